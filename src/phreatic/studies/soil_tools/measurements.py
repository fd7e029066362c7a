"""Reading tables of measurements on soil: points of its curves, and the readings of a drainage test.

Laboratories and loggers differ in their names for columns, their units and their sign of suction. All of that ends
here: what comes out is in metres and days, with suction positive in unsaturated soil.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.messages import listing
from phreatic.inputs.tables.headers import split_header
from phreatic.inputs.tables.reader import Warn, read_table
from phreatic.inputs.tables.spelling import looks_like_date
from phreatic.inputs.tables.table import DATE_COLUMNS, Dialect, Table, key_of
from phreatic.inputs.tables.units import conversion_of, title_unit
from phreatic.model.arrays import Floats, Mask

SUCTION_COLUMNS = (
    "suction", "tension", "soil_tension", "matric_suction", "pf",
    "pressure_head", "pressure", "matric_potential", "matric_head", "h", "psi", "ψ",
)  # fmt: skip
WATER_CONTENT_COLUMNS = (
    "water_content", "theta", "θ", "volumetric_water_content", "vwc", "moisture", "moisture_content", "soil_moisture"
)  # fmt: skip
CONDUCTIVITY_COLUMNS = ("conductivity", "hydraulic_conductivity", "k")
TIME_COLUMNS = ("time", "t", "elapsed", "elapsed_time")
GROUP_COLUMNS = ("sample", "soil", "horizon", "layer", "depth", "name", "site")  # hint at several materials

WATER_CONTENT = Measure("", 0, 1)
CONDUCTIVITY = Measure("m/d", high=1e5, positive=True)
SUCTION = Measure("m", -1e5, 1e5)  # 1e5 m is pF 7: oven-dry
DEPTH = Measure("m", -1e3, 1e3)

# A logger's column, as in "suction at 30 cm (kPa)". The groups are the quantity, the depth, its unit, and the rest.
_AT_DEPTH = re.compile(r"(.+?)[ _@]*(?:at[ _])?(\d+(?:[.,]\d+)?)[ _]?(mm|cm|m|in|ft)\s*([(\[].*)?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-|v/v|vol/vol")
_PERCENT = re.compile(r"(vol[-. ]*)?%( ?(vol\.?|v/v))?")


@dataclass(frozen=True)
class Measurements:
    """Points of one material's curves: suction in m, water content, and conductivity in m/d. A missing one is NaN."""

    suction: Floats
    water_content: Floats
    conductivity: Floats

    @property
    def columns(self) -> tuple[Floats, Floats, Floats]:
        """The three arrays, in the order of the fields."""
        return self.suction, self.water_content, self.conductivity

    @cached_property
    def retention(self) -> "Measurements":
        """The points of the retention curve: those with a suction and a water content."""
        return self._where(np.isfinite(self.suction + self.water_content))

    @cached_property
    def conducting(self) -> "Measurements":
        """The points of the conductivity curve: those with a conductivity, and a suction or a water content."""
        return self._where(np.isfinite(self.conductivity + np.fmax(self.suction, self.water_content)))

    def without_conductivity(self) -> "Measurements":
        """Give the same points without their conductivities, to fit retention alone."""
        return Measurements(self.suction, self.water_content, np.full(len(self.suction), np.nan))

    def _where(self, rows: Mask) -> "Measurements":
        return Measurements(*(column[rows] for column in self.columns))


class SensorReadings(NamedTuple):
    """The readings of one kind of sensor: the time in days, the depth in m, and the water content or suction in m."""

    time: Floats
    depth: Floats
    value: Floats


def read_measurements(
    paths: Sequence[Path], by: str | None, dialect: Dialect, warn: Warn
) -> dict[str | None, Measurements]:
    """Read points of soil curves, grouped by their value in the column `by`, or else in a column "material".

    Without either column, all rows form one group, whose key is None.
    """
    tables = [read_table(path, warn, dialect) for path in paths]
    if not by and any(table.has("material") for table in tables):
        by = "material"
    groups: dict[str | None, list[Floats]] = {}
    for table in tables:
        points = _points(table, warn)
        keys: Sequence[str | None] = table.texts(by) if by else [None] * len(points)
        if by and "" in keys:
            raise InputError(f"{table.place(keys.index(''), by)} is empty. Say to which material the row belongs.")
        column = table.first_of(GROUP_COLUMNS)
        if not by and column and len(set(table.texts(column))) > 1:
            warn(f'{table.name}: all rows are fitted as one material. For one of each "{column}", add --by {column}.')
        for key, point in zip(keys, points, strict=True):
            groups.setdefault(key, []).append(point)
    return {key: Measurements(*np.array(rows).T) for key, rows in groups.items()}


def _points(table: Table, warn: Warn) -> Floats:
    """Give the suction, water content and conductivity of each of the table's rows."""
    suction = table.first_of(SUCTION_COLUMNS)
    water_content = table.first_of(WATER_CONTENT_COLUMNS)
    conductivity = table.first_of(CONDUCTIVITY_COLUMNS)
    if sum(map(bool, (suction, water_content, conductivity))) < 2:
        raise InputError(
            f'{table.name} needs two of the columns "suction (cm)", "water_content" and "conductivity (cm/d)". '
            f"It has {listing(table.header)}."
        )
    points = np.full((len(table.rows), 3), np.nan)
    if suction:
        points[:, 0] = np.maximum(_suctions(table, [suction], warn)[0], 0)
    if water_content:
        points[:, 1] = _converted(table, water_content, WATER_CONTENT)
    if conductivity:
        points[:, 2] = _converted(table, conductivity, CONDUCTIVITY, "cm/d")
    incomplete = [table.rows[row].line for row in np.flatnonzero(np.isfinite(points).sum(axis=1) < 2)]
    if incomplete:
        warn(f"{table.name}: rows with fewer than two values are left out: line {listing(incomplete)}.")
    return points


def read_drainage_test(paths: Sequence[Path], dialect: Dialect, warn: Warn) -> tuple[SensorReadings, SensorReadings]:
    """Read the water contents and the suctions of a drainage test. Dates become days since the first reading.

    Probes and tensiometers may be in separate tables, at other depths and times.
    """
    tables = [read_table(path, warn, dialect) for path in paths]
    dated = [_is_dated(table) for table in tables]
    if any(dated) and not all(dated):
        raise InputError(f"{listing(table.name for table in tables)}: some have dates, others times. Use one kind.")
    times = [_times(table) for table in tables]
    zero = min(np.nanmin(time) for time in times) if any(dated) else 0.0
    contents: list[Floats] = []
    suctions: list[Floats] = []
    for table, time in zip(tables, times, strict=True):
        probes = _sensor_depths(table, WATER_CONTENT_COLUMNS)
        tensiometers = _sensor_depths(table, SUCTION_COLUMNS)
        if not probes and not tensiometers:
            raise InputError(
                f'{table.name} needs the columns "depth (cm)" and "water_content" or "suction (cm)", or a column for '
                f'each depth, as in "water_content 30 cm". It has {listing(table.header)}.'
            )
        for column, depths in probes.items():
            contents.append(np.array([time - zero, depths, _converted(table, column, WATER_CONTENT)]))
        for depths, values in zip(tensiometers.values(), _suctions(table, list(tensiometers), warn), strict=True):
            suctions.append(np.array([time - zero, depths, values]))
    return _joined(contents), _joined(suctions)


def _joined(parts: list[Floats]) -> SensorReadings:
    """Join arrays on (time, depth or value; reading), and leave out the readings that lack one of the three."""
    readings = np.hstack([np.empty((3, 0)), *parts])
    return SensorReadings(*readings[:, np.isfinite(readings).all(axis=0)])


def _is_dated(table: Table) -> bool:
    """Tell whether a table has dates. A column of time with a unit is elapsed time, and is preferred."""
    column = table.first_of(TIME_COLUMNS)
    is_elapsed = column is not None and table.unit(column) is not None
    has_dates = table.first_of(set(DATE_COLUMNS) - {"time"}) or (column and looks_like_date(table.texts(column)[0]))
    return bool(has_dates) and not is_elapsed


def _times(table: Table) -> Floats:
    if _is_dated(table):
        return table.moments
    column = table.first_of(TIME_COLUMNS)
    if column is None:
        raise InputError(f'{table.name} needs a column "time (h)" or "date". It has {listing(table.header)}.')
    return _require_filled(table, column, _converted(table, column, Measure("d"), "h"))


def _sensor_depths(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """Find the columns of one kind of sensor, and give the depth of each of their rows, in m.

    The depth comes from the column "depth", or else from the column's own name, as in "theta 30 cm".
    """
    column = table.first_of(names)
    if column and table.has("depth"):
        depths = _require_filled(table, "depth", _converted(table, "depth", DEPTH, "cm"))
        if depths.min() < 0 < depths.max():
            raise InputError(
                f"{table.place(int(depths.argmin()), 'depth')} is negative, and others are not. Use one sign."
            )
        return {column: np.abs(depths)}
    by_column: dict[str, Floats] = {}
    for column in table.header:
        match = _AT_DEPTH.fullmatch(column)
        if match and key_of(match[1]) in names:
            depth = DEPTH.read(f"{match[2].replace(',', '.')} {match[3].lower()}")
            by_column[column] = np.full(len(table.rows), depth)
    return by_column


def _require_filled(table: Table, column: str, values: Floats) -> Floats:
    if np.isnan(values).any():
        raise InputError(f"{table.place(int(np.isnan(values).argmax()), column)} is empty. Fill it in on every row.")
    return values


def _suctions(table: Table, columns: list[str], warn: Warn) -> Floats:
    """Give suctions in m, on (column, row). Authors differ on the sign, so that of most readings means unsaturated."""
    values = np.array([_suction(table, column) for column in columns])
    sign = -1 if np.sum(values < 0) > np.sum(values > 0) else 1
    if sign > 0 and any(key_of(column).startswith("pressure") for column in columns):
        warn(f'{table.name}: "{columns[0]}" is positive, and is read as suction.')
    saturated = np.argwhere(sign * values < 0)
    if saturated.size:
        first_column, first_row = saturated[0]
        where = table.place(first_row, columns[first_column])
        warn(f"{where} differs in sign from most, and is read as saturated soil. So are {len(saturated) - 1} more.")
    return sign * values


def _suction(table: Table, column: str) -> Floats:
    """Give one column in m, with the sign that it has in the table. It may hold pF, a length or a pressure."""
    if re.match(r"pf(?![a-z])", key_of(column)) or key_of(_unit(table, column) or "") == "pf":
        logarithms = table.numbers(column)
        _refuse(table, column, logarithms > 7, "a pF is at most 7.")
        return 0.01 * 10**logarithms
    return _converted(table, column, SUCTION, "cm")


def _unit(table: Table, column: str) -> str | None:
    """Give the unit of a column's values. In "suction 30 cm", the centimetres are those of the depth."""
    match = _AT_DEPTH.fullmatch(column)
    return split_header(f"value {match[4] or ''}".strip())[1] if match else table.unit(column)


def _converted(table: Table, column: str, measure: Measure, usual: str | None = None) -> Floats:
    """Give a column in the measure's unit, and refuse impossible values.

    The column must state its own unit, for which the message suggests `usual`. Without `usual` it holds fractions.
    """
    unit = _unit(table, column)
    if unit is None:
        mention = title_unit(table, column, column, lambda text: conversion_of(text, measure.unit))
        unit = mention.unit if mention else None
    if unit is None and usual:
        raise InputError(f'{table.name}: column "{column}" needs its unit, as in "{column} ({usual})".')
    if _PERCENT.fullmatch(unit or ""):
        unit = "%"
    elif not usual and _PLAIN_NUMBER.fullmatch(unit or ""):
        unit = None
    try:
        conversion = conversion_of(unit, measure.unit)
    except InputError as error:
        raise InputError(f'{table.name}, column "{column}": {error}') from None
    values = conversion.of(table.numbers(column))
    hint = f'If it is a percentage, name the column "{column} (%)".' if not usual and not unit else "Check its unit."
    _refuse(table, column, measure.refuses(values), f"it must be {measure.demand}. {hint} Leave a missing value empty.")
    return values


def _refuse(table: Table, column: str, rows: Mask, demand: str) -> None:
    if rows.any():
        row = int(rows.argmax())
        raise InputError(f"{table.place(row, column)}: {table.texts(column)[row]} is impossible: {demand}")
