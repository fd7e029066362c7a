import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from zoned import zoned_project

from phreatic.runs.scenarios import run_scenarios


@pytest.fixture(scope="module")
def results():
    """Of two years on 6 x 8 cells, with one well, one stream and two zones."""
    return run_scenarios(zoned_project())


@pytest.mark.parametrize(
    ("node", "rows"),
    [("balance", 2 * 2), ("wells", 2), ("stream_flows", 2 * 2), ("zones", 2 * 2 * 2), ("crops", 2), ("mean", 6 * 8)],
)
def test_a_node_becomes_a_table_with_only_its_own_dimensions(results, node, rows):
    for tree in (results, results.copy(), pickle.loads(pickle.dumps(results)), results.isel(y=slice(None))):
        assert len(tree["pumped"][node].to_dataset().to_dataframe()) == rows


def test_the_balance_of_whole_years_has_a_row_a_year_and_a_hydrograph_a_row_a_step(results):
    assert results["pumped"]["balance"].to_dataset().sel(period="year").to_dataframe().index.tolist() == [2020, 2021]
    assert len(results["pumped/hydrographs"].to_dataset().to_dataframe()) == results["pumped"].attrs["steps"]


def test_maps_are_selected_by_their_coordinates(results):
    for drawdown in (results["pumped"]["drawdown"].sel(year=2021), results["pumped/mean"].to_dataset()["drawdown"]):
        assert drawdown.sel(x=550, y=250) == drawdown.max()  # the well's cell
        assert "spatial_ref" in drawdown.coords
    assert results.sel(x=550, y=250)["pumped"]["drawdown"].dims == ("year",)


def test_the_tree_can_be_written_to_one_netcdf_file(results, tmp_path):
    results.to_netcdf(tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc") as read:
        for name in ("pumped/drawdown", "pumped/mean/head", "pumped/zones/drawdown", "baseline/balance/residual"):
            assert np.array_equal(read[name], results[name], equal_nan=True)


def test_a_zones_drawdown_is_the_mean_of_the_map_over_its_area(results):
    weights = np.isfinite(results["pumped"]["drawdown_max"].values) * np.array([1, 1, 1, 0.25, 0, 0, 0, 0])
    for name, maps in {
        "drawdown": results["pumped"]["drawdown"],
        "ghg_change": results["pumped"]["ghg_change"],
    }.items():
        expected = np.nansum(maps.values * weights, axis=(-2, -1)) / weights.sum()
        found = results["pumped/zones"].to_dataset().sel(period="year").isel(zone=0)[name]
        assert found.values == approx(expected, abs=1e-6)
        assert found.min() > 0.01


def test_a_scenario_may_have_the_name_of_a_quantity():
    project = zoned_project(days=30)
    scenarios = {"baseline": project.baseline, "extraction": project.scenarios["pumped"]}
    pumped = run_scenarios(replace(project, scenarios=scenarios))["extraction"]["extraction"]
    assert pumped.sum().item() == approx(600 * 30 / 100**2 * 1000)  # mm on one cell
