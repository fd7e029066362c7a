"""The line charts of a basin's report: profiles, water tables, hydrographs, flows and the fit to measurements."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup

from phreatic.basin.report.frames import MAX_CURVES, ReportFrames
from phreatic.basin.results.recorder import BasinRecorder
from phreatic.model.arrays import Floats
from phreatic.report.drawing import BLUE, INK, LINE_COLOURS, PAGE_WIDTH, add_axes, inline_svg, new_figure, text_width
from phreatic.report.tables import Column

if TYPE_CHECKING:
    from matplotlib.axis import Axis

CHART_HEIGHT, PROFILE_HEIGHT = 180, 300  # points
MAX_CHARTS = 24  # in one part of the page
MAX_PROFILE_POINTS = 2000
MIN_LEVEL_CHANGE = 1e-4  # m
NEGLIGIBLE = 1e-6  # a smaller share of the largest term is rounding
EQUAL_SHARE, EQUAL_DIFFERENCE = 1e-4, 1e-9  # values that differ by less, as a share or outright, are drawn as equal
MARGIN = 0.05  # around the values on an axis, as a share
DASHES = (4, 2.5)  # in line widths

# The heading of each of the recorder's HYDROGRAPH_COLUMNS.
HYDROGRAPH_HEADINGS = (
    Column("Water table", "m", 3),
    Column("Pressure head", "m", 3),
    Column("Water content", "", 3),
    Column("Downward flux", "m/d", 6),
    Column("Level in the well", "m", 3),
)


class LineStyle(NamedTuple):
    """How a line or a set of dots is drawn, in a figure and in the key beside it."""

    label: str
    colour: str
    width: float = 1.3  # points; the diameter of dots
    is_dashed: bool = False
    is_dots: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for matplotlib's `plot`."""
        if self.is_dots:
            return {"color": self.colour, "linestyle": "", "marker": "o", "markersize": self.width, "mew": 0}
        return {"color": self.colour, "linewidth": self.width, "linestyle": (0, DASHES) if self.is_dashed else "-"}


COMPUTED = LineStyle("Computed", BLUE, 1.7)
MEASURED = LineStyle("Measured water table", "#c2500a", 4.5, is_dots=True)
GUIDE = LineStyle("", INK, 0.7)
# One for each field of `StressFlows`.
FLOW_STYLES = (
    LineStyle("Net inflow", LINE_COLOURS[2]),
    LineStyle("Outflow", LINE_COLOURS[3], is_dashed=True),
    LineStyle("Runoff", LINE_COLOURS[1]),
    LineStyle("Shortfall", LINE_COLOURS[4]),
)


class ChartLine(NamedTuple):
    """A line, or a set of dots, in a chart."""

    style: LineStyle
    x: Floats
    y: Floats


class BasinChart(NamedTuple):
    """A finished chart, with its caption and the styles that its key must explain."""

    caption: str
    svg: Markup
    styles: list[LineStyle]


def profile_charts(frames: ReportFrames) -> list[BasinChart]:
    """Draw the pressure head, water content and flux along a single row of cells. A column stands upright."""
    if not frames.profiles:
        return []
    axis = frames.profile_axis
    stride = math.ceil(len(frames.grid.widths(axis)) / MAX_PROFILE_POINTS)
    positions = frames.grid.centres(axis)[::stride]
    whole_axis = (0, frames.grid.length(axis))
    flux_title = "Downward flux (m/d)" if axis == "z" else f"Flux along {axis} (m/d)"
    charts = []
    for index, title in enumerate(("Pressure head (m)", "Water content", flux_title)):
        profiles = np.array(frames.profiles)[:, index, ::stride]
        limits = _with_margin(_without_crust(profiles) if index == 0 else profiles)
        styled = zip(_time_styles(frames), profiles, strict=True)
        if axis == "z":
            lines = [ChartLine(style, profile, positions) for style, profile in styled]
            charts.append(_draw(title, lines, title, "z (m)", limits, whole_axis, PROFILE_HEIGHT))
        else:
            lines = [ChartLine(style, positions, profile) for style, profile in styled]
            charts.append(_draw(title, lines, f"{axis} (m)", "", whole_axis, limits))
    return charts


def water_table_charts(frames: ReportFrames) -> list[BasinChart]:
    """Draw the water tables in the first section, each with the points that were measured at its time, if they vary."""
    if not _varies(np.array(frames.water_tables)):
        return []
    section = frames.planes[0]
    lines = []
    for style, output, table in zip(_time_styles(frames), frames.curve_outputs, frames.water_tables, strict=True):
        lines.append(ChartLine(style, frames.grid.centres(section.across), table))
        dots = MEASURED._replace(label="", colour=style.colour)
        lines.append(ChartLine(dots, *frames.measured_in(section, output).T))
    return [_draw("Water table (m)", lines, f"{section.across} (m)", "", (0, section.lengths[0]), height=230)]


def fit_chart(recorder: BasinRecorder) -> BasinChart:
    """Draw the computed water tables against the measured ones, with the line on which they are equal."""
    measured = recorder.measured[:, 3]
    limits = _with_margin(np.append(measured, recorder.computed))
    lines = [ChartLine(GUIDE, np.array(limits), np.array(limits)), ChartLine(MEASURED, measured, recorder.computed)]
    return _draw("Computed against measured", lines, "Measured (m)", "Computed (m)", limits, limits, height=230)


def hydrograph_charts(frames: ReportFrames) -> list[BasinChart]:
    """Draw the mean water table and the values at each point through time.

    A column has only one water table, so that chart also takes the measurements, and the points do not repeat it.
    """
    recorder = frames.recorder
    is_column = frames.grid.land.size == 1
    times = recorder.hydrographs.times
    charts = []
    if _varies(np.append(recorder.mean_water_table.values, recorder.measured[:, 3])):
        lines = [ChartLine(COMPUTED, times, recorder.mean_water_table.values)]
        if is_column:
            lines.append(ChartLine(MEASURED, recorder.measured[:, 0], recorder.measured[:, 3]))
        charts.append(_draw_in_time(frames, "Water table (m)" if is_column else "Mean water table (m)", lines))
    hydrographs = recorder.hydrographs.values
    for index, point in enumerate(recorder.points.names):
        for heading, values in zip(HYDROGRAPH_HEADINGS, hydrographs[:, index].T, strict=True):
            says_nothing_new = heading.title == "Water table" and (is_column or not _varies(values))
            if np.isfinite(values).any() and not says_nothing_new and len(charts) < MAX_CHARTS:
                caption = f"{point}: {heading.title.lower()}" + (f" ({heading.unit})" if heading.unit else "")
                charts.append(_draw_in_time(frames, caption, [ChartLine(COMPUTED, times, values)]))
    return charts


def flow_charts(frames: ReportFrames) -> list[BasinChart]:
    """Draw the flows of each stress through time.

    The outflow is drawn only where water also comes in, since else it mirrors the net inflow.
    """
    recorder = frames.recorder
    times = recorder.rates.times
    rates = recorder.rates.values
    charts = []
    for index, name in enumerate(recorder.project.basin.names[:MAX_CHARTS]):
        terms = rates[:, index].T
        inflow, outflow, runoff, shortfall = terms
        least = NEGLIGIBLE * np.abs(terms).max()
        flows_both_ways = (np.minimum(outflow, inflow + outflow) > least).any()
        is_shown = (True, flows_both_ways, runoff.max() > least, shortfall.max() > least)
        lines = [ChartLine(GUIDE, times[[0, -1]], np.zeros(2))]
        for style, values, shown in zip(FLOW_STYLES, terms, is_shown, strict=True):
            if shown:
                lines.append(ChartLine(style, times, values))
        charts.append(_draw_in_time(frames, f"{name} (m³/d)", lines))
    return charts


def volume_chart(frames: ReportFrames) -> BasinChart:
    """Draw the storage and the largest of the stresses' net inflows, summed since the start."""
    recorder = frames.recorder
    times = recorder.volumes.times
    volumes = recorder.volumes.values
    largest = sorted(np.argsort(-np.abs(volumes[:, :-1]).max(axis=0))[: MAX_CURVES - 1])
    lines = [
        ChartLine(LineStyle(recorder.project.basin.names[index], colour), times, volumes[:, index])
        for index, colour in zip(largest, LINE_COLOURS[1:], strict=False)
    ]
    lines.append(ChartLine(LineStyle("storage", LINE_COLOURS[0], is_dashed=True), times, volumes[:, -1]))
    return _draw_in_time(frames, "Since the start (m³)", lines)


def value_limits(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest value. If they are nearly equal they are moved apart, to hide rounding."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    if high - low > max(EQUAL_SHARE * abs(high), EQUAL_DIFFERENCE):
        return low, high
    margin = MARGIN * abs(high) if abs(high) > EQUAL_DIFFERENCE else 1.0
    return low - margin, high + margin


def tick_label(value: float) -> str:
    """Write a number on an axis in few characters."""
    for size, suffix in ((1e9, "G"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:z,.6g}"


def set_round_ticks(axis: Axis, limits: tuple[float, float], intervals: int = 6) -> float:
    """Put round numbers along an axis, and return the width of the widest in points."""
    ticks = _round_ticks(limits, intervals)
    axis.set_ticks(list(ticks), list(ticks.values()))
    return max(map(text_width, ticks.values()), default=0)


def _round_ticks(limits: tuple[float, float], intervals: int = 6) -> dict[float, str]:
    """Return the round numbers between two limits, each with its label."""
    from matplotlib.ticker import MaxNLocator

    low, high = limits
    slack = 1e-9 * (high - low)
    ticks = MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(low, high)
    return {tick: tick_label(tick if abs(tick) > slack else 0) for tick in ticks if low - slack <= tick <= high + slack}


def _draw_in_time(frames: ReportFrames, caption: str, lines: Sequence[ChartLine]) -> BasinChart:
    """Draw lines whose x is in days, over the whole run and in the unit of time that suits it."""
    end = frames.recorder.project.outputs[-1] / frames.days_per_unit
    lines = [line._replace(x=line.x / frames.days_per_unit) for line in lines]
    return _draw(caption, lines, f"Time ({frames.time_unit})", "", (0, end))


def _draw(
    caption: str,
    lines: Sequence[ChartLine],
    x_label: str,
    y_label: str,
    x_limits: tuple[float, float],
    y_limits: tuple[float, float] | None = None,
    height: float = CHART_HEIGHT,
) -> BasinChart:
    y_limits = y_limits or _with_margin(np.concatenate([line.y for line in lines]))
    with new_figure(PAGE_WIDTH, height) as figure:
        left = max(text_width(label) for label in ("0000", *_round_ticks(y_limits).values())) + (24 if y_label else 10)
        axes = add_axes(figure, left, bottom=36, right=16, top=8)
        axes.set(xlim=x_limits, ylim=y_limits, xlabel=x_label, ylabel=y_label)
        set_round_ticks(axes.xaxis, x_limits, intervals=5)
        set_round_ticks(axes.yaxis, y_limits)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y")
        for line in lines:
            axes.plot(line.x, line.y, **line.style.options)
        svg = inline_svg(figure, f"Chart: {caption}")
    return BasinChart(caption, svg, [line.style for line in lines if line.style.label])


def _time_styles(frames: ReportFrames) -> list[LineStyle]:
    labels = map(frames.time_label, frames.curve_outputs)
    return [LineStyle(label, colour) for label, colour in zip(labels, LINE_COLOURS, strict=False)]


def _with_margin(values: Floats) -> tuple[float, float]:
    low, high = value_limits(values)
    return low - MARGIN * (high - low), high + MARGIN * (high - low)


def _without_crust(heads: Floats) -> Floats:
    """Cut off the few pressure heads that evaporation has made far drier than the rest, which would flatten those."""
    usual = np.nanpercentile(heads, 10)
    return heads.clip(min=usual - 3 * (np.nanmax(heads) - usual) - 1)


def _varies(levels: Floats) -> bool:
    """Tell whether a chart would show more than the small differences around a level that is held."""
    known = levels[~np.isnan(levels)]
    return len(known) > 0 and bool(np.ptp(known) > MIN_LEVEL_CHANGE)
