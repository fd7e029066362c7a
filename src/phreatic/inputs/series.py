"""Series: dated tables, as a value for each day of the period."""

import calendar
import math
from datetime import date

import numpy as np

from phreatic.arrays import Floats, Integers
from phreatic.errors import InputError
from phreatic.inputs.files import kind_of
from phreatic.inputs.files.tables import Table
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.sources import path_of, table_of
from phreatic.inputs.units import Measure, conversion
from phreatic.inputs.values import Amount, Source
from phreatic.inputs.wording import listing
from phreatic.simulation.region import Period


def days_of(period: Period) -> Integers:
    """Each day's ordinal."""
    return np.arange(period.days) + period.start.toordinal()


def is_series(site: Site, amount: Amount) -> bool:
    source = amount.given
    if not isinstance(source, Source) or source.file is None:
        return False
    with site.reading.at(amount.key):
        return kind_of(site.reading.find(source.file)) == "table"
    return False


@shared
def daily(site: Site, amount: Amount, interpolate: bool = False, column: str | None = None) -> Floats:
    """A rate holds until the next date; a level is interpolated. After a fault the days hold NaN."""
    source = amount.given
    if not isinstance(source, Source):
        return np.broadcast_to(np.float64(source), site.period.days)
    with site.reading.at(amount.key):
        if kind_of(path_of(site.reading, source)) != "table":
            raise InputError(f"{source.file} is no table. Give a number, or a CSV file with dates.")
        table = table_of(site, str(source.file))
        column = source.column or column or only_column(table, amount.key)
        values = column_in_unit(table, column, source.unit, amount.measure)
        order = np.argsort(table.days)
        order = order[~np.isnan(values[order])] if interpolate else order
        _check_cover(table, column, table.days[order], site.period)
        result: Floats
        if interpolate:
            result = np.interp(days_of(site.period), table.days[order], values[order])
            used = order[_around(table.days[order], site.period)]
        else:
            used = order[np.searchsorted(table.days[order], days_of(site.period), side="right") - 1]
            result = values[used]
        check_rows(table, column, values, used, amount.measure)
        return result
    return np.full(site.period.days, math.nan)


def only_column(table: Table, key: str) -> str:
    """The column that is named after the key, or the only one beside the dates."""
    if table.has(key):
        return key
    if len(columns := value_columns(table)) != 1:
        raise InputError(f'{table.name} has no column "{key}". Set column to one of {listing(columns)}.')
    return columns[0]


def value_columns(table: Table) -> list[str]:
    dates = table.header[table.position(table.date_column)]
    return [name for name in table.header if name and name != dates]


def column_in_unit(table: Table, column: str, unit: str | None, measure: Measure) -> Floats:
    """A stated unit overrides the header's."""
    values = table.numbers(column)
    try:
        factor, offset = conversion(unit or table.unit(column), measure.unit)
    except InputError as error:
        raise InputError(f'{table.name}, column "{column}": {error} State it with unit.') from None
    return values * factor + offset


def check_rows(table: Table, column: str, values: Floats, rows: Integers, measure: Measure) -> None:
    """The rows that the period uses must hold possible values."""
    bad = rows[np.isnan(values[rows]) | measure.refuses(values[rows])]
    if not len(bad):
        return
    where, value = f'{table.name}, line {table.rows[bad[0]].line}, column "{column}"', values[bad[0]]
    if math.isnan(value):
        raise InputError(f"{where} is empty. Write the value, or 0 if there is none.")
    raise InputError(
        f"{where}: {value:g} {measure.unit} is impossible; it must be {measure.demand}. "
        "Is the unit right? Leave a missing value empty."
    )


def _around(days: Integers, period: Period) -> slice:
    """The dates in the period, and the one on either side."""
    first = np.searchsorted(days, period.start.toordinal(), side="right") - 1
    return slice(max(first, 0), np.searchsorted(days, period.end.toordinal()) + 1)


def _check_cover(table: Table, column: str, days: Integers, period: Period) -> None:
    if not len(days):
        raise InputError(f'{table.name}, column "{column}" is empty.')
    first, last = date.fromordinal(days[0]), _last_day(days)
    if first > period.start or last < period.end:
        raise InputError(
            f"{table.name} covers {first} to {last}, but the period is {period.start} to {period.end}. "
            "Add rows, or shorten the period."
        )


def _last_day(days: Integers) -> date:
    """The last row holds for one more interval, in calendar months if the rows are months apart."""
    if len(days) == 1:
        return date.max
    before, last = date.fromordinal(days[-2]), date.fromordinal(days[-1])
    end = 2 * int(days[-1]) - int(days[-2])
    year, month = divmod(2 * (12 * last.year + last.month) - (12 * before.year + before.month) - 1, 12)
    if before.day == last.day and year <= date.max.year:
        end = date(year, month + 1, min(last.day, calendar.monthrange(year, month + 1)[1])).toordinal()
    return date.fromordinal(min(end - 1, date.max.toordinal()))
