"""The loops over all columns: find their rest, try a step, and commit it. A block holds eight nodes in a row."""

import numpy as np
from numba import prange

from phreatic.arrays import Floats, Record, Records
from phreatic.column.pseudo_steady.balance import balance_layers
from phreatic.column.pseudo_steady.layers import DEPTH_SCALE, DEPTHS, LAYERS, ROOT_LAYERS, ROWS
from phreatic.column.pseudo_steady.tables import DRIEST, KNOTS, SEGMENTS
from phreatic.column.suctions import WILTING
from phreatic.compiled import counter, inlined, kernel, parallel_kernel, signed, unsigned
from phreatic.lanes import LANES, load, store

BEGIN = -1.0  # the reach that begins a step, and so takes in every cell
NARROWEST_STRESS = 0.01  # of h4: Newton's method needs some range over which uptake falls


@inlined
def _place(block: Record, lane: int, head: float) -> None:
    """Find the water table among the rows of the tables."""
    depth = max(block.elevation[lane] - head, 0.0)
    row = min(max(counter(ROWS * depth / (depth + DEPTH_SCALE)), 0), ROWS - 1)
    block.below_row[lane] = max(depth - DEPTHS[unsigned(row)], 0.0)
    block.first_link[lane] = (block.table[lane] * ROWS + row) * LAYERS


@inlined
def _segment_of(curves: Floats, first: int, potential: float) -> int:
    """Where a layer's downward potential has this value."""
    low, high = 0, SEGMENTS
    while high - low > 1:
        middle = (low + high) // 2
        if curves[first + middle, 1] + curves[first + middle, 5] * KNOTS[middle] <= potential:
            low = middle
        else:
            high = middle
    return first + low


@kernel
def settle(head: Floats, blocks: Records, curves: Floats, links: Floats, recharge: Floats) -> None:
    """From the water table up, give each layer the wetness at which it passes a steady recharge."""
    for node in range(len(head)):
        block, lane = blocks[node // LANES], node % LANES
        _place(block, lane, head[node])
        up, below_row = 1.0, block.below_row[lane]
        for layer in range(LAYERS - 1, -1, -1):
            link = block.first_link[lane] + layer
            thickness = links[link, 0] + links[link, 4] * below_row
            wetness, air = 1.0, 0.0
            if thickness > 0:
                resistance, ratio = (
                    links[link, 1] + links[link, 5] * below_row,
                    links[link, 2] + links[link, 6] * below_row,
                )
                potential = ratio * up + resistance * recharge[node]
                line = curves[_segment_of(curves, block.first_curve[lane] + layer * SEGMENTS, potential)]
                wetness = max((potential - line[1]) / max(line[5], 1e-30), DRIEST)
                air, up = max(line[0] + line[4] * wetness, 0.0), line[2] + line[6] * wetness
            block.wetness[layer, lane], block.deficit[layer, lane] = wetness, thickness * air
        block.free_water[lane] = max(head[node] - block.elevation[lane], 0.0)


@inlined
def _begin(block: Record, lane: int, forcing: Record, intake: Floats, days: float) -> None:
    """Rain runs off where it is more than fills the soil above some layer and passes that layer."""
    offered = forcing.infiltration + block.irrigation[lane]
    taken_in, room = offered, forcing.uptake + forcing.wet_evaporation
    for layer in range(LAYERS):
        room += block.deficit[layer, lane]
        if room >= offered or (layer > 0 and block.wetness[layer, lane] == 1):
            break
        taken_in = min(taken_in, room + days * intake[block.table[lane], layer])
    block.infiltration[lane], block.runoff[lane] = taken_in, offered - taken_in
    block.uptake[lane], block.wet_evaporation[lane] = forcing.uptake, forcing.wet_evaporation
    block.open_water_evaporation[lane] = forcing.open_water_evaporation
    block.wilting_suction[lane] = wilting = min(forcing.wilting_suction, WILTING)
    block.stress_gradient[lane] = 1 / max(wilting - forcing.stress_suction, NARROWEST_STRESS * wilting)


@parallel_kernel
def begin(head: Floats, blocks: Records, forcings: Records, intake: Floats, days: float) -> None:
    for index in prange(len(blocks)):
        block = blocks[index]
        for lane in range(LANES):
            if block.forcing[lane] >= 0:
                _begin(block, lane, forcings[unsigned(block.forcing[lane])], intake, days)


@parallel_kernel
def respond(
    head: Floats,
    blocks: Records,
    tables: tuple[Floats, Floats, Floats],
    days: float,
    reach: float,
    closeness: float,
    tangent_head: Floats,
    flux: Floats,
    slope: Floats,
) -> None:
    curves, wetting, links = tables
    for index in prange(len(blocks)):
        block, first = blocks[index], signed(index) * LANES
        lanes, moved = range(min(LANES, len(head) - first)), False
        for lane in lanes:
            node = unsigned(first + lane)
            moved |= (abs(head[node] - tangent_head[node]) > reach) & (block.forcing[lane] >= 0)
        if not moved:
            continue
        for lane in lanes:
            _place(block, lane, head[unsigned(first + lane)])
        balance_layers(block, curves, wetting, links, days, closeness)
        for lane in lanes:
            node = unsigned(first + lane)
            if block.forcing[lane] < 0:
                continue
            pond, move = head[node] - block.elevation[lane], abs(head[node] - tangent_head[node])
            taken = block.inflow[lane] + block.open_water_evaporation[lane] + block.withdrawal[lane]
            taken = (taken + max(pond, 0.0) - block.free_water[lane]) / days
            tangent = (1.0 if pond > 0 else block.specific_yield[lane]) / days
            # Where the response is steeper on the way than at both ends, tangents would lead round in circles.
            if move > reach > 0 and abs(taken - flux[node]) > max(tangent, slope[node]) * move:
                tangent = abs(taken - flux[node]) / move
            tangent_head[node], flux[node], slope[node] = head[node], taken, tangent


@parallel_kernel
def commit(
    flux: Floats,
    blocks: Records,
    forcings: Records,
    days: float,
    evapotranspiration: Floats,
    runoff: Floats,
    recharge: Floats,
    capillary_rise: Floats,
) -> None:
    """Make the last trial the state. What the layers do not account for stays as free water, for the next step."""
    for index in prange(len(blocks)):
        block = blocks[index]
        for lane in range(LANES):
            if block.forcing[lane] < 0:
                continue
            node, forcing = unsigned(signed(index) * LANES + lane), forcings[unsigned(block.forcing[lane])]
            evaporated = block.evapotranspiration[lane] + forcing.open_water_evaporation
            rise = evaporated - forcing.infiltration - block.irrigation[lane] + block.runoff[lane]
            for layer in range(ROOT_LAYERS):
                rise += np.float64(block.deficit[layer, lane]) - np.float64(block.trial_deficit[layer, lane])
            taken = rise + block.withdrawal[lane]
            for layer in range(ROOT_LAYERS, LAYERS):
                taken += np.float64(block.deficit[layer, lane]) - np.float64(block.trial_deficit[layer, lane])
            block.free_water[lane] += days * flux[node] - taken
            evapotranspiration[node] += evaporated
            runoff[node] += block.runoff[lane]
            recharge[node] += max(-rise, 0.0)
            capillary_rise[node] += max(rise, 0.0)
        for layer in range(LAYERS):
            store(block.deficit[layer], load(block.trial_deficit[layer]))
