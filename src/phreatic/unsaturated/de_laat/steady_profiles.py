"""Steady capillary rise through a layered subsoil (de Laat 1980, Eqns 71 and 78, Appendix A).

The thesis integrates up from each water table. Going down from the root zone gives the same profiles,
and stays well conditioned near the greatest flux, where the suction at the top grows without bound.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import FINITE_INFINITY, inlined, kernel, signed
from phreatic.model.arrays import Floats
from phreatic.soil import Material

SUCTIONS = np.append(0, np.geomspace(1e-6, 2e4, 1000))  # m; beyond the deepest row of the tables
FLUXES = np.append(0, np.geomspace(1e-10, 10, 133))  # m/d
EQUILIBRIUM = signed(0)  # the node of zero flux


class Subsoil(NamedTuple):
    """The layers below the root zone, from the top, with their integrals by (layer, flux, suction)."""

    thickness: Floats
    height: Floats  # above a water table in that material, Eqn 71
    deficit: Floats  # up to that height, Eqn 78


@lru_cache(maxsize=16)
def _integrals(material: Material) -> tuple[Floats, Floats]:
    middle = (SUCTIONS[1:] + SUCTIONS[:-1]) / 2
    conductivity = np.maximum(material.conductivity(middle), 1e-300)
    rise = np.diff(SUCTIONS) * conductivity / (conductivity + FLUXES[:, None])
    air = rise * (material.theta_s - material.water_content(middle))
    from_zero = ((0, 0), (1, 0))
    return np.pad(rise.cumsum(axis=1), from_zero), np.pad(air.cumsum(axis=1), from_zero)


def subsoil_of(materials: Sequence[Material], thicknesses: Sequence[float]) -> Subsoil:
    """The last thickness is infinite."""
    heights, deficits = zip(*map(_integrals, materials), strict=True)
    return Subsoil(np.minimum(thicknesses, FINITE_INFINITY), np.stack(heights), np.stack(deficits))


@inlined
def _interpolate(x: float, xs: Floats, ys: Floats) -> float:
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if xs[middle] < x:
            low = middle
        else:
            high = middle
    return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / max(xs[high] - xs[low], 1e-300)


@kernel
def descend(subsoil: Subsoil, suction: float, flux_node: int) -> tuple[float, float]:
    """From a suction at the top: the distance down to the water table, and the deficit on the way."""
    distance = total = 0.0
    for layer, thickness in enumerate(subsoil.thickness):
        heights, deficits = subsoil.height[layer, flux_node], subsoil.deficit[layer, flux_node]
        height = _interpolate(suction, SUCTIONS, heights)
        total += _interpolate(suction, SUCTIONS, deficits)
        if height <= thickness:
            return distance + height, total
        suction = _interpolate(height - thickness, heights, SUCTIONS)
        total -= _interpolate(suction, SUCTIONS, deficits)
        distance += thickness
    return distance, total


@kernel
def steady_rise(subsoil: Subsoil, distance: float, suction: float) -> tuple[float, float]:
    """The flux that a suction draws up over a distance, and its profile's deficit beyond equilibrium."""
    slow, fast = 0, len(FLUXES) - 1
    while fast - slow > 1:
        middle = (slow + fast) // 2
        if descend(subsoil, suction, middle)[0] > distance:
            slow = middle
        else:
            fast = middle
    far, far_deficit = descend(subsoil, suction, slow)
    near, near_deficit = descend(subsoil, suction, fast)
    far_excess = far_deficit - descend(subsoil, far, EQUILIBRIUM)[1]
    near_excess = near_deficit - descend(subsoil, near, EQUILIBRIUM)[1]
    weight = min(max((far - distance) / max(far - near, 1e-300), 0.0), 1.0)
    flux = FLUXES[slow] + weight * (FLUXES[fast] - FLUXES[slow])
    return flux, max(far_excess + weight * (near_excess - far_excess), 0.0)


@kernel
def tabulate_rise(subsoil: Subsoil, distances: Floats, suctions: Floats, flux: Floats, excess: Floats) -> None:
    """Fill in `steady_rise` for each distance (a row) and each of its suctions."""
    for row in range(suctions.shape[0]):
        for node in range(suctions.shape[1]):
            flux[row, node], excess[row, node] = steady_rise(subsoil, distances[row], suctions[row, node])
