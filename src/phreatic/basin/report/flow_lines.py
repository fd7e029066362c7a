"""Lines that follow the flow in a plane, spread evenly over it. Positions are shares of its width and height."""

from itertools import product
from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats, Mask

SQUARES = 18  # along each side; they hold the seeds, and tell how crowded the lines are
STEP, MOST_STEPS = 0.01, 200  # from a seed, in each direction
WEAKEST = 1e-3  # of the strong fluxes; less is not drawn
STRONG = 98  # percentile
STILL = 1e-10  # m/d: rounding, in water at rest
FEWEST_SQUARES, FREE_SHARE = 3, 0.5  # of those that a line crosses, so many must be new


class PlaneFlow(NamedTuple):
    """Fluxes in m/d through the faces of a plane's cells. Arrays are (up, across)."""

    across_edges: Floats
    up_edges: Floats
    across: Floats
    up: Floats
    active: Mask

    def at(self, points: Floats) -> Floats:
        """Each component is linear between a cell's two faces, which keeps its balance (Pollock 1988). NaN outside."""
        column, along = _cell_and_share(self.across_edges, points[:, 0])
        row, above = _cell_and_share(self.up_edges, points[:, 1])
        across = (1 - along) * self.across[row, column] + along * self.across[row, column + 1]
        up = (1 - above) * self.up[row, column] + above * self.up[row + 1, column]
        inside = self.active[row, column] & ((points >= 0) & (points <= 1)).all(axis=1)
        return np.where(inside[:, None], np.column_stack([across, up]), np.nan)


def flow_lines(flow: PlaneFlow) -> list[Floats]:
    """Each is rows of (across, up), in the direction of the flow. The longest come first."""
    middles = (np.arange(SQUARES) + 0.5) / SQUARES
    seeds = np.stack(np.meshgrid(middles, middles), axis=-1).reshape(-1, 2)
    strengths = np.hypot(*flow.at(seeds).T)
    if np.isnan(strengths).all():
        return []
    weakest = max(WEAKEST * np.nanpercentile(strengths, STRONG), STILL)
    steps = np.repeat([[-STEP], [STEP]], len(seeds), axis=0)
    upstream, downstream = np.split(_traced(flow, np.tile(seeds, (2, 1)), steps, weakest), 2, axis=1)
    lines = [line[~np.isnan(line[:, 0])] for line in np.concatenate([upstream[:0:-1], downstream]).swapaxes(0, 1)]
    return _spread(sorted(lines, key=len, reverse=True))


def _cell_and_share(edges: Floats, positions: Floats) -> tuple[np.ndarray, Floats]:
    places = np.interp(np.fmax(positions, 0) * edges[-1], edges, np.arange(len(edges)))  # NaN becomes 0
    cells = np.minimum(places.astype(int), len(edges) - 2)
    return cells, places - cells


def _traced(flow: PlaneFlow, seeds: Floats, steps: Floats, weakest: float) -> Floats:
    """All seeds at once, by the midpoint rule: (step, seed, 2), NaN after a line has ended."""
    size = np.array([flow.across_edges[-1], flow.up_edges[-1]])

    def heading(points: Floats) -> Floats:
        flux = flow.at(points)
        velocity = np.where(np.hypot(*flux.T)[:, None] > weakest, flux / size, np.nan)
        return velocity / np.hypot(*velocity.T)[:, None]

    path, before = [seeds], heading(seeds)
    while len(path) < MOST_STEPS and not np.isnan(before).all():
        now = heading(path[-1] + steps / 2 * before)
        now[(now * before).sum(axis=1) < 0] = np.nan  # it has passed a well, or a point without flow
        path.append(path[-1] + steps * now)
        before = now
    return np.array(path)


def _spread(lines: list[Floats]) -> list[Floats]:
    """Whole lines first, if enough of their way is free. Then pieces of the others fill the gaps."""
    ways = [(line * SQUARES).astype(int).clip(0, SQUARES - 1).dot([1, SQUARES]).tolist() for line in lines]
    free, kept = set(range(SQUARES**2)), []
    for in_pieces, (line, squares) in product((False, True), zip(lines, ways, strict=True)):
        if len(free.intersection(squares)) < FEWEST_SQUARES:
            continue
        part = _longest_run(np.array([square in free for square in squares])) if in_pieces else slice(None)
        crossed = set(squares[part])
        if len(free & crossed) >= max(FEWEST_SQUARES, FREE_SHARE * len(crossed)):
            free -= crossed
            kept.append(line[part])
    return kept


def _longest_run(marks: Mask) -> slice:
    runs = np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
    return slice(*runs[np.diff(runs).argmax()])
