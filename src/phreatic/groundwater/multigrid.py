"""Conjugate gradients, preconditioned by one multigrid V-cycle on blocks of two by two nodes."""

from itertools import pairwise

import numpy as np
from numba import prange

from phreatic._numba.kernels import always_inline, counter, inlined, kernel, parallel_kernel, signed, single, unsigned
from phreatic.groundwater.bands import BAND, count_bands, larger_size, nodes_in, peak_of, size_of, total_of
from phreatic.groundwater.elements import Conductances, inflow, total_conductance
from phreatic.groundwater.equations import Equations, parts_of
from phreatic.model.arrays import Floats

DAMPING = 0.85  # of Jacobi's smoother: between the best for nine points (8/9) and for five (4/5)
MOST_ITERATIONS = 200
# Both were chosen for the fewest cycles on the benchmark. Lower values make the coarse levels overshoot.
COARSE_SHARE = 0.57  # of all that joins two blocks; a half would suit centres that lie twice as far apart
GRIP = single(2.5)  # times its links: the most that one node pulls on its block
DOMINANCE = 0.03  # of the slope over the links, from which one coarser level is enough


class Level:
    """One grid of the cycle. Its smoother never subtracts the slope, which is huge at a held node."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.system, self.width = equations, equations.block, equations.width
        # A node's links together over the damping; 1 / (slope + that); the error before the last smoothing;
        # and the cycle's answer, which is scratch space on the way down.
        self.work = np.zeros((4, self.system.shape[1]), np.float32)
        self.lateral, self.weight, self.guess, self.error = self.work


class Multigrid:
    """Stops on the cycle's answer for the residual, which is an estimate of the error itself."""

    def __init__(self, equations: Equations) -> None:
        levels = [Level(equations)]
        while max(shape := levels[-1].equations.shape) > 3 or len(levels) == 1:
            levels.append(Level(Equations(tuple((size - 1) // 2 + 2 for size in shape))))
        self._pairs = list(pairwise(levels))
        self._vectors = np.zeros((3, equations.block.shape[1]), np.float32)  # correction, direction, its product
        self._by_band = np.zeros((2, equations.shape[0]))
        self.correction = self._vectors[0].reshape(equations.shape)
        self.iterations = 0
        self.relink()

    def relink(self) -> None:
        for fine, coarse in self._pairs:
            _sum_links(fine.system, fine.width, fine.lateral)
            _coarsen_links(fine.equations.links, coarse.equations.links)

    def solve(self, tolerance: float, share: float) -> float:
        finest = self._pairs[0][0]
        pairs = self._prepare_levels()
        self.correction[:] = 0
        energy, largest = self._cycle(pairs)
        previous_energy, error = 0.0, largest
        for _ in range(MOST_ITERATIONS):
            if not (error > max(tolerance, share * largest) and energy > 0):
                break
            keep = energy / previous_energy if previous_energy else 0.0
            largest = _advance(finest.system, finest.work, finest.width, self._vectors, keep, energy, self._by_band[0])
            previous_energy, (energy, error) = energy, self._cycle(pairs)
        self._vectors[0] += finest.error
        return max(largest, error)

    def _prepare_levels(self) -> list[tuple[Level, Level]]:
        """Down to one node, or to a level where storage outweighs the links, which smoothing alone can solve."""
        for count, (fine, coarse) in enumerate(self._pairs, 1):
            _prepare(fine.system, fine.work, fine.width, coarse.system)
            if count > 1 and (fine.equations.slope.ravel() >= DOMINANCE * fine.lateral).all():
                break
        return self._pairs[:count]

    def _cycle(self, pairs: list[tuple[Level, Level]]) -> tuple[float, float]:
        """Estimate the error; returns its product with the residual, and its largest value."""
        self.iterations += 1
        for fine, coarse in pairs:
            _restrict(fine.system, fine.work, fine.width, coarse.system, coarse.work)
        np.divide(coarse.equations.imbalance.ravel(), coarse.equations.slope.ravel() + coarse.lateral, coarse.error)
        for fine, coarse in reversed(pairs):
            measures = _correct(fine.system, fine.work, fine.width, coarse.error, self._by_band)
        return measures


@always_inline
def _work_of(work: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    return work[0], work[1], work[2], work[3]


@kernel
def _sum_links(system: Floats, width: int, lateral: Floats) -> None:
    east, south, diagonal, _, _ = parts_of(system)
    for node in range(unsigned(width + 1), unsigned(len(lateral) - width - 1)):
        lateral[node] = total_conductance((east, south, diagonal), node, width) / DAMPING


@kernel
def _coarsen_links(fine: Conductances, coarse: Conductances) -> None:
    for row in range(1, coarse.east.shape[0] - 1):
        for column in range(1, coarse.east.shape[1] - 1):
            low, right = 2 * row, 2 * column
            east = fine.east[low - 1, right] + fine.east[low, right] + 2 * fine.diagonal[low - 1, right]
            south = fine.south[low, right - 1] + fine.south[low, right] + 2 * fine.diagonal[low, right - 1]
            coarse.east[row, column], coarse.south[row, column] = COARSE_SHARE * east, COARSE_SHARE * south
            coarse.diagonal[row, column] = COARSE_SHARE * fine.diagonal[low, right]


@inlined
def _rows_of_blocks(band: int, size: int, width: int) -> range:
    first = 1 + BAND // 2 * signed(band)
    return range(first, min(first + BAND // 2, (size // width + 1) // 2))


@always_inline
def _block_row(fine: Floats, coarse: Floats, row: int, width: int) -> tuple[Floats, Floats, Floats]:
    """The upper and the lower nodes of a row of blocks, and the blocks themselves."""
    blocks = (width - 1) // 2
    upper, first = (2 * row - 1) * width + 1, row * (blocks + 2) + 1
    return fine[upper:], fine[upper + width :], coarse[first : first + blocks]


@inlined
def _sum_blocks(fine: Floats, coarse: Floats, band: int, width: int, least: float) -> None:
    for row in _rows_of_blocks(band, len(fine), width):
        upper, lower, blocks = _block_row(fine, coarse, row, width)
        for block in range(len(blocks)):
            blocks[block] = upper[2 * block] + upper[2 * block + 1] + lower[2 * block] + lower[2 * block + 1] + least


@parallel_kernel
def _prepare(system: Floats, work: Floats, width: int, coarse_system: Floats) -> None:
    """Set the smoother's weights and first guess, and the slopes of the next coarser level."""
    _, _, _, slope, residual = parts_of(system)
    _, _, _, coarse_slope, _ = parts_of(coarse_system)
    lateral, weight, guess, pull = _work_of(work)
    for band in prange(count_bands(len(slope), width)):
        for node in nodes_in(band, len(slope), width):
            weight[node] = single(1) / (slope[node] + lateral[node])
            guess[node] = weight[node] * residual[node]
            # A held node, or a stiff drain, pulls on its block only through its links.
            pull[node] = slope[node] * GRIP * lateral[node] / (slope[node] + GRIP * lateral[node])
        _sum_blocks(pull, coarse_slope, band, width, single(1e-20))


@parallel_kernel
def _restrict(system: Floats, work: Floats, width: int, coarse_system: Floats, coarse_work: Floats) -> None:
    """Sum what the first guess leaves over each block, and make the first guess there."""
    east, south, diagonal, _, _ = parts_of(system)
    _, _, _, _, coarse_residual = parts_of(coarse_system)
    lateral, _, guess, left = _work_of(work)
    _, coarse_weight, coarse_guess, _ = _work_of(coarse_work)
    coarse_width = (width - 1) // 2 + 2
    for band in prange(count_bands(len(guess), width)):
        for node in nodes_in(band, len(guess), width):
            left[node] = lateral[node] * guess[node] + inflow((east, south, diagonal), guess, node, width)
        _sum_blocks(left, coarse_residual, band, width, single(0))
        rows = _rows_of_blocks(band, len(guess), width)
        for block in range(unsigned(rows.start * coarse_width), unsigned(rows.stop * coarse_width)):
            coarse_guess[block] = coarse_weight[block] * coarse_residual[block]


@parallel_kernel
def _correct(system: Floats, work: Floats, width: int, coarse_error: Floats, by_band: Floats) -> tuple[float, float]:
    """Add the coarse error and smooth. Returns the error's product with the residual, and its largest value."""
    east, south, diagonal, _, residual = parts_of(system)
    lateral, weight, guess, error = _work_of(work)
    energies, peaks = by_band
    bands = count_bands(len(guess), width)
    for band in prange(bands):
        _spread_blocks(guess, coarse_error, band, width)
    for band in prange(bands):
        energy, peak = single(0), counter(0)
        for node in nodes_in(band, len(guess), width):
            gained = residual[node] + inflow((east, south, diagonal), guess, node, width)
            value = weight[node] * (lateral[node] * guess[node] + gained)
            error[node] = value
            energy += value * residual[node]
            peak = larger_size(peak, value)
        energies[band], peaks[band] = energy, size_of(peak)
    return total_of(energies, bands), peak_of(peaks, bands)


@inlined
def _spread_blocks(fine: Floats, coarse: Floats, band: int, width: int) -> None:
    for row in _rows_of_blocks(band, len(fine), width):
        upper, lower, blocks = _block_row(fine, coarse, row, width)
        for nodes in (upper, lower):
            for block in range(len(blocks)):
                value = blocks[block]
                nodes[2 * block] += value
                nodes[2 * block + 1] += value


@parallel_kernel
def _advance(
    system: Floats, work: Floats, width: int, vectors: Floats, keep: float, energy: float, by_band: Floats
) -> float:
    """One step of conjugate gradients. Returns the largest correction."""
    east, south, diagonal, slope, residual = parts_of(system)
    _, weight, guess, error = _work_of(work)
    correction, direction, product = vectors[0], vectors[1], vectors[2]
    size, bands = len(slope), count_bands(len(slope), width)
    for band in prange(bands):
        for node in nodes_in(band, size, width):
            direction[node] = error[node] + single(keep) * direction[node]
    for band in prange(bands):
        curvature = single(0)
        for node in nodes_in(band, size, width):
            value = slope[node] * direction[node] - inflow((east, south, diagonal), direction, node, width)
            curvature += value * direction[node]
            product[node] = value
        by_band[band] = curvature
    length = single(energy / max(total_of(by_band, bands), 1e-300))
    for band in prange(bands):
        peak = counter(0)
        for node in nodes_in(band, size, width):
            correction[node] += length * direction[node]
            residual[node] -= length * product[node]
            guess[node] = weight[node] * residual[node]
            peak = larger_size(peak, correction[node])
        by_band[band] = size_of(peak)
    return peak_of(by_band, bands)
