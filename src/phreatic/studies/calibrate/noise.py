"""How the errors hang together in time and between wells, as far as the residuals can tell.

An error is the sum of four parts: noise in the one reading, a slow error of the well's own, a slow error that it
shares with wells nearby, and a constant offset of the well. Slow errors are correlated by exp(-days apart / memory),
and the shared one also by exp(-distance / reach).

A fit absorbs the slowest errors, so residuals look smaller and less persistent than the errors are. The restricted
likelihood allows for that. A short record leaves the memory in doubt, so kinds of noise are drawn by their likelihood,
instead of the likeliest being taken for true.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal, sparse
from scipy.spatial.distance import cdist

from phreatic.model.arrays import Floats, Integers
from phreatic.studies.calibrate.readings import Readings

# The likelihood is that of means over spells of time: so many in all, at least so many for each parameter and well.
MEANS, MEANS_PER_PARAMETER, MEANS_PER_WELL = 200, 3, 8
MOST_PATTERNS = 30  # of a shared error over the wells; the others are faint
COMMON_SIZE = 20  # the readings that a well needs for the size of its own errors to count as much as that of all
SHORTEST_MEMORY, LONGEST_MEMORY, MEMORIES = 2.0, 2.0, 14  # in days; in lengths of the record; and their number
REACHES = (0.2, 0.7, np.inf)  # in largest distances between wells
WHITE_SHARES = (0.001, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 1.0)  # of the variance, but for the offsets'
SHARED_SHARES = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99)  # of the slow errors' variance
OFFSET_SIZES = (0.0, *(2.0**power for power in range(-4, 11)))  # variances, in that of the other parts
# Beforehand, against none. Were large offsets as likely, parameters that could hide them would get huge intervals.
OFFSET_ODDS = (1.0, *(0.02 / np.sqrt(max(size, 1)) for size in OFFSET_SIZES[1:]))
LEAST_ERROR = 0.003  # m; that of rounding to the centimetre
DRAWS, WARM_UP = 700, 200
LEAST_FREEDOM = 2  # degrees of it


class Kind(NamedTuple):
    """Indices into the choices."""

    memory: int
    white: int
    shared: int
    reach: int
    offset: int


class Draw(NamedTuple):
    chance: float
    covariance: Floats


class Noise:
    def __init__(self, readings: Readings, weights: Floats, errors: Floats, slopes: Floats, has_offsets: bool) -> None:
        self._days = readings.days - readings.days.min()
        _, firsts, self._wells = np.unique(readings.wells, return_index=True, return_inverse=True)
        self._memories = np.geomspace(SHORTEST_MEMORY, LONGEST_MEMORY * (self._days.max() + 2), MEMORIES)
        distances = cdist(readings.places[firsts], readings.places[firsts])
        self._nearness = [np.exp(-distances / (reach * max(distances.max(), 1))) for reach in REACHES]
        self._means, self._owners = _means_over_spells(self._wells, weights, slopes.shape[1])
        self._sizes = _sizes(self._wells, weights, errors)[self._wells, None]
        errors, slopes = errors / self._sizes[:, 0], slopes / self._sizes
        self._same_well = self._owners[:, None] == self._owners
        self._near_means = [nearness[np.ix_(self._owners, self._owners)] for nearness in self._nearness]
        self._white = (self._means @ self._means.T).diagonal()
        fitted = np.c_[self._means @ slopes, np.eye(len(firsts))[self._owners][:, : len(firsts) * has_offsets]]
        basis = linalg.orth(fitted)
        self._basis_and_errors = np.c_[basis, self._means @ errors]
        self.freedom = basis.shape[0] - basis.shape[1]
        # At a single well, nothing tells its own errors from shared ones, or its offset from a parameter.
        several = len(firsts) > 1
        between = (len(SHARED_SHARES), len(REACHES)) if several else (1, 1)
        self._choices = (MEMORIES, len(WHITE_SHARES), *between, len(OFFSET_SIZES) if several and not has_offsets else 1)
        self._slow, self._likelihood = cache(self._slow_of_means), cache(self._restricted_likelihood)

    def draws(self, loads: Floats) -> Iterator[Draw]:
        """Covariances of `loads.T @ errors`. Each has `freedom` degrees of freedom."""
        loads = loads * self._sizes
        white = loads.T @ loads
        sums = np.array([loads[self._wells == well].sum(axis=0) for well in range(self._wells.max() + 1)])
        slow = cache(lambda memory, reach: self._slow_of_sums(loads, memory, reach))
        for kind, count in Counter(self._chain()).items():
            white_share, shared = WHITE_SHARES[kind.white], SHARED_SHARES[kind.shared]
            lasting = (1 - shared) * slow(kind.memory, None) + (shared and shared * slow(kind.memory, kind.reach))
            covariance = white_share * white + (1 - white_share) * lasting + OFFSET_SIZES[kind.offset] * sums.T @ sums
            yield Draw(count / DRAWS, self._likelihood(kind)[1] * covariance)

    def _chain(self) -> Iterator[Kind]:
        """Metropolis's. But for the offsets, every choice is as likely as the others beforehand."""
        random, choices = np.random.default_rng(0), np.array(self._choices)
        kind = Kind(*(choices // 2).tolist())
        for turn in range(WARM_UP + DRAWS):
            moves = random.integers(-2, 3, len(choices)) * (random.random(len(choices)) < 0.5)
            other = Kind(*((kind + moves) % choices).tolist())
            if np.log(random.random()) < self._likelihood(other)[0] - self._likelihood(kind)[0]:
                kind = other
            if turn >= WARM_UP:
                yield kind

    def _restricted_likelihood(self, kind: Kind) -> tuple[float, float]:
        """Its logarithm with the odds beforehand, and the errors' variance that goes with it."""
        white, shared = WHITE_SHARES[kind.white], SHARED_SHARES[kind.shared]
        between = (1 - shared) * self._same_well + shared * self._near_means[kind.reach]
        covariance = (1 - white) * between * self._slow(kind.memory) + OFFSET_SIZES[kind.offset] * self._same_well
        root = linalg.cholesky(covariance + np.diag(white * self._white), lower=True, check_finite=False)
        whitened = linalg.solve_triangular(root, self._basis_and_errors, lower=True, check_finite=False)
        *fitted, left = abs(np.diagonal(np.linalg.qr(whitened, mode="r")))
        variance = max(left**2 / self.freedom, LEAST_ERROR**2)
        determinants = np.log(root.diagonal()).sum() + np.log(fitted).sum()
        misfit = self.freedom * np.log(variance) + left**2 / variance
        return np.log(OFFSET_ODDS[kind.offset]) - determinants - misfit / 2, variance

    def _slow_of_means(self, memory: int) -> Floats:
        daily = self._means @ sparse.csr_array((np.ones(len(self._days)), (np.arange(len(self._days)), self._days)))
        return np.asarray(daily @ _remembered(daily.T.toarray(), self._memories[memory]))

    def _slow_of_sums(self, loads: Floats, memory: int, reach: int | None) -> Floats:
        """A shared error is a sum of independent ones, each with its pattern over the wells."""
        patterns = np.eye(self._wells.max() + 1)
        if reach is not None:
            variances, vectors = np.linalg.eigh(self._nearness[reach])
            patterns = (vectors * np.sqrt(variances.clip(min=0))).T[variances > 1e-9][-MOST_PATTERNS:]
        by_day = sparse.csr_array((np.ones(len(self._days)), (self._days, np.arange(len(self._days)))))
        dailies = (by_day @ (loads * pattern[self._wells, None]) for pattern in patterns)
        return np.asarray(sum(daily.T @ _remembered(daily, self._memories[memory]) for daily in dailies))


def _sizes(wells: Integers, weights: Floats, errors: Floats) -> Floats:
    """How much more each well's errors fluctuate than those of all."""
    records = np.bincount(wells, weights)
    squares = np.bincount(wells, weights * (errors - (np.bincount(wells, weights * errors) / records)[wells]) ** 2)
    expected = np.bincount(wells, weights * (1 - weights / records[wells]))
    own = np.maximum(squares / np.maximum(expected, 1), LEAST_ERROR**2)
    common = np.average(own, weights=records)
    return np.asarray(np.sqrt(own / common) ** (expected / (expected + COMMON_SIZE)))


def _means_over_spells(wells: Integers, weights: Floats, parameters: int) -> tuple[sparse.csr_array, Integers]:
    """The matrix that takes the means, and the well of each. Of many wells, those with the longest records serve."""
    records, most = np.bincount(wells, weights), max(MEANS, MEANS_PER_PARAMETER * parameters)
    order = np.lexsort((np.random.default_rng(0).random(len(records)), -records))
    chosen = order[np.minimum(records[order], MEANS_PER_WELL).cumsum() <= most][:most]
    spells = np.full(len(wells), -1)
    for well in chosen:
        own = wells == well
        passed = (np.cumsum(weights[own]) - weights[own] / 2) / records[well]
        spells[own] = well * most + (passed * (most // len(chosen))).astype(int)
    used = np.flatnonzero(spells >= 0)
    labels, rows = np.unique(spells[used], return_inverse=True)
    shares = weights[used] / np.bincount(rows, weights[used])[rows]
    return sparse.csr_array((shares, (rows, used)), shape=(len(labels), len(wells))), labels // most


def _remembered(daily: Floats, memory: float) -> Floats:
    """The matrix exp(-days apart / memory) times columns of daily values, without that matrix."""
    fading = [1, -np.exp(-1 / memory)]
    past, future = (signal.lfilter([1], fading, each, axis=0) for each in (daily, daily[::-1]))
    return np.asarray(past + future[::-1] - daily)
