"""The basin's states at a few times: sections and a plan, or profiles if it is one row of cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.report.planes import Plane, planes_of
from phreatic.basin.report.plots import Curve, dots, line, plot, round_span, time_unit
from phreatic.basin.report.shades import WETTER, Shades, even_shades, pressure_shades
from phreatic.basin.results.recorder import Course, Step
from phreatic.basin.solver.snapshot import SATURATED_FROM, BasinSnapshot
from phreatic.model.arrays import Floats
from phreatic.report.charts import Chart

MOST_FRAMES = 21
MOST_CURVES = 8  # as many as the style sheet has colours
MOST_POINTS = 2000  # of a profile
MOST_LABELS = 8
LEAST_CHANGE = 1e-4  # m
PROFILE_SIZE, WIDE_SIZE = (280, 260), (560, 220)
TITLES = {
    "pressure_head": "Pressure head (m)",
    "water_content": "Water content",
    "water_table": "Water table (m)",
    "depth": "Depth of the water table (m)",
}
SYMBOLS = {
    "table": ("line table", "Water table"),
    "saturation": ("line saturation", "Any other edge of saturation"),
    "flow": ("line flow", "Flow line"),
    "dot observed": ("dot observed", "Measured water table"),
    "outline": ("line outline", "Edge of a formation"),
    "stream": ("line stream", "BasinStream"),
    "well": ("line well", "BasinWell"),
    "spot": ("dot", "Observation"),
    "cut": ("line cut", "Section"),
}

Paths = list[tuple[str, str]]  # each with its classes in the style sheet


class Panel(NamedTuple):
    quantity: str
    pixels: Floats
    paths: Paths


@dataclass
class View:
    """One plane at every time that is shown."""

    plane: Plane
    fixed: Paths
    labels: list[tuple[float, float, str]]
    frames: list[list[Panel]] = field(default_factory=list)

    @property
    def title(self) -> str:
        plane = self.plane
        if plane.is_plan:
            return "Plan"
        several = len(plane.grid.centres(plane.normal)) > 1
        return f"Section along {plane.across}" + (f", at {plane.normal} = {plane.position:g} m" if several else "")


class Gallery:
    """Takes every step, and keeps pictures of a few."""

    def __init__(self, course: Course) -> None:
        self.course, self.grid = course, course.project.basin.grid
        planes = planes_of(course.project)
        self.views = [View(plane, *_fixtures(course.project, plane, planes)) for plane in planes]
        self.frames = _chosen(course, MOST_FRAMES if planes else MOST_CURVES)
        self.time_unit = time_unit(course.project.outputs)
        self.curves = _chosen(course, MOST_CURVES)
        self._along = "xyz"[int(np.argmax(self.grid.shape[::-1]))] if max(self.grid.shape) > 1 else "z"
        self._tables: dict[int, Floats] = {}
        self._profiles: dict[int, Floats] = {}

    def add(self, step: Step) -> None:
        now = step.snapshot
        for output in step.outputs:
            if output in self.frames:
                for view in self.views:
                    view.frames.append(self._panels(view.plane, now, output))
            if output in self.curves and not self.views:
                self._profiles[output] = self._profile(now)
            elif output in self.curves and not (plane := self.views[0].plane).is_plan:
                self._tables[output] = plane.cut(now.water_table)

    def time(self, output: int) -> str:
        project = self.course.project
        unit, days = self.time_unit
        return "Steady state" if project.is_steady else f"{project.outputs[output] / days:,.5g} {unit}"

    @property
    def key(self) -> list[tuple[str, str]]:
        return [(f"line s{number}", self.time(output)) for number, output in enumerate(self.curves)]

    @property
    def symbols(self) -> list[tuple[str, str]]:
        """The key to what the planes show."""
        paths = [path for view in self.views for frame in view.frames for path in (*frame[0].paths, *view.fixed)]
        drawn = {style for style, path in paths if path}
        return [(shown, meaning) for style, (shown, meaning) in SYMBOLS.items() if style in drawn]

    def shades(self, panel: Panel) -> Shades:
        """The same at every time; but the water table may move further than it slopes, so it has its own."""
        return (
            _shades(panel.quantity, [panel]) if panel.quantity == "water_table" else self._shared_shades[panel.quantity]
        )

    @cached_property
    def _shared_shades(self) -> dict[str, Shades]:
        panels = [panel for view in self.views for frame in view.frames for panel in frame]
        names = {panel.quantity for panel in panels}
        return {name: _shades(name, [panel for panel in panels if panel.quantity == name]) for name in names}

    def profiles(self) -> list[Chart]:
        if self.views:
            return []
        upright, centres, edges = self._along == "z", self.grid.centres(self._along), self.grid.edges(self._along)
        every, kept = -(-len(centres) // MOST_POINTS), np.array(list(self._profiles.values()))
        flux = "Downward flux (m/d)" if upright else f"Flux along {self._along} (m/d)"
        charts = []
        for index, name in enumerate((TITLES["pressure_head"], TITLES["water_content"], flux)):
            values = kept[:, index, ::every]
            spans = [_without_crust(values) if index == 0 else round_span(values), (0, edges[-1])]
            pairs = [(each, centres[::every]) if upright else (centres[::every], each) for each in values]
            curves = [Curve(f"line s{number}", *pair) for number, pair in enumerate(pairs)]
            across, up = spans if upright else spans[::-1]
            charts.append(plot(f"{name}, by {self._along} (m)", curves, across, up, PROFILE_SIZE))
        return charts

    def water_tables(self) -> list[Chart]:
        """In the first section, each with the points that were measured at its time."""
        if not varies(np.array(list(self._tables.values()))):
            return []
        plane, curves = self.views[0].plane, []
        for number, (output, table) in enumerate(self._tables.items()):
            curves.append(Curve(f"line s{number}", self.grid.centres(plane.across), table))
            curves.append(Curve(f"dot s{number}", *self._measured(plane, output)))
        return [plot(f"Water table (m), by {plane.across} (m)", curves, (0, plane.x.high), size=WIDE_SIZE)]

    def _profile(self, now: BasinSnapshot) -> Floats:
        widths = getattr(self.grid, f"d{self._along}")
        area = self.grid.dx.sum() * self.grid.dy.sum() * self.grid.dz.sum() / widths.sum()
        flux = getattr(now.flow, self._along).ravel() / area * (-1 if self._along == "z" else 1)
        has_moved = now.time > 0 or self.course.project.is_steady  # at first, only the outer faces pass water
        in_cells = np.where(self.grid.active.ravel() & has_moved, (flux[1:] + flux[:-1]) / 2, np.nan)
        return np.array([now.pressure_head.ravel(), now.water_content.ravel(), in_cells])

    def _panels(self, plane: Plane, now: BasinSnapshot, output: int) -> list[Panel]:
        across, up = self._measured(plane, output)
        paths, flow = [("dot observed", dots(plane.x(across), plane.y(up)))], ("flow", plane.flow_lines(now))
        if plane.is_plan:
            first, second = ("water_table", now.water_table), ("depth", self.grid.land - now.water_table)
        else:
            first, second = (
                ("pressure_head", plane.cut(now.pressure_head)),
                ("water_content", plane.cut(now.water_content)),
            )
            table = plane.surface(now.water_table)
            paths = [("saturation", plane.zero_contour(first[1] - SATURATED_FROM)), ("table", table), *paths]
        return [
            Panel(first[0], plane.smooth_pixels(first[1]).astype("f4"), [flow, *paths]),
            Panel(second[0], plane.pixels(second[1]).astype("f4"), paths),
        ]

    def _measured(self, plane: Plane, output: int) -> tuple[Floats, Floats]:
        points = self.course.measured[self.course.measured_at == output, 1:]
        points = points[[plane.holds(x, y) for x, y, _ in points]]
        return points[:, "xyz".index(plane.across)], points[:, "xyz".index(plane.up)]


def varies(levels: Floats) -> bool:
    """Whether a chart would show more than the small differences around a held level."""
    known = levels[~np.isnan(levels)]
    return len(known) > 0 and bool(np.ptp(known) > LEAST_CHANGE)


def _chosen(course: Course, most: int) -> list[int]:
    """Of the outputs: the last, those with measurements, and others spread evenly."""
    last = len(course.project.outputs) - 1
    chosen = {last, *_spread(np.unique(course.measured_at), most - 1)}
    others = np.setdiff1d(np.arange(last + 1), list(chosen - {last}))
    return sorted({*chosen, *_spread(others, most - len(chosen) + 1)})


def _spread(items: np.ndarray, most: int) -> list[int]:
    """They include the last."""
    return [int(items[round(place)]) for place in np.linspace(len(items) - 1, 0, min(most, len(items)))]


def _shades(quantity: str, panels: list[Panel]) -> Shades:
    values = np.concatenate([panel.pixels[::2, ::2].ravel() for panel in panels]).astype(float)
    if quantity == "pressure_head":
        return pressure_shades(values)
    return even_shades(values, WETTER[::-1] if quantity == "depth" else WETTER)


def _without_crust(heads: Floats) -> tuple[float, float]:
    """The span of a profile's axis. A few cells that evaporation has dried would flatten all others."""
    usual = np.nanpercentile(heads, 10)
    return round_span(heads.clip(min=usual - 3 * (np.nanmax(heads) - usual) - 1))


def _fixtures(project: BasinProject, plane: Plane, planes: list[Plane]) -> tuple[Paths, list[tuple[float, float, str]]]:
    """What stays the same: the formations' outlines, streams, wells and points, with the names of a few."""
    formations = np.zeros(plane.grid.shape, int)
    for number, formation in enumerate(project.basin.formations):
        formations[formation.cells] = number
    paths = [("outline", plane.outlines(0 * formations[0] if plane.is_plan else plane.cut(formations)))]
    shapes = list(_in_plan(project, planes) if plane.is_plan else _in_section(project, plane))
    paths += [(style, line(plane.x(points[:, 0]), plane.y(points[:, 1]))) for style, _, points in shapes]
    labels = [
        (float(plane.x(points[-1, 0])), float(plane.y(points[-1, 1])), name) for _, name, points in shapes if name
    ]
    return paths, labels if len(labels) <= MOST_LABELS else []


def _in_plan(project: BasinProject, planes: list[Plane]) -> Iterator[tuple[str, str, Floats]]:
    for section in planes[:-1]:
        ends = np.array([[0, section.position], [section.x.high, section.position]])
        yield "cut", "", ends if section.across == "x" else ends[:, ::-1]
    for stream in project.basin.streams:
        yield "stream", stream.name, np.array(stream.path)
    for well in project.basin.wells:
        yield "spot well", well.name, np.array([[well.x, well.y]])
    for point in project.observations:
        yield "spot", point.name, np.array([[point.x, point.y]])


def _in_section(project: BasinProject, plane: Plane) -> Iterator[tuple[str, str, Floats]]:
    def land(at: float) -> float:
        return float(plane.cut(plane.grid.land)[plane.grid.index(plane.across, at)])

    for stream in project.basin.streams:
        path = np.array(stream.path)[:, :: 1 if plane.across == "x" else -1]
        for (start, before), (stop, after) in pairwise(path):
            if (before <= plane.position) != (after <= plane.position):
                at = start + (stop - start) * (plane.position - before) / (after - before)
                yield "stream", stream.name, np.array([[at + side * stream.width / 2, land(at)] for side in (-1, 1)])
    for well in project.basin.wells:
        if plane.holds(well.x, well.y):
            at = getattr(well, plane.across)
            yield "well", well.name, np.array([[at, min(end, land(at))] for end in well.screen])
    for point in project.observations:
        if plane.holds(point.x, point.y):
            at = getattr(point, plane.across)
            yield "spot", point.name, np.array([[at, land(at) if point.z is None else point.z]])
