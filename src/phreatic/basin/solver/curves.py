"""Soil curves as tables, so that one set of kernels serves every kind of material."""

import math
from collections.abc import Sequence

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.model.arrays import Floats
from phreatic.soil import Material

# Rows are evenly spaced in log(1 + suction / KNEE), and joined by straight lines. The first interval, of 0.1 mm, takes
# the infinite slope out of the conductivity of a van Genuchten soil with n < 2.
KNEE = 0.025  # m
SPACING = 0.004
OVEN_DRY = 1e5  # m of suction. Beyond it the conductivity fades out, so that no soil drains off the table's end.
DRIEST = 1e7
ROWS = math.ceil(math.log1p(DRIEST / KNEE) / SPACING) + 1
SUCTION, WATER, CONDUCTIVITY, POTENTIAL, STEEPNESS = range(5)
# Where a curve is flat or underflows, these keep the pressure head defined.
LEAST_CONDUCTIVITY = 1e-30  # m/d
LEAST_WATER_PER_ROW = 1e-14

SCANNING_SLOPE = 0.25  # of a scanning curve, over that of the main curves, against the logarithm of suction
SCANNING_OFFSET = 1e-3  # m, added to suctions so that a scanning curve can start from saturation

Point = tuple[float, float, float, float]  # pressure head, conductivity, its slope, and the matric flux potential


def tabulate(materials: Sequence[Material]) -> Floats:
    """An array (material, row, column). Water counts from the last row, as does the potential: the integral of K."""
    suction = KNEE * np.expm1(SPACING * np.arange(ROWS))
    fading = np.clip(2 - suction / OVEN_DRY, 0, 1) ** 2
    tables = []
    for material in materials:
        content = np.minimum.accumulate(material.water_content(suction))
        water = content - content[-1] + LEAST_WATER_PER_ROW * np.arange(ROWS)[::-1]
        conductivity = np.minimum.accumulate(material.conductivity(suction)) * fading + LEAST_CONDUCTIVITY
        strips = np.diff(suction) * (conductivity[:-1] + conductivity[1:]) / 2
        potential = np.append(np.cumsum(strips[::-1])[::-1], 0.0)
        steepness = _steepness(suction, conductivity, potential)
        tables.append(np.column_stack([suction, water, conductivity, potential, steepness]))
    return np.array(tables)


def _steepness(suction: Floats, conductivity: Floats, potential: Floats) -> Floats:
    """The slope of ln K against the pressure head, in 1/m: Gardner's alpha, row by row.

    Towards saturation it rises by no more than 2 dK / potential. Then wetter soil always passes more water down.
    """
    local = np.maximum(-np.gradient(np.log(conductivity), suction), 0)[::-1]
    ceiling = np.append(0.0, np.cumsum((-2 * np.diff(conductivity) / potential[:-1])[::-1]))
    return (ceiling + np.minimum.accumulate(local - ceiling))[::-1]


@inlined
def _row(suction: float) -> int:
    return max(0, min(int(math.log(1 + suction / KNEE) / SPACING), ROWS - 2))


@inlined
def _interpolate(tables: Floats, material: int, row: int, column: int, head: float) -> tuple[float, float]:
    """A column's value, and its slope against the pressure head."""
    wet, dry = tables[material, row, SUCTION], tables[material, row + 1, SUCTION]
    slope = (tables[material, row, column] - tables[material, row + 1, column]) / (dry - wet)
    return tables[material, row + 1, column] + slope * max(head + dry, 0.0), slope


@kernel
def point_at(tables: Floats, material: int, head: float) -> Point:
    if head >= 0:
        saturated = tables[material, 0, CONDUCTIVITY]
        return head, saturated, 0.0, tables[material, 0, POTENTIAL] + saturated * head
    row = _row(-head)
    conductivity, slope = _interpolate(tables, material, row, CONDUCTIVITY, head)
    mean = (conductivity + tables[material, row + 1, CONDUCTIVITY]) / 2
    potential = tables[material, row + 1, POTENTIAL] + mean * (head + tables[material, row + 1, SUCTION])
    return head, conductivity, slope, potential


@inlined
def water_at(tables: Floats, material: int, head: float, specific_storage: float) -> tuple[float, float]:
    """The water in a volume of soil, compression included, and its slope against the pressure head."""
    if head >= 0:
        return tables[material, 0, WATER] + specific_storage * head, specific_storage
    return _interpolate(tables, material, _row(-head), WATER, head)


@inlined
def steepness_at(tables: Floats, material: int, head: float) -> tuple[float, float]:
    if head >= 0:
        return tables[material, 0, STEEPNESS], 0.0
    return _interpolate(tables, material, _row(-head), STEEPNESS, head)


@inlined
def scan(head: float, old_head: float, old_scale: float, hysteresis: float) -> tuple[float, float]:
    """The factor on a cell's suction at which the drying curves give its state, and that factor's slope.

    It is 1 on the main drying curve and `hysteresis` on the main wetting curve. After a reversal the soil crosses from
    one to the other on a flatter scanning curve, which it retraces if it turns again: loops close.
    """
    if hysteresis == 1:
        return old_scale, 0.0
    suction = max(-head, 0.0) + SCANNING_OFFSET
    scale = old_scale * (suction / (max(-old_head, 0.0) + SCANNING_OFFSET)) ** (SCANNING_SLOPE - 1)
    if scale <= 1 or scale >= hysteresis or head >= 0:
        return min(max(scale, 1.0), hysteresis), 0.0
    return scale, scale * (1 - SCANNING_SLOPE) / suction


@inlined
def blend_at(tables: Floats, material: int, row: int, weights: tuple[float, float, float]) -> float:
    return (
        weights[0] * tables[material, row, WATER]
        + weights[1] * tables[material, row, CONDUCTIVITY]
        + weights[2] * tables[material, row, POTENTIAL]
    )


@inlined
def head_of_blend(tables: Floats, material: int, weights: tuple[float, float, float], target: float) -> float:
    """The pressure head, 0 at most, at which a weighted sum of water, conductivity and potential has a value."""
    wet, dry = 0, ROWS - 1
    while dry - wet > 1:
        middle = (wet + dry) // 2
        if blend_at(tables, material, middle, weights) > target:
            wet = middle
        else:
            dry = middle
    high, low = blend_at(tables, material, wet, weights), blend_at(tables, material, dry, weights)
    width = tables[material, dry, SUCTION] - tables[material, wet, SUCTION]
    # Between two rows the potential is a parabola.
    bend = weights[2] * width * (tables[material, wet, CONDUCTIVITY] - tables[material, dry, CONDUCTIVITY]) / 2
    slope, excess = high - low - bend, max(target - low, 0.0)
    share = 2 * excess / (slope + math.sqrt(slope * slope + 4 * bend * excess))
    return min(share * width - tables[material, dry, SUCTION], 0.0)
