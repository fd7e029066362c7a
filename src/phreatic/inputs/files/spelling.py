"""Numbers and dates as tables spell them."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_SIGNS = str.maketrans({"\u2212": "-", "\u00a0": "", "\u202f": "", "'": "", "\u2019": ""})
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+([.,]\d*)?") for mark in (",", ".", " ")}
_SURELY_DECIMAL = {
    mark: re.compile(rf"[-+]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)[\d {other}]*[{mark}]\d+([eE][-+]?\d+)?")
    for mark, other in (",.", ".,")
}

_TIME = r"(?:[T ]\s*\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d{{1,2}})(?:[-/.](\d{{1,2}}))?{_TIME}")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.](\d{{4}}){_TIME}")
_DAY_AND_NAME = re.compile(r"(?P<day>\d{1,2})[- ](?P<month>[A-Za-z]{3})[a-z]*\.?[- ](?P<year>\d{4})")
_NAME_AND_DAY = re.compile(r"(?P<month>[A-Za-z]{3})[a-z]*\.? (?P<day>\d{1,2}),? (?P<year>\d{4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, not like a name."""
    return bool(re.fullmatch(r"[-+]?[\d.,][-+\d.,:/ TZeE]*", cell) or _named_month(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that leaves no doubt."""
    marks = (mark for cell in cells for mark, sure in _SURELY_DECIMAL.items() if sure.fullmatch(cell))
    return next(marks, None)


def parse_number(cell: str, mark: str | None, doubtful: str = ",") -> float:
    """NaN for a missing value. Without a known decimal mark, 1,200 is refused if its mark is `doubtful`."""
    if cell.lower() in _MISSING:
        return math.nan
    text = cell.translate(_SIGNS)
    if mark is None and any(_GROUPED[sign].fullmatch(text) for sign in doubtful):
        raise ValueError("may have a decimal mark or a thousands mark. Write it like 1200 or 1.2.")
    for thousands in (" ", "." if mark == "," else ","):
        if _GROUPED[thousands].fullmatch(text):
            text = text.replace(thousands, "")
    if mark == ",":
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or math.isinf(value := float(text)):
        raise ValueError("is not a number. Leave a missing value empty.")
    return value


def date_parser(cells: Iterable[str]) -> Callable[[str], date]:
    """A parser for a column's dates. Whether the day or the month leads follows from all of them."""
    leading = [(int(match[1]), int(match[2])) for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    day_first = any(first > len(_MONTHS) for first, _ in leading)
    month_first = any(second > len(_MONTHS) for _, second in leading)

    def parse(cell: str) -> date:
        if match := _COMPACT.fullmatch(cell) or _YEAR_FIRST.fullmatch(cell):
            return _date(int(match[1]), int(match[2]), int(match[3] or 1))
        if match := _YEAR_LAST.fullmatch(cell):
            first, second, year = map(int, match.groups())
            if day_first == month_first and first != second:
                raise ValueError("may have the day or the month first. Write the dates as 2018-08-31.")
            return _date(year, second, first) if day_first else _date(year, first, second)
        if match := _named_month(cell):
            return _date(int(match["year"]), _MONTHS.index(match["month"].lower()) + 1, int(match["day"]))
        raise ValueError("is not a date. Write it as 2018-08-31.")

    return parse


def _named_month(cell: str) -> re.Match[str] | None:
    match = _DAY_AND_NAME.fullmatch(cell) or _NAME_AND_DAY.fullmatch(cell)
    return match if match and match["month"].lower() in _MONTHS else None


def _date(year: int, month: int, day: int) -> date:
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar.") from None
