"""The kinds of value that only a basin file has: ranges, points, surfaces, and series by elapsed time."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from phreatic.basin.model import AxisRange
from phreatic.errors import InputError
from phreatic.inputs.keys.units import Measure, conversion, has_unit, starts_with_number, to_number
from phreatic.inputs.keys.values import Name, Section, TableOptions, checked, number
from phreatic.model.arrays import Floats

# Ranges lie well beyond nature's. They catch slips of unit, and marks for missing values.
POSITION, HEIGHT = Measure("m", -1e7, 1e7), Measure("m", -1e4, 1e4)
PRESSURE_HEAD = Measure("m", -1e5, 1e4)  # -1e5 m is oven-dry
ELAPSED, DURATION = Measure("d", 0, 1e8), Measure("d", 1e-8, 1e8)
WIDTH = Measure("m", 1e-6, 1e7)
ROUNDING = 1e-9  # of a sum of widths or times

Position = Annotated[float, number(POSITION)]
Duration = Annotated[float, number(DURATION)]
Width = Annotated[float, number(WIDTH)]


class Division(Section):
    length: Width
    cells: int = Field(ge=1, le=10**12, strict=True)


class Every(Section):
    every: Duration


class TableFile(TableOptions):
    file: str
    column: Name | None = None
    unit: str | None = None


class SurfaceFile(TableFile):
    layer: str | int | None = None
    origin: tuple[Position, Position] = (0.0, 0.0)
    datum: Position = 0.0


class Listed(Section):
    values: Any
    unit: str | None = None
    repeat: Duration | None = None


@dataclass(frozen=True, eq=False)
class Pairs:
    times: Floats
    values: Floats
    repeat: float | None


@dataclass(frozen=True, eq=False)
class GivenSeries:
    key: str
    measure: Measure
    given: float | Pairs | TableFile


@dataclass(frozen=True, eq=False)
class GivenSurface:
    """A number, rows of points whose last column is the value, or a file."""

    key: str
    given: float | Floats | SurfaceFile


def rows_of(value: Any, forms: Mapping[str, tuple[Measure, ...]]) -> Floats:
    """A list of lists of numbers, all in one of the forms, such as "[x, z]"."""
    is_rows = isinstance(value, list) and all(isinstance(row, list) for row in value)
    lengths = {len(row) for row in value} if is_rows else set()
    for measures in forms.values():
        if lengths == {len(measures)}:
            return np.array([_row(row, measures, count) for count, row in enumerate(value, 1)])
    raise InputError(f"must be a list of {' or of '.join(forms)}, as in [{next(iter(forms))}, ...].")


def _row(row: list[Any], measures: tuple[Measure, ...], count: int) -> list[float]:
    try:
        return [measure.read(cell) for cell, measure in zip(row, measures, strict=True)]
    except InputError as error:
        raise InputError(f"in entry {count}, {error}") from None


def series(measure: Measure) -> PlainValidator:
    return checked(lambda value, key: GivenSeries(key, measure, _series(value, measure)))


def _series(value: Any, measure: Measure) -> float | Pairs | TableFile:
    if isinstance(value, list):
        return _pairs(Listed(values=value), measure)
    if isinstance(value, dict):
        is_listed = "values" in value or "repeat" in value
        return _pairs(Listed.model_validate(value), measure) if is_listed else TableFile.model_validate(value)
    return TableFile(file=value) if _is_path(value) else measure.read(value)


def _pairs(listed: Listed, measure: Measure) -> Pairs:
    times, values = rows_of(listed.values, {"[time, value]": (ELAPSED, Measure(measure.unit))}).T
    factor, _ = conversion(listed.unit, measure.unit)
    values = [
        value * (1 if has_unit(row[1]) else factor) for value, row in zip(values.tolist(), listed.values, strict=True)
    ]
    if times[0] > 0:
        raise InputError(f"begins at {times[0]:g} d. Add a first pair with the value at time 0.")
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise InputError(f"the time {times[back[0] + 1]:g} d follows {times[back[0]]:g} d. Put the pairs in order.")
    if listed.repeat is not None and times[-1] > listed.repeat:
        raise InputError(f"runs to {times[-1]:g} d, but repeats after {listed.repeat:g} d. Make repeat longer.")
    return Pairs(times, np.array([measure.read(value) for value in values]), listed.repeat)


def _is_path(value: Any) -> bool:
    """Also "2018.csv", which starts as a number does."""
    return isinstance(value, str) and bool(value) and (not starts_with_number(value) or _has_suffix(value))


def _has_suffix(text: str) -> bool:
    _, dot, suffix = text.rpartition(".")
    return bool(dot) and suffix.isalpha()


def _points(value: Any, _: str) -> Floats:
    return rows_of(value, {"[x, z]": (POSITION, HEIGHT), "[x, y, z]": (POSITION, POSITION, HEIGHT)})


def _surface(value: Any, key: str) -> GivenSurface:
    if isinstance(value, dict) or _is_path(value):
        return GivenSurface(key, SurfaceFile.model_validate(value if isinstance(value, dict) else {"file": value}))
    return GivenSurface(key, _points(value, key) if isinstance(value, list) else HEIGHT.read(value))


def _profile(value: Any, key: str) -> GivenSurface:
    form = {"[z, pressure head]": (HEIGHT, PRESSURE_HEAD)}
    return GivenSurface(key, rows_of(value, form) if isinstance(value, list) else PRESSURE_HEAD.read(value))


def _range(value: Any, _: str) -> AxisRange:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("must be a range, [from, to].")
    low, high = (to_number(end, "m") for end in value)
    if low >= high:
        raise InputError(f"[{low:g}, {high:g}] is empty. Write the lower end first, and a higher one after it.")
    return low, high


def _axis(value: Any, _: str) -> list[Division]:
    if not value or not isinstance(value, list | dict):
        raise InputError("must be { length = ..., cells = ... }, or a list of widths.")
    parts = value if isinstance(value, list) else [value]
    return [
        Division.model_validate(part) if isinstance(part, dict) else Division(length=WIDTH.read(part), cells=1)
        for part in parts
    ]


def _outputs(value: Any, _: str) -> Every | tuple[float, ...]:
    if isinstance(value, dict):
        return Every.model_validate(value)
    return tuple(map(ELAPSED.read, value if isinstance(value, list) else [value]))


def _moment(value: Any, _: str) -> datetime:
    try:
        return datetime.fromisoformat(str(value)).replace(tzinfo=None)
    except ValueError:
        raise InputError(f'"{value}" is not a date. Write it as 2018-08-31, or 2018-08-31 06:00:00.') from None


Axis = Annotated[Any, checked(_axis)]
Extent = Annotated[AxisRange, checked(_range)]
Moment = Annotated[datetime, checked(_moment)]
Outputs = Annotated[Any, checked(_outputs)]
Points = Annotated[Any, checked(_points)]
Path = Annotated[Any, checked(lambda value, _: rows_of(value, {"[x, y]": (POSITION, POSITION)}))]
Profile = Annotated[Any, checked(_profile)]
Surface = Annotated[Any, checked(_surface)]
