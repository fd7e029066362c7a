"""How the errors of heads are correlated in time and between wells, as far as the residuals can tell.

An error is the sum of four parts:

- white noise in the one reading;
- a slow error of the well's own, correlated by exp(-days apart / correlation time);
- a slow error that it shares with wells nearby, also correlated by exp(-distance / correlation length);
- a constant offset of the well.

A fit absorbs the slowest errors, so residuals look smaller and less persistent than the errors are. The restricted
likelihood (REML; Patterson & Thompson 1971) allows for that. A short record still leaves the correlation time
uncertain. So the likeliest structure is not taken for true: a Metropolis chain samples structures by their likelihood,
and the confidence intervals are averaged over them.

The likelihood needs a dense covariance matrix. To keep that small, it is the likelihood of about 200 *block means*,
each the weighted mean of successive readings of one well.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal, sparse
from scipy.spatial.distance import cdist

from phreatic.model.arrays import Floats, Integers
from phreatic.studies.calibrate.objective import ObservedHeads

BLOCKS = 200  # in all wells together
LEAST_BLOCKS_PER_PARAMETER = 3
LEAST_BLOCKS_PER_WELL = 8
MOST_SPATIAL_MODES = 30  # eigenvectors of the correlation between wells; the others are faint
POOLING_READINGS = 20  # with so many, the size of a well's own errors counts as much as that of all wells
LEAST_ERROR = 0.003  # m; that of rounding to the centimetre
CHAIN_LENGTH = 700
BURN_IN = 200

# The structures that the chain chooses from.
CORRELATION_TIME_COUNT = 14
SHORTEST_CORRELATION_TIME = 2.0  # d
LONGEST_CORRELATION_TIME = 2.0  # in lengths of the record
CORRELATION_LENGTHS = (0.2, 0.7, np.inf)  # in largest distances between wells
WHITE_FRACTIONS = (0.001, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 1.0)  # of the variance without offsets
SHARED_FRACTIONS = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99)  # of the slow errors' variance
OFFSET_VARIANCES = (0.0, *(2.0**power for power in range(-4, 11)))  # relative to the variance of the other parts
# The prior odds of each against no offsets. If large offsets were as likely as small ones, parameters that could hide
# them would get huge intervals. All other choices have a uniform prior.
OFFSET_ODDS = (1.0, *(0.02 / np.sqrt(max(variance, 1)) for variance in OFFSET_VARIANCES[1:]))


class _Structure(NamedTuple):
    """One structure of the errors, as indices into the choices above."""

    correlation_time: int
    white_fraction: int
    shared_fraction: int
    correlation_length: int
    offset_variance: int


class _Likelihood(NamedTuple):
    """How well a structure explains the residuals."""

    log_posterior: float  # the logarithm of the restricted likelihood times the prior odds
    variance: float  # m2: the likeliest variance of the errors under this structure


class CovarianceSample(NamedTuple):
    """The covariance under one structure of the errors, and the fraction of the chain that had this structure."""

    probability: float
    covariance: Floats


class ErrorModel:
    """The plausible covariances of the errors, given a fit's residuals and its Jacobian on (reading, parameter)."""

    def __init__(
        self, observed: ObservedHeads, weights: Floats, residuals: Floats, jacobian: Floats, has_offsets: bool
    ) -> None:
        self._days = observed.days - observed.days.min()
        _, first_readings, self._wells = np.unique(observed.wells, return_index=True, return_inverse=True)
        self._well_count = len(first_readings)
        longest = LONGEST_CORRELATION_TIME * (self._days.max() + 2)
        self._correlation_times = np.geomspace(SHORTEST_CORRELATION_TIME, longest, CORRELATION_TIME_COUNT)
        distances = cdist(observed.coordinates[first_readings], observed.coordinates[first_readings])
        extent = max(distances.max(), 1)
        self._between_wells = [np.exp(-distances / (length * extent)) for length in CORRELATION_LENGTHS]
        self._error_sizes = _relative_error_sizes(self._wells, weights, residuals)[self._wells, None]

        # The parts of the covariance of the block means.
        self._averaging, block_wells = _block_averaging(self._wells, weights, jacobian.shape[1])
        self._same_well = block_wells[:, None] == block_wells
        self._between_blocks = [matrix[np.ix_(block_wells, block_wells)] for matrix in self._between_wells]
        self._white_variances = (self._averaging @ self._averaging.T).diagonal()

        # What the fit could absorb is left out of the restricted likelihood.
        absorbed = self._averaging @ (jacobian / self._error_sizes)
        if has_offsets:
            absorbed = np.c_[absorbed, np.eye(self._well_count)[block_wells]]
        basis = linalg.orth(absorbed)
        self._basis_and_residuals = np.c_[basis, self._averaging @ (residuals / self._error_sizes[:, 0])]
        self.degrees_of_freedom = basis.shape[0] - basis.shape[1]

        # At a single well, nothing tells its own errors from shared ones, or its offset from a parameter.
        has_several = self._well_count > 1
        self._choice_counts = _Structure(
            correlation_time=CORRELATION_TIME_COUNT,
            white_fraction=len(WHITE_FRACTIONS),
            shared_fraction=len(SHARED_FRACTIONS) if has_several else 1,
            correlation_length=len(CORRELATION_LENGTHS) if has_several else 1,
            offset_variance=len(OFFSET_VARIANCES) if has_several and not has_offsets else 1,
        )
        # The chain comes back to the same structures many times.
        self._block_correlation = cache(self._compute_block_correlation)
        self._likelihood = cache(self._compute_likelihood)

    def covariances(self, projection: Floats) -> Iterator[CovarianceSample]:
        """Give the covariance of `projection.T @ errors` under each structure that the chain visits.

        The projection has a row for each reading. Each covariance is an estimate with `degrees_of_freedom`.
        """
        projection = projection * self._error_sizes
        of_white_noise = projection.T @ projection
        by_well = np.array([projection[self._wells == well].sum(axis=0) for well in range(self._well_count)])
        of_slow_errors = cache(lambda time, length: self._projected_slow_covariance(projection, time, length))
        for structure, visits in Counter(self._metropolis_chain()).items():
            white = WHITE_FRACTIONS[structure.white_fraction]
            shared = SHARED_FRACTIONS[structure.shared_fraction]
            slow = (1 - shared) * of_slow_errors(structure.correlation_time, None)
            if shared:
                slow += shared * of_slow_errors(structure.correlation_time, structure.correlation_length)
            offsets = OFFSET_VARIANCES[structure.offset_variance] * by_well.T @ by_well
            covariance = white * of_white_noise + (1 - white) * slow + offsets
            yield CovarianceSample(visits / CHAIN_LENGTH, self._likelihood(structure).variance * covariance)

    def _metropolis_chain(self) -> Iterator[_Structure]:
        """Sample structures by their posterior probability. The seed is fixed, so a calibration can be repeated."""
        random = np.random.default_rng(0)
        counts = np.array(self._choice_counts)
        current = _Structure(*(counts // 2).tolist())
        for iteration in range(BURN_IN + CHAIN_LENGTH):
            jumps = random.integers(-2, 3, len(counts))
            is_moved = random.random(len(counts)) < 0.5
            proposal = _Structure(*((current + jumps * is_moved) % counts).tolist())
            log_ratio = self._likelihood(proposal).log_posterior - self._likelihood(current).log_posterior
            if np.log(random.random()) < log_ratio:
                current = proposal
            if iteration >= BURN_IN:
                yield current

    def _compute_likelihood(self, structure: _Structure) -> _Likelihood:
        """Give the restricted likelihood of the block means, at the variance that suits the structure best."""
        white = WHITE_FRACTIONS[structure.white_fraction]
        shared = SHARED_FRACTIONS[structure.shared_fraction]
        in_space = (1 - shared) * self._same_well + shared * self._between_blocks[structure.correlation_length]
        slow = (1 - white) * in_space * self._block_correlation(structure.correlation_time)
        offsets = OFFSET_VARIANCES[structure.offset_variance] * self._same_well
        covariance = slow + offsets + np.diag(white * self._white_variances)

        cholesky = linalg.cholesky(covariance, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(cholesky, self._basis_and_residuals, lower=True, check_finite=False)
        # The last entry of R's diagonal is the norm of the residuals after generalised least squares on the basis.
        *basis_norms, residual_norm = abs(np.diagonal(np.linalg.qr(whitened, mode="r")))
        variance = max(residual_norm**2 / self.degrees_of_freedom, LEAST_ERROR**2)
        log_determinants = np.log(cholesky.diagonal()).sum() + np.log(basis_norms).sum()
        deviance = self.degrees_of_freedom * np.log(variance) + residual_norm**2 / variance
        return _Likelihood(np.log(OFFSET_ODDS[structure.offset_variance]) - log_determinants - deviance / 2, variance)

    def _compute_block_correlation(self, time: int) -> Floats:
        """Give the covariance of the block means of one slow error with a variance of 1, for a correlation time."""
        count = len(self._days)
        day_of_reading = sparse.csr_array((np.ones(count), (np.arange(count), self._days)))
        daily = self._averaging @ day_of_reading
        return np.asarray(daily @ _correlate_in_time(daily.T.toarray(), self._correlation_times[time]))

    def _projected_slow_covariance(self, projection: Floats, time: int, length: int | None) -> Floats:
        """Give the covariance of projected slow errors: the shared ones or, without a length, each well's own.

        A shared error is a sum of independent ones, each with an eigenvector as its pattern over the wells.
        """
        modes = np.eye(self._well_count)
        if length is not None:
            variances, vectors = np.linalg.eigh(self._between_wells[length])
            modes = (vectors * np.sqrt(variances.clip(min=0))).T[variances > 1e-9][-MOST_SPATIAL_MODES:]
        count = len(self._days)
        sum_by_day = sparse.csr_array((np.ones(count), (self._days, np.arange(count))))
        covariance = np.zeros((projection.shape[1], projection.shape[1]))
        for mode in modes:
            daily = sum_by_day @ (projection * mode[self._wells, None])
            covariance += daily.T @ _correlate_in_time(daily, self._correlation_times[time])
        return covariance


def _relative_error_sizes(wells: Integers, weights: Floats, residuals: Floats) -> Floats:
    """Give the standard deviation of each well's residuals over that of all. A short record is drawn towards 1."""
    record_weights = np.bincount(wells, weights)
    means = np.bincount(wells, weights * residuals) / record_weights
    squares = np.bincount(wells, weights * (residuals - means[wells]) ** 2)
    degrees_of_freedom = np.bincount(wells, weights * (1 - weights / record_weights[wells]))
    variances = np.maximum(squares / np.maximum(degrees_of_freedom, 1), LEAST_ERROR**2)
    pooled = np.average(variances, weights=record_weights)
    return np.asarray(np.sqrt(variances / pooled) ** (degrees_of_freedom / (degrees_of_freedom + POOLING_READINGS)))


def _block_averaging(wells: Integers, weights: Floats, parameter_count: int) -> tuple[sparse.csr_array, Integers]:
    """Give the matrix on (block, reading) that takes the block means, and the well of each block.

    A well's blocks have equal weights. If there are too many wells, only those with the longest records get blocks.
    """
    record_weights = np.bincount(wells, weights)
    most_blocks = max(BLOCKS, LEAST_BLOCKS_PER_PARAMETER * parameter_count)
    tie_breaks = np.random.default_rng(0).random(len(record_weights))
    longest_first = np.lexsort((tie_breaks, -record_weights))
    blocks_needed = np.minimum(record_weights[longest_first], LEAST_BLOCKS_PER_WELL).cumsum()
    chosen = longest_first[blocks_needed <= most_blocks][:most_blocks]
    blocks_per_well = most_blocks // len(chosen)

    labels = np.full(len(wells), -1)
    for well in chosen:
        rows = wells == well
        fraction_of_record = (np.cumsum(weights[rows]) - weights[rows] / 2) / record_weights[well]
        labels[rows] = well * most_blocks + (fraction_of_record * blocks_per_well).astype(int)
    used = np.flatnonzero(labels >= 0)
    distinct, blocks = np.unique(labels[used], return_inverse=True)
    entries = weights[used] / np.bincount(blocks, weights[used])[blocks]
    return sparse.csr_array((entries, (blocks, used)), shape=(len(distinct), len(wells))), distinct // most_blocks


def _correlate_in_time(daily: Floats, correlation_time: float) -> Floats:
    """Multiply columns of daily values by the matrix exp(-days apart / correlation time).

    A recursive filter forward and one backward do that without the matrix, which would be too large for long records.
    """
    decay = [1, -np.exp(-1 / correlation_time)]
    forward = signal.lfilter([1], decay, daily, axis=0)
    backward = signal.lfilter([1], decay, daily[::-1], axis=0)[::-1]
    return np.asarray(forward + backward - daily)
