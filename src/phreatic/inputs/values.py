"""The kinds of value that keys of a region file take."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationInfo, model_validator

from phreatic.errors import InputError
from phreatic.inputs.units import Measure, starts_with_number
from phreatic.inputs.wording import suggest
from phreatic.simulation.region import MonthDay

_FILE_SUFFIX = re.compile(r".*\.[A-Za-z][A-Za-z0-9]{1,7}")
_LEAP_YEAR = 2000


class Section(BaseModel):
    """A table of the region file."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    # Keys of which exactly one must be given.
    alternatives: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _advise_on_unknown_keys(cls, table: Any) -> Any:
        """An unknown key's value is replaced by advice, which pydantic then reports as the bad input."""
        if not isinstance(table, dict):
            return table
        known = cls.model_fields
        return {key: value if key in known else suggest(key, known) for key, value in table.items()}

    @model_validator(mode="after")
    def _has_one_alternative(self) -> Any:
        given = [key for key in self.alternatives if getattr(self, key) not in (None, False)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other. Keep one.")
        if self.alternatives and not given:
            raise ValueError(f"{' or '.join(self.alternatives)} is missing. Give one of them.")
        return self


def checked(read: Callable[..., Any], written: Any = Any) -> PlainValidator:
    """A validator, from a function of a value and its key that raises InputError. Editors offer the type `written`."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        try:
            return read(value, info.field_name)
        except InputError as error:
            raise ValueError(str(error)) from None

    return PlainValidator(validate, json_schema_input_type=written)


def _digits_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_digits_as_text, str | int)]
Crs = Annotated[str, BeforeValidator(lambda value: f"EPSG:{value}" if str(value).isdigit() else value, str | int)]


class FileSection(Section):
    """Names a raster or vector file."""

    file: str | None = None
    layer: str | int | None = None
    crs: Crs | None = None


class TableOptions(Section):
    """How to read a table that does not tell so itself."""

    sheet: Name | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None


class TableSection(TableOptions, FileSection):
    """Names a file that may also be a table."""


class Source(TableSection):
    """Where a field or a series comes from. Without a file, it is the file of the table that holds it."""

    attribute: Name | None = None
    column: Name | None = None
    unit: str | None = None
    fill: float | str | None = None
    classes: dict[str, float | str] | None = None


@dataclass(frozen=True)
class Amount:
    """A field or a series: a number in the measure's unit, or where to read it."""

    key: str
    measure: Measure
    given: float | Source


def number(measure: Measure) -> PlainValidator:
    return checked(lambda value, _: measure.read(value), _written(float | str, measure))


def amount(measure: Measure) -> PlainValidator:
    written = _written(float | str | Source, measure)
    return checked(lambda value, key: Amount(key, measure, _source(value) or _constant(value, measure)), written)


def _written(kinds: Any, measure: Measure) -> Any:
    """The type with its unit and range in words, for the JSON Schema."""
    unit = f'Needs its unit, as in "1 {measure.unit}".' if measure.needs_unit else f"In {measure.unit}."
    limits = f"Must be {measure.demand}." * (measure.demand != "finite")
    return Annotated[kinds, Field(json_schema_extra={"demand": f"{unit * bool(measure.unit)} {limits}".strip()})]


def _constant(value: Any, measure: Measure) -> float | Source:
    if isinstance(value, str) and value and not starts_with_number(value):
        return Source(file=value)
    return measure.read(value)


def _source(value: Any) -> Source | None:
    if isinstance(value, list):
        dated = any(isinstance(item, dict) and "from" in item for item in value)
        raise InputError(("dated fields are not supported." if dated else "is a list.") + " Give one value.")
    if isinstance(value, dict):
        return Source.model_validate(value)
    return Source(file=value) if isinstance(value, str) and _FILE_SUFFIX.fullmatch(value) else None


def _class_or_source(value: Any, _: str) -> str | Source:
    if source := _source(value):
        return source
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{value!r} is neither a name nor a file. Write one, in quotes.")
    return str(value)


def _day(value: Any, _: str) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise InputError(f'"{value}" is not a date. Write it as 2018-08-31.') from None


def _month_day(value: Any, _: str) -> MonthDay:
    try:
        month, day = map(int, str(value).split("-"))
        date(_LEAP_YEAR, month, day)
    except (ValueError, OverflowError):
        raise InputError(f'"{value}" is not a day of the year. Write month and day, as "04-01".') from None
    return month, day


def _whole_days(value: Any, _: str) -> int:
    days = Measure("d", low=1, high=366).read(value)
    if abs(days - round(days)) > 1e-9:
        raise InputError(f"{days:g} d is not a whole number of days.")
    return round(days)


ClassField = Annotated[str | Source, checked(_class_or_source, str | int | Source)]
Day = Annotated[date, checked(_day)]
DayOfYear = Annotated[MonthDay, checked(_month_day, str)]
WholeDays = Annotated[int, checked(_whole_days, float | str)]
