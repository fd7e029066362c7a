"""Cut lines and polygons exactly by the cells of a grid."""

from typing import NamedTuple

import numpy as np
import shapely

from phreatic.inputs.maps.vectors import Shapes
from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.grid import Grid

ROUNDING = 1e-9  # of a cell: smaller pieces are rounding errors at a corner


class Pieces(NamedTuple):
    cells: Integers
    owners: Integers  # the feature that each piece is part of
    sizes: Floats  # m of line, or m2 of polygon


def cut_lines(lines: Shapes, owners: Integers, grid: Grid, active: Mask) -> Pieces:
    """A stretch along the edge between two active cells goes half to each; beside one, all of it to that."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    points = (points - (grid.west, grid.north)) / (grid.cell_size, -grid.cell_size)  # column, row
    joined = np.flatnonzero(line[:-1] == line[1:])
    start, step = points[joined], points[joined + 1] - points[joined]
    segment, fraction = _crossings(start, step, grid)
    inner = np.flatnonzero(segment[:-1] == segment[1:])
    segment, begin, end = segment[inner], fraction[inner], fraction[inner + 1]
    middle = start[segment] + step[segment] * ((begin + end) / 2)[:, None]
    length = np.hypot(*step[segment].T) * (end - begin)
    banks = np.stack([_active_cell(middle + nudge, active) for nudge in (-ROUNDING, ROUNDING)])
    wet = (banks >= 0) & (length > ROUNDING)
    share = np.broadcast_to(length * grid.cell_size / np.maximum(wet.sum(axis=0), 1), wet.shape)
    return _summed(banks[wet], np.broadcast_to(owners[line[joined]][segment], wet.shape)[wet], share[wet])


def cut_polygons(polygons: Shapes, owners: Integers, grid: Grid, active: Mask) -> Pieces:
    """Halves a window again and again, so that the work grows with the shore and not with the lake."""
    found: list[tuple[Integers, Integers, Floats]] = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    windows = _windows_around(polygons, grid)
    while len(polygons):
        x, y = grid.west + windows[:, ::2] * grid.cell_size, grid.north - windows[:, 1::2] * grid.cell_size
        polygons = shapely.intersection(polygons, shapely.box(x[:, 0], y[:, 1], x[:, 1], y[:, 0]))
        areas, counts = shapely.area(polygons), (windows[:, 2:] - windows[:, :2]).prod(axis=1)
        filled = areas > ROUNDING * grid.cell_area
        done = filled & ((counts == 1) | (areas / grid.cell_area > counts - ROUNDING))
        window, cells = _cells_in(windows[done], grid)
        found.append((cells, owners[done][window], (areas / np.maximum(counts, 1))[done][window]))
        rest = filled & ~done
        polygons, owners, windows = (
            np.tile(polygons[rest], 2),
            np.tile(owners[rest], 2),
            _halves(windows[rest]),
        )
    cells, owners, areas = (np.concatenate(column) for column in zip(*found, strict=True))
    wet = active.flat[cells]
    return _summed(cells[wet], owners[wet], areas[wet])


def grouped(labels: Integers) -> dict[int, Integers]:
    """The positions of each label, in order."""
    order = np.argsort(labels, kind="stable")
    distinct, firsts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True))


def _crossings(start: Floats, step: Floats, grid: Grid) -> tuple[Integers, Floats]:
    """For each segment in turn, the fractions of its length at which it starts, crosses an edge and ends."""
    every = np.arange(len(start))
    segments: list[Integers] = [every, every]
    fractions = [np.zeros(len(start)), np.ones(len(start))]
    for axis, last in enumerate((grid.columns, grid.rows)):
        ends = start[:, axis], start[:, axis] + step[:, axis]
        first = np.clip(np.floor(np.minimum(*ends)) + 1, 0, last + 1)
        counts = np.clip(np.ceil(np.maximum(*ends)), first, last + 1) - first
        segment, offset = _ranges(counts.astype(int))
        segments.append(segment)
        fractions.append((first[segment] + offset - start[segment, axis]) / step[segment, axis])
    segment, fraction = np.concatenate(segments), np.concatenate(fractions)
    order = np.lexsort((fraction, segment))
    return segment[order], fraction[order]


def _ranges(counts: Integers) -> tuple[Integers, Integers]:
    """range(count) for each count, end to end, and the position of the count that each number came from."""
    position = np.repeat(np.arange(len(counts)), counts)
    return position, np.arange(len(position)) - (np.cumsum(counts) - counts)[position]


def _active_cell(points: Floats, active: Mask) -> Integers:
    """The cell that holds each point, or -1 if it is inactive or off the grid."""
    column, row = np.clip(np.floor(points), -1, active.shape[::-1]).astype(int).T
    return np.where(np.pad(active, 1)[row + 1, column + 1], row * active.shape[1] + column, -1)


def _windows_around(polygons: Shapes, grid: Grid) -> Integers:
    """Left, top, right and bottom of the block of cells that holds each polygon: at least one cell, on the grid."""
    corners = shapely.bounds(polygons)[:, [0, 3, 2, 1]].reshape(-1, 2, 2)
    corners = (corners - (grid.west, grid.north)) / (grid.cell_size, -grid.cell_size)
    first = np.clip(np.floor(corners[:, 0]), 0, (grid.columns - 1, grid.rows - 1))
    return np.hstack([first, np.clip(np.ceil(corners[:, 1]), first + 1, (grid.columns, grid.rows))]).astype(int)


def _cells_in(windows: Integers, grid: Grid) -> tuple[Integers, Integers]:
    left, top, right, bottom = windows.T
    window, offset = _ranges((right - left) * (bottom - top))
    down, across = np.divmod(offset, (right - left)[window])
    return window, (top[window] + down) * grid.columns + left[window] + across


def _halves(windows: Integers) -> Integers:
    """Each window's first half along its longer side, then each one's second."""
    every, axis = np.arange(len(windows)), (windows[:, 2:] - windows[:, :2]).argmax(axis=1)
    first, second = windows.copy(), windows.copy()
    first[every, axis + 2] = second[every, axis] = (windows[every, axis] + windows[every, axis + 2]) // 2
    return np.concatenate([first, second])


def _summed(cells: Integers, owners: Integers, sizes: Floats) -> Pieces:
    """One piece for each feature in each cell."""
    features = int(owners.max(initial=0)) + 1
    keys, index = np.unique(cells * features + owners, return_inverse=True)
    return Pieces(keys // features, keys % features, np.bincount(index, sizes, len(keys)).astype(float))
