"""Retention and conductivity curves. Suctions are in m and conductivities in m/d."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phreatic.model.arrays import Floats

# m/d. Exponential curves underflow in dry soil; this keeps a quotient by K, and its square, finite.
LEAST_CONDUCTIVITY = 1e-100


class Material(ABC):
    """A porous medium: saturated water content `theta_s`, saturated conductivity `ks` and two curves."""

    theta_s: float
    ks: float

    def water_content(self, suction: ArrayLike) -> Floats:
        """Volume of water per volume of soil at a suction in m."""
        return self._water_content(_at_least_zero(suction))

    def conductivity(self, suction: ArrayLike) -> Floats:
        """Hydraulic conductivity in m/d at a suction in m; never 0."""
        return np.maximum(self._conductivity(_at_least_zero(suction)), LEAST_CONDUCTIVITY)

    @abstractmethod
    def _water_content(self, suction: Floats) -> Floats: ...

    @abstractmethod
    def _conductivity(self, suction: Floats) -> Floats: ...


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
    """Van Genuchten's (1980) retention curve with Mualem's conductivity; `alpha` in 1/m."""

    alpha: float
    n: float
    ks: float
    l: float = 0.5  # noqa: E741 (Mualem's own symbol)

    def _saturation(self, suction: Floats) -> Floats:
        return np.exp((1 / self.n - 1) * np.logaddexp(0, self.n * _log(self.alpha * suction)))

    def _conductivity(self, suction: Floats) -> Floats:
        # In logarithms, because 1 - (1 - S^(1/m))^m cancels to nothing in dry soil.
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
    """One sigmoid for saturation and one for relative conductivity, as in Vauclin et al. (1979)."""

    retention: Sigmoid
    ks: float
    relative_conductivity: Sigmoid

    def _saturation(self, suction: Floats) -> Floats:
        return self.retention(suction)

    def _conductivity(self, suction: Floats) -> Floats:
        return self.ks * self.relative_conductivity(suction)


@dataclass(frozen=True)
class Brutsaert(_Parametric):
    """A sigmoid saturation S with K = ks S^n (Stoertz et al. 1991, Eqns 9 and 10).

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
    """Saturated up to `air_entry` m, then a power law (Brooks & Corey 1964); their own K has l = 1."""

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
    """Saturation and relative conductivity are both exp(-alpha suction); `alpha` in 1/m."""

    alpha: float
    ks: float

    def _saturation(self, suction: Floats) -> Floats:
        return np.exp(-self.alpha * suction)

    def _conductivity(self, suction: Floats) -> Floats:
        return self.ks * self._saturation(suction)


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
        """Linear in log suction, but in suction itself between the first two rows; constant past the last."""
        return np.interp(self._axis(suction), self._axis(np.array(self.suctions)), np.asarray(values))

    def _axis(self, suction: Floats) -> Floats:
        ratio = suction / self.suctions[1]
        return np.minimum(ratio, 1) + np.log(np.maximum(ratio, 1))


@dataclass(frozen=True)
class Rijtema(_Tabulated):
    """Rijtema's (1969) conductivity, with a table for retention.

    K is `ks` up to `air_entry` m, falls by exp(-alpha suction) up to `limit` m, and beyond that falls
    from `k_limit` as suction^-n.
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
class Table(_Tabulated):
    """Measured curves of at least three rows. Past the last, K keeps to the power law of the last two."""

    conductivities: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "ks", self.conductivities[0])

    def _conductivity(self, suction: Floats) -> Floats:
        logarithms = np.log(np.array(self.conductivities) / self.ks)
        slope = (logarithms[-1] - logarithms[-2]) / math.log(self.suctions[-1] / self.suctions[-2])
        beyond = np.maximum(suction / self.suctions[-1], 1) ** slope
        return self.ks * np.exp(self._interpolate(suction, logarithms)) * beyond


def _at_least_zero(suction: ArrayLike) -> Floats:
    return np.maximum(np.asarray(suction, dtype=float), 0.0)


def _log(values: Floats) -> Floats:
    """The logarithm, whose -inf at 0 is the right limit in every use here."""
    with np.errstate(divide="ignore"):
        return np.log(values)
