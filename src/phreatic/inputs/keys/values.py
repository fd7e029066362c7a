"""The kinds of value that keys of a region file take."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationInfo, model_validator

from phreatic.errors import InputError
from phreatic.inputs.keys.dated import Start, read_dated
from phreatic.inputs.keys.units import Measure, starts_with_number
from phreatic.inputs.messages import suggest
from phreatic.model.region import MonthDay

_FILE_SUFFIX = re.compile(r".*\.[A-Za-z][A-Za-z0-9]{1,7}")
_LEAP_YEAR = 2000
_MONTHS = 12
_MONTHLY_FACTOR = Measure("", 0, 10)
_DatedEntries = list[dict[str, Any]]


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


def _nodata(value: Any, _: str) -> float | str:
    if value != "none" and type(value) not in (int, float):
        raise InputError(f'{value!r} is no mark. Write the number that stands for a hole, or "none".')
    return "none" if value == "none" else float(str(value))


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
    nodata: Annotated[float | str, checked(_nodata, float | Literal["none"])] | None = None
    fill: float | str | None = None
    classes: dict[str, float | str] | None = None


class NamingAttribute(Section):
    """Stands for a name: each shape has its own, in this attribute."""

    attribute: Name


class OneNamed(NamingAttribute):
    """Only the shapes of one such name, which a scenario changes. A region file cannot write this."""

    name: str


@dataclass(frozen=True)
class Amount:
    """A field or a series: a number in the measure's unit, or where to read it."""

    key: str
    measure: Measure
    given: float | Source


def number(measure: Measure) -> PlainValidator:
    return checked(lambda value, _: measure.read(value), _written(float | str, measure))


def amount(measure: Measure) -> PlainValidator:
    return checked(lambda value, key: _amount(value, key, measure), _written(float | str | Source, measure))


def dated_amount(measure: Measure) -> PlainValidator:
    """Gives an `Amount`, or a `Dated` of them that is resolved before any reader sees it."""
    written = _written(float | str | Source | _DatedEntries, measure)
    return checked(lambda given, key: read_dated(given, _start, lambda value: _amount(value, key, measure)), written)


def _amount(value: Any, key: str, measure: Measure) -> Amount:
    return Amount(key, measure, _source(value) or _constant(value, measure))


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
        raise InputError(
            ("only water levels and land use can be dated." if dated else "is a list.") + " Give one value."
        )
    if isinstance(value, dict):
        return Source.model_validate(value)
    return Source(file=value) if isinstance(value, str) and _FILE_SUFFIX.fullmatch(value) else None


def _class_or_source(value: Any, _: str) -> str | Source:
    if source := _source(value):
        return source
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{value!r} is neither a name nor a file. Write one, in quotes.")
    return str(value)


def _dated_class(given: Any, key: str) -> Any:
    return read_dated(given, _start, lambda value: _class_or_source(value, key))


def _name(value: Any, _: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{value!r} is not a name. Write one, in quotes.")
    return str(value)


def _names(value: Any, key: str) -> tuple[str, ...]:
    return tuple(_name(item, key) for item in (value if isinstance(value, list) else [value]))


def _name_or_attribute(value: Any, key: str) -> str | NamingAttribute:
    return NamingAttribute.model_validate(value) if isinstance(value, dict | NamingAttribute) else _name(value, key)


def _monthly(value: Any, _: str) -> tuple[float, ...]:
    if isinstance(value, list) and len(value) != _MONTHS:
        raise InputError(f"has {len(value)} values. Give one number, or 12 for the months from January.")
    return tuple(map(_MONTHLY_FACTOR.read, value if isinstance(value, list) else [value]))


def _bounds(value: Any, _: str) -> tuple[Any, Any]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("must be a lower and an upper bound, as in [0.5, 2].")
    return value[0], value[1]


def _start(value: Any) -> Start:
    return _month_day(value, "from") if re.fullmatch(r"\d\d?-\d\d?", str(value)) else _day(value, "from")


def _day(value: Any, _: str) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise InputError(f'"{value}" is not a date. Write it as 2018-08-31.') from None


def _days(value: Any, key: str) -> tuple[date, date]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("must be a first and a last day, as in [2018-01-01, 2020-12-31].")
    first, last = _day(value[0], key), _day(value[1], key)
    if last < first:
        raise InputError(f"ends on {last}, before it starts. Give the first day, then the last.")
    return first, last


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
DatedClassField = Annotated[str | Source, checked(_dated_class, str | int | Source | _DatedEntries)]
DatedName = Annotated[
    str, checked(lambda given, key: read_dated(given, _start, lambda value: _name(value, key)), str | _DatedEntries)
]
Names = Annotated[tuple[str, ...], checked(_names, str | list[str])]
NameOrAttribute = Annotated[str | NamingAttribute, checked(_name_or_attribute, str | int | NamingAttribute)]
MonthlyFactors = Annotated[tuple[float, ...], checked(_monthly, float | str | list[float | str])]
Bounds = Annotated[tuple[Any, Any], checked(_bounds, tuple[float | str, float | str])]  # read once the unit is known
Day = Annotated[date, checked(_day)]
Days = Annotated[tuple[date, date], checked(_days)]
DayOfYear = Annotated[MonthDay, checked(_month_day, str)]
WholeDays = Annotated[int, checked(_whole_days, float | str)]
