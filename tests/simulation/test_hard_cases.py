from dataclasses import replace

import numpy as np
import pytest
from builders import Builder, last_head, profile, run
from hard_cases import CASES, ROLLING
from pytest import approx

from phreatic.errors import NoSolutionError
from phreatic.simulation import link
from phreatic.simulation import region as model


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
    whole = link.Link.solve
    monkeypatch.setattr(link.Link, "solve", lambda *arguments: whole(*arguments) and arguments[-1] <= 5)
    build = Builder(days=30)
    keys = {"soil": profile("B02", "O02"), "rain": 3, "drainage": (build.exchange(-1.2, 100),)}
    halved = run(build.region(**keys))
    assert halved["baseline"].attrs["halved_steps"] == 3
    assert last_head(halved) == last_head(run(Builder(days=30, step=5).region(**keys)))


def test_a_step_without_a_solution_names_the_cell_and_the_date(monkeypatch):
    monkeypatch.setattr(link, "STEP_TRIES", 1)
    build = Builder((5, 7), days=30)
    region = build.region(specific_yield=0.1, wells=(build.well(5000, x=250, y=150),))
    with pytest.raises(NoSolutionError, match=r"2020-04-10.*row 3, column 2 \(x = 250, y = 150\)"):
        run(region)


def test_a_steady_start_without_an_outlet_has_no_solution():
    build = Builder((3, 3), days=10)
    with pytest.raises(NoSolutionError, match="Can the water leave"):
        run(build.region(specific_yield=0.1, initial=model.Initial(recharge=build.map(0.001))))
