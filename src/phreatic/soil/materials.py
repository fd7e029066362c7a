"""Materials, each with a retention curve and a conductivity curve, and soil profiles made of layers of them.

Suctions are in m and conductivities in m/d. In the formulas, p is the suction and S the effective saturation,
(theta - theta_r) / (theta_s - theta_r). Materials and profiles never change, and equal ones have the same hash.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from phreatic.model.arrays import Floats

# m/d. Exponential curves underflow in dry soil; this keeps a quotient by K, and its square, finite.
LEAST_CONDUCTIVITY = 1e-100


class Material(ABC):
    """A porous medium with the saturated water content `theta_s`, the saturated conductivity `ks`, and two curves."""

    theta_s: float
    ks: float

    def water_content(self, suction: ArrayLike) -> Floats:
        """Return the volume of water per volume of soil, at a suction in m."""
        return self._water_content(_at_least_zero(suction))

    def conductivity(self, suction: ArrayLike) -> Floats:
        """Return the hydraulic conductivity, in m/d, at a suction in m. It is never quite 0."""
        return np.maximum(self._conductivity(_at_least_zero(suction)), LEAST_CONDUCTIVITY)

    @abstractmethod
    def _water_content(self, suction: Floats) -> Floats: ...

    @abstractmethod
    def _conductivity(self, suction: Floats) -> Floats: ...


@dataclass(frozen=True)
class Layer:
    """A material that reaches down to `bottom`, in m below the surface. The last layer of a profile has no bottom."""

    material: Material
    bottom: float = math.inf
    name: str = field(default="", compare=False, repr=False)  # of the material


@dataclass(frozen=True)
class Profile:
    """A soil as its layers, from the surface down. No crop's roots go deeper in it than `root_depth`, in m."""

    name: str
    layers: tuple[Layer, ...]
    root_depth: float = math.inf


# Materials whose curves are formulas


@dataclass(frozen=True)
class _Parametric(Material):
    """A material whose water content follows from a formula for the effective saturation."""

    theta_r: float
    theta_s: float

    def _water_content(self, suction: Floats) -> Floats:
        return self.theta_s - (self.theta_s - self.theta_r) * (1 - self._saturation(suction))

    @abstractmethod
    def _saturation(self, suction: Floats) -> Floats: ...


@dataclass(frozen=True)
class VanGenuchten(_Parametric):
    """Van Genuchten's (1980) retention curve with Mualem's conductivity.

    With `alpha` in 1/m, and m = 1 - 1/n:

        S = (1 + (alpha p)^n)^-m
        K = ks S^l (1 - (1 - S^(1/m))^m)^2
    """

    alpha: float
    n: float
    ks: float
    l: float = 0.5  # noqa: E741 (Mualem's own symbol)

    def _saturation(self, suction: Floats) -> Floats:
        return np.exp((1 / self.n - 1) * np.logaddexp(0, self.n * _log(self.alpha * suction)))

    def _conductivity(self, suction: Floats) -> Floats:
        # This is done in logarithms, because 1 - (1 - S^(1/m))^m is lost to rounding in dry soil.
        m = 1 - 1 / self.n
        log_power = self.n * _log(self.alpha * suction)
        log_saturation = -m * np.logaddexp(0, log_power)
        mualem_integral = -np.expm1(-m * np.logaddexp(0, -log_power))
        return self.ks * np.exp(self.l * log_saturation + 2 * _log(mualem_integral))


@dataclass(frozen=True)
class Sigmoid:
    """The curve 1 / (1 + (suction / midpoint)^exponent), which is 1/2 at `midpoint` m."""

    midpoint: float
    exponent: float

    def __call__(self, suction: Floats | float) -> Floats:
        return np.exp(-np.logaddexp(0, self.exponent * _log(np.divide(suction, self.midpoint))))


@dataclass(frozen=True)
class Haverkamp(_Parametric):
    """Haverkamp's curves, as in Vauclin et al. (1979): S is one sigmoid, and K / ks is another."""

    retention: Sigmoid
    ks: float
    relative_conductivity: Sigmoid

    def _saturation(self, suction: Floats) -> Floats:
        return self.retention(suction)

    def _conductivity(self, suction: Floats) -> Floats:
        return self.ks * self.relative_conductivity(suction)


@dataclass(frozen=True)
class Brutsaert(_Parametric):
    """Brutsaert's curves, in which S is a sigmoid and K = ks S^n (Stoertz et al. 1991, Eqns 9 and 10).

    Beyond a suction of `splice` m, the curve `dry_retention` takes over.
    """

    retention: Sigmoid
    ks: float
    n: float
    dry_retention: Sigmoid | None = None
    splice: float = math.inf

    def _saturation(self, suction: Floats) -> Floats:
        wet = self.retention(np.minimum(suction, self.splice))
        if self.dry_retention is None:
            return wet
        # Rounded parameters leave a small step at the splice, which must not go upward.
        return np.where(suction > self.splice, np.minimum(wet, self.dry_retention(suction)), wet)

    def _conductivity(self, suction: Floats) -> Floats:
        return self.ks * self._saturation(suction) ** self.n


@dataclass(frozen=True)
class BrooksCorey(_Parametric):
    """Brooks & Corey's (1964) power laws. The soil is saturated up to the suction `air_entry`, in m.

    Beyond it, with lambda for the `pore_size_index`, and l = 1 in their own conductivity:

        S = (p / air_entry)^-lambda
        K = ks S^(l + 2 + 2 / lambda)
    """

    air_entry: float
    pore_size_index: float
    ks: float
    l: float = 1.0  # noqa: E741 (as for van Genuchten)

    def _saturation(self, suction: Floats) -> Floats:
        return np.maximum(suction / self.air_entry, 1) ** -self.pore_size_index

    def _conductivity(self, suction: Floats) -> Floats:
        exponent = 2 + (self.l + 2) * self.pore_size_index
        return self.ks * np.maximum(suction / self.air_entry, 1) ** -exponent


@dataclass(frozen=True)
class Gardner(_Parametric):
    """Gardner's exponential soil, in which S = K / ks = exp(-alpha p), with `alpha` in 1/m."""

    alpha: float
    ks: float

    def _saturation(self, suction: Floats) -> Floats:
        return np.exp(-self.alpha * suction)

    def _conductivity(self, suction: Floats) -> Floats:
        return self.ks * self._saturation(suction)


# Materials whose water content is a table


@dataclass(frozen=True)
class _Tabulated(Material):
    """A material whose water content is a table that starts at a suction of 0."""

    suctions: tuple[float, ...]
    water_contents: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta_s", self.water_contents[0])

    def _water_content(self, suction: Floats) -> Floats:
        return self._interpolate(suction, self.water_contents)

    def _interpolate(self, suction: Floats, values: ArrayLike) -> Floats:
        """Interpolate between the rows. Past the last row, its value holds."""
        return np.interp(self._log_scale(suction), self._log_scale(np.array(self.suctions)), np.asarray(values))

    def _log_scale(self, suction: Floats) -> Floats:
        """The scale is logarithmic from the second row on. Before it, the scale is linear, since the first is at 0."""
        ratio = suction / self.suctions[1]
        return np.minimum(ratio, 1) + np.log(np.maximum(ratio, 1))


@dataclass(frozen=True)
class Rijtema(_Tabulated):
    """Rijtema's (1969) conductivity, with a table for retention.

    K equals `ks` up to the suction `air_entry`, and then falls exponentially up to the suction `limit`, both in m:

        K = ks exp(-alpha (p - air_entry))    up to the limit
        K = k_limit (p / limit)^-n            beyond it
    """

    ks: float
    alpha: float
    limit: float
    k_limit: float
    n: float = 1.4
    air_entry: float = 0.0

    def _conductivity(self, suction: Floats) -> Floats:
        wet = self.ks * np.exp(-self.alpha * (np.clip(suction, self.air_entry, self.limit) - self.air_entry))
        dry = self.k_limit * np.maximum(suction / self.limit, 1) ** -self.n
        # Rounded parameters leave a small step at the limit, which must not go upward.
        return np.where(suction > self.limit, np.minimum(wet, dry), wet)


@dataclass(frozen=True)
class MeasuredCurves(_Tabulated):
    """Measured curves, as a table of at least three rows. Past the last row, K follows the last two as a power law."""

    conductivities: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "ks", self.conductivities[0])

    def _conductivity(self, suction: Floats) -> Floats:
        log_relative = np.log(np.array(self.conductivities) / self.ks)
        slope = (log_relative[-1] - log_relative[-2]) / math.log(self.suctions[-1] / self.suctions[-2])
        beyond = np.maximum(suction / self.suctions[-1], 1) ** slope
        return self.ks * np.exp(self._interpolate(suction, log_relative)) * beyond


def _at_least_zero(suction: ArrayLike) -> Floats:
    return np.maximum(np.asarray(suction, dtype=float), 0.0)


def _log(values: Floats) -> Floats:
    """Take the logarithm without a warning at 0, where -inf is the right limit in every use here."""
    with np.errstate(divide="ignore"):
        return np.log(values)
