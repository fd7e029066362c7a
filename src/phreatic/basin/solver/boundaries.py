"""Kernels for the flow through the basin's outer faces: specified heads, open water, seepage, rain and evaporation.

Here, as in a cell's residual, outflow is positive, in m3/d. Whether a patch ponds, seeps or limits the evaporation is
decided anew in each iteration, from the head of its cell.
"""

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.cells import add_outflow
from phreatic.basin.solver.curves import CONDUCTIVITY, MAX_SUCTION
from phreatic.basin.solver.darcy import LinearisedFlow, flow_from_cell, in_series, multiplied
from phreatic.basin.solver.patches import FREE_DRAINAGE, NO_CONDITION, OPEN_WATER, PRESSURE_HEAD
from phreatic.model.arrays import Floats, Record, Records

PATCH_FLOW = np.dtype(
    [
        ("condition_outflow", float),  # m3/d to a specified head, to open water or by free drainage
        ("flux_outflow", float),  # m3/d under the fluxes
        ("exposed_area", float),  # m2 that the fluxes reach; none while the patch is flooded
        ("runoff", float),  # m3/d
        ("shortfall", float),  # m3/d of evaporation that the soil could not supply
        ("pond", float),  # m3 on the patch at the end of the step
    ]
)
DEPTH_ROUNDING = 1e-9  # m


@kernel
def add_boundary_flows(
    tables: Floats,
    cells: Records,
    patches: Records,
    values: Floats,
    fluxes: Floats,
    ponds: Floats,
    per_day: float,
    states: Records,
    patch_flows: Records,
) -> float:
    """Add the flows through all patches to their cells' balances, and return the sum of their sizes in m3/d.

    `values` has the level or pressure head of each stress. For each patch, `fluxes` has the sum of its fluxes in m/d,
    `ponds` the m3 that lay on it before the step, and `patch_flows` is filled in.
    """
    throughput = 0.0
    for index in range(patches.size):
        patch = patches[index]
        result = patch_flows[index]
        state = states[patch.cell]
        material = cells[patch.cell].material
        value = values[patch.stress] + patch.datum
        if patch.kind != NO_CONDITION:
            result.condition_outflow, slope, _ = _condition_outflow(tables, material, state, patch, value)
            add_outflow(state, result.condition_outflow, slope)
        if patch.has_flux and _is_flooded(patch, value):
            result.runoff = ponds[index] * per_day
        elif patch.has_flux:
            result.exposed_area = patch.area
            supply = fluxes[index] * patch.area + ponds[index] * per_day
            result.flux_outflow, slope = _flux_outflow(tables, material, state, patch, supply, per_day, result)
            add_outflow(state, result.flux_outflow, slope)
        throughput += abs(result.condition_outflow) + abs(result.flux_outflow)
    return throughput


@kernel
def _flow_to_face(
    tables: Floats, material: int, state: Record, patch: Record, face_head: float, resistance: float
) -> LinearisedFlow:
    """Return the m3/d from a cell to a pressure head on its face, or behind a resistance in days on that face."""
    face_head = max(face_head, -MAX_SUCTION / (2 * state.scale))
    unit_flow = flow_from_cell(tables, material, state.scale, state.scale_slope, state.head, face_head, patch.rise)
    through_soil = multiplied(patch.shape_factor, unit_flow)
    if resistance == 0:
        return through_soil
    difference = state.head - face_head - patch.rise
    through_resistance = multiplied(patch.area / resistance, LinearisedFlow(difference, 1.0, -1.0))
    return in_series(through_soil, through_resistance, difference)


@kernel
def flow_to_open_water(tables: Floats, material: int, state: Record, patch: Record, level: float) -> LinearisedFlow:
    """Return the m3/d out of an upright face that is under water up to a level, and may seep above it.

    The slopes are against the cell's pressure head and against the level.
    """
    height = patch.high - patch.low
    submerged = min(max((level - patch.low) / height, 0.0), 1.0)  # as a share of the face
    submerged_slope = 1 / height if patch.low <= level < patch.high else 0.0
    flow, by_head, by_level = 0.0, 0.0, 0.0
    if level >= patch.low:
        below = _flow_to_face(tables, material, state, patch, level - patch.centre, patch.resistance)
        flow = submerged * below.flow
        by_head = submerged * below.by_first
        by_level = submerged * below.by_second + submerged_slope * below.flow
    # The part above the water seeps at atmospheric pressure, taken at its middle.
    seepage_head = (max(level, patch.low) + patch.high) / 2 - patch.centre
    if patch.seepage and submerged < 1 and state.head > seepage_head:
        above = _flow_to_face(tables, material, state, patch, seepage_head, patch.resistance)
        flow += (1 - submerged) * above.flow
        by_head += (1 - submerged) * above.by_first
        by_level += submerged_slope * ((1 - submerged) * above.by_second * height / 2 - above.flow)
    return LinearisedFlow(flow, by_head, by_level)


@inlined
def _is_flooded(patch: Record, level: float) -> bool:
    """Tell whether water stands on a patch. Open water need only reach the land, but a stream needs some depth."""
    depth = level - patch.high
    return patch.kind >= OPEN_WATER and depth > (-DEPTH_ROUNDING if patch.kind == OPEN_WATER else DEPTH_ROUNDING)


@inlined
def _condition_outflow(tables: Floats, material: int, state: Record, patch: Record, value: float) -> LinearisedFlow:
    """Return the outflow under a patch's condition, whose pressure head or level is `value`."""
    if patch.kind == FREE_DRAINAGE:
        slope = state.conductivity_slope * (state.scale + state.scale_slope * state.head)
        return multiplied(-patch.shape_factor * patch.rise, LinearisedFlow(state.conductivity, slope, 0.0))
    if patch.kind == PRESSURE_HEAD:
        return _flow_to_face(tables, material, state, patch, value, 0.0)
    if patch.rise == 0:  # open water beside the soil
        return flow_to_open_water(tables, material, state, patch, value)
    if patch.rise < 0 or _is_flooded(patch, value):  # under it, or on it
        return _flow_to_face(tables, material, state, patch, value - patch.high, patch.resistance)
    if patch.seepage and state.head > patch.rise:  # land above the water, saturated to the top
        return _flow_to_face(tables, material, state, patch, 0.0, patch.resistance)
    return LinearisedFlow(0.0, 0.0, 0.0)


@inlined
def _flux_outflow(
    tables: Floats, material: int, state: Record, patch: Record, supply: float, per_day: float, result: Record
) -> tuple[float, float]:
    """Return the outflow and its slope, when `supply` m3/d is offered: the fluxes, and the pond spread over the step.

    The outflow is minus the supply, unless the soil cannot take that in or give it. Then the face is held at the depth
    of the pond or at its driest pressure head, and `result` gets the pond, the runoff or the shortfall.
    """
    if patch.rise > 0:  # on the land
        # Where a stream or seepage face drains the cell, that takes what seeps out.
        if patch.seepage and state.head > patch.rise:
            flow, by_head = 0.0, 0.0
        else:
            flow, by_head, _ = _flow_to_face(tables, material, state, patch, 0.0, 0.0)
        if supply + flow > 0:  # more than a saturated surface lets in
            max_depth = 0.0 if patch.seepage else patch.max_ponding
            conductance = patch.shape_factor * tables[material, 0, CONDUCTIVITY]  # more inflow for each m of pond
            depth = (supply + flow) / (patch.area * per_day + conductance)
            if depth < max_depth:
                result.pond = depth * patch.area
                slope = by_head * patch.area * per_day / (patch.area * per_day + conductance)
                return flow - conductance * depth, slope
            result.pond = max_depth * patch.area
            result.runoff = supply + flow - conductance * max_depth - result.pond * per_day
            return flow - conductance * max_depth, by_head
    if supply < 0:
        flow, by_head, _ = _flow_to_face(tables, material, state, patch, patch.min_head, 0.0)
        if flow < -supply:  # more than the soil gives to its driest face
            result.shortfall = -supply - max(flow, 0.0)
            return (flow, by_head) if flow > 0 else (0.0, 0.0)
    return -supply, 0.0
