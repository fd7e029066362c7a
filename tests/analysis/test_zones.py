from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from zoned import NAMES, zoned_project

from phreatic.analysis.comparison import compare
from phreatic.analysis.zones import zone_means, zone_table
from phreatic.model.quantities import BALANCE_TERMS
from phreatic.runs.scenarios import run_scenarios


@pytest.fixture(scope="module", params=[{}, {"conductivity": 25, "base": -20}], ids=["confined", "unconfined"])
def case(request):
    project = zoned_project(**request.param)
    results = run_scenarios(replace(project, output=replace(project.output, steps=bool(request.param))))
    return project, results, zone_table(project, results).query("scenario == 'pumped'")


def test_zones_that_tile_the_region_add_up_to_its_balance(case):
    _, results, table = case
    for (year, period), zones in table.groupby(["year", "period"]):
        balance = results["pumped/balance"].sel(year=year, period=period)
        for term in BALANCE_TERMS:
            assert np.average(zones[f"{term}_mm"], weights=zones["area_ha"]) == approx(balance[term].item(), abs=1e-8)
        assert zones["lateral_mm"] @ zones["area_ha"] == approx(0, abs=1e-3)


def test_each_zone_closes_with_water_flowing_towards_the_well(case):
    table = case[2]
    assert table["residual_mm"].abs().max() < 1e-3
    assert (table["lateral_mm"][table["zone"] == NAMES[1]] < -50).all()


def test_drawdown_and_losses_are_those_of_the_maps(case):
    project, results, table = case
    for zone in project.zones:
        rows = table.query("zone == @zone.name and period == 'year'")
        for column in ("drawdown_m", "depth_m", "relative_evapotranspiration_loss_points", "crop_loss_increase_points"):
            cells = results["pumped"][column.rpartition("_")[0]].values.reshape(2, -1)[:, zone.cells]
            assert rows[column].values == approx(np.average(cells, 1, zone.shares), abs=1e-4)
        assert rows["drawdown_max_m"].max() == results["pumped"]["drawdown_max"].values.flat[zone.cells].max()


def test_the_means_over_the_period_add_up_to_the_comparison(case):
    project, results, _ = case
    summary, means = compare(project, results)[1], zone_means(project, results).query("scenario == 'pumped'")
    assert means["crop_damage_increase_yr"].sum() == approx(summary.crop_damage_increase_yr)
    assert 10 * means["extraction_mm_yr"] @ means["area_ha"] == approx(600 * 365.25)
    assert np.average(means["drawdown_m"], weights=means["area_ha"]) == approx(summary.drawdown_mean_m, abs=1e-5)
    assert summary.crop_damage_increase_yr > 0
