"""Charts whose two axes are numbers of any size, as SVG paths. Positions are in pixels from the top left."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.outputs.legends import round_step
from phreatic.report.charts import HEIGHT, MOST_TICKS, WIDTH, Chart, Ticks

LEVEL, LEAST_RANGE = 1e-4, 1e-9  # values that differ by less, as a share or outright, are drawn as equal
LEVEL_MARGIN = 0.05  # of such a value, on its axis
LONGEST_COUNT = 10_000
# Each unit with its length in days, and the shortest run that it serves.
TIME_UNITS = (("yr", 365.25, 1500), ("d", 1, 3), ("h", 1 / 24, 0.08), ("min", 1 / 1440, 0.002), ("s", 1 / 86400, 0))


class Curve(NamedTuple):
    style: str  # its classes in the style sheet; with "dot", the points are not joined
    x: Floats
    y: Floats


class Scale(NamedTuple):
    """An axis, from `low` at pixel `start` to `high` at pixel `stop`."""

    low: float
    high: float
    start: float
    stop: float

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, (self.low, self.high), (self.start, self.stop)).round(1)

    @property
    def ticks(self) -> Ticks:
        step = round_step((self.high - self.low) / MOST_TICKS / 1.2)
        values = np.arange(math.ceil(self.low / step - 1e-6), math.floor(self.high / step + 1e-6) + 1) * step
        return list(zip(self(values).tolist(), map(label, values), strict=True))


def label(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:z,.6g}"


def time_unit(times: Sequence[float]) -> tuple[str, float]:
    """A unit that suits a run's outputs, and its length in days. One in which they need one decimal comes first."""
    units = [(name, days) for name, days, shortest in TIME_UNITS if times[-1] >= shortest]
    for name, days in units:
        counts = np.divide(times, days)
        if counts[-1] < LONGEST_COUNT and np.allclose(counts, counts.round(1), rtol=1e-9):
            return name, days
    return units[0]


def span(values: Floats) -> tuple[float, float]:
    """The least and the greatest, which are never the same."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    if high - low > max(LEVEL * abs(high), LEAST_RANGE):
        return low, high
    margin = LEVEL_MARGIN * abs(high) if abs(high) > LEAST_RANGE else 1.0
    return low - margin, high + margin


def round_span(values: Floats) -> tuple[float, float]:
    """Round numbers that enclose the values."""
    low, high = span(values)
    step = round_step((high - low) / MOST_TICKS)
    first = math.floor(low / step + 0.01)
    return first * step, max(math.ceil(high / step - 0.01), first + 1) * step


def plot(
    name: str,
    curves: Sequence[Curve],
    x_span: tuple[float, float] | None = None,
    y_span: tuple[float, float] | None = None,
    size: tuple[int, int] = (WIDTH, HEIGHT),
) -> Chart:
    across = Scale(*(x_span or round_span(np.concatenate([curve.x for curve in curves]))), 0, size[0])
    up = Scale(*(y_span or round_span(np.concatenate([curve.y for curve in curves]))), size[1], 0)
    paths = [(style, (dots if "dot" in style.split() else line)(across(x), up(y))) for style, x, y in curves]
    return Chart(name, paths, across.ticks, up.ticks)


def line(x: Floats, y: Floats) -> str:
    """It breaks where a value is missing."""
    distinct = (pair for pair, _ in groupby(_pairs(x, y)))
    parts = (list(part) for is_known, part in groupby(distinct, bool) if is_known)
    return "".join("M" + " ".join(part) + "h0" * (len(part) == 1) for part in parts)


def dots(x: Floats, y: Floats) -> str:
    return "".join(f"M{pair}h0" for pair in dict.fromkeys(_pairs(x, y)) if pair)


def _pairs(x: Floats, y: Floats) -> Iterable[str]:
    """Empty where a value is missing."""
    points = zip(x.tolist(), y.tolist(), strict=True)
    return ("" if math.isnan(across + up) else f"{across:g},{up:g}" for across, up in points)
