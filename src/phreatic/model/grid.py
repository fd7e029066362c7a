"""Geometry of the raster. Row 0 is the northernmost, and nodes lie at cell centres."""

import math
from dataclasses import dataclass

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Grid:
    """Square cells in a projected CRS whose unit is the metre."""

    crs: str  # anything that PROJ reads: "EPSG:28992" or WKT
    west: float
    north: float
    cell_size: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a map: rows, then columns."""
        return self.rows, self.columns

    @property
    def cell_area(self) -> float:
        """The area of one cell, in m2."""
        return self.cell_size**2

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The coordinates of the outer edges: west, south, east and north."""
        south = self.north - self.rows * self.cell_size
        return self.west, south, self.west + self.columns * self.cell_size, self.north

    @property
    def x(self) -> Floats:
        """The x of each column's centre, from west to east."""
        return self.west + (np.arange(self.columns) + 0.5) * self.cell_size

    @property
    def y(self) -> Floats:
        """The y of each row's centre, from north to south."""
        return self.north - (np.arange(self.rows) + 0.5) * self.cell_size

    def contains(self, x: float, y: float) -> bool:
        """Tell whether a point lies on the grid or on its edge."""
        west, south, east, north = self.bounds
        return west <= x <= east and south <= y <= north

    def cell_of(self, x: float, y: float) -> tuple[int, int]:
        """Return the row and the column of a point. The grid's east and south edges belong to the last cells."""
        if not self.contains(x, y):
            raise ValueError(f"({x}, {y}) is not on the grid")
        row = int((self.north - y) // self.cell_size)
        column = int((x - self.west) // self.cell_size)
        return min(row, self.rows - 1), min(column, self.columns - 1)

    def share(self, x: float, y: float, active: Mask) -> tuple[Integers, Floats]:
        """Share a point in an active cell among the active cells around it. Return them, and weights that sum to one.

        The weights are the elements' bilinear shape functions, so they change smoothly with the point.
        """
        row = min(max((self.north - y) / self.cell_size - 0.5, 0), self.rows - 1)
        column = min(max((x - self.west) / self.cell_size - 0.5, 0), self.columns - 1)
        weights = {
            r * self.columns + c: (1 - abs(row - r)) * (1 - abs(column - c))
            for r in (math.floor(row), math.ceil(row))
            for c in (math.floor(column), math.ceil(column))
            if active[r, c]
        }
        shares = np.array(list(weights.values()), dtype=float)
        return np.array(list(weights)), shares / shares.sum()


def outer_ring(active: Mask) -> Mask:
    """Return a map of the active cells that have a face on the grid's edge or on an inactive cell."""
    padded = np.pad(active, 1)
    return active & ~(padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:])
