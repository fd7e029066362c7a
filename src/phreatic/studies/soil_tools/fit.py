"""Fit a material's curves to measured retention and conductivity. Parameters are as published: in cm and days."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from phreatic.errors import InputError
from phreatic.model.arrays import Floats
from phreatic.soil import BUILT_IN_MATERIALS, Material, material_from_published
from phreatic.soil.published import CENTIMETRE
from phreatic.studies.soil_tools.measurements import Measurements

# Errors of these sizes weigh the same: about the precision of a field measurement of each.
WATER_CONTENT_ERROR = 0.01
LOG_CONDUCTIVITY_ERROR = 0.25
LEAST_FOR_SHAPE = 3  # different conductivities; fewer give only ks
DIGITS = 6
IMPOSSIBLE = 1e4  # the residual of parameters that make no soil

_SUCTIONS = np.geomspace(1e-6, 1e6, 1200)  # m; on these, retention is inverted

Values = dict[str, float]
Ranges = dict[str, tuple[float, float]]


class Model(NamedTuple):
    """`start` takes the suction in cm at which the soil is half drained, and the steepness there."""

    written_as: str
    retention: Ranges
    start: Callable[[float, float], Values]
    conductivity: Ranges
    predicted: Callable[[Values], Values]  # the shape of K, from retention alone


def _burdine_exponent(steepness: float) -> float:
    """Of K = ks S^n, where S falls as suction^-steepness (Brooks & Corey 1964)."""
    return 3 + 2 / steepness


def _haverkamp_conductivity(values: Values) -> Values:
    """The sigmoid that has the midpoint and the dry slope of S^n."""
    n = _burdine_exponent(values["beta"])
    midpoint = (values["alpha"] * (2 ** (1 / n) - 1)) ** (1 / values["beta"])
    return {"a": midpoint ** (n * values["beta"]), "b": n * values["beta"]}


_COEFFICIENT, _EXPONENT, _CONNECTIVITY = (1e-6, 1e100), (0.05, 20.0), (-15.0, 15.0)
MODELS = {
    "van-genuchten": Model(
        "van-genuchten",
        {"alpha": (1e-5, 10), "n": (1.01, 20)},
        lambda suction, steepness: {"alpha": 1 / suction, "n": 1 + steepness},
        {"l": _CONNECTIVITY},
        lambda _: {"l": 0.5},
    ),
    "brooks-corey": Model(
        "brooks-corey",
        {"air_entry": (0.01, 1e4), "lambda": (0.01, 20)},
        lambda suction, steepness: {"air_entry": suction / 2, "lambda": steepness},
        {"l": _CONNECTIVITY},
        lambda _: {"l": 1.0},
    ),
    "brutsaert": Model(
        "brutsaert",
        {"a": _COEFFICIENT, "b": _EXPONENT},
        lambda suction, steepness: {"a": suction**steepness, "b": steepness},
        {"n": (1, 60)},
        lambda values: {"n": _burdine_exponent(values["b"])},
    ),
    "spliced-brutsaert": Model(
        "brutsaert",
        {"a": _COEFFICIENT, "b": _EXPONENT, "b2": _EXPONENT, "splice": (0.1, 1e5)},
        lambda suction, steepness: {"a": 4 * suction, "b": 1.0, "b2": steepness, "splice": suction},
        {"n": (1, 60)},
        lambda values: {"n": _burdine_exponent(values["b2"])},
    ),
    "haverkamp": Model(
        "haverkamp",
        {"alpha": _COEFFICIENT, "beta": _EXPONENT},
        lambda suction, steepness: {"alpha": suction**steepness, "beta": steepness},
        {"a": (1e-30, 1e200), "b": (0.05, 70)},
        _haverkamp_conductivity,
    ),
    "gardner": Model("gardner", {"alpha": (1e-5, 10)}, lambda suction, _: {"alpha": 1 / suction}, {}, lambda _: {}),
}
_LINEAR = ("theta_r", "theta_s", "l")  # the others are sought as logarithms
_KS_RANGE = (1e-6, 1e7)  # cm/d


class Misfit(NamedTuple):
    """Of the fitted minus the measured values."""

    points: int
    rmse: float
    largest: float
    r_squared: float


@dataclass(frozen=True)
class SoilFit:
    model: str
    parameters: Values  # of a [materials] table
    intervals: Ranges  # of 95 %, for those that were fitted
    at_limit: list[str]
    ks_from: str | None  # the built-in material that lent its ks, if none was measured
    retention: Misfit
    conductivity: Misfit | None  # in powers of ten
    akaike: float  # the lower the better, between models of the same measurements


def keys_of(model: str) -> list[str]:
    """The parameters that are fitted, unless they are fixed."""
    return ["theta_r", "theta_s", *MODELS[model].retention, "ks", *MODELS[model].conductivity]


def fit_soil(measured: Measurements, name: str, fixed: Mapping[str, float]) -> SoilFit:
    """Least squares on water content and log K: first retention from many starts, then both curves together."""
    model = MODELS[name]
    ranges = _water_content_ranges(measured) | model.retention | {"ks": _KS_RANGE} | model.conductivity
    free = [key for key in ("theta_r", "theta_s", *model.retention) if key not in fixed]
    if (points := len(set(measured.retention.suction))) < len(free):
        raise InputError(
            f"{name} has {len(free)} parameters for retention, but only {points} different suctions have a "
            "water content. Add a table of them, or hold parameters with --fix."
        )
    ks_from = None if "ks" in fixed or len(measured.conducting.conductivity) else _most_like(measured)
    constants = {"ks": BUILT_IN_MATERIALS[ks_from].ks / CENTIMETRE if ks_from else 1.0} | dict(fixed)
    search = _Search(model, ranges, free, measured.without_conductivity())
    solutions = [search.solve(start | constants) for start in _starts(model, measured, ranges)]
    values = min(solutions, key=search.cost)
    _material(model, values)  # fixed values may make no soil
    if conductivities := len(set(measured.conducting.conductivity)):
        shape = list(model.conductivity) if conductivities >= LEAST_FOR_SHAPE else []
        search = _Search(model, ranges, free + [key for key in ("ks", *shape) if key not in fixed], measured)
        values = model.predicted(values) | values
        values["ks"] = fixed.get(
            "ks", 0.1 ** float(np.median(_conductivity_errors(_material(model, values), measured)))
        )
        values = search.solve(values)
    return _assess(name, search, values, ks_from)


@dataclass(frozen=True)
class _Search:
    model: Model
    ranges: Ranges
    free: list[str]
    measured: Measurements

    def solve(self, start: Values) -> Values:
        if not self.free:
            return start
        low, high = (self.packed({key: self.ranges[key][end] for key in self.free}) for end in (0, 1))
        found = least_squares(
            lambda vector: self.residuals(start | self.unpacked(vector)),
            np.clip(self.packed(start), low, high),
            bounds=(low, high),
            x_scale="jac",
            max_nfev=100,
        )
        return start | self.unpacked(found.x)

    def residuals(self, values: Values) -> Floats:
        try:
            material = _material(self.model, values)
        except InputError:
            return np.full(len(self.measured.retention.suction) + len(self.measured.conducting.suction), IMPOSSIBLE)
        retention = _retention_errors(material, self.measured) / WATER_CONTENT_ERROR
        return np.r_[retention, _conductivity_errors(material, self.measured) / LOG_CONDUCTIVITY_ERROR]

    def cost(self, values: Values) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def intervals(self, values: Values) -> Ranges:
        """From the curvature of the misfit. A parameter that the measurements do not tell gets its whole range."""
        residuals, centre, step = self.residuals(values), self.packed(values), 1e-6
        if not self.free or (spare := len(residuals) - len(centre)) < 1:
            return {key: self.ranges[key] for key in self.free}
        moved = [self.residuals(values | self.unpacked(centre + shift)) for shift in step * np.eye(len(centre))]
        _, strengths, directions = np.linalg.svd((np.array(moved) - residuals).T / step, full_matrices=False)
        spread = np.linalg.norm(directions / np.maximum(strengths, 1e-30)[:, None], axis=0)
        reach = stdtrit(spare, 0.975) * math.sqrt(self.cost(values) / spare) * spread
        low, high = (self.unpacked(np.clip(centre + sign * reach, -600, 600)) for sign in (-1, 1))
        return {key: (max(low[key], self.ranges[key][0]), min(high[key], self.ranges[key][1])) for key in self.free}

    def packed(self, values: Values) -> Floats:
        return np.array([values[key] if key in _LINEAR else math.log(values[key]) for key in self.free])

    def unpacked(self, vector: Floats) -> Values:
        return {key: float(x) if key in _LINEAR else math.exp(x) for key, x in zip(self.free, vector, strict=True)}


def _assess(name: str, search: _Search, values: Values, ks_from: str | None) -> SoilFit:
    """Judges the parameters as they are written."""
    model, measured = search.model, search.measured
    parameters = {key: float(f"{value:.{DIGITS}g}") for key, value in _published(model, values).items()}
    parameters["theta_r"] = round(parameters["theta_r"], DIGITS)
    material = material_from_published(model.written_as, parameters)
    retention = _misfit(_retention_errors(material, measured), measured.retention.water_content)
    errors = _conductivity_errors(material, measured)
    conductivity = _misfit(errors, np.log10(measured.conducting.conductivity)) if len(errors) else None
    points, count = retention.points + len(errors), len(search.free)
    penalty = 2 * count * points / (points - count - 1) if points > count + 1 else math.inf  # corrected for few points
    akaike = points * math.log(max(search.cost(values) / points, 1e-12)) + penalty
    at_limit = [
        key for key in search.free if key != "theta_r" and np.isclose(values[key], search.ranges[key], 1e-3, 0).any()
    ]
    return SoilFit(name, parameters, search.intervals(values), at_limit, ks_from, retention, conductivity, akaike)


def _published(model: Model, values: Values) -> Values:
    try:
        values = values | {key: value for key, value in model.predicted(values).items() if key not in values}
        if "splice" in values:  # the dry branch meets the wet one there
            values["a2"] = values["a"] * values["splice"] ** (values["b2"] - values["b"])
    except (OverflowError, ZeroDivisionError):
        raise InputError("the parameters give a curve far outside any soil's range. Are they for cm?") from None
    return values


def _material(model: Model, values: Values) -> Material:
    return material_from_published(model.written_as, _published(model, values))


def _water_content_ranges(measured: Measurements) -> Ranges:
    """Scatter may put a measurement beyond either end of the curve, unless its suction is to follow from it."""
    contents, conducting = measured.water_content[np.isfinite(measured.water_content)], measured.conducting
    unplaced = conducting.water_content[np.isnan(conducting.suction)]
    driest = float(np.min(unplaced, initial=np.min(contents, initial=1) + 2 * WATER_CONTENT_ERROR))
    return {"theta_r": (0.0, max(driest, 1e-6)), "theta_s": (0.8 * float(np.max(contents, initial=0.01)), 1.0)}


def _starts(model: Model, measured: Measurements, ranges: Ranges) -> list[Values]:
    suctions = measured.retention.suction / CENTIMETRE
    ends = np.log(suctions[suctions > 0]) if suctions.any() else np.log([100.0])
    contents = {"theta_r": ranges["theta_r"][1] / 4, "theta_s": ranges["theta_s"][0] / 0.8}
    midpoints = np.exp(np.quantile(ends, [0.1, 0.3, 0.5, 0.8]))
    return [contents | model.start(float(suction), steep) for suction, steep in product(midpoints, (0.4, 2.5))]


def _most_like(measured: Measurements) -> str:
    return min(BUILT_IN_MATERIALS, key=lambda name: np.sum(_retention_errors(BUILT_IN_MATERIALS[name], measured) ** 2))


def _retention_errors(material: Material, measured: Measurements) -> Floats:
    return material.water_content(measured.retention.suction) - measured.retention.water_content


def _conductivity_errors(material: Material, measured: Measurements) -> Floats:
    """In powers of ten: at the measured suction or, without one, at the measured water content."""
    suction, water_content, conductivity = measured.conducting.columns
    if np.isnan(suction).any():
        inverted = np.exp(np.interp(-water_content, -material.water_content(_SUCTIONS), np.log(_SUCTIONS)))
        suction = np.where(np.isnan(suction), inverted, suction)
    return np.log10(material.conductivity(suction) / conductivity)


def _misfit(errors: Floats, values: Floats) -> Misfit:
    if not len(errors):
        return Misfit(0, math.nan, math.nan, math.nan)
    square, variance = float(np.mean(errors**2)), float(np.var(values))
    return Misfit(
        len(errors), math.sqrt(square), float(np.abs(errors).max()), 1 - square / variance if variance else math.nan
    )
