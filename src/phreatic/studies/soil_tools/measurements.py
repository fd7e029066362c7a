"""Tables of measurements on soil: points of its curves, and the readings of a drainage test."""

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

SUCTION_COLUMNS = ("suction", "tension", "soil_tension", "matric_suction", "pf")
PRESSURE_COLUMNS = ("pressure_head", "pressure", "matric_potential", "matric_head", "h", "psi", "ψ")
WATER_CONTENT_COLUMNS = (
    "water_content", "theta", "θ", "volumetric_water_content", "vwc", "moisture", "moisture_content", "soil_moisture"
)  # fmt: skip
CONDUCTIVITY_COLUMNS = ("conductivity", "hydraulic_conductivity", "k")
TIME_COLUMNS = ("time", "t", "elapsed", "elapsed_time")
GROUP_COLUMNS = ("sample", "soil", "horizon", "layer", "depth", "name", "site")

WATER_CONTENT, CONDUCTIVITY = Measure("", 0, 1), Measure("m/d", high=1e5, positive=True)
SUCTION, DEPTH = Measure("m", -1e5, 1e5), Measure("m", -1e3, 1e3)  # 1e5 m is pF 7: oven-dry

_AT_DEPTH = re.compile(r"(.+?)[ _@]*(?:at[ _])?(\d+(?:[.,]\d+)?)[ _]?(mm|cm|m|in|ft)\s*([(\[].*)?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-|v/v|vol/vol")
_PERCENT = re.compile(r"(vol[-. ]*)?%( ?(vol\.?|v/v))?")


@dataclass(frozen=True)
class Measurements:
    """Suction in m, water content, and conductivity in m/d. NaN where a row lacks one."""

    suction: Floats
    water_content: Floats
    conductivity: Floats

    @property
    def columns(self) -> tuple[Floats, Floats, Floats]:
        return self.suction, self.water_content, self.conductivity

    @cached_property
    def retention(self) -> "Measurements":
        return self._where(np.isfinite(self.suction + self.water_content))

    @cached_property
    def conducting(self) -> "Measurements":
        return self._where(np.isfinite(self.conductivity + np.fmax(self.suction, self.water_content)))

    def without_conductivity(self) -> "Measurements":
        return Measurements(self.suction, self.water_content, np.full(len(self.suction), np.nan))

    def _where(self, rows: Mask) -> "Measurements":
        return Measurements(*(column[rows] for column in self.columns))


class Readings(NamedTuple):
    """Of one kind of instrument: time in days, depth in m, and what it showed."""

    time: Floats
    depth: Floats
    value: Floats


def read_measurements(
    paths: Sequence[Path], by: str | None, dialect: Dialect, warn: Warn
) -> dict[str | None, Measurements]:
    """For each value of the column `by`, or of "material". Without either, all rows come under None."""
    tables = [read_table(path, warn, dialect) for path in paths]
    by = by or ("material" if any(table.has("material") for table in tables) else None)
    groups: dict[str | None, list[Floats]] = {}
    for table in tables:
        points = _points(table, warn)
        keys: Sequence[str | None] = table.texts(by) if by else [None] * len(points)
        if by and "" in keys:
            raise InputError(f"{table.place(keys.index(''), by)} is empty. Say to which material the row belongs.")
        if not by and (column := table.first_of(GROUP_COLUMNS)) and len(set(table.texts(column))) > 1:
            warn(f'{table.name}: all rows are fitted as one material. For one of each "{column}", add --by {column}.')
        for key, point in zip(keys, points, strict=True):
            groups.setdefault(key, []).append(point)
    return {key: Measurements(*np.array(rows).T) for key, rows in groups.items()}


def _points(table: Table, warn: Warn) -> Floats:
    """A row for each of the table's: suction, water content and conductivity."""
    names = [
        table.first_of(SUCTION_COLUMNS + PRESSURE_COLUMNS),
        *map(table.first_of, (WATER_CONTENT_COLUMNS, CONDUCTIVITY_COLUMNS)),
    ]
    if sum(map(bool, names)) < 2:
        raise InputError(
            f'{table.name} needs two of the columns "suction (cm)", "water_content" and "conductivity (cm/d)". '
            f"It has {listing(table.header)}."
        )
    points = np.full((len(table.rows), 3), np.nan)
    if names[0]:
        points[:, 0] = np.maximum(_suctions(table, [names[0]], warn)[0], 0)
    if names[1]:
        points[:, 1] = _amounts(table, names[1], WATER_CONTENT)
    if names[2]:
        points[:, 2] = _amounts(table, names[2], CONDUCTIVITY, "cm/d")
    if lone := [table.rows[row].line for row in np.flatnonzero(np.isfinite(points).sum(axis=1) < 2)]:
        warn(f"{table.name}: rows with fewer than two values are left out: line {listing(lone)}.")
    return points


def read_drainage_test(paths: Sequence[Path], dialect: Dialect, warn: Warn) -> tuple[Readings, Readings]:
    """Water contents and suctions. Dates become the days since the first reading."""
    tables = [read_table(path, warn, dialect) for path in paths]
    dated = {_is_dated(table) for table in tables}
    if len(dated) > 1:
        raise InputError(f"{listing(table.name for table in tables)}: some have dates, others times. Use one kind.")
    times = [_times(table) for table in tables]
    zero = min(np.nanmin(time) for time in times) if True in dated else 0.0
    contents: list[Floats] = []
    suctions: list[Floats] = []
    for table, time in zip(tables, times, strict=True):
        probes, tensiometers = _depths(table, WATER_CONTENT_COLUMNS), _depths(table, SUCTION_COLUMNS + PRESSURE_COLUMNS)
        if not probes and not tensiometers:
            raise InputError(
                f'{table.name} needs the columns "depth (cm)" and "water_content" or "suction (cm)", or a column for '
                f'each depth, as in "water_content 30 cm". It has {listing(table.header)}.'
            )
        contents += [
            np.array([time - zero, depth, _amounts(table, name, WATER_CONTENT)]) for name, depth in probes.items()
        ]
        read = _suctions(table, list(tensiometers), warn)
        suctions += [
            np.array([time - zero, depth, row]) for depth, row in zip(tensiometers.values(), read, strict=True)
        ]
    return _complete(contents), _complete(suctions)


def _complete(parts: list[Floats]) -> Readings:
    readings = np.hstack([np.empty((3, 0)), *parts])
    return Readings(*readings[:, np.isfinite(readings).all(axis=0)])


def _is_dated(table: Table) -> bool:
    column = table.first_of(TIME_COLUMNS)
    is_elapsed = column is not None and table.unit(column) is not None
    is_stamped = table.first_of(set(DATE_COLUMNS) - {"time"}) or (column and looks_like_date(table.texts(column)[0]))
    return bool(is_stamped) and not is_elapsed


def _times(table: Table) -> Floats:
    if _is_dated(table):
        return table.moments
    if (column := table.first_of(TIME_COLUMNS)) is None:
        raise InputError(f'{table.name} needs a column "time (h)" or "date". It has {listing(table.header)}.')
    return _filled(table, column, _amounts(table, column, Measure("d"), "h"))


def _depths(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """The columns of one kind, each with the depth of its rows: from the column "depth", or from its name."""
    if table.has("depth") and (column := table.first_of(names)):
        depths = _filled(table, "depth", _amounts(table, "depth", DEPTH, "cm"))
        if depths.min() < 0 < depths.max():
            raise InputError(
                f"{table.place(int(depths.argmin()), 'depth')} is negative, and others are not. Use one sign."
            )
        return {column: np.abs(depths)}
    matches = [match for name in table.header if (match := _AT_DEPTH.fullmatch(name)) and key_of(match[1]) in names]
    return {
        match[0]: np.full(len(table.rows), DEPTH.read(f"{match[2].replace(',', '.')} {match[3].lower()}"))
        for match in matches
    }


def _filled(table: Table, column: str, values: Floats) -> Floats:
    if np.isnan(values).any():
        raise InputError(f"{table.place(int(np.isnan(values).argmax()), column)} is empty. Fill it in on every row.")
    return values


def _suctions(table: Table, columns: list[str], warn: Warn) -> Floats:
    """A row for each column. Authors differ on the sign, so the one that most readings have is the unsaturated."""
    values = np.array([_suction(table, column) for column in columns])
    sign = -1 if np.sum(values < 0) > np.sum(values > 0) else 1
    if sign > 0 and any(key_of(column).startswith("pressure") for column in columns):
        warn(f'{table.name}: "{columns[0]}" is positive, and is read as suction.')
    if (ponded := np.argwhere(sign * values < 0)).size:
        where = table.place(ponded[0, 1], columns[ponded[0, 0]])
        warn(f"{where} differs in sign from most, and is read as saturated soil. So are {len(ponded) - 1} more.")
    return sign * values


def _suction(table: Table, column: str) -> Floats:
    if re.match(r"pf(?![a-z])", key_of(column)) or key_of(_unit(table, column) or "") == "pf":
        logarithms = table.numbers(column)
        _refuse(table, column, logarithms > 7, "a pF is at most 7.")
        return 0.01 * 10**logarithms
    return _amounts(table, column, SUCTION, "cm")


def _unit(table: Table, column: str) -> str | None:
    """In "suction 30 cm", the centimetres are the depth's."""
    match = _AT_DEPTH.fullmatch(column)
    return split_header(f"value {match[4] or ''}".strip())[1] if match else table.unit(column)


def _amounts(table: Table, column: str, measure: Measure, usual: str | None = None) -> Floats:
    """A column in the measure's unit. It must state its own, unless it holds fractions."""
    unit = _unit(table, column)
    if unit is None and (mention := title_unit(table, column, column, lambda text: conversion_of(text, measure.unit))):
        unit = mention.unit
    if unit is None and usual:
        raise InputError(f'{table.name}: column "{column}" needs its unit, as in "{column} ({usual})".')
    unit = (
        "%" if _PERCENT.fullmatch(unit or "") else None if not usual and _PLAIN_NUMBER.fullmatch(unit or "") else unit
    )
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
