import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from long_runs import write_region

from phreatic.cli import main
from phreatic.errors import NoSolutionError
from phreatic.studies.sensitivity import outcome

REGION = """
grid = { crs = "EPSG:28992", bounds = [200000, 450000, 200900, 450700], cell_size = 100 }
period = { start = 2018-04-01, end = 2019-11-30 }
surface = { elevation = 20, land_use = "grass", soil = "B02/O02" }
aquifer = { transmissivity = 300 }
boundary = { depth = 1.5 }
drainage = [{ depth = 1.6, resistance = 300 }]
initial = { recharge = "1 mm/d", spin_up_years = 1 }
weather = { file = "weather.csv" }
output = { dates = [2018-08-15], steps = true, maps = [], report = false }
scenarios.pump.wells = [{ name = "West", x = 200260, y = 450430, rate = 500 }]
"""
# Rain of 1 mm/d fills a closed cell: the water table rises by 0.001 t / specific_yield.
TANK = """
grid = { crs = "EPSG:28992", bounds = [200000, 450000, 200100, 450100], cell_size = 100 }
period = { start = 2018-04-01, end = 2018-07-09 }
surface = { elevation = 20, land_use = "grass", column = "constant" }
aquifer = { transmissivity = 300, specific_yield = 0.1 }
initial = { level = 10 }
weather = { precipitation = 1, reference_evapotranspiration = 0 }
"""
MEAN_RAIN = 0.055  # m, by the ends of the ten steps
OF_TANK = """
[parameters]
"aquifer.specific_yield" = { factor = [0.5, 2] }
"initial.level" = { shift = [-1, 2] }
"""
SEVEN = "hysteresis soil_conductivity drainage transmissivity edge_levels storage_coefficient root_depth"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Writes the region, and gives what the command printed."""
    monkeypatch.chdir(tmp_path)

    def command(region, *options, name="sensitivity", status=0, out="out"):
        write_region(tmp_path, region)
        with pytest.raises(SystemExit) as stop:
            main([name, "region.toml", "--out", out, "--threads", "1", *options])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.out + printed.err

    return command


def table(name="sensitivity", out="out"):
    return pd.read_csv(f"{out}/{name}.csv")


def files(folder, own):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name.startswith("sensitivity") == own)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def fail_when(monkeypatch, is_doomed, error=NoSolutionError):
    """Gives the projects that are started."""
    real, projects = outcome.start_simulations, []

    def start_simulations(project):
        projects.append(project)
        if is_doomed(project):
            raise error("No solution here.")
        return real(project)

    monkeypatch.setattr(outcome, "start_simulations", start_simulations)
    return projects


def figures_of_run(folder):
    row = table("comparison", folder).iloc[1]
    names = "drawdown_max_m drawdown_mean_m area_of_influence_ha evapotranspiration_mm_yr evapotranspiration_loss_mm_yr"
    figures = row[[*names.split(), "relative_evapotranspiration_percent"]].astype(float)
    heads = xr.load_dataset(f"{folder}/pump/steps.nc")["head"].astype(float)
    days = np.diff(heads.time.values.astype("datetime64[D]"), prepend=np.datetime64("2018-03-31")).astype(int)
    course, months = heads.mean(("x", "y")).values, heads.time.dt.month.values
    summer, first = (months >= 4) & (months <= 9), days.cumsum() <= 365
    for name, part in {"mean": days > 0, "season": summer, "off_season": ~summer}.items():
        figures[f"head_{name}_m"] = np.average(course[part], weights=days[part])
    for name, extreme in {"high": max, "low": min}.items():
        figures[f"head_{name}_m"] = np.average([extreme(course[first]), extreme(course[~first])], weights=[365, 244])
    return figures, np.average(heads, axis=0, weights=days)


def test_effects_are_the_differences_between_two_runs_and_the_run_keeps_its_files(command, tmp_path):
    command(REGION, name="run")
    of_run = files(tmp_path / "out", own=False)
    assert "8 runs of the region, of which none failed" in command(REGION)
    assert files(tmp_path / "out", own=False) == of_run
    own = files(tmp_path / "out", own=True)
    command(REGION, name="run")
    assert files(tmp_path / "out", own=True) == own

    rows = table().query("scenario == 'pump'").set_index("parameter")
    assert rows.index.tolist() == SEVEN.split()
    assert (rows["head_mean_change_m"].abs() > 1e-4).all()
    before, heads_before = figures_of_run("out")
    by_hand = {
        "transmissivity": ("transmissivity = 300", "transmissivity = 375"),
        "drainage": ("resistance = 300", "resistance = 75"),
        "edge_levels": ("depth = 1.5", "depth = 1.45"),
        "hysteresis": ('"B02/O02"', '"B02/O02", hysteresis = 0.5'),
        "root_depth": ("output =", "land_uses.grass.root_depth = 0.2\noutput ="),
    }
    for parameter, edit in by_hand.items():
        command(REGION.replace(*edit), name="run", out=parameter)
        (after, heads), row = figures_of_run(parameter), rows.loc[parameter]
        assert row[after.index].tolist() == pytest.approx(after.tolist(), abs=2e-4)
        changes = row.filter(regex="_change_(m|mm_yr|ha|points)$")
        changes.index = [name.replace("_change", "").replace("points", "percent") for name in changes.index]
        assert changes[after.index].tolist() == pytest.approx((after - before).tolist(), abs=2e-4)
        local = row["head_mean_change_min_m"], row["head_mean_change_max_m"]
        assert local == pytest.approx(((heads - heads_before).min(), (heads - heads_before).max()), abs=1e-5)


def test_what_does_not_apply_is_listed_with_its_reason(command, tmp_path):
    printed = command(TANK)
    rows = table().set_index("parameter")
    idle = rows.drop(["edge_levels", "storage_coefficient"])
    assert idle["status"].tolist() == ["not applicable"] * 5
    assert idle["head_mean_change_m"].isna().all()
    page = (tmp_path / "out/sensitivity.html").read_text(encoding="utf-8")
    for name, note in idle["note"].items():
        assert f"{name} is not applicable: {note}" in printed
        assert note in page
    assert rows["head_mean_change_m"]["edge_levels"] == pytest.approx(0.05)
    assert rows["head_mean_change_m"]["storage_coefficient"] == pytest.approx(MEAN_RAIN * (1 / 0.13 - 1 / 0.1))
    assert rows["head_off_season_m"].isna().all()


def test_own_parameters_go_from_their_values_to_each_bound_and_the_seven_come_on_top(command):
    calibrated = TANK + OF_TANK.replace("[0.5, 2]", "[0.5, 2], value = 2")
    assert "aquifer.specific_yield (\N{MULTIPLICATION SIGN} 2): The region has this value" in command(calibrated)
    assert table()["head_mean_change_m"].tolist() == pytest.approx([MEAN_RAIN * (1 / 0.05 - 1 / 0.2), 0, -1, 2])
    assert table()[["factor", "shift"]].fillna(9).values.tolist() == [[0.5, 9], [2, 9], [9, -1], [9, 2]]
    command(calibrated, "--thesis")
    change = table().set_index("parameter")["head_mean_change_m"]["storage_coefficient"]
    assert change == pytest.approx(MEAN_RAIN * (1 / 0.23 - 1 / 0.2))


def test_a_change_that_nothing_responds_to_says_so(command):
    assert "transmissivity (Raised by 25 %): The change was made" in command(TANK.replace("200100", "200300"))


def test_a_well_that_only_a_change_throttles_is_reported(command):
    """It asks for 0.6 m of water. The cell holds 1 m and gets 0.1 m of rain, or holds half that."""
    well = 'wells = [{ name = "W", x = 200050, y = 450050, rate = 60 }]\n'
    printed = command(TANK.replace("transmissivity = 300", "conductivity = 10, base = 0") + well + OF_TANK)
    assert '0.5): Well "W" would empty its cell' in printed
    assert table()["note"].notna().tolist() == [True, False, False, False]


def test_morris_is_seeded_finds_the_linear_parameter_and_is_removed_by_a_study_without(command, tmp_path):
    for out, seed in (("out", "0"), ("again", "0"), ("other", "1")):
        command(TANK + OF_TANK, "--morris", "--trajectories", "6", "--seed", seed, out=out)
    first, again, other = (table("sensitivity_morris", out) for out in ("out", "again", "other"))
    assert first.equals(again)
    assert not first.equals(other)
    rows = first.query("quantity == 'head_mean_m'").set_index("parameter")
    assert rows.loc["initial.level", ["steps", "mu_star", "sigma"]].tolist() == pytest.approx([6, 3, 0], abs=1e-6)
    # A step takes two thirds of the way from 0.05 to 0.2 on a logarithmic scale, from one end or from the other.
    steps = [MEAN_RAIN / 0.05 * (1 - 4 ** (-2 / 3)) * 1.5 * start for start in (4 ** (-1 / 3), 1)]
    assert steps[0] < -rows["mu"]["aquifer.specific_yield"] < steps[1]
    command(TANK + OF_TANK)
    assert not (tmp_path / "out/sensitivity_morris.csv").exists()


def test_failed_runs_are_counted_and_the_rest_stands(command, monkeypatch, tmp_path):
    projects = fail_when(monkeypatch, lambda project: project.parameters[0].value == 2)
    printed = command(TANK + OF_TANK, "--morris")
    failed = sum(project.parameters[0].value == 2 for project in projects)
    assert failed > 1
    assert f"{len(projects)} runs of the region, of which {failed} failed" in printed
    assert f"In the Morris screening, {failed - 1} of the runs failed" in printed
    assert json.loads((tmp_path / "out/sensitivity.json").read_text())["failed_runs"] == failed
    assert table()["status"].tolist() == ["done", "failed", "done", "done"]
    assert table()["note"][1] == "No solution here."
    level = table("sensitivity_morris").query("quantity == 'head_mean_m' and parameter == 'initial.level'").iloc[0]
    assert level["steps"] < 10
    assert level["mu_star"] == pytest.approx(3)


def test_a_study_whose_every_change_fails_still_reports(command, monkeypatch):
    fail_when(monkeypatch, lambda project: any(each.value != each.neutral for each in project.parameters))
    assert "no run with a change has a solution" in command(TANK + OF_TANK, "--morris", "--trajectories", "2")


def test_a_region_without_a_solution_ends_with_status_3_and_keeps_earlier_results(command, monkeypatch, tmp_path):
    command(TANK)
    earlier = files(tmp_path / "out", own=True)
    fail_when(monkeypatch, lambda project: True)
    assert "fails before any parameter is changed" in command(TANK, status=3)
    assert files(tmp_path / "out", own=True) == earlier


def test_a_resumed_study_makes_only_the_missing_runs(command, monkeypatch):
    command(TANK + OF_TANK, out="whole")
    with monkeypatch.context() as patch:
        fail_when(patch, lambda project: project.parameters[1].value == -1, KeyboardInterrupt)
        assert "--resume" in command(TANK + OF_TANK, status=130)
    projects = fail_when(monkeypatch, lambda project: False)
    command(TANK + OF_TANK, "--resume")
    assert [project.parameters[1].value for project in projects] == [-1, 2]
    assert table().equals(table(out="whole"))


def test_a_cluster_gives_the_same_table(command, tmp_path):
    from distributed import LocalCluster

    command(TANK + OF_TANK, out="here")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, local_directory=tmp_path / "dask", **loopback) as cluster:
        command(TANK + OF_TANK, "--scheduler", cluster.scheduler_address)
    assert table().equals(table(out="here"))


def test_only_the_chosen_scenarios_are_run(command):
    two = TANK + "scenarios.a.aquifer.specific_yield = 0.2\nscenarios.b.aquifer.specific_yield = 0.3\n"
    command(two + OF_TANK, "--scenario", "b")
    assert set(table()["scenario"]) == {"baseline", "b"}
    assert "is not among its scenarios" in command(two, "--scenario", "c", status=2)


def test_names_stay_text(command, tmp_path):
    command(TANK + """[parameters]\n'=<b>,"x"' = { key = "initial.level", shift = [-1, 1] }""", "--morris")
    assert "<b>" not in (tmp_path / "out/sensitivity.html").read_text(encoding="utf-8")
    assert set(table()["parameter"]) == set(table("sensitivity_morris")["parameter"]) == {"""'=<b>,"x\""""}


def test_options_of_the_screening_are_not_ignored_without_it(command):
    assert "Add --morris" in command(TANK, "--seed", "0", status=2)


def test_a_region_that_wants_no_report_gets_none(command, tmp_path):
    assert "Report:" not in command(TANK + "output.report = false\n" + OF_TANK)
    assert set(files(tmp_path / "out", own=True)) == {"sensitivity.csv", "sensitivity.json"}
