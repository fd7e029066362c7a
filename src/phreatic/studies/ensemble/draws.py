"""Seeded parameter sets. A member's set does not depend on how many members follow it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from phreatic.model.arrays import Floats
from phreatic.model.parameters import Parameter

SWEEPS = 100  # of the Gibbs sampler; narrow ridges that end in a corner of the bounds need about 20
LEAST_EIGENVALUE = 1e-10  # of the correlations, which rounding may have left slightly indefinite
SPREADS = (1e-15, 1e6)  # in widths between the bounds; beyond these a normal is as good as a point, or as flat
EVEN_VARIANCE = 1 / 12  # of an even distribution of width 1


def draw(parameters: Sequence[Parameter], size: int, seed: int) -> Floats:
    """Values on (member, parameter). A scrambled Sobol' sequence spreads them more evenly than chance would."""
    shares = qmc.Sobol(len(parameters), seed=seed).random_base2(math.ceil(math.log2(size)))[:size]
    if normal := [index for index, each in enumerate(parameters) if each.spread]:
        shares[:, normal] = _truncated_normal([parameters[index] for index in normal], shares[:, normal], seed)
    columns = [
        [each.value] * size if each.spread == 0 else list(map(each.at_share, column))
        for each, column in zip(parameters, shares.T, strict=True)
    ]
    return np.array(columns).T


def _truncated_normal(parameters: Sequence[Parameter], shares: Floats, seed: int) -> Floats:
    """Positions from 0 at the lower bound to 1 at the upper, by a Gibbs sampler with a chain for each member.

    Rejection could take for ever where the spread is wide, and cutting each parameter off on its own would lose what
    the correlations say. The last sweep takes the given shares, so that the members inherit their even spacing.
    """
    lower, upper, value = np.array([[*map(p.on_scale, (p.lower, p.upper, p.value))] for p in parameters]).T
    centre = (value - lower) / (upper - lower)
    spreads = np.clip(np.array([each.spread for each in parameters]) / (upper - lower), *SPREADS)
    lines = _lines(_whitening(parameters) / spreads)
    offsets = np.zeros(shares.shape)
    for sweep in reversed(range(SWEEPS)):
        chances = np.random.default_rng([seed, sweep]).random(shares.shape) if sweep else shares
        for (direction, gauge), chance in zip(lines, chances.T, strict=True):
            now = (offsets * gauge).sum(axis=1)
            back, forth = _room(-centre - offsets, 1 - centre - offsets, direction)
            offsets += np.outer(_normal_between(now + back, now + forth, chance) - now, direction)
    return np.asarray(centre + offsets)


def _whitening(parameters: Sequence[Parameter]) -> Floats:
    """The matrix that turns offsets, in spreads, into independent standard normals."""
    written = [[row.correlations.get(each.name, float(row is each)) for each in parameters] for row in parameters]
    eigenvalues, vectors = np.linalg.eigh(written)
    roots = np.sqrt(np.maximum(eigenvalues, LEAST_EIGENVALUE))
    return np.asarray((vectors / roots).T * np.linalg.norm(vectors * roots, axis=1))  # which keeps the spreads


def _lines(whitening: Floats) -> list[tuple[Floats, Floats]]:
    """Directions of one standard deviation, each with the weights that tell how many of those an offset has.

    They are conjugate for the normal and the bounds together, so the sampler takes long strides both along a narrow
    ridge and across a wide spread.
    """
    identity = np.eye(len(whitening))
    triangle = np.linalg.qr(np.vstack([whitening, identity / math.sqrt(EVEN_VARIANCE)]), mode="r")
    directions = solve_triangular(triangle / np.diag(triangle)[:, None], identity)
    directions /= np.linalg.norm(whitening @ directions, axis=0)
    return [(direction, whitening.T @ (whitening @ direction)) for direction in directions.T]


def _room(below: Floats, above: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """How far each member can go back and forth in a direction, given its offsets to the bounds."""
    moving = direction != 0
    ends = below[:, moving] / direction[moving], above[:, moving] / direction[moving]
    return np.minimum(np.minimum(*ends).max(axis=1), 0), np.maximum(np.maximum(*ends).min(axis=1), 0)


def _normal_between(low: Floats, high: Floats, share: Floats) -> Floats:
    """That quantile of the standard normal, truncated."""
    return np.asarray(np.clip(ndtri((1 - share) * ndtr(low) + share * ndtr(high)), low, high))
