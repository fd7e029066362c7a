"""The charts of the pages: series through time, stacked bars by year, and tornado charts.

A page has dozens of charts, and matplotlib spends most of its time on making axes and on their ticks. So the charts of
one kind are drawn one after another on the same axes, with plain lines and texts for ticks.
The legend is not part of a chart: the page shows it once for all.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.report import drawing
from phreatic.report.drawing import INK, PAGE_WIDTH, RULE, SOFT_INK, PageFigure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Transform

CHART_HEIGHT = 160  # points, as are the margins around the axes
LEFT, BOTTOM, RIGHT, TOP = 46, 22, 20, 8
PLOT_WIDTH, PLOT_HEIGHT = PAGE_WIDTH - LEFT - RIGHT, CHART_HEIGHT - BOTTOM - TOP
TICK = 4  # points: the length of a tick, and the gap beside its label
TICK_LABEL: dict[str, Any] = {"color": SOFT_INK, "fontsize": 10}
MOST_INTERVALS = 6  # between the ticks of the vertical axis
MOST_DATES = 4  # on the time axis
MOST_BAR_LABELS = 8
SMALLEST_DOT = 2.5  # points; a line of a single date is drawn as a dot too
BAR_SHARE, WIDEST_BAR = 0.7, 40  # a bar's width: as a share of the room for it, and at most in points
HEADROOM = 1.02  # the axis of a bar chart reaches this far beyond the longest bar
SMALLEST_RANGE = 0.1  # in the chart's unit; it gives a level line an axis too
# The steps between dates on an axis, each a unit of the calendar and a count. The first with few enough ticks is taken.
DATE_STEPS = (("D", 7), ("D", 14), *(("M", n) for n in (1, 2, 3, 6)), *(("Y", n) for n in (1, 2, 5, 10, 20, 50, 100)))
EPOCH_YEAR = 1970  # from which NumPy counts years

# A tornado chart has three columns, in points: the names, the bars, and the bars' values.
NAME_WIDTH, VALUE_WIDTH, COLUMN_GAP = 148, 50, 6
TORNADO_LINE, TORNADO_PADDING = 14, 4  # the height of a line of text or a bar, and the room above and below a row


class Style(NamedTuple):
    """How a series is drawn, and what the legend calls it. `width` is that of a line or a dot, in points."""

    label: str
    colour: str
    kind: Literal["line", "dashed", "dot", "bar"] = "line"
    width: float = 1.2


class Series(NamedTuple):
    """Values on dates, in order of time."""

    style: Style
    dates: np.ndarray
    values: Floats


@dataclass(frozen=True)
class TimeChart:
    """Series on one time axis. The vertical axis of a depth or a drawdown points `downward`."""

    title: str
    series: Sequence[Series]
    downward: bool = False


@dataclass(frozen=True)
class BarChart:
    """A stack of bars for each label: positive parts go up from zero, and negative ones down.

    The vertical axis also covers the values in `span`, so that several charts can have the same scale.
    """

    title: str
    labels: Sequence[str]
    parts: Mapping[Style, Floats]
    span: Sequence[float] | Floats = ()


class TornadoBar(NamedTuple):
    """One bar of a tornado chart, and its value as text. A value of NaN has only the text."""

    colour: str
    value: float
    label: str


class TornadoRow(NamedTuple):
    """A parameter in a tornado chart: its name, the change that was tried, and a bar for each effect."""

    name: str
    change: str
    bars: Sequence[TornadoBar]


def draw_time_charts(charts: Iterable[TimeChart]) -> list[PageFigure]:
    """Draw each chart, with its own axes' ranges."""
    drawn = []
    with _chart_axes() as axes:
        for chart in charts:
            plot_series(axes, chart)
            drawn.append(_export_and_clear(axes, chart.title))
    return drawn


def draw_bar_charts(charts: Iterable[BarChart]) -> list[PageFigure]:
    """Draw each chart of stacked bars."""
    drawn = []
    with _chart_axes() as axes:
        for chart in charts:
            plot_bars(axes, chart)
            drawn.append(_export_and_clear(axes, chart.title))
    return drawn


def stack_span(values: Floats) -> Floats:
    """The lowest and the highest end of stacks of bars, whose parts run along the first axis."""
    return np.array([values.clip(max=0).sum(axis=0).min(), values.clip(min=0).sum(axis=0).max()])


def plot_series(axes: Axes, chart: TimeChart) -> None:
    """Put a chart's series on the axes, and fit the axes to them. Along x are the days since 1970."""
    ticks = _round_ticks(np.concatenate([series.values for series in chart.series]))
    _set_value_axis(axes, ticks, ticks[0], ticks[-1])
    axes.yaxis.set_inverted(chart.downward)

    days = np.concatenate([_days(series.dates) for series in chart.series])
    first, last = int(days.min()), int(days.max())
    dates = _round_dates(first, last)
    _label_bottom(axes, _days(dates), [str(date) for date in dates])
    axes.set_xlim((first, last) if last > first else (first - 1, last + 1))

    for style, series_dates, values in chart.series:
        x, y = _days(series_dates), np.asarray(values, float)
        if style.kind == "dot" or len(x) == 1:
            _plot_dots(axes, x, y, style)
        else:
            dashes = "--" if style.kind == "dashed" else "-"
            axes.plot(*_extremes(x, y), dashes, color=style.colour, linewidth=style.width, clip_on=False)


def plot_bars(axes: Axes, chart: BarChart) -> None:
    """Put a chart's stacks of bars on the axes, and fit the axes to them."""
    from matplotlib.collections import PolyCollection

    values = np.nan_to_num(np.array(list(chart.parts.values()), float))
    reach = np.r_[stack_span(values), chart.span]
    ticks = _round_ticks(reach)
    if np.ptp(reach) > SMALLEST_RANGE:
        _set_value_axis(axes, ticks, HEADROOM * reach.min(), HEADROOM * reach.max())
    else:
        _set_value_axis(axes, ticks, ticks[0], ticks[-1])

    count = len(chart.labels)
    stride = math.ceil(count / MOST_BAR_LABELS)
    _label_bottom(axes, np.arange(0, count, stride), chart.labels[::stride])
    axes.set_xlim(-0.5, count - 0.5)

    half = min(BAR_SHARE, WIDEST_BAR * count / PLOT_WIDTH) / 2
    ends = np.where(values > 0, values.clip(min=0).cumsum(axis=0), values.clip(max=0).cumsum(axis=0))
    part_colours = [style.colour for style in chart.parts]
    rectangles, colours = [], []
    for part, x in zip(*np.nonzero(values), strict=True):
        end = ends[part, x]
        start = end - values[part, x]
        rectangles.append([(x - half, start), (x + half, start), (x + half, end), (x - half, end)])
        colours.append(part_colours[part])
    # One collection is drawn many times faster than the separate patches that `axes.bar` makes.
    bars = PolyCollection(rectangles, facecolors=colours, edgecolors="white", linewidths=0.3, clip_on=False)
    axes.add_collection(bars, autolim=False)
    axes.plot([-0.5, count - 0.5], [0, 0], color=INK, linewidth=0.7, clip_on=False)


def draw_tornado(title: str, note: str, rows: Sequence[TornadoRow], smallest_range: float) -> PageFigure:
    """Horizontal bars from zero, a row for each parameter, with names to their left and values to their right.

    The bars' axis spans at least `smallest_range`, so that effects which round to nothing do not fill the chart.
    """
    texts = [
        [(line, INK) for line in drawing.wrapped(row.name, NAME_WIDTH)]
        + [(line, SOFT_INK) for line in drawing.wrapped(row.change, NAME_WIDTH) if line]
        for row in rows
    ]
    heights = [
        TORNADO_LINE * max(len(lines), len(row.bars)) + 2 * TORNADO_PADDING
        for row, lines in zip(rows, texts, strict=True)
    ]
    values = [0, *(bar.value for row in rows for bar in row.bars)]
    low = np.nanmin(values)
    high = max(np.nanmax(values), low + smallest_range)
    height = max(sum(heights), 1)

    with drawing.new_figure(PAGE_WIDTH, height) as figure:
        axes = drawing.add_axes(figure, NAME_WIDTH + COLUMN_GAP, 0, VALUE_WIDTH + COLUMN_GAP, 0)
        axes.set_axis_off()
        axes.set(xlim=(low, high), ylim=(height, 0))  # y is in points from the top
        bottoms = np.cumsum(heights)
        for row, lines, middle in zip(rows, texts, bottoms - np.divide(heights, 2), strict=True):
            for (line, colour), y in zip(lines, _lines_around(middle, len(lines)), strict=True):
                figure.text(0, 1 - y / height, line, color=colour, va="center_baseline")
            for bar, y in zip(row.bars, _lines_around(middle, len(row.bars)), strict=True):
                axes.barh(y, np.nan_to_num(bar.value), TORNADO_LINE - 2, color=bar.colour, clip_on=False)
                figure.text(1, 1 - y / height, bar.label, ha="right", va="center_baseline")
        axes.hlines(1 - bottoms / height, 0, 1, RULE, linewidth=0.7, transform=figure.transFigure, clip_on=False)
        axes.axvline(0, color=INK, linewidth=0.8, clip_on=False)
        return PageFigure(title, drawing.inline_svg(figure, f"Bar chart: {title}"), note)


def _lines_around(middle: float, count: int) -> Floats:
    """The middles of so many lines of a tornado chart, which together are centred on `middle`."""
    return middle + TORNADO_LINE * (np.arange(count) - (count - 1) / 2)


@contextmanager
def _chart_axes() -> Iterator[Axes]:
    """Bare axes of a chart's size."""
    with drawing.new_figure(PAGE_WIDTH, CHART_HEIGHT) as figure:
        axes = drawing.add_axes(figure, LEFT, BOTTOM, RIGHT, TOP)
        axes.set_axis_off()
        axes.set_autoscale_on(False)
        yield axes


def _export_and_clear(axes: Axes, title: str) -> PageFigure:
    svg = drawing.inline_svg(drawing.figure_of(axes), f"Chart: {title}")
    for artist in (*axes.lines, *axes.patches, *axes.collections, *axes.texts):
        artist.remove()
    return PageFigure(title, svg)


def _round_ticks(values: Floats) -> Floats:
    """Round values at even steps, of which the first and the last enclose all that is given."""
    from matplotlib.ticker import MaxNLocator

    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low = round(float(finite.min()), 4)  # the rounding keeps the solver's noise from adding a tick
    high = max(round(float(finite.max()), 4), low + SMALLEST_RANGE)
    return np.array(MaxNLocator(MOST_INTERVALS, steps=[1, 2, 5, 10]).tick_values(low, high))


def _set_value_axis(axes: Axes, ticks: Floats, low: float, high: float) -> None:
    """Let the vertical axis run from `low` to `high`, with a label and a light rule at each tick between them."""
    axes.set_ylim(low, high)
    step = ticks[1] - ticks[0]
    decimals = max(0, -math.floor(math.log10(1.01 * step)))
    shown = ticks[(ticks >= low) & (ticks <= high)]
    transform = axes.get_yaxis_transform()  # x is a share of the width
    _plot_rules(axes, [((0, tick), (1, tick)) for tick in shown], transform)
    for tick in shown:
        label = f"{tick:z,.{decimals}f}"
        axes.text(-TICK / PLOT_WIDTH, tick, label, transform=transform, ha="right", va="center_baseline", **TICK_LABEL)


def _label_bottom(axes: Axes, places: np.ndarray, labels: Sequence[str]) -> None:
    """Put ticks with these labels on the horizontal axis."""
    transform = axes.get_xaxis_transform()  # y is a share of the height
    length = TICK / PLOT_HEIGHT
    _plot_rules(axes, [((x, 0), (x, -length)) for x in places], transform)
    for x, label in zip(places, labels, strict=True):
        axes.text(x, -1.5 * length, label, transform=transform, ha="center", va="top", **TICK_LABEL)


def _plot_rules(axes: Axes, ends: Sequence[tuple[Any, Any]], transform: Transform) -> None:
    """Draw light lines between these pairs of points, behind all else."""
    from matplotlib.lines import Line2D

    x, y = np.transpose([point for start, end in ends for point in (start, end, (np.nan, np.nan))])
    axes.add_artist(Line2D(x, y, transform=transform, color=RULE, linewidth=0.7, zorder=0, clip_on=False))


def _days(dates: np.ndarray) -> np.ndarray:
    """Dates as days since 1970."""
    return dates.astype("datetime64[D]").astype(int)


def _round_dates(first_day: int, last_day: int) -> np.ndarray:
    """A few whole weeks, months or years within a span, each in its own unit, so that it prints as short as it can."""
    first, last = np.array([first_day, last_day]).astype("datetime64[D]")
    for unit, count in DATE_STEPS:
        kind = f"datetime64[{unit}]"
        dates = np.arange(first.astype(kind).astype(int), last.astype(kind).astype(int) + 1).astype(kind)
        numbers = dates.astype(int) + (EPOCH_YEAR if unit == "Y" else 0)
        ticks = dates[(dates >= first) & (numbers % count == 0)]
        if len(ticks) <= MOST_DATES:
            break
    return ticks if len(ticks) else np.array([first])


def _extremes(x: np.ndarray, y: Floats) -> tuple[np.ndarray, Floats]:
    """Of a long record, the lowest and the highest value in each point of the chart's width, which looks the same."""
    if len(x) <= 2 * PLOT_WIDTH:
        return x, y
    columns = np.interp(x, (x[0], x[-1]), (0, PLOT_WIDTH)).round()
    order = np.lexsort((y, columns))
    lowest = np.flatnonzero(np.diff(columns[order], prepend=-1))
    highest = lowest - 1  # of the column before; the first wraps round to the last
    kept = np.unique(order[np.r_[lowest, highest]])
    return x[kept], y[kept]


def _plot_dots(axes: Axes, x: np.ndarray, y: Floats, style: Style) -> None:
    """Draw dots as one path of pieces without length but with round ends. In SVG, markers take far more bytes.

    Of the dots that lie within half a diameter of each other, only one is drawn.
    """
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    diameter = max(style.width, SMALLEST_DOT)
    points = np.column_stack([x, y])
    on_chart = axes.transLimits.transform(points) * (PLOT_WIDTH, PLOT_HEIGHT)
    _, kept = np.unique((on_chart / (diameter / 2)).round(), axis=0, return_index=True)
    path = Path(points[kept].repeat(2, axis=0), np.tile([Path.MOVETO, Path.LINETO], len(kept)))
    path.should_simplify = False
    axes.add_artist(PathPatch(path, color=style.colour, fill=False, lw=diameter, capstyle="round", clip_on=False))
