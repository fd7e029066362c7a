"""The one reader of tables: weather, pumping, levels, wells and observations."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from phreatic.errors import InputError
from phreatic.inputs.tables import dinoloket
from phreatic.inputs.tables.headers import is_unit, split_header
from phreatic.inputs.tables.packed import table_bytes, unpack
from phreatic.inputs.tables.spelling import looks_like_date
from phreatic.inputs.tables.table import (
    DATE_COLUMNS,
    END_COLUMNS,
    SAMPLE_ROWS,
    START_COLUMNS,
    UNSTATED,
    YEAR_COLUMNS,
    Dialect,
    Row,
    Table,
    key_of,
)
from phreatic.inputs.tables.workbooks import workbook_rows
from phreatic.inputs.text import decode

MOST_ROWS = 5_000_000  # twenty years of hours at 28 stations
LONGEST_PREAMBLE = 1000  # rows; KNMI lists each of its 670 rain gauges there

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_OTHER_UNIT = re.compile(r"-?|s|min|h|hr|hours?|d|days?|[hkM]?Pa|[cm]?bar|pF|c?m[3³]/c?m[3³]|vol ?%")
_NUMERIC = re.compile(r"[-+\u2212]?[\d.,][-+\d.,:/ TZeE]*")
_SUMS = {"total", "totals", "totaal", "sum", "summe", "mean", "average"}

Warn = Callable[[str], None]


def read_table(path: Path, warn: Warn | None = None, dialect: Dialect = UNSTATED) -> Table:
    return parse_table(table_bytes(path), path.name, warn, dialect)


def parse_table(data: bytes, name: str, warn: Warn | None = None, dialect: Dialect = UNSTATED) -> Table:
    """The content tells the format, whatever the name says."""
    data, is_workbook = unpack(data, name)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{name} is an .xls workbook, or has a password. Save it as .xlsx or CSV.")
    if not is_workbook:
        rows, separator = _split(decode(data, name, warn, dialect.encoding), name)
    elif (rows := workbook_rows(data, name, dialect.sheet)) and all(len(row.cells) == 1 for row in rows):
        rows, separator = _split("\n".join(row.cells[0] for row in rows), name)  # a CSV file that Excel did not split
    else:
        separator = ";"  # a number that is stored as text may follow either convention
    if dinoloket.is_export(rows):
        return dinoloket.as_table(rows, name, dialect, warn)
    start = _header_position(rows[:LONGEST_PREAMBLE])
    if start is None:
        raise InputError(f"{name} holds no table. It needs a row of column names, and rows of values below.")
    header, body = _header_and_body(rows[start], rows[start + 1 :], name)
    lines = {row.line for row in body}
    notes = [row for row in rows if row.line not in lines and row.cells != rows[start].cells]
    return Table(name, header, body, separator, dialect, tuple(notes[: 2 * LONGEST_PREAMBLE]))


def _header_and_body(names: Row, below: Sequence[Row], name: str) -> tuple[list[str], list[Row]]:
    """Leaves out comments, repeated headers, and sums and notes at the foot."""
    header = [" ".join(cell.split()).removeprefix("# ") for cell in names.cells]
    header[0] = header[0].lstrip("#")
    body = [row for row in below if row.cells != names.cells and not _is_comment(row)]
    is_remark = bool(below) and _is_comment(below[0]) and _comments_units(below[0], header)
    if is_remark or (body and _holds_units(body[0], header)):
        units = (cell.strip("#()[]- ") for cell in (below[0] if is_remark else body.pop(0)).cells + ("",) * len(header))
        header = list(map(_with_unit, header, units))
    while body and _is_footer(body[-1]):
        body.pop()
    width = _width(names)
    for row in body:
        if len(row.cells) > width and _width(row) > width:
            raise InputError(
                f"{name}, line {row.line} has {_width(row)} values under {width} column names. "
                "Does a value hold the separator, or does a column lack its name?"
            )
    if not body:
        raise InputError(f"{name} has no rows below its column names.")
    return header, body


def _with_unit(column: str, unit: str) -> str:
    return f"{column} ({unit})" if unit and column and split_header(column)[1] != unit else column


def _split(text: str, name: str) -> tuple[list[Row], str]:
    """The rows that are not empty, and their separator."""
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Keep only those that you need.")
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]  # as pasted from Markdown
    separator = _separator(lines)
    rows = _rows(lines, separator, name)
    if separator in ";|" and _header_position(rows[:LONGEST_PREAMBLE]) is None:  # the mark may be part of names
        with suppress(InputError):
            if _header_position((by_comma := _rows(lines, ",", name))[:LONGEST_PREAMBLE]) is not None:
                return by_comma, ","
    return rows, separator


def _rows(lines: Sequence[str], separator: str, name: str) -> list[Row]:
    reader = csv.reader((line.strip(" ") + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and reader.line_num == len(lines) and cells[-1].endswith("\n"):
                raise csv.Error  # it has swallowed all later rows
            if any(map(str.strip, cells)):
                rows.append(Row(line, tuple(cells)))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line} cannot be read. Is a quote left open?") from None
    return rows


def _separator(lines: Sequence[str]) -> str:
    """The first mark that most of the last lines have. Commas come last: they also occur in numbers."""
    filled = (line for line in reversed(lines) if line.strip() and not line.startswith("#"))
    sample = [re.sub(r'"[^"]*"', '""', line) for line in islice(filled, SAMPLE_ROWS)]
    sample = [line for line in sample if re.search(r'[\d"]', line)] or sample
    for mark in ("\t", ";", "|", ","):
        if 2 * sum(mark in line.strip(" ") for line in sample) > len(sample):
            return mark
    return next((mark for mark in "\t;," if any(mark in line.strip() for line in sample)), " ")


def _header_position(rows: Sequence[Row]) -> int | None:
    """The first row of names that has a well-known one, or else the first full one above a row of values."""
    known = {*DATE_COLUMNS, *YEAR_COLUMNS, "x"}
    usual_width = Counter(map(_width, rows)).most_common(1)[0][0] if rows else 0
    named = [
        position
        for position, row in enumerate(rows)
        if _width(row) > 1
        and any(key_of(split_header(cell.strip("# "))[0]) in known for cell in row.cells)
        and not any(map(looks_like_date, row.cells))
    ]
    named = named or [position for position, row in enumerate(rows) if _names_span(row)]
    if named:
        return next((position for position in named if _width(rows[position]) >= usual_width), named[-1])
    for position, row in enumerate(rows[:-1]):
        if _width(row) >= usual_width and _is_value(rows[position + 1].cells[0]):
            if position and _is_all_units(row):
                return position - 1
            return None if _is_value(row.cells[0]) else position
    full = (position for position, row in enumerate(rows[:-1]) if _width(row) >= usual_width > 1)
    return next((position for position in full if any(map(_is_value, rows[position + 1].cells))), None)


def _names_span(row: Row) -> bool:
    keys = set(map(key_of, row.cells))
    return bool(keys & {*START_COLUMNS} and keys & {*END_COLUMNS}) and not any(map(_is_value, row.cells))


def _is_value(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.strip())) or looks_like_date(cell)


def _width(row: Row) -> int:
    width = len(row.cells)
    while not row.cells[width - 1].strip():
        width -= 1
    return width


def _holds_units(row: Row, header: Sequence[str]) -> bool:
    """A row of units has no values, and no name of a well or a station either."""
    first = row.cells[0].strip()
    has_no_name = first[:1] in "([-" or key_of(split_header(header[0])[0]) in (*DATE_COLUMNS, *START_COLUMNS)
    return _is_all_units(row) or (has_no_name and not any(map(_is_value, row.cells)))


def _is_all_units(row: Row) -> bool:
    cells = [cell.strip("()[] ") for cell in row.cells]
    return any(map(is_unit, cells)) and all(is_unit(cell) or _OTHER_UNIT.fullmatch(cell) for cell in cells)


def _comments_units(row: Row, header: Sequence[str]) -> bool:
    return len(row.cells) == len(header) and any(map(is_unit, row.cells[1:])) and not any(map(_is_value, row.cells))


def _is_comment(row: Row) -> bool:
    """A well may be called "#1"."""
    return row.cells[0].startswith("#") and (row.cells[0][1:2] in "# " or not any(map(_is_value, row.cells[1:])))


def _is_footer(row: Row) -> bool:
    first = row.cells[0].strip()
    is_note = not any(map(_is_value, row.cells)) and (len(first.split()) > 2 or ":" in first)
    return is_note or first.lower().rstrip(":") in _SUMS
