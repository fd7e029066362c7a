import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phreatic.inputs.maps.cutting import cut_lines, cut_polygons
from phreatic.model.grid import Grid

GRID = Grid("EPSG:28992", 0, 300, 100, 3, 4)
BOXES = np.array([shapely.box(x - 50, y - 50, x + 50, y + 50) for y in GRID.y for x in GRID.x])
ACTIVE = np.ones(GRID.shape, dtype=bool)
OFF_EDGES = st.tuples(*[st.integers(-200, 600).map(lambda whole: whole + 0.37)] * 2)


def conductances(folder, wkt, keys="width = 2, resistance = 4", **attributes):
    folder.shapes("water.gpkg", wkt, **attributes)
    (stream,) = folder.region(f'streams = [{{ file = "water.gpkg", depth = 1, {keys} }}]').streams
    assert_allclose(stream.level.base, 9)
    assert not any(shapely.is_empty(shapely.from_wkb(stream.shapes)))
    return np.bincount(stream.cells, stream.conductance, 12).reshape(3, 4)


@given(st.lists(OFF_EDGES, min_size=2, max_size=2))
def test_a_line_is_cut_as_geos_cuts_it(ends):
    line = shapely.LineString(ends)
    pieces = cut_lines(np.array([line]), np.array([0]), GRID, ACTIVE)
    expected = shapely.length(shapely.intersection(line, BOXES))
    assert_allclose(np.bincount(pieces.cells, pieces.sizes, 12), expected, atol=1e-6)


@given(OFF_EDGES, st.integers(1, 600))
def test_a_ring_shaped_lake_is_cut_as_geos_cuts_it(centre, radius):
    lake = shapely.Point(centre).buffer(radius) - shapely.Point(centre).buffer(radius / 5)
    pieces = cut_polygons(np.array([lake]), np.array([0]), GRID, ACTIVE)
    expected = shapely.area(shapely.intersection(lake, BOXES))
    assert_allclose(np.bincount(pieces.cells, pieces.sizes, 12), expected, atol=1e-4)


def test_a_line_along_cell_edges_counts_once(folder):
    found = conductances(folder, ["MULTILINESTRING ((200 -50, 200 350), (0 0, 0 300))"])
    assert_allclose(found, [[50, 25, 25, 0]] * 3)


def test_a_diagonal_through_corners_has_its_map_length_whatever_its_z(folder):
    found = conductances(folder, ["LINESTRING Z (0 300 0, 300 0 900)"])
    assert_allclose(found, np.eye(3, 4) * 100 * math.sqrt(2) * 2 / 4)


def test_inactive_cells_get_no_stream():
    active = np.array([[True, True, False, False]] * 3)
    lines = shapely.from_wkt(["LINESTRING (0 250, 400 250)", "LINESTRING (200 0, 200 100)"])
    pieces = cut_lines(lines, np.arange(2), GRID, active)
    assert dict(zip(pieces.cells, pieces.sizes, strict=True)) == pytest.approx({0: 100, 1: 100, 9: 100})


def test_a_lake_conducts_its_area_over_its_resistance(folder):
    found = conductances(folder, ["POLYGON ((0 0, 150 0, 150 100, 0 100, 0 0))"], "resistance = 10")
    assert_allclose(found[2], [1000, 500, 0, 0])


def test_each_line_may_have_its_own_width(folder):
    lines = ["LINESTRING (0 250, 100 250)", "LINESTRING (0 50, 100 50)"]
    found = conductances(folder, lines, 'width = { attribute = "w" }, resistance = 1', w=[1.0, 3.0])
    assert_allclose(found[:, 0], [100, 0, 300])


def test_a_bed_without_resistance_conducts_without_limit(folder):
    assert conductances(folder, ["LINESTRING (0 50, 90 50)"], "resistance = 0")[2, 0] == math.inf


def test_streams_that_miss_the_grid_are_an_error(folder):
    folder.shapes("water.gpkg", ["LINESTRING (0 0, 9 9)"], origin=(0, 0))
    faults = folder.faults('streams = [{ file = "water.gpkg", depth = 1, width = 1, resistance = 1 }]')
    assert "streams[1]: water.gpkg has no line or polygon in an active cell" in faults
