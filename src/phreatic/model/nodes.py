"""Between a region's maps and the kernels', which have a halo of inactive nodes around them."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from phreatic.model.arrays import Integers
from phreatic.model.grid import Grid


def with_halo(values: NDArray[Any], dtype: DTypeLike = float, halo: float = 0) -> NDArray[Any]:
    padded = np.full((values.shape[0] + 2, values.shape[1] + 2), halo, dtype)
    padded[1:-1, 1:-1] = values
    return padded


def without_halo(values: NDArray[Any]) -> NDArray[Any]:
    return values[..., 1:-1, 1:-1]


def nodes_of(grid: Grid, cells: Integers) -> Integers:
    """Flat indices of cells in a map with a halo."""
    rows, columns = np.divmod(np.asarray(cells, np.int64), grid.columns)
    return (rows + 1) * (grid.columns + 2) + columns + 1


def cells_of(grid: Grid, nodes: Integers) -> Integers:
    rows, columns = np.divmod(nodes, grid.columns + 2)
    return (rows - 1) * grid.columns + columns - 1
