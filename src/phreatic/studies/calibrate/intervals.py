"""The fitted values and their confidence intervals, with the model taken as linear around the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from phreatic.model.arrays import Floats
from phreatic.model.parameters import Parameter
from phreatic.studies.calibrate.noise import LEAST_FREEDOM, Noise
from phreatic.studies.calibrate.readings import Misfit

CONFIDENCE, SIGMAS = 0.95, 1.96
BOUNDS_SPREAD = 0.5  # of a range: the doubt without any heads. Its interval spans the bounds from wherever it lies


class Doubt(NamedTuple):
    margins: Floats  # half of each interval, in shares of the range
    correlations: Floats


def doubt_of(misfit: Misfit, heads: Floats, slopes: Floats) -> Doubt:
    """Huber's sandwich: at the fit the readings' pulls balance, so it varies as they do, over how fast they grow."""
    errors, roots, size = misfit.errors(heads), np.sqrt(misfit.weights)[:, None], slopes.shape[1]
    slopes = misfit.centred(slopes, errors)
    pulls, pull_slopes = errors * misfit.trust(errors), slopes * misfit.stiffness(errors)[:, None]
    noise = Noise(misfit.readings, misfit.weights, pulls, pull_slopes, misfit.has_offsets)
    if noise.freedom < LEAST_FREEDOM:
        return Doubt(np.full(size, SIGMAS * BOUNDS_SPREAD), np.eye(size))
    # By patterns in the heads, so that nothing is divided by the slope of a parameter that has none.
    loads = roots * np.linalg.svd(roots * slopes, full_matrices=False).U
    gains, draws = loads.T @ pull_slopes, list(noise.draws(loads))
    precisions = [gains.T @ np.linalg.pinv(draw.covariance, hermitian=True) @ gains for draw in draws]
    covariances = np.linalg.inv(np.array(precisions) + np.eye(size) / BOUNDS_SPREAD**2)
    chances = np.array([draw.chance for draw in draws])
    spreads = np.sqrt(np.einsum("kii->ik", covariances))
    mean = np.average(covariances, 0, chances)
    return Doubt(
        np.array([_margin(each, chances, noise.freedom) for each in spreads]),
        mean / np.sqrt(np.outer(mean.diagonal(), mean.diagonal())),
    )


def _margin(spreads: Floats, chances: Floats, freedom: int) -> float:
    """Of a mixture of Student's distributions."""

    def excess(margin: float) -> float:
        return float(chances @ stdtr(freedom, margin / spreads) - (1 + CONFIDENCE) / 2)

    return float(brentq(excess, 0, 20 * spreads.max(), xtol=1e-4 * spreads.min()))


DIGITS = 6  # of every value that is run, so that the file has just what was run
AT_BOUND = 0.01  # of the range; the search only ever comes close to a bound
WIDEST_MARGIN = 0.5  # of the range; an interval that is as wide as the bounds says nothing


@dataclass(frozen=True)
class Estimate:
    parameter: Parameter  # as it was before
    value: float
    lower_95: float
    upper_95: float
    spread: float  # on the parameter's scale
    is_fixed: bool  # by the heads
    bound: str | None  # "lower" or "upper", if the value lies at it


def position_of(parameters: Sequence[Parameter]) -> Floats:
    """Of their values, or of the nearest bound."""
    within = [each.on_scale(min(max(each.value, each.lower), each.upper)) for each in parameters]
    return np.array(
        [(at - each.on_scale(each.lower)) / _range(each) for each, at in zip(parameters, within, strict=True)]
    )


def values_at(parameters: Sequence[Parameter], position: Floats) -> list[float]:
    return [_value(each, share) for each, share in zip(parameters, position.tolist(), strict=True)]


def estimates_of(parameters: Sequence[Parameter], position: Floats, margins: Floats) -> list[Estimate]:
    return [_estimate(*each) for each in zip(parameters, position.tolist(), margins.tolist(), strict=True)]


def _estimate(parameter: Parameter, share: float, margin: float) -> Estimate:
    is_fixed = margin < WIDEST_MARGIN
    lower, upper = (share - margin, share + margin) if is_fixed else (0, 1)
    near = min(AT_BOUND, margin)
    bound = "lower" if share < near else "upper" if share > 1 - near else None
    value, lower, upper = (_value(parameter, each) for each in (share, lower, upper))
    return Estimate(parameter, value, lower, upper, margin / SIGMAS * _range(parameter), is_fixed, bound)


def _value(parameter: Parameter, share: float) -> float:
    rounded = float(f"{parameter.at_share(round(share, 8)):.{DIGITS}g}")
    return min(max(rounded, parameter.lower), parameter.upper)


def _range(parameter: Parameter) -> float:
    return parameter.on_scale(parameter.upper) - parameter.on_scale(parameter.lower)
