"""The time that each row of a table stands for."""

from datetime import date

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.tables.spelling import months_in
from phreatic.inputs.tables.table import Table
from phreatic.inputs.tables.units import first_days, months_of
from phreatic.model.arrays import Floats, Integers

MINUTE = 1 / 1440  # d
NEVER = float(date.max.toordinal() + 1)
SHORTEST_RUN = 6  # equal steps that show a logger's interval, if they also fill a day; fewer may be gaps


def logger_steps(moments: Floats) -> Floats | None:
    """The interval, in days, that is in force between each two of the sorted moments. None if there is no logger."""
    steps = np.maximum(np.round(np.diff(moments) / MINUTE), 1)
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    counts, step = np.diff(firsts, append=len(steps)), steps[firsts]
    runs = firsts[(counts >= SHORTEST_RUN) & (counts * step >= 1440) & (step <= 1440)]
    if not (steps[runs] < 0.9 * 1440).any():
        return None
    in_force = steps[runs[np.maximum(np.searchsorted(runs, np.arange(len(steps)), side="right") - 1, 0)]]
    return np.where(steps < 0.75 * in_force, steps, in_force) * MINUTE


def closes_intervals(moments: Floats) -> bool:
    """Whether the sorted rows run as from 01:00 to 24:00, so that each ends at its time."""
    if len(moments) < 2:
        return False
    first, last = (moments[[0, -1]] + MINUTE / 100) % 1  # against rounding
    steps = np.diff(moments[:SHORTEST_RUN])
    return bool(abs(first - np.median(steps)) < MINUTE / 2 and last < MINUTE / 2)


def has_spans(table: Table) -> bool:
    """Whether each row tells its start and its end. Ends alone will do only if they close months."""
    if table.end_column is None or table.position(table.end_column) != table.position(table.date_columns[0]):
        return table.end_column is not None
    if months_per_row(np.sort(table.days)) is None:
        raise InputError(f'{table.name} tells when its rows end, but not when they begin. Add a column "from".')
    return False


def check_calendar_spans(table: Table) -> None:
    """Weather is read by the hour, the day or the calendar month."""
    starts, ends = stated_intervals(table, order := np.argsort(table.moments, kind="stable"))
    months = months_of(starts.astype(np.int64))
    is_month = (starts == first_days(months)) & (ends == first_days(months + 1))
    if not is_month.all() and len(bad := np.flatnonzero((ends - starts > 1 + MINUTE) & (ends != NEVER))):
        raise InputError(
            f"{table.name}, line {table.rows[order[bad[0]]].line} stands for several days. "
            "Give weather with a row for each hour, day or calendar month."
        )


def stated_ends(table: Table, starts: Floats, follow: bool = True) -> Floats:
    """When each row ceases to hold, by its end column; NaN if that is empty.

    The last day, month or year is included, unless the rows `follow` each other and begin where others end.
    """
    column = str(table.end_column)
    ends = table.dates(column)
    if len(bad := np.flatnonzero(ends < starts)):
        raise InputError(f"{table.place(bad[0], column)}: the row ends before it begins. Are the dates swapped?")
    if (ends % 1 > 0).any() or (starts % 1 > 0).any():
        return np.where(ends % 1 > 1 - 1.5 * MINUTE, np.ceil(ends), ends)  # 23:59 closes the day
    days, months = np.nan_to_num(ends, nan=1).astype(np.int64), np.array(list(map(months_in, table.texts(column))))
    included = np.where(np.isnan(ends), np.nan, np.where(months, first_days(months_of(days) + months), days + 1))
    touch = follow and not (ends == starts).any() and np.isin(ends, starts).sum() > np.isin(included, starts).sum()
    return ends if touch else included


def stated_intervals(table: Table, order: Integers) -> tuple[Floats, Floats]:
    """The starts and ends in `order`. A row without an end holds until the next."""
    starts, ends = table.moments[order], stated_ends(table, table.moments)[order]
    ends = np.where(np.isnan(ends), np.append(starts[1:], NEVER), ends)
    if len(bad := np.flatnonzero(ends[:-1] > starts[1:])):
        first, second = (table.rows[row].line for row in order[bad[0] : bad[0] + 2])
        raise InputError(
            f"{table.name}: lines {first} and {second} overlap on {date.fromordinal(int(starts[bad[0] + 1]))}. "
            "Let each row end before the next begins."
        )
    return starts, ends


def months_per_row(days: Integers) -> int | None:
    """If the sorted days all end a month: the months that most of them lie apart, such as 3 for quarters."""
    months = months_of(days)
    if len(days) < 2 or (first_days(months + 1) - 1 != days).any():
        return None
    steps = np.diff(months)
    return int(steps.min()) if np.mean(steps == steps.min()) >= 0.5 and 0 < steps.min() <= 12 else None
