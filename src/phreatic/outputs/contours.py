"""Lines of equal drawdown."""

from collections.abc import Iterable, Iterator
from itertools import count, takewhile

import numpy as np
import shapely
from contourpy import contour_generator

from phreatic.arrays import Floats
from phreatic.grid import Grid


def contour_levels(largest: float) -> list[float]:
    """0.05, 0.1, 0.2, 0.5, 1, 2, 5 m and so on, below the largest value."""
    series = (centimetres * 10**power / 100 for power in count() for centimetres in (5, 10, 20))
    return list(takewhile(lambda level: level < largest, series))


def contours(drawdown: Floats, grid: Grid) -> Iterator[tuple[float, shapely.LineString]]:
    """Each line with its level. A rise of the water table has the same levels, negative."""
    finite = drawdown[np.isfinite(drawdown)]
    rises = [-level for level in contour_levels(-float(finite.min()))]
    return lines_at((*rises[::-1], *contour_levels(float(finite.max()))), drawdown, grid)


def lines_at(levels: Iterable[float], values: Floats, grid: Grid) -> Iterator[tuple[float, shapely.LineString]]:
    west, south, east, north = grid.bounds
    # Repeating the outer cells on the grid's edge lets lines reach it, also on a single row.
    x, y = np.r_[west, grid.x, east], np.r_[north, grid.y, south]
    generator = contour_generator(x, y, np.pad(values, 1, mode="edge"), line_type="Separate")
    for level in levels:
        for points in generator.lines(level):
            yield level, shapely.LineString(points)
