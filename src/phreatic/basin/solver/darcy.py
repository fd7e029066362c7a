"""Darcy's law between two points whose conductivities may differ by many orders of magnitude.

The flux is zero in equilibrium, exact in saturated soil and under gravity alone, and never rises with the pressure head
downstream. A plain mean of the conductivities lacks the last property, and then has no unique solution in clay.
"""

import math

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.curves import Point, point_at, steepness_at
from phreatic.model.arrays import Floats

# A flux times the distance, in m2/d, from the first point to the second; and its slopes against their pressure heads.
Passage = tuple[float, float, float]
LEAST_PECLET, GREATEST_PECLET = 1e-7, 10.0  # beyond these the weight of capillarity is nearly 1, and nearly 0
LEVEL_WITHIN = 1e-7  # m of hydraulic head. Below this, a ratio of two fluxes is taken from their slopes.


@inlined
def _infiltration(tables: Floats, material: int, upper: Point, lower: Point, drop: float) -> Passage:
    """Down into drier soil: gravity with the conductivity above, and what capillarity adds to that.

    Capillarity has the weight x / (exp(x) - 1), with x = alpha drop, as in steady flow through a Gardner soil.
    """
    head, conductivity, slope, potential = upper
    steepness, steepening = steepness_at(tables, material, head)
    peclet = min(max(steepness * drop, LEAST_PECLET), GREATEST_PECLET)
    weight = peclet / math.expm1(peclet)
    weight_slope = weight * ((1 - weight) / peclet - 1) * steepening * drop if peclet < GREATEST_PECLET else 0.0
    pressure = conductivity * max(head, 0.0)
    capillarity = potential - pressure - lower[3]
    by_upper = slope * drop + weight_slope * capillarity + conductivity * (weight if head < 0 else 1.0)
    return conductivity * drop + pressure + weight * capillarity, by_upper, -weight * lower[1]


@inlined
def _drainage(tables: Floats, material: int, upper: Point, lower: Point, drop: float) -> Passage:
    """Down into wetter soil: linear in the potential there, between a unit gradient and equilibrium."""
    head, conductivity, slope, potential = upper
    _, resting_conductivity, _, resting_potential = point_at(tables, material, head + drop)
    span = resting_potential - potential
    weight = conductivity * drop / span
    weight_slope = (slope * drop - weight * (resting_conductivity - conductivity)) / span
    excess = resting_potential - lower[3]
    return weight * excess, weight_slope * excess + weight * resting_conductivity, -weight * lower[1]


@inlined
def _capillary_rise(tables: Floats, material: int, lower: Point, upper: Point, rise: float) -> Passage:
    """The mean conductivity over the pressure heads, reduced where the rise is long for the soil's capillarity.

    `most` uses that mean, and `least` lets gravity take its share in the wettest soil. The blend departs from the
    first only in the third order, and never exceeds three times the second.
    """
    _, resting_conductivity, _, resting_potential = point_at(tables, material, lower[0] - rise)
    difference, span = lower[0] - upper[0], lower[3] - upper[3]
    driving = 1 - rise / difference
    most, least = span * driving, resting_potential - upper[3]
    ratio = least / most if difference - rise > LEVEL_WITHIN else upper[1] * difference / span
    gap = 1 - min(max(ratio, 0.0), 1.0)
    by_least, by_most = 3 * gap * gap, (1 - gap) ** 2 * (1 + 2 * gap)
    steepening = span * rise / (difference * difference)
    return (
        least * (1 + gap + gap * gap),
        by_most * (lower[1] * driving + steepening) + by_least * resting_conductivity,
        -by_most * (upper[1] * driving + steepening) - by_least * upper[1],
    )


@kernel
def passage(tables: Floats, material: int, first: Point, second: Point, rise: float) -> Passage:
    """Through one material, to a second point that lies `rise` m above the first."""
    if rise == 0 or (first[0] >= 0 and second[0] >= 0):
        return first[3] - second[3] - first[1] * rise, first[1], -second[1]
    forward = first[0] - second[0] > rise
    source, sink, climb = (first, second, rise) if forward else (second, first, -rise)
    if climb > 0:
        flow, by_source, by_sink = _capillary_rise(tables, material, source, sink, climb)
    elif source[0] > sink[0]:
        flow, by_source, by_sink = _infiltration(tables, material, source, sink, -climb)
    else:
        flow, by_source, by_sink = _drainage(tables, material, source, sink, -climb)
    return (flow, by_source, by_sink) if forward else (-flow, -by_sink, -by_source)


@kernel
def scaled_passage(tables: Floats, material: int, scale: float, first: float, second: float, rise: float) -> Passage:
    """Between two pressure heads, in a material whose suctions are divided by `scale`."""
    start, end = point_at(tables, material, scale * first), point_at(tables, material, scale * second)
    flow, by_first, by_second = passage(tables, material, start, end, scale * rise)
    return flow / scale, by_first, by_second


@kernel
def passage_in_cell(
    tables: Floats, material: int, scale: float, scale_slope: float, head: float, other: float, rise: float
) -> Passage:
    """From a cell to a pressure head elsewhere, by the cell's own curves, which shift while it is scanning."""
    flow, by_head, by_other = scaled_passage(tables, material, scale, head, other, rise)
    if scale_slope != 0:
        nudge = 1e-6
        shifted = scaled_passage(tables, material, scale + nudge, head, other, rise)[0]
        by_head += (shifted - flow) / nudge * scale_slope
    return flow, by_head, by_other


@inlined
def times(factor: float, flow: Passage) -> Passage:
    return factor * flow[0], factor * flow[1], factor * flow[2]


@inlined
def in_series(one: Passage, other: Passage, head_difference: float) -> Passage:
    """The flow through two resistances, from what each would pass under the whole difference of hydraulic head."""
    if abs(head_difference) > LEVEL_WITHIN and one[0] * other[0] > 0:
        total = one[0] + other[0]
        share, rest = other[0] / total, one[0] / total
    else:
        total = one[1] - one[2] + other[1] - other[2]
        share, rest = (other[1] - other[2]) / total, (one[1] - one[2]) / total
    return share * one[0], share**2 * one[1] + rest**2 * other[1], share**2 * one[2] + rest**2 * other[2]
