"""Levels that vary in time and space at once, in each stress that has one."""

from dataclasses import replace

import numpy as np
import pytest
from builders import Builder, profile
from pytest import approx

from phreatic.model import region as model
from phreatic.model.calendar import steps_of
from phreatic.simulation import coupling
from phreatic.simulation.simulation import CoupledSimulation

BUILD = Builder((1, 2), days=4, step=1)
CELLS = np.arange(2)
# By day: a base, a series with a pattern, a series without one, and the base again.
LEVELS = np.array([[-2, -3], [-3 - 0.2, -4 - 0.6], [-4 - 0.3, -3 - 0.3], [-2, -3]])
RESISTANCE, SPECIFIC_YIELD, FIRST_HEAD = 100.0, 0.1, 5.0


def level(shape):
    series = -0.1 * np.arange(1, 5)
    first = model.Level(np.reshape([-2.0, -3.0], shape))
    patterned = model.Level(np.reshape([-3.0, -4.0], shape), series, np.reshape([1.0, 3.0], shape))
    return first.followed_by([(1, patterned), (2, model.Level(np.reshape([-4.0, -3.0], shape), series)), (3, first)])


AREAL = model.Exchange("exchange", level((1, 2)), BUILD.map(RESISTANCE))
CONDUCTANCE = np.full(2, BUILD.grid.cell_area / RESISTANCE)
WITH_RESISTANCE = {
    "drains": {"drainage": (AREAL,)},
    "leakage": {"leakage": AREAL},
    "stream": {"streams": (model.Stream("brook", CELLS, level(2), CONDUCTANCE, np.full(2, 0.5)),)},
    "edge": {"boundaries": (model.LevelBoundary("edge", CELLS, level(2), CONDUCTANCE),)},
}
HELD = {"boundaries": (model.LevelBoundary("edge", CELLS, level(2)),)}


def lone_cells(**keys):
    """Two cells with next to no flow between them."""
    solver = model.Solver(tolerance=1e-7)
    return BUILD.region(FIRST_HEAD, transmissivity=1e-9, specific_yield=SPECIFIC_YIELD, solver=solver, **keys)


def heads_by_step(simulation):
    heads = []
    for step in steps_of(simulation.region.period):
        simulation.step(step)
        heads.append(simulation.head.flatten())
    return np.array(heads)


@pytest.mark.parametrize("name", WITH_RESISTANCE)
def test_each_cell_relaxes_to_its_own_level_of_the_day(name):
    # An implicit step of a day divides the height above the level by 1 + 1 / (specific yield x resistance).
    expected = [np.full(2, FIRST_HEAD)]
    for levels in LEVELS:
        expected.append(levels + (expected[-1] - levels) / (1 + 1 / (SPECIFIC_YIELD * RESISTANCE)))
    assert heads_by_step(CoupledSimulation(lone_cells(**WITH_RESISTANCE[name]))) == approx(np.array(expected[1:]))


def test_held_cells_follow_their_levels_also_when_the_period_starts_again():
    simulation = CoupledSimulation(lone_cells(**HELD))
    assert heads_by_step(simulation) == approx(LEVELS)
    assert heads_by_step(simulation) == approx(LEVELS)


@pytest.mark.parametrize("keys", [*WITH_RESISTANCE.values(), HELD])
def test_a_change_of_level_or_rate_builds_no_new_solver(keys, monkeypatch):
    simulation = CoupledSimulation(lone_cells(wells=(BUILD.well(1),), **keys))
    monkeypatch.setitem(coupling.SOLVERS, "multigrid", lambda _: pytest.fail("The solver was built again."))
    simulation.set_rate("well", 2)
    heads_by_step(simulation)
    assert simulation.take_totals().pumped == approx([8])


def test_of_two_streams_without_resistance_the_one_that_is_lower_at_the_time_holds_the_cell():
    def stream(name, level):
        return model.Stream(name, np.array([0]), level, np.array([np.inf]), np.array([0.5]), infiltrates=True)

    dated = model.Level(np.array([-1.0])).followed_by([(2, model.Level(np.array([-3.0])))])
    region = lone_cells(streams=(stream("dated", dated), stream("fixed", model.Level(np.array([-2.0])))))
    assert heads_by_step(CoupledSimulation(region))[:, 0] == approx([-2, -2, -3, -3], abs=1e-3)


def test_sprinkling_in_a_held_cell_sees_the_level_of_its_own_step():
    # The level falls to the aquifer's base for the second step, so that nothing can be pumped in it.
    build = Builder(days=20)
    falling = model.Level(np.array([-4.0])).followed_by([(10, model.Level(np.array([-5.0])))])
    region = build.region(-4, soil=profile("B01", "O01"), demand=5, base=-5)
    region = replace(
        region,
        boundaries=(model.LevelBoundary("edge", np.array([0]), falling),),
        irrigation=(model.Irrigation("reel", np.array([0]), 1.0, build.daily(0.002)),),
    )
    simulation = CoupledSimulation(region)
    given = []
    for step in steps_of(region.period):
        simulation.step(step)
        given.append(simulation.take_totals().maps["irrigation"].item())
    assert given == approx([0.02, 0])
