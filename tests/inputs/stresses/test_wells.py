import pytest
from pyproj import Transformer

NORTH = '[[wells]]\nname = "North"\nx = 200150\ny = 400150\n'


def test_a_well_off_the_grid_is_told_with_its_distance(folder):
    assert folder.faults('[[wells]]\nname = "North"\nx = 207900\ny = 400150\nrate = 1') == (
        'region.toml, wells.North: well "North" at (207900, 400150) lies 7.5 km east of the grid. '
        "Is its CRS EPSG:28992?"
    )


def test_a_well_in_an_inactive_cell_is_an_error(folder):
    folder.raster("area.tif", [[1, 0, 0, 0]] * 3)
    grid = 'crs = 28992\ncell_size = 100\narea = "area.tif"'
    assert "lies in an inactive cell" in folder.faults(NORTH + "rate = 1", grid=grid)


def test_a_well_in_a_held_cell_gives_a_warning(folder):
    project = folder.load("[[wells]]\nx = 200050\ny = 400150\nrate = 1", boundary="depth = 1")
    assert "lies in a held cell" in project.warnings[0]


def test_monthly_rates_hold_to_the_end_of_their_month(folder):
    folder.write("q.csv", "date,q\n2020-02-01,7\n2020-01-01,100\n")
    (well,) = folder.region(NORTH + 'rate = "q.csv"').wells
    assert well.rate.tolist() == [100] * 31 + [7] * 29
    faults = folder.faults(NORTH + 'rate = "q.csv"', period="start = 2020-01-01\nend = 2020-03-01")
    assert "q.csv covers 2020-01-01 to 2020-02-29" in faults


def test_an_empty_rate_is_not_taken_for_zero(folder):
    folder.write("q.csv", "date,q\n2020-01-01,\n2020-02-01,7\n")
    assert 'q.csv, line 2, column "q" is empty' in folder.faults(NORTH + 'rate = "q.csv"')


def test_points_in_degrees_take_their_rates_from_columns_of_their_name(folder):
    longitude, latitude = Transformer.from_crs(28992, 4326, always_xy=True).transform(200150, 400250)
    folder.shapes("w.shp", [f"POINT ({longitude} {latitude})"] * 2, "EPSG:4326", (0, 0), id=[12, 7])
    folder.write("q.csv", "date,7,12\n2020-01-01,1,2\n")
    entry = '[[wells]]\nfile = "w.shp"\nname = { attribute = "id" }\nrate = { file = "q.csv", unit = "m3/h" }'
    wells = folder.region(entry).wells
    assert {well.name: well.rate[-1] for well in wells} == pytest.approx({"12": 48, "7": 24})
    assert (wells[0].x, wells[0].y) == pytest.approx((200150, 400250), abs=0.01)


def test_a_scenario_changes_or_scales_one_well_of_a_table(folder):
    folder.write("w.csv", "Name;X;Y;Rate\nA;200150;400150;1,5\nB;200250;400150;-4\n")
    project = folder.load(
        'wells = [{ file = "w.csv" }]\n'
        'scenarios.x = { scale = 2, wells = [{ name = "A", rate = 9 }] }\nscenarios.y.scale = { B = 0 }'
    )
    rates = {name: [well.rate[0] for well in region.wells] for name, region in project.scenarios.items()}
    assert rates == {"baseline": [1.5, -4], "x": [9, -8], "y": [1.5, 0]}


def test_names_in_a_comma_table_may_hold_a_semicolon(folder):
    folder.write("wells.csv", "name,x,y\nA;1,200050,400050\n")
    folder.write("rates.csv", "date,A;1\n2020-01-01,5\n")
    [well] = folder.region('[[wells]]\nfile = "wells.csv"\nrate = "rates.csv"').wells
    assert (well.name, well.rate[0]) == ("A;1", 5)
