"""Time steps, cut so that each lies in one year and on one side of the season's limits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from phreatic.model.arrays import Floats

DAY = timedelta(days=1)

MonthDay = tuple[int, int]


@dataclass(frozen=True)
class Period:
    """The days that are simulated, and how they are cut into steps, years and growing seasons."""

    start: date
    end: date  # included
    step: int = 10  # d, of the longest step
    year_start: MonthDay = (4, 1)
    season: tuple[MonthDay, MonthDay] = ((4, 1), (9, 30))  # both included; may span the new year
    changes: tuple[date, ...] = ()  # on which a level or a land use changes in any scenario; each starts a step

    @property
    def days(self) -> int:
        """The number of days, which is the length of every daily array."""
        return (self.end - self.start).days + 1


@dataclass(frozen=True)
class Step:
    """One time step. Its `start` and `stop` are in days since the period's first morning, and may lie within a day."""

    start: float
    stop: float
    last_day: date
    year: int  # see `year_of`
    in_season: bool

    @property
    def days(self) -> float:
        """The length of the step."""
        return self.stop - self.start

    @property
    def daily(self) -> slice:
        """The days that the step touches, as a slice of a daily array."""
        return slice(int(self.start), math.ceil(self.stop))

    def mean_of(self, daily: Floats) -> Floats:
        """Return the mean of a daily array, or of each column of a daily table, over the days that the step touches."""
        days = daily[self.daily]
        return np.add.reduce(days) / len(days)  # on so few values, numpy's own mean takes three times as long

    def parts(self, count: int) -> list["Step"]:
        """Cut the step into so many equal parts."""
        if count == 1:
            return [self]
        starts = [self.start + self.days * part / count for part in range(count)]
        return [replace(self, start=start, stop=stop) for start, stop in pairwise([*starts, self.stop])]

    def halves(self) -> tuple["Step", "Step"]:
        """Cut the step in two, between whole days if it is longer than one."""
        middle = self.start + (self.days // 2 if self.days > 1 else self.days / 2)
        return replace(self, stop=middle), replace(self, start=middle)


def _in_year(year: int, month_day: MonthDay) -> date:
    """Return the date of a yearly day. In a common year, 29 February becomes 1 March."""
    month, day = month_day
    return date(year, month, 1) + (day - 1) * DAY


def _day_after(year: int, month_day: MonthDay) -> date:
    """Return the day after a yearly day. After 29 February that is 1 March, in a common year too."""
    month = month_day[0]
    first_of_next_month = date(year + month // 12, month % 12 + 1, 1)
    return min(_in_year(year, month_day) + DAY, first_of_next_month)


def year_of(period: Period, day: date) -> int:
    """Return the year of the results that a day belongs to. It is named after the calendar year in which it starts."""
    return day.year - 1 if (day.month, day.day) < period.year_start else day.year


def _in_season(period: Period, day: date) -> bool:
    first, last = period.season
    today = (day.month, day.day)
    return first <= today <= last if first <= last else today >= first or today <= last


def steps_of(period: Period, dates: Iterable[date] = ()) -> list[Step]:
    """Cut a period into its steps.

    Steps of the period's usual length count anew from the start of each year and from each end of the growing season.
    A step is also split after each of the `dates` and before each of the period's changes, which moves no other step.
    """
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
    """Return the steps of a spin-up: the first year, or all of a shorter period, so many times over."""
    anniversary = _in_year(period.start.year + 1, (period.start.month, period.start.day))
    return steps_of(replace(period, end=min(period.end, anniversary - DAY))) * years
