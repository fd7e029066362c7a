"""The functions give what their commands write."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from api.tank import FALL, RATE, write_tank
from matplotlib.figure import Figure
from releases.public_names import REGION

import phreatic

CALLS = {
    "run": ({"ensemble": 3, "seed": 5}, ["--ensemble", "3", "--seed", "5"]),
    "optimize": ({}, []),
    "calibrate": ({}, []),
    "sensitivity": ({"morris": True, "trajectories": 2}, ["--morris", "--trajectories", "2"]),
    "verify": ({"sample": 2}, ["--sample", "2"]),
}


def files_in(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*.*"))


@pytest.mark.parametrize("name", CALLS)
def test_a_function_gives_and_writes_what_its_command_writes(name, command, tmp_path):
    arguments, flags = CALLS[name]
    output, _ = command(name, str(REGION), "--out", "command", "--threads", "1", *flags)
    results = getattr(phreatic, name)(phreatic.load(REGION), threads=1, **arguments)
    if isinstance(results, phreatic.StudyResults):
        assert results.summary in output
    else:
        results = results.phreatic
    results.write("python")
    assert files_in(tmp_path / "python") == files_in(tmp_path / "command")
    for path in (tmp_path / "command").rglob("*.csv"):
        assert (tmp_path / "python" / path.relative_to(tmp_path / "command")).read_bytes() == path.read_bytes()
    for path in (tmp_path / "command").glob("*.csv"):
        numbers = pd.read_csv(path).dropna(axis="columns", how="all").select_dtypes("number")
        pd.testing.assert_frame_equal(results.table(path.stem)[numbers.columns], numbers, check_dtype=False)


def test_a_calibration_of_a_region_altered_in_code_gives_a_region_and_a_file_that_agree(tmp_path):
    region = phreatic.load(REGION).replace({"drainage.ditches.resistance": 400})
    calibration = phreatic.calibrate(region, threads=1, out=tmp_path)
    (file,) = tmp_path.glob("*.toml")
    fits = [phreatic.run(each, scenarios=[]).phreatic.table("fit") for each in (region, calibration.region, file)]
    assert fits[1]["rmse"][0] < fits[0]["rmse"][0]
    pd.testing.assert_frame_equal(fits[1], fits[2])


def test_a_verification_has_its_maps_on_the_regions_grid():
    maps = phreatic.verify(REGION, sample=2).maps
    assert maps["trust"].shape == (6, 8)
    assert maps["head_error"].sel(x=200350, y=400350) >= 0


def test_a_script_without_a_main_guard_runs_once_though_its_study_starts_processes(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import phreatic, phreatic.runs.processes as processes\n"
        "processes.SECONDS_ALONE = 0\n"
        "print('started', flush=True)\n"
        f"results = phreatic.run({str(REGION)!r}, ensemble=4)\n"
        "print(results.phreatic.table('ensemble')['drawdown_max_m'].count())\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.split() == ["started", "4"], done.stderr


@pytest.mark.parametrize(("scenarios", "run"), [(None, 3), ("pump", 2), (["pump"], 2), ([], 1)])
def test_scenarios_chooses_what_runs_beside_the_baseline(tmp_path, scenarios, run):
    region = phreatic.load(write_tank(tmp_path)).with_scenario("same")
    assert list(phreatic.run(region, scenarios=scenarios).children) == ["baseline", "pump", "same"][:run]


def test_with_out_the_results_are_written_and_read_from_there(tmp_path):
    heard = []
    results = phreatic.run(write_tank(tmp_path), out=tmp_path / "out", progress=lambda *step: heard.append(step))
    assert results["pump"]["drawdown_max"].item() == pytest.approx(35 * FALL, abs=1e-6)
    assert "pump/results.nc" in json.loads((tmp_path / "out/run.json").read_text())["files"]
    assert ("pump", 8, 8) in heard


def test_warnings_go_to_the_log(tmp_path, caplog):
    phreatic.run(write_tank(tmp_path))
    assert "The period has only 35 days" in caplog.text


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (phreatic.run, {"scenarios": ["pmup"]}, 'Did you mean "pump"'),
        (phreatic.run, {"scenarios": 3}, "not among its scenarios"),
        (phreatic.run, {"ensemble": 2.5}, "ensemble is 2.5"),
        (phreatic.run, {"ensemble": 10}, r"no \[parameters\]"),
        (phreatic.run, {"seed": 1}, "Add ensemble"),
        (phreatic.run, {"resume": True}, "resume needs out"),
        (phreatic.run, {"progress": True}, "progress must be a function"),
        (phreatic.run, {"out": 3}, "no path"),
        (phreatic.run, {"threads": 0}, "threads must be"),
        (phreatic.optimize, {}, r"no \[optimize\]"),
        (phreatic.calibrate, {}, "nothing to calibrate"),
        (phreatic.sensitivity, {"seed": 1}, "Add morris"),
        (phreatic.sensitivity, {"morris": True, "trajectories": 1}, "2 or more"),
        (phreatic.verify, {"sample": 0}, "sample is 0"),
    ],
)
def test_a_bad_argument_gets_a_clear_error(tmp_path, function, arguments, message):
    with pytest.raises(phreatic.InputError, match=message):
        function(write_tank(tmp_path), **arguments)


def test_a_dict_is_refused_with_the_way_to_make_a_region_of_it():
    with pytest.raises(phreatic.InputError, match=r"phreatic\.Region\("):
        phreatic.run({"grid": {}})


def test_a_tilde_is_the_home_folder_in_every_call(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    phreatic.load(write_tank(tmp_path)).save("~/saved.toml")
    phreatic.run("~/saved.toml", out="~/out")
    assert (tmp_path / "out/run.json").is_file()
    assert not (tmp_path / "~").exists()


@pytest.mark.parametrize("frequency", ["ME", "QE", "YE", "MS", "YS"])
def test_a_resampled_series_holds_in_its_own_periods(tmp_path, frequency):
    days = pd.date_range("2018-01-01", "2022-12-31")
    rate = pd.Series((days.year == 2020) * float(RATE), days).resample(frequency).mean()
    region = phreatic.load(write_tank(tmp_path)).replace({"period.start": "2019-04-01", "period.end": "2021-03-31"})
    volumes = phreatic.run(region.replace({"scenarios.pump.wells.A.rate": rate})).phreatic.table("well_volumes")
    assert list(volumes["requested_m3"]) == pytest.approx([91 * RATE, 275 * RATE])  # years run from 1 April


@pytest.fixture(scope="module")
def results():
    return phreatic.run(REGION)


def test_a_selection_of_a_table_has_its_own_rows_only(results):
    assert len(results["pumping/balance"].sel(period="year").to_dataset().to_dataframe()) == 2


def test_tables_and_files_are_the_runs_whatever_is_done_to_the_tree(results, tmp_path):
    flipped = results.isel(y=slice(None, None, -1))
    flipped.phreatic.write(tmp_path)
    xr.testing.assert_equal(phreatic.open_results(tmp_path)["pumping"]["head"], results["pumping"]["head"])
    pd.testing.assert_frame_equal(flipped.phreatic.table("zones"), results.phreatic.table("zones"))


@pytest.mark.parametrize("rows", [slice(1, 5), slice(None, None, -1)])
def test_the_plot_of_a_window_has_the_cone_at_its_well(results, rows):
    axes = Figure().add_subplot()
    results.isel(x=slice(2, 7), y=rows).phreatic.plot("drawdown_max", "pumping", ax=axes)
    (image,) = axes.images
    west, east, south, north = image.get_extent()
    assert (west, east) == (200200, 200700)
    pixels = np.asarray(image.get_array(), float)
    row, column = int((north - 400350) / (north - south) * len(pixels)), 1
    assert (pixels == pixels[row, column]).all(axis=tuple(range(2, pixels.ndim))).sum() == 1  # a class of its own


def test_a_plot_of_every_second_cell_is_refused(results):
    with pytest.raises(phreatic.InputError, match="neighbouring cells"):
        results.isel(x=slice(None, None, 2)).phreatic.plot("head")
