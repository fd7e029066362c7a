"""The parameter values of an ensemble's members.

- A parameter without a `spread` is uniform between its bounds.
- One with a `spread`, as a calibration gives it, is normal around its `value`, with its correlations. The distribution
  is truncated to the bounds, so nothing piles up on them, and a huge spread gives the whole range.
- One with `spread = 0` keeps its `value`.

All of this holds on the parameter's scale, which is logarithmic for a factor. The draws follow a scrambled Sobol'
sequence, which covers the range more evenly than chance would. A member's values depend on the seed, but not on how
many members follow it. So a larger ensemble starts with the members of a smaller one.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from phreatic.model.arrays import Floats
from phreatic.model.parameters import Parameter

SWEEPS = 100  # of the Gibbs sampler; narrow ridges that end in a corner of the bounds need about 20
LEAST_EIGENVALUE = 1e-10  # of the correlation matrix, which rounding may have left slightly indefinite
SPREAD_LIMITS = (1e-15, 1e6)  # in widths between the bounds; beyond these a normal is as good as a point, or as flat
UNIFORM_VARIANCE = 1 / 12  # of a uniform distribution of width 1


def draw(parameters: Sequence[Parameter], size: int, seed: int) -> Floats:
    """Draw the values of `size` members, on (member, parameter)."""
    # A position runs from 0 at a parameter's lower bound to 1 at its upper.
    positions = qmc.Sobol(len(parameters), seed=seed).random_base2(math.ceil(math.log2(size)))[:size]
    normal = [index for index, parameter in enumerate(parameters) if parameter.spread]
    if normal:
        positions[:, normal] = _truncated_normal([parameters[index] for index in normal], positions[:, normal], seed)
    values = np.empty(positions.shape)
    for index, parameter in enumerate(parameters):
        is_constant = parameter.spread == 0
        values[:, index] = parameter.value if is_constant else [parameter.at_share(at) for at in positions[:, index]]
    return values


def _truncated_normal(parameters: Sequence[Parameter], uniform: Floats, seed: int) -> Floats:
    """Draw positions from the truncated multivariate normal, by a Gibbs sampler with a chain for each member.

    Rejection sampling could take for ever where the spread is wide, and truncating each parameter on its own would lose
    the correlations. The last sweep takes the given uniform numbers, so that the members inherit their even spacing.
    """
    lower = np.array([each.on_scale(each.lower) for each in parameters])
    widths = np.array([each.on_scale(each.upper) for each in parameters]) - lower
    centre = (np.array([each.on_scale(each.value) for each in parameters]) - lower) / widths
    spreads = np.clip(np.array([each.spread for each in parameters]) / widths, *SPREAD_LIMITS)
    directions = _conjugate_directions(_whitening(parameters) / spreads)

    offsets = np.zeros(uniform.shape)  # from the centre
    for sweep in reversed(range(SWEEPS)):
        probabilities = np.random.default_rng([seed, sweep]).random(uniform.shape) if sweep else uniform
        for (direction, projection), probability in zip(directions, probabilities.T, strict=True):
            # Along the direction, each member is a standard normal variable that the bounds truncate.
            current = (offsets * projection).sum(axis=1)
            backward, forward = _distances_to_bounds(-centre - offsets, 1 - centre - offsets, direction)
            drawn = _truncated_quantile(current + backward, current + forward, probability)
            offsets += np.outer(drawn - current, direction)
    return np.asarray(centre + offsets)


def _whitening(parameters: Sequence[Parameter]) -> Floats:
    """Give the matrix that turns correlated offsets, in standard deviations, into independent standard normals."""
    correlations = [[row.correlations.get(each.name, float(row is each)) for each in parameters] for row in parameters]
    eigenvalues, vectors = np.linalg.eigh(correlations)
    roots = np.sqrt(np.maximum(eigenvalues, LEAST_EIGENVALUE))
    rescaling = np.linalg.norm(vectors * roots, axis=1)  # keeps the spreads where an eigenvalue was raised
    return np.asarray((vectors / roots).T * rescaling)


def _conjugate_directions(whitening: Floats) -> list[tuple[Floats, Floats]]:
    """Give the directions in which the sampler moves, each one standard deviation long.

    With each comes the vector that projects an offset onto it, in standard deviations. The directions are conjugate for
    the normal distribution and the bounds together, so the sampler takes long strides both along a narrow ridge and
    across a wide spread.
    """
    identity = np.eye(len(whitening))
    triangle = np.linalg.qr(np.vstack([whitening, identity / math.sqrt(UNIFORM_VARIANCE)]), mode="r")
    directions = solve_triangular(triangle / np.diag(triangle)[:, None], identity)
    directions /= np.linalg.norm(whitening @ directions, axis=0)
    return [(direction, whitening.T @ (whitening @ direction)) for direction in directions.T]


def _distances_to_bounds(to_lower: Floats, to_upper: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Give how far each member can move backward (negative) and forward in a direction, in lengths of it."""
    moving = direction != 0
    at_lower = to_lower[:, moving] / direction[moving]
    at_upper = to_upper[:, moving] / direction[moving]
    backward = np.minimum(at_lower, at_upper).max(axis=1)
    forward = np.maximum(at_lower, at_upper).min(axis=1)
    return np.minimum(backward, 0), np.maximum(forward, 0)


def _truncated_quantile(low: Floats, high: Floats, probability: Floats) -> Floats:
    """Give a quantile of the standard normal distribution that is truncated to lie between `low` and `high`."""
    return np.asarray(np.clip(ndtri((1 - probability) * ndtr(low) + probability * ndtr(high)), low, high))
