"""Kernels for the water balance of the cells: storage, flow between neighbours, convergence and Newton's update.

A cell's residual is its gain in storage plus its outflow, less its inflow, in m3/d. It is zero in a solution.
`per_day` is the factor in 1/d that turns a gain in m3 into such a rate: about one over the length of the step, and 0
in a steady state.
"""

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.curves import (
    CONDUCTIVITY,
    MAX_SUCTION,
    WATER,
    SoilPoint,
    head_of_primary_variable,
    hysteresis_scale,
    primary_variable_in_row,
    soil_point,
    water_at,
)
from phreatic.basin.solver.darcy import (
    LinearisedFlow,
    darcy_flow,
    flow_from_cell,
    in_series,
    multiplied,
    reversed_flow,
)
from phreatic.model.arrays import Floats, Mask, Record, Records

STATE = np.dtype(
    [
        ("head", float),  # m of pressure head
        ("scale", float),  # the factor on the suction, for hysteresis
        ("scale_slope", float),
        ("water", float),  # m3, above what the driest soil holds
        ("conductivity", float),  # m/d
        ("conductivity_slope", float),
        ("potential", float),  # m2/d
        ("residual", float),  # m3/d
        ("diagonal", float),  # the residual's slope against the cell's own head
        ("gross_flow", float),  # m3/d through all its faces, in and out
    ]
)

# A cell is nearly saturated if it has these shares of the water and of the conductivity at saturation.
NEARLY_SATURATED_WATER = 0.998
NEARLY_SATURATED_CONDUCTIVITY = 0.6

# What the residuals may be in a solution.
ROUNDING = 2e-15  # of a sum of a few products
FLOW_TOLERANCE = 1e-5  # on a cell's residual, as a share of its gross flow
WATER_TOLERANCE = 1e-8  # on the same, in water content over a step
HEAD_TOLERANCE = 1e-10  # on the same, in m of head
MASS_TOLERANCE = 1e-7  # on the sum of all residuals, as a share of the throughput
MIN_FLUX = 1e-20  # m/d: soil that passes less has dried out

# How far one iteration may move a cell.
SMALL_CHANGE = 1e-3  # of a suction: the curves are straight over it
MIN_REMAINDER = 0.05  # of a cell's primary variable
MIN_FLOW_WEIGHT = 1e-6  # of what a cell's faces pass, over what they would pass to soil like its own
MAX_AMPLIFICATION = 3.0  # of a change in head, by the primary variable
MAX_OVERSHOOT = 0.1  # m by which a head may pass zero
MAX_DRYING = 5.0  # the factor by which a suction may grow besides


@kernel
def start_balances(
    tables: Floats,
    cells: Records,
    head: Floats,
    old_states: Records,
    start_water: Floats,
    per_day: float,
    may_scan: bool,
    states: Records,
) -> None:
    """Fill in the states at the given heads, and start each residual with the storage term.

    That term is (water - `start_water`) * `per_day`. Without `may_scan`, each cell keeps its hysteresis scale.
    """
    for index in range(cells.size):
        cell = cells[index]
        old = old_states[index]
        new = states[index]
        new.head = head[index]
        # Near saturation the curves coincide. Scanning there would shift the flows, with no storage to steady them.
        hysteresis = cell.hysteresis if may_scan and not _is_nearly_saturated(tables, cell, old) else 1.0
        new.scale, new.scale_slope = hysteresis_scale(new.head, old.head, old.scale, hysteresis)
        scaled_head = new.scale * new.head
        _, new.conductivity, new.conductivity_slope, new.potential = soil_point(tables, cell.material, scaled_head)
        water, capacity = water_at(tables, cell.material, scaled_head, cell.specific_storage / new.scale)
        new.water = cell.volume * water
        new.residual = per_day * (new.water - start_water[index])
        new.diagonal = per_day * cell.volume * capacity * (new.scale + new.scale_slope * new.head)
        new.gross_flow = 0.0


@inlined
def _is_nearly_saturated(tables: Floats, cell: Record, state: Record) -> bool:
    is_full = state.water > NEARLY_SATURATED_WATER * cell.volume * tables[cell.material, 0, WATER]
    return is_full and state.conductivity > NEARLY_SATURATED_CONDUCTIVITY * tables[cell.material, 0, CONDUCTIVITY]


@inlined
def add_outflow(state: Record, outflow: float, slope: float) -> None:
    """Add an outflow in m3/d to a cell's balance, with its slope against the cell's own head."""
    state.residual += outflow
    state.diagonal += slope
    state.gross_flow += abs(outflow)


@kernel
def add_face_flows(
    tables: Floats, cells: Records, faces: Records, states: Records, flows: Floats, off_diagonals: Floats
) -> None:
    """Add the flows between neighbours to their balances.

    For each face, `flows` gets the m3/d from its first cell to its second, and `off_diagonals` the entries above and
    below the diagonal of Newton's matrix.
    """
    for index in range(faces.size):
        face = faces[index]
        flow, by_first, by_second = _face_flow(tables, cells, states, face)
        flows[index] = flow
        add_outflow(states[face.first], flow, by_first)
        add_outflow(states[face.second], -flow, -by_second)
        off_diagonals[index, 0] = by_second
        off_diagonals[index, 1] = -by_first


@inlined
def _face_flow(tables: Floats, cells: Records, states: Records, face: Record) -> LinearisedFlow:
    """Return the m3/d through a face. Cells with different curves act as two resistances in series."""
    one = states[face.first]
    other = states[face.second]
    material = cells[face.first].material
    other_material = cells[face.second].material
    if material == other_material and one.scale == other.scale and one.scale_slope == 0 and other.scale_slope == 0:
        flow, by_one, by_other = darcy_flow(tables, material, _point(one), _point(other), one.scale * face.rise)
        product = face.first_shape_factor * face.second_shape_factor
        shape_factor = product / (face.first_shape_factor + face.second_shape_factor)
        return multiplied(shape_factor, LinearisedFlow(flow / one.scale, by_one, by_other))
    near = flow_from_cell(tables, material, one.scale, one.scale_slope, one.head, other.head, face.rise)
    back = flow_from_cell(tables, other_material, other.scale, other.scale_slope, other.head, one.head, -face.rise)
    far = reversed_flow(back)
    return in_series(
        multiplied(face.first_shape_factor, near),
        multiplied(face.second_shape_factor, far),
        one.head - other.head - face.rise,
    )


@inlined
def _point(state: Record) -> SoilPoint:
    """Return the point on the drying curves that a cell's state stands for."""
    return SoilPoint(state.scale * state.head, state.conductivity, state.conductivity_slope, state.potential)


@kernel
def measure_residuals(
    cells: Records, states: Records, has_stress: Mask, per_day: float, throughput: float
) -> tuple[float, int, float]:
    """Return the worst residual over what is allowed, the cell that has it, and the norm of all excess residuals.

    The sum of the residuals, which is the error in the basin's balance, counts as one of them. Rounding enters that
    sum only through storage and the cells that have a stress, as the flows between cells cancel.
    """
    worst = 0.0
    worst_cell = 0
    squares = 0.0
    total = 0.0
    allowed_total = MASS_TOLERANCE * throughput
    for index in range(cells.size):
        cell = cells[index]
        state = states[index]
        conductance = cell.shape_factor * state.conductivity
        noise = ROUNDING * (per_day * state.water + state.gross_flow) + MIN_FLUX * cell.drainage_area
        flow_noise = ROUNDING * (cell.shape_factor * state.potential + conductance * abs(state.head))
        allowed = (
            FLOW_TOLERANCE * state.gross_flow + WATER_TOLERANCE * per_day * cell.volume + 10 * (noise + flow_noise)
        )
        allowed += HEAD_TOLERANCE * max(conductance, abs(state.diagonal))
        if abs(state.residual) > worst * allowed:
            worst = abs(state.residual) / allowed
            worst_cell = index
        squares += max(abs(state.residual) - allowed, 0.0) ** 2
        total += state.residual
        allowed_total += noise + flow_noise if has_stress[index] else noise
    squares += max(abs(total) - allowed_total, 0.0) ** 2 / cells.size
    return max(worst, abs(total) / allowed_total), worst_cell, np.sqrt(squares)


@kernel
def update_heads(tables: Floats, cells: Records, states: Records, change: Floats, per_day: float, head: Floats) -> None:
    """Fill in `head` with the heads after Newton's change, within the bounds in which that can be trusted."""
    for index in range(cells.size):
        old = states[index].head
        step = change[index]
        new = old + step
        if min(old, new) < 0 and abs(step) > -SMALL_CHANGE * old:
            new = _head_by_primary_variable(tables, cells[index], states[index], step, per_day)
            if abs(new - old) > MAX_AMPLIFICATION * abs(step):
                new = old + MAX_AMPLIFICATION * step
        driest = max(MAX_DRYING * min(old, 0.0) - MAX_OVERSHOOT, -MAX_SUCTION / (2 * cells[index].hysteresis))
        head[index] = min(max(new, driest), MAX_OVERSHOOT if old < 0 else MAX_SUCTION)


@inlined
def _head_by_primary_variable(tables: Floats, cell: Record, state: Record, change: float, per_day: float) -> float:
    """Return the head after a change that is applied to the cell's primary variable, in place of the head itself.

    That variable is a sum of water, conductivity and potential with the weights that they have in the cell's own
    balance, which is therefore nearly linear in it. It is the water content in dry soil, the conductivity where
    gravity rules, and the head in saturated soil: a smooth form of primary variable switching.
    """
    material = cell.material
    scale = state.scale
    water, capacity = water_at(tables, material, scale * state.head, cell.specific_storage / scale)
    storage_slope = per_day * cell.volume * capacity
    flow_slope = cell.drainage_area * state.conductivity_slope + cell.shape_factor * state.conductivity / scale
    flow_weight = (state.diagonal - storage_slope * (scale + state.scale_slope * state.head)) / (scale * flow_slope)
    flow_weight = min(max(flow_weight, MIN_FLOW_WEIGHT), 1.0)
    weights = (per_day * cell.volume, flow_weight * cell.drainage_area, flow_weight * cell.shape_factor / scale)

    variable = weights[0] * water + weights[1] * state.conductivity + weights[2] * state.potential
    saturated = primary_variable_in_row(tables, material, 0, weights)
    changed = variable + (storage_slope + flow_weight * flow_slope) * scale * change
    target = max(changed, MIN_REMAINDER * min(variable, saturated))
    if abs(target - variable) < 1e3 * ROUNDING * variable and state.head * (state.head + change) > 0:
        return state.head + change  # too little for the variable's digits
    if target < saturated:
        return head_of_primary_variable(tables, material, weights, target) / scale
    saturated_slope = weights[0] * cell.specific_storage + weights[2] * scale * tables[material, 0, CONDUCTIVITY]
    return (target - saturated) / saturated_slope
