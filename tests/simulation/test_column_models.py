"""Regions of Richards columns, and of several column models side by side."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from builders import LAWN, START, Builder, last_head, profile, run, seasons
from hard_cases import CASES
from pytest import approx

from phreatic.errors import NoSolutionError
from phreatic.model import region as model
from phreatic.model.calendar import steps_of
from phreatic.simulation.simulation import CoupledSimulation
from phreatic.unsaturated.richards import steps

MODELS = model.COLUMN_MODELS
IN_A_ROW = model.ClassMap(np.arange(4)[None], MODELS)


def with_column(region, column):
    return replace(region, surface=replace(region.surface, column=column))


def apart(column, days=200, step=10, **keys):
    """Four cells that exchange no water."""
    build, (rain, demand) = Builder((1, 4), days=days, step=step), seasons(days)
    keys = {"soil": profile("B02", "O02"), "rain": rain, "demand": 1.5 * demand, "specific_yield": 0.1} | keys
    solver, leakage = model.Solver(tolerance=1e-4), build.exchange(-1.5, 200)
    return build.region(-1.5, column=column, transmissivity=1e-6, leakage=leakage, solver=solver, **keys)


def sprinkled(region, cells, **keys):
    entry = model.Irrigation("reel", np.array(cells), 2.0, np.full(region.period.days, 0.005), **keys)
    return replace(region, irrigation=(entry,))


def closes(results, name="baseline"):
    return np.abs(results[f"{name}/balance"]["residual"]).max() < 1e-6


@pytest.mark.parametrize("name", CASES)
def test_a_hard_case_converges_with_richards_columns_among_the_others(name):
    region = CASES[name](30)
    chosen = np.random.default_rng(0).random(region.grid.shape) < 0.02
    chosen[11:14, 14:17] = True  # around the well
    results = run(with_column(region, model.ClassMap(chosen.astype(int), ("pseudo-steady", "richards"))))
    assert closes(results)
    assert results["baseline"].attrs["largest_mismatch_mm"] <= 0.25
    assert (
        results["baseline"]["evapotranspiration"] <= results["baseline"]["potential_evapotranspiration"] + 1e-3
    ).all()


def test_in_a_mixed_region_each_cell_follows_its_own_model():
    mixed = run(sprinkled(apart(IN_A_ROW), [0, 1, 2]))
    assert closes(mixed)
    for cell, name in enumerate(MODELS):
        alone = run(apart(name) if name == "constant" else sprinkled(apart(name), [cell]))
        assert last_head(mixed)[0, cell] == approx(last_head(alone)[0, cell], abs=1e-3)
        for term in ("evapotranspiration", "irrigation", "recharge"):
            assert abs(mixed["baseline"][term] - alone["baseline"][term])[0, 0, cell] < 0.2


def test_only_cells_with_a_soil_have_a_surface_to_run_off_from():
    heads = last_head(run(apart(IN_A_ROW, days=400, rain=20, demand=0)))[0]
    assert heads == approx([0, 0, 0, -1.5 + 200 * 0.02], abs=1e-3)


@pytest.mark.parametrize(("before", "after"), [("pseudo-steady", IN_A_ROW), (IN_A_ROW, "richards")])
def test_a_scenario_with_other_models_keeps_the_spun_up_soil_where_the_model_stays(before, after):
    region = apart(before, days=400, demand=4)
    region = replace(region, initial=replace(region.initial, spin_up_years=1))
    results = run(region, other=with_column(region, after))
    same = MODELS.index(before if isinstance(before, str) else after)
    change = np.abs(results["other"]["evapotranspiration"] - results["baseline"]["evapotranspiration"])[0, 0].values
    assert change[same] < 0.1 < 1 < np.delete(change, same).min()
    assert closes(results, "other")


@pytest.mark.parametrize("column", ["richards", IN_A_ROW])
def test_a_restored_simulation_goes_on_exactly(column):
    region = apart(column, days=40, step=1, hysteresis=0.5)
    whole, resumed, calendar = CoupledSimulation(region), CoupledSimulation(region), steps_of(region.period)
    for step in calendar[:20]:
        whole.step(step)
    whole.take_totals()
    resumed.restore({name: values.copy() for name, values in whole.state().items()}, region)
    for step in calendar[20:]:
        whole.step(step)
        resumed.step(step)
    assert (resumed.head == whole.head).all()


@pytest.mark.parametrize("column", ["richards", IN_A_ROW])
def test_deeper_roots_find_the_soil_as_the_last_crop_left_it(column):
    region, day = apart(column, days=120, step=1, rain=0, demand=4), 80
    region = replace(region, period=replace(region.period, changes=(START + timedelta(day),)))
    deep = model.ClassMap(region.surface.land_use.index, (LAWN.changed("deep", root_depth=0.8),))
    later = replace(region, surface=replace(region.surface, land_use=deep))
    results = run(replace(region, phases=((day, later),)), steps=True)
    assert closes(results)
    days = results["baseline/steps"].isel(y=0, x=MODELS.index("richards"))
    assert abs(days["head"][day] - days["head"][day - 1]) < 0.01
    assert days["evapotranspiration"][day] > days["evapotranspiration"][day - 1] + 1


def test_sprinkling_meets_the_demand_of_a_richards_column():
    dry = apart("richards", rain=0.5, demand=4)
    results = run(dry, wet=sprinkled(dry, range(4), from_groundwater=False))
    assert results["baseline"]["relative_evapotranspiration"].max() < 60
    assert results["wet"]["relative_evapotranspiration"].min() > 98
    assert results["wet"]["irrigation"].max() < 200 * 3.5


def test_a_steady_start_stays_steady():
    region = apart("richards", rain=2, demand=0, initial=model.Initial(recharge=np.full((1, 4), 0.002)))
    assert run(region, steps=True)["baseline/steps"]["head"].values == approx(-1.5 + 200 * 0.002, abs=1e-3)


@pytest.mark.parametrize(("column", "step", "count"), [("richards", 1, 13), ("richards", 2, 2), ("de-laat", 1, 4)])
def test_only_richards_columns_at_daily_steps_cut_a_wet_day(column, step, count):
    assert run(apart(column, 4, step, rain=[0, 1, 5, 50]))["baseline"].attrs["steps"] == count


@pytest.mark.parametrize("cell", [0, 4])
def test_a_column_without_a_solution_stops_the_run_in_a_held_cell_too(monkeypatch, cell):
    respond = steps.respond

    def failing(*arguments):
        respond(*arguments)
        arguments[-2][arguments[1]["cell"][cell]] = steps.NO_SOLUTION

    monkeypatch.setattr(steps, "respond", failing)
    build = Builder((3, 3), days=10)
    with pytest.raises(NoSolutionError):
        run(build.region(soil=profile("B02"), column="richards", boundaries=(build.held(-1),)))
