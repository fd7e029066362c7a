"""Newton's method for the suctions at the end of a sub-step."""

import math

from phreatic._numba.kernels import FINITE_INFINITY, inlined, kernel
from phreatic.model.arrays import Record, Records
from phreatic.unsaturated.richards.curves import DRIEST
from phreatic.unsaturated.richards.flow import assemble, both_sides, deficit_of, losses_of

CLOSED = 1e-7  # m of water, summed over the nodes: the balances hold
FREE_ITERATIONS, MOST_ITERATIONS = 8, 50
MOST_RETREATS = 2  # after the free iterations, a change that does not help is halved, to break cycles at kinks
HIGHEST_PRESSURE = 1e3  # m
SMALL_CHANGE = 0.02  # of a suction: over so little, its curves are straight


@kernel
def solve(work: Record, mesh: Record, curves: Records) -> bool:
    """From the suctions as they are. False if the balances do not close."""
    last_misfit, retreats = FINITE_INFINITY, 0
    for iteration in range(MOST_ITERATIONS):
        misfit, careful = assemble(work, mesh, curves), iteration >= FREE_ITERATIONS
        if misfit <= CLOSED and iteration:
            return True
        if careful and misfit > 0.95 * last_misfit and retreats < MOST_RETREATS:
            retreats += 1
            for node in range(work.count):
                work.suction[node] = halfway(work.last_suction[node], work.suction[node])
            continue
        last_misfit, retreats = misfit, 0
        eliminate(work)
        for node in range(work.count):
            change, work.last_suction[node] = work.change[node], work.suction[node]
            if not careful and abs(change) <= SMALL_CHANGE * abs(work.suction[node]):
                work.suction[node] += change
            else:
                work.suction[node] = _changed_suction(work, mesh, curves, node, change, misfit)
    return False


@kernel
def eliminate(work: Record) -> None:
    """The changes of suction that close the linearised balances (Thomas' algorithm). Spends the system."""
    share, change = 0.0, 0.0
    for node in range(work.count):
        per_pivot = 1 / max(work.diagonal[node] - work.lower[node] * share, 1e-40)
        share, change = work.upper[node] * per_pivot, -(work.residual[node] + work.lower[node] * change) * per_pivot
        work.upper[node], work.change[node] = share, change
    for node in range(work.count - 2, -1, -1):
        work.change[node] -= work.upper[node] * work.change[node + 1]


@inlined
def halfway(low: float, high: float) -> float:
    """Between two suctions, on a scale that is logarithmic on both sides of saturation."""
    return 1e-6 * math.sinh((math.asinh(low * 1e6) + math.asinh(high * 1e6)) / 2)


@kernel
def _dryness(work: Record, mesh: Record, curves: Records, node: int, suction: float) -> tuple[float, float, float]:
    """Roughly the part of a node's balance that its own suction sets, with its slope; and that without the flow."""
    above, below = both_sides(mesh, curves, node, suction)
    deficit, deficit_slope = deficit_of(work, mesh, node, suction, above, below)
    evaporated, runoff, loss_slope = losses_of(work, mesh, node, suction)
    up, down = 1 / work.length[node - 1] if node else 0.0, 1 / work.length[node]
    flow = below.conductivity + up * above.potential + down * below.potential
    flow_slope = below.conductivity_slope - up * above.conductivity - down * below.conductivity
    own = deficit - work.days * (evaporated + runoff)
    return own - work.days * flow, deficit_slope - work.days * (loss_slope + flow_slope), own


@kernel
def _changed_suction(work: Record, mesh: Record, curves: Records, node: int, change: float, misfit: float) -> float:
    """Newton's change is made in the dryness, in which the balance is almost linear, in dry sand as in wet clay.

    Flow only moves water about, so no node need gain or lose more than the misfit of them all. That bound stops a
    stretch without storage, saturated or on a scanning curve, from leaping far beyond where its storage sets in.
    """
    start = work.suction[node]
    dryness, slope, own_at_start = _dryness(work, mesh, curves, node, start)
    target, closeness = dryness + slope * change, 0.1 * abs(slope * change) + 1e-13
    low, high = (start, DRIEST) if change > 0 else (-HIGHEST_PRESSURE, start)
    suction = start + change
    for _ in range(MOST_ITERATIONS):
        if not low < suction < high:
            suction = halfway(low, high)
        dryness, slope, own = _dryness(work, mesh, curves, node, suction)
        gained = abs(own - own_at_start)
        beyond = gained > 1.2 * misfit
        if not beyond and (
            abs(dryness - target) <= closeness or (gained > misfit and (dryness < target) == (change > 0))
        ):
            return suction
        too_wet = change < 0 if beyond else dryness < target
        low, high = (suction, high) if too_wet else (low, suction)
        suction = low if beyond else suction + (target - dryness) / slope
    return halfway(low, high)
