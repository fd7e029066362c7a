"""Successive over-relaxation (SOR), the thesis's solver (de Laat 1980, 5.1)."""

import math

import numpy as np
from numba import prange

from phreatic._numba.kernels import parallel_kernel, signed
from phreatic.groundwater.bands import count_bands, max_of_bands, nodes_in, sum_of_bands
from phreatic.groundwater.elements import lateral_inflow, total_conductance
from phreatic.groundwater.equations import Equations, unpack
from phreatic.model.arrays import Floats

MAX_SWEEPS = 50_000
# Hageman and Young (1981) raise the factor when the decay is slower than (factor - 1) to this power.
DECAY_EXPONENT = 0.75


class SuccessiveOverRelaxation:
    """A `LinearSolver` that learns its relaxation factor from how fast its changes decay.

    The decay also tells how large an error the changes leave. The thesis's own factor (Eqn 101) ignores storage, and
    its stopping rule, the last change, understates the error many times.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self.correction = np.zeros_like(equations.slope)
        self._in_double = np.zeros(equations.shape)  # the correction; a slow decay drowns in single precision
        self._by_band = np.zeros((2, equations.shape[0]))
        self._factor = 1.0
        self.iterations = 0

    def update_conductances(self) -> None:
        """Do nothing, since the sweeps read the conductances from the equations."""

    def solve(self, tolerance: float, relative_tolerance: float) -> float:
        """Sweep until the estimated error is within either tolerance, and return the largest correction in m."""
        self._in_double[:] = 0
        self._factor = max(1.0, 2 - 1.25 * (2 - self._factor))  # start a little low, since it can only be raised
        largest = 0.0
        give_up_at = self.iterations + MAX_SWEEPS
        while self.iterations < give_up_at:
            change, decay = self._sweeps(math.ceil(max(4, 2 / (2 - self._factor))))
            largest = float(np.abs(self._in_double).max())
            # The changes still to come sum to change / (1 - decay). Written with `not`, a NaN ends the loop too.
            if not change > (1 - decay) * max(tolerance, relative_tolerance * largest):
                break
            if (self._factor - 1) ** DECAY_EXPONENT < decay < 1:
                self._factor = _raised_factor(self._factor, decay)
        self.correction[:] = self._in_double
        return largest

    def _sweeps(self, count: int) -> tuple[float, float]:
        """Make some sweeps. Return the last one's largest change, and the ratio by which each shrinks the changes."""
        equations = self._equations
        correction = self._in_double.ravel()
        sweeps = [
            _sweep(equations.system, equations.width, correction, self._factor, self._by_band) for _ in range(count)
        ]
        self.iterations += count
        _, squares_halfway = sweeps[count // 2 - 1]
        change, squares_at_end = sweeps[-1]
        decay = (squares_at_end / squares_halfway) ** (0.5 / (count - count // 2)) if squares_halfway else 0.0
        return change, min(max(decay, self._factor - 1), 1 - 1e-6)


def _raised_factor(factor: float, decay: float) -> float:
    """Return the best factor for the decay that was seen, but go at most half of the way to 2."""
    jacobi_decay_squared = (decay + factor - 1) ** 2 / (decay * factor**2)
    best = 2 / (1 + math.sqrt(max(1 - jacobi_decay_squared, 0)))
    return min(best, 2 - (2 - factor) / 2)


@parallel_kernel
def _sweep(system: Floats, width: int, correction: Floats, factor: float, by_band: Floats) -> tuple[float, float]:
    """Relax every node once, and return the largest change and the sum of the changes' squares.

    The even bands go first and then the odd ones, so that threads can share the work.
    """
    east, south, diagonal, slope, residual = unpack(system)
    largest, squares = by_band
    bands = count_bands(len(slope), width)
    for parity in range(2):
        for pair in prange((bands + 1 - parity) // 2):
            band = parity + 2 * signed(pair)
            largest[band] = squares[band] = 0
            for node in nodes_in(band, len(slope), width):
                remaining = residual[node] - slope[node] * correction[node]
                remaining += lateral_inflow((east, south, diagonal), correction, node, width)
                change = factor * remaining / (slope[node] + total_conductance((east, south, diagonal), node, width))
                correction[node] += change
                largest[band] = max(largest[band], abs(change))
                squares[band] += change**2
    return max_of_bands(largest, bands), sum_of_bands(squares, bands)
