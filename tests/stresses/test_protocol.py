"""A new stress is one new file. The file is the reservoir that docs/development/stresses.md prints.

The reservoir (area a, level z) leaks through a conductance C into one closed cell (yield times area s, head h):

    a dz/dt = -C (z - h),    s dh/dt = C (z - h)

So a z + s h stays the same, and the difference z - h decays at the rate k = C (1/a + 1/s). An implicit step of dt days
divides that difference by 1 + k dt.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import Builder, last_head, profile, run
from pytest import approx

import phreatic.stresses
from phreatic.model import region as model
from phreatic.model.calendar import steps_of
from phreatic.simulation.coupling import Coupling
from phreatic.simulation.simulation import CoupledSimulation
from phreatic.stresses import collection
from phreatic.stresses.drains import Drains
from phreatic.stresses.protocol import Budget

PAGE = Path(__file__).parents[2] / "docs/development/stresses.md"
AREA, CONDUCTANCE, FIRST_LEVEL = 500.0, 20.0, 2.0  # as on the page
CELL_AREA, SPECIFIC_YIELD, FIRST_HEAD = 1e4, 0.2, -1.0
CELL_STORAGE = SPECIFIC_YIELD * CELL_AREA
DECAY = CONDUCTANCE * (1 / AREA + 1 / CELL_STORAGE)  # 1/d
TIGHT = model.Solver(tolerance=1e-7)


@pytest.fixture
def add_file(tmp_path, monkeypatch):
    """Puts the page's code in a folder that counts as part of `stresses/` during one test."""
    monkeypatch.setattr(phreatic.stresses, "__path__", [*phreatic.stresses.__path__, str(tmp_path)])
    [code] = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    modules = []

    def add(name, right="", wrong=""):
        assert right in code
        (tmp_path / name).write_text(code.replace(right, wrong), encoding="utf-8")
        modules.append(f"phreatic.stresses.{Path(name).stem}")

    yield add
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def reservoir(add_file):
    add_file("reservoir.py")


def closed_cell(days=60, step=10, **keys):
    return Builder(days=days, step=step).region(FIRST_HEAD, specific_yield=SPECIFIC_YIELD, solver=TIGHT, **keys)


def head_and_level(remaining):
    """When this share of the first difference is left."""
    moved = (FIRST_LEVEL - FIRST_HEAD) * (1 - remaining) / (1 / AREA + 1 / CELL_STORAGE)  # m3
    return FIRST_HEAD + moved / CELL_STORAGE, FIRST_LEVEL - moved / AREA


def test_level_and_head_are_solved_together_in_each_step(reservoir):
    simulation = CoupledSimulation(closed_cell())
    for count, step in enumerate(steps_of(simulation.region.period), 1):
        simulation.step(step)
        found = simulation.head.item(), simulation.state()["reservoir.level"].item()
        assert found == approx(head_and_level((1 + DECAY * 10) ** -count), abs=1e-6)


def test_the_leak_is_in_the_water_balance_of_a_run(reservoir):
    results = run(closed_cell())
    head, level = head_and_level((1 + DECAY * 10) ** -6)
    balance = results["baseline/balance"].sel(period="year")
    assert last_head(results).item() == approx(head, abs=1e-6)
    assert balance["streams"].item() == approx(-1000 * (FIRST_LEVEL - level) * AREA / CELL_AREA, abs=1e-3)
    assert balance["residual"].item() == approx(0, abs=1e-9)


def test_a_restored_simulation_goes_on_from_the_level_in_the_state(reservoir):
    region = closed_cell()
    steps = steps_of(region.period)
    first = CoupledSimulation(region)
    for step in steps[:2]:
        first.step(step)
    second = CoupledSimulation(region)
    second.restore(first.state(), region)
    for step in steps[2:]:
        second.step(step)
    found = second.head.item(), second.state()["reservoir.level"].item()
    assert found == approx(head_and_level((1 + DECAY * 10) ** -6), abs=1e-6)


def test_the_level_passes_from_the_spin_up_to_a_scenario_through_a_checkpoint(reservoir):
    region = closed_cell(days=20)
    region = replace(region, initial=replace(region.initial, spin_up_years=1))
    head, _ = head_and_level((1 + DECAY * 10) ** -4)
    assert last_head(run(region, copy=replace(region)), "copy").item() == approx(head, abs=1e-6)


def test_a_failed_step_leaves_the_level_as_it_was(reservoir, monkeypatch):
    solve = Coupling.solve
    monkeypatch.setattr(Coupling, "solve", lambda *arguments: solve(*arguments) and arguments[-1] <= 5)
    head, _ = head_and_level((1 + DECAY * 5) ** -12)
    assert last_head(run(closed_cell())).item() == approx(head, abs=1e-6)


def test_in_a_steady_state_the_closed_reservoir_stands_at_the_head(reservoir):
    # 1 mm/d of recharge lifts the head 0.1 m above drains with a resistance of 100 d.
    build = Builder(days=10)
    simulation = CoupledSimulation(closed_cell(drainage=(build.exchange(-1, 100),)))
    simulation.solve_steady_state(build.map(0.001))
    assert simulation.head.item() == approx(-0.9, abs=1e-6)
    assert simulation.state()["reservoir.level"].item() == approx(-0.9, abs=1e-6)
    assert not simulation.take_totals().maps["streams"].any()


def test_water_stands_on_the_land_up_to_the_reservoirs_moving_level(reservoir):
    # The land lies at 0. If it drained the cell, the reservoir would fall nearly to there within the year.
    simulation = CoupledSimulation(
        Builder(days=365).region(0, soil=profile("B02"), solver=model.Solver(tolerance=1e-4))
    )
    for step in steps_of(simulation.region.period):
        simulation.step(step)
    # Above the land a cell stores all the water, so 1000 m3 spread over 10,500 m2.
    assert simulation.head.item() == approx(FIRST_LEVEL * AREA / (AREA + CELL_AREA), abs=1e-3)


def test_without_the_file_there_is_no_reservoir():
    assert last_head(run(closed_cell())).item() == FIRST_HEAD


def test_two_stresses_cannot_have_one_name(add_file):
    add_file("reservoir.py")
    add_file("second_reservoir.py")
    with pytest.raises(TypeError, match='both named "reservoir"'):
        collection.kinds_of_stress()


def test_a_budget_takes_only_terms_of_the_water_balance():
    with pytest.raises(ValueError, match='"lakes" is no term'):
        Budget(Builder().grid).add("lakes", np.array([4]), np.ones(1))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('name = "reservoir"', "", "Reservoir.* has no name"),
        ("def add_to_budget", "def add_to_balance", "abstract method.*add_to_budget"),
        ("nodes_of(grid, [0])", "[0]", '"reservoir" acts at node 0, which is off the grid'),
        ("nodes_of(grid, [0])", "[99]", '"reservoir" acts at node 99, which is off the grid'),
        ("return moved", "", '"reservoir" must return how far its level moved'),
        ("self.bed.take_total()", "-self.bed.take_total()", r"took -(\S+) m3 .* an outflow of \1 m3"),
        ('"streams"', '"irrigation"', r"took -(\S+) m3 .* an outflow of \1 m3"),
        ("budget.add(", "print(", "an outflow of 0 m3"),
        ("self.bed.take_total()", 'self.bed["total"]', '"reservoir" would count its water twice'),
    ],
)
def test_a_slip_in_a_new_stress_is_named(add_file, right, wrong, message):
    add_file("reservoir.py", right, wrong)
    with pytest.raises((TypeError, ValueError), match=message):
        run(closed_cell())


def test_an_areal_stress_takes_only_an_outflow_as_its_term(monkeypatch):
    monkeypatch.setattr(Drains, "term", "springs")
    with pytest.raises(ValueError, match='"springs" is no outflow'):
        CoupledSimulation(closed_cell(drainage=(Builder().exchange(-1, 100),)))


def test_the_order_of_the_stresses_has_no_effect(monkeypatch):
    build = Builder((3, 4), days=60)
    flood = model.Level(np.array([-1.0]), np.linspace(0, 4, 60))
    falling = model.Level(np.full(3, -1.0), np.linspace(0, -3, 60))
    region = build.region(
        soil=profile("B01", "O01"),
        demand=5,
        wells=(build.well(300),),
        streams=(model.Stream("brook", np.array([6]), flood, np.array([5e4]), np.array([5.0]), True),),
        boundaries=(model.LevelBoundary("west", np.array([0, 4, 8]), falling),),
        drainage=(build.exchange(-0.8, 100),),
        irrigation=(model.Irrigation("reel", np.arange(12), 1.0, build.daily(0.005)),),
    )
    usual = run(region)
    kinds = collection.kinds_of_stress()
    monkeypatch.setattr(collection, "kinds_of_stress", lambda: dict(reversed(kinds.items())))
    backward = run(region)
    assert last_head(backward) == approx(last_head(usual), abs=1e-5)
    for term in ("irrigation", "extraction", "streams", "runoff", "boundary"):
        assert usual["baseline"][term].values.any()
        assert backward["baseline"][term].values == approx(usual["baseline"][term].values, rel=1e-4, abs=1e-2)
