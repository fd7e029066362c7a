"""The Dutch statistics of the water table: GHG, GLG and GVG, and the class (Gt) that follows from them."""

from collections import deque
from datetime import date

import numpy as np

from phreatic._numba.kernels import kernel, single
from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step
from phreatic.model.quantities import REGIME_DEPTHS
from phreatic.model.region import Period

READING_DAYS = (14, 28)  # of each month
SPRING = ((3, 14), (3, 28), (4, 14))
FIRST_MONTH = 4  # of the hydrological year
LAST_READING = (3, 28)
EXTREMES = 3  # readings of a year that count as its highest, and as its lowest
CUSTOMARY_YEARS = 8

# Codes of quantities.WATER_TABLE_CLASSES: a row for each range of GLG, a column for each range of GHG.
# The limits, in m, are those of the Dutch key register of the subsurface (BRO). A limit belongs to the deeper range.
GHG_LIMITS, GLG_LIMITS = (0.25, 0.4, 0.8, 1.4), (0.5, 0.8, 1.2)
_CODES = (
    (10, 10, 10, 10, 10),
    (20, 21, 22, 22, 22),
    (30, 31, 40, 42, 42),
    (50, 51, 60, 70, 80),
)


def whole_years(period: Period) -> range:
    """The years from 1 April that have all their readings within the period."""
    first = period.start.year + (period.start > date(period.start.year, FIRST_MONTH, READING_DAYS[0]))
    return range(first, period.end.year - (period.end < date(period.end.year, *LAST_READING)))


def water_table_class(ghg: Floats, glg: Floats) -> Floats:
    places = np.digitize(glg, np.array(GLG_LIMITS, glg.dtype)), np.digitize(ghg, np.array(GHG_LIMITS, ghg.dtype))
    return np.where(np.isnan(ghg), np.nan, np.array(_CODES, np.float32)[places])


def changes(own: dict[str, Floats], baseline: dict[str, Floats]) -> dict[str, Floats]:
    """Positive where the scenario is drier. That of the class counts main classes, so III to IIIb is none."""
    depths = {f"{name}_change": own[name] - baseline[name] for name in REGIME_DEPTHS}
    return depths | {"gt_change": np.floor(own["gt"] / 10) - np.floor(baseline["gt"] / 10)}


class Regime:
    """Reads the depth at the end of each 14th and 28th, on the line between the ends of its step.

    `state` holds the year's extremes and the sums over the years: all that a checkpoint needs.
    """

    def __init__(self, period: Period, elevation: Floats) -> None:
        self._elevation, self._years = elevation, whole_years(period)
        days = (
            date(year + (month < FIRST_MONTH), month, day)
            for year in self._years
            for month in range(1, 13)
            for day in READING_DAYS
        )
        self._readings = deque(((day - period.start).days + 1, (day.month, day.day)) for day in sorted(days))
        self.state = np.zeros((2 * EXTREMES + len(REGIME_DEPTHS), elevation.size), np.float32)
        self._shallowest, self._deepest, self._sums = np.split(self.state, [EXTREMES, 2 * EXTREMES])
        self._before, self._after = (np.empty(elevation.shape, np.float32) for _ in range(2))
        self._time_of_before = np.nan
        self._start_year()

    def before_step(self, step: Step, head: Floats) -> None:
        while self._readings and self._readings[0][0] <= step.start:  # taken before the checkpoint
            self._readings.popleft()
        if self._is_due(step) and self._time_of_before != step.start:
            np.subtract(self._elevation, head, out=self._before, casting="same_kind")

    def after_step(self, step: Step, head: Floats) -> None:
        if not self._is_due(step):
            return
        np.subtract(self._elevation, head, out=self._after, casting="same_kind")
        while self._is_due(step):
            time, month_day = self._readings.popleft()
            self._read((time - step.start) / step.days, month_day)
        self._before, self._after, self._time_of_before = self._after, self._before, step.stop

    def maps(self, blank: Floats) -> dict[str, Floats]:
        """`blank` is zero in active cells, and NaN in the others."""
        means = self._sums.reshape(-1, *blank.shape) / len(self._years) + blank
        depths = dict(zip(REGIME_DEPTHS, means, strict=True))
        return depths | {"gt": water_table_class(depths["ghg"], depths["glg"])}

    def _is_due(self, step: Step) -> bool:
        return bool(self._readings) and self._readings[0][0] <= step.stop

    def _read(self, part: float, month_day: tuple[int, int]) -> None:
        before, after, (ghg, glg, gvg) = self._before.ravel(), self._after.ravel(), self._sums
        _keep_extremes(before, after, part, self._shallowest, self._deepest)
        if month_day in SPRING:
            gvg += (before + part * (after - before)) / len(SPRING)
        if month_day == LAST_READING:
            ghg += self._shallowest.mean(axis=0)
            glg += self._deepest.mean(axis=0)
            self._start_year()

    def _start_year(self) -> None:
        limit = np.finfo(np.float32).max  # kernels know no infinity
        self._shallowest[:], self._deepest[:] = limit, -limit


@kernel
def _keep_extremes(before: Floats, after: Floats, part: float, shallowest: Floats, deepest: Floats) -> None:
    """A reading takes its place among the sorted extremes, and pushes the others along."""
    for cell in range(len(before)):
        shallow = deep = before[cell] + single(part) * (after[cell] - before[cell])
        for rank in range(EXTREMES):
            kept_shallow, kept_deep = shallowest[rank, cell], deepest[rank, cell]
            shallowest[rank, cell], shallow = min(kept_shallow, shallow), max(kept_shallow, shallow)
            deepest[rank, cell], deep = max(kept_deep, deep), min(kept_deep, deep)
