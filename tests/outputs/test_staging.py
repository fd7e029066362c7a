import errno
import json

import pytest

from phreatic.errors import InputError, NoSolutionError, PhreaticError
from phreatic.outputs.record import files_in
from phreatic.outputs.staging import STAGING, staged


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def record(names):
    return {"run.json": json.dumps({"program": "phreatic", "files": [*names, "run.json"]})}


def run(folder, files, error=None):
    with staged(folder) as stage:
        put(stage.results, files | record(files))
        if error:
            raise error
        return stage.publish()


def contents(folder):
    return {name: (folder / name).read_text() for name in files_in(folder)}


def test_a_run_removes_its_own_stale_files_and_no_others(tmp_path):
    run(tmp_path, {"a/maps/x.tif": "1", "b/maps/x.tif": "1", "c/x.tif": "1"})
    put(tmp_path, {"b/notes.txt": "mine"})
    run(tmp_path, {"c/x.tif": "2"})
    assert contents(tmp_path) == {"b/notes.txt": "mine", "c/x.tif": "2"} | record(["c/x.tif"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c", "run.json"]


def test_a_file_of_the_user_that_is_in_the_way_is_kept(tmp_path):
    put(tmp_path, {"report.html": "mine", "report.html.bak": "older"})
    assert run(tmp_path, {"report.html": "new"}) == [tmp_path / "report.html.bak1"]
    assert [path.read_text() for path in sorted(tmp_path.glob("report*"))] == ["new", "older", "mine"]


def test_a_record_cannot_remove_files_outside_the_folder(tmp_path):
    put(tmp_path, {"outside.txt": "mine"})
    put(tmp_path / "out", record(["../outside.txt", str(tmp_path / "outside.txt")]))
    run(tmp_path / "out", {})
    assert (tmp_path / "outside.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (NoSolutionError("no solution"), "no solution"),
        (OSError(errno.ENOSPC, "No space left on device"), "cannot write the results: No space left"),
        (RuntimeError("NetCDF: HDF error"), "disk is full"),
    ],
)
def test_a_failed_run_leaves_the_earlier_results_whole(tmp_path, error, message):
    run(tmp_path, {"a.csv": "1"})
    with pytest.raises(PhreaticError, match=message):
        run(tmp_path, {"a.csv": "2"}, error)
    assert contents(tmp_path) == {"a.csv": "1"} | record(["a.csv"])


def test_a_folder_of_the_user_in_a_files_place_is_kept(tmp_path):
    put(tmp_path, {"z/notes.txt": "mine"})
    assert run(tmp_path, {"z": "new"}) == [tmp_path / "z.bak"]
    assert contents(tmp_path) == {"z": "new", "z.bak/notes.txt": "mine"} | record(["z"])


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(NoSolutionError):
        run(tmp_path / "reports/new", {}, NoSolutionError())
    assert list(tmp_path.iterdir()) == []


def test_what_a_killed_run_left_is_cleared(tmp_path):
    put(tmp_path, {f"{STAGING}/results/half.nc": "", f"{STAGING}/lock": ""})
    run(tmp_path, {})
    assert files_in(tmp_path) == ["run.json"]


def test_two_runs_cannot_share_a_folder(tmp_path):
    with staged(tmp_path) as first:
        with pytest.raises(InputError, match="another run"):
            run(tmp_path, {})
        assert first.results.is_dir()


def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path):
    put(tmp_path, {"out": ""})
    with pytest.raises(InputError, match="out: cannot write in this folder"):
        run(tmp_path / "out", {})
