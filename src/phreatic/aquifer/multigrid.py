"""Conjugate gradients, preconditioned by one multigrid V-cycle on blocks of two by two nodes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import prange

from phreatic.aquifer.elements import inflow, no_links, total_conductance
from phreatic.aquifer.equations import Equations, equations_on, larger_size, peak_of, size_of, total_of
from phreatic.arrays import Floats
from phreatic.compiled import counter, inlined, kernel, parallel_kernel, signed, single

DAMPING = 0.85  # of Jacobi's smoother: between the best for nine points (8/9) and for five (4/5)
MOST_ITERATIONS = 200


class Level(NamedTuple):
    """One grid of the cycle. Its smoother never subtracts the slope, which is huge at a held node."""

    east: Floats
    south: Floats
    diagonal: Floats
    slope: Floats
    residual: Floats
    lateral: Floats  # a node's links together, divided by the damping
    weight: Floats  # 1 / (slope + lateral)
    guess: Floats  # the error before the last smoothing
    error: Floats  # the cycle's answer; scratch space on the way down


def _level(equations: Equations) -> Level:
    work = (np.zeros_like(equations.slope) for _ in range(4))
    return Level(*equations.links, equations.slope, equations.imbalance, *work)


class Multigrid:
    """Stops on the cycle's answer for the residual, which is an estimate of the error itself."""

    def __init__(self, equations: Equations) -> None:
        self._levels = [_level(equations)]
        while max(shape := self._levels[-1].slope.shape) > 3 or len(self._levels) == 1:
            self._levels.append(_level(equations_on(no_links(tuple((size - 1) // 2 + 2 for size in shape)))))
        self.correction, self._direction, self._product = (np.zeros_like(equations.slope) for _ in range(3))
        self._by_row = np.zeros(len(self.correction)), np.zeros(len(self.correction))
        self.iterations = 0
        self.relink()

    def relink(self) -> None:
        for fine, coarse in pairwise(self._levels):
            _coarsen_links(fine, coarse)

    def solve(self, tolerance: float, share: float) -> float:
        finest = self._levels[0]
        for fine, coarse in pairwise(self._levels):
            _prepare(fine, coarse.slope)
        self.correction[:] = 0
        energy, largest = self._cycle()
        previous_energy, error = 0.0, largest
        for _ in range(MOST_ITERATIONS):
            if not (error > max(tolerance, share * largest) and energy > 0):
                break
            keep = energy / previous_energy if previous_energy else 0.0
            largest = _advance(finest, self._direction, self._product, self.correction, keep, energy, self._by_row[0])
            previous_energy, (energy, error) = energy, self._cycle()
        self.correction += finest.error
        return max(largest, error)

    def _cycle(self) -> tuple[float, float]:
        """Estimate the error; returns its product with the residual, and its largest value."""
        self.iterations += 1
        pairs = list(pairwise(self._levels))
        for fine, coarse in pairs:
            _restrict(fine, coarse)
        last = self._levels[-1]  # a single node
        last.error[1, 1] = last.residual[1, 1] / last.slope[1, 1]
        return [_correct(fine, coarse.error, *self._by_row) for fine, coarse in reversed(pairs)][-1]


@kernel
def _coarsen_links(fine: Level, coarse: Level) -> None:
    """Half of all that joins two blocks, since their centres lie twice as far apart as the nodes."""
    for row in range(1, fine.slope.shape[0] - 1):
        for column in range(1, fine.slope.shape[1] - 1):
            fine.lateral[row, column] = total_conductance((fine.east, fine.south, fine.diagonal), row, column) / DAMPING
    for row in range(1, coarse.slope.shape[0] - 1):
        for column in range(1, coarse.slope.shape[1] - 1):
            low, right = 2 * row, 2 * column
            east = fine.east[low - 1, right] + fine.east[low, right] + 2 * fine.diagonal[low - 1, right]
            south = fine.south[low, right - 1] + fine.south[low, right] + 2 * fine.diagonal[low, right - 1]
            coarse.east[row, column], coarse.south[row, column] = east / 2, south / 2
            coarse.diagonal[row, column] = fine.diagonal[low, right] / 2


@inlined
def _block_sum(values: Floats, row: int, column: int) -> float:
    upper = values[2 * row - 1, 2 * column - 1] + values[2 * row - 1, 2 * column]
    return upper + values[2 * row, 2 * column - 1] + values[2 * row, 2 * column]


@parallel_kernel
def _prepare(level: Level, coarse_slope: Floats) -> None:
    """Set the smoother's weights and first guess, and the slopes of the next coarser level."""
    _, _, _, slope, residual, lateral, weight, guess, pull = level
    rows, columns = slope.shape
    for index in prange(1, (rows + 1) // 2):
        block = signed(index)
        for row in range(2 * block - 1, min(2 * block + 1, rows - 1)):
            for column in range(1, columns - 1):
                weight[row, column] = single(1) / (slope[row, column] + lateral[row, column])
                guess[row, column] = weight[row, column] * residual[row, column]
                # A held node, or a stiff drain, pulls on its block only through its links.
                pull[row, column] = slope[row, column] * weight[row, column] * lateral[row, column]
        for column in range(1, (columns + 1) // 2):
            coarse_slope[block, column] = _block_sum(pull, block, column) + single(1e-20)


@parallel_kernel
def _restrict(fine: Level, coarse: Level) -> None:
    """Sum what the first guess leaves over each block, and make the first guess there."""
    east, south, diagonal, _, _, lateral, _, guess, left = fine
    coarse_residual, coarse_weight, coarse_guess = coarse.residual, coarse.weight, coarse.guess
    rows, columns = guess.shape
    for index in prange(1, (rows + 1) // 2):
        block = signed(index)
        for row in range(2 * block - 1, min(2 * block + 1, rows - 1)):
            for column in range(1, columns - 1):
                gained = inflow((east, south, diagonal), guess, row, column)
                left[row, column] = lateral[row, column] * guess[row, column] + gained
        for column in range(1, (columns + 1) // 2):
            total = _block_sum(left, block, column)
            coarse_residual[block, column], coarse_guess[block, column] = (total, coarse_weight[block, column] * total)


@parallel_kernel
def _correct(level: Level, coarse_error: Floats, energies: Floats, peaks: Floats) -> tuple[float, float]:
    """Add the coarse error and smooth. Returns the error's product with the residual, and its largest value."""
    east, south, diagonal, _, residual, lateral, weight, guess, error = level
    rows, columns = guess.shape
    for index in prange(1, rows - 1):
        row = signed(index)
        for column in range(1, (columns + 1) // 2):
            guess[row, 2 * column - 1] += coarse_error[(row + 1) // 2, column]
            guess[row, 2 * column] += coarse_error[(row + 1) // 2, column]
    for index in prange(1, rows - 1):
        row, energy, peak = signed(index), single(0), counter(0)
        for column in range(1, columns - 1):
            gained = residual[row, column] + inflow((east, south, diagonal), guess, row, column)
            value = weight[row, column] * (lateral[row, column] * guess[row, column] + gained)
            error[row, column] = value
            energy += value * residual[row, column]
            peak = larger_size(peak, value)
        energies[row], peaks[row] = energy, size_of(peak)
    return total_of(energies), peak_of(peaks)


@parallel_kernel
def _advance(
    level: Level, direction: Floats, product: Floats, correction: Floats, keep: float, energy: float, by_row: Floats
) -> float:
    """One step of conjugate gradients. Returns the largest correction."""
    east, south, diagonal, slope, residual, _, weight, guess, error = level
    rows, columns = slope.shape
    for row in prange(1, rows - 1):
        for column in range(1, columns - 1):
            direction[row, column] = error[row, column] + single(keep) * direction[row, column]
    for index in prange(1, rows - 1):
        inner, curvature = signed(index), single(0)
        for column in range(1, columns - 1):
            gained = inflow((east, south, diagonal), direction, inner, column)
            product[inner, column] = slope[inner, column] * direction[inner, column] - gained
            curvature += direction[inner, column] * product[inner, column]
        by_row[inner] = curvature
    length = single(energy / max(total_of(by_row), 1e-300))
    for row in prange(1, rows - 1):
        peak = counter(0)
        for column in range(1, columns - 1):
            correction[row, column] += length * direction[row, column]
            residual[row, column] -= length * product[row, column]
            guess[row, column] = weight[row, column] * residual[row, column]
            peak = larger_size(peak, correction[row, column])
        by_row[row] = size_of(peak)
    return peak_of(by_row)
