"""The default solver: conjugate gradients, preconditioned by one V-cycle of multigrid.

Each coarser level joins the nodes of the one before in blocks of two by two. On the way down, the cycle smooths once
with damped Jacobi and sums the remaining residual over each block. On the way up, it spreads each block's error over
its four nodes and smooths again. The number of iterations hardly grows with the size of the grid.
"""

from itertools import pairwise

import numpy as np
from numba import prange

from phreatic._numba.kernels import always_inline, counter, inlined, kernel, parallel_kernel, signed, single, unsigned
from phreatic.groundwater.bands import (
    BAND_ROWS,
    count_bands,
    float_from_bits,
    max_magnitude_bits,
    max_of_bands,
    nodes_in,
    sum_of_bands,
)
from phreatic.groundwater.elements import Conductances, lateral_inflow, total_conductance
from phreatic.groundwater.equations import Equations, unpack
from phreatic.model.arrays import Floats

DAMPING = 0.85  # of Jacobi's smoother: between the best for nine points (8/9) and for five (4/5)
MAX_ITERATIONS = 200

# The next two were chosen for the fewest cycles on the benchmark. Lower values make the coarse levels overshoot.
# Two blocks are joined by this share of all conductances between them. A half would suit centres twice as far apart.
COARSE_CONDUCTANCE_SHARE = 0.57
# A node adds at most this many times its own conductances to the slope of its block.
MAX_SLOPE_RATIO = single(2.5)

# Where every slope is at least this share of its node's conductances, one coarser level is enough.
DOMINANT_SLOPE_RATIO = 0.03


class GridLevel:
    """One grid of the cycle, with its equations and four flat maps of working space.

    - `lateral` is the sum of a node's conductances, divided by the damping.
    - `weight` is 1 / (slope + lateral), by which the smoother multiplies a residual.
    - `guess` is the estimate of the error before the last smoothing.
    - `error` is the cycle's answer. On the way down it serves as scratch space.

    The smoother is written so that it never subtracts the slope, which is huge at a specified head.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.system = equations.system
        self.width = equations.width
        self.work = np.zeros((4, self.system.shape[1]), np.float32)
        self.lateral, self.weight, self.guess, self.error = self.work


class Multigrid:
    """A `LinearSolver` that stops on the cycle's answer for the residual, which is an estimate of the error itself."""

    def __init__(self, equations: Equations) -> None:
        levels = [GridLevel(equations)]
        while len(levels) == 1 or max(levels[-1].equations.shape) > 3:  # down to one node within its halo
            coarser_shape = tuple((size - 1) // 2 + 2 for size in levels[-1].equations.shape)
            levels.append(GridLevel(Equations(coarser_shape)))
        self._finest = levels[0]
        self._pairs = list(pairwise(levels))
        # The correction, the direction of search, and the product of the matrix with that direction.
        self._vectors = np.zeros((3, equations.system.shape[1]), np.float32)
        self._by_band = np.zeros((2, equations.shape[0]))
        self.correction = self._vectors[0].reshape(equations.shape)
        self.iterations = 0
        self.update_conductances()

    def update_conductances(self) -> None:
        """Derive the conductances of the coarser levels from those of the equations."""
        for fine, coarse in self._pairs:
            _sum_conductances(fine.system, fine.width, fine.lateral)
            _coarsen_conductances(fine.equations.conductances, coarse.equations.conductances)

    def solve(self, tolerance: float, relative_tolerance: float) -> float:
        """Iterate until the estimated error is within either tolerance, and return the largest correction in m."""
        finest = self._finest
        pairs = self._prepare_levels()
        self.correction[:] = 0
        energy, error = self._cycle(pairs)
        largest = error
        previous_energy = 0.0
        for _ in range(MAX_ITERATIONS):
            # Written with `not`, a NaN ends the loop too.
            if not (error > max(tolerance, relative_tolerance * largest) and energy > 0):
                break
            carry_over = energy / previous_energy if previous_energy else 0.0
            largest = _conjugate_gradient_step(
                finest.system, finest.work, finest.width, self._vectors, carry_over, energy, self._by_band[0]
            )
            previous_energy = energy
            energy, error = self._cycle(pairs)
        self._vectors[0] += finest.error
        return max(largest, error)

    def _prepare_levels(self) -> list[tuple[GridLevel, GridLevel]]:
        """Set up the levels for the present slopes, and return the pairs of fine and coarse that the cycle needs.

        They end at one node, or sooner where storage outweighs the conductances, since smoothing alone then suffices.
        """
        for count, (fine, coarse) in enumerate(self._pairs, 1):
            _prepare(fine.system, fine.work, fine.width, coarse.system)
            if count > 1 and (fine.equations.slope.ravel() >= DOMINANT_SLOPE_RATIO * fine.lateral).all():
                break
        return self._pairs[:count]

    def _cycle(self, pairs: list[tuple[GridLevel, GridLevel]]) -> tuple[float, float]:
        """Estimate the error. Return its energy (its inner product with the residual) and its largest value."""
        self.iterations += 1
        for fine, coarse in pairs:
            _restrict(fine.system, fine.work, fine.width, coarse.system, coarse.work)
        _, coarsest = pairs[-1]
        equations = coarsest.equations
        np.divide(equations.residual.ravel(), equations.slope.ravel() + coarsest.lateral, coarsest.error)
        for fine, coarse in reversed(pairs):
            energy, largest = _correct(fine.system, fine.work, fine.width, coarse.error, self._by_band)
        return energy, largest


@always_inline
def _unpack_work(work: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the maps of `GridLevel.work` in a way that tells numba that they are contiguous."""
    return work[0], work[1], work[2], work[3]


@kernel
def _sum_conductances(system: Floats, width: int, lateral: Floats) -> None:
    east, south, diagonal, _, _ = unpack(system)
    for node in range(unsigned(width + 1), unsigned(len(lateral) - width - 1)):
        lateral[node] = total_conductance((east, south, diagonal), node, width) / DAMPING


@kernel
def _coarsen_conductances(fine: Conductances, coarse: Conductances) -> None:
    """Join neighbouring blocks by a share of all the conductances that cross the border between them."""
    for row in range(1, coarse.east.shape[0] - 1):
        for column in range(1, coarse.east.shape[1] - 1):
            low, right = 2 * row, 2 * column  # the block's south-eastern node
            east = fine.east[low - 1, right] + fine.east[low, right] + 2 * fine.diagonal[low - 1, right]
            south = fine.south[low, right - 1] + fine.south[low, right] + 2 * fine.diagonal[low, right - 1]
            coarse.east[row, column] = COARSE_CONDUCTANCE_SHARE * east
            coarse.south[row, column] = COARSE_CONDUCTANCE_SHARE * south
            coarse.diagonal[row, column] = COARSE_CONDUCTANCE_SHARE * fine.diagonal[low, right]


@inlined
def _rows_of_blocks(band: int, size: int, width: int) -> range:
    """Return the rows of the coarser level that lie over a band of the finer one."""
    first = 1 + BAND_ROWS // 2 * signed(band)
    return range(first, min(first + BAND_ROWS // 2, (size // width + 1) // 2))


@always_inline
def _block_row(fine: Floats, coarse: Floats, row: int, width: int) -> tuple[Floats, Floats, Floats]:
    """Return the upper and the lower nodes of a row of blocks, and the blocks themselves."""
    blocks = (width - 1) // 2
    first_node = (2 * row - 1) * width + 1
    first_block = row * (blocks + 2) + 1
    return fine[first_node:], fine[first_node + width :], coarse[first_block : first_block + blocks]


@inlined
def _sum_blocks(fine: Floats, coarse: Floats, band: int, width: int, extra: float) -> None:
    """Set each block of a band to the sum of its four nodes, plus `extra`."""
    for row in _rows_of_blocks(band, len(fine), width):
        upper, lower, blocks = _block_row(fine, coarse, row, width)
        for block in range(len(blocks)):
            blocks[block] = upper[2 * block] + upper[2 * block + 1] + lower[2 * block] + lower[2 * block + 1] + extra


@inlined
def _spread_blocks(fine: Floats, coarse: Floats, band: int, width: int) -> None:
    """Add the value of each block of a band to its four nodes."""
    for row in _rows_of_blocks(band, len(fine), width):
        upper, lower, blocks = _block_row(fine, coarse, row, width)
        for nodes in (upper, lower):
            for block in range(len(blocks)):
                value = blocks[block]
                nodes[2 * block] += value
                nodes[2 * block + 1] += value


@parallel_kernel
def _prepare(system: Floats, work: Floats, width: int, coarse_system: Floats) -> None:
    """Set the smoother's weights and first guess, and the slopes of the next coarser level."""
    _, _, _, slope, residual = unpack(system)
    _, _, _, coarse_slope, _ = unpack(coarse_system)
    lateral, weight, guess, felt_slope = _unpack_work(work)
    for band in prange(count_bands(len(slope), width)):
        for node in nodes_in(band, len(slope), width):
            weight[node] = single(1) / (slope[node] + lateral[node])
            guess[node] = weight[node] * residual[node]
            # A block feels a specified head or a stiff drain only through that node's conductances, as if in series.
            felt_slope[node] = (
                slope[node] * MAX_SLOPE_RATIO * lateral[node] / (slope[node] + MAX_SLOPE_RATIO * lateral[node])
            )
        _sum_blocks(felt_slope, coarse_slope, band, width, single(1e-20))  # keeps the slope of inactive blocks positive


@parallel_kernel
def _restrict(system: Floats, work: Floats, width: int, coarse_system: Floats, coarse_work: Floats) -> None:
    """Sum the residual that the first guess leaves over each block, and make the first guess on the coarser level."""
    east, south, diagonal, _, _ = unpack(system)
    _, _, _, _, coarse_residual = unpack(coarse_system)
    lateral, _, guess, remaining = _unpack_work(work)
    _, coarse_weight, coarse_guess, _ = _unpack_work(coarse_work)
    coarse_width = (width - 1) // 2 + 2
    for band in prange(count_bands(len(guess), width)):
        for node in nodes_in(band, len(guess), width):
            remaining[node] = lateral[node] * guess[node] + lateral_inflow((east, south, diagonal), guess, node, width)
        _sum_blocks(remaining, coarse_residual, band, width, single(0))
        rows = _rows_of_blocks(band, len(guess), width)
        for block in range(unsigned(rows.start * coarse_width), unsigned(rows.stop * coarse_width)):
            coarse_guess[block] = coarse_weight[block] * coarse_residual[block]


@parallel_kernel
def _correct(system: Floats, work: Floats, width: int, coarse_error: Floats, by_band: Floats) -> tuple[float, float]:
    """Add the coarser level's error to the guess, and smooth. Return the error's energy and its largest value."""
    east, south, diagonal, _, residual = unpack(system)
    lateral, weight, guess, error = _unpack_work(work)
    energies, maxima = by_band
    bands = count_bands(len(guess), width)
    for band in prange(bands):
        _spread_blocks(guess, coarse_error, band, width)
    for band in prange(bands):
        energy = single(0)
        largest = counter(0)
        for node in nodes_in(band, len(guess), width):
            gained = residual[node] + lateral_inflow((east, south, diagonal), guess, node, width)
            smoothed = weight[node] * (lateral[node] * guess[node] + gained)
            error[node] = smoothed
            energy += smoothed * residual[node]
            largest = max_magnitude_bits(largest, smoothed)
        energies[band] = energy
        maxima[band] = float_from_bits(largest)
    return sum_of_bands(energies, bands), max_of_bands(maxima, bands)


@parallel_kernel
def _conjugate_gradient_step(
    system: Floats, work: Floats, width: int, vectors: Floats, carry_over: float, energy: float, by_band: Floats
) -> float:
    """Improve the correction along a new direction, which keeps `carry_over` of the last. Return its largest value."""
    east, south, diagonal, slope, residual = unpack(system)
    _, weight, guess, error = _unpack_work(work)
    correction, direction, product = vectors[0], vectors[1], vectors[2]
    size = len(slope)
    bands = count_bands(size, width)
    for band in prange(bands):
        for node in nodes_in(band, size, width):
            direction[node] = error[node] + single(carry_over) * direction[node]
    for band in prange(bands):
        curvature = single(0)
        for node in nodes_in(band, size, width):
            outflow = slope[node] * direction[node] - lateral_inflow((east, south, diagonal), direction, node, width)
            curvature += outflow * direction[node]
            product[node] = outflow
        by_band[band] = curvature
    step_length = single(energy / max(sum_of_bands(by_band, bands), 1e-300))
    for band in prange(bands):
        largest = counter(0)
        for node in nodes_in(band, size, width):
            correction[node] += step_length * direction[node]
            residual[node] -= step_length * product[node]
            guess[node] = weight[node] * residual[node]
            largest = max_magnitude_bits(largest, correction[node])
        by_band[band] = float_from_bits(largest)
    return max_of_bands(by_band, bands)
