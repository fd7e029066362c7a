"""Successive over-relaxation, the thesis's solver (de Laat 1980, 5.1)."""

import math

import numpy as np
from numba import prange

from phreatic._numba.kernels import parallel_kernel, signed
from phreatic.groundwater.bands import count_bands, nodes_in, peak_of, total_of
from phreatic.groundwater.elements import inflow, total_conductance
from phreatic.groundwater.equations import Equations, parts_of
from phreatic.model.arrays import Floats

MOST_SWEEPS = 50_000
SETTLING = 0.75  # Hageman and Young (1981): raise the factor when the decay is slower than (factor - 1) ** this


class SuccessiveOverRelaxation:
    """Learns its factor from the decay of its changes, which also tells the error that they leave.

    The thesis's factor (Eqn 101) ignores storage, and the last change understates the error many times.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self.correction = np.zeros_like(equations.slope)
        self._exact = np.zeros(equations.slope.shape)  # slow decay drowns in single precision
        self._by_band = np.zeros((2, equations.shape[0]))
        self._factor = 1.0
        self.iterations = 0

    def relink(self) -> None:
        """Nothing is derived from the links."""

    def solve(self, tolerance: float, share: float) -> float:
        self._exact[:] = 0
        self._factor = max(1.0, 2 - 1.25 * (2 - self._factor))  # a little low, since it can only be raised
        largest, first = 0.0, self.iterations
        while self.iterations - first < MOST_SWEEPS:
            change, decay = self._sweeps(math.ceil(max(4, 2 / (2 - self._factor))))
            largest = float(np.abs(self._exact).max())
            if not change > (1 - decay) * max(tolerance, share * largest):
                break
            if (self._factor - 1) ** SETTLING < decay < 1:
                jacobi_squared = (decay + self._factor - 1) ** 2 / (decay * self._factor**2)
                self._factor = min(2 / (1 + math.sqrt(max(1 - jacobi_squared, 0))), 2 - (2 - self._factor) / 2)
        self.correction[:] = self._exact
        return largest

    def _sweeps(self, count: int) -> tuple[float, float]:
        """The last sweep's largest change, and the decay of the changes in a sweep."""
        system, width, exact = self._equations.block, self._equations.width, self._exact.ravel()
        changes = [_sweep(system, width, exact, self._factor, self._by_band) for _ in range(count)]
        self.iterations += count
        (_, earlier), (change, later) = changes[count // 2 - 1], changes[-1]
        decay = (later / earlier) ** (0.5 / (count - count // 2)) if earlier else 0.0
        return change, min(max(decay, self._factor - 1), 1 - 1e-6)


@parallel_kernel
def _sweep(system: Floats, width: int, correction: Floats, factor: float, by_band: Floats) -> tuple[float, float]:
    """Even bands, then odd ones, which threads can share. Returns the largest change and the sum of squares."""
    east, south, diagonal, slope, imbalance = parts_of(system)
    peaks, squares = by_band
    bands = count_bands(len(slope), width)
    for first in range(2):
        for pair in prange((bands + 1 - first) // 2):
            band = first + 2 * signed(pair)
            peaks[band] = squares[band] = 0
            for node in nodes_in(band, len(slope), width):
                left = imbalance[node] - slope[node] * correction[node]
                left += inflow((east, south, diagonal), correction, node, width)
                change = factor * left / (slope[node] + total_conductance((east, south, diagonal), node, width))
                correction[node] += change
                peaks[band] = max(peaks[band], abs(change))
                squares[band] += change**2
    return peak_of(peaks, bands), total_of(squares, bands)
