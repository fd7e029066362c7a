"""Confidence intervals and correlations of the fitted parameters, with the model taken as linear around the fit.

The textbook covariance, variance * inverse(J' J), holds for independent errors. The errors of heads persist for months
and are shared between wells, so it would give intervals that are far too narrow. This module uses the sandwich
estimator for a robust fit (Huber 1967) instead. At the fit the influences of all readings balance. So the fit varies as
their sum does, divided by how fast that sum changes with the parameters.

The covariance of the influences comes from `error_model.py`, which gives many plausible ones. Each leads to a Student's
distribution for a parameter, and the interval is that of their mixture.

The intervals hold if the rest of the model is right. They cannot show an error that the parameters absorb whole, such
as a wrong datum of all wells.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from phreatic.model.arrays import Floats
from phreatic.studies.calibrate.error_model import ErrorModel
from phreatic.studies.calibrate.objective import Objective

CONFIDENCE = 0.95
NORMAL_QUANTILE = 1.96  # standard deviations in half of an interval of that confidence
# A parameter's standard deviation without any heads, as a fraction of its range. Its interval then spans the bounds
# from wherever it lies.
PRIOR_DEVIATION = 0.5
LEAST_DEGREES_OF_FREEDOM = 2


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
