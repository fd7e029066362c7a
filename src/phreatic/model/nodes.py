"""Conversions between a region's maps and those of the kernels.

The kernels' maps have a halo: a ring of inactive nodes around the grid, so that every cell has eight neighbours.
A *cell* is a flat index into a map without the halo, and a *node* is a flat index into a map with it.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from phreatic.model.arrays import Integers
from phreatic.model.grid import Grid


def with_halo(values: NDArray[Any], dtype: DTypeLike = float, halo: float = 0) -> NDArray[Any]:
    """Return a copy of a map, with a halo of the given value around it."""
    padded = np.full((values.shape[0] + 2, values.shape[1] + 2), halo, dtype)
    padded[1:-1, 1:-1] = values
    return padded


def without_halo(values: NDArray[Any]) -> NDArray[Any]:
    """Return a view of a map, or of a stack of maps, that leaves out the halo."""
    return values[..., 1:-1, 1:-1]


def nodes_of(grid: Grid, cells: Integers) -> Integers:
    """Return the node of each cell."""
    rows, columns = np.divmod(np.asarray(cells, np.int64), grid.columns)
    return (rows + 1) * (grid.columns + 2) + columns + 1


def cells_of(grid: Grid, nodes: Integers) -> Integers:
    """Return the cell of each node. None of the nodes may lie in the halo."""
    rows = nodes // (grid.columns + 2)
    return nodes - 2 * rows - (grid.columns + 1)  # less the halo's nodes that come before each
