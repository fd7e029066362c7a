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

from phreatic.arrays import Floats, Integers
from phreatic.studies.calibrate.readings import Readings

MOST_MEANS, MOST_WELLS = 300, 30  # the likelihood is that of so many means over spells of time, at so many wells
SHORTEST_MEMORY, LONGEST_MEMORY, MEMORIES = 2.0, 2.0, 14  # in days; in lengths of the record; and their number
REACHES = (0.2, 0.7, np.inf)  # in largest distances between wells
WHITE_SHARES = (0.001, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 1.0)  # of the variance, but for the offsets'
SHARED_SHARES = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99)  # of the slow errors' variance
OFFSET_SIZES = (0.0, 0.0, 0.0, *(2.0**power for power in range(-5, 11)))  # variances, in that of the other parts
DRAWS, WARM_UP = 1500, 400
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
    memory: float  # d, times the slow errors' share in the variance


class Noise:
    def __init__(self, readings: Readings, weights: Floats, errors: Floats, slopes: Floats, has_offsets: bool) -> None:
        self._days = readings.days - readings.days.min()
        _, firsts, self._wells = np.unique(readings.wells, return_index=True, return_inverse=True)
        self._memories = np.geomspace(SHORTEST_MEMORY, LONGEST_MEMORY * (self._days.max() + 2), MEMORIES)
        distances = cdist(readings.places[firsts], readings.places[firsts])
        self._nearness = [np.exp(-distances / (reach * max(distances.max(), 1))) for reach in REACHES]
        self._means, self._owners = _means_over_spells(self._wells, weights)
        self._same_well = self._owners[:, None] == self._owners
        self._white = (self._means @ self._means.T).diagonal()
        self._errors = self._means @ errors
        fitted = np.c_[self._means @ slopes, np.eye(len(firsts))[self._owners][:, : len(firsts) * has_offsets]]
        self._fitted = linalg.orth(fitted) if fitted.any() else fitted[:, :0]
        self.freedom = len(self._errors) - self._fitted.shape[1]
        # At a single well, nothing tells its own errors from shared ones, or its offset from a parameter.
        several = len(firsts) > 1
        between = (len(SHARED_SHARES), len(REACHES)) if several else (1, 1)
        self._choices = (MEMORIES, len(WHITE_SHARES), *between, len(OFFSET_SIZES) if several and not has_offsets else 1)
        self._slow, self._likelihood = cache(self._slow_of_means), cache(self._restricted_likelihood)

    def draws(self, loads: Floats) -> Iterator[Draw]:
        """Covariances of `loads.T @ errors`. Each has `freedom` degrees of freedom."""
        white = loads.T @ loads
        sums = np.array([loads[self._wells == well].sum(axis=0) for well in range(self._wells.max() + 1)])
        slow = cache(lambda memory, reach: self._slow_of_sums(loads, memory, reach))
        for kind, count in Counter(self._chain()).items():
            white_share, shared = WHITE_SHARES[kind.white], SHARED_SHARES[kind.shared]
            lasting = (1 - shared) * slow(kind.memory, None) + (shared and shared * slow(kind.memory, kind.reach))
            covariance = white_share * white + (1 - white_share) * lasting + OFFSET_SIZES[kind.offset] * sums.T @ sums
            memory = (1 - white_share) * self._memories[kind.memory]
            yield Draw(count / DRAWS, self._likelihood(kind)[1] * covariance, memory)

    def _chain(self) -> Iterator[Kind]:
        """Metropolis's. Every choice is as likely as the others beforehand."""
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
        """Its logarithm, and the errors' variance that goes with it (Patterson and Thompson's REML)."""
        white, shared = WHITE_SHARES[kind.white], SHARED_SHARES[kind.shared]
        between = (1 - shared) * self._same_well + shared * self._nearness[kind.reach][self._owners][:, self._owners]
        covariance = (1 - white) * between * self._slow(kind.memory) + OFFSET_SIZES[kind.offset] * self._same_well
        root = linalg.cholesky(covariance + np.diag(white * self._white), lower=True, check_finite=False)
        whitened = linalg.solve_triangular(root, np.c_[self._fitted, self._errors], lower=True, check_finite=False)
        *fitted, left = abs(np.linalg.qr(whitened, mode="r").diagonal())
        left = max(left, 1e-9)  # a perfect fit
        return -np.log(np.r_[root.diagonal(), fitted]).sum() - self.freedom * np.log(left), left**2 / self.freedom

    def _slow_of_means(self, memory: int) -> Floats:
        daily = self._means @ sparse.csr_array((np.ones(len(self._days)), (np.arange(len(self._days)), self._days)))
        return np.asarray(daily @ _remembered(daily.T.toarray(), self._memories[memory]))

    def _slow_of_sums(self, loads: Floats, memory: int, reach: int | None) -> Floats:
        """A shared error is a sum of independent ones, each with its pattern over the wells."""
        patterns = np.eye(self._wells.max() + 1)
        if reach is not None:
            variances, vectors = np.linalg.eigh(self._nearness[reach])
            patterns = (vectors * np.sqrt(variances.clip(min=0))).T[variances > 1e-9][-MOST_WELLS:]
        by_day = sparse.csr_array((np.ones(len(self._days)), (self._days, np.arange(len(self._days)))))
        dailies = (by_day @ (loads * pattern[self._wells, None]) for pattern in patterns)
        return np.asarray(sum(daily.T @ _remembered(daily, self._memories[memory]) for daily in dailies))


def _means_over_spells(wells: Integers, weights: Floats) -> tuple[sparse.csr_array, Integers]:
    """The matrix that takes the means, and the well of each. Of many wells, those with the longest records serve."""
    records = np.bincount(wells, weights)
    chosen = np.argsort(-records, kind="stable")[:MOST_WELLS]
    spells = np.full(len(wells), -1)
    for well in chosen:
        own = wells == well
        passed = (np.cumsum(weights[own]) - weights[own] / 2) / records[well]
        spells[own] = well * MOST_MEANS + (passed * (MOST_MEANS // len(chosen))).astype(int)
    used = np.flatnonzero(spells >= 0)
    labels, rows = np.unique(spells[used], return_inverse=True)
    shares = weights[used] / np.bincount(rows, weights[used])[rows]
    return sparse.csr_array((shares, (rows, used)), shape=(len(labels), len(wells))), labels // MOST_MEANS


def _remembered(daily: Floats, memory: float) -> Floats:
    """The matrix exp(-days apart / memory) times columns of daily values, without that matrix."""
    fading = [1, -np.exp(-1 / memory)]
    past, future = (signal.lfilter([1], fading, each, axis=0) for each in (daily, daily[::-1]))
    return np.asarray(past + future[::-1] - daily)
