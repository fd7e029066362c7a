"""The start of a run: the state on the first morning, from which the baseline and every scenario set out.

The start is found with the baseline alone, in two parts that are both optional. A steady start solves for the
heads under a constant recharge. The spin-up then runs the first year of the period over and over, so that soil
and aquifer forget the state that they were given. A scenario takes over the result, and differs from the
baseline from the first step on.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from phreatic.model.calendar import spin_up_steps
from phreatic.model.region import BASELINE, Project, RegionModel
from phreatic.simulation.simulation import CoupledSimulation

State = dict[str, np.ndarray]  # what `CoupledSimulation.state` gives
MakeSimulation = Callable[[RegionModel], CoupledSimulation]


def needs_start(baseline: RegionModel) -> bool:
    """Whether the state on the first morning has to be computed, by a steady start or a spin-up."""
    return baseline.initial.recharge is not None or baseline.initial.spin_up_years > 0


def steady_start(baseline: RegionModel, make_simulation: MakeSimulation = CoupledSimulation) -> CoupledSimulation:
    """The baseline before its spin-up: in the steady state of its initial recharge, or else at its given heads."""
    simulation = make_simulation(baseline)
    if baseline.initial.recharge is not None:
        simulation.solve_steady_state(baseline.initial.recharge)
    return simulation


def spin_up(
    simulation: CoupledSimulation,
    first_year: int = 0,
    before_year: Callable[[int], None] = lambda year: None,
    after_step: Callable[[int], None] = lambda steps_done: None,
) -> None:
    """Run the baseline's years of spin-up from `first_year` on, which counts from 0.

    `before_year` is called at the moments at which the state can be saved. `after_step` is given the number of
    steps since the beginning of the spin-up.
    """
    baseline = simulation.region
    steps = spin_up_steps(baseline.period, 1)
    for year in range(first_year, baseline.initial.spin_up_years):
        before_year(year)
        for steps_done, step in enumerate(steps, start=year * len(steps) + 1):
            simulation.step(step)
            after_step(steps_done)
        simulation.take_totals()  # the spin-up has no part in the water balance


def starting_state(baseline: RegionModel, make_simulation: MakeSimulation = CoupledSimulation) -> State:
    """The baseline's state on the first morning, after its steady start and its spin-up."""
    simulation = steady_start(baseline, make_simulation)
    spin_up(simulation)
    return simulation.state()


def simulation_at_start(
    project: Project,
    scenario: str,
    get_state: Callable[[], State],
    make_simulation: MakeSimulation = CoupledSimulation,
) -> CoupledSimulation:
    """A new simulation of a scenario, set to the baseline's starting state, which `get_state` computes or reads."""
    region = project.scenarios[scenario]
    if scenario == BASELINE and not needs_start(region):
        return make_simulation(region)
    state = get_state()  # first, so that there are never two simulations in memory
    simulation = make_simulation(region)
    simulation.restore(state, project.baseline)
    return simulation


def start_simulation(project: Project, scenario: str) -> CoupledSimulation:
    """A scenario on the first morning of the period, exactly as a run starts it. Nothing is written to disk."""
    return simulation_at_start(project, scenario, lambda: starting_state(project.baseline))


def start_simulations(project: Project) -> Iterator[tuple[str, CoupledSimulation]]:
    """Each scenario's name with its simulation on the first morning, the baseline first. The start is found once."""
    get_state = cache(lambda: starting_state(project.baseline))
    for scenario in project.scenarios:
        yield scenario, simulation_at_start(project, scenario, get_state)
