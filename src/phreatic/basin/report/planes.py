"""The planes in which a basin is shown, and what lies in each: cells, lines and named features.

Cells are sampled on a fixed number of pixels, so neither memory nor the page grows with the grid. A line is an array
with rows of (across, up) in m; a row of NaN parts one piece from the next.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.model import BasinGrid
from phreatic.basin.report.flow_lines import PlaneFluxes, flow_lines
from phreatic.basin.solver.snapshot import BasinSnapshot
from phreatic.model.arrays import Floats, Integers, Mask

WIDTH = 294  # of a plane on the page, in points
PIXELS_PER_POINT = 1.5
# The least and the greatest width over height. A plane beyond these is stretched.
SECTION_ASPECTS = (1.0, 2.0)
PLAN_ASPECTS = (0.6, 4.0)
ARROWHEAD = np.array([[-3, -1.7], [0, 0], [-3, 1.7]])  # points, along and across a flow line


@dataclass(frozen=True, eq=False)
class Plane:
    """A section along x or y through one `row` of cells; or the plan, whose axis `up` is y."""

    grid: BasinGrid
    across: str
    up: str = "z"
    row: int = 0

    @property
    def is_plan(self) -> bool:
        """Whether this is the view from above."""
        return self.up == "y"

    @property
    def normal(self) -> str:
        """The axis that points out of the plane."""
        return next(axis for axis in "xyz" if axis not in (self.across, self.up))

    @property
    def position(self) -> float:
        """Where a section lies along that axis, in m."""
        return float(self.grid.centres(self.normal)[self.row])

    @property
    def title(self) -> str:
        """The plane's heading on the page."""
        if self.is_plan:
            return "Plan"
        if len(self.grid.widths(self.normal)) == 1:
            return f"Section along {self.across}"
        return f"Section along {self.across}, at {self.normal} = {self.position:g} m"

    @cached_property
    def lengths(self) -> tuple[float, float]:
        """The plane's width and height in m."""
        return self.grid.length(self.across), self.grid.length(self.up)

    @cached_property
    def size(self) -> tuple[int, int]:
        """The plane's width and height on the page, in points."""
        aspect = self.lengths[0] / self.lengths[1]
        tallest, flattest = PLAN_ASPECTS if self.is_plan else SECTION_ASPECTS
        return WIDTH, round(WIDTH / min(max(aspect, tallest), flattest))

    @property
    def exaggeration(self) -> float:
        """The scale of the upward axis over that of the other; 1 if they differ only by the rounding of the size."""
        ratio = (self.size[1] / self.lengths[1]) / (self.size[0] / self.lengths[0])
        return ratio if abs(ratio - 1) > 0.02 else 1.0

    @cached_property
    def active(self) -> Mask:
        """Marks the plane's cells that hold soil, as (up, across)."""
        return ~np.isnan(self.grid.land) if self.is_plan else self.cut(self.grid.active)

    def cut(self, values: np.ndarray) -> np.ndarray:
        """Return the part of an array (z, y, x), or of a map, that lies in a section."""
        return values[..., self.row, :] if self.across == "x" else values[..., self.row]

    def holds(self, x: float, y: float) -> bool:
        """Tell whether a point lies in the plane's cells. The plan holds every point."""
        return self.is_plan or self.grid.index(self.normal, y if self.across == "x" else x) == self.row

    def pixels(self, values: np.ndarray) -> np.ndarray:
        """Sample the plane's cells on its pixels, each of which has the value of its cell. Row 0 is the lowest."""
        return values[np.ix_(*self._pixel_cells)]

    def smooth_pixels(self, values: Floats) -> Floats:
        """Sample the plane's cells on its pixels, linearly between the centres of the cells that have a value."""
        known = ~np.isnan(values)
        weights = np.where(self.pixels(known), self._interpolate(known.astype(float)), np.nan)
        return self._interpolate(np.where(known, values, 0)) / weights

    def outlines(self, classes: Integers) -> Floats:
        """Return the line along the faces between cells of different classes, and around the active cells."""
        pixels = np.pad(self.pixels(np.where(self.active, classes, -1)), 1, constant_values=-1)
        level_edges = np.diff(pixels, axis=0)[:, 1:-1] != 0
        upright_edges = np.diff(pixels, axis=1)[1:-1].T != 0
        pieces = [[(start, row), (stop, row)] for row, start, stop in _runs(level_edges)]
        pieces += [[(column, start), (column, stop)] for column, start, stop in _runs(upright_edges)]
        return joined(map(np.array, pieces)) * self.lengths / self._pixel_counts

    def surface(self, heights: Floats) -> Floats:
        """Return the line of a map's heights along a section."""
        return np.column_stack([self._nodes(self.across), np.pad(self.cut(heights), 1, mode="edge")])

    def zero_contour(self, values: Floats) -> Floats:
        """Return the line along which the values of the plane's cells pass zero."""
        padded = np.ma.masked_invalid(np.pad(values, 1, mode="edge"))
        contours = contour_generator(self._nodes(self.across), self._nodes(self.up), padded).lines(0)
        return joined(map(np.asarray, contours))

    def flow_lines(self, snapshot: BasinSnapshot) -> Floats:
        """Return the flow lines as one line, with an arrowhead in the middle of each."""
        pieces = []
        for shares in flow_lines(self._fluxes(snapshot)):
            points = shares.clip(0, 1) * self.size  # on the page, where an arrowhead must keep its shape
            middle = len(points) // 2
            direction = points[middle] - points[middle - 1]
            cosine, sine = direction / (np.hypot(*direction) or 1)
            pieces += [points, points[middle] + ARROWHEAD @ [[cosine, sine], [-sine, cosine]]]
        return joined(pieces) / self.size * self.lengths

    @property
    def _pixel_counts(self) -> Floats:
        return np.multiply(self.size, PIXELS_PER_POINT).round()

    @cached_property
    def _pixel_centres(self) -> dict[str, Floats]:
        """The positions in m of the rows of pixels, and then of their columns, by the name of the axis."""
        across, up = ((np.arange(count) + 0.5) / count for count in self._pixel_counts)
        return {self.up: up * self.lengths[1], self.across: across * self.lengths[0]}

    @cached_property
    def _pixel_cells(self) -> list[Integers]:
        return [np.searchsorted(self.grid.edges(axis)[1:-1], centres) for axis, centres in self._pixel_centres.items()]

    def _interpolate(self, values: Floats) -> Floats:
        """Interpolate to the pixels along one axis and then the other, which is far quicker than point by point."""
        for axis, centres in self._pixel_centres.items():
            index = np.interp(centres, self.grid.centres(axis), np.arange(len(values)))
            below = values[index.astype(int)].T
            above = values[np.ceil(index).astype(int)].T
            values = below + index % 1 * (above - below)
        return values

    def _nodes(self, axis: str) -> Floats:
        """Return the cells' centres and both ends of an axis, so that lines reach the edges."""
        return np.concatenate([[0], self.grid.centres(axis), [self.grid.length(axis)]])

    def _fluxes(self, snapshot: BasinSnapshot) -> PlaneFluxes:
        """Return the fluxes within the plane. In the plan they are those of all layers together."""
        flows = [np.nan_to_num(getattr(snapshot.flow, axis)) for axis in (self.across, self.up)]
        if self.is_plan:
            across, up = (flow.sum(axis=0) for flow in flows)
            thickness = self.grid.length("z")
        else:
            across, up = map(self.cut, flows)
            thickness = self.grid.widths(self.normal)[self.row]
        return PlaneFluxes(
            across_edges=self.grid.edges(self.across),
            up_edges=self.grid.edges(self.up),
            across=across / self.grid.widths(self.up)[:, None] / thickness,
            up=up / self.grid.widths(self.across) / thickness,
            active=self.active,
        )


class PlaneFeature(NamedTuple):
    """Something in a plane that stays the same at all times, such as a well."""

    kind: str  # a key of `sections.SYMBOLS`
    name: str  # empty if it gets no label
    line: Floats


def choose_planes(project: BasinProject) -> list[Plane]:
    """Return the sections and the plan that have several cells in both directions; so none for one row of cells.

    Sections cross the first well, or else the first observation, or else the middle of the basin.
    """
    grid = project.basin.grid
    points = [(well.x, well.y) for well in project.basin.wells] + [(point.x, point.y) for point in project.observations]
    if points:
        row = grid.index("y", points[0][1])
        column = grid.index("x", points[0][0])
    else:
        rows, columns = np.nonzero(grid.active.any(axis=0))
        middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        row = int(rows[middle])
        column = int(columns[middle])
    planes = [Plane(grid, "x", "z", row), Plane(grid, "y", "z", column), Plane(grid, "x", "y")]
    return [plane for plane in planes if len(grid.widths(plane.across)) > 1 and len(grid.widths(plane.up)) > 1]


def features_in(project: BasinProject, plane: Plane, planes: list[Plane]) -> list[PlaneFeature]:
    """Return the outlines, streams, wells and observation points in a plane; in the plan also the sections' places."""
    if plane.is_plan:
        return list(_features_in_plan(project, plane, planes))
    return list(_features_in_section(project, plane))


def _features_in_plan(project: BasinProject, plan: Plane, planes: list[Plane]) -> Iterator[PlaneFeature]:
    yield PlaneFeature("outline", "", plan.outlines(np.zeros(plan.active.shape, int)))
    for section in planes:
        if not section.is_plan:
            ends = np.array([[0, section.position], [section.lengths[0], section.position]])
            yield PlaneFeature("section", "", ends if section.across == "x" else ends[:, ::-1])
    for stream in project.basin.streams:
        yield PlaneFeature("stream", stream.name, np.array(stream.path))
    for well in project.basin.wells:
        yield PlaneFeature("well", well.name, np.array([[well.x, well.y]]))
    for point in project.observations:
        yield PlaneFeature("observation", point.name, np.array([[point.x, point.y]]))


def _features_in_section(project: BasinProject, section: Plane) -> Iterator[PlaneFeature]:
    def land_at(position: float) -> float:
        return float(section.cut(section.grid.land)[section.grid.index(section.across, position)])

    yield PlaneFeature("outline", "", section.outlines(section.cut(project.basin.formation_numbers())))
    for stream in project.basin.streams:
        path = stream.path if section.across == "x" else [(y, x) for x, y in stream.path]
        for (start, before), (stop, after) in pairwise(path):
            if (before <= section.position) != (after <= section.position):
                crossing = start + (stop - start) * (section.position - before) / (after - before)
                banks = [[crossing + side * stream.width / 2, land_at(crossing)] for side in (-1, 1)]
                yield PlaneFeature("stream", stream.name, np.array(banks))
    for well in project.basin.wells:
        if section.holds(well.x, well.y):
            position = getattr(well, section.across)
            ends = np.clip(well.screen, 0, land_at(position))
            yield PlaneFeature("screen", well.name, np.array([[position, end] for end in ends]))
    for point in project.observations:
        if section.holds(point.x, point.y):
            position = getattr(point, section.across)
            height = land_at(position) if point.z is None else point.z
            yield PlaneFeature("observation", point.name, np.array([[position, height]]))


def joined(pieces: Iterable[Floats]) -> Floats:
    """Join pieces into one line with gaps, which matplotlib draws much faster than many lines."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([np.empty((0, 2)), *(part for piece in pieces for part in (piece, gap))])


def _runs(marked: Mask) -> Iterable[tuple[int, int, int]]:
    """Return the row, start and stop of each unbroken run of marks."""
    changes = np.diff(marked.astype(int), axis=1, prepend=0, append=0)
    rows, starts = np.nonzero(changes > 0)
    _, stops = np.nonzero(changes < 0)
    return zip(rows, starts, stops, strict=True)
