"""The water balance of the layers of eight columns in one step, for given water tables.

Amounts are metres in one step, positive upward. Layers are solved together, by Newton's method on their wetness.
"""

import numpy as np

from phreatic._numba.kernels import inlined
from phreatic._numba.lanes import (
    LANES,
    Lanes,
    aim,
    anywhere,
    gather,
    load,
    octave_part,
    prefetch_next,
    scratch,
    singles,
    store,
    where,
    whole,
)
from phreatic.model.arrays import Floats, Record
from phreatic.unsaturated.interface import DRY_SURFACE, WET_SURFACE
from phreatic.unsaturated.pseudo_steady.layers import DEPTH_SCALE, LAYERS, ROOT_LAYERS, ROWS, SUBSOIL_LAYERS
from phreatic.unsaturated.pseudo_steady.tables import DRIEST, PART_BITS, SEGMENTS

FREE_TRIES, MOST_TRIES = 3, 100  # in the later ones, each wetness has a reach
# Times the wetness, for its reach in one try. Dry sand may neither hold nor pass water, so tangents lead nowhere.
LEAST_CHANGE, MOST_GROWTH = 1e-3, 20
FRINGE = 1.0  # m of soil above the water table that are wetter than the rest of the last layer


def _fields(kind: str, shape: tuple[int, ...], *names: str) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, kind, shape) for name in names]


BLOCK = np.dtype(
    [
        *_fields("f8", (LANES,), "elevation", "free_water"),  # ponded, or received beyond the response
        *_fields("i4", (LANES,), "table", "forcing"),
        *_fields("i4", (LANES,), "first_curve", "first_wetting", "first_link"),  # rows of the flattened tables
        *_fields("f4", (LANES,), "present", "least_intake"),
        *_fields("f4", (LAYERS, LANES), "deficit"),  # the state: air in each layer
        *_fields("f4", (LANES,), "remote"),  # m of the last layer that lie far above the water table
        # The step
        *_fields("f8", (LANES,), "rain", "open_water_evaporation"),
        *_fields("f4", (LANES,), "irrigation", "withdrawal", "infiltration", "runoff", "uptake", "wet_evaporation"),
        *_fields("f4", (LANES,), "wilting_suction", "stress_gradient"),
        # The last trial
        *_fields("f4", (LANES,), "evapotranspiration", "trial_remote"),
        *_fields("f4", (LAYERS, LANES), "wetness", "trial_deficit"),
        *_fields("f4", (SUBSOIL_LAYERS, LANES), "wetness_at_rest"),
    ]
)

# For each layer. A slope is with its wetness, and a growth with the depth of the water table.
_WORK = np.dtype(
    [
        *_fields("f4", (LAYERS, LANES), "thickness", "thickness_growth", "conductance", "resistance_growth"),
        *_fields("f4", (LAYERS, LANES), "ratio", "ratio_growth"),
        *_fields("f4", (LAYERS, LANES), "air", "deficit", "deficit_slope", "need_slope", "down", "down_slope"),
        *_fields("f4", (LAYERS + 1, LANES), "up", "up_slope"),  # the last is that of the water table
        *_fields("f4", (ROOT_LAYERS, LANES), "demand", "uptake", "uptake_slope"),
        *_fields("f4", (LAYERS, LANES), "give", "own_change", "share_of_next", "last_change", "reach"),
        *_fields("i4", (LAYERS, LANES), "curve"),  # places in the tables
        *_fields("i4", (LANES,), "link", "wetting"),
    ]
)


@inlined
def balance_layers(
    block: Record, depth: Lanes, tables: tuple[Floats, Floats, Floats], days: float, closeness: float
) -> tuple[Lanes, Lanes]:
    """Set the last trial, and return the inflow from below and the specific yield.

    It ends when no wetness changes by more than a share. Water is conserved in any case.
    """
    (curves, wetting, links), work = tables, scratch(_WORK)
    layers = _cut_at_water_table(block, work, depth, links, days)
    passed, remote_growth = _carry_fringe(block, work, layers)
    for attempt in range(MOST_TRIES):
        for layer in range(layers):
            aim(work.curve[layer], block.first_curve, _segment(load(block.wetness[layer]), layer))
        if attempt == FREE_TRIES:
            for layer in range(layers):
                store(work.reach[layer], MOST_GROWTH * load(block.wetness[layer]))
                store(work.last_change[layer], 0)
        _eliminate(block, work, layers, curves, wetting, attempt >= FREE_TRIES)
        if not anywhere(_substitute(block, work, layers, closeness, attempt >= FREE_TRIES)):
            break
    specific_yield, gained = _specific_yield(work, layers), singles(0)
    if layers == LAYERS:
        air = load(block.trial_deficit[-1]) / max(load(work.thickness[-1]), 1e-9)
        store(block.trial_deficit[-1], load(block.trial_deficit[-1]) + passed * air)
        specific_yield += remote_growth * air
    for layer in range(LAYERS):
        gained += load(block.deficit[layer]) - load(block.trial_deficit[layer])
    return gained + load(block.evapotranspiration) - load(block.infiltration), specific_yield


@inlined
def _cut_at_water_table(block: Record, work: Record, depth: Lanes, links: Floats, days: float) -> int:
    """Returns how many layers count. Those under water are saturated, but their roots still take water."""
    row = min(max(whole(ROWS * depth / (depth + DEPTH_SCALE)), 0), ROWS - 1)
    below_row, layers = max(depth - DEPTH_SCALE * row / (ROWS - row), 0), 0
    aim(work.link, block.first_link, row * LAYERS)
    while layers < LAYERS:
        thickness, resistance, ratio, own, thickness_growth, resistance_growth, ratio_growth, own_growth = gather(
            links, work.link, layers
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
        wetness = load(block.wetness[layers])
        if layers < ROOT_LAYERS:
            store(work.demand[layers], own * load(block.uptake))
        else:
            wetness = _follow_rest(block, layers - ROOT_LAYERS, wetness, own + own_growth * below_row)
        store(block.wetness[layers], where(thickness > 0, wetness, 1))
        layers += 1
    for layer in range(layers, LAYERS):
        store(block.wetness[layer], 1)
        store(block.wetness_at_rest[layer - ROOT_LAYERS], 1)
        store(block.trial_deficit[layer], 0)
    store(work.up[layers], 1)
    store(work.up_slope[layers], 0)
    return layers


@inlined
def remote_part(thickness: Lanes) -> tuple[Lanes, Lanes]:
    """Of the last layer's thickness, with its slope."""
    share = min(thickness / FRINGE, 1)
    return thickness - FRINGE * share * (1 - 0.5 * share), share


@inlined
def _carry_fringe(block: Record, work: Record, layers: int) -> tuple[Lanes, Lanes]:
    """The wet soil just above a deep table moves with it, so the depth that it passes drains or fills at once.

    That is the thesis's mu_q (4.5). Takes this depth out of the last layer's balance, and returns it with its growth.
    """
    if layers < LAYERS:
        store(block.trial_remote, 0)
        return singles(0), singles(0)
    thickness, growth = load(work.thickness[-1]), load(work.thickness_growth[-1])
    remote, share = remote_part(thickness)
    passed = where(thickness > 0, remote - load(block.remote), 0)
    store(block.trial_remote, remote)
    store(work.thickness[-1], thickness - passed)
    store(work.thickness_growth[-1], growth * (1 - share))
    return passed, growth * share


@inlined
def _follow_rest(block: Record, layer: int, wetness: Lanes, at_rest: Lanes) -> Lanes:
    """A first guess that saves a try in eight: the subsoil's wetness moves with that at rest."""
    before = load(block.wetness_at_rest[layer])
    store(block.wetness_at_rest[layer], at_rest)
    return max(wetness + (at_rest - before) * min(wetness / before, 1), DRIEST)


@inlined
def _segment(wetness: Lanes, layer: int) -> Lanes:
    return min(max(octave_part(wetness, PART_BITS), 1 - SEGMENTS), 0) + ((layer + 1) * SEGMENTS - 1)


@inlined
def _read_curves(block: Record, work: Record, curves: Floats, layer: int) -> None:
    """`down` and `up` are a layer's potentials in the links below and above it."""
    wetness, thickness = load(block.wetness[layer]), load(work.thickness[layer])
    air, down, up, suction, air_slope, down_slope, up_slope, suction_slope = gather(curves, work.curve[layer], 0)
    air += air_slope * wetness
    store(work.air[layer], air)
    store(work.deficit[layer], thickness * air)
    store(work.deficit_slope[layer], thickness * air_slope)
    store(work.down[layer], down + down_slope * wetness)
    store(work.down_slope[layer], down_slope)
    store(work.up[layer], up + up_slope * wetness)
    store(work.up_slope[layer], up_slope)
    if layer < ROOT_LAYERS:
        _take_up(block, work, layer, suction + suction_slope * wetness, suction_slope)


@inlined
def _scan(block: Record, work: Record, wetting: Floats, layer: int) -> None:
    """In the root zone, the deficit stays until the drying or the wetting curve is reached (de Laat 1980, App. B)."""
    wetness, thickness = load(block.wetness[layer]), load(work.thickness[layer])
    aim(work.wetting, block.first_wetting, _segment(wetness, layer))
    wetted, _, _, _, wetted_slope, _, _, _ = gather(wetting, work.wetting, 0)
    wetted, dried, before = wetted + wetted_slope * wetness, load(work.air[layer]), load(block.deficit[layer])
    dries, wets = thickness * dried > before, thickness * wetted < before
    held = (1 - max(dries, wets)) * (wetted > dried)
    air, slope = where(wets, wetted, dried), where(wets, thickness * wetted_slope, load(work.deficit_slope[layer]))
    store(work.air[layer], where(held, 0, air))
    store(work.deficit[layer], where(held, before, thickness * air))
    store(work.deficit_slope[layer], where(held, 0, slope))


@inlined
def _ramp(value: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    return min(max(value, 0), 1), where(abs(value - 0.5) < 0.5, slope, 0)


@inlined
def _take_up(block: Record, work: Record, layer: int, suction: Lanes, suction_slope: Lanes) -> None:
    """A layer's roots take their share as far as its own suction lets them (Feddes). The top also evaporates."""
    gradient, demand = load(block.stress_gradient), load(work.demand[layer])
    supply, slope = _ramp((load(block.wilting_suction) - suction) * gradient, -suction_slope * gradient)
    uptake, uptake_slope = demand * supply, demand * slope
    if layer == 0:
        surface, per_metre = suction + 0.5 * load(work.thickness[0]), 1 / (DRY_SURFACE - WET_SURFACE)
        wet, slope = _ramp((DRY_SURFACE - surface) * per_metre, -suction_slope * per_metre)
        uptake += load(block.wet_evaporation) * wet
        uptake_slope += load(block.wet_evaporation) * slope
    store(work.uptake[layer], uptake)
    store(work.uptake_slope[layer], uptake_slope)


@inlined
def _eliminate(block: Record, work: Record, layers: int, curves: Floats, wetting: Floats, careful: bool) -> None:
    """From the top down, express each layer's change in that of the next. Curves are read while divisions run."""
    outflow, outflow_slope = -load(block.infiltration), singles(0)  # through the layer's top
    _read_curves(block, work, curves, 0)
    for layer in range(layers):
        prefetch_next(block, layer)
        if layer + 1 < layers:
            _read_curves(block, work, curves, layer + 1)
        if layer < ROOT_LAYERS and len(wetting):
            _scan(block, work, wetting, layer)
        need, need_slope = load(block.deficit[layer]) - load(work.deficit[layer]), -load(work.deficit_slope[layer])
        if layer < ROOT_LAYERS:
            need, need_slope = need + load(work.uptake[layer]), need_slope + load(work.uptake_slope[layer])
        conductance, ratio = load(work.conductance[layer]), load(work.ratio[layer])
        rise = conductance * (ratio * load(work.up[layer + 1]) - load(work.down[layer]))
        rise_slope = conductance * ratio * load(work.up_slope[layer + 1])
        drainage_slope = conductance * load(work.down_slope[layer])
        give = (load(work.thickness[layer]) > 0) / max(need_slope + drainage_slope + outflow_slope, 1e-20)
        change = (rise - need - outflow) * give
        store(work.own_change[layer], change)
        if careful:
            reach, wanted = load(work.reach[layer]), change
            change = min(max(wanted, max(-reach, DRIEST - load(block.wetness[layer]))), reach)
            give = where(abs(wanted) > abs(change), 0, give)
        share = rise_slope * give
        store(work.need_slope[layer], need_slope)
        store(work.give[layer], give)
        store(work.share_of_next[layer], share)
        outflow, outflow_slope = rise - drainage_slope * change, rise_slope - drainage_slope * share


@inlined
def _specific_yield(work: Record, layers: int) -> Lanes:
    """The same elimination, for a small fall of the water table."""
    outflow_growth, total_slope, total_growth = singles(0), singles(0), singles(0)  # of the layers so far
    for layer in range(layers):
        conductance, up = load(work.conductance[layer]), load(work.up[layer + 1])
        drive = load(work.ratio[layer]) * up - load(work.down[layer])
        rise_growth = conductance * (load(work.ratio_growth[layer]) * up - drive * load(work.resistance_growth[layer]))
        need_growth = -load(work.thickness_growth[layer]) * load(work.air[layer])
        growth = (rise_growth - need_growth - outflow_growth) * load(work.give[layer])
        outflow_growth = rise_growth - conductance * load(work.down_slope[layer]) * growth
        total_slope += load(work.need_slope[layer])
        total_growth += need_growth + total_slope * growth
        total_slope *= load(work.share_of_next[layer])
    return max(-total_growth, 0)


@inlined
def _bisecting(work: Record, layer: int, wanted: Lanes, wetness: Lanes) -> Lanes:
    """A wetness that turns back may then go half as far, and else speeds up slowly. That finds a kink."""
    reach = load(work.reach[layer])
    change = min(max(wanted, -reach), reach)
    turned = change * load(work.last_change[layer]) < 0
    reach = where(turned, max(0.5 * abs(change), LEAST_CHANGE * wetness), 1.5 * reach)
    store(work.reach[layer], min(reach, MOST_GROWTH * (wetness + change)))
    store(work.last_change[layer], change)
    return change


@inlined
def _substitute(block: Record, work: Record, layers: int, closeness: float, careful: bool) -> Lanes:
    """From the bottom up, make the changes. Returns where they were not yet small."""
    change, unsettled, met = singles(0), singles(0), singles(0)
    for layer in range(layers - 1, -1, -1):
        wetness = load(block.wetness[layer])
        wanted = max(load(work.own_change[layer]) + load(work.share_of_next[layer]) * change, DRIEST - wetness)
        unsettled = max(unsettled, abs(wanted) - closeness * wetness)
        change = _bisecting(work, layer, wanted, wetness) if careful else min(wanted, MOST_GROWTH * wetness)
        store(block.trial_deficit[layer], max(load(work.deficit[layer]) + load(work.deficit_slope[layer]) * change, 0))
        if layer < ROOT_LAYERS:
            met += load(work.uptake[layer]) + load(work.uptake_slope[layer]) * change
        store(block.wetness[layer], max(wetness + change, DRIEST))
    store(block.evapotranspiration, min(max(met, 0), load(block.uptake) + load(block.wet_evaporation)))
    return unsettled > 0
