"""Excel workbooks, as the text that their cells would have in a CSV file."""

import io
import re
import warnings
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import Any
from zipfile import ZipFile

from phreatic.errors import InputError
from phreatic.inputs.messages import listing, suggest
from phreatic.inputs.tables.table import Row

MOST_CELLS = 20_000_000  # of a sheet, with the empty ones between them

_FORMULA_WITHOUT_VALUE = re.compile(rb'(?<!t="str")><f[^<]*</f>(<v ?/>|<v></v>)?</c>')


def workbook_rows(data: bytes, name: str, sheet: str | None) -> list[Row]:
    """Formulas give the values that they had when the workbook was saved. One that had none gives its own text."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that play no part here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in sheets:
                raise InputError(f'{name} has no sheet "{sheet}". {suggest(sheet, sheets)}')
            shown = [title for title, page in sheets.items() if page.sheet_state == "visible"]
            filled = {title: rows for title in ([sheet] if sheet else shown) if (rows := _rows(sheets[title], name))}
            if _lacks_values(data):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
                filled = {title: _with_formulas(rows, _rows(book[title], name)) for title, rows in filled.items()}
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{name} cannot be read as a workbook. Save it again, as .xlsx or CSV.") from None
    tables = {title: rows for title, rows in filled.items() if any(len(row.cells) > 1 for row in rows)}
    if len(tables) > 1:
        raise InputError(f"{name} has {len(tables)} sheets with tables. Set sheet to one of {listing(tables)}.")
    return next(iter((tables or filled).values()), [])


def _lacks_values(data: bytes) -> bool:
    with ZipFile(io.BytesIO(data)) as archive:
        pages = (part for part in archive.namelist() if "worksheets/" in part)
        return any(_FORMULA_WITHOUT_VALUE.search(archive.read(page)) for page in pages)


def _with_formulas(values: list[Row], formulas: list[Row]) -> list[Row]:
    """A row that has nothing but formulas without values stays empty."""
    written = dict(formulas)
    pairs = ((line, zip_longest(cells, written[line], fillvalue="")) for line, cells in values)
    return [Row(line, tuple(value or formula for value, formula in cells)) for line, cells in pairs]


def _rows(page: Any, name: str) -> list[Row]:
    page.reset_dimensions()  # the stated size is often wrong
    rows, count = [], 0
    for line, values in enumerate(page.iter_rows(values_only=True), start=1):
        if (count := count + len(values) + 1) > MOST_CELLS:
            raise InputError(f"{name} has more than the limit of {MOST_CELLS:,} cells on a sheet. Remove some.")
        cells = [_text(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append(Row(line, tuple(cells)))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime):  # stored as a fraction of a day, so midnight may fall just short
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text  # so that 1.234 is no thousand
    return "" if value is None else str(value)
