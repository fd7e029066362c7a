import numpy as np
import pytest


def box(west, south, east, north):
    return f"POLYGON (({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))"


def cover(zones):
    return sum(np.bincount(zone.cells, zone.shares, 12) for zone in zones).reshape(3, 4)


@pytest.fixture
def parcels(folder):
    folder.shapes(
        "parcels.shp", [box(0, 0, 125, 300), box(125, 0, 400, 100), box(125, 100, 400, 300)], owner=["A", "B", "B"]
    )
    return folder


@pytest.mark.parametrize("name", ['{ attribute = "owner" }', '"owner"'])
def test_shapes_of_one_name_are_one_zone_with_exact_shares(parcels, name):
    first, second = parcels.load(f'[[zones]]\nfile = "parcels.shp"\nname = {name}').zones
    assert (first.name, second.name) == ("A", "B")
    assert cover([first]) == pytest.approx(np.tile([1, 0.25, 0, 0], (3, 1)))
    assert cover([first, second]) == pytest.approx(1)


@pytest.mark.parametrize(("key", "name"), [('name = "St.Anna"', "St.Anna"), ("", "parcels")])
def test_any_other_name_makes_the_whole_file_one_zone(parcels, key, name):
    [zone] = parcels.load(f'[[zones]]\nfile = "parcels.shp"\n{key}').zones
    assert zone.name == name
    assert cover([zone]) == pytest.approx(1)


def test_overlapping_shapes_of_a_zone_count_once(folder):
    folder.shapes("wood.shp", [box(0, 0, 50, 100), box(25, 0, 75, 100)])
    [zone] = folder.load('[[zones]]\nfile = "wood.shp"').zones
    assert zone.shares.tolist() == pytest.approx([0.75])


def test_zones_that_tile_an_outline_share_the_whole_of_its_edge_cells(folder):
    folder.shapes("outline.shp", [box(20, 20, 330, 270)])
    folder.shapes("halves.shp", [box(20, 20, 60, 270), box(60, 20, 330, 270)], name=["west", "east"])
    grid = 'crs = "EPSG:28992"\nbounds = [200000, 400000, 200400, 400300]\ncell_size = 100\narea = "outline.shp"'
    project = folder.load('[[zones]]\nfile = "halves.shp"', grid=grid)
    assert cover(project.zones) == pytest.approx(project.baseline.active * 1.0)
    assert project.zones[0].shares == pytest.approx(0.5)


def test_zones_beyond_the_region_are_told(folder):
    folder.shapes("z.shp", [box(300, 0, 500, 100), box(400, 100, 500, 200)], name=["half", "away"])
    project = folder.load('[[zones]]\nfile = "z.shp"')
    assert [zone.name for zone in project.zones] == ["half"]
    assert "left out: away" in project.warnings[0]
    assert "region counts: half" in project.warnings[1]


def test_a_file_elsewhere_is_refused(folder):
    folder.shapes("z.shp", [box(5000, 0, 5100, 100)])
    assert "zones[1]: z.shp has no polygon in an active cell" in folder.faults('[[zones]]\nfile = "z.shp"')


def test_names_that_another_file_has_get_their_files_stem(parcels):
    parcels.shapes("reserves.shp", [box(0, 0, 100, 100)], owner=["A"])
    entries = '[[zones]]\nfile = "parcels.shp"\nname = "owner"\n[[zones]]\nfile = "reserves.shp"\nname = "owner"'
    assert [zone.name for zone in parcels.load(entries).zones] == ["A", "B", "A (reserves)"]


def test_a_scenario_cannot_change_the_zones(parcels):
    assert "a scenario cannot change this" in parcels.faults('[[scenarios.more.zones]]\nfile = "parcels.shp"')
