"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]
Record = Any  # one element of such an array, whose fields kernels read as attributes


def flat(maps: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """Views of contiguous maps as runs of nodes, which is how kernels take them."""
    return tuple(values.ravel() for values in maps)
