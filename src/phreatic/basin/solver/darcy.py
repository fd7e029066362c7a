"""Darcy's law between two points whose conductivities may differ by many orders of magnitude.

The flux is zero in equilibrium, exact in saturated soil and under gravity alone, and never rises with the pressure head
downstream. A plain mean of the conductivities lacks the last property, and then has no unique solution in clay.

Unless a function says otherwise, its flow is the flux times the distance between the points, in m2/d. Multiplied by a
shape factor, which is an area over a distance, it becomes m3/d. In the formulas, h is the pressure head, K the
conductivity and P the matric flux potential.
"""

import math
from typing import NamedTuple

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.curves import SoilPoint, alpha_at, soil_point
from phreatic.model.arrays import Floats

MIN_PECLET = 1e-7  # below it, the weight of capillarity is nearly 1
MAX_PECLET = 10.0  # above it, that weight is nearly 0
EQUAL_HEADS = 1e-7  # m of hydraulic head. Under a smaller difference, a ratio of two flows is taken from their slopes.
SCALE_INCREMENT = 1e-6  # for a slope against the hysteresis scale by finite differences


class LinearisedFlow(NamedTuple):
    """A flow from a first point to a second, with its slopes against their pressure heads for Newton's method."""

    flow: float
    by_first: float
    by_second: float


@kernel
def darcy_flow(tables: Floats, material: int, first: SoilPoint, second: SoilPoint, rise: float) -> LinearisedFlow:
    """Return the flow through one material, to a second point that lies `rise` m above the first.

    Horizontally and in saturated soil it is exactly P1 - P2 - K rise. Vertical flow in unsaturated soil has three
    cases, which join without a jump.
    """
    if rise == 0 or (first.head >= 0 and second.head >= 0):
        flow = first.potential - second.potential - first.conductivity * rise
        return LinearisedFlow(flow, first.conductivity, -second.conductivity)
    is_forward = first.head - second.head > rise
    source, sink, climb = (first, second, rise) if is_forward else (second, first, -rise)
    if climb > 0:
        downstream = _capillary_rise(tables, material, source, sink, climb)
    elif source.head > sink.head:
        downstream = _infiltration(tables, material, source, sink, -climb)
    else:
        downstream = _drainage(tables, material, source, sink, -climb)
    return downstream if is_forward else reversed_flow(downstream)


@inlined
def _infiltration(tables: Floats, material: int, upper: SoilPoint, lower: SoilPoint, drop: float) -> LinearisedFlow:
    """Return the flow down into drier soil: K(upper) drop + w (P(upper) - P(lower)).

    Capillarity has the weight w = x / (exp(x) - 1), with x = alpha drop, as in steady flow through a Gardner soil.
    The part of the potential that comes from a positive pressure has the weight 1.
    """
    alpha, alpha_slope = alpha_at(tables, material, upper.head)
    peclet = min(max(alpha * drop, MIN_PECLET), MAX_PECLET)
    weight = peclet / math.expm1(peclet)
    weight_slope = weight * ((1 - weight) / peclet - 1) * alpha_slope * drop if peclet < MAX_PECLET else 0.0
    pressure = upper.conductivity * max(upper.head, 0.0)
    capillarity = upper.potential - pressure - lower.potential
    by_upper = (
        upper.conductivity_slope * drop
        + weight_slope * capillarity
        + upper.conductivity * (weight if upper.head < 0 else 1.0)
    )
    flow = upper.conductivity * drop + pressure + weight * capillarity
    return LinearisedFlow(flow, by_upper, -weight * lower.conductivity)


@inlined
def _drainage(tables: Floats, material: int, upper: SoilPoint, lower: SoilPoint, drop: float) -> LinearisedFlow:
    """Return the flow down into wetter soil: K(upper) drop (P(rest) - P(lower)) / (P(rest) - P(upper)).

    P(rest) is what the lower point would have in equilibrium with the upper one. So the flow is linear in the lower
    potential, between a unit gradient and no flow.
    """
    at_rest = soil_point(tables, material, upper.head + drop)
    span = at_rest.potential - upper.potential
    weight = upper.conductivity * drop / span
    weight_slope = (upper.conductivity_slope * drop - weight * (at_rest.conductivity - upper.conductivity)) / span
    excess = at_rest.potential - lower.potential
    by_upper = weight_slope * excess + weight * at_rest.conductivity
    return LinearisedFlow(weight * excess, by_upper, -weight * lower.conductivity)


@inlined
def _capillary_rise(tables: Floats, material: int, lower: SoilPoint, upper: SoilPoint, rise: float) -> LinearisedFlow:
    """Return the upward flow, which lies between two estimates: low (1 + g + g^2), with g = 1 - low / high.

    The high estimate takes the mean conductivity over the pressure heads, which is right for a short rise. The low
    one, P(rest) - P(upper), lets gravity take its share in the wettest soil. The result departs from the high
    estimate only in the third order, and never exceeds three times the low one.
    """
    at_rest = soil_point(tables, material, lower.head - rise)
    difference = lower.head - upper.head
    span = lower.potential - upper.potential
    driving = 1 - rise / difference  # the share of the difference that gravity leaves
    high = span * driving
    low = at_rest.potential - upper.potential
    ratio = low / high if difference - rise > EQUAL_HEADS else upper.conductivity * difference / span
    gap = 1 - min(max(ratio, 0.0), 1.0)
    by_low = 3 * gap * gap
    by_high = (1 - gap) ** 2 * (1 + 2 * gap)
    through_driving = span * rise / (difference * difference)
    return LinearisedFlow(
        low * (1 + gap + gap * gap),
        by_high * (lower.conductivity * driving + through_driving) + by_low * at_rest.conductivity,
        -by_high * (upper.conductivity * driving + through_driving) - by_low * upper.conductivity,
    )


@kernel
def _scaled_flow(
    tables: Floats, material: int, scale: float, first_head: float, second_head: float, rise: float
) -> LinearisedFlow:
    """Return the flow between two pressure heads, in a material whose suctions are divided by `scale`."""
    first = soil_point(tables, material, scale * first_head)
    second = soil_point(tables, material, scale * second_head)
    flow, by_first, by_second = darcy_flow(tables, material, first, second, scale * rise)
    return LinearisedFlow(flow / scale, by_first, by_second)


@kernel
def flow_from_cell(
    tables: Floats, material: int, scale: float, scale_slope: float, head: float, other_head: float, rise: float
) -> LinearisedFlow:
    """Return the flow from a cell to a pressure head `rise` m higher, by the cell's own curves.

    `scale` and `scale_slope` come from `hysteresis_scale`: on a scanning curve, the curves shift with the cell's head.
    """
    flow, by_head, by_other = _scaled_flow(tables, material, scale, head, other_head, rise)
    if scale_slope != 0:
        shifted = _scaled_flow(tables, material, scale + SCALE_INCREMENT, head, other_head, rise).flow
        by_head += (shifted - flow) / SCALE_INCREMENT * scale_slope
    return LinearisedFlow(flow, by_head, by_other)


@inlined
def multiplied(factor: float, flow: LinearisedFlow) -> LinearisedFlow:
    """Multiply a flow and both of its slopes by a factor."""
    return LinearisedFlow(factor * flow.flow, factor * flow.by_first, factor * flow.by_second)


@inlined
def reversed_flow(flow: LinearisedFlow) -> LinearisedFlow:
    """Return the same flow as seen from its second point."""
    return LinearisedFlow(-flow.flow, -flow.by_second, -flow.by_first)


@inlined
def in_series(one: LinearisedFlow, other: LinearisedFlow, head_difference: float) -> LinearisedFlow:
    """Return the flow through two resistances in series: Q1 Q2 / (Q1 + Q2).

    Q1 and Q2 are what each would pass alone under the whole difference of hydraulic head.
    """
    if abs(head_difference) > EQUAL_HEADS and one.flow * other.flow > 0:
        total = one.flow + other.flow
        share = other.flow / total  # of the difference, that is lost in the first resistance
        rest = one.flow / total
    else:
        total = one.by_first - one.by_second + other.by_first - other.by_second
        share = (other.by_first - other.by_second) / total
        rest = (one.by_first - one.by_second) / total
    return LinearisedFlow(
        share * one.flow,
        share**2 * one.by_first + rest**2 * other.by_first,
        share**2 * one.by_second + rest**2 * other.by_second,
    )
