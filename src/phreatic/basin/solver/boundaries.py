"""Kernels for the flow through the basin's outer faces. Here, as in a cell's residual, outflow is positive."""

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.cells import draw
from phreatic.basin.solver.curves import CONDUCTIVITY, DRIEST
from phreatic.basin.solver.darcy import Passage, in_series, passage_in_cell, times
from phreatic.basin.solver.patches import FREE_DRAINAGE, HELD, LEVEL, NOTHING
from phreatic.model.arrays import Floats, Record, Records

# What passes a patch in m3/d, its m2 that are `exposed` to the fluxes, and the m3 of `pond` on it afterwards.
PASSED = np.dtype(
    [(name, float) for name in ("held_outflow", "flux_outflow", "exposed", "runoff", "shortfall", "pond")]
)


@kernel
def _to_face(tables: Floats, material: int, now: Record, patch: Record, head: float, resistance: float) -> Passage:
    """m3/d from a cell to a pressure head on its face, or behind a resistance on that face."""
    head = max(head, -DRIEST / (2 * now.scale))
    soil = times(patch.reach, passage_in_cell(tables, material, now.scale, now.scale_slope, now.head, head, patch.rise))
    if resistance == 0:
        return soil
    difference = now.head - head - patch.rise
    return in_series(soil, times(patch.area / resistance, (difference, 1.0, -1.0)), difference)


@kernel
def to_open_water(tables: Floats, material: int, now: Record, patch: Record, level: float) -> Passage:
    """Through an upright face that is wet up to a level, and may seep above it. The last slope is against the level."""
    height = patch.high - patch.low
    wet = min(max((level - patch.low) / height, 0.0), 1.0)
    wetting = 1 / height if patch.low <= level < patch.high else 0.0
    flow, by_head, by_level = 0.0, 0.0, 0.0
    if level >= patch.low:
        below = _to_face(tables, material, now, patch, level - patch.centre, patch.resistance)
        flow, by_head, by_level = wet * below[0], wet * below[1], wet * below[2] + wetting * below[0]
    outlet = (max(level, patch.low) + patch.high) / 2 - patch.centre
    if patch.seepage and wet < 1 and now.head > outlet:
        above = _to_face(tables, material, now, patch, outlet, patch.resistance)
        flow += (1 - wet) * above[0]
        by_head += (1 - wet) * above[1]
        by_level += wetting * ((1 - wet) * above[2] * height / 2 - above[0])
    return flow, by_head, by_level


@inlined
def _is_flooded(patch: Record, level: float) -> bool:
    """A level that just reaches the land holds it. A stream needs some depth."""
    depth = level - patch.high
    return patch.kind >= LEVEL and depth > (-1e-9 if patch.kind == LEVEL else 1e-9)


@inlined
def _held(tables: Floats, material: int, now: Record, patch: Record, value: float) -> Passage:
    if patch.kind == FREE_DRAINAGE:
        slope = now.slope * (now.scale + now.scale_slope * now.head)
        return times(-patch.reach * patch.rise, (now.conductivity, slope, 0.0))
    if patch.kind == HELD:
        return _to_face(tables, material, now, patch, value, 0.0)
    if patch.rise == 0:
        return to_open_water(tables, material, now, patch, value)
    if patch.rise < 0 or _is_flooded(patch, value):
        return _to_face(tables, material, now, patch, value - patch.high, patch.resistance)
    if patch.seepage and now.head > patch.rise:
        return _to_face(tables, material, now, patch, 0.0, patch.resistance)
    return 0.0, 0.0, 0.0


@inlined
def _under_flux(
    tables: Floats, material: int, now: Record, patch: Record, supply: float, per_day: float, passed: Record
) -> tuple[float, float]:
    """The outflow and its slope, when `supply` m3/d is offered: the flux, and the pond spread over the step."""
    if patch.rise > 0:
        # Where a stream or seepage face drains the cell, that takes what seeps out.
        drained = patch.seepage and now.head > patch.rise
        flow, by_head, _ = (0.0, 0.0, 0.0) if drained else _to_face(tables, material, now, patch, 0.0, 0.0)
        if supply + flow > 0:
            deepest = 0.0 if patch.seepage else patch.max_ponding
            intake = patch.reach * tables[material, 0, CONDUCTIVITY]  # more inflow for each m of pond
            depth = (supply + flow) / (patch.area * per_day + intake)
            if depth < deepest:
                passed.pond = depth * patch.area
                return flow - intake * depth, by_head * patch.area * per_day / (patch.area * per_day + intake)
            passed.pond = deepest * patch.area
            passed.runoff = supply + flow - intake * deepest - passed.pond * per_day
            return flow - intake * deepest, by_head
    if supply < 0:
        flow, by_head, _ = _to_face(tables, material, now, patch, patch.min_head, 0.0)
        if flow < -supply:
            passed.shortfall = -supply - max(flow, 0.0)
            return (flow, by_head) if flow > 0 else (0.0, 0.0)
    return -supply, 0.0


@kernel
def exchange(
    tables: Floats,
    cells: Records,
    patches: Records,
    values: Floats,
    rates: Floats,
    ponds: Floats,
    per_day: float,
    state: Records,
    passed: Records,
) -> float:
    """Add the flows through all patches, given the holders' values and each patch's flux. Returns the throughput."""
    throughput = 0.0
    for index in range(patches.size):
        patch, result = patches[index], passed[index]
        now, material = state[patch.cell], cells[patch.cell].material
        value = values[patch.holder] + patch.datum
        if patch.kind != NOTHING:
            result.held_outflow, slope, _ = _held(tables, material, now, patch, value)
            draw(now, result.held_outflow, slope)
        if patch.has_flux and _is_flooded(patch, value):
            result.runoff = ponds[index] * per_day
        elif patch.has_flux:
            result.exposed = patch.area
            supply = rates[index] * patch.area + ponds[index] * per_day
            result.flux_outflow, slope = _under_flux(tables, material, now, patch, supply, per_day, result)
            draw(now, result.flux_outflow, slope)
        throughput += abs(result.held_outflow) + abs(result.flux_outflow)
    return throughput
