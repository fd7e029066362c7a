"""How the aquifer's kernels walk over a map: as one flat run of nodes, cut into bands of rows.

One long loop keeps vector instructions full where short rows would not. It passes over the halo too, which is harmless
because those nodes have no conductances. Threads take whole bands and sums are made band by band, so results do not
depend on the number of threads.

In every kernel, `size` is the number of nodes in a flat map and `width` the number in a row, both with the halo.
"""

import numpy as np
from numba import prange

from phreatic._numba.kernels import counter, inlined, parallel_kernel, signed, single, unsigned
from phreatic.model.arrays import Floats

BAND_ROWS = 16  # even, so that no block of the multigrid straddles two bands


@inlined
def count_bands(size: int, width: int) -> int:
    """Return the number of bands that cover the rows within the halo."""
    rows = size // width - 2
    return (rows + BAND_ROWS - 1) // BAND_ROWS


@inlined
def nodes_in(band: int, size: int, width: int) -> range:
    """Return the flat indices of a band's nodes. Each of them has all eight neighbours on the map."""
    first_row = 1 + BAND_ROWS * signed(band)
    end_of_band = min((first_row + BAND_ROWS) * width, size - width)
    return range(unsigned(first_row * width + 1), unsigned(end_of_band - 1))


@inlined
def max_magnitude_bits(bits: int, value: float) -> int:
    """Take a value into a running maximum of magnitudes, which starts at 0 and is read with `float_from_bits`.

    The maximum is kept as the bit pattern of a single-precision number. Those sort as the numbers do, and the compiler
    vectorises a maximum of integers but not one of floats.
    """
    return max(counter(bits), np.float32(abs(value)).view(np.int32))  # type: ignore[return-value]


@inlined
def float_from_bits(bits: int) -> float:
    """Return the single-precision number that has this bit pattern."""
    return single(np.int32(bits).view(np.float32))


@inlined
def sum_of_bands(by_band: Floats, bands: int) -> float:
    """Add up the bands' results, always in the same order."""
    total = 0.0
    for band in range(bands):
        total += by_band[band]
    return total


@inlined
def max_of_bands(by_band: Floats, bands: int) -> float:
    """Return the largest of the bands' results, none of which is negative."""
    largest = 0.0
    for band in range(bands):
        largest = max(largest, by_band[band])
    return largest


@parallel_kernel
def max_magnitude(values: Floats) -> float:
    """Return the largest absolute value in a flat map, in single precision, or NaN if the map holds one."""
    bits = counter(0)
    for node in prange(len(values)):
        bits = max(bits, max_magnitude_bits(counter(0), values[node]))
    return float_from_bits(bits)
