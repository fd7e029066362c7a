"""The one reader of tables: weather, pumping, levels and wells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from phreatic.arrays import Floats, Integers
from phreatic.errors import InputError
from phreatic.inputs.files import spelling
from phreatic.inputs.files.text import read_text
from phreatic.inputs.wording import suggest

DATE_COLUMNS = ("date", "yyyymmdd", "datum", "datetime", "time")
SAMPLE_ROWS = 200  # enough to tell a table's layout, and more than any agency's preamble

_UNIT_IN_HEADER = re.compile(r"(.+?)\s*[(\[](.+)[)\]]")

Value = TypeVar("Value")


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Text in named columns. A name is matched in any letter case, and without the unit behind it."""

    name: str
    header: list[str]
    rows: list[Row]
    separator: str

    def has(self, column: str) -> bool:
        return bool(self._matches(column))

    def unit(self, column: str) -> str | None:
        """The unit in a header such as "rain (mm/d)"."""
        match = _UNIT_IN_HEADER.fullmatch(self.header[self.position(column)])
        return match[2].strip() if match else None

    def texts(self, column: str) -> list[str]:
        position = self.position(column)
        return [row.cells[position].strip() if position < len(row.cells) else "" for row in self.rows]

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing."""
        mark = spelling.decimal_mark(dict.fromkeys(self.texts(column))) or self._decimal_mark
        doubtful = ",." if self.separator == ";" else ","  # semicolons go with either convention
        return np.array(self._parse(column, lambda cell: spelling.parse_number(cell, mark, doubtful)))

    @property
    def date_column(self) -> str:
        """The column that is named so, or else the first."""
        return next(filter(self.has, DATE_COLUMNS), self.header[0])

    @cached_property
    def days(self) -> Integers:
        """Each row's date, as an ordinal. No date occurs twice."""
        parse = spelling.date_parser(self.texts(self.date_column))
        dates = self._parse(self.date_column, parse)
        lines: dict[object, int] = {}
        for day, row in zip(dates, self.rows, strict=True):
            if lines.setdefault(day, row.line) != row.line:
                raise InputError(
                    f"{self.name}: lines {lines[day]} and {row.line} are both dated {day}. Give at most one row a day."
                )
        return np.array([day.toordinal() for day in dates])

    @cached_property
    def _decimal_mark(self) -> str | None:
        cells = (cell.strip() for row in self.rows[:SAMPLE_ROWS] for cell in row.cells)
        return spelling.decimal_mark(cells)

    def _parse(self, column: str, parse: Callable[[str], Value]) -> list[Value]:
        cells = self.texts(column)
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                line = self.rows[cells.index(cell)].line
                raise InputError(f'{self.name}, line {line}, column "{column}": "{cell}" {error}') from None
        return [values[cell] for cell in cells]

    def _matches(self, column: str) -> list[int]:
        exact = [position for position, name in enumerate(self.header) if name == column]
        return exact or [position for position, key in enumerate(self._keys) if key == _key(column)]

    @cached_property
    def _keys(self) -> list[str]:
        return [_key(_without_unit(name)) for name in self.header]

    def position(self, column: str) -> int:
        matches = self._matches(column)
        if not matches:
            raise InputError(f'{self.name} has no column "{column}". {suggest(column, self.header)}')
        if len(matches) > 1:
            raise InputError(f'{self.name} has {len(matches)} columns "{column}". Keep one.')
        return matches[0]


def read_table(path: Path, warn: Callable[[str], None] | None = None) -> Table:
    return parse_table(read_text(path, warn), path.name)


def parse_table(text: str, name: str) -> Table:
    """Find the separator and the header, and leave out titles, comments and empty rows."""
    lines = text.split("\n")
    separator = _separator(lines)
    rows = _split(lines, separator, name)
    start = _header_position(rows[:SAMPLE_ROWS])
    if start is None:
        raise InputError(f"{name} holds no table. It needs a row of column names, and rows of values below.")
    header = [cell.strip() for cell in rows[start].cells]
    header[0] = header[0].lstrip("# ")
    body = [row for row in rows[start + 1 :] if not _is_comment(row)]
    if body and _holds_units(body[0]):
        units = (cell.strip("()[]- ") for cell in body.pop(0).cells + ("",) * len(header))
        header = [f"{column} ({unit})" if unit else column for column, unit in zip(header, units, strict=False)]
    for row in body:
        if len(row.cells) > len(header) and _width(row) > len(header):
            raise InputError(
                f"{name}, line {row.line} has {_width(row)} values under {len(header)} column names. "
                "Does a value hold the separator?"
            )
    if not body:
        raise InputError(f"{name} has no rows below its column names.")
    return Table(name, header, body, separator)


def _separator(lines: Sequence[str]) -> str:
    """The first mark that most of the last lines have. Commas come last: they also occur in numbers."""
    sample = list(islice(filter(str.strip, reversed(lines)), SAMPLE_ROWS))
    sample = [re.sub(r'"[^"]*"', '""', line) for line in sample if not line.startswith("#")]
    for mark in ("\t", ";", "|", ","):
        if 2 * sum(mark in line.strip() for line in sample) > len(sample):
            return mark
    return "," if any("," in line for line in sample) else " "


def _split(lines: Sequence[str], separator: str, name: str) -> list[Row]:
    reader = csv.reader((line.strip(" ") + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, tuple(cells)) for cells in reader if any(map(str.strip, cells))]
    except csv.Error:
        raise InputError(f"{name}, line {reader.line_num} cannot be read. Is a quote left open?") from None


def _header_position(rows: Sequence[Row]) -> int | None:
    """The first row that names a well-known column, or else the first full one above a row of values."""
    known = {*DATE_COLUMNS, "x"}
    for position, row in enumerate(rows):
        if _width(row) > 1 and any(_key(_without_unit(cell.strip("# "))) in known for cell in row.cells):
            return position
    usual_width = Counter(map(_width, rows)).most_common(1)[0][0] if rows else 0
    for position, row in enumerate(rows[:-1]):
        if _width(row) >= usual_width and any(spelling.is_value(c.strip()) for c in rows[position + 1].cells):
            return None if spelling.is_value(row.cells[0].strip()) else position
    return None


def _width(row: Row) -> int:
    return max(position for position, cell in enumerate(row.cells) if cell.strip()) + 1


def _holds_units(row: Row) -> bool:
    """A row of units is empty, or in brackets, under the dates or the names."""
    return row.cells[0].strip()[:1] in "([" and not any(spelling.is_value(cell.strip()) for cell in row.cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(spelling.is_value(cell) for cell in row.cells[1:])


def _without_unit(name: str) -> str:
    match = _UNIT_IN_HEADER.fullmatch(name)
    return match[1] if match else name


def _key(name: str) -> str:
    return re.sub(r"\s+", "_", name.strip().casefold())
