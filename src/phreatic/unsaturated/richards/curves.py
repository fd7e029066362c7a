"""A material's curves as straight pieces, which a suction finds by its binary digits. Metres and days."""

from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import inlined, kernel, unsigned
from phreatic.model.arrays import Floats, Records
from phreatic.soil import Material
from phreatic.unsaturated.interface import wetting_suction

# Each doubling of suction + OFFSET has 2**PART_BITS pieces.
FIRST_DOUBLING, DOUBLINGS, PART_BITS = -13, 24, 5
OFFSET = 2.0**FIRST_DOUBLING
_DOUBLING, _PART = np.divmod(np.arange((DOUBLINGS << PART_BITS) + 1), 1 << PART_BITS)
KNOTS = OFFSET * (2.0**_DOUBLING * (1 + _PART / (1 << PART_BITS)) - 1)
DRIEST = float(KNOTS[-2])
_SHIFT = 52 - PART_BITS  # a double has 52 bits after its exponent
_FIRST_CODE = int(np.float64(OFFSET).view(np.int64)) >> _SHIFT

# With these, no curve is level where the soil is unsaturated, so its water always tells its suction.
LEAST_CONDUCTIVITY = 1e-13 / (1 + KNOTS) ** 2
LEAST_AIR = 1e-6 * np.log1p(KNOTS)

_CURVES = ("air", "wetting_air", "conductivity")
PIECE = np.dtype(
    [(name, "f8") for name in ("suction", "potential", "air_above", *_CURVES, *(f"{name}_slope" for name in _CURVES))]
)


class Point(NamedTuple):
    """A material at one suction. Slopes are with the suction."""

    air: float  # on the drying curve
    air_slope: float
    wetting_air: float
    wetting_air_slope: float
    conductivity: float
    conductivity_slope: float
    potential: float  # Kirchhoff's: the integral of the conductivity from here to dry soil
    air_above: float  # the integral of the air from saturation to here: the deficit at rest above a water table


def pieces_of(material: Material, hysteresis: float) -> Records:
    """The first piece is for all positive pressures."""
    air, wetting_air = (
        material.theta_s - material.water_content(suction) + LEAST_AIR
        for suction in (KNOTS, np.maximum(wetting_suction(KNOTS, hysteresis), KNOTS))
    )
    conductivity, widths = material.conductivity(KNOTS) + LEAST_CONDUCTIVITY, np.diff(KNOTS)
    pieces = np.zeros(len(KNOTS), PIECE)
    sloping = pieces[1:]
    sloping["suction"] = KNOTS[:-1]
    sloping["potential"] = np.cumsum((widths * (conductivity[1:] + conductivity[:-1]) / 2)[::-1])[::-1]
    sloping["air_above"][1:] = np.cumsum(widths * (air[1:] + air[:-1]) / 2)[:-1]
    for name in ("potential", "air_above"):
        pieces[name][0] = sloping[name][0]
    curves: tuple[Floats, ...] = air, wetting_air, conductivity
    for name, values in zip(_CURVES, curves, strict=True):
        pieces[name], sloping[f"{name}_slope"] = np.append(values[0], values[:-1]), np.diff(values) / widths
    return pieces


@inlined
def look_up(curves: Records, material: int, suction: float) -> Point:
    code = np.float64(min(suction, DRIEST) + OFFSET).view(np.int64) >> _SHIFT
    piece = curves[unsigned(material), unsigned(code - _FIRST_CODE + 1 if suction > 0 else 0)]
    beyond = suction - piece.suction
    return Point(
        piece.air + piece.air_slope * beyond,
        piece.air_slope,
        piece.wetting_air + piece.wetting_air_slope * beyond,
        piece.wetting_air_slope,
        piece.conductivity + piece.conductivity_slope * beyond,
        piece.conductivity_slope,
        piece.potential - (piece.conductivity + 0.5 * piece.conductivity_slope * beyond) * beyond,
        piece.air_above + (piece.air + 0.5 * piece.air_slope * beyond) * beyond,
    )


@kernel
def upper_part(curves: Records, material: int, length: float) -> float:
    """How much of an element its upper node stands for: half, or more if it dwarfs the capillary fringe.

    With the water table at its lower end, the element then holds the right water at rest.
    """
    top = look_up(curves, material, length)
    return max(top.air_above / (top.air + 1e-12), length / 2)
