from dataclasses import replace

import numpy as np
import pytest
from basin.solver.closed_forms import (
    ALPHA,
    ONE,
    SOIL,
    column,
    gardner,
    head_error,
    outputs,
    section,
    steady_column,
    tracy_section,
    transient_column,
)
from scipy.special import erfc, exp1

from phreatic.basin.model import (
    Basin,
    BasinBoundary,
    BasinGrid,
    BasinStart,
    BasinWell,
    ElapsedSeries,
    Formation,
    OpenWater,
    SpecifiedFlux,
    SpecifiedPressureHead,
    TimeControl,
)
from phreatic.soil import Gardner

CASES = {
    "steady rain": lambda cells: steady_column(cells, 0.1),
    "steady evaporation": lambda cells: steady_column(cells, -0.008),
    "wetting column": transient_column,
    "draining column": lambda cells: transient_column(cells, before=0.216, after=0.024),
    "steady section": tracy_section,
    "wetting section": lambda cells: tracy_section(cells, 0.1),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_gardner_soil_is_within_one_percent_and_closer_on_a_finer_grid(case):
    coarse, fine = head_error(*case(12)), head_error(*case(24))
    assert fine < 0.01
    assert fine < coarse / 2


def test_two_gardner_layers_follow_the_steady_profile_of_each():
    lower = Gardner(0.05, 0.35, 1.0, 0.06)
    basin = column(40, 0.03, BasinStart(), TimeControl())
    z = basin.grid.centres("z")
    basin = replace(basin, formations=(Formation(SOIL), Formation(lower, basin.grid.within(z=(0, 0.5)))))
    below = np.log(0.5 + 0.5 * np.exp(-np.minimum(z, 0.5)))
    above = np.log(0.125 + (np.exp(ALPHA * below) - 0.125) * np.exp(-ALPHA * np.maximum(z - 0.5, 0))) / ALPHA
    assert head_error(outputs(basin)[0].pressure_head.ravel(), np.where(z < 0.5, below, above)) < 0.01


def test_the_soil_limits_evaporation_to_gardners_greatest_rise():
    greatest = SOIL.ks / np.expm1(ALPHA * 1.0)
    assert gardner(1.0, -greatest) == pytest.approx(0, abs=1e-12)
    top = outputs(column(80, -0.1, BasinStart(), TimeControl()))[0].rates["top"]
    assert top.outflow == pytest.approx(greatest, rel=0.01)
    assert top.outflow + top.shortfall == pytest.approx(0.1)


@pytest.mark.parametrize("along", ["x", "y"])
def test_a_block_gives_the_heads_of_its_section(along):
    """The block is wide enough for the Krylov solver; the section has the banded one."""
    flat = section(10, TimeControl(0.05))
    block = replace(flat, grid=replace(flat.grid, dy=np.full(6, 0.3)))
    if along == "y":
        sides = {"west": "south", "east": "north"}
        turned = tuple(replace(one, side=sides.get(one.side, one.side), x=one.y, y=one.x) for one in flat.boundaries)
        block = replace(block, grid=BasinGrid(block.grid.dy, flat.grid.dx, flat.grid.dz), boundaries=turned)
    head = outputs(block)[-1].pressure_head
    difference = (head if along == "x" else head.swapaxes(1, 2)) - outputs(flat)[-1].pressure_head
    assert np.abs(difference).max() < 1e-6


def test_a_rise_of_level_spreads_into_a_confined_aquifer_as_the_error_function():
    grid = BasinGrid(np.full(100, 2.0), ONE, ONE)
    river = BasinBoundary("river", "west", OpenWater(ElapsedSeries(np.array([0.0, 1, 1]), np.array([10.0, 10, 11]))))
    formation = Formation(SOIL, anisotropy=(5.0, 1.0, 1.0), specific_storage=1e-3)
    last = outputs(Basin(grid, (formation,), BasinStart(water_table=10.0), TimeControl(2.0), (river,)))[-1]
    rise = erfc(grid.centres("x") / np.sqrt(4 * 5 * SOIL.ks / 1e-3))
    assert last.pressure_head.ravel() - 9.5 == pytest.approx(rise, abs=0.005)


def test_a_well_in_a_confined_aquifer_follows_theis():
    side = 2 * 1.25 ** np.arange(20)
    widths = np.concatenate([side[::-1], [2.0], side])
    grid, middle = BasinGrid(widths, widths, np.full(1, 10.0)), widths.sum() / 2
    well, formation = BasinWell("well", middle, middle, 20.0), Formation(SOIL, specific_storage=1e-5)
    last = outputs(Basin(grid, (formation,), BasinStart(water_table=50.0), TimeControl(0.5), wells=(well,)))[-1]
    radius = np.append(well.radius, grid.centres("x")[23:32] - middle)
    theis = 20 / (4 * np.pi * 10 * SOIL.ks) * exp1(radius**2 * 1e-5 / (4 * SOIL.ks * 0.5))
    levels = np.append(last.well_levels["well"], last.pressure_head[0, 20, 23:32] + 5)
    assert 50 - levels == pytest.approx(theis, rel=0.02)


def test_a_dam_with_a_seepage_face_passes_charnys_discharge():
    """Dupuit's formula is exact for an upright dam (Charny 1951), whose capillary fringe is thin."""
    grid = BasinGrid(np.full(20, 0.25), ONE, np.full(40, 0.25))
    sides = BasinBoundary("lake", "west", OpenWater(9.0)), BasinBoundary("toe", "east", OpenWater(2.0, seepage=True))
    steady = outputs(Basin(grid, (Formation(Gardner(0.0, 0.3, 50.0, 1.0)),), boundaries=sides))[0]
    assert steady.rates["toe"].outflow == pytest.approx((9**2 - 2**2) / (2 * 5), rel=0.01)
    assert steady.flow.x[grid.centres("z") > 3, 0, -1].sum() > 0.25 * steady.rates["toe"].outflow


def test_a_pond_sinks_into_saturated_soil_as_in_a_falling_head_test():
    rain = SpecifiedFlux(ElapsedSeries(np.array([0.0, 0.01]), np.array([100.0, 0.0])), max_ponding=0.3)
    boundaries = BasinBoundary("rain", "top", rain), BasinBoundary("drain", "bottom", SpecifiedPressureHead(0.0))
    basin = replace(column(10, 0.0, BasinStart(water_table=1.0), TimeControl(2.0, (0.01, 0.5))), boundaries=boundaries)
    _, full, falling, gone = outputs(basin)
    assert full.ponded == pytest.approx(0.3)
    assert falling.ponded == pytest.approx(1.3 * np.exp(-SOIL.ks * 0.49) - 1, rel=0.005)
    assert gone.ponded == 0
    assert gone.volumes["rain"].inflow + gone.volumes["rain"].runoff == pytest.approx(1.0)
