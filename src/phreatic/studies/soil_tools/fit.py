"""Fit one model's curves to measured retention and conductivity, by bounded least squares.

The retention curve is fitted first, from eight starts, since its misfit has several minima. Then both curves are fitted
together, with residuals in water content and in log10 K. What the conductivities settle depends on their number:

    three or more   ks and the shape of K
    one or two      ks; the shape follows from the retention curve
    none            nothing; ks is that of the built-in material with the most similar retention

Parameters are in centimetres and days, as they are published.
"""

import math
from collections.abc import Mapping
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
from phreatic.studies.soil_tools.models import MODELS, Ranges, SoilModel, Values

# Residuals of these sizes weigh the same. Each is about the precision of a field measurement.
WATER_CONTENT_ERROR = 0.01
LOG_CONDUCTIVITY_ERROR = 0.25
LEAST_FOR_SHAPE = 3  # different conductivities; fewer give only ks
KS_RANGE = (1e-6, 1e7)  # cm/d
LINEAR_KEYS = ("theta_r", "theta_s", "l")  # the other parameters are sought as logarithms
LARGEST_LOGARITHM = 600  # more would overflow
IMPOSSIBLE = 1e4  # the residual of parameters that make no soil
INCREMENT = 1e-6  # of the finite differences for the confidence intervals
DIGITS = 6  # significant ones, with which parameters are written
# The search starts with the curve's midpoint at each of these quantiles of the suctions, and with each steepness.
START_QUANTILES = (0.1, 0.3, 0.5, 0.8)
START_STEEPNESSES = (0.4, 2.5)
INVERSION_SUCTIONS = np.geomspace(1e-6, 1e6, 1200)  # m; on these, the retention curve is inverted


class GoodnessOfFit(NamedTuple):
    """Statistics of the residuals of one curve, which are the fitted minus the measured values."""

    points: int
    rmse: float
    largest: float
    r_squared: float


@dataclass(frozen=True)
class SoilFit:
    """One model fitted to the measurements of one material."""

    model: str
    parameters: Values  # those of a [materials] table
    intervals: Ranges  # the 95 % confidence intervals of the parameters that were fitted
    at_limit: list[str]  # the parameters that ended at an end of their range
    ks_from: str | None  # the built-in material that lent its ks, if no conductivity was measured
    retention: GoodnessOfFit
    conductivity: GoodnessOfFit | None  # of log10 K
    akaike: float  # AICc; of two models for the same measurements, the one with the lower is better


@dataclass(frozen=True)
class _LeastSquares:
    """The problem of fitting the `free` parameters of a model. The others keep the values that they are given."""

    model: SoilModel
    ranges: Ranges
    free: list[str]
    measured: Measurements

    def solve(self, start: Values) -> Values:
        """Give all parameters at the local minimum that is reached from a start."""
        if not self.free:
            return start
        low = self._to_vector({key: self.ranges[key][0] for key in self.free})
        high = self._to_vector({key: self.ranges[key][1] for key in self.free})
        found = least_squares(
            lambda vector: self.residuals(start | self._from_vector(vector)),
            np.clip(self._to_vector(start), low, high),
            bounds=(low, high),
            x_scale="jac",
            max_nfev=100,
        )
        return start | self._from_vector(found.x)

    def residuals(self, values: Values) -> Floats:
        """Give the weighted residuals of the water contents, followed by those of the conductivities."""
        measured = self.measured
        try:
            material = _material(self.model, values)
        except InputError:
            return np.full(len(measured.retention.suction) + len(measured.conducting.suction), IMPOSSIBLE)
        retention = _retention_residuals(material, measured) / WATER_CONTENT_ERROR
        conductivity = _conductivity_residuals(material, measured) / LOG_CONDUCTIVITY_ERROR
        return np.r_[retention, conductivity]

    def sum_of_squares(self, values: Values) -> float:
        """Give the objective that is minimised."""
        return float(np.sum(self.residuals(values) ** 2))

    def confidence_intervals(self, values: Values) -> Ranges:
        """Give 95 % intervals from the Jacobian at the fit, with Student's t. They are rough for few points.

        A parameter of which the measurements say nothing gets its whole range.
        """
        residuals = self.residuals(values)
        centre = self._to_vector(values)
        degrees_of_freedom = len(residuals) - len(centre)
        if not self.free or degrees_of_freedom < 1:
            return {key: self.ranges[key] for key in self.free}
        moved = [self.residuals(values | self._from_vector(centre + step)) for step in INCREMENT * np.eye(len(centre))]
        jacobian = (np.array(moved) - residuals).T / INCREMENT
        # These are the roots of the diagonal of inverse(J' J), in a form that allows J to be singular.
        _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
        unit_errors = np.linalg.norm(directions / np.maximum(singular_values, 1e-30)[:, None], axis=0)
        residual_deviation = math.sqrt(self.sum_of_squares(values) / degrees_of_freedom)
        half_widths = stdtrit(degrees_of_freedom, 0.975) * residual_deviation * unit_errors
        low = self._from_vector(np.clip(centre - half_widths, -LARGEST_LOGARITHM, LARGEST_LOGARITHM))
        high = self._from_vector(np.clip(centre + half_widths, -LARGEST_LOGARITHM, LARGEST_LOGARITHM))
        return {key: (max(low[key], self.ranges[key][0]), min(high[key], self.ranges[key][1])) for key in self.free}

    def _to_vector(self, values: Values) -> Floats:
        return np.array([values[key] if key in LINEAR_KEYS else math.log(values[key]) for key in self.free])

    def _from_vector(self, vector: Floats) -> Values:
        return {key: float(x) if key in LINEAR_KEYS else math.exp(x) for key, x in zip(self.free, vector, strict=True)}


def fit_soil(measured: Measurements, name: str, fixed: Mapping[str, float]) -> SoilFit:
    """Fit the model with this name, and hold the `fixed` parameters. Refuse it if there are too few points for it."""
    model = MODELS[name]
    ranges = _water_content_ranges(measured) | model.retention | {"ks": KS_RANGE} | model.conductivity
    free = [key for key in ("theta_r", "theta_s", *model.retention) if key not in fixed]
    suction_count = len(set(measured.retention.suction))
    if suction_count < len(free):
        raise InputError(
            f"{name} has {len(free)} parameters for retention, but only {suction_count} different suctions have a "
            "water content. Add a table of them, or hold parameters with --fix."
        )
    conductivity_count = len(set(measured.conducting.conductivity))
    ks_from = None if "ks" in fixed or conductivity_count else _most_similar_material(measured)
    constants = {"ks": BUILT_IN_MATERIALS[ks_from].ks / CENTIMETRE if ks_from else 1.0} | dict(fixed)

    problem = _LeastSquares(model, ranges, free, measured.without_conductivity())
    solutions = [problem.solve(start | constants) for start in _starts(model, measured, ranges)]
    values = min(solutions, key=problem.sum_of_squares)
    _material(model, values)  # refuses fixed values that make no soil

    if conductivity_count:
        shape = list(model.conductivity) if conductivity_count >= LEAST_FOR_SHAPE else []
        problem = _LeastSquares(model, ranges, free + [key for key in ("ks", *shape) if key not in fixed], measured)
        values = model.predicted(values) | values
        if "ks" not in fixed:  # it is still 1, so the median residual tells where to start it
            values["ks"] = 0.1 ** float(np.median(_conductivity_residuals(_material(model, values), measured)))
        values = problem.solve(values)
    return _assess(name, problem, values, ks_from)


def _water_content_ranges(measured: Measurements) -> Ranges:
    """Give the ranges of theta_r and theta_s.

    Scatter may put a measurement beyond either end of the curve. But a conductivity without a suction must lie above
    theta_r, since its suction has to follow from its water content.
    """
    contents = measured.water_content[np.isfinite(measured.water_content)]
    without_suction = measured.conducting.water_content[np.isnan(measured.conducting.suction)]
    highest_residual = float(np.min(without_suction, initial=np.min(contents, initial=1) + 2 * WATER_CONTENT_ERROR))
    wettest = float(np.max(contents, initial=0.01))
    return {"theta_r": (0.0, max(highest_residual, 1e-6)), "theta_s": (0.8 * wettest, 1.0)}


def _starts(model: SoilModel, measured: Measurements, ranges: Ranges) -> list[Values]:
    """Give starting values of the retention curve, for several midpoints and steepnesses."""
    suctions = measured.retention.suction / CENTIMETRE
    log_suctions = np.log(suctions[suctions > 0]) if suctions.any() else np.log([100.0])
    midpoints = np.exp(np.quantile(log_suctions, START_QUANTILES))
    contents = {"theta_r": ranges["theta_r"][1] / 4, "theta_s": ranges["theta_s"][0] / 0.8}
    return [
        contents | model.start(float(midpoint), steepness)
        for midpoint, steepness in product(midpoints, START_STEEPNESSES)
    ]


def _most_similar_material(measured: Measurements) -> str:
    """Give the name of the built-in material whose retention curve lies nearest to the measurements."""
    return min(
        BUILT_IN_MATERIALS, key=lambda name: np.sum(_retention_residuals(BUILT_IN_MATERIALS[name], measured) ** 2)
    )


def _with_derived(model: SoilModel, values: Values) -> Values:
    """Add the parameters that follow from the others, which makes a whole [materials] table."""
    try:
        values = values | {key: value for key, value in model.predicted(values).items() if key not in values}
        if "splice" in values:  # the dry branch meets the wet one there
            values["a2"] = values["a"] * values["splice"] ** (values["b2"] - values["b"])
    except (OverflowError, ZeroDivisionError):
        raise InputError("the parameters give a curve far outside any soil's range. Are they for cm?") from None
    return values


def _material(model: SoilModel, values: Values) -> Material:
    return material_from_published(model.written_as, _with_derived(model, values))


def _retention_residuals(material: Material, measured: Measurements) -> Floats:
    return material.water_content(measured.retention.suction) - measured.retention.water_content


def _conductivity_residuals(material: Material, measured: Measurements) -> Floats:
    """Give the residuals of log10 K: at the measured suction or, without one, at the measured water content."""
    suction, water_content, conductivity = measured.conducting.columns
    if np.isnan(suction).any():
        curve = material.water_content(INVERSION_SUCTIONS)
        inverted = np.exp(np.interp(-water_content, -curve, np.log(INVERSION_SUCTIONS)))
        suction = np.where(np.isnan(suction), inverted, suction)
    return np.log10(material.conductivity(suction) / conductivity)


def _assess(name: str, problem: _LeastSquares, values: Values, ks_from: str | None) -> SoilFit:
    """Round the parameters as they will be written, and find how well those fit."""
    measured = problem.measured
    parameters = {key: float(f"{value:.{DIGITS}g}") for key, value in _with_derived(problem.model, values).items()}
    parameters["theta_r"] = round(parameters["theta_r"], DIGITS)
    material = material_from_published(problem.model.written_as, parameters)
    retention = _goodness_of_fit(_retention_residuals(material, measured), measured.retention.water_content)
    log_conductivity = np.log10(measured.conducting.conductivity)
    conductivity = _goodness_of_fit(_conductivity_residuals(material, measured), log_conductivity)
    # A theta_r of 0 is common, and no sign of trouble.
    at_limit = [
        key
        for key in problem.free
        if key != "theta_r" and np.isclose(values[key], problem.ranges[key], rtol=1e-3, atol=0).any()
    ]
    return SoilFit(
        model=name,
        parameters=parameters,
        intervals=problem.confidence_intervals(values),
        at_limit=at_limit,
        ks_from=ks_from,
        retention=retention,
        conductivity=conductivity if conductivity.points else None,
        akaike=_akaike(problem.sum_of_squares(values), retention.points + conductivity.points, len(problem.free)),
    )


def _goodness_of_fit(residuals: Floats, measured: Floats) -> GoodnessOfFit:
    if not len(residuals):
        return GoodnessOfFit(0, math.nan, math.nan, math.nan)
    mean_square = float(np.mean(residuals**2))
    variance = float(np.var(measured))
    r_squared = 1 - mean_square / variance if variance else math.nan
    return GoodnessOfFit(len(residuals), math.sqrt(mean_square), float(np.abs(residuals).max()), r_squared)


def _akaike(sum_of_squares: float, points: int, parameters: int) -> float:
    """Give Akaike's information criterion with the correction for few points, AICc (Hurvich & Tsai 1989)."""
    if points <= parameters + 1:
        return math.inf
    penalty = 2 * parameters * points / (points - parameters - 1)
    return points * math.log(max(sum_of_squares / points, 1e-12)) + penalty
