"""One implicit sub-step of Richards' equation in mixed form, above a given water table.

The state is each node's deficit: its air, in m. Fluxes are positive downward here, and a negative suction is the
pressure of perched water or, at the surface, the depth of a pond. Slopes are with the suction.
"""

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.model.arrays import Floats, Record, Records
from phreatic.unsaturated.interface import DRY_SURFACE, WET_SURFACE
from phreatic.unsaturated.richards.curves import Point, look_up, upper_part
from phreatic.unsaturated.richards.mesh import NODES

SHORTEST_ELEMENT = 1e-5  # m

_BY_NODE = (
    *("length", "above", "below"),  # of the element below, and the thickness of soil that the node stands for
    *("before", "suction", "last_suction", "deficit", "deficit_slope", "loss_slope"),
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
    """The last element ends at the table, which holds no air."""
    work.above[0] = 0.0
    if not work.count:
        return
    last = work.count - 1
    for node in range(last):
        work.length[node] = length = mesh.depth[node + 1] - mesh.depth[node]
        work.below[node], work.above[node + 1] = mesh.upper_part[node], length - mesh.upper_part[node]
    work.length[last] = length = max(table_depth - mesh.depth[last], SHORTEST_ELEMENT)
    work.below[last] = upper_part(curves, mesh.material[last], length)


@kernel
def submerge(work: Record, mesh: Record, curves: Records, earlier_depth: float, suctions: Floats) -> None:
    """The aquifer itself fills what a rising table takes from the last node's soil. No flow need bring that water."""
    if work.count:
        last = work.count - 1
        material, bottom = mesh.material[last], mesh.depth[last + 1] if work.count < NODES else earlier_depth
        length = min(earlier_depth, bottom) - mesh.depth[last]
        if length > work.length[last]:
            lost = upper_part(curves, material, length) - work.below[last]
            work.before[last] -= lost * look_up(curves, material, suctions[last]).air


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
def deficit_of(
    work: Record, mesh: Record, node: int, suction: float, above: Point, below: Point
) -> tuple[float, float]:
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
def losses_of(work: Record, mesh: Record, node: int, suction: float) -> tuple[float, float, float]:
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
        deficit, deficit_slope = deficit_of(work, mesh, node, suction, above, below)
        evaporated, runoff, loss_slope = losses_of(work, mesh, node, suction)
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
