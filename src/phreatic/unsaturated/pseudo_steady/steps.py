"""The loops over all columns: find their rest, try a step, and commit it. A block holds eight nodes in a row."""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from phreatic._numba.kernels import inlined, kernel, next_ticket, parallel_kernel, signed, unsigned
from phreatic._numba.lanes import (
    LANES,
    Lanes,
    anywhere,
    doubles,
    load,
    load_part,
    scratch,
    singles,
    store,
    store_part,
    where,
)
from phreatic.model.arrays import Floats, Integers, Record, Records
from phreatic.unsaturated.interface import WILTING
from phreatic.unsaturated.pseudo_steady.balance import balance_layers, remote_part
from phreatic.unsaturated.pseudo_steady.layers import DEPTH_SCALE, DEPTHS, LAYERS, ROOT_LAYERS, ROWS
from phreatic.unsaturated.pseudo_steady.tables import DRIEST, KNOTS, SEGMENTS

NARROWEST_STRESS = 0.01  # of h4: Newton's method needs some range over which uptake falls
BATCH = 64  # blocks that a thread takes at a time
Surface = tuple[Floats, Floats]  # the tables of intake and sorption
_SUCTIONS = np.dtype([("begins", "f4", LANES), ("ends", "f4", LANES)])


class Trial(NamedTuple):
    number: int  # in its step. The first two take in all cells
    days: float
    reach: float  # m that a head may move before its column is asked again
    closeness: float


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
        depth = max(block.elevation[lane] - head[node], 0.0)
        row = min(int(ROWS * depth / (depth + DEPTH_SCALE)), ROWS - 1)
        up, below_row = 1.0, max(depth - DEPTHS[row], 0.0)
        for layer in range(LAYERS - 1, -1, -1):
            link = links[block.first_link[lane] + row * LAYERS + layer]
            thickness, wetness, air = link[0] + link[4] * below_row, 1.0, 0.0
            if layer >= ROOT_LAYERS:
                block.wetness_at_rest[layer - ROOT_LAYERS, lane] = link[3] + link[7] * below_row
            if layer == LAYERS - 1:
                block.remote[lane] = remote_part(thickness)[0]
            if thickness > 0:
                resistance, ratio = link[1] + link[5] * below_row, link[2] + link[6] * below_row
                potential = ratio * up + resistance * recharge[node]
                line = curves[_segment_of(curves, block.first_curve[lane] + layer * SEGMENTS, potential)]
                wetness = max((potential - line[1]) / max(line[5], 1e-30), DRIEST)
                air, up = max(line[0] + line[4] * wetness, 0.0), line[2] + line[6] * wetness
            block.wetness[layer, lane], block.deficit[layer, lane] = wetness, thickness * air
        block.free_water[lane] = max(head[node] - block.elevation[lane], 0.0) * block.present[lane]


@inlined
def _infiltration(block: Record, lane: int, offered: float, surface: Surface, days: float) -> float:
    """Rain runs off where it is more than the top soaks up, or than fills the soil above some layer and passes it."""
    (intake, sorption), table = surface, block.table[lane]
    room = block.uptake[lane] + block.wet_evaporation[lane]
    soaked = math.sqrt(sorption[table] * block.deficit[0, lane] * days)
    taken_in = min(offered, room + soaked + days * intake[table, 0])
    unsaturated = LAYERS
    while unsaturated > 1 and block.deficit[unsaturated - 1, lane] == 0:
        unsaturated -= 1
    for layer in range(unsaturated):
        room += block.deficit[layer, lane]
        taken_in = min(taken_in, room + days * intake[table, layer])
    return taken_in


@inlined
def _begin(block: Record, forcings: Records, surface: Surface, days: float) -> None:
    stress = scratch(_SUCTIONS)
    for lane in range(LANES):
        forcing = forcings[unsigned(block.forcing[lane])]
        block.rain[lane], block.open_water_evaporation[lane] = forcing.infiltration, forcing.open_water_evaporation
        block.uptake[lane], block.wet_evaporation[lane] = forcing.uptake, forcing.wet_evaporation
        stress.begins[lane], stress.ends[lane] = forcing.stress_suction, forcing.wilting_suction
    wilting = min(load(stress.ends), WILTING)
    store(block.wilting_suction, wilting)
    store(block.stress_gradient, 1 / max(wilting - load(stress.begins), NARROWEST_STRESS * wilting))
    offered = singles(load(block.rain)) + load(block.irrigation)
    store(block.infiltration, offered)
    if anywhere(offered > days * load(block.least_intake)):
        for lane in range(LANES):
            block.infiltration[lane] = _infiltration(block, lane, block.infiltration[lane], surface, days)
    store(block.runoff, offered - load(block.infiltration))


@inlined
def _respond_batch(
    start: int,
    head: Floats,
    blocks: Records,
    tables: tuple[Floats, Floats, Floats],
    surface: Surface,
    forcings: Records,
    trial: Trial,
    tangent_head: Floats,
    flux: Floats,
    slope: Floats,
) -> None:
    days, reach = trial.days, trial.reach
    for index in range(start, min(start + BATCH, len(blocks))):
        block, first = blocks[index], signed(index) * LANES
        level = load_part(head, first)
        move = abs(singles(level - load_part(tangent_head, first)))
        if trial.number > 1 and not anywhere(move > reach):
            continue
        if trial.number == 0:
            _begin(block, forcings, surface, days)
        pond, present = level - load(block.elevation), load(block.present)
        inflow, specific_yield = balance_layers(block, max(-singles(pond), 0), tables, days, trial.closeness)
        besides = max(pond, 0) - load(block.free_water) + load(block.open_water_evaporation)
        taken = where(present, (besides + (inflow + load(block.withdrawal))) / days, 0)
        tangent = present * where(singles(pond) > 0, 1, specific_yield) / days
        if trial.number > 0:
            # Where the response is steeper on the way than at both ends, tangents would lead round in circles.
            secant = where(move > reach, abs(singles(taken - load_part(flux, first))) / move, 0)
            tangent = where(secant > max(tangent, singles(load_part(slope, first))), secant, tangent)
        store_part(tangent_head, first, level)
        store_part(flux, first, taken)
        store_part(slope, first, tangent)


@parallel_kernel
def respond(
    head: Floats,
    blocks: Records,
    tables: tuple[Floats, Floats, Floats],
    surface: Surface,
    forcings: Records,
    trial: Trial,
    tangent_head: Floats,
    flux: Floats,
    slope: Floats,
    tickets: Integers,
) -> None:
    """Each thread takes the next batch of blocks until none is left."""
    batches = len(blocks) // BATCH + 1
    for _ in prange(batches):
        for turn in range(batches):
            start = BATCH * next_ticket(tickets, turn)
            if start >= len(blocks):
                break
            _respond_batch(start, head, blocks, tables, surface, forcings, trial, tangent_head, flux, slope)


@inlined
def _add(sums: Floats, first: int, amounts: Lanes) -> None:
    store_part(sums, first, load_part(sums, first) + amounts)


@inlined
def _gain(block: Record, top: int, bottom: int) -> Lanes:
    """The water that some layers gain in the last trial."""
    gain = doubles(0)
    for layer in range(top, bottom):
        gain += doubles(load(block.deficit[layer])) - load(block.trial_deficit[layer])
    return gain


@parallel_kernel
def commit(
    flux: Floats,
    blocks: Records,
    days: float,
    evapotranspiration: Floats,
    runoff: Floats,
    recharge: Floats,
    capillary_rise: Floats,
) -> None:
    """Make the last trial the state. What the layers do not account for stays as free water, for the next step."""
    for index in prange(len(blocks)):
        block, first = blocks[index], signed(index) * LANES
        present = load(block.present)
        evaporated = present * (load(block.open_water_evaporation) + load(block.evapotranspiration))
        ran_off = present * load(block.runoff)
        entered = present * (load(block.rain) + load(block.irrigation)) - ran_off
        rise = evaporated - entered + _gain(block, 0, ROOT_LAYERS)
        taken = rise + load(block.withdrawal) + _gain(block, ROOT_LAYERS, LAYERS)
        store(block.free_water, where(present, load(block.free_water) + days * load_part(flux, first) - taken, 0))
        _add(evapotranspiration, first, evaporated)
        _add(runoff, first, ran_off)
        _add(recharge, first, max(-rise, 0))
        _add(capillary_rise, first, max(rise, 0))
        store(block.remote, load(block.trial_remote))
        for layer in range(LAYERS):
            store(block.deficit[layer], load(block.trial_deficit[layer]))
