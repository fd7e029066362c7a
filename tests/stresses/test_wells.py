"""Setting a well's rate in a running simulation."""

from dataclasses import replace

import numpy as np
import pytest
from builders import LAWN, Builder, profile
from pytest import approx

from phreatic.errors import InputError
from phreatic.model.calendar import steps_of
from phreatic.simulation.simulation import CoupledSimulation

BUILD = Builder((4, 4), days=40)
STEPS = steps_of(BUILD.period)
WELLS = BUILD.well(np.repeat([10, 20, 30, 40], 10), 170, 230, "A"), BUILD.well(5, name="B")
REGION = BUILD.region(soil=profile("B01", "O01"), wells=WELLS)


def rates(simulation, step):
    """The m3/d that each well pumps in the step."""
    simulation.step(step)
    return (simulation.take_totals().pumped / step.days).tolist()


def test_a_rate_holds_until_it_is_set_again_and_none_goes_back_to_the_series():
    simulation = CoupledSimulation(REGION)
    simulation.set_rate("A", 100)
    assert rates(simulation, STEPS[0]) == approx([100, 5])
    simulation.set_rate("B", np.float32(-7))
    assert rates(simulation, STEPS[1]) == approx([100, -7])
    simulation.set_rate("A", None)
    assert rates(simulation, STEPS[2]) == approx([30, -7])
    simulation.set_rate("B", None)
    assert rates(simulation, STEPS[3]) == approx([40, 5])


def test_a_constant_rate_comes_back_too():
    simulation = CoupledSimulation(replace(REGION, wells=WELLS[1:]))
    pumped = []
    for step, rate in zip(STEPS, [None, 0, None, 8], strict=True):
        simulation.set_rate("B", rate)
        pumped += rates(simulation, step)
    assert pumped == approx([5, 0, 5, 8])


def test_a_set_rate_gives_the_heads_of_a_region_that_has_that_rate():
    steered = CoupledSimulation(REGION)
    steered.set_rate("A", 100)
    written = CoupledSimulation(replace(REGION, wells=(BUILD.well(100, 170, 230, "A"), WELLS[1])))
    for step in STEPS:
        steered.step(step)
        written.step(step)
    assert steered.head == approx(written.head, abs=1e-12)


def test_a_set_rate_outlasts_a_change_of_land_use():
    deep_roots = replace(REGION.surface, land_use=BUILD.uniform(LAWN.changed("crop", root_depth=0.8)))
    simulation = CoupledSimulation(replace(REGION, phases=((20, replace(REGION, surface=deep_roots)),)))
    simulation.set_rate("A", 100)
    assert [rates(simulation, step)[0] for step in STEPS] == approx([100] * 4)


def test_set_rates_go_with_the_state_to_the_wells_of_the_same_name():
    first = CoupledSimulation(REGION)
    first.set_rate("A", 100)
    first.set_rate("B", 50)
    first.step(STEPS[0])
    second = CoupledSimulation(replace(REGION, wells=(BUILD.well(1, name="C"), WELLS[0])))
    second.restore(first.state(), REGION)
    assert rates(second, STEPS[1]) == approx([1, 100])


@pytest.mark.parametrize(
    ("wells", "name", "rate", "message"),
    [
        (WELLS, "C", 1, 'no well "C". Use one of the wells of this scenario: A, B.'),
        ((), "A", 1, "this scenario has no wells"),
        (WELLS, "A", np.nan, "the rate is nan. Give a finite number"),
        (WELLS, "A", "much", "the rate is 'much'. Give a finite number"),
    ],
)
def test_an_unknown_well_or_a_rate_that_is_no_number_is_refused(wells, name, rate, message):
    with pytest.raises(InputError, match=message):
        CoupledSimulation(replace(REGION, wells=wells)).set_rate(name, rate)
