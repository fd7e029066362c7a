"""Series: dated tables, as a value for each day of the period."""

import math
from collections.abc import Callable
from datetime import date

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.formats import kind_of
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.values import Amount, Source
from phreatic.inputs.messages import listing
from phreatic.inputs.reading import Reading, Site, shared
from phreatic.inputs.sources import path_of, table_of
from phreatic.inputs.tables.columns import check_spikes, check_thousands, holds_depths
from phreatic.inputs.tables.intervals import NEVER, closes_intervals, has_spans, months_per_row, stated_intervals
from phreatic.inputs.tables.table import Table
from phreatic.inputs.tables.units import (
    Conversion,
    conversion_of,
    first_days,
    interval_of,
    months_of,
    rate_conversion,
    title_unit,
)
from phreatic.model.arrays import Floats, Integers
from phreatic.model.region import Period

# Loggers and agencies write these for a missing value. Some would be possible as a rate or a level.
MISSING_MARKS = (-99999, -9999.99, -9999.9, -9999, -999.99, -999.9, -999, -99.99, -99.9, -32768, -32767)
WELL_COLUMNS = ("well", "name", "well_name", "well_id", "id")  # of a table with a row for each well and date
LONGEST_USUAL_GAP = 10  # intervals between two rows of a regular table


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
def daily(
    site: Site, amount: Amount, interpolate: bool = False, column: str | None = None, well: str | None = None
) -> Floats:
    """A rate holds until the next date; a level is interpolated. After a fault the days hold NaN.

    `well` chooses its own rows from a table that has those of several.
    """
    source = amount.given
    if not isinstance(source, Source):
        return np.broadcast_to(np.float64(source), site.period.days)
    with site.reading.at(amount.key):
        if kind_of(path_of(site.reading, source)) != "table":
            raise InputError(f"{source.file} is no table. Give a number, or a CSV file with dates.")
        table = table_of(site, source) if well is None else rows_by_well(site, source)[well]
        is_heads = amount.key == "level" and not table.has("level") and table.has("head")
        column = source.column or column or only_column(table, "head" if is_heads else amount.key)
        if interpolate and amount.key in ("level", "head") and holds_depths(table, column, source.unit):
            raise InputError(f'{table.name}, column "{column}" holds depths. Give it as depth, not as {amount.key}.')
        check_thousands(site.reading, table, column, is_pumping=amount.measure.unit == "m3/d")
        unit = unit_of(table, column, source.unit, amount.measure, is_rate=not interpolate)
        values = (_levels if interpolate else _rates)(site, table, column, unit, amount.measure)
        read = f'"{column}" in {unit or amount.measure.unit}, {span(table.days)}'
        site.reading.understood(str(source.file), f"{read}: {extent(values, amount.measure.unit)} in the period")
        return values
    return np.full(site.period.days, math.nan)


@shared
def rows_by_well(site: Site, source: Source) -> dict[str, Table]:
    """Empty unless a column names the well of each row."""
    table = table_of(site, source)
    column = table.first_of(WELL_COLUMNS)
    return table.parts(table.texts(column)) if column else {}


def span(days: Integers) -> str:
    return " to ".join(dict.fromkeys(str(date.fromordinal(int(day))) for day in (days.min(), days.max())))


def extent(values: Floats, unit: str) -> str:
    return f"{values.min():.5g} to {values.max():.5g} {unit}, mean {values.mean():.5g}"


def only_column(table: Table, key: str) -> str:
    """The column that is named after the key, or the only one beside the dates."""
    if table.has(key):
        return key
    if len(columns := value_columns(table)) != 1:
        mend = f"Set column to one of {listing(columns)}." if columns else "Add it, beside the dates."
        raise InputError(f'{table.name} has no column "{key}". {mend}')
    return columns[0]


def value_columns(table: Table) -> list[str]:
    labels = filter(table.has, WELL_COLUMNS if table.whole else ())
    dates = {table.position(column) for column in (*table.date_columns, *labels, table.end_column) if column}
    return [name for position, name in enumerate(table.header) if name and position not in dates]


def unit_of(table: Table, column: str, stated: str | None, measure: Measure, is_rate: bool = False) -> str | None:
    """A stated unit overrides the header's, and that a title's."""

    def meaning(unit: str | None) -> Conversion:
        return rate_conversion(unit, measure.unit, "days") if is_rate else conversion_of(unit, measure.unit)

    if unit := stated or table.unit(column):
        return unit
    title = title_unit(table, column, measure.unit, meaning)
    return title.unit if title else None


def column_in_unit(table: Table, column: str, unit: str | None, measure: Measure) -> Floats:
    unit = unit_of(table, column, unit, measure, is_rate=measure.unit.endswith("/d"))
    return _converted(table, column, unit, lambda unit: conversion_of(unit, measure.unit))[0]


def check_rows(table: Table, column: str, values: Floats, rows: Integers, measure: Measure) -> None:
    """The rows that are used must hold possible values."""
    raw = table.numbers(column)
    bad = rows[np.isnan(values[rows]) | measure.refuses(values[rows]) | np.isin(raw[rows], MISSING_MARKS)]
    if not len(bad):
        return
    where, value = table.place(bad[0], column), values[bad[0]]
    if math.isnan(value):
        raise InputError(f"{where} is empty. Write the value, or 0 if there is none.")
    if raw[bad[0]] in MISSING_MARKS:
        raise InputError(f"{where}: {raw[bad[0]]:g} is a mark for a missing value. Write the value, or leave it empty.")
    raise InputError(
        f"{where}: {value:g} {measure.unit} is impossible; it must be {measure.demand}. "
        "Is the unit right? Leave a missing value empty."
    )


def _converted(
    table: Table, column: str, unit: str | None, find: Callable[[str | None], Conversion]
) -> tuple[Floats, Conversion]:
    values = table.numbers(column)
    try:
        conversion = find(unit)
    except InputError as error:
        raise InputError(f'{table.name}, column "{column}": {error} State it with unit.') from None
    return conversion.of(values), conversion


def _levels(site: Site, table: Table, column: str, unit: str | None, measure: Measure) -> Floats:
    """Several readings on a day give their mean."""
    values = column_in_unit(table, column, unit, measure)
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError(f'{table.name}, column "{column}" is empty.')
    if has_spans(table):
        return _by_interval(site, table, column, values, measure)
    days, owners = np.unique(table.days[rows], return_inverse=True)
    _check_cover(table, _edges(days.astype(float)), site.period)
    first = np.searchsorted(days, site.period.start.toordinal(), side="right") - 1
    last = np.searchsorted(days, site.period.end.toordinal())
    used = rows[(owners >= first) & (owners <= last)]
    check_rows(table, column, values, used, measure)
    if measure.unit == "m":
        check_spikes(table, column, values, used)
    return np.interp(days_of(site.period), days, np.bincount(owners, values[rows]) / np.bincount(owners))


def _rates(site: Site, table: Table, column: str, unit: str | None, measure: Measure) -> Floats:
    interval = interval_of(table.moments)
    values, conversion = _converted(table, column, unit, lambda unit: rate_conversion(unit, measure.unit, interval))
    return _by_interval(site, table, column, values, measure, conversion.per_row)


def _by_interval(
    site: Site, table: Table, column: str, values: Floats, measure: Measure, are_totals: bool = False
) -> Floats:
    order = np.argsort(table.moments, kind="stable")
    starts, ends = row_intervals(site.reading, table, order, are_totals)
    _check_cover(table, np.append(starts, ends[-1]), site.period)
    _check_holes(table, ends[:-1], starts[1:], site.period)
    lengths = ends - starts
    if are_totals:
        if ends[-1] == NEVER:
            lack = "no last end" if table.end_column else "one row"
            raise InputError(f'{table.name} has {lack}, so the time of "{column}" is unknown. Give a rate.')
        values[order] /= np.maximum(lengths, 1e-6)
    midnights = np.append(days_of(site.period), site.period.end.toordinal() + 1)
    used = np.flatnonzero((ends > midnights[0]) & (starts < midnights[-1]))
    check_rows(table, column, values, order[used], measure)
    if not table.end_column:
        _warn_of_gaps(site, table, starts[used], np.where(values[order[used]] == 0, 0, lengths[used]), lengths)
    if (starts % 1 == 0).all():
        return np.asarray(values[order[np.searchsorted(starts, midnights[:-1], side="right") - 1]])
    volumes = np.append(0, np.cumsum(values[order[used]] * lengths[used]))
    return np.diff(np.interp(midnights, np.append(starts[used], ends[used[-1]]), volumes))


def row_intervals(reading: Reading, table: Table, order: Integers, are_totals: bool) -> tuple[Floats, Floats]:
    """When each row begins and ceases to hold. Its time of day counts only if some day has several rows."""
    if has_spans(table):
        return stated_intervals(table, order)
    days, moments = table.days[order], table.moments[order]
    if (np.diff(days) == 0).any():
        edges = np.append(np.floor(moments[0]), moments) if closes_intervals(moments) else _edges(moments)
        return edges[:-1], edges[1:]
    months = months_per_row(days)
    is_monthly = months == 1 and len(days) > max(2, 0.8 * (np.ptp(months_of(days)) + 1))
    if months and (are_totals or is_monthly):
        own = {1: "month", 3: "quarter", 12: "year"}.get(months, f"{months} months")
        reading.warn(f"{table.name} is dated at the ends of months, so each row is taken for its own {own}.")
        return first_days(months_of(days) + 1 - months).astype(float), days + 1.0
    if len(days) > 2 and (months_of(days + 1) != months_of(days)).all():
        reading.warn(
            f"{table.name} is dated at the ends of months, but each row holds from its date on. "
            "If it stands for the time before, date it at the start of that."
        )
    edges = _edges(days.astype(float))
    return edges[:-1], edges[1:]


def _check_holes(table: Table, ends: Floats, next_starts: Floats, period: Period) -> None:
    holes = (ends < next_starts) & (next_starts > period.start.toordinal()) & (ends <= period.end.toordinal())
    if holes.any():
        missing = span(np.array([ends[holes][0], np.ceil(next_starts[holes][0]) - 1]))
        raise InputError(f"{table.name} has no row for {missing}. Add it, with 0 if there was nothing.")


def _edges(starts: Floats) -> Floats:
    """The starts, and the end of the last row: one more interval, in calendar months if the rows are months apart."""
    end = NEVER
    if len(starts) > 1:
        days = starts[-2:].astype(np.int64)
        months = months_of(days)
        into_month, following = days - first_days(months), first_days(2 * months[1:] - months[0] + [0, 1])
        by_month = months[0] != months[1] and into_month[0] == into_month[1]
        end = min(end, min(following[0] + into_month[1], following[1] - 1) if by_month else 2 * starts[-1] - starts[-2])
    return np.append(starts, np.round(end * 86400) / 86400)


def _check_cover(table: Table, edges: Floats, period: Period) -> None:
    if edges[0] > period.start.toordinal() or edges[-1] < period.end.toordinal() + 1:
        last = date.fromordinal(max(int(edges[-1]) - 1, 1))
        raise InputError(
            f"{table.name} covers {date.fromordinal(math.ceil(edges[0]))} to {last}, but the period is "
            f"{period.start} to {period.end}. Add rows, or shorten the period."
        )


def _warn_of_gaps(site: Site, table: Table, starts: Floats, held: Floats, lengths: Floats) -> None:
    """In a table that is otherwise regular, a rate that holds for long is more likely a hole."""
    usual, longest = np.median(lengths), held.argmax()
    is_regular = len(lengths) > (5 if usual > 27 else LONGEST_USUAL_GAP) and np.mean(lengths < 1.2 * usual) >= 0.9
    if is_regular and held[longest] > (1.5 if usual > 27 else LONGEST_USUAL_GAP) * usual:
        site.reading.warn(
            f"{table.name} has no row for {held[longest]:.0f} days after {date.fromordinal(int(starts[longest]))}, "
            "so that rate holds on. Add a row with 0 if it stopped."
        )
