"""A table: text in named columns, which gives numbers and dates on request."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, TypeVar
from unicodedata import normalize

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.messages import suggest
from phreatic.inputs.tables import spelling
from phreatic.inputs.tables.headers import split_header
from phreatic.inputs.tables.spelling import is_dated, moment_parser
from phreatic.model.arrays import Floats, Integers

DATE_COLUMNS = ("date", "yyyymmdd", "datum", "datetime", "date_time", "timestamp", "peildatum", "time")
START_COLUMNS = ("from", "start", "begin", "van", "vanaf", "von", "startdatum", "begindatum")
END_COLUMNS = ("to", "end", "until", "till", "through", "stop", "tot", "t/m", "eind", "einde", "bis", "einddatum")
CLOCK_COLUMNS = ("time", "tijd", "hour", "hh")
YEAR_COLUMNS = ("year", "jaar", "jahr", "année", "annee", "año", "yyyy")
MONTH_COLUMNS = ("month", "maand", "monat", "mois", "mes")
DAY_COLUMNS = ("day", "dag", "tag", "jour", "día", "dia")
DAY_OF_YEAR_COLUMNS = ("doy", "day_of_year", "dayofyear", "yday", "jday", "julian_day")
SAMPLE_ROWS = 200  # enough to tell a table's layout

Value = TypeVar("Value")


class Dialect(NamedTuple):
    """What the user states about a table. None leaves it to the table itself."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None


UNSTATED = Dialect()


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """A name is matched in any letter case, and without the unit behind it."""

    name: str
    header: list[str]
    rows: list[Row]
    separator: str = ","
    dialect: Dialect = UNSTATED
    notes: tuple[Row, ...] = ()  # titles, comments and the foot
    whole: "Table | None" = None  # of which this is a part; it settles how numbers and dates are spelled
    crs: str | None = None  # of x and y, where the format tells

    def has(self, column: str) -> bool:
        return bool(self._matches(column))

    def first_of(self, columns: Iterable[str]) -> str | None:
        return next(filter(self.has, columns), None)

    def position(self, column: str) -> int:
        matches = self._matches(column)
        if not matches:
            raise InputError(f'{self.name} has no column "{column}". {suggest(column, self.header)}')
        if len(matches) > 1:
            raise InputError(f'{self.name} has {len(matches)} columns "{column}". Keep one.')
        return matches[0]

    def unit(self, column: str) -> str | None:
        """The unit in a header such as "rain (mm/d)" or "rate_m3_d"."""
        return split_header(self.header[self.position(column)])[1]

    def texts(self, column: str) -> list[str]:
        position = self.position(column)
        return [row.cells[position].strip() if position < len(row.cells) else "" for row in self.rows]

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing."""
        mark = self.decimal_mark(column)
        doubtful = ",." if self.separator == ";" else ","  # semicolons go with either convention
        return np.array(self._parse(column, self.texts(column), lambda c: spelling.parse_number(c, mark, doubtful)))

    def decimal_mark(self, column: str) -> str | None:
        """None if nothing tells, and both marks if the rows disagree."""
        return self.dialect.decimal or (self.whole or self)._decimal_mark(column)

    def dates(self, column: str) -> Floats:
        """The moments in the start or the end column. NaN where it is empty."""
        parse = (self.whole or self)._span_parser
        return np.array(self._parse(column, self.texts(column), lambda cell: parse(cell) if cell else math.nan))

    @cached_property
    def start_column(self) -> str | None:
        return self.whole.start_column if self.whole else self._dated_column(START_COLUMNS)

    @cached_property
    def end_column(self) -> str | None:
        return self.whole.end_column if self.whole else self._dated_column(END_COLUMNS)

    def place(self, row: int, column: str) -> str:
        return f'{self.name}, line {self.rows[row].line}, column "{column}"'

    def parts(self, keys: Iterable[str]) -> dict[str, "Table"]:
        """The rows of each key, such as a station's name."""
        groups: dict[str, list[Row]] = {}
        for key, row in zip(keys, self.rows, strict=True):
            groups.setdefault(" ".join(key.split()), []).append(row)
        return {key: replace(self, rows=rows, whole=self.whole or self) for key, rows in groups.items()}

    @cached_property
    def date_columns(self) -> list[str]:
        """The one that is named so, or year, month and day, or else the first; and then a time of day."""
        named = self.first_of(DATE_COLUMNS)
        year, month, day = map(self.first_of, (YEAR_COLUMNS, MONTH_COLUMNS, DAY_COLUMNS))
        if named in (None, "time") and year and (month or not day):
            columns = list(filter(None, (year, month, day if month else self.first_of(DAY_OF_YEAR_COLUMNS))))
        else:
            columns = [named or self.start_column or self.header[0]]
        clock = self.first_of(CLOCK_COLUMNS)
        return columns if clock is None or self.position(clock) == self.position(columns[0]) else [*columns, clock]

    @cached_property
    def moments(self) -> Floats:
        """Each row's date as an ordinal, plus the part of the day that has gone."""
        return np.array(self._parse(self.date_columns[0], self._stamps(), (self.whole or self)._moment_parser))

    @cached_property
    def days(self) -> Integers:
        """Each row's date, as an ordinal. No moment occurs twice, but for the hour in which summer time ends."""
        order = np.argsort(self.moments, kind="stable")
        days = np.minimum(self.moments, date.max.toordinal()).astype(np.int64)
        for twin in np.flatnonzero(np.diff(self.moments[order]) == 0):
            first, second = order[twin : twin + 2]
            day, hour = date.fromordinal(days[first]), round(24 * (self.moments[first] % 1), 3)
            if not (day.isoweekday() == 7 and day.month in (4, 9, 10, 11) and 1 <= hour <= 3):
                raise InputError(
                    f"{self.name}: lines {self.rows[first].line} and {self.rows[second].line} are both dated "
                    f"{day}. Do they differ in time, or in their well or station? Tell that in a column named "
                    '"month", "day", "time" or "name". If one repeats the other, keep one.'
                )
        return days

    def _stamps(self) -> list[str]:
        columns = [self.texts(column) for column in self.date_columns]
        if len(columns) == 1:
            return columns[0]
        if self.date_columns[1] in DAY_OF_YEAR_COLUMNS:
            columns[1] = [day.zfill(3) for day in columns[1]]  # as in ISO 8601
        clocks = columns.pop() if self.date_columns[-1] in CLOCK_COLUMNS else [""] * len(self.rows)
        return [f"{'-'.join(parts)} {_clock(clock)}".strip() for *parts, clock in zip(*columns, clocks, strict=True)]

    @cached_property
    def _moment_parser(self) -> Callable[[str], float]:
        ends = self.texts(self.end_column) if self.end_column else []
        return moment_parser(dict.fromkeys(self._stamps() + ends), self.dialect.day_first)

    @cached_property
    def _span_parser(self) -> Callable[[str], float]:
        cells = (cell for column in (self.start_column, self.end_column) if column for cell in self.texts(column))
        return moment_parser(dict.fromkeys(cells), self.dialect.day_first)

    def _dated_column(self, names: tuple[str, ...]) -> str | None:
        """Also as in "end_date" or "valid to". A well's screen runs from and to as well, but has no dates."""
        for column, key in zip(self.header, self._keys, strict=True):
            word = re.sub(r"^(date|datum|valid|period)_?|_?(date|time|datetime)$", "", key)
            if word in names and any(map(is_dated, self.texts(column)[:SAMPLE_ROWS])):
                return column
        return None

    def _decimal_mark(self, column: str) -> str | None:
        """The column's own, or else that of the first rows."""
        if column not in self._marks:
            self._marks[column] = spelling.decimal_mark(set(self.texts(column))) or self._usual_mark
        return self._marks[column]

    @cached_property
    def _marks(self) -> dict[str, str | None]:
        return {}

    @cached_property
    def _usual_mark(self) -> str | None:
        """Names and dates such as "1.2" and "01.2020" are no evidence."""
        skipped = {position for position, key in enumerate(self._keys) if key in ("name", *DATE_COLUMNS)}
        rows = (enumerate(row.cells) for row in self.rows[:SAMPLE_ROWS])
        return spelling.decimal_mark({cell.strip() for row in rows for place, cell in row if place not in skipped})

    def _parse(self, column: str, cells: list[str], parse: Callable[[str], Value]) -> list[Value]:
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                shown = " ".join(cell[: spelling.LONGEST_VALUE].split())
                raise InputError(f'{self.place(cells.index(cell), column)}: "{shown}" {error}') from None
        return [values[cell] for cell in cells]

    def _matches(self, column: str) -> list[int]:
        exact, wanted = [position for position, name in enumerate(self.header) if name == column], key_of(column)
        named = exact or [position for position, name in enumerate(self.header) if key_of(name) == wanted]
        return named or [position for position, key in enumerate(self._keys) if key == wanted]

    @cached_property
    def _keys(self) -> list[str]:
        return [key_of(split_header(name)[0]) for name in self.header]


def key_of(name: str) -> str:
    return "_".join(normalize("NFKC", name).casefold().split())


def _clock(cell: str) -> str:
    """A time of day, also from "13" or "1330"."""
    if not cell.isdecimal():
        return cell
    return f"{cell}:00" if len(cell) <= 2 else f"{cell[:-2]}:{cell[-2:]}"
