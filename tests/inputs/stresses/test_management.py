"""Sprinkling, infiltration, changes of land use and named streams, as they are read."""

import numpy as np
import pytest

WEST_HALF = "POLYGON ((0 0, 200 0, 200 300, 0 300, 0 0))"
MIXED = """elevation = 10
soil = "sand"
land_use = { file = "crops.tif", classes = { 1 = "grass", 2 = "maize", 3 = "water" } }"""


@pytest.fixture
def farm(folder):
    """Rows of grass, maize and water."""
    folder.raster("crops.tif", np.repeat([[1], [2], [3]], 4, axis=1))
    folder.shapes("west.shp", [WEST_HALF])
    return folder


def test_sprinkling_defaults_to_all_land_at_each_crops_onset_of_stress(farm):
    grass, maize = farm.region(
        "[[irrigation]]", surface=MIXED, period="start = 2020-03-31\nend = 2020-10-01"
    ).irrigation
    assert (grass.cells.tolist(), grass.trigger, grass.from_groundwater) == ([0, 1, 2, 3], 2, True)
    assert (maize.cells.tolist(), maize.trigger) == ([4, 5, 6, 7], 4)
    assert grass.capacity[[0, 1, -2, -1]] == pytest.approx([0, 0.004, 0.004, 0])


def test_a_later_sprinkling_entry_takes_its_cells_from_an_earlier_one(farm):
    entries = """[[irrigation]]\ntrigger = "3 m"\n[[irrigation]]\narea = "west.shp"\nland_use = ["Maize"]
    trigger = "500 cm"\ncapacity = "14 mm/week"\nseason = ["12-01", "01-31"]\nsource = "outside" """
    rest, chosen = farm.region(entries, surface=MIXED).irrigation
    assert (chosen.cells.tolist(), chosen.trigger, chosen.from_groundwater) == ([4, 5], 5, False)
    assert chosen.capacity[[30, 31]] == pytest.approx([0.002, 0])
    assert rest.cells.tolist() == [0, 1, 2, 3, 6, 7]


def test_sprinkling_of_a_crop_that_is_not_there_warns(farm):
    assert "irrigation[1]: sprinkles no cell" in farm.load('[[irrigation]]\nland_use = "potato"').warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[irrigation]]\ncapacity = 4", 'needs its unit, as in "4 mm/d"'),
        ("[[irrigation]]\ntrigger = 400", 'needs its unit, as in "400 cm"'),
        ('[[irrigation]]\nland_use = "maiz"', 'Did you mean "maize"?'),
        ('[[land_use_changes]]\nto = "maiz"', 'Did you mean "maize"?'),
        ("[[infiltration]]\nrate = 5", "needs either a file"),
        ("[[infiltration]]\nx = 200100\ny = 400100\nrate = -5", "at least 0 m3/d"),
        ("[[infiltration]]\nx = 400100\ny = 200100\nrate = 5", "Are x and y swapped?"),
        ("[scenarios.dry.weather]\nprecipitation_factor = [1, 2]", "12 for the months"),
    ],
)
def test_slips_are_refused_with_their_mend(farm, text, message):
    assert message in farm.faults(text)


def test_the_constant_column_cannot_be_sprinkled(farm):
    tables = {"surface": 'elevation = 10\ncolumn = "constant"', "aquifer": "transmissivity = 9\nspecific_yield = 0.1"}
    assert "needs a root zone" in farm.faults("[[irrigation]]", **tables)


@pytest.mark.parametrize(
    "shape", ["POLYGON ((75 210, 175 210, 175 250, 75 250, 75 210))", "LINESTRING (75 250, 175 250)", "POINT (125 250)"]
)
def test_infiltration_is_spread_by_area_length_or_distance(folder, shape):
    folder.shapes("basin.shp", [shape])
    [basin] = folder.region('[[infiltration]]\nfile = "basin.shp"\nrate = "1 L/s"').infiltration
    assert basin.cells.tolist() == [0, 1]
    assert basin.shares == pytest.approx([0.25, 0.75])
    assert basin.rate == pytest.approx(86.4)


def test_land_use_changes_where_both_area_and_class_fit(farm):
    change = '[[scenarios.wood.land_use_changes]]\narea = "west.shp"\nland_use = "maize"\nto = "deciduous"'
    land_use = farm.load(change, surface=MIXED).scenarios["wood"].surface.land_use
    names = np.array([use.name for use in land_use.classes])[land_use.index]
    assert names.tolist() == [["grass"] * 4, ["deciduous"] * 2 + ["maize"] * 2, ["water"] * 4]


def test_a_crop_has_fao_33s_yield_response_unless_it_is_changed(farm):
    own = "[land_uses.grass]\nvalue = 1500\nyield_response = 0.9"
    uses = farm.region(own, surface=MIXED).surface.land_use.classes
    assert [(use.yield_response, use.value) for use in uses] == [(0.9, 1500), (1.25, 0), (0, 0)]


@pytest.fixture
def brooks(folder):
    lines = ["LINESTRING (0 250, 200 250)", "LINESTRING (0 50, 100 50)", "LINESTRING (200 250, 300 250)"]
    folder.shapes("brooks.shp", lines, id=["North", "South", "North"])
    return '[[streams]]\nfile = "brooks.shp"\nname = { attribute = "id" }\nlevel = 9\nwidth = 2\nresistance = 1\n'


def test_an_attribute_gives_a_stream_for_each_name(folder, brooks):
    streams = folder.region(brooks).streams
    assert [(s.name, s.cells.tolist(), len(s.shapes)) for s in streams] == [("North", [0, 1, 2], 2), ("South", [8], 1)]


@pytest.mark.parametrize(("name", "levels"), [('"North"', [8, 9]), ('{ attribute = "id" }', [8, 8])])
def test_a_scenario_changes_one_named_stream_or_all(folder, brooks, name, levels):
    project = folder.load(f"{brooks}[[scenarios.deep.streams]]\nname = {name}\ndepth = 2")
    assert [stream.level.base[0] for stream in project.scenarios["deep"].streams] == levels


def test_a_misspelt_stream_in_a_scenario_gets_the_nearest_name(folder, brooks):
    assert 'Did you mean "North"?' in folder.faults(f'{brooks}[[scenarios.deep.streams]]\nname = "Nort"\ndepth = 2')
