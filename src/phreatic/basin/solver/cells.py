"""Kernels for the water balance of the cells: storage, flow between neighbours, and Newton's update."""

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.curves import (
    CONDUCTIVITY,
    DRIEST,
    WATER,
    Point,
    blend_at,
    head_of_blend,
    point_at,
    scan,
    water_at,
)
from phreatic.basin.solver.darcy import Passage, in_series, passage, passage_in_cell, times
from phreatic.model.arrays import Floats, Mask, Record, Records

STATE = np.dtype(
    [
        ("head", float),  # m of pressure head
        ("scale", float),  # on the suction, for hysteresis
        ("scale_slope", float),
        ("water", float),  # m3, above what the driest soil holds
        ("conductivity", float),
        ("slope", float),
        ("potential", float),
        ("residual", float),  # m3/d: storage and outflow, less inflow
        ("diagonal", float),  # the residual's slope against the cell's own head
        ("traffic", float),  # m3/d through all its faces
    ]
)
ROUNDING = 2e-15  # of a sum of a few products
FLOW_TOLERANCE = 1e-5  # on a cell's residual, as a share of its traffic
WATER_TOLERANCE = 1e-8  # on the same, in water content over a step
HEAD_TOLERANCE = 1e-10  # on the same, in m of head
MASS_TOLERANCE = 1e-7  # on the sum of all residuals, as a share of the throughput
LEAST_FLUX = 1e-20  # m/d: soil that passes less has dried out
NEARLY_FULL, NEARLY_OPEN = 0.998, 0.6  # of the water and the conductivity at saturation
SMALL_CHANGE = 1e-3  # of a suction: the curves are straight over it
LEAST_REMAINDER = 0.05  # of a cell's blend, after one iteration
LEAST_OPENNESS = 1e-6  # of a cell: what its faces pass, over what they would pass to soil like its own
MOST_STRETCH = 3.0  # of a change in head, by the blend
CROSSING = 0.1  # m by which a head may pass zero in one iteration
MOST_DRYING = 5.0  # the factor by which a suction may grow besides


@inlined
def _is_nearly_saturated(tables: Floats, cell: Record, state: Record) -> bool:
    is_full = state.water > NEARLY_FULL * cell.volume * tables[cell.material, 0, WATER]
    return is_full and state.conductivity > NEARLY_OPEN * tables[cell.material, 0, CONDUCTIVITY]


@kernel
def store(
    tables: Floats,
    cells: Records,
    head: Floats,
    old: Records,
    start: Floats,
    per_day: float,
    scanning: bool,
    state: Records,
) -> None:
    """Fill in the state at some heads. The residual becomes the gain over `start` m3, times `per_day`."""
    for index in range(cells.size):
        cell, new = cells[index], state[index]
        new.head = head[index]
        # Near saturation the curves coincide. Scanning there would shift the flows, with no storage to steady them.
        hysteresis = cell.hysteresis if scanning and not _is_nearly_saturated(tables, cell, old[index]) else 1.0
        new.scale, new.scale_slope = scan(new.head, old[index].head, old[index].scale, hysteresis)
        scaled = new.scale * new.head
        _, new.conductivity, new.slope, new.potential = point_at(tables, cell.material, scaled)
        water, capacity = water_at(tables, cell.material, scaled, cell.specific_storage / new.scale)
        new.water = cell.volume * water
        new.residual = per_day * (new.water - start[index])
        new.diagonal = per_day * cell.volume * capacity * (new.scale + new.scale_slope * new.head)
        new.traffic = 0.0


@inlined
def _point(state: Record) -> Point:
    return state.scale * state.head, state.conductivity, state.slope, state.potential


@inlined
def _across(tables: Floats, cells: Records, state: Records, face: Record) -> Passage:
    """m3/d through a face. Cells with different curves act as two resistances in series."""
    one, other = state[face.first], state[face.second]
    material, other_material = cells[face.first].material, cells[face.second].material
    if material == other_material and one.scale == other.scale and one.scale_slope == 0 and other.scale_slope == 0:
        flow, by_one, by_other = passage(tables, material, _point(one), _point(other), one.scale * face.rise)
        reach = face.first_reach * face.second_reach / (face.first_reach + face.second_reach)
        return times(reach, (flow / one.scale, by_one, by_other))
    near = passage_in_cell(tables, material, one.scale, one.scale_slope, one.head, other.head, face.rise)
    back = passage_in_cell(tables, other_material, other.scale, other.scale_slope, other.head, one.head, -face.rise)
    far = (-back[0], -back[2], -back[1])
    return in_series(times(face.first_reach, near), times(face.second_reach, far), one.head - other.head - face.rise)


@kernel
def conduct(tables: Floats, cells: Records, faces: Records, state: Records, flows: Floats, couplings: Floats) -> None:
    """Add the flows between cells. `couplings` gets each face's entries above and below the matrix's diagonal."""
    for index in range(faces.size):
        face = faces[index]
        flow, by_first, by_second = _across(tables, cells, state, face)
        flows[index] = flow
        draw(state[face.first], flow, by_first)
        draw(state[face.second], -flow, -by_second)
        couplings[index, 0], couplings[index, 1] = by_second, -by_first


@inlined
def draw(state: Record, outflow: float, slope: float) -> None:
    state.residual += outflow
    state.diagonal += slope
    state.traffic += abs(outflow)


@kernel
def judge(cells: Records, state: Records, is_open: Mask, per_day: float, throughput: float) -> tuple[float, int, float]:
    """The worst residual over what is allowed, the worst cell, and the norm of all that exceeds what is allowed.

    The residuals' sum counts as one of them. Rounding enters it only through storage and the cells that are open to
    the outside, as the flows between cells cancel.
    """
    worst, where, squares, total, allowed_total = 0.0, 0, 0.0, 0.0, MASS_TOLERANCE * throughput
    for index in range(cells.size):
        cell, now = cells[index], state[index]
        conductance = cell.conductance * now.conductivity
        noise = ROUNDING * (per_day * now.water + now.traffic) + LEAST_FLUX * cell.footprint
        flow_noise = ROUNDING * (cell.conductance * now.potential + conductance * abs(now.head))
        allowed = FLOW_TOLERANCE * now.traffic + WATER_TOLERANCE * per_day * cell.volume + 10 * (noise + flow_noise)
        allowed += HEAD_TOLERANCE * max(conductance, abs(now.diagonal))
        if abs(now.residual) > worst * allowed:
            worst, where = abs(now.residual) / allowed, index
        squares += max(abs(now.residual) - allowed, 0.0) ** 2
        total += now.residual
        allowed_total += noise + flow_noise if is_open[index] else noise
    squares += max(abs(total) - allowed_total, 0.0) ** 2 / cells.size
    return max(worst, abs(total) / allowed_total), where, np.sqrt(squares)


@inlined
def _moved(tables: Floats, cell: Record, now: Record, change: float, per_day: float) -> float:
    """The head after a change, applied to a blend of water, conductivity and potential in place of the head itself.

    The blend has the weights of the cell's own balance, which is therefore nearly linear in it: it is the water
    content in dry soil, the conductivity where gravity rules, and the head in saturated soil.
    """
    material, scale = cell.material, now.scale
    water, capacity = water_at(tables, material, scale * now.head, cell.specific_storage / scale)
    storing = per_day * cell.volume * capacity
    passing = cell.footprint * now.slope + cell.conductance * now.conductivity / scale
    openness = (now.diagonal - storing * (scale + now.scale_slope * now.head)) / (scale * passing)
    openness = min(max(openness, LEAST_OPENNESS), 1.0)
    weights = (per_day * cell.volume, openness * cell.footprint, openness * cell.conductance / scale)
    blend = weights[0] * water + weights[1] * now.conductivity + weights[2] * now.potential
    saturated = blend_at(tables, material, 0, weights)
    target = max(blend + (storing + openness * passing) * scale * change, LEAST_REMAINDER * min(blend, saturated))
    if abs(target - blend) < 1e3 * ROUNDING * blend and now.head * (now.head + change) > 0:
        return now.head + change  # too little for the blend's digits
    if target < saturated:
        return head_of_blend(tables, material, weights, target) / scale
    slope = weights[0] * cell.specific_storage + weights[2] * scale * tables[material, 0, CONDUCTIVITY]
    return (target - saturated) / slope


@kernel
def move(tables: Floats, cells: Records, state: Records, change: Floats, per_day: float, head: Floats) -> None:
    """Apply Newton's change to the heads, within the bounds in which it can be trusted."""
    for index in range(cells.size):
        old, step = state[index].head, change[index]
        new = old + step
        if min(old, new) < 0 and abs(step) > -SMALL_CHANGE * old:
            new = _moved(tables, cells[index], state[index], step, per_day)
            if abs(new - old) > MOST_STRETCH * abs(step):
                new = old + MOST_STRETCH * step
        driest = max(MOST_DRYING * min(old, 0.0) - CROSSING, -DRIEST / (2 * cells[index].hysteresis))
        head[index] = min(max(new, driest), CROSSING if old < 0 else DRIEST)
