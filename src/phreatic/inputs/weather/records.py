"""One weather variable at one station or pixel: from its rows to a value for each day."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.keys.sections import WEATHER
from phreatic.inputs.tables.intervals import MINUTE, closes_intervals, logger_steps
from phreatic.inputs.tables.series import MISSING_MARKS
from phreatic.inputs.tables.units import (
    Conversion,
    Interval,
    conversion_of,
    first_days,
    interval_of,
    months_of,
    rate_conversion,
)
from phreatic.model.arrays import Floats, Integers, Mask

# Variables that add up over time, with their unit as a rate.
SUMMED = {"precipitation": "mm/d", "reference_evapotranspiration": "mm/d", "radiation": "MJ/m2/d", "sunshine": "h/d"}
LEAST_COVER = 23 / 24  # of a day with several rows; the day on which summer time begins has no more
RAIN_MARKS = (999, 999.9, 999.99)  # for a missing value, unless they are tenths or a month's total
_LIKELY_UNITS = {
    "temperature": "Is it in degF, K or tenths of a degree?",
    "temperature_min": "Is it in degF, K or tenths of a degree?",
    "temperature_max": "Is it in degF, K or tenths of a degree?",
    "radiation": "Is it in W/m2 or J/cm2?",
}


def weather_conversion(variable: str, interval: Interval, unit: str | None) -> Conversion:
    """Among hours, a bare amount is that of its row."""
    if variable not in SUMMED:
        return conversion_of("fraction" if unit in ("1", "-") else unit, WEATHER[variable].unit)
    if unit is None:
        return Conversion(1.0, per_row=interval == "hours")
    conversion = rate_conversion(unit, SUMMED[variable], interval)
    return conversion._replace(per_row=False) if interval == "days" else conversion


@dataclass(frozen=True)
class Record:
    """The numbers as the file has them, and what they mean."""

    variable: str
    origin: str  # the file, and the station if it has several
    column: str
    unit: str | None
    moments: Floats
    numbers: Floats
    place: Callable[[int], str]  # of a row, for messages
    agency: str | None = None
    height: float | None = None  # m above the land, of a wind speed
    is_pixel: bool = False

    @cached_property
    def interval(self) -> Interval:
        return interval_of(self.moments) if self._logger_steps is None else "hours"

    @cached_property
    def _logger_steps(self) -> Floats | None:
        return logger_steps(np.unique(self.moments))

    def daily(self, days: Integers) -> tuple[Integers, Floats]:
        """Every date that has a possible value, in order, and those values. On `days` all must be possible."""
        values, starts = self._rates(), self._days()
        stops = first_days(months_of(starts) + 1) if self.interval == "months" else starts + 1
        impossible = self._impossible(values)
        if len(bad := np.flatnonzero(impossible & (stops > days[0]) & (starts <= days[-1]))):
            raise self._refusal(self.place(bad[0]), values[bad[0]], self.numbers[bad[0]])
        known = ~np.isnan(values) & ~impossible
        if self.interval == "hours":
            return self._by_day(starts[known], values[known], self._lengths()[known], days)
        dates, values, lengths = starts[known], values[known], (stops - starts)[known]
        dates = np.repeat(dates - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        dates, first = np.unique(dates, return_index=True)
        return dates, np.repeat(values, lengths)[first]

    def _rates(self) -> Floats:
        """In the variable's unit."""
        try:
            conversion = weather_conversion(self.variable, self.interval, self.unit)
        except InputError as error:
            raise InputError(f'{self.origin}, "{self.column}": {error} State it with unit.') from None
        return conversion.of(self.numbers) / (self._lengths() if conversion.per_row else 1)

    def _lengths(self) -> Floats:
        """Of the rows, in days."""
        if self.interval == "months":
            return (first_days(months_of(self._days()) + 1) - self._days()).astype(float)
        if self.interval != "hours":
            return np.ones(len(self.moments))
        moments, owners = np.unique(self.moments, return_inverse=True)
        if (steps := self._logger_steps) is None:
            return np.full(len(owners), max(round(float(np.median(np.diff(moments))) / MINUTE), 1) * MINUTE)
        return np.pad(steps, (1, 0) if closes_intervals(moments) else (0, 1), mode="edge")[owners]

    def _days(self) -> Integers:
        """The day, or the first of the month, that each row belongs to."""
        moments = self.moments + MINUTE / 100  # against rounding
        if self.interval == "hours" and closes_intervals(np.unique(self.moments)):
            moments = moments - self._lengths()
        days = moments.astype(np.int64)
        return first_days(months_of(days)) if self.interval == "months" else days

    def _impossible(self, values: Floats) -> Mask:
        """An hour may pass the upper limit of a whole day."""
        measure = WEATHER[self.variable]
        if self.interval == "hours" and self.variable in SUMMED:
            refused = (values < measure.low - 0.1 * measure.high) | np.isinf(values)
        else:
            refused = measure.refuses(values)
        if self.variable == "precipitation":
            refused = refused | (np.isin(self.numbers, RAIN_MARKS) & (values > 0.9 * self.numbers))
        return np.asarray(refused | np.isin(self.numbers, MISSING_MARKS))

    def _by_day(self, starts: Integers, values: Floats, lengths: Floats, days: Integers) -> tuple[Integers, Floats]:
        """A day that lacks more than an hour is a gap."""
        dates, owners = np.unique(starts, return_inverse=True)
        sums, cover = (np.bincount(owners, weights, len(dates)) for weights in (values * lengths, lengths))
        daily = sums if self.variable in SUMMED else sums / cover
        if self.variable in ("temperature_min", "temperature_max"):
            (np.minimum if self.variable == "temperature_min" else np.maximum).at(daily, owners, values)
        whole, refused = cover > LEAST_COVER - MINUTE / 2, WEATHER[self.variable].refuses(daily)
        if len(bad := np.flatnonzero(whole & refused & np.isin(dates, days))):
            row = int(np.flatnonzero(self._days() == dates[bad[0]])[0])
            raise self._refusal(f"the day from {self.place(row)}", daily[bad[0]], daily[bad[0]])
        return dates[whole & ~refused], daily[whole & ~refused]

    def _refusal(self, place: str, value: float, number: float) -> InputError:
        measure = WEATHER[self.variable]
        if number in (*MISSING_MARKS, *RAIN_MARKS, -99, 9999, 9999.9, 99999):
            return InputError(f"{place}: {number:g} is a mark for a missing value. Leave a missing value empty.")
        return InputError(
            f"{place}: {value:g} {measure.unit} is impossible; it must be {measure.demand}. "
            f"{_LIKELY_UNITS.get(self.variable, 'Is the unit right?')} State it with unit."
        )
