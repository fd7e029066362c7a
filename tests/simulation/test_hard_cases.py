from dataclasses import replace

import numpy as np
import pytest
from builders import Builder, last_head, profile, run
from hard_cases import CASES, ROLLING
from pytest import approx

from phreatic.errors import NoSolutionError
from phreatic.model import region as model
from phreatic.simulation import coupling


@pytest.mark.parametrize("step", [1, 30])
@pytest.mark.parametrize("name", CASES)
def test_a_hard_case_converges_and_conserves_water(name, step):
    results = run(CASES[name](step))
    maps = results["baseline"]
    assert np.abs(results["baseline/balance"]["residual"]).max() < 1e-6
    assert maps.attrs["largest_mismatch_mm"] <= 0.25
    assert all(np.isfinite(values).all() for values in maps.data_vars.values())
    assert (maps["evapotranspiration"] <= maps["potential_evapotranspiration"] + 1e-3).all()
    assert min(maps[term].min() for term in ("runoff", "drainage", "evapotranspiration")) >= 0
    assert (last_head(results) - ROLLING)[1:-1, 1:-1].max() < 0.005


def test_seepage_that_floods_the_land_runs_off():
    # The table stays at the surface, so 2 m of head over 100 d seeps up and leaves over land.
    build = Builder(days=30)
    results = run(build.region(head=0, soil=profile("B08", "O10"), leakage=build.exchange(2, 100)))
    assert results["baseline"]["runoff"].item() == approx(30 * 20, rel=1e-3)
    assert last_head(results).item() == approx(0, abs=1e-3)


def test_a_well_that_would_empty_its_cell_is_throttled_and_the_shortfall_is_reported():
    # A closed cell of one hectare holds 0.2 x 5 m x 10,000 m2.
    build = Builder(days=100)
    results = run(build.region(head=5, conductivity=10, base=0, specific_yield=0.2, wells=(build.well(1000),)))
    assert results["baseline/wells"]["pumped"].item() == approx(10_000, rel=1e-3)
    assert results["baseline/wells"]["requested"].item() == approx(100_000)
    assert last_head(results).item() >= -1e-3
    shortfall = 100_000 - results["baseline/wells"]["pumped"].item()
    assert f"a shortfall of {shortfall:,.0f} m3" in results["baseline"].attrs["warnings"]


def test_a_loose_tolerance_loses_no_water():
    region = replace(CASES["heavy clay"](10), solver=model.Solver(tolerance=0.5))
    assert np.abs(run(region)["baseline/balance"]["residual"]).max() < 1e-6


@pytest.mark.parametrize("name", ["all soils", "thousandfold jump", "table at the surface"])
def test_sor_gives_the_heads_of_multigrid(name):
    region = CASES[name](30)
    by_sor = last_head(run(replace(region, solver=model.Solver("sor"))))
    assert by_sor == approx(last_head(run(region)), abs=0.002)


def test_a_step_that_fails_is_halved(monkeypatch):
    whole = coupling.Coupling.solve
    monkeypatch.setattr(coupling.Coupling, "solve", lambda *arguments: whole(*arguments) and arguments[-1] <= 5)
    build = Builder(days=30)
    keys = {"soil": profile("B02", "O02"), "rain": 3, "drainage": (build.exchange(-1.2, 100),)}
    halved = run(build.region(**keys))
    assert halved["baseline"].attrs["halved_steps"] == 3
    # The failed try leaves other first guesses, so the two agree as far as they are solved.
    assert last_head(halved) == pytest.approx(last_head(run(Builder(days=30, step=5).region(**keys))), abs=1e-4)


def test_a_step_without_a_solution_names_the_cell_and_the_date(monkeypatch):
    monkeypatch.setattr(coupling, "MAX_ITERATIONS", 1)
    build = Builder((5, 7), days=30)
    region = build.region(specific_yield=0.1, wells=(build.well(5000, x=250, y=150),))
    with pytest.raises(NoSolutionError, match=r"2020-04-10.*row 3, column 2 \(x = 250, y = 150\)"):
        run(region)


def test_a_steady_start_without_an_outlet_has_no_solution():
    build = Builder((3, 3), days=10)
    with pytest.raises(NoSolutionError, match="Can the water leave"):
        run(build.region(specific_yield=0.1, initial=model.Initial(recharge=build.map(0.001))))


def stream(level, conductance=np.inf, daily=None):
    return model.Stream(
        "water", np.array([0]), model.Level(np.array([level]), daily), np.array([conductance]), 0.5, True
    )


def test_of_two_waters_without_resistance_in_one_cell_the_lower_holds_it():
    region = Builder((3, 3), days=30).region(soil=profile("B02"), rain=2, streams=(stream(-1), stream(-2), stream(-2)))
    results = run(region)
    assert last_head(results)[0, 0] == approx(-2, abs=1e-3)
    assert results["baseline"].attrs["halved_steps"] == 0


def test_a_flood_stands_on_the_land_only_while_it_lasts():
    level = np.where(np.arange(20) < 10, 1.5, 0)
    region = Builder(days=20, step=1).region(0, soil=profile("B02"), rain=20, streams=(stream(-1, 1e4, level),))
    heads = run(region, steps=True)["baseline/steps"]["head"].values.ravel()
    assert heads[9] == approx(0.5, abs=0.01)
    assert heads[10:].max() < 1e-3


@pytest.mark.parametrize("held", [False, True])
def test_a_well_in_a_thin_aquifer_that_can_supply_it_is_not_throttled(held):
    build = Builder((5, 5), days=30)
    well = build.well(5, x=50 if held else None)
    edge = (build.held(0.02 if held else 0.7),)
    results = run(build.region(0.7, 2, conductivity=200, base=0, specific_yield=0.2, wells=(well,), boundaries=edge))
    assert results["baseline/wells"]["pumped"].item() == approx(150)


def test_a_flux_edge_that_empties_its_cell_is_reported():
    build = Builder(days=100)
    edge = model.FluxBoundary("west", np.array([0]), np.array([100.0]), build.daily(-10))
    notes = run(build.region(5, conductivity=10, base=0, specific_yield=0.2, boundaries=(edge,)))["baseline"].attrs
    assert notes["edge_shortfall_m3"] == approx(90_000, rel=1e-3)
    assert "A flux edge would empty its cells" in notes["warnings"]
    assert "runs dry in up to 1 of its cells" in notes["warnings"]


def test_a_saturated_closed_column_stays_saturated_when_the_rain_stops():
    rain = np.where(np.arange(10) == 2, 150, 0)
    results = run(Builder(days=10, step=1).region(soil=profile("B02", "O02"), rain=rain), steps=True)
    assert results["baseline/steps"]["head"].values[2:] == approx(0, abs=0.002)


def test_a_thin_aquifer_on_a_slope_has_a_steady_start():
    build = Builder((5, 11), days=1)
    columns = np.indices((5, 11))[1]
    keys = {"conductivity": 30, "base": 3.0 * columns, "specific_yield": 0.1, "rain": 0.5}
    initial, edge = model.Initial(recharge=build.map(0.0005)), build.held(2, columns == 0)
    results = run(build.region(elevation=3.0 * columns + 3, initial=initial, boundaries=(edge,), **keys))
    assert results["baseline/balance"]["boundary"].sel(period="year").item() == approx(0.5, rel=0.01)
