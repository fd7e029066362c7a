"""Sprinkling, infiltration and dated fields."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from builders import LAWN, START, Builder, last_head, profile, run, seasons
from hard_cases import CASES
from pytest import approx

from phreatic.analysis.comparison import compare
from phreatic.model import region as model
from phreatic.model.calendar import steps_of
from phreatic.model.quantities import BALANCE_TERMS, INFLOWS
from phreatic.runs.scenarios import run_scenarios
from phreatic.simulation.simulation import CoupledSimulation


def closes(results, name):
    return np.abs(results[f"{name}/balance"]["residual"]).max() < 1e-6


def sprinkled(build, region, capacity=0.005, **keys):
    cells = np.flatnonzero(build.active)
    return replace(region, irrigation=(model.Irrigation("reel", cells, 2.0, build.daily(capacity), **keys),))


def test_sprinkling_raises_evapotranspiration_and_from_the_ground_lowers_the_table():
    build = Builder((3, 3), days=150)
    dry = build.region(-3, soil=profile("B01", "O01"), rain=1, demand=3.5)
    results = run(dry, ground=sprinkled(build, dry), outside=sprinkled(build, dry, from_groundwater=False))
    assert results["baseline"]["relative_evapotranspiration"].max() < 50
    for name in ("ground", "outside"):
        assert results[name]["relative_evapotranspiration"].min() > 99.5
        assert closes(results, name)
    assert (results["ground"]["extraction"] == results["ground"]["irrigation"]).all()
    assert not results["outside"]["extraction"].any()
    assert results["ground/dates"]["drawdown"].min() > 0.5
    assert results["outside/dates"]["drawdown"].max() < 0.001


def test_groundwater_for_sprinkling_counts_as_pumped():
    # One hectare at its full capacity of 2 mm/d, and a well of 5 m3/d.
    build = Builder(days=100)
    region = build.region(-20, soil=profile("B01", "O01"), demand=4, wells=(build.well(5),))
    project = model.Project("test", {"baseline": sprinkled(build, region, 0.002)})
    assert compare(project, run_scenarios(project))[0].pumped_m3_yr == approx((20 + 5) * 365.25)


def test_sprinkling_makes_up_the_demand_within_its_capacity_and_spares_a_wet_soil():
    def gifts(head, capacity):
        build = Builder(days=100)
        region = build.region(head, soil=profile("B01", "O01"), rain=1, demand=4, boundaries=(build.held(head),))
        return run(sprinkled(build, region, capacity), steps=True)["baseline/steps"]["irrigation"].values.ravel()

    assert gifts(-20, 0.01)[-1] == approx(3, abs=0.05)
    assert gifts(-20, 0.002) == approx(2)
    assert not gifts(-0.6, 0.01).any()


def test_infiltration_offsets_a_well_in_the_same_place():
    build = Builder((5, 5), days=60)
    region = build.region(soil=profile("B01", "O01"))
    basin = model.Infiltration("basin", np.array([12]), np.ones(1), build.daily(500))
    results = run(region, offset=replace(region, wells=(build.well(500),), infiltration=(basin,)))
    assert results["offset"]["drawdown_max"].values == approx(0, abs=1e-6)
    assert results["offset/balance"]["irrigation"][0, 0] == approx(1000 * 500 * 60 / 500**2)
    assert closes(results, "offset")


def with_phases(region, **by_day):
    days = {int(name[1:]): changes for name, changes in by_day.items()}
    region = replace(region, period=replace(region.period, changes=tuple(START + timedelta(day) for day in days)))
    return replace(region, phases=tuple((day, replace(region, **changes)) for day, changes in days.items()))


def test_a_dated_level_holds_from_its_day():
    # A cell that relaxes to its drain: the daily implicit step is 1 / (1 + 1 / (yield x resistance)).
    build = Builder(days=10, step=1)
    region = build.region(-1, specific_yield=0.1, drainage=(build.exchange(-1, 100),))
    [drain] = region.drainage
    lowered = replace(drain, level=drain.level.followed_by([(4, model.Level(build.map(-2)))]))
    results = run(replace(region, drainage=(lowered,)))
    assert last_head(results).item() == approx(-2 + 1.1**-6, abs=1e-3)
    assert closes(results, "baseline")


@pytest.mark.parametrize("roots", [(0.3, 1.2), (1.2, 0.1)])
def test_a_change_of_crop_in_a_dry_summer_loses_no_water(roots):
    build = Builder(days=200)
    first, second = (LAWN.changed("crop", root_depth=depth) for depth in roots)
    rain, demand = seasons(200)
    region = build.region(-2.5, soil=profile("B02", "O02"), land_use=first, rain=rain / 4, demand=demand)
    rotated = with_phases(region, d105={"surface": replace(region.surface, land_use=build.uniform(second))})
    results = run(replace(region, period=rotated.period), rotated=rotated)
    assert closes(results, "rotated")
    assert np.sign(results["rotated"]["relative_evapotranspiration_loss"].item()) == np.sign(roots[0] - roots[1])


def test_phases_that_change_nothing_change_no_result_after_a_spin_up():
    region = CASES["peat"](10)
    region = replace(region, initial=replace(region.initial, spin_up_years=1))
    phased = with_phases(region, d55={}, d300={})
    results = run(phased, same=replace(phased), plain=replace(phased, phases=()))
    assert not results["same"]["drawdown_max"].any()
    assert last_head(results, "plain") == approx(last_head(results), abs=1e-6)


@pytest.mark.parametrize("name", ["all soils", "thin aquifer"])
def test_with_its_lateral_flow_each_cells_balance_closes(name):
    simulation = CoupledSimulation(CASES[name](30))
    for step in steps_of(simulation.region.period):
        simulation.step(step)
    maps = simulation.take_totals().maps
    gain = sum(maps[term] if term in INFLOWS else -maps[term] for term in BALANCE_TERMS)
    assert np.abs(maps["lateral"]).max() > 0.1
    assert gain == approx(maps["lateral"], abs=1e-8)
