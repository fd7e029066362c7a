import csv

import pandas as pd
import pytest
import xarray as xr

import phreatic
from phreatic.cli import main

WELLS = {
    "A": (199550, 393950),
    "B": (198550, 392450),
    "C": (200550, 393450),
    "D": (198050, 395250),
    "E": (200950, 395550),
}
LIMITS = {"drawdown": 1.0, "relative_evapotranspiration_loss": 10, "stream_depletion": 1500}
SQUARE = """
grid = { crs = "EPSG:28992", bounds = [200000, 400000, 200500, 400500], cell_size = 100 }
period = { start = 2020-04-01, end = 2020-04-30 }
surface = { elevation = 10, column = "constant" }
aquifer = { transmissivity = 500, specific_yield = 0.1 }
boundary = { depth = 1 }
initial = { depth = 1 }
weather = { precipitation = 0, reference_evapotranspiration = 0 }
wells = [{ name = "A", x = 200250, y = 400250, rate = 100 }]
"""
QUESTION = '[optimize]\nwells = [{ name = "A", max_rate = 9000 }]\nlimits = [{ quantity = "drawdown", max = 0.5 }]\n'


def optimize(folder, text):
    (folder / "region.toml").write_text(text, encoding="utf-8")
    with pytest.raises(SystemExit) as stop:
        main(["optimize", str(folder / "region.toml"), "--out", str(folder / "out")])
    return stop.value.code


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_optimum_is_a_scenario_in_which_a_candidate_replaces_the_well_of_its_name(tmp_path, capsys):
    assert optimize(tmp_path, SQUARE + QUESTION) == 0
    [rate], [limit] = rows(tmp_path / "out/rates.csv"), rows(tmp_path / "out/limits.csv")
    baseline, optimum = rows(tmp_path / "out/comparison.csv")
    assert float(optimum["pumped_m3_yr"]) == pytest.approx(float(rate["rate_m3_d"]) * 365.25)
    assert float(baseline["pumped_m3_yr"]) == pytest.approx(36525)
    with xr.open_dataset(tmp_path / "out/optimum/results.nc") as results:
        assert results["drawdown_max"].max() == pytest.approx(0.5, rel=0.005)
    assert (limit["binds"], float(limit["x"]), float(limit["y"])) == ("True", 200250, 400250)
    assert pd.read_excel(tmp_path / "out/tables.xlsx", "rates")["rate_m3_d"].item() == float(rate["rate_m3_d"])
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert "The largest extraction within the limits" in text


@pytest.mark.parametrize(
    ("more", "status", "told"),
    [
        ("", 2, "has no [optimize] table"),
        (QUESTION + "[scenarios.Optimum]\nscale = 2", 2, "Rename that scenario"),
        (QUESTION + "demand = 8000", 3, 'the limit "limit 1" (drawdown of at most 0.5 m)'),
    ],
)
def test_a_failure_has_its_status_and_writes_nothing(tmp_path, capsys, more, status, told):
    assert optimize(tmp_path, SQUARE + more) == status
    assert told in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_on_oostrum_a_separate_run_keeps_the_limits_and_five_percent_more_breaks_one(tmp_path, shared):
    region = (shared / "regions/oostrum.toml").read_text(encoding="utf-8").partition("[output]")[0]
    region = region.replace("../data", (shared / "data").as_posix()).replace("2014-04-01", "2018-04-01")
    region += "[output]\nsteps = true\nmaps = []\nreport = false\n"
    question = [f'[[optimize.wells]]\nname = "{n}"\nx = {x}\ny = {y}\nmax_rate = 9000' for n, (x, y) in WELLS.items()]
    question += [f'[[optimize.limits]]\nquantity = "{name}"\nmax = {most}' for name, most in LIMITS.items()]
    assert optimize(tmp_path, "\n".join([region, *question])) == 0

    for scenario, factor in {"same": 1, "more": 1.05}.items():
        for row in rows(tmp_path / "out/rates.csv"):
            (x, y), rate = WELLS[row["name"]], factor * float(row["rate_m3_d"])
            region += f"[[scenarios.{scenario}.wells]]\nx = {x}\ny = {y}\nrate = {rate}\n"
    (tmp_path / "again.toml").write_text(region, encoding="utf-8")
    results = phreatic.run(phreatic.load(tmp_path / "again.toml"))

    def largest_share(name):
        lost = results["baseline/steps"]["streams"] - results[f"{name}/steps"]["streams"]
        reached = {
            "drawdown": results[f"{name}/steps"]["drawdown"],
            "relative_evapotranspiration_loss": results[name]["relative_evapotranspiration_loss"],
            "stream_depletion": lost.sum(["x", "y"]) * 100**2 / 1000,
        }
        return max(reached[quantity].max().item() / most for quantity, most in LIMITS.items())

    assert largest_share("same") == pytest.approx(1, abs=0.01)
    assert largest_share("more") > 1.01
