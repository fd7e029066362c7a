"""One implicit sub-step of Richards' equation in mixed form, above a given water table.

The state is each node's deficit: its air, in m. Fluxes are positive downward here, and a negative suction is the
pressure of perched water or, at the surface, the depth of a pond. Slopes are with the suction.
"""

import math

import numpy as np

from phreatic.arrays import Record, Records
from phreatic.column.richards.curves import DRIEST, Point, look_up
from phreatic.column.richards.mesh import NODES
from phreatic.column.suctions import DRY_SURFACE, WET_SURFACE
from phreatic.compiled import inlined, kernel

SHORTEST_ELEMENT = 1e-5  # m
CLOSED = 1e-7  # m of water, summed over the nodes: the balances hold
MOST_ITERATIONS = 30
HIGHEST_PRESSURE = 1e3  # m
SMALL_CHANGE = 0.02  # of a suction: over so little, its curves are straight

_BY_NODE = (
    *("length", "above", "below"),  # of the element below, and the thickness of soil that the node stands for
    *("before", "suction", "deficit", "deficit_slope", "loss_slope"),
    *("residual", "lower", "diagonal", "upper", "change"),  # the tridiagonal system
)
WORK = np.dtype(
    [
        *((name, "f8", NODES) for name in _BY_NODE),
        ("count", "i8"),  # of the nodes above the water table
        *((name, "f8") for name in ("days", "evapotranspiration", "runoff")),  # amounts in m
        *((name, "f8") for name in ("rain", "uptake", "wet_evaporation")),  # m/d
        *((name, "f8") for name in ("wilting_suction", "stress_gradient", "runoff_rate")),
    ]
)


@inlined
def nodes_above(mesh: Record, table_depth: float) -> int:
    count = 0
    while count < NODES and mesh.depth[count] < table_depth:
        count += 1
    return count


@kernel
def cut_at_water_table(work: Record, mesh: Record, curves: Records, table_depth: float) -> None:
    """The last element ends at the table. Each is shared between its nodes so that its water at rest is exact."""
    work.above[0] = 0.0
    bottom, lower = table_depth, look_up(curves, 0, 0.0)
    for node in range(work.count - 1, -1, -1):
        material, length = mesh.material[node], max(bottom - mesh.depth[node], SHORTEST_ELEMENT)
        if node == work.count - 1 or material != mesh.material[node + 1]:
            lower = look_up(curves, material, table_depth - bottom)
        upper = look_up(curves, material, table_depth - mesh.depth[node])
        mean = (upper.air_above - lower.air_above) / length
        share = min(max((mean - lower.air + 0.5e-6) / (upper.air - lower.air + 1e-6), 0.0), 1.0)
        work.length[node], work.below[node] = length, share * length
        if node + 1 < work.count:
            work.above[node + 1] = (1 - share) * length
        bottom, lower = mesh.depth[node], upper


@inlined
def steady_flux(
    curves: Records, material: int, length: float, suction: float, upper: Point, lower: Point
) -> tuple[float, float, float]:
    """Through an element, from its upper suction, with the slopes for that and for the lower one.

    It is linear in the lower potential, nil at rest, and K under gravity alone. That is exact for an exponential K
    and in saturated soil. A mean of the two conductivities would pass too much water into dry soil, and in wet clay
    would let the flux grow as the lower node fills.
    """
    rest = look_up(curves, material, suction - length)
    per_span = 1 / (rest.potential - upper.potential)
    gradient = (rest.potential - lower.potential) * per_span
    gradient_slope = (gradient * (rest.conductivity - upper.conductivity) - rest.conductivity) * per_span
    upper_slope = upper.conductivity_slope * gradient + upper.conductivity * gradient_slope
    return upper.conductivity * gradient, min(upper_slope, 0.0), upper.conductivity * lower.conductivity * per_span


@inlined
def both_sides(mesh: Record, curves: Records, node: int, suction: float) -> tuple[Point, Point]:
    """The materials above and below a node."""
    below = look_up(curves, mesh.material[node], suction)
    if node > 0 and mesh.material[node - 1] != mesh.material[node]:
        return look_up(curves, mesh.material[node - 1], suction), below
    return below, below


@inlined
def drying_deficit(work: Record, node: int, above: Point, below: Point) -> float:
    return work.above[node] * above.air + work.below[node] * below.air


@inlined
def _deficit(work: Record, mesh: Record, node: int, suction: float, above: Point, below: Point) -> tuple[float, float]:
    """In the root zone it stays until the drying or the wetting curve is reached (de Laat 1980, Appendix B)."""
    if node == 0 and suction < 0:
        return suction, 1.0
    drying, before = drying_deficit(work, node, above, below), work.before[node]
    if mesh.rooted[node] == 0 or before <= drying:
        return drying, work.above[node] * above.air_slope + work.below[node] * below.air_slope
    wetting = work.above[node] * above.wetting_air + work.below[node] * below.wetting_air
    if before < wetting:
        return before, 0.0
    return wetting, work.above[node] * above.wetting_air_slope + work.below[node] * below.wetting_air_slope


@inlined
def _ramp(value: float, slope: float) -> tuple[float, float]:
    return min(max(value, 0.0), 1.0), slope if 0 < value < 1 else 0.0


@inlined
def _losses(work: Record, mesh: Record, node: int, suction: float) -> tuple[float, float, float]:
    """Evapotranspiration (Feddes) and runoff in m/d, and the slope of their sum."""
    demand = work.uptake * mesh.root_share[node]
    supply, slope = _ramp((work.wilting_suction - suction) * work.stress_gradient, -work.stress_gradient)
    if node > 0:
        return demand * supply, 0.0, demand * slope
    wet, wet_slope = _ramp((DRY_SURFACE - suction) / (DRY_SURFACE - WET_SURFACE), -1 / (DRY_SURFACE - WET_SURFACE))
    runoff_slope = -work.runoff_rate if suction < 0 else 0.0
    slope = demand * slope + work.wet_evaporation * wet_slope + runoff_slope
    return demand * supply + work.wet_evaporation * wet, runoff_slope * suction, slope


@kernel
def assemble(work: Record, mesh: Record, curves: Records) -> float:
    """The nodes' balances at their suctions, and their slopes. Returns by how much they do not close."""
    days, misfit, submerged_roots = work.days, 0.0, 1.0
    inflow, inflow_upper, inflow_lower = work.rain, 0.0, 0.0
    work.evapotranspiration, work.runoff = 0.0 if work.count else days * work.wet_evaporation, 0.0
    above, below = both_sides(mesh, curves, 0, work.suction[0])
    for node in range(work.count):
        suction, material, own = work.suction[node], mesh.material[node], below
        deficit, deficit_slope = _deficit(work, mesh, node, suction, above, below)
        evaporated, runoff, loss_slope = _losses(work, mesh, node, suction)
        if node + 1 < work.count:
            above, below = both_sides(mesh, curves, node + 1, work.suction[node + 1])
        else:
            above = look_up(curves, material, 0.0)
        outflow, outflow_upper, outflow_lower = steady_flux(curves, material, work.length[node], suction, own, above)

        work.deficit[node], work.deficit_slope[node], work.loss_slope[node] = deficit, deficit_slope, days * loss_slope
        work.residual[node] = deficit - work.before[node] - days * (outflow - inflow + evaporated + runoff)
        work.lower[node], work.upper[node] = days * inflow_upper, -days * outflow_lower
        work.diagonal[node] = deficit_slope + days * (inflow_lower - outflow_upper - loss_slope)
        work.evapotranspiration += days * evaporated
        work.runoff += days * runoff
        misfit += abs(work.residual[node])
        submerged_roots -= mesh.root_share[node]
        inflow, inflow_upper, inflow_lower = outflow, outflow_upper, outflow_lower
    work.evapotranspiration += days * work.uptake * max(submerged_roots, 0.0)
    return misfit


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
def _dryness(work: Record, mesh: Record, curves: Records, node: int, suction: float) -> tuple[float, float]:
    """Roughly the part of a node's balance that its own suction sets, with its slope."""
    above, below = both_sides(mesh, curves, node, suction)
    deficit, deficit_slope = _deficit(work, mesh, node, suction, above, below)
    evaporated, runoff, loss_slope = _losses(work, mesh, node, suction)
    up, down = 1 / work.length[node - 1] if node else 0.0, 1 / work.length[node]
    loss = evaporated + runoff + below.conductivity + up * above.potential + down * below.potential
    loss_slope += below.conductivity_slope - up * above.conductivity - down * below.conductivity
    return deficit - work.days * loss, deficit_slope - work.days * loss_slope


@inlined
def halfway(low: float, high: float) -> float:
    """Between two suctions, on a scale that is logarithmic on both sides of saturation."""
    return 1e-6 * math.sinh((math.asinh(low * 1e6) + math.asinh(high * 1e6)) / 2)


@kernel
def _changed_suction(work: Record, mesh: Record, curves: Records, node: int, change: float) -> float:
    """Newton's change is made in the dryness, in which the balance is almost linear, in dry sand as in wet clay."""
    start = work.suction[node]
    dryness, slope = _dryness(work, mesh, curves, node, start)
    target, closeness = dryness + slope * change, 0.1 * abs(slope * change) + 1e-13
    low, high = (start, DRIEST) if change > 0 else (-HIGHEST_PRESSURE, start)
    suction = start + change
    for _ in range(MOST_ITERATIONS):
        if not low < suction < high:
            suction = halfway(low, high)
        dryness, slope = _dryness(work, mesh, curves, node, suction)
        if abs(dryness - target) <= closeness:
            return suction
        low, high = (suction, high) if dryness < target else (low, suction)
        suction += (target - dryness) / slope
    return halfway(low, high)


@kernel
def solve(work: Record, mesh: Record, curves: Records) -> bool:
    """Newton's method, from the suctions as they are. False if the balances do not close."""
    for iteration in range(MOST_ITERATIONS):
        if assemble(work, mesh, curves) <= CLOSED and iteration:
            return True
        eliminate(work)
        for node in range(work.count):
            change = work.change[node]
            if abs(change) <= SMALL_CHANGE * abs(work.suction[node]):
                work.suction[node] += change
            else:
                work.suction[node] = _changed_suction(work, mesh, curves, node, change)
    return False
