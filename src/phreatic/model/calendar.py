"""Time steps, cut so that each lies in one year and on one side of the season's limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.region import MonthDay, Period

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Step:
    """From `start` to `stop`, in days since the period's first morning; half a step may end at noon."""

    start: float
    stop: float
    last_day: date
    year: int
    in_season: bool

    @property
    def days(self) -> float:
        return self.stop - self.start

    @property
    def daily(self) -> slice:
        """The days that the step touches, in a daily array."""
        return slice(int(self.start), -int(-self.stop // 1))

    def mean_of(self, daily: Floats) -> Floats:
        """Over the days that the step touches. On few values, numpy's own mean takes three times as long."""
        days = daily[self.daily]
        return np.add.reduce(days) / len(days)

    def parts(self, count: int) -> list["Step"]:
        if count == 1:
            return [self]
        ends = [self.start + self.days * part / count for part in range(count)]
        return [replace(self, start=start, stop=stop) for start, stop in pairwise([*ends, self.stop])]

    def halves(self) -> tuple["Step", "Step"]:
        middle = self.start + (self.days // 2 if self.days > 1 else self.days / 2)
        return replace(self, stop=middle), replace(self, start=middle)


def _in_year(year: int, month_day: MonthDay) -> date:
    """29 February is 1 March in a common year."""
    month, day = month_day
    return date(year, month, 1) + (day - 1) * DAY


def _day_after(year: int, month_day: MonthDay) -> date:
    month = month_day[0]
    return min(_in_year(year, month_day) + DAY, date(year + month // 12, month % 12 + 1, 1))


def year_of(period: Period, day: date) -> int:
    """A year is named after the calendar year in which it starts."""
    return day.year - ((day.month, day.day) < period.year_start)


def _in_season(period: Period, day: date) -> bool:
    first, last = period.season
    today = (day.month, day.day)
    return first <= today <= last if first <= last else today >= first or today <= last


def steps_of(period: Period, dates: Iterable[date] = ()) -> list[Step]:
    """Steps count anew from the start of each year and each side of the season; a date only splits its step."""
    limits = {0, period.days}
    for year in range(period.start.year, period.end.year + 1):
        days = (_in_year(year, period.year_start), _in_year(year, period.season[0]), _day_after(year, period.season[1]))
        limits |= {(day - period.start).days for day in days if period.start < day <= period.end}
    cuts = limits | {(day - period.start).days + 1 for day in dates}
    cuts |= {(day - period.start).days for day in period.changes if period.start < day <= period.end}
    for first, last in pairwise(sorted(limits)):
        cuts |= set(range(first, last, period.step))
    steps = []
    for start, stop in pairwise(sorted(cuts)):
        last_day = period.start + (stop - 1) * DAY
        steps.append(Step(start, stop, last_day, year_of(period, last_day), _in_season(period, last_day)))
    return steps


def spin_up_steps(period: Period, years: int) -> list[Step]:
    """The first year, or all of a shorter period, so many times over."""
    anniversary = _in_year(period.start.year + 1, (period.start.month, period.start.day))
    return steps_of(replace(period, end=min(period.end, anniversary - DAY))) * years
