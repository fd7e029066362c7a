"""The regime of the water table, in the Dutch statistics GHG, GLG and GVG and the class (Gt) that follows from them.

They rest on readings of the depth on the 14th and the 28th of each month, in hydrological years from 1 April. GHG is
the mean of each year's three shallowest readings, GLG that of its three deepest, and GVG that of three readings in
spring. All are in m below the surface, and are averaged over the whole hydrological years of the period.
"""

from collections import deque
from datetime import date
from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import kernel, single
from phreatic.model.arrays import Floats
from phreatic.model.calendar import Period, Step
from phreatic.model.quantities import REGIME_DEPTHS

READING_DAYS = (14, 28)  # of each month
SPRING = ((3, 14), (3, 28), (4, 14))  # month and day of the readings for GVG
FIRST_MONTH = 4  # of the hydrological year
LAST_READING = (3, 28)  # of the hydrological year
EXTREMES = 3  # readings of a year that count as its highest, and as its lowest
CUSTOMARY_YEARS = 8  # so many are needed for the statistics to stand for the climate

# Codes of quantities.WATER_TABLE_CLASSES: a row for each range of GLG, a column for each range of GHG.
# The limits, in m, are those of the Dutch key register of the subsurface (BRO). A limit belongs to the deeper range.
GHG_LIMITS = (0.25, 0.4, 0.8, 1.4)
GLG_LIMITS = (0.5, 0.8, 1.2)
_CODES = (
    (10, 10, 10, 10, 10),
    (20, 21, 22, 22, 22),
    (30, 31, 40, 42, 42),
    (50, 51, 60, 70, 80),
)


def whole_years(period: Period) -> range:
    """The hydrological years that have all their readings within the period, by the calendar year of their start."""
    first = period.start.year
    if period.start > date(first, FIRST_MONTH, READING_DAYS[0]):
        first += 1
    end = period.end.year
    if period.end < date(end, *LAST_READING):
        end -= 1
    return range(first, end)


def water_table_class(ghg: Floats, glg: Floats) -> Floats:
    """The map of the codes of the water-table class, from the maps of GHG and GLG in m."""
    row = np.digitize(glg, np.array(GLG_LIMITS, glg.dtype))
    column = np.digitize(ghg, np.array(GHG_LIMITS, ghg.dtype))
    return np.where(np.isnan(ghg), np.nan, np.array(_CODES, np.float32)[row, column])


def regime_changes(own: dict[str, Floats], baseline: dict[str, Floats]) -> dict[str, Floats]:
    """The changes from the baseline's maps, which are positive where the scenario is drier.

    That of the class counts main classes, so a change from III to IIIb is none.
    """
    depths = {f"{name}_change": own[name] - baseline[name] for name in REGIME_DEPTHS}
    return depths | {"gt_change": np.floor(own["gt"] / 10) - np.floor(baseline["gt"] / 10)}


class _Reading(NamedTuple):
    time: int  # the end of its day, in days since the period's first morning
    month_day: tuple[int, int]


class Regime:
    """Gathers the regime during a run. Call `before_step` and `after_step` around every step, and `maps` at the end.

    A reading within a step is interpolated between the depths at the two ends of that step. The array `state` holds
    the extremes of the current year and the sums over the earlier years, which is all that a checkpoint needs.
    """

    def __init__(self, period: Period, elevation: Floats) -> None:
        self._elevation = elevation
        self._years = whole_years(period)
        days = [
            date(year if month >= FIRST_MONTH else year + 1, month, day)
            for year in self._years
            for month in range(1, 13)
            for day in READING_DAYS
        ]
        self._to_come = deque(_Reading((day - period.start).days + 1, (day.month, day.day)) for day in sorted(days))
        self.state = np.zeros((2 * EXTREMES + len(REGIME_DEPTHS), elevation.size), np.float32)
        self._shallowest, self._deepest, self._sums = np.split(self.state, [EXTREMES, 2 * EXTREMES])
        self._depth_before = np.empty(elevation.shape, np.float32)
        self._depth_after = np.empty(elevation.shape, np.float32)
        self._time_of_depth_before = np.nan
        self._start_year()

    def before_step(self, step: Step, head: Floats) -> None:
        """Note the depths at the start of a step, if a reading falls in it."""
        while self._to_come and self._to_come[0].time <= step.start:  # a resumed run took these before its checkpoint
            self._to_come.popleft()
        if self._has_reading(step) and self._time_of_depth_before != step.start:
            np.subtract(self._elevation, head, out=self._depth_before, casting="same_kind")

    def after_step(self, step: Step, head: Floats) -> None:
        """Take the readings that fall in a step, given the heads at its end."""
        if not self._has_reading(step):
            return
        np.subtract(self._elevation, head, out=self._depth_after, casting="same_kind")
        while self._has_reading(step):
            reading = self._to_come.popleft()
            self._take_reading((reading.time - step.start) / step.days, reading.month_day)
        # The next step starts from these depths.
        self._depth_before, self._depth_after = self._depth_after, self._depth_before
        self._time_of_depth_before = step.stop

    def maps(self, zeros: Floats) -> dict[str, Floats]:
        """The maps of GHG, GLG, GVG and the class. `zeros` is zero in the active cells, and NaN in the others."""
        means = self._sums.reshape(-1, *zeros.shape) / len(self._years) + zeros
        depths = dict(zip(REGIME_DEPTHS, means, strict=True))
        return depths | {"gt": water_table_class(depths["ghg"], depths["glg"])}

    def _has_reading(self, step: Step) -> bool:
        return bool(self._to_come) and self._to_come[0].time <= step.stop

    def _take_reading(self, fraction: float, month_day: tuple[int, int]) -> None:
        """`fraction` is the part of the step that has passed at the time of the reading."""
        before = self._depth_before.ravel()
        after = self._depth_after.ravel()
        ghg, glg, gvg = self._sums
        _keep_extremes(before, after, fraction, self._shallowest, self._deepest)
        if month_day in SPRING:
            gvg += (before + fraction * (after - before)) / len(SPRING)
        if month_day == LAST_READING:
            ghg += self._shallowest.mean(axis=0)
            glg += self._deepest.mean(axis=0)
            self._start_year()

    def _start_year(self) -> None:
        largest = np.finfo(np.float32).max  # kernels are compiled without infinities
        self._shallowest[:] = largest
        self._deepest[:] = -largest


@kernel
def _keep_extremes(before: Floats, after: Floats, fraction: float, shallowest: Floats, deepest: Floats) -> None:
    """Sort a reading in among each cell's extremes, which lie on (rank, cell). What it displaces moves down a rank."""
    for cell in range(len(before)):
        depth = before[cell] + single(fraction) * (after[cell] - before[cell])
        shallow = depth
        deep = depth
        for rank in range(EXTREMES):
            kept_shallow = shallowest[rank, cell]
            kept_deep = deepest[rank, cell]
            shallowest[rank, cell] = min(kept_shallow, shallow)
            deepest[rank, cell] = max(kept_deep, deep)
            shallow = max(kept_shallow, shallow)
            deep = min(kept_deep, deep)
