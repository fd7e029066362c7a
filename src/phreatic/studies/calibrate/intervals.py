"""How far the fitted position may lie from the true one, with the model taken as linear around it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from phreatic.arrays import Floats
from phreatic.studies.calibrate.misfit import Misfit
from phreatic.studies.calibrate.noise import LEAST_FREEDOM, Noise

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
