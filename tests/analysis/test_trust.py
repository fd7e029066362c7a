from dataclasses import replace

import numpy as np
import pytest
from builders import Builder, profile

from phreatic.analysis import trust
from phreatic.inputs import load
from phreatic.model.region import Project
from phreatic.runs.scenarios import run_scenarios

GAPPY = """
grid = { crs = "EPSG:28992", bounds = [200000, 450000, 200100, 450100], cell_size = 100 }
period = { start = 2018-04-01, end = 2018-04-04 }
surface = { elevation = 20, column = "constant" }
aquifer = { transmissivity = 500, specific_yield = 0.1 }
initial = { depth = 2 }
weather = { file = "weather.csv", fill_gaps = true }
"""


def judged(check, baseline, **scenarios):
    project = Project("test", {"baseline": baseline, **scenarios})
    return check(project, run_scenarios(project))


def pumped(check, rate=500, held=False, resistance=1e9, **keys):
    make = Builder((15, 15), days=100)
    keys |= {"boundaries": (make.held(-1),) if held else (), "leakage": make.exchange(-1, resistance)}
    baseline = make.region(specific_yield=0.05, **keys)
    return judged(check, baseline, more=replace(baseline, wells=(make.well(rate, name="North"),)))


@pytest.mark.parametrize(("held", "effect"), [(True, "too small"), (False, "too large")])
def test_a_cone_that_reaches_the_edge_is_too_small_if_that_is_held_and_too_large_if_closed(held, effect):
    check = pumped(trust.edge, held=held)
    assert check.verdict == "caution"
    assert effect in check.text
    assert check.text.count("“more”") == 1


@pytest.mark.parametrize("held", [True, False])
def test_a_cone_that_leakage_keeps_small_is_fine(held):
    # The leakage factor is sqrt(500 * 20) = 100 m, and the edge lies seven of those away.
    assert pumped(trust.edge, held=held, resistance=20).verdict == "fine"


def test_a_throttled_well_is_named():
    assert pumped(trust.wells).verdict == "fine"
    assert "North in “more”" in pumped(trust.wells, rate=1e5, base=-5).text


@pytest.mark.parametrize(
    ("head", "resistance", "years", "verdict"),
    [(-1, 500, 4, "fine"), (-3, 500, 4, "caution"), (-9, 5e4, 10, "caution"), (-3, 500, 1, "unknown")],
)
def test_a_start_away_from_equilibrium_shows_as_too_short_a_spin_up(head, resistance, years, verdict):
    # The head relaxes to -1 m with a time constant of 0.1 * resistance: 50 days, or 14 years.
    make = Builder(days=366 * years, step=30)
    region = make.region(head, specific_yield=0.1, leakage=make.exchange(-1, resistance))
    assert judged(trust.spin_up, region).verdict == verdict


def test_wet_and_dry_years_in_turn_are_no_sign_of_too_short_a_spin_up():
    make = Builder(days=1461, step=30)
    rain = np.repeat([1.5, 0, 2, 0.5], [365, 365, 365, 366])  # storage swings to either side of the start
    region = make.region(-5, specific_yield=0.2, rain=rain, demand=1.0)
    assert judged(trust.spin_up, region).verdict == "fine"


@pytest.mark.parametrize(
    ("material", "head", "phrase"),
    [("B02", -3.2, None), ("B02", -3.4, "below the roots in 100 %"), ("B11", -1, "Loam and clay cover 100 %")],
)
def test_a_deep_table_and_clay_are_outside_the_columns_range(material, head, phrase):
    check = judged(trust.column_range, Builder(days=10).region(head, soil=profile(material)))  # roots reach 0.3 m
    assert check.verdict == ("caution" if phrase else "fine")
    assert not phrase or phrase in check.text


def test_a_balance_that_does_not_close_is_told():
    project = Project("test", {"baseline": Builder(days=10).region(specific_yield=0.1, rain=1.0)})
    results = run_scenarios(project)
    assert trust.balance(project, results).verdict == "fine"
    results["baseline/balance"].variables["residual"].values[0, 0] = -0.5
    check = trust.balance(project, results)
    assert (check.verdict, "0.5000 mm" in check.text) == ("caution", True)


def test_estimated_and_filled_weather_are_told(tmp_path):
    rows = "".join(f"2018-04-0{day},1,4,14\n" for day in (1, 2, 4))
    (tmp_path / "weather.csv").write_text("date,precipitation,temperature_min,temperature_max\n" + rows)
    (tmp_path / "region.toml").write_text(GAPPY)
    project = load(tmp_path / "region.toml")
    check = trust.weather(project, run_scenarios(project))
    assert check.verdict == "caution"
    assert "radiation from the daily range of temperature" in check.text
    assert "filled in" in check.text


def test_richards_columns_have_no_range_to_leave():
    region = Builder(days=10).region(-10, soil=profile("clay"), column="richards")
    assert judged(trust.column_range, region).verdict == "fine"
