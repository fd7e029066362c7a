"""The report's hydrographs, as SVG paths. Positions are in pixels from the plot's top left."""

import math
from dataclasses import dataclass

import numpy as np

from phreatic.arrays import Floats
from phreatic.outputs.legends import round_step
from phreatic.studies.fit import Pairs

WIDTH, HEIGHT = 280, 130  # pixels
MOST_TICKS = 5
SMALLEST_RANGE = 0.1  # m; gives a level line an axis too
# The calendar's unit, and how many of them lie between two ticks; the first that gives few enough is taken.
DATE_STEPS = (("D", 7), ("D", 14), *(("M", n) for n in (1, 2, 3, 6)), *(("Y", n) for n in (1, 2, 5, 10, 20, 50, 100)))
EPOCH_YEAR = 1970  # numpy's

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Chart:
    name: str
    simulated: str
    observed: str
    dates: Ticks
    levels: Ticks


def chart_of(pairs: Pairs) -> Chart:
    """Over the dates of a well's observations, of which there is at least one."""
    days, heads = pairs.line_dates.astype(float), pairs.line_heads
    first, last = pairs.line_dates[0], pairs.line_dates[-1]
    levels = _round_levels(np.r_[heads, pairs.observed])

    def x(dates: np.ndarray) -> Floats:
        return np.interp(dates.astype("datetime64[D]").astype(float), days[[0, -1]], (0, WIDTH)).round(1)

    def y(values: Floats) -> Floats:
        return np.interp(values, levels[[0, -1]], (HEIGHT, 0)).round(1)

    dates = _round_dates(first, last)
    decimals = max(0, -math.floor(math.log10(1.01 * (levels[1] - levels[0]))))
    return Chart(
        pairs.point.name,
        simulated="M" + " ".join(_points(x(pairs.line_dates), y(heads))),
        observed="".join(f"M{point}h0" for point in _points(x(pairs.dates).round(), y(pairs.observed).round())),
        dates=list(zip(x(dates).tolist(), map(str, dates), strict=True)),
        levels=list(zip(y(levels).tolist(), (f"{level:z.{decimals}f}" for level in levels), strict=True)),
    )


def _points(x: Floats, y: Floats) -> list[str]:
    """Each once, so that a long daily record stays small."""
    return list(dict.fromkeys(f"{across:g},{down:g}" for across, down in zip(x.tolist(), y.tolist(), strict=True)))


def _round_levels(values: Floats) -> Floats:
    low, high = float(values.min()), float(values.max())
    step = round_step(max(high - low, SMALLEST_RANGE) / MOST_TICKS)
    return np.arange(math.floor(low / step), math.floor(high / step) + 2) * step


def _round_dates(first: np.datetime64, last: np.datetime64) -> np.ndarray:
    for unit, count in DATE_STEPS:
        dates = np.arange(first.astype(f"datetime64[{unit}]"), last.astype(f"datetime64[{unit}]") + 1)
        numbers = dates.astype(int) + (EPOCH_YEAR if unit == "Y" else 0)
        ticks = dates[(dates >= first) & (numbers % count == 0)]
        if len(ticks) < MOST_TICKS:
            break
    return ticks if len(ticks) else np.array([first])
