"""What one soil profile and root depth give, by the wetness of a layer and by the depth of the water table.

A layer's wetness is its water plus what it would lose in a step to its neighbours and to roots, scaled to be 1 at
saturation. The layer's balance is almost linear in it, so Newton's method needs few tries in wet and dry soil alike.
Every row of a table is four straight lines: four values, and then their slopes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.soil import Profile
from phreatic.unsaturated.interface import DRIEST_EQUILIBRIUM, WILTING, wetting_suction
from phreatic.unsaturated.pseudo_steady.layers import (
    DEPTHS,
    LAYERS,
    ROOT_LAYERS,
    SUCTIONS,
    SteadyLink,
    Strata,
    edges_of,
)

# Each halving of the wetness has 2**PART_BITS segments. One more goes on beyond saturation.
PART_BITS, HALVINGS = 3, 16
SEGMENTS = (HALVINGS << PART_BITS) + 1
_OCTAVE, _PART = np.divmod(np.arange(SEGMENTS + 1), 1 << PART_BITS)
KNOTS = 2.0 ** (_OCTAVE - HALVINGS) * (1 + _PART / (1 << PART_BITS))
DRIEST = float(KNOTS[0])
USUAL_STEP, USUAL_UPTAKE = 10.0, 0.003  # d, m/d. They place the knots, and are no part of the balance.

_DRY_TO_WET = np.append(WILTING, SUCTIONS[SUCTIONS < WILTING][::-1])

SHORTEST_LINK = 5e-4  # m
FIELD_CAPACITY = 1.0  # m of suction


class Tables(NamedTuple):
    """Of several columns, which cells pick by the first index."""

    curves: Floats  # (table, layer, segment): air content, potential down, potential up, suction; at a wetness of 0
    wetting: Floats  # (table, root layer, segment): the air content on the wetting curve; empty without hysteresis
    # (table, row, layer): thickness above the table, resistance, ratio at rest, and a value of the layer's own: its
    # share of the roots or, in the subsoil, its wetness at rest
    links: Floats
    edges: Floats  # (table, layer + 1), m
    intake: Floats  # (table, layer): m/d that pass from a ponded surface to the layer's bottom
    sorption: Floats  # (table,): of the top layer


class _Layer:
    """With the links to the middles of its neighbours. The upward potential is 1 at saturation."""

    def __init__(self, strata: Strata, edges: Floats, index: int, above: SteadyLink | None) -> None:
        self.top, bottom = edges[index : index + 2]
        self.thickness, self._air = bottom - self.top, strata.air(self.top, bottom)
        self.bottom = bottom if index < LAYERS - 1 else np.inf
        self.root_share = self.thickness / edges[ROOT_LAYERS] if index < ROOT_LAYERS else 0.0
        middle = (self.top + bottom) / 2
        self.above, self.below = above, SteadyLink(strata, middle, edges[index + 1 : index + 3].mean() - middle)
        self._place_knots()

    def air(self, suction: Floats) -> Floats:
        return np.interp(suction, SUCTIONS, self._air)

    def suction(self, air: Floats) -> Floats:
        return np.interp(air, self._air + 1e-12 * np.log1p(SUCTIONS), SUCTIONS)

    def supply(self, suction: Floats) -> Floats:
        """m/d, to a layer above that is quite dry."""
        return self.above.potential(suction + self.above.length) if self.above else np.zeros_like(suction)

    def up(self, suction: Floats) -> Floats:
        return self.supply(suction) / (self.supply(np.zeros(1)).item() or 1)

    def wetness(self, suction: Floats) -> Floats:
        return np.interp(-suction, -_DRY_TO_WET, self._wetness)

    def tabled(self, curve: Callable[[Floats], Floats], suction: Floats) -> Floats:
        """As the kernel finds it, on straight lines between the knots; unless these miss a curve that is all but 0."""
        exact = curve(suction)
        return np.clip(np.interp(self.wetness(suction), KNOTS, curve(self.knots)), 0.95 * exact, 1.05 * exact)

    def _place_knots(self) -> None:
        suction, below = _DRY_TO_WET, self.below
        loss = below.potential(suction) + self.supply(suction)
        loss += USUAL_UPTAKE * self.root_share * (1 - suction / WILTING)
        water = USUAL_STEP * loss - self.thickness * self.air(suction) - 1e-6 * np.log1p(suction)  # never level
        span = water[-1] - water[0]
        self._wetness = DRIEST + (1 - DRIEST) * (water - water[0]) / span
        self.knots = np.interp(KNOTS, self._wetness, suction)
        self.knots[-1] = (1 - KNOTS[-1]) * span * below.length / (USUAL_STEP * below.saturated_conductivity)


def build_tables(profile: Profile, root_depth: float, hysteresis: float) -> Tables:
    """The tables of one column."""
    strata, edges = Strata(profile), edges_of(profile, root_depth)
    layers: list[_Layer] = []
    for index in range(LAYERS):
        layers.append(_Layer(strata, edges, index, layers[-1].below if layers else None))
    curves, wetting = [], []
    for layer in layers:
        suction = layer.knots
        curves.append(_lines(layer.air(suction), layer.below.potential(suction), layer.up(suction), suction))
        if hysteresis and layer.root_share:
            wetting.append(_lines(*[layer.air(wetting_suction(suction, hysteresis))] * 4))
    intake = [strata.conductivity(0, bottom)[0] for bottom in edges[1:]]
    sorption = strata.sorption(0, edges[1])
    parts = curves, np.reshape(wetting, (-1, SEGMENTS, 8)), _links(strata, layers), edges, intake, sorption
    return Tables(*(np.array([part], np.float32) for part in parts))


def _lines(*at_knots: Floats) -> Floats:
    values = np.transpose(at_knots)
    slopes = np.diff(values, axis=0) / np.diff(KNOTS)[:, None]
    return np.hstack([values[:-1] - slopes * KNOTS[:-1, None], slopes])


def _links(strata: Strata, layers: list[_Layer]) -> Floats:
    """The water table cuts a layer short, and with it the links above and below the middle of what is left."""
    unsaturated = [np.clip(DEPTHS, layer.top, layer.bottom) - layer.top for layer in layers]
    middles = [np.minimum(layer.top + part / 2, DEPTHS) for layer, part in zip(layers, unsaturated, strict=True)]
    at_rest = [_at_rest(strata, layer, part) for layer, part in zip(layers, unsaturated, strict=True)]
    ups = [layer.tabled(layer.up, suction) for layer, (suction, _) in zip(layers, at_rest, strict=True)]
    values = np.empty((len(DEPTHS), LAYERS, 4))
    for index, (layer, (suction, thickness)) in enumerate(zip(layers, at_rest, strict=True)):
        lower, up = (middles[index + 1], ups[index + 1]) if index < LAYERS - 1 else (DEPTHS, 1.0)
        resistance = _resistance(strata, layer, np.maximum(middles[index], layer.top), lower - middles[index], suction)
        ratio = layer.tabled(layer.below.potential, suction) / up
        own = layer.root_share or layer.wetness(suction)
        values[:, index] = np.transpose(np.broadcast_arrays(thickness, resistance, ratio, own))
    return np.concatenate([values[:-1], np.diff(values, axis=0) / np.diff(DEPTHS)[:, None, None]], axis=-1)


def _at_rest(strata: Strata, layer: _Layer, unsaturated: Floats) -> tuple[Floats, Floats]:
    """The suction and the thickness with which a uniform layer holds just the water of a hydrostatic one."""
    deficit = strata.deficit_at_rest(layer.top, layer.bottom)
    driest = np.maximum(DEPTHS - layer.top, 0)
    wettest, middle = driest - unsaturated, driest - unsaturated / 2
    mean = np.clip(layer.suction(deficit / np.maximum(unsaturated, 1e-9)), wettest, driest)
    spread = layer.air(driest) - layer.air(wettest)  # where there is none, the water does not tell the suction
    suction = np.minimum(middle + (mean - middle) * spread / (spread + 1e-5), DRIEST_EQUILIBRIUM)
    air = layer.tabled(layer.air, suction)
    thickness = np.where(air > 1e-6, deficit / np.maximum(air, 1e-6), unsaturated)
    return suction, np.clip(thickness, unsaturated / 2, 2 * unsaturated)


def _resistance(strata: Strata, layer: _Layer, tops: Floats, lengths: Floats, suctions: Floats) -> Floats:
    """Of the link below a layer, as a share of the uncut one's, for suctions around that at rest."""
    links = np.transpose([tops, np.maximum(lengths, SHORTEST_LINK), np.clip(suctions, SHORTEST_LINK, FIELD_CAPACITY)])
    distinct, index = np.unique(links, axis=0, return_inverse=True)
    resistance = np.ones(len(distinct))
    for row in np.flatnonzero(np.abs(distinct[:, 1] - layer.below.length) > 1e-9):
        top, length, suction = distinct[row]
        span = suction * np.array([0.5, 2])
        uncut, cut = (link.potential(span) for link in (layer.below, SteadyLink(strata, top, length)))
        resistance[row] = (uncut[0] - uncut[1]) / (cut[0] - cut[1])
    return resistance[index.ravel()]
