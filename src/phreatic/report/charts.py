"""Line and bar charts, as SVG paths. Positions are in pixels from the plot's top left."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.analysis.fit import Pairs
from phreatic.model.arrays import Floats, Mask
from phreatic.outputs.legends import round_step

WIDTH, HEIGHT = 280, 130  # pixels
MOST_TICKS = 5
MOST_BAR_LABELS = 8
BAR_SHARE, WIDEST_BAR = 0.7, 40  # of a bar's slot, and in pixels
HEADROOM = 1.02  # of the longest bar
SMALLEST_RANGE = 0.1  # gives a level line an axis too
# The calendar's unit, and how many of them lie between two ticks; the first that gives few enough is taken.
DATE_STEPS = (("D", 7), ("D", 14), *(("M", n) for n in (1, 2, 3, 6)), *(("Y", n) for n in (1, 2, 5, 10, 20, 50, 100)))
EPOCH_YEAR = 1970  # numpy's

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Chart:
    name: str
    paths: list[tuple[str, str]]  # each with its class in report.css
    dates: Ticks
    levels: Ticks


def line_chart(name: str, dates: np.ndarray, lines: Sequence[tuple[str, Floats]], downward: bool = False) -> Chart:
    levels = _round_levels(np.concatenate([values for _, values in lines]))
    x = _across(dates, dates)
    paths = [(style, _line(x, _down(values, levels, downward))) for style, values in lines]
    return Chart(name, paths, _date_ticks(dates), _level_ticks(levels, levels, downward))


def fit_chart(pairs: Pairs, kinds: Mapping[str, Mask] | None = None, more: Mapping[str, Floats] | None = None) -> Chart:
    """Over the dates of a well's observations, of which there is at least one.

    `kinds` sorts the observations, and `more` holds other lines on the same dates, both by their class.
    """
    span, lines = pairs.line_dates, {**(more or {}), "simulated": pairs.line_heads}
    levels = _round_levels(np.concatenate([pairs.observed, *lines.values()]))
    x, y = _across(pairs.dates, span).round(), _down(pairs.observed, levels).round()
    paths = [
        (style, "".join(f"M{dot}h0" for dot in _points(x[chosen], y[chosen])))
        for style, chosen in (kinds or {"observed": np.ones(len(x), bool)}).items()
    ]
    paths += [(style, _line(_across(span, span), _down(heads, levels))) for style, heads in lines.items()]
    return Chart(pairs.point.name, paths, _date_ticks(span), _level_ticks(levels, levels))


def bar_chart(name: str, labels: Sequence[str], parts: Mapping[str, Floats], span: Floats | None = None) -> Chart:
    """Positive parts are stacked up from zero and negative ones down. The axis also covers `span`."""
    values = np.nan_to_num(np.array(list(parts.values()), float))
    reach = np.r_[stack_span(values), [] if span is None else span]
    levels = _round_levels(reach)
    axis = np.array([reach.min(), reach.max()]) * HEADROOM if np.ptp(reach) > SMALLEST_RANGE else levels
    ends = np.where(values > 0, values.clip(min=0).cumsum(axis=0), values.clip(max=0).cumsum(axis=0))
    slot = WIDTH / len(labels)
    middles, width = (np.arange(len(labels)) + 0.5) * slot, min(BAR_SHARE * slot, WIDEST_BAR)

    def bars(starts: Floats, stops: Floats) -> str:
        corners = zip(middles - width / 2, _down(starts, axis), _down(stops, axis), strict=True)
        return "".join(f"M{x:.1f},{a:g}V{b:g}h{width:.1f}V{a:g}z" for x, a, b in corners if a != b)

    paths = [(f"bar {style}", bars(end - value, end)) for style, value, end in zip(parts, values, ends, strict=True)]
    paths.append(("zero", f"M0,{_down(np.zeros(1), axis)[0]:g}h{WIDTH}"))
    ticks = list(zip(middles.round(1).tolist(), labels, strict=True))
    return Chart(name, paths, ticks[:: math.ceil(len(labels) / MOST_BAR_LABELS)], _level_ticks(levels, axis))


def stack_span(values: Floats) -> Floats:
    """The lowest and highest ends of stacks whose parts run along the first axis."""
    return np.array([values.clip(max=0).sum(axis=0).min(), values.clip(min=0).sum(axis=0).max()])


def _across(dates: np.ndarray, span: np.ndarray) -> Floats:
    days, ends = (each.astype("datetime64[D]").astype(float) for each in (dates, span[[0, -1]]))
    return np.interp(days, ends, (0, WIDTH)).round(1)


def _down(values: Floats, levels: Floats, downward: bool = False) -> Floats:
    return np.interp(values, levels[[0, -1]], (0, HEIGHT) if downward else (HEIGHT, 0)).round(1)


def _line(x: Floats, y: Floats) -> str:
    """Of a long record only each pixel's extremes are kept, which looks the same."""
    if len(x) > 2 * WIDTH:
        order = np.lexsort((y, x.round()))
        firsts = np.flatnonzero(np.diff(x.round()[order], prepend=-1))
        kept = np.unique(order[np.r_[firsts, firsts - 1]])
        x, y = x[kept], y[kept]
    return "M" + " ".join(_points(x, y)) + "h0" * (len(x) == 1)


def _points(x: Floats, y: Floats) -> list[str]:
    """Each once, so that a long daily record stays small."""
    return list(dict.fromkeys(f"{across:g},{down:g}" for across, down in zip(x.tolist(), y.tolist(), strict=True)))


def _round_levels(values: Floats) -> Floats:
    low, high = round(float(values.min()), 4), round(float(values.max()), 4)
    step = round_step(max(high - low, SMALLEST_RANGE) / MOST_TICKS)
    first = math.floor(low / step)
    return np.arange(first, max(math.ceil(high / step), first + 1) + 1) * step


def _level_ticks(levels: Floats, axis: Floats, downward: bool = False) -> Ticks:
    decimals = max(0, -math.floor(math.log10(1.01 * (levels[1] - levels[0]))))
    shown = levels[(levels >= axis[0]) & (levels <= axis[-1])]
    return list(zip(_down(shown, axis, downward).tolist(), (f"{level:z,.{decimals}f}" for level in shown), strict=True))


def _date_ticks(span: np.ndarray) -> Ticks:
    first, last = span[[0, -1]].astype("datetime64[D]")
    for unit, count in DATE_STEPS:
        dates = np.arange(first.astype(f"datetime64[{unit}]"), last.astype(f"datetime64[{unit}]") + 1)
        numbers = dates.astype(int) + (EPOCH_YEAR if unit == "Y" else 0)
        ticks = dates[(dates >= first) & (numbers % count == 0)]
        if len(ticks) < MOST_TICKS:
            break
    ticks = ticks if len(ticks) else np.array([first])
    return list(zip(_across(ticks, span).tolist(), map(str, ticks), strict=True))
