import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from phreatic.model.grid import Grid
from phreatic.report.drawing import PAGE_WIDTH
from phreatic.studies.calibrate.page import bias_maps

GRID = Grid("EPSG:28992", west=0, north=20_000, cell_size=100, rows=200, columns=200)


def map_of(**places):
    region = SimpleNamespace(grid=GRID, active=np.ones(GRID.shape, bool), wells=(), streams=())
    wells = pd.DataFrame([(name, *rest) for name, rest in places.items()], columns=["name", "x", "y", "bias"])
    (figure,) = bias_maps(region, {"case": wells})
    return figure.svg


def dots_of(svg):
    """Each dot's place in points from the top left and its colour, by the text that shows under the pointer."""
    found = re.findall(r'<title>([^<]*)</title>(?:<g>)?<use [^>]*x="([\d.]+)" y="([\d.]+)" style="fill: (#\w+)', svg)
    return {title: (float(x), float(y), colour) for title, x, y, colour in found}


@pytest.mark.parametrize("west", [0, 9_000, 19_000])
def test_wells_within_a_twentieth_of_the_region_fill_half_the_map(west):
    dots = dots_of(map_of(south_west=(west, 5_000, 0.1), north_east=(west + 1_000, 6_000, 0.1)))
    (left, bottom, _), (right, top, _) = dots["south_west: +10.0 cm"], dots["north_east: +10.0 cm"]
    half_the_frame = 140
    assert 0 <= left < right - half_the_frame < PAGE_WIDTH - half_the_frame
    assert 0 <= top < bottom - half_the_frame <= half_the_frame


def test_a_model_that_is_too_low_is_red_and_one_that_is_too_high_is_blue():
    dots = dots_of(map_of(low=(5_000, 5_000, -0.6), high=(6_000, 6_000, 0.6)))
    assert (dots["low: -60.0 cm"][2], dots["high: +60.0 cm"][2]) == ("#b2182b", "#2166ac")


def test_where_wells_stand_too_close_to_name_all_the_worst_is_named():
    crowd = {f"near{index}": (5_000, 5_000, 0.1) for index in range(30)}
    svg = map_of(**crowd, worst=(5_010, 5_000, -0.3), alone=(9_000, 9_000, 0.0))
    names = re.findall(r">(near\d+|worst|alone)</text>", svg)
    assert (names[0], names[-1]) == ("worst", "alone")
    assert len(names) < 20
    assert len(dots_of(svg)) == 32
