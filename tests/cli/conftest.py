import csv

import pytest

from phreatic.cli import main


@pytest.fixture
def run_region(tmp_path, capsys):
    """Writes a region file and its tables, and runs it into `out`. Gives standard error."""

    def run(region, status=0, **tables):
        for name, rows in tables.items():
            with (tmp_path / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
        (tmp_path / "region.toml").write_text(region, encoding="utf-8")
        with pytest.raises(SystemExit) as stop:
            main(["run", str(tmp_path / "region.toml"), "--out", str(tmp_path / "out")])
        errors = capsys.readouterr().err
        assert stop.value.code == status, errors
        return errors

    return run
