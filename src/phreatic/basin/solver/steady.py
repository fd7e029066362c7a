"""The state from which a run starts, and steady states."""

import numpy as np

from phreatic.basin.solver.curves import DRIEST
from phreatic.basin.solver.equations import Balance, Equations, Step
from phreatic.basin.solver.model import Initial
from phreatic.basin.solver.newton import MOST_ITERATIONS, Newton
from phreatic.basin.solver.patches import HELD, LEVEL, STREAM
from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats

FIRST_STEP = 1e-2  # d, of the march towards a steady state
SETTLING = 1e3  # d: in shorter steps a basin is seldom near its steady state
SHORTEST_STEP = 1e-12
LONGEST_STEP = 1e14
MOST_STEPS = 2000


def first_state(equations: Equations, initial: Initial, values: Floats) -> tuple[Floats, Floats]:
    """The pressure heads that are given, or else a guess at the steady ones; and the cells' scales for hysteresis."""
    mesh = equations.mesh
    scale = mesh.cells["hysteresis"] if initial.wetting else np.ones(mesh.cells.size)
    if initial.pressure_head is not None:
        head = mesh.gather(initial.pressure_head)
    elif initial.water_table is not None:
        head = mesh.gather(initial.water_table) - mesh.centres("z")
    else:
        head = _typical_level(equations, values) - mesh.centres("z")
    return np.maximum(head, -DRIEST / (2 * mesh.cells["hysteresis"])), scale


def _typical_level(equations: Equations, values: Floats) -> float:
    """The mean hydraulic head on the boundaries that hold one, or else the grid's bottom."""
    patches = equations.patches[np.isin(equations.patches["kind"], (HELD, LEVEL, STREAM))]
    if patches.size == 0:
        return 0.0
    level = values[patches["holder"]] + np.where(patches["kind"] == HELD, patches["low"], patches["datum"])
    lowest = np.where(patches["rise"] > 0, patches["low"], np.where(patches["seepage"], 0.0, -np.inf))
    return float(np.average(np.maximum(level, lowest), weights=patches["area"]))


def steady_state(newton: Newton, head: Floats, scale: Floats, values: Floats) -> Balance:
    """Try Newton's method. While that fails, march on in ever longer steps, whose accuracy does not matter."""
    equations = newton.equations
    now = last = equations.at_rest(head, scale, values)
    length, next_try = FIRST_STEP, 0.0
    for _ in range(MOST_STEPS):
        state, head = now.state, now.state["head"].copy()
        step = Step(state, state["water"].copy(), now.passed["pond"].copy(), 0.0, values, scanning=False)
        if length >= next_try:
            if (last := newton.solve(step, head, 2 * MOST_ITERATIONS)).misfit <= 1:
                return last
            next_try = max(100 * length, SETTLING)
        before = newton.iterations
        last = newton.solve(step._replace(per_day=1 / length), head)
        if last.misfit <= 1:
            now, length = last, length * (5 if newton.iterations - before < 10 else 1.5)
        else:
            length /= 4
        if not SHORTEST_STEP < length < LONGEST_STEP:
            break
    raise NoSolutionError(
        f"No steady state was found; the balance fails most at {equations.mesh.describe(last.worst_cell)}. "
        "Check that the water that enters can leave and that the water that leaves is replaced, "
        "or run the basin through time."
    )
