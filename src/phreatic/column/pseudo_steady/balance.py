"""The water balance of the layers of eight columns in one step, for given water tables.

Amounts are metres in one step, positive upward. Layers are solved together, by Newton's method on their wetness.
"""

from typing import NamedTuple

import numpy as np

from phreatic.arrays import Floats, Record
from phreatic.column.pseudo_steady.layers import LAYERS, ROOT_LAYERS
from phreatic.column.pseudo_steady.tables import DRIEST, PART_BITS, SEGMENTS
from phreatic.column.suctions import DRY_SURFACE, WET_SURFACE
from phreatic.compiled import ENDLESS, inlined
from phreatic.lanes import LANES, Lanes, anywhere, everywhere, gather, load, octave_part, scratch, store, where

FREE_TRIES, MOST_TRIES = 4, 40  # after the free ones, a wetness that swings to and fro is damped


def _fields(kind: str, shape: tuple[int, ...], *names: str) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, kind, shape) for name in names]


BLOCK = np.dtype(
    [
        *_fields("f8", (LANES,), "elevation", "free_water"),  # ponded, or received beyond the response
        *_fields("i4", (LANES,), "table", "forcing"),  # the forcing is -1 where there is no column
        *_fields("i4", (LANES,), "first_curve", "first_wetting", "first_link"),  # rows of the flattened tables
        *_fields("f4", (LAYERS, LANES), "deficit"),  # the state: air in each layer
        # The step
        *_fields("f4", (LANES,), "irrigation", "withdrawal", "infiltration", "runoff", "uptake", "wet_evaporation"),
        *_fields("f4", (LANES,), "wilting_suction", "stress_gradient", "open_water_evaporation"),
        # The last trial
        *_fields("f4", (LANES,), "below_row", "evapotranspiration", "inflow", "specific_yield"),
        *_fields("f4", (LAYERS, LANES), "wetness", "trial_deficit"),
    ]
)

# For each layer. A slope is with its wetness, and a growth with the depth of the water table.
_WORK = np.dtype(
    [
        *_fields("f4", (LAYERS, LANES), "thickness", "thickness_growth", "conductance", "resistance_growth"),
        *_fields("f4", (LAYERS, LANES), "ratio", "ratio_growth", "root_share"),
        *_fields("f4", (LAYERS, LANES), "deficit", "deficit_slope", "uptake", "uptake_slope"),
        *_fields("f4", (LAYERS, LANES), "own_change", "share_of_next", "last_change"),
    ]
)


class Curves(NamedTuple):
    """A layer at its wetness. `down` and `up` are its potentials in the links below and above."""

    air: Lanes
    down: Lanes
    up: Lanes
    suction: Lanes
    air_slope: Lanes
    down_slope: Lanes
    up_slope: Lanes
    suction_slope: Lanes


@inlined
def balance_layers(
    block: Record, curves: Floats, wetting: Floats, links: Floats, days: float, closeness: float
) -> None:
    """Set the last trial. It ends when no wetness changes by more than a share; water is conserved in any case."""
    work = scratch(_WORK)
    layers = _cut_at_water_table(block, work, links, days)
    for attempt in range(MOST_TRIES):
        _eliminate(block, work, curves, wetting, layers)
        if not anywhere(_substitute(block, work, layers, closeness, attempt >= FREE_TRIES)):
            break
    gained = everywhere(0)
    for layer in range(LAYERS):
        gained += load(block.deficit[layer]) - load(block.trial_deficit[layer])
    store(block.inflow, gained + load(block.evapotranspiration) - load(block.infiltration))


@inlined
def _cut_at_water_table(block: Record, work: Record, links: Floats, days: float) -> int:
    """Returns how many layers count. Those under water are saturated, but their roots still take water."""
    below_row, layers = load(block.below_row), 0
    while layers < LAYERS:
        thickness, resistance, ratio, root_share, thickness_growth, resistance_growth, ratio_growth, _ = gather(
            links, block.first_link, layers
        )
        thickness += thickness_growth * below_row
        if layers >= ROOT_LAYERS and not anywhere(thickness > 0):
            break
        conductance = 1 / (resistance + resistance_growth * below_row)
        store(work.thickness[layers], thickness)
        store(work.thickness_growth[layers], thickness_growth)
        store(work.conductance[layers], days * conductance)
        store(work.resistance_growth[layers], resistance_growth * conductance)
        store(work.ratio[layers], ratio + ratio_growth * below_row)
        store(work.ratio_growth[layers], ratio_growth)
        store(work.root_share[layers], root_share)
        store(block.wetness[layers], where(thickness > 0, load(block.wetness[layers]), 1))
        layers += 1
    for layer in range(layers, LAYERS):
        store(block.wetness[layer], everywhere(1))
        store(block.trial_deficit[layer], everywhere(0))
    return layers


@inlined
def _look_up(block: Record, table: Floats, starts: Floats, layer: int) -> Curves:
    wetness = load(block.wetness[layer])
    segment = min(max(octave_part(wetness, PART_BITS), 1 - SEGMENTS), 0) + ((layer + 1) * SEGMENTS - 1)
    air, down, up, suction, air_slope, down_slope, up_slope, suction_slope = gather(table, starts, segment)
    air, suction = air + air_slope * wetness, suction + suction_slope * wetness
    down, up = down + down_slope * wetness, up + up_slope * wetness
    return Curves(air, down, up, suction, air_slope, down_slope, up_slope, suction_slope)


@inlined
def _ramp(value: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    return min(max(value, 0), 1), where(abs(value - 0.5) < 0.5, slope, 0)


@inlined
def _evapotranspiration(block: Record, work: Record, own: Curves, layer: int) -> tuple[Lanes, Lanes]:
    """Each layer's roots take their share as far as its own suction lets them (Feddes). With its slope."""
    gradient, demand = load(block.stress_gradient), load(block.uptake) * load(work.root_share[layer])
    supply, slope = _ramp((load(block.wilting_suction) - own.suction) * gradient, -own.suction_slope * gradient)
    if layer > 0:
        return demand * supply, demand * slope
    surface, per_metre = own.suction + 0.5 * load(work.thickness[0]), 1 / (DRY_SURFACE - WET_SURFACE)
    wet, wet_slope = _ramp((DRY_SURFACE - surface) * per_metre, -own.suction_slope * per_metre)
    evaporation = load(block.wet_evaporation)
    return demand * supply + evaporation * wet, demand * slope + evaporation * wet_slope


@inlined
def _scan(block: Record, wetting: Floats, own: Curves, thickness: Lanes, layer: int) -> tuple[Lanes, Lanes, Lanes]:
    """The deficit stays until the drying or the wetting curve is reached (de Laat 1980, Appendix B).

    Returns it with its slope, and the air content by which it grows with the thickness.
    """
    wetted, before = _look_up(block, wetting, block.first_wetting, layer), load(block.deficit[layer])
    dries, wets = thickness * own.air > before, thickness * wetted.air < before
    held = (1 - max(dries, wets)) * (wetted.air > own.air)
    air, slope = where(wets, wetted.air, own.air), where(wets, wetted.air_slope, own.air_slope)
    return where(held, before, thickness * air), where(held, 0, thickness * slope), where(held, 0, air)


@inlined
def _eliminate(block: Record, work: Record, curves: Floats, wetting: Floats, layers: int) -> None:
    """From the top down, express each layer's change in that of the next. Also sets the specific yield."""
    zero = everywhere(0)
    outflow, outflow_slope, outflow_growth = -load(block.infiltration), zero, zero  # through the layer's top
    total_slope, total_growth = zero, zero  # of what the layers so far take
    own = _look_up(block, curves, block.first_curve, 0)
    for layer in range(layers):
        thickness = load(work.thickness[layer])
        deficit, deficit_slope, air = thickness * own.air, thickness * own.air_slope, own.air
        if layer < ROOT_LAYERS and len(wetting):
            deficit, deficit_slope, air = _scan(block, wetting, own, thickness, layer)
        store(work.deficit[layer], deficit)
        store(work.deficit_slope[layer], deficit_slope)
        need, need_slope = load(block.deficit[layer]) - deficit, -deficit_slope
        need_growth = -load(work.thickness_growth[layer]) * air
        if layer < ROOT_LAYERS:
            uptake, uptake_slope = _evapotranspiration(block, work, own, layer)
            store(work.uptake[layer], uptake)
            store(work.uptake_slope[layer], uptake_slope)
            need, need_slope = need + uptake, need_slope + uptake_slope

        conductance, ratio = load(work.conductance[layer]), load(work.ratio[layer])
        down, drainage_slope, up, up_slope = own.down, conductance * own.down_slope, everywhere(1), zero
        if layer + 1 < layers:
            own = _look_up(block, curves, block.first_curve, layer + 1)
            up, up_slope = own.up, own.up_slope
        rise, rise_slope = conductance * (ratio * up - down), conductance * ratio * up_slope
        rise_growth = conductance * load(work.ratio_growth[layer]) * up - rise * load(work.resistance_growth[layer])

        give = where(thickness > 0, 1 / max(need_slope + outflow_slope + drainage_slope, 1e-20), 0)
        change, share = (rise - need - outflow) * give, rise_slope * give
        growth = (rise_growth - need_growth - outflow_growth) * give
        store(work.own_change[layer], change)
        store(work.share_of_next[layer], share)
        outflow, outflow_slope = rise - drainage_slope * change, rise_slope - drainage_slope * share
        outflow_growth = rise_growth - drainage_slope * growth
        total_growth += need_growth + (total_slope + need_slope) * growth
        total_slope = (total_slope + need_slope) * share
    store(block.specific_yield, max(-total_growth, 0))


@inlined
def _substitute(block: Record, work: Record, layers: int, closeness: float, damped: bool) -> Lanes:
    """From the bottom up, make the changes. Returns where they were not yet small."""
    change, unsettled, met = everywhere(0), everywhere(0), everywhere(0)
    for layer in range(layers - 1, -1, -1):
        change = load(work.own_change[layer]) + load(work.share_of_next[layer]) * change
        store(block.trial_deficit[layer], max(load(work.deficit[layer]) + load(work.deficit_slope[layer]) * change, 0))
        if layer < ROOT_LAYERS:
            met += load(work.uptake[layer]) + load(work.uptake_slope[layer]) * change
        wetness = load(block.wetness[layer])
        step = max(change, DRIEST - wetness)
        unsettled = max(unsettled, abs(step) - closeness * wetness)
        if damped:
            last = load(work.last_change[layer])
            limit = where(step * last < 0, 0.5 * abs(last), ENDLESS)
            step = min(max(step, -limit), limit)
        store(work.last_change[layer], step)
        store(block.wetness[layer], max(wetness + step, DRIEST))
    store(block.evapotranspiration, min(max(met, 0), load(block.uptake) + load(block.wet_evaporation)))
    return unsettled > 0
