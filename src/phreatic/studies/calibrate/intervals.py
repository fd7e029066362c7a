"""The fitted values, and their confidence intervals.

The textbook covariance, variance * inverse(J' J), holds for independent errors. The errors of heads persist for months
and are shared between wells, so it would give intervals that are far too narrow. This module uses the sandwich
estimator for a robust fit (Huber 1967) instead. At the fit the influences of all readings balance. So the fit varies as
their sum does, divided by how fast that sum changes with the parameters.

The covariance of the influences comes from `error_model.py`, which gives many plausible ones. Each leads to a Student's
distribution for a parameter, and the interval is that of their mixture.

The intervals hold if the rest of the model is right. They cannot show an error that the parameters absorb whole, such
as a wrong datum of all wells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from phreatic.model.arrays import Floats
from phreatic.model.parameters import Parameter
from phreatic.studies.calibrate.error_model import ErrorModel
from phreatic.studies.calibrate.objective import Objective

CONFIDENCE = 0.95
NORMAL_QUANTILE = 1.96  # standard deviations in half of an interval of that confidence
# A parameter's standard deviation without any heads, as a fraction of its range. Its interval then spans the bounds
# from wherever it lies.
PRIOR_DEVIATION = 0.5
LEAST_DEGREES_OF_FREEDOM = 2

DIGITS = 6  # significant digits of every value that is run, so that the calibrated file has just what was run
AT_BOUND = 0.01  # of the range; the search only ever comes close to a bound
WIDEST_HALF_WIDTH = 0.5  # of the range; an interval that is as wide as the bounds says nothing


class ConfidenceIntervals(NamedTuple):
    """How well the heads determine the parameters."""

    half_widths: Floats  # of each parameter's interval, as a fraction of its range
    correlations: Floats  # on (parameter, parameter)


def confidence_intervals(objective: Objective, heads: Floats, jacobian: Floats) -> ConfidenceIntervals:
    """Give the intervals of a fit, from its simulated heads and their Jacobian on (reading, parameter)."""
    count = jacobian.shape[1]
    residuals = objective.residuals(heads)
    jacobian = objective.without_offsets(jacobian, residuals)
    influences = residuals * objective.robust_weights(residuals)
    influence_jacobian = jacobian * objective.influence_slopes(residuals)[:, None]
    errors = ErrorModel(objective.observed, objective.weights, influences, influence_jacobian, objective.has_offsets)
    if errors.degrees_of_freedom < LEAST_DEGREES_OF_FREEDOM:
        return ConfidenceIntervals(np.full(count, NORMAL_QUANTILE * PRIOR_DEVIATION), np.eye(count))

    # The influences are summed along the singular vectors of the Jacobian, and not along its columns. In that way
    # nothing is divided by the derivative of a parameter that has no effect.
    root_weights = np.sqrt(objective.weights)[:, None]
    projection = root_weights * np.linalg.svd(root_weights * jacobian, full_matrices=False).U
    sensitivity = projection.T @ influence_jacobian
    samples = list(errors.covariances(projection))
    precisions = [sensitivity.T @ np.linalg.pinv(each.covariance, hermitian=True) @ sensitivity for each in samples]
    covariances = np.linalg.inv(np.array(precisions) + np.eye(count) / PRIOR_DEVIATION**2)

    probabilities = np.array([each.probability for each in samples])
    deviations = np.sqrt(np.einsum("kii->ik", covariances))  # on (parameter, sample)
    half_widths = [_half_width(each, probabilities, errors.degrees_of_freedom) for each in deviations]
    mean = np.average(covariances, axis=0, weights=probabilities)
    return ConfidenceIntervals(np.array(half_widths), mean / np.sqrt(np.outer(mean.diagonal(), mean.diagonal())))


def _half_width(deviations: Floats, probabilities: Floats, degrees_of_freedom: int) -> float:
    """Give half of the confidence interval of a mixture of Student's distributions with these scales."""

    def excess_probability(half_width: float) -> float:
        return float(probabilities @ stdtr(degrees_of_freedom, half_width / deviations) - (1 + CONFIDENCE) / 2)

    return float(brentq(excess_probability, 0, 20 * deviations.max(), xtol=1e-4 * deviations.min()))


@dataclass(frozen=True)
class Estimate:
    """A parameter's fitted value, with its 95 % confidence interval."""

    parameter: Parameter  # as it was before the calibration
    value: float
    lower_95: float
    upper_95: float
    spread: float  # the standard deviation on the parameter's scale, from which an ensemble draws
    is_identifiable: bool  # whether the heads determine it. If they do not, the interval is the bounds
    bound: str | None  # "lower" or "upper", if the value lies at that bound


def position_of(parameters: Sequence[Parameter]) -> Floats:
    """Give the position of the parameters' own values. A value outside its bounds counts as the nearest bound."""
    position = []
    for parameter in parameters:
        value = min(max(parameter.value, parameter.lower), parameter.upper)
        position.append((parameter.on_scale(value) - parameter.on_scale(parameter.lower)) / _range_of(parameter))
    return np.array(position)


def values_at(parameters: Sequence[Parameter], position: Floats) -> list[float]:
    """Give the parameters' values at a position."""
    return [_value_at(each, fraction) for each, fraction in zip(parameters, position.tolist(), strict=True)]


def estimates_of(parameters: Sequence[Parameter], position: Floats, half_widths: Floats) -> list[Estimate]:
    """Give each parameter's estimate, from the best position and the half widths of its confidence intervals."""
    return [_estimate(*each) for each in zip(parameters, position.tolist(), half_widths.tolist(), strict=True)]


def _estimate(parameter: Parameter, fraction: float, half_width: float) -> Estimate:
    is_identifiable = half_width < WIDEST_HALF_WIDTH
    near = min(AT_BOUND, half_width)
    bound = None
    if fraction < near:
        bound = "lower"
    elif fraction > 1 - near:
        bound = "upper"
    return Estimate(
        parameter,
        value=_value_at(parameter, fraction),
        lower_95=_value_at(parameter, fraction - half_width if is_identifiable else 0),
        upper_95=_value_at(parameter, fraction + half_width if is_identifiable else 1),
        spread=half_width / NORMAL_QUANTILE * _range_of(parameter),
        is_identifiable=is_identifiable,
        bound=bound,
    )


def _value_at(parameter: Parameter, fraction: float) -> float:
    rounded = float(f"{parameter.at_share(round(fraction, 8)):.{DIGITS}g}")
    return min(max(rounded, parameter.lower), parameter.upper)


def _range_of(parameter: Parameter) -> float:
    return parameter.on_scale(parameter.upper) - parameter.on_scale(parameter.lower)
