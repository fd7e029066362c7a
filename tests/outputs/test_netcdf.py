import numpy as np
import pytest
import rasterio
import xarray as xr
from outputs.synthetic import MAPS, TIMES, make, plane

from phreatic.model.grid import Grid
from phreatic.outputs.netcdf import write_netcdf


@pytest.mark.parametrize("shape", [(30, 40), (1, 7), (7, 1), (1, 1)])
def test_gdal_puts_the_maps_in_the_right_place(tmp_path, shape):
    grid = Grid("EPSG:28992", 200_000, 450_000, 100, *shape)
    write_netcdf(make(grid)[1]["pumping"].to_dataset(), grid, "Test", tmp_path / "results.nc")
    with rasterio.open(f'netcdf:"{tmp_path / "results.nc"}":head') as raster:
        assert raster.crs.to_epsg() == 28992
        assert tuple(raster.bounds) == pytest.approx(grid.bounds)
        assert next(raster.sample([(200_050, 449_950)])) == pytest.approx(plane(200_050, 449_950) * np.r_[1, 0.5])


def test_yearly_maps_come_back_with_their_years_and_units(written):
    with xr.open_dataset(written / "pumping/results.nc") as results:
        assert set(results.data_vars) == {*MAPS, "drawdown_max"}
        assert results.year.values.tolist() == [2018, 2019]
        assert results.days.values.tolist() == [365, 10]
        assert results.drainage.units == "mm"
        np.testing.assert_array_equal(results["head"], make()[1]["pumping/head"])


def test_steps_have_dates_and_rates(written):
    with xr.open_dataset(written / "pumping/steps.nc") as steps:
        assert set(steps.dims) == {"time", "y", "x"}
        np.testing.assert_array_equal(steps.time, TIMES)
        assert (steps.drainage.units, steps["head"].units) == ("mm/d", "m")
        assert steps["head"][2, 0, 0] == pytest.approx(3 * plane(200_050, 449_950))
