"""Steady capillary rise through a layered subsoil (de Laat 1980, Eqns 71 and 78, Appendix A).

The thesis integrates upward from each water table. Here the profiles are followed downward from the root zone. That
gives the same profiles, and stays accurate near the greatest flux, where the suction at the top grows without bound.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import FINITE_INFINITY, inlined, kernel, signed
from phreatic.model.arrays import Floats
from phreatic.soil import Material

# The integrals of each material are computed for these suctions and upward fluxes.
SUCTIONS = np.append(0, np.geomspace(1e-6, 2e4, 1000))  # m; they reach beyond the deepest water table of the tables
FLUXES = np.append(0, np.geomspace(1e-10, 10, 133))  # m/d
EQUILIBRIUM = signed(0)  # the index of zero flux


class Subsoil(NamedTuple):
    """The layers below the root zone, from the top down. The two integrals are by (layer, flux, suction), in m."""

    thickness: Floats
    height: Floats  # at which the suction is reached, above a water table in that layer's material (Eqn 71)
    deficit: Floats  # the saturation deficit up to that height (Eqn 78)


def build_subsoil(materials: Sequence[Material], thicknesses: Sequence[float]) -> Subsoil:
    """Integrate the steady profiles of a stack of layers. The last thickness must be infinite."""
    heights, deficits = zip(*map(_integrate_profiles, materials), strict=True)
    return Subsoil(np.minimum(thicknesses, FINITE_INFINITY), np.stack(heights), np.stack(deficits))


@lru_cache(maxsize=16)
def _integrate_profiles(material: Material) -> tuple[Floats, Floats]:
    """Return z, the integral of K / (K + q) dp, and the integral of the air content over z, by (flux, suction)."""
    middle = (SUCTIONS[1:] + SUCTIONS[:-1]) / 2
    conductivity = np.maximum(material.conductivity(middle), 1e-300)
    height_steps = np.diff(SUCTIONS) * conductivity / (conductivity + FLUXES[:, None])
    deficit_steps = height_steps * (material.theta_s - material.water_content(middle))
    leading_zero = ((0, 0), (1, 0))
    return np.pad(height_steps.cumsum(axis=1), leading_zero), np.pad(deficit_steps.cumsum(axis=1), leading_zero)


@kernel
def steady_profile(subsoil: Subsoil, suction: float, flux_index: int) -> tuple[float, float]:
    """Return the distance down to the water table and the subsoil's saturation deficit S_s, both in m.

    The profile has this suction at the top of the subsoil, and passes `FLUXES[flux_index]`. Within each layer it is a
    part of that material's own profile, and the suction is continuous from one layer to the next.
    """
    distance = 0.0
    deficit = 0.0
    for layer, thickness in enumerate(subsoil.thickness):
        heights = subsoil.height[layer, flux_index]
        deficits = subsoil.deficit[layer, flux_index]
        height = _interpolate_curve(suction, SUCTIONS, heights)
        deficit += _interpolate_curve(suction, SUCTIONS, deficits)
        if height <= thickness:
            return distance + height, deficit
        suction = _interpolate_curve(height - thickness, heights, SUCTIONS)
        deficit -= _interpolate_curve(suction, SUCTIONS, deficits)
        distance += thickness
    return distance, deficit


@kernel
def steady_rise(subsoil: Subsoil, distance: float, suction: float) -> tuple[float, float]:
    """Return the flux in m/d that a suction draws up from a water table at this distance, and the extra deficit.

    The extra deficit, in m, is how much drier the subsoil is than in equilibrium. A faster flux reaches less far, so
    bisection finds the two neighbours in FLUXES between which the answer lies.
    """
    slow, fast = 0, len(FLUXES) - 1
    while fast - slow > 1:
        middle = (slow + fast) // 2
        if steady_profile(subsoil, suction, middle)[0] > distance:
            slow = middle
        else:
            fast = middle
    slow_distance, slow_deficit = steady_profile(subsoil, suction, slow)
    fast_distance, fast_deficit = steady_profile(subsoil, suction, fast)
    # In equilibrium, the suction at the top equals the distance to the water table.
    slow_extra = slow_deficit - steady_profile(subsoil, slow_distance, EQUILIBRIUM)[1]
    fast_extra = fast_deficit - steady_profile(subsoil, fast_distance, EQUILIBRIUM)[1]
    weight = (slow_distance - distance) / max(slow_distance - fast_distance, 1e-300)
    weight = min(max(weight, 0.0), 1.0)
    flux = FLUXES[slow] + weight * (FLUXES[fast] - FLUXES[slow])
    return flux, max(slow_extra + weight * (fast_extra - slow_extra), 0.0)


@kernel
def tabulate_rise(subsoil: Subsoil, distances: Floats, suctions: Floats, flux: Floats, extra_deficit: Floats) -> None:
    """Fill `flux` and `extra_deficit` with `steady_rise`. Each distance has a row of suctions."""
    for row in range(suctions.shape[0]):
        for knot in range(suctions.shape[1]):
            flux[row, knot], extra_deficit[row, knot] = steady_rise(subsoil, distances[row], suctions[row, knot])


@inlined
def _interpolate_curve(x: float, xs: Floats, ys: Floats) -> float:
    """Interpolate linearly between points whose `xs` rise. Unlike `np.interp`, this allocates nothing."""
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if xs[middle] < x:
            low = middle
        else:
            high = middle
    return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / max(xs[high] - xs[low], 1e-300)
