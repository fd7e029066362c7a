"""Series as the Richards model takes them: values at times since the start, with their hours kept."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from phreatic.basin.inputs.limits import MOST_VALUES
from phreatic.basin.inputs.values import ELAPSED, GivenSeries, Pairs, TableFile
from phreatic.basin.model import ElapsedSeries, ValueInTime
from phreatic.errors import InputError
from phreatic.inputs.formats import kind_of
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.values import TableOptions
from phreatic.inputs.messages import counted, listing, value_range
from phreatic.inputs.reading import Reading
from phreatic.inputs.tables.columns import check_thousands, holds_depths
from phreatic.inputs.tables.intervals import NEVER, has_spans
from phreatic.inputs.tables.reader import read_table
from phreatic.inputs.tables.series import check_rows, column_in_unit, only_column, row_intervals, unit_of
from phreatic.inputs.tables.spelling import looks_like_date
from phreatic.inputs.tables.table import YEAR_COLUMNS, Dialect, Table, key_of
from phreatic.inputs.tables.units import conversion_of, interval_of, rate_conversion
from phreatic.model.arrays import Floats

SECONDS = 86400  # in a day
HEAVIEST_USUAL_FLUX = 0.3  # m/d; a table without a unit that holds more is likely in mm
FAR_BEYOND = 10  # times the run's length; a table without a unit that goes further is likely in hours
_ELAPSED_TITLE = re.compile(
    r"(?:time|t|elapsed|elapsed_time|time_since_(?:the_)?start)(?:_*(?:[(\[]|_in_|_)([a-z]+)[)\]]?)?"
    r"|(days|hours|minutes|seconds)"
)


@dataclass
class Clock:
    """The date of time 0, if the file gives one, and the length of the run: 0 if it is steady."""

    start: datetime | None = None
    end: float = 0.0

    def start_by(self, reading: Reading, table: Table, first: float) -> None:
        """Without a start of its own, the run begins with the first dated series."""
        if self.start is None:
            self.start = datetime.min + timedelta(seconds=round((first - 1) * SECONDS))
            reading.warn(f"time 0 is taken as {self.start}, where {table.name} begins. If not, set start under [time].")

    def since_start(self, table: Table, moments: Floats) -> Floats:
        if self.start is None:
            raise InputError(f"{table.name} has dates. Give the date of time 0 under [time], as start = 2018-06-01.")
        first = (self.start - datetime.min) / timedelta(days=1) + 1
        return np.round((moments - first) * SECONDS) / SECONDS


def open_table(reading: Reading, file: str, options: TableOptions) -> Table:
    if kind_of(path := reading.find(file)) != "table":
        raise InputError(f"{file} is no table. Give a CSV file or a workbook.")
    return read_table(path, reading.warn, Dialect(*(getattr(options, key) for key in Dialect._fields)))


def whole_column(table: Table, column: str, unit: str | None, measure: Measure) -> Floats:
    """A column in which every row needs a possible value."""
    values = column_in_unit(table, column, unit, measure)
    if len(empty := np.flatnonzero(np.isnan(values))):
        raise InputError(f"{table.place(empty[0], column)} is empty. Write the value, or take the row out.")
    check_rows(table, column, values, np.arange(len(values)), measure)
    return values


def elapsed_column(table: Table) -> tuple[str, str | None] | None:
    """The column of times since the start and its unit, unless the table has dates."""
    titles = [
        (name, match[1] or match[2]) for name in table.header if (match := _ELAPSED_TITLE.fullmatch(key_of(name)))
    ]
    firsts = (cell for row in table.rows[:1] for cell in row.cells)
    is_dated = table.first_of(("date", "yyyymmdd", *YEAR_COLUMNS)) or any(map(_is_date, firsts))
    return titles[0] if titles and not is_dated else None


def elapsed_times(reading: Reading, clock: Clock, table: Table, column: str, unit: str | None) -> Floats:
    times = whole_column(table, column, unit, ELAPSED)
    if unit is None and times.max() > FAR_BEYOND * clock.end > 0:
        reading.warn(f'{table.name}, column "{column}" has no unit, so it is read as days. If not, write "time (h)".')
    return times


def _is_date(cell: str) -> bool:
    return not re.fullmatch(r"\s*[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)?\s*", cell) and looks_like_date(cell.strip())


def read_series(reading: Reading, clock: Clock, series: GivenSeries, name: str) -> ValueInTime:
    """`name` is its owner's, after which a column may be called. After a fault the value is 0."""
    if isinstance(series.given, float):
        return series.given
    with reading.at(series.key):
        if isinstance(series.given, Pairs):
            return _repeated(series.given, clock.end)
        return _from_table(reading, clock, series, series.given, name)
    return 0.0


def _repeated(pairs: Pairs, end: float) -> ElapsedSeries:
    if pairs.repeat is None:
        return ElapsedSeries(pairs.times, pairs.values)
    rounds = math.floor(end / pairs.repeat) + 2
    if rounds * len(pairs.times) > MOST_VALUES:
        raise InputError(f"repeats {rounds - 2:,} times; the limit is {MOST_VALUES:,} values. Make repeat longer.")
    times = pairs.repeat * np.arange(rounds)[:, None] + pairs.times
    return ElapsedSeries(
        np.maximum.accumulate(times.ravel()), np.tile(pairs.values, rounds)
    )  # rounding must not turn back


def _from_table(reading: Reading, clock: Clock, series: GivenSeries, source: TableFile, name: str) -> ElapsedSeries:
    table, measure = open_table(reading, source.file, source), series.measure
    elapsed, is_rate = elapsed_column(table), measure.unit.endswith("/d")
    column = source.column or _column(table, series.key, name, elapsed[0] if elapsed else None)
    if series.key == "level" and holds_depths(table, column, source.unit):
        raise InputError(f'{table.name}, column "{column}" holds depths. Give heights above z = 0.')
    check_thousands(reading, table, column, is_pumping=measure.unit == "m3/d")
    unit = unit_of(table, column, source.unit, measure, is_rate)
    order, starts, ends = (
        _elapsed_rows(elapsed_times(reading, clock, table, *elapsed))
        if elapsed
        else _dated_rows(reading, clock, table, unit, measure)
    )
    values = _converted(table, column, unit, measure, order, ends - starts, bool(elapsed))
    are_points = not is_rate and (elapsed is not None or not has_spans(table))
    if are_points:  # interpolation passes over empty cells
        known = ~np.isnan(values[order])
        order, starts = order[known], (starts if elapsed else clock.since_start(table, table.moments[order]))[known]
        ends = np.append(starts[1:], ends[known][-1:])
    used = _rows_in_use(table, starts, ends, clock.end, are_points)
    check_rows(table, column, values, order[used], measure)
    times, values = starts[used], values[order[used]]
    if not is_rate and not are_points:
        times, values = np.column_stack([times, ends[used]]).ravel(), np.repeat(values, 2)
    told = f'"{column}" in {unit or measure.unit}, {counted(len(used), "row")} in the run'
    reading.understood(source.file, f"{told}: {value_range(values, measure.unit)}")
    if unit is None and measure.unit == "m/d" and np.abs(values).max() > HEAVIEST_USUAL_FLUX:
        reading.warn(f'{table.name}, column "{column}" has no unit, so it is read as m/d. If not, set unit = "mm/d".')
    return ElapsedSeries(times, values)


def _column(table: Table, key: str, name: str, time: str | None) -> str:
    if named := table.first_of((name, key)):
        return named
    if time is None:
        return only_column(table, key)
    if len(others := [column for column in table.header if column and column != time]) != 1:
        raise InputError(f'{table.name} has no column "{key}". Add it, or set column to one of {listing(others)}.')
    return others[0]


def _elapsed_rows(times: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """The rows in order, and when each begins and ends. The last holds for ever."""
    order = np.argsort(times, kind="stable")
    return order, times[order], np.append(times[order][1:], np.inf)


def _dated_rows(
    reading: Reading, clock: Clock, table: Table, unit: str | None, measure: Measure
) -> tuple[np.ndarray, Floats, Floats]:
    order = np.argsort(table.moments, kind="stable")
    starts, ends = row_intervals(reading, table, order, _are_totals(table, unit, measure))
    clock.start_by(reading, table, starts[0])
    return order, clock.since_start(table, starts), np.where(ends == NEVER, np.inf, clock.since_start(table, ends))


def _are_totals(table: Table, unit: str | None, measure: Measure) -> bool:
    try:
        return measure.unit.endswith("/d") and rate_conversion(unit, measure.unit, interval_of(table.moments)).per_row
    except InputError:  # told with the column
        return False


def _converted(
    table: Table, column: str, unit: str | None, measure: Measure, order: np.ndarray, lengths: Floats, is_elapsed: bool
) -> Floats:
    """Each row's value. A row's total is spread over its time."""
    numbers, interval = table.numbers(column), "days" if is_elapsed else interval_of(table.moments)
    try:
        is_rate = measure.unit.endswith("/d")
        conversion = rate_conversion(unit, measure.unit, interval) if is_rate else conversion_of(unit, measure.unit)
    except InputError as error:
        raise InputError(f'{table.name}, column "{column}": {error} State it with unit.') from None
    values = conversion.of(numbers)
    if conversion.per_row:
        if np.isinf(lengths[-1]) and values[order[-1]] != 0:
            raise InputError(f'{table.name} does not tell how long its last "{column}" takes. Add a last row with 0.')
        values[order] /= np.maximum(lengths, 1 / SECONDS)
    return values


def _rows_in_use(table: Table, starts: Floats, ends: Floats, end: float, are_points: bool) -> np.ndarray:
    if not len(starts):
        raise InputError(f"{table.name} has no values. Add them.")
    if starts[0] > 0 or ends[-1] < end or ends[-1] <= 0:
        span = f"covers {starts[0]:g} to {ends[-1]:g}" if np.isfinite(ends[-1]) else f"has values from {starts[0]:g}"
        raise InputError(
            f"{table.name} {span} d since the start, but the run takes 0 to {end:g} d. Add rows, or change [time]."
        )
    first = int(np.searchsorted(starts, 0, side="right")) - 1
    last = max(int(np.searchsorted(starts, end)) + are_points, first + 1)
    used = np.arange(first, min(last, len(starts)))
    following = np.minimum(np.append(starts[1:], end), end)
    if len(holes := used[ends[used] < following[used]]):
        raise InputError(
            f"{table.name} has no row from {ends[holes[0]]:g} d since the start. Add one, with 0 if need be."
        )
    return used
