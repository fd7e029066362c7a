"""The planes in which a basin is shown, and how their cells become pixels and paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from contourpy import contour_generator

from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.model import BasinGrid
from phreatic.basin.report.flow_lines import PlaneFlow, flow_lines
from phreatic.basin.report.plots import Scale, line
from phreatic.basin.solver.snapshot import BasinSnapshot
from phreatic.model.arrays import Floats, Integers, Mask

WIDTH = 400  # of a plane, in the page's units
SHARPNESS = 1.5  # pixels in each of those units
TALLEST, FLATTEST = 1.0, 2.2  # width over height; a plane beyond these is stretched
ARROW = np.array([[-4, -2.2], [0, 0], [-4, 2.2]])  # along and across a line


@dataclass(frozen=True, eq=False)
class Plane:
    """A section along x or y, through one row of cells; or the plan, whose `up` is y."""

    grid: BasinGrid
    across: str
    up: str = "z"
    row: int = 0

    @property
    def is_plan(self) -> bool:
        return self.up == "y"

    @property
    def normal(self) -> str:
        return next(axis for axis in "xyz" if axis not in (self.across, self.up))

    @property
    def position(self) -> float:
        return float(self.grid.centres(self.normal)[self.row])

    @cached_property
    def size(self) -> tuple[int, int]:
        return WIDTH, round(WIDTH / min(max(self._aspect, TALLEST), FLATTEST))

    @property
    def stretch(self) -> float:
        """How much the upward axis is exaggerated."""
        return self._aspect * self.size[1] / self.size[0]

    @cached_property
    def x(self) -> Scale:
        return Scale(0, self.grid.edges(self.across)[-1], 0, self.size[0])

    @cached_property
    def y(self) -> Scale:
        return Scale(0, self.grid.edges(self.up)[-1], self.size[1], 0)

    @cached_property
    def active(self) -> Mask:
        return ~np.isnan(self.grid.land) if self.is_plan else self.cut(self.grid.active)

    def cut(self, values: np.ndarray) -> np.ndarray:
        """The part of an array (z, y, x), or of a map, that lies in a section."""
        return values[..., self.row, :] if self.across == "x" else values[..., self.row]

    def holds(self, x: float, y: float) -> bool:
        return self.is_plan or self.grid.index(self.normal, y if self.across == "x" else x) == self.row

    def pixels(self, values: np.ndarray) -> np.ndarray:
        """Each has the value of its cell. The first row is the top."""
        return values[np.ix_(*self._cells)]

    def smooth_pixels(self, values: Floats) -> Floats:
        """Linear between the centres of the cells that have a value."""
        known = ~np.isnan(values)
        weights = np.where(self.pixels(known), self._interpolated(1.0 * known), np.nan)
        return self._interpolated(np.where(known, values, 0)) / weights

    def outlines(self, classes: Integers) -> str:
        """The faces between cells of different classes, and around the cells that are active."""
        pixels = np.pad(self.pixels(np.where(self.active, classes, -1)), 1, constant_values=-1)
        level, upright = np.diff(pixels, axis=0)[:, 1:-1] != 0, np.diff(pixels, axis=1)[1:-1].T != 0
        paths = [f"M{start:g},{at:g}H{stop:g}" for at, start, stop in _runs(level)]
        return "".join(paths + [f"M{at:g},{start:g}V{stop:g}" for at, start, stop in _runs(upright)])

    def surface(self, heights: Floats) -> str:
        """A map's heights along a section."""
        return line(self.x(self._nodes(self.across)), self.y(np.pad(self.cut(heights), 1, mode="edge")))

    def zero_contour(self, values: Floats) -> str:
        across, up = self._nodes(self.across), self._nodes(self.up)
        contours = contour_generator(across, up, np.ma.masked_invalid(np.pad(values, 1, mode="edge"))).lines(0)
        return "".join(line(self.x(part[:, 0]), self.y(part[:, 1])) for part in map(np.asarray, contours))

    def flow_lines(self, snapshot: BasinSnapshot) -> str:
        """With an arrow in the middle of each."""
        paths = []
        for shares in flow_lines(self._flow(snapshot)):
            points = np.abs([0, 1] - shares.clip(0, 1)) * self.size
            middle = len(points) // 2
            heading = points[middle] - points[middle - 1]
            along, aside = heading / (np.hypot(*heading) or 1)
            arrow = points[middle] + ARROW @ [[along, aside], [-aside, along]]
            paths += [points, arrow]
        return "".join(line(*path.round(1).T) for path in paths)

    @property
    def _aspect(self) -> float:
        return float(self.grid.edges(self.across)[-1] / self.grid.edges(self.up)[-1])

    @cached_property
    def _places(self) -> tuple[Floats, Floats]:
        """Of the rows and the columns of pixels, in m."""
        across, up = ((np.arange(count) + 0.5) / count for count in np.multiply(self.size, SHARPNESS).round())
        return up[::-1] * self.y.high, across * self.x.high

    @cached_property
    def _cells(self) -> list[Integers]:
        axes = zip((self.up, self.across), self._places, strict=True)
        return [np.searchsorted(self.grid.edges(axis)[1:-1], places) for axis, places in axes]

    def _interpolated(self, values: Floats) -> Floats:
        """At the pixels: along one axis and then the other, which is far quicker than point by point."""
        for axis, places in zip((self.up, self.across), self._places, strict=True):
            index = np.interp(places, self.grid.centres(axis), np.arange(len(values)))
            below, above = values[index.astype(int)].T, values[np.ceil(index).astype(int)].T
            values = below + index % 1 * (above - below)
        return values

    def _nodes(self, axis: str) -> Floats:
        """The centres and both ends, so that lines reach the edges."""
        return np.concatenate([[0], self.grid.centres(axis), self.grid.edges(axis)[-1:]])

    def _flow(self, snapshot: BasinSnapshot) -> PlaneFlow:
        """In a plan, that of all layers together."""
        across, up = (np.nan_to_num(getattr(snapshot.flow, axis)) for axis in (self.across, self.up))
        across, up = (across.sum(axis=0), up.sum(axis=0)) if self.is_plan else (self.cut(across), self.cut(up))
        widths = getattr(self.grid, f"d{self.normal}")
        depth = widths.sum() if self.is_plan else widths[self.row]
        x, y = self.grid.edges(self.across), self.grid.edges(self.up)
        return PlaneFlow(x, y, across / np.diff(y)[:, None] / depth, up / np.diff(x) / depth, self.active)


def planes_of(project: BasinProject) -> list[Plane]:
    """None for a row of cells. Sections cross the first well or observation, or else the middle."""
    grid = project.basin.grid
    if sum(count > 1 for count in grid.shape) < 2:
        return []
    rows, columns = np.nonzero(grid.active.any(axis=0))
    middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
    points = [(each.x, each.y) for each in project.basin.wells] + [(each.x, each.y) for each in project.observations]
    x, y = points[0] if points else (grid.centres("x")[columns[middle]], grid.centres("y")[rows[middle]])
    planes = [
        Plane(grid, "x", "z", grid.index("y", y)),
        Plane(grid, "y", "z", grid.index("x", x)),
        Plane(grid, "x", "y"),
    ]
    return [plane for plane in planes if min(len(grid.centres(axis)) for axis in (plane.across, plane.up)) > 1]


def _runs(marked: Mask) -> list[list[float]]:
    """The row, start and stop of each unbroken run of marks, in the page's units."""
    changes = np.diff(marked.astype(int), axis=1, prepend=0, append=0)
    (rows, starts), (_, stops) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    runs: list[list[float]] = (np.column_stack([rows, starts, stops]) / SHARPNESS).round(1).tolist()
    return runs
