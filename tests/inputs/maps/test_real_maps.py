"""Published maps, against the facts that their sources list and against plain means of their pixels."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from rasterio.windows import Window, from_bounds

from phreatic.inputs.maps.rasters import open_raster, resample
from phreatic.inputs.maps.vectors import read_features
from phreatic.model.grid import Grid

OOSTRUM = Grid("EPSG:28992", 196500, 397000, 100, 60, 60)
PLAINFIELD = Grid("EPSG:3070", 558700, 418300, 100, 68, 93)


def on_grid(path, grid, classes=False):
    with open_raster(path, None, None, grid.crs) as raster:
        return resample(raster, grid, classes)


def blocks(path, grid):
    """The pixels of each cell, of a raster that is aligned with the grid."""
    with rasterio.open(path) as file:
        pixels = file.read(1, window=from_bounds(*grid.bounds, file.transform), masked=True)
    across = len(pixels) // grid.rows
    return pixels.reshape(grid.rows, across, grid.columns, across).swapaxes(1, 2).reshape(*grid.shape, -1)


@pytest.mark.parametrize(
    ("name", "bounds", "least", "most", "holes"),
    [
        ("AHN25.tif", (185000, 381250, 205000, 406250), 8.5, 47.7, 0.31),
        ("GHG.ASC", (181500, 381500, 206500, 404500), -6.2, 24.0, 0),
        ("sobek_landuse_greenhouse.tif", (185775, 383760, 203275, 401975), 1, 15, 0.42),
    ],
)
def test_dutch_rasters_have_their_published_extent_range_and_holes(shared, name, bounds, least, most, holes):
    with open_raster(shared / "data/nl-oostrum" / name, None, None, OOSTRUM.crs) as raster:
        assert raster.bounds(OOSTRUM.crs) == pytest.approx(bounds, abs=1)
        assert raster.crs_is_assumed == (name == "GHG.ASC")
        pixels = raster.read(Window(0, 0, *raster.shape[::-1]))
    assert (np.nanmin(pixels), np.nanmax(pixels)) == pytest.approx((least, most), abs=0.06)
    assert np.isnan(pixels).mean() == pytest.approx(holes, abs=0.006)


@pytest.mark.parametrize("name", ["AHN25.tif", "GHG.ASC"])
def test_dutch_amounts_are_the_means_of_their_pixels(shared, name):
    path = shared / "data/nl-oostrum" / name
    assert_allclose(on_grid(path, OOSTRUM), blocks(path, OOSTRUM).mean(axis=2), atol=1e-4)


def test_dutch_land_use_is_the_commonest_class(shared):
    path = shared / "data/nl-oostrum/sobek_landuse_greenhouse.tif"
    pixels, classes = blocks(path, OOSTRUM).filled(0), on_grid(path, OOSTRUM, classes=True)
    most = np.max([(pixels == code).sum(axis=2) for code in range(1, 16)], axis=0)
    assert np.array_equal((pixels == classes[..., None]).sum(axis=2), most)


@pytest.mark.parametrize(
    ("name", "error"), [("dem10m.tif", 0.3), ("transmissivity.tif", 30), ("water_table.tif", 0.05)]
)
def test_wisconsin_rasters_agree_with_their_pixels_at_the_cell_centres(shared, name, error):
    path = shared / "data/wi-plainfield" / name
    with rasterio.open(path) as file:
        x, y = np.meshgrid(PLAINFIELD.x, PLAINFIELD.y)
        centres = file.read(1)[rasterio.transform.rowcol(file.transform, x.ravel(), y.ravel())]
    values = on_grid(path, PLAINFIELD).ravel()
    assert np.isfinite(values).all()
    assert np.median(np.abs(values - centres)) < error


def test_the_dutch_water_system_has_its_published_layers(shared):
    def layer(name):
        return read_features(shared / "data/nl-oostrum/Example_model.gpkg", name, None, OOSTRUM.crs)

    streams, weirs, profiles = layer("hydroobject"), layer("stuw"), layer("profielpunt")
    assert [len(features.shapes) for features in (streams, weirs, profiles)] == [61, 25, 2203]
    assert shapely.length(streams.shapes).sum() == pytest.approx(28_000, abs=500)
    assert not shapely.has_z(profiles.shapes).any()
    assert np.percentile(profiles.numbers("hoogte"), [0, 100]) == pytest.approx([10.2, 23.6], abs=0.06)


@pytest.mark.parametrize(("name", "count"), [("all_lakes.shp", 18), ("wu_points.shp", 71)])
def test_wisconsin_shapes_lie_where_geopandas_puts_them(shared, name, count):
    path = shared / "data/wi-plainfield" / name
    features, frame = read_features(path, None, None, PLAINFIELD.crs), geopandas.read_file(path).to_crs(3070)
    assert len(features.shapes) == count
    assert_allclose(shapely.bounds(features.shapes), frame.bounds, atol=0.01, rtol=0)
    if "site_seq0" in frame:
        assert features.texts("site_seq0") == [str(int(number)) for number in frame["site_seq0"]]
