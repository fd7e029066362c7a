"""The time for which each row of a table holds: by its dates, by its "from" and "to", or by a logger's interval.

Times are moments: a date's ordinal plus the part of the day that has gone. An interval includes its start, and
excludes its end.
"""

from datetime import date

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.tables.spelling import EPOCH, MINUTES_PER_DAY, months_in
from phreatic.inputs.tables.table import Table
from phreatic.model.arrays import Floats, Integers

MINUTE = 1 / MINUTES_PER_DAY  # d
ROUNDING = MINUTE / 100  # d; added to a moment, so that midnight does not fall just short of its day
SECONDS_PER_DAY = 86400
NEVER = float(date.max.toordinal() + 1)  # the end of a row that holds for ever
SHORTEST_RUN = 6  # equal steps that show a logger's interval, if they also fill a day; fewer may be gaps


# Calendar months


def months_of(days: Integers) -> Integers:
    """The month of each ordinal, counted from 0 for January 1970."""
    return (days - EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Integers) -> Integers:
    """The ordinal of the first day of each month, which is counted as by `months_of`."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + EPOCH


def months_per_row(days: Integers) -> int | None:
    """How many months most of the sorted days lie apart, such as 3 for quarters. None unless they all end a month."""
    months = months_of(days)
    last_days = first_days(months + 1) - 1
    if len(days) < 2 or (days != last_days).any():
        return None
    steps = np.diff(months)
    shortest = int(steps.min())
    is_usual = np.mean(steps == shortest) >= 0.5
    return shortest if is_usual and 0 < shortest <= 12 else None


# Rows that have only a date


def with_last_end(starts: Floats) -> Floats:
    """The sorted starts of rows that follow each other, and then the end of the last row.

    That row lasts as long as the one before it. A single row lasts for ever.
    """
    end = min(NEVER, _one_interval_later(starts[-2], starts[-1])) if len(starts) > 1 else NEVER
    return np.append(starts, np.round(end * SECONDS_PER_DAY) / SECONDS_PER_DAY)


def _one_interval_later(previous: float, last: float) -> float:
    """The moment that continues a sequence. It counts in calendar months if both lie on the same day of a month."""
    days = np.array([previous, last]).astype(np.int64)
    months = months_of(days)
    days_into_month = days - first_days(months)
    if months[0] == months[1] or days_into_month[0] != days_into_month[1]:
        return 2 * last - previous
    next_month = 2 * months[1] - months[0]
    first_day, first_day_after = first_days(np.array([next_month, next_month + 1]))
    return float(min(first_day + days_into_month[1], first_day_after - 1))


def logger_steps(moments: Floats) -> Floats | None:
    """The logger's interval, in days, that is in force between each two of the sorted moments.

    A longer step than that is a gap. The result is None if no run of equal steps shows an interval below a day.
    """
    steps = np.maximum(np.round(np.diff(moments) / MINUTE), 1)  # minutes
    run_starts = np.flatnonzero(np.diff(steps, prepend=0))
    run_lengths = np.diff(run_starts, append=len(steps))
    run_steps = steps[run_starts]
    fills_a_day = (run_lengths * run_steps >= MINUTES_PER_DAY) & (run_steps <= MINUTES_PER_DAY)
    regular_starts = run_starts[(run_lengths >= SHORTEST_RUN) & fills_a_day]
    if not (steps[regular_starts] < 0.9 * MINUTES_PER_DAY).any():
        return None
    latest_run = np.searchsorted(regular_starts, np.arange(len(steps)), side="right") - 1
    in_force = steps[regular_starts[np.maximum(latest_run, 0)]]
    return np.where(steps < 0.75 * in_force, steps, in_force) * MINUTE  # a clearly shorter step counts as it is


def is_dated_at_ends(moments: Floats) -> bool:
    """Whether the sorted moments run as from 01:00 to 24:00, so that each row ends at its time."""
    if len(moments) < 2:
        return False
    first_time, last_time = (moments[[0, -1]] + ROUNDING) % 1
    step = np.median(np.diff(moments[:SHORTEST_RUN]))
    return bool(abs(first_time - step) < MINUTE / 2 and last_time < MINUTE / 2)


# Rows that tell when they begin and end


def has_spans(table: Table) -> bool:
    """Whether each row tells its start and its end. Ends alone are an InputError, unless they close months."""
    if table.end_column is None:
        return False
    if table.position(table.end_column) != table.position(table.date_columns[0]):
        return True
    if months_per_row(np.sort(table.days)) is None:
        raise InputError(f'{table.name} tells when its rows end, but not when they begin. Add a column "from".')
    return False


def stated_ends(table: Table, starts: Floats, follow: bool = True) -> Floats:
    """When each row ceases to hold, by the table's end column. It is NaN where that is empty.

    The last day, month or year is included, unless the rows are meant to `follow` each other and mostly begin where
    others end.
    """
    column = str(table.end_column)
    ends = table.dates(column)
    reversed_rows = np.flatnonzero(ends < starts)
    if len(reversed_rows):
        place = table.place(reversed_rows[0], column)
        raise InputError(f"{place}: the row ends before it begins. Are the dates swapped?")
    has_times = (ends % 1 > 0).any() or (starts % 1 > 0).any()
    if has_times:
        return np.where(ends % 1 > 1 - 1.5 * MINUTE, np.ceil(ends), ends)  # 23:59 closes the day
    inclusive_ends = _inclusive_ends(ends, table.texts(column))
    begin_where_others_end = np.isin(ends, starts).sum() > np.isin(inclusive_ends, starts).sum()
    if follow and begin_where_others_end and not (ends == starts).any():
        return ends
    return inclusive_ends


def _inclusive_ends(ends: Floats, cells: list[str]) -> Floats:
    """The first moment after the day, the month or the year that each cell names."""
    days = np.nan_to_num(ends, nan=1).astype(np.int64)
    months = np.array([months_in(cell) for cell in cells])
    after = np.where(months > 0, first_days(months_of(days) + months), days + 1)
    return np.where(np.isnan(ends), np.nan, after)


def stated_intervals(table: Table, order: Integers) -> tuple[Floats, Floats]:
    """The rows' starts and ends, in the `order` that sorts them. A row without an end holds until the next."""
    starts = table.moments[order]
    ends = stated_ends(table, table.moments)[order]
    ends = np.where(np.isnan(ends), np.append(starts[1:], NEVER), ends)
    overlaps = np.flatnonzero(ends[:-1] > starts[1:])
    if len(overlaps):
        first = overlaps[0]
        lines = [table.rows[row].line for row in order[first : first + 2]]
        raise InputError(
            f"{table.name}: lines {lines[0]} and {lines[1]} overlap on {date.fromordinal(int(starts[first + 1]))}. "
            "Let each row end before the next begins."
        )
    return starts, ends


def check_calendar_spans(table: Table) -> None:
    """Refuse weather whose rows span several days, unless every row is a calendar month."""
    order = np.argsort(table.moments, kind="stable")
    starts, ends = stated_intervals(table, order)
    months = months_of(starts.astype(np.int64))
    is_month = (starts == first_days(months)) & (ends == first_days(months + 1))
    long_rows = np.flatnonzero((ends - starts > 1 + MINUTE) & (ends != NEVER))
    if len(long_rows) and not is_month.all():
        raise InputError(
            f"{table.name}, line {table.rows[order[long_rows[0]]].line} stands for several days. "
            "Give weather with a row for each hour, day or calendar month."
        )
