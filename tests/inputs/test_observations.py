import numpy as np
import pytest
from pyproj import Transformer

FILE = '[[observations]]\nfile = "h.csv"\n'
HEADER = "name,x,y,date,head\n"
INSIDE, OUTSIDE = "A,200150,400150,2020-01-05,9\n", "Far,300000,400150,2020-01-05,9\n"


def test_heads_are_sorted_averaged_by_day_and_cut_to_the_period(folder):
    readings = ["2020-02-01,8", "2020-01-05 08:00,9", "2020-01-05 20:00,9.5", "2020-01-06,", "2021-01-01,7"]
    folder.write("h.csv", HEADER + "".join(f"A,200150,400150,{reading}\n" for reading in readings))
    (point,) = folder.region(FILE).observations
    assert point.dates.astype(str).tolist() == ["2020-01-05", "2020-02-01"]
    assert point.heads.tolist() == [9.25, 8]


def test_wells_off_the_grid_are_left_out_unless_all_are(folder):
    folder.write("h.csv", HEADER + INSIDE + OUTSIDE)
    project = folder.load(FILE)
    assert [point.name for point in project.baseline.observations] == ["A"]
    assert "1 well outside the region left out: Far" in project.warnings[0]
    folder.write("h.csv", HEADER + "A,400150,200150,2020-01-05,9")
    assert "Are x and y swapped?" in folder.faults(FILE)


def test_a_logger_file_takes_its_place_from_the_entry_and_depths_count_from_the_land(folder):
    folder.write("h.csv", "date;depth (cm)\n2020-01-05;125\n")
    (point,) = folder.region(FILE + 'name = "L"\nx = 200150\ny = 400150').observations
    assert (point.name, point.heads.tolist()) == ("L", [8.75])


def test_points_in_degrees_need_no_heads(folder):
    longitude, latitude = Transformer.from_crs(28992, 4326, always_xy=True).transform(200150, 400250)
    folder.write("h.csv", f"Name,Lat,Lon\nA,{latitude},{longitude}\n")
    (point,) = folder.region(FILE).observations
    assert np.allclose((point.x, point.y), (200150, 400250), atol=0.01, rtol=0)
    assert len(point.heads) == 0


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (INSIDE.replace(",9\n", ",900\n"), "lie 890.0 m above the land"),
        (INSIDE.replace(",9\n", ",-99.9\n"), "mark for a missing value"),
        (INSIDE + INSIDE.replace("200150", "200350"), 'lines 2 and 3 put "A" in two places'),
    ],
)
def test_impossible_observations_are_refused(folder, rows, cause):
    folder.write("h.csv", HEADER + rows)
    assert cause in folder.faults(FILE)
