"""Soil curves as tables, so that one set of kernels serves every kind of material.

`tables` is always the array (material, row, column) that `tabulate` makes. Besides the water and the conductivity K,
it holds the matric flux potential: the integral of K over the pressure head, from the driest soil up, in m2/d.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.model.arrays import Floats
from phreatic.soil import Material

# Rows are evenly spaced in log(1 + suction / SUCTION_SCALE), and joined by straight lines. The first interval, of
# 0.1 mm, takes the infinite slope out of the conductivity of a van Genuchten soil with n < 2.
SUCTION_SCALE = 0.025  # m
ROW_SPACING = 0.004
OVEN_DRY = 1e5  # m of suction. Beyond it the conductivity fades out, so that no soil drains off the table's end.
MAX_SUCTION = 1e7  # m, in the last row
ROWS = math.ceil(math.log1p(MAX_SUCTION / SUCTION_SCALE) / ROW_SPACING) + 1
SUCTION, WATER, CONDUCTIVITY, POTENTIAL, ALPHA = range(5)  # the columns
# Where a curve is flat or underflows, these keep the pressure head defined.
MIN_CONDUCTIVITY = 1e-30  # m/d
MIN_WATER_PER_ROW = 1e-14

SCANNING_SLOPE = 0.25  # of a scanning curve, over that of the main curves, against the logarithm of suction
SCANNING_OFFSET = 1e-3  # m, added to suctions so that a scanning curve can start from saturation

Weights = tuple[float, float, float]  # on the water, the conductivity and the potential


class SoilPoint(NamedTuple):
    """A material at one pressure head."""

    head: float  # m
    conductivity: float  # m/d
    conductivity_slope: float  # against the pressure head
    potential: float  # m2/d


def tabulate(materials: Sequence[Material]) -> Floats:
    """Return the curves of the materials as an array (material, row, column), from saturation to the driest soil.

    The water content and the potential both count from their values in the last row.
    """
    suction = SUCTION_SCALE * np.expm1(ROW_SPACING * np.arange(ROWS))
    fading = np.clip(2 - suction / OVEN_DRY, 0, 1) ** 2
    tables = []
    for material in materials:
        content = np.minimum.accumulate(material.water_content(suction))
        water = content - content[-1] + MIN_WATER_PER_ROW * np.arange(ROWS)[::-1]
        conductivity = np.minimum.accumulate(material.conductivity(suction)) * fading + MIN_CONDUCTIVITY
        trapezoids = np.diff(suction) * (conductivity[:-1] + conductivity[1:]) / 2
        potential = np.append(np.cumsum(trapezoids[::-1])[::-1], 0.0)
        alpha = _local_alpha(suction, conductivity, potential)
        tables.append(np.column_stack([suction, water, conductivity, potential, alpha]))
    return np.array(tables)


def _local_alpha(suction: Floats, conductivity: Floats, potential: Floats) -> Floats:
    """Return Gardner's alpha row by row: the slope of ln K against the pressure head, in 1/m.

    Towards saturation it may rise by no more than 2 dK / potential. Then wetter soil always passes more water down.
    """
    local = np.maximum(-np.gradient(np.log(conductivity), suction), 0)[::-1]
    ceiling = np.append(0.0, np.cumsum((-2 * np.diff(conductivity) / potential[:-1])[::-1]))
    return (ceiling + np.minimum.accumulate(local - ceiling))[::-1]


@inlined
def _row(suction: float) -> int:
    """Return the row on the wet side of a suction."""
    return max(0, min(int(math.log(1 + suction / SUCTION_SCALE) / ROW_SPACING), ROWS - 2))


@inlined
def _interpolate(tables: Floats, material: int, row: int, column: int, head: float) -> tuple[float, float]:
    """Return a column's value between a row and the next, and its slope against the pressure head."""
    wet_suction = tables[material, row, SUCTION]
    dry_suction = tables[material, row + 1, SUCTION]
    slope = (tables[material, row, column] - tables[material, row + 1, column]) / (dry_suction - wet_suction)
    return tables[material, row + 1, column] + slope * max(head + dry_suction, 0.0), slope


@kernel
def soil_point(tables: Floats, material: int, head: float) -> SoilPoint:
    """Look up the conductivity and the potential of a material at a pressure head in m."""
    if head >= 0:
        saturated = tables[material, 0, CONDUCTIVITY]
        return SoilPoint(head, saturated, 0.0, tables[material, 0, POTENTIAL] + saturated * head)
    row = _row(-head)
    conductivity, slope = _interpolate(tables, material, row, CONDUCTIVITY, head)
    mean = (conductivity + tables[material, row + 1, CONDUCTIVITY]) / 2
    potential = tables[material, row + 1, POTENTIAL] + mean * (head + tables[material, row + 1, SUCTION])
    return SoilPoint(head, conductivity, slope, potential)


@inlined
def water_at(tables: Floats, material: int, head: float, specific_storage: float) -> tuple[float, float]:
    """Return the water in a volume of soil, theta(h) + Ss max(h, 0), and its slope against the pressure head h."""
    if head >= 0:
        return tables[material, 0, WATER] + specific_storage * head, specific_storage
    return _interpolate(tables, material, _row(-head), WATER, head)


@inlined
def alpha_at(tables: Floats, material: int, head: float) -> tuple[float, float]:
    """Return the local value of Gardner's alpha in 1/m, and its slope against the pressure head."""
    if head >= 0:
        return tables[material, 0, ALPHA], 0.0
    return _interpolate(tables, material, _row(-head), ALPHA, head)


@inlined
def hysteresis_scale(head: float, old_head: float, old_scale: float, hysteresis: float) -> tuple[float, float]:
    """Return the factor on a cell's suction at which the drying curves give its state, and that factor's slope.

    The factor is 1 on the main drying curve and `hysteresis` on the main wetting curve. After a reversal the soil
    crosses from one to the other on a flatter scanning curve. It retraces that if it turns again, so loops close.
    """
    if hysteresis == 1:
        return old_scale, 0.0
    suction = max(-head, 0.0) + SCANNING_OFFSET
    old_suction = max(-old_head, 0.0) + SCANNING_OFFSET
    scale = old_scale * (suction / old_suction) ** (SCANNING_SLOPE - 1)
    if scale <= 1 or scale >= hysteresis or head >= 0:
        return min(max(scale, 1.0), hysteresis), 0.0
    return scale, scale * (1 - SCANNING_SLOPE) / suction


@inlined
def primary_variable_in_row(tables: Floats, material: int, row: int, weights: Weights) -> float:
    """Return a row's weighted sum of water, conductivity and potential, in which Newton's method takes its steps."""
    return (
        weights[0] * tables[material, row, WATER]
        + weights[1] * tables[material, row, CONDUCTIVITY]
        + weights[2] * tables[material, row, POTENTIAL]
    )


@inlined
def head_of_primary_variable(tables: Floats, material: int, weights: Weights, target: float) -> float:
    """Return the pressure head, 0 at most, at which the weighted sum has the value `target`."""
    wet = 0
    dry = ROWS - 1
    while dry - wet > 1:
        middle = (wet + dry) // 2
        if primary_variable_in_row(tables, material, middle, weights) > target:
            wet = middle
        else:
            dry = middle
    high = primary_variable_in_row(tables, material, wet, weights)
    low = primary_variable_in_row(tables, material, dry, weights)
    width = tables[material, dry, SUCTION] - tables[material, wet, SUCTION]
    # Between two rows the potential is a parabola, so the share of the interval is the root of a quadratic.
    curvature = weights[2] * width * (tables[material, wet, CONDUCTIVITY] - tables[material, dry, CONDUCTIVITY]) / 2
    slope = high - low - curvature
    excess = max(target - low, 0.0)
    share = 2 * excess / (slope + math.sqrt(slope * slope + 4 * curvature * excess))
    return min(share * width - tables[material, dry, SUCTION], 0.0)
