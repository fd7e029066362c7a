from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from phreatic.model.grid import Grid
from phreatic.studies.calibrate.page import bias_maps

GRID = Grid("EPSG:28992", west=0, north=20_000, cell_size=100, rows=200, columns=200)


def dots_of(**places):
    region = SimpleNamespace(grid=GRID, active=np.ones(GRID.shape, bool), wells=(), streams=())
    wells = pd.DataFrame([(name, *rest) for name, rest in places.items()], columns=["name", "x", "y", "bias"])
    return {dot.name: dot for dot in bias_maps(region, {"case": wells})["dots"]["case"]}


@pytest.mark.parametrize("west", [0, 9_000, 19_000])
def test_wells_within_a_twentieth_of_the_region_fill_half_the_map(west):
    dots = dots_of(south_west=(west, 5_000, 0.1), north_east=(west + 1_000, 6_000, 0.1))
    low, high = dots["south_west"], dots["north_east"]
    assert 0 <= low.left < high.left - 50 <= 50
    assert 0 <= high.top < low.top - 50 <= 50


def test_of_wells_that_stand_together_only_the_worst_is_named():
    dots = dots_of(near=(5_000, 5_000, 0.1), worst=(5_010, 5_000, -0.3), alone=(9_000, 9_000, 0.0))
    assert [name for name, dot in dots.items() if dot.is_named] == ["worst", "alone"]
