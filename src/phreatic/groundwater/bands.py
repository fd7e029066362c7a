"""Maps as flat runs of nodes, cut into bands of rows.

One long loop keeps vector instructions full where short rows would not. It passes over the halo too, whose
nodes have no links. Threads take whole bands, and sums go by band, so results do not depend on the threads.
"""

import numpy as np
from numba import prange

from phreatic._numba.kernels import counter, inlined, parallel_kernel, signed, single, unsigned
from phreatic.model.arrays import Floats

BAND = 16  # rows; even, so that no block of the multigrid straddles two bands


@inlined
def count_bands(size: int, width: int) -> int:
    return (size // width - 2 + BAND - 1) // BAND


@inlined
def nodes_in(band: int, size: int, width: int) -> range:
    first_row = 1 + BAND * signed(band)
    return range(unsigned(first_row * width + 1), unsigned(min((first_row + BAND) * width, size - width) - 1))


@inlined
def larger_size(bits: int, value: float) -> int:
    """A running maximum of magnitudes, kept as their bit pattern: unlike one of floats, it is vectorised."""
    return max(counter(bits), np.float32(abs(value)).view(np.int32))  # type: ignore[return-value]


@inlined
def size_of(bits: int) -> float:
    return single(np.int32(bits).view(np.float32))


@inlined
def total_of(by_band: Floats, bands: int) -> float:
    total = 0.0
    for band in range(bands):
        total += by_band[band]
    return total


@inlined
def peak_of(by_band: Floats, bands: int) -> float:
    peak = 0.0
    for band in range(bands):
        peak = max(peak, by_band[band])
    return peak


@parallel_kernel
def largest_size(values: Floats) -> float:
    """The largest magnitude of values in single precision; NaN if one of them is."""
    bits = counter(0)
    for node in prange(len(values)):
        bits = max(bits, larger_size(counter(0), values[node]))
    return size_of(bits)
