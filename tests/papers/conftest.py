import pytest

from phreatic.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, checks its exit status, and gives standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        output, errors = capsys.readouterr()
        assert stop.value.code == status, errors
        return output, errors

    return run
