import math

import geopandas
import numpy as np
import pytest
import shapely
from outputs.synthetic import CONE_RADIUS, WELL

from phreatic.model.grid import Grid
from phreatic.outputs.maps import contour_levels, contours


@pytest.fixture
def read(written, tmp_path):
    (tmp_path / "results").symlink_to(written)
    return lambda name, **options: geopandas.read_file(tmp_path / "results" / name, **options)


def test_levels_go_on_in_steps_of_one_two_five():
    assert contour_levels(60) == [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50]
    assert contour_levels(0) == []


@pytest.mark.parametrize(
    ("label", "peak", "levels"),
    [
        ("mean", 0.6, [0.05, 0.1, 0.2, 0.5]),
        ("max", 1.2, [0.05, 0.1, 0.2, 0.5, 1]),
        ("2018-08-31", 0.9, [0.05, 0.1, 0.2, 0.5]),
    ],
)
def test_contours_of_a_cone_are_circles_around_the_well(read, label, peak, levels):
    lines = read("pumping/drawdown_contours.shp").query("map == @label")
    assert lines.crs.to_epsg() == 28992
    assert lines.drawdown.tolist() == levels
    for level, line in zip(levels, lines.geometry, strict=True):
        radii = np.hypot(*(shapely.get_coordinates(line) - WELL).T)
        assert radii == pytest.approx(CONE_RADIUS * (1 - level / peak), abs=30)


def test_a_rise_on_a_single_row_has_a_negative_contour_across_it():
    [(level, line)] = contours(np.array([[0, -0.08]]), Grid("EPSG:28992", 0, 100, 100, 1, 2))
    assert level == -0.05
    assert line.bounds == pytest.approx((50 + 100 * 5 / 8, 0, 50 + 100 * 5 / 8, 100))


def test_the_area_of_influence_is_the_circle_of_five_centimetres(read):
    [area] = read("pumping/maps.gpkg", layer="area_of_influence").itertuples()
    assert area.area_ha == pytest.approx(math.pi * (CONE_RADIUS * (1 - 0.05 / 1.2)) ** 2 / 1e4, rel=0.03)
    assert area.geometry.centroid.coords[0] == pytest.approx(WELL)


def test_a_well_keeps_its_name_and_shows_its_shortfall(read):
    [well] = read("pumping/maps.gpkg", layer="wells").itertuples()
    assert (well.name, well.geometry.coords[0]) == ("Bèèk-Noord", WELL)
    assert well.shortfall_m3_yr == pytest.approx(200 * 365.25)


def test_without_drawdown_the_layers_are_there_but_empty(read, written):
    assert read("baseline/drawdown_contours.shp").empty
    assert (written / "baseline/drawdown_contours.cpg").read_text() == "UTF-8"
    for layer in ("drawdown_contours", "area_of_influence", "wells"):
        assert read("baseline/maps.gpkg", layer=layer).empty
