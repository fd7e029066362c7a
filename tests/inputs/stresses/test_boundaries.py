import pytest
from numpy.testing import assert_allclose

STRIP = 'crs = "EPSG:28992"\nbounds = [200000, 400000, 200400, 400100]\ncell_size = 100'
CELL = 'crs = "EPSG:28992"\nbounds = [200000, 400000, 200100, 400100]\ncell_size = 100'


def held(region):
    return {int(c): level for edge in region.boundaries for c, level in zip(edge.cells, edge.level.base, strict=True)}


def test_the_boundary_holds_the_ring_and_later_entries_override_it(folder):
    region = folder.region('boundaries = [{ side = "west", level = 8 }]', boundary="depth = 1")
    assert held(region) == dict.fromkeys([1, 2, 3, 7, 9, 10, 11], 9) | dict.fromkeys([0, 4, 8], 8)


def test_closing_the_long_sides_of_a_strip_leaves_its_ends_held(folder):
    sides = 'boundaries = [{ side = "north", closed = true }, { side = "south", closed = true }]'
    assert held(folder.region(sides, grid=STRIP, boundary="level = 9")) == {0: 9, 3: 9}


def test_one_cell_has_four_outer_faces(folder):
    (edge,) = folder.region(grid=CELL, boundary="level = 9\nresistance = 50\nwidth = 2").boundaries
    assert_allclose(edge.conductance, [400 * 2 / 50])


def test_without_a_width_one_face_conducts_like_a_lake_over_its_cell(folder):
    (edge,) = folder.region('boundaries = [{ side = "east", depth = 1, resistance = 50 }]').boundaries
    assert edge.cells.tolist() == [3, 7, 11]
    assert_allclose(edge.conductance, 100 * 100 / 50)


def test_inflow_is_flux_times_length_where_two_sides_meet(folder):
    edges = folder.region('boundaries = [{ side = "west", flux = 2 }, { side = "north", flux = 0.5 }]').boundaries
    assert sum(edge.width.sum() * edge.flux[0] for edge in edges) == pytest.approx(300 * 2 + 400 * 0.5)
    assert sorted(cell for edge in edges for cell in edge.cells) == [0, 1, 2, 3, 4, 8]


@pytest.mark.parametrize(
    "shape",
    ["LINESTRING (0 0, 0 300)", "LINESTRING (70 0, 70 300)", "POLYGON ((0 0, 100 0, 100 300, 0 300, 0 0))"],
)
def test_a_file_chooses_the_edge_cells_that_it_runs_along(folder, shape):
    folder.shapes("river.gpkg", [shape], stage=[8.5])
    region = folder.region('boundaries = [{ file = "river.gpkg", level = { attribute = "stage" } }]')
    assert held(region) == {0: 8.5, 4: 8.5, 8: 8.5}


def test_a_series_of_depths_is_interpolated(folder):
    folder.write("depth.csv", "date,depth (cm)\n2020-03-01,160\n2020-01-01,100\n2020-01-15,\n")
    (edge,) = folder.region(boundary='depth = "depth.csv"').boundaries
    assert_allclose(edge.level.base[0] + edge.level.daily[[0, 30, 59]], [9, 8.7, 8.41])


def test_a_level_above_the_land_is_ponded_up_to_ten_metres(folder):
    assert "boundary: the level lies up to 0.50 m above" in folder.load(boundary="level = 10.5").warnings[0]
    assert "boundary: the level lies up to 11.0 m above the land in 10 cells" in folder.faults(boundary="level = 21")
