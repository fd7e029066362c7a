import csv
import json
import subprocess
import sys
from importlib.metadata import version

import pytest
import xarray as xr

from phreatic.cli import main
from phreatic.errors import NoSolutionError
from phreatic.outputs.staging import STAGING

REGION = """
name = "Small"

[grid]
crs = "EPSG:28992"
bounds = [200000, 450000, 200900, 450700]
cell_size = 100

[period]
start = 2018-04-01
end = 2018-05-31

[surface]
elevation = 20
land_use = "grass"
column = "constant"

[aquifer]
transmissivity = 500
specific_yield = 0.1

[boundary]
depth = 3

[initial]
depth = 3

[weather]
precipitation = 2
reference_evapotranspiration = 1

[output]
dates = [2018-05-15]
steps = true

[[scenarios.pump.wells]]
name = "West"
x = 200250
y = 450450
rate = 500

[scenarios.same]
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command beside small.toml; gives its exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PHREATIC_TRACEBACK", raising=False)
    (tmp_path / "small.toml").write_text(REGION)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_run_writes_to_reports_and_says_so(command, tmp_path):
    status, output, errors = command("run", "small.toml")
    assert status == 0, errors
    folder = tmp_path / "reports/small"
    assert "182,625" in output
    assert "report.html" in output
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert files == set(json.loads((folder / "run.json").read_text())["files"])
    assert {"pump/steps.nc", "pump/maps/drawdown_2018-05-15.tif"} < files
    comparison = {row["scenario"]: row for row in csv.DictReader((folder / "comparison.csv").read_text().splitlines())}
    assert list(comparison) == ["baseline", "pump", "same"]
    assert float(comparison["same"]["drawdown_max_m"]) == 0
    with xr.open_dataset(folder / "pump/results.nc") as results:
        assert results.drawdown.sel(x=200250, y=450450) == results.drawdown.max() > 0


def test_a_chosen_scenario_runs_with_the_baseline(command, tmp_path):
    assert command("run", "small.toml", "--out", "out", "--scenario", "same")[0] == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir() if path.is_dir()) == ["baseline", "same"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], "missing.toml"),
        (["small.toml", "--scenario", "pmup"], 'baseline, pump, same. Did you mean "pump"?'),
        (["small.toml", "--threads", "0"], "threads must be a whole number, 1 or more"),
        (["small.toml", "--out", "small.toml"], "cannot write in this folder"),
    ],
)
def test_bad_input_is_a_message_and_status_two(command, tmp_path, arguments, message):
    status, _, errors = command("run", *arguments)
    assert status == 2
    assert message in errors
    assert not (tmp_path / "reports").exists()


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (NoSolutionError("[cell] " * 30), 3, "[cell] " * 30),
        (MemoryError(), 1, "Out of memory"),
        (ZeroDivisionError("by zero"), 1, "ZeroDivisionError: by zero"),
    ],
)
def test_a_failed_simulation_is_a_plain_message_with_its_status(command, monkeypatch, error, status, message):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("phreatic.api.runs.run_scenarios", fail)
    code, _, errors = command("run", "small.toml")
    assert code == status
    assert message in errors


@pytest.mark.parametrize("room", [1_000, 50_000, 100_000])  # bytes: stops the work files, NetCDF, the GeoPackage
def test_running_out_of_room_is_a_message_and_leaves_earlier_results(command, tmp_path, room):
    resource = pytest.importorskip("resource")
    command("run", "small.toml", "--out", "out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/**/*.*")}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status, _, errors = command("run", "small.toml", "--out", "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert "out: cannot write the results" in errors
    assert {path: path.read_bytes() for path in tmp_path.glob("out/**/*.*") if STAGING not in path.parts} == before


def test_too_many_threads_are_capped_with_a_warning(command):
    status, _, errors = command("run", "small.toml", "--threads", "100000")
    assert status == 0
    assert "Warning: 100000 threads are more than" in errors


def test_a_cluster_without_the_extra_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "phreatic.runs.cluster", raising=False)
    status, _, errors = command("run", "small.toml", "--scheduler", "never-contacted")
    assert status == 2
    assert "phreatic[cluster]" in errors


def test_the_example_says_how_to_run_it(command, tmp_path):
    status, output, _ = command("example", "my demo")
    assert status == 0
    assert "phreatic run 'my demo/regions/klooster.toml'" in output
    assert (tmp_path / "my demo/regions/klooster.toml").is_file()


def test_the_package_runs_as_a_module():
    output = subprocess.check_output([sys.executable, "-m", "phreatic", "--version"], text=True)
    assert output == f"phreatic {version('phreatic')}\n"
