"""Lines that follow the flow in a plane of cells, spread evenly over it.

matplotlib's `streamplot` needs an even grid, which would blur thin layers and the cells around a well, and it is
slower. Contours of a stream function hold only for steady flow in a section. So the lines are traced here, all at once
and from the fluxes through the cells' faces. Positions are shares of the plane's width and height.
"""

from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask

SQUARES = 18  # along each side; they hold the starting points, and tell how crowded the lines are
STEP = 0.01
MAX_STEPS = 200  # from a starting point, in each direction
STRONG_PERCENTILE = 98
WEAKEST_SHARE = 1e-3  # of the strong fluxes; less is not drawn
STILL_FLUX = 1e-10  # m/d: rounding, in water at rest
# A line is kept if so many of the squares that it crosses, and such a share of them, have no line yet.
MIN_FREE_SQUARES = 3
MIN_FREE_SHARE = 0.5


class PlaneFluxes(NamedTuple):
    """Fluxes in m/d through the faces of a plane's cells, whose edges are in m. Arrays are (up, across)."""

    across_edges: Floats
    up_edges: Floats
    across: Floats
    up: Floats
    active: Mask

    def at(self, points: Floats) -> Floats:
        """Return the flux at rows of (across, up), with NaN outside the soil.

        Each component is linear between a cell's two faces, which keeps the cell's balance (Pollock 1988).
        """
        column, along = _cell_and_share(self.across_edges, points[:, 0])
        row, above = _cell_and_share(self.up_edges, points[:, 1])
        across = (1 - along) * self.across[row, column] + along * self.across[row, column + 1]
        up = (1 - above) * self.up[row, column] + above * self.up[row + 1, column]
        inside = self.active[row, column] & ((points >= 0) & (points <= 1)).all(axis=1)
        return np.where(inside[:, None], np.column_stack([across, up]), np.nan)


def flow_lines(fluxes: PlaneFluxes) -> list[Floats]:
    """Return lines as rows of (across, up), each in the direction of the flow. The longest come first."""
    middles = (np.arange(SQUARES) + 0.5) / SQUARES
    starts = np.stack(np.meshgrid(middles, middles), axis=-1).reshape(-1, 2)
    strengths = np.hypot(*fluxes.at(starts).T)
    if np.isnan(strengths).all():
        return []
    weakest = max(WEAKEST_SHARE * np.nanpercentile(strengths, STRONG_PERCENTILE), STILL_FLUX)
    steps = np.repeat([[-STEP], [STEP]], len(starts), axis=0)
    upstream, downstream = np.split(_trace(fluxes, np.tile(starts, (2, 1)), steps, weakest), 2, axis=1)
    joined = np.concatenate([upstream[:0:-1], downstream]).swapaxes(0, 1)
    lines = [line[~np.isnan(line[:, 0])] for line in joined]
    return _thin_out(sorted(lines, key=len, reverse=True))


def _cell_and_share(edges: Floats, positions: Floats) -> tuple[Integers, Floats]:
    """Return the cell that holds each position, and how far into that cell it lies."""
    indices = np.interp(np.fmax(positions, 0) * edges[-1], edges, np.arange(len(edges)))  # NaN becomes 0
    cells = np.minimum(indices.astype(int), len(edges) - 2)
    return cells, indices - cells


def _trace(fluxes: PlaneFluxes, starts: Floats, steps: Floats, weakest: float) -> Floats:
    """Follow the flow from all starts by the midpoint rule. Return (step, start, 2), with NaN after a line's end."""
    size = np.array([fluxes.across_edges[-1], fluxes.up_edges[-1]])

    def direction_at(points: Floats) -> Floats:
        flux = fluxes.at(points)
        velocity = np.where(np.hypot(*flux.T)[:, None] > weakest, flux / size, np.nan)
        return velocity / np.hypot(*velocity.T)[:, None]

    path = [starts]
    last_direction = direction_at(starts)
    while len(path) < MAX_STEPS and not np.isnan(last_direction).all():
        direction = direction_at(path[-1] + steps / 2 * last_direction)
        has_turned = (direction * last_direction).sum(axis=1) < 0  # it has passed a well, or a point without flow
        direction[has_turned] = np.nan
        path.append(path[-1] + steps * direction)
        last_direction = direction
    return np.array(path)


def _thin_out(lines: list[Floats]) -> list[Floats]:
    """Keep whole lines first, if enough of their way is free. Then fill the gaps with pieces of the others."""
    squares_of_lines = [(line * SQUARES).astype(int).clip(0, SQUARES - 1).dot([1, SQUARES]).tolist() for line in lines]
    free = set(range(SQUARES**2))
    kept = []
    for in_pieces in (False, True):
        for line, squares in zip(lines, squares_of_lines, strict=True):
            if len(free.intersection(squares)) < MIN_FREE_SQUARES:
                continue
            part = _longest_run(np.array([square in free for square in squares])) if in_pieces else slice(None)
            crossed = set(squares[part])
            if len(free & crossed) >= max(MIN_FREE_SQUARES, MIN_FREE_SHARE * len(crossed)):
                free -= crossed
                kept.append(line[part])
    return kept


def _longest_run(marks: Mask) -> slice:
    runs = np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
    return slice(*runs[np.diff(runs).argmax()])
