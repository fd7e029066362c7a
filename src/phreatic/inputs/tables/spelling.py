"""Numbers, dates and times as tables spell them. A *moment* is a date's ordinal plus the part of the day gone."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from datetime import date
from itertools import pairwise
from statistics import median

LONGEST_VALUE = 64  # characters of a number or a date
TWO_MARKS = 'may have a decimal mark or a thousands mark. Set decimal = "." or ",", or write it like 1200 or 1.2.'

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014"}
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u2009": " ", "\u202f": " ", "'": "", "\u2019": ""}
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+([.,]\d*)?") for mark in (",", ".", " ")}
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_BELOW_THOUSAND = re.compile(r"[-+]?\d{1,3}([.,]\d\d?)?")
# A mark is surely the decimal one if it cannot be a thousands mark, or if the other occurs twice.
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"[-+]?((?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)[\d {other}]*[{mark}]\d+([eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}})"
    )
    for mark, other in (",.", ".,")
}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the cells that leave no doubt, or both if they disagree."""
    texts = [cell.translate(_SIGNS) for cell in cells if len(cell) <= LONGEST_VALUE]
    return "".join(mark for mark, sure in _SURELY_DECIMAL.items() if any(map(sure.fullmatch, texts))) or None


def likely_thousands(cells: Iterable[str], alone: bool = False) -> str | None:
    """A cell like 1.200 among hundreds that have fewer decimals or, if `alone`, among its like only."""
    texts = [text for text in dict.fromkeys(cells) if re.search("[1-9]", text)]
    doubtful = list(filter(_DOUBTFUL.fullmatch, texts))
    others = list(filter(_BELOW_THOUSAND.fullmatch, texts))
    if not doubtful or len(doubtful) + len(others) < len(texts):
        return None
    if not others:
        return doubtful[0] if alone else None
    own, usual = (median(abs(float(text.replace(",", "."))) for text in group) for group in (doubtful, others))
    stands_out = 10 * own < usual or all(text.endswith("00") for text in doubtful)
    is_padded = all(map(str.isdecimal, others)) and any(
        text.endswith("0") for text in doubtful
    )  # as the others are not
    return doubtful[0] if (usual >= 100 and stands_out) or (usual >= 10 and is_padded) else None


def parse_number(cell: str, mark: str | None, doubtful: str = ",") -> float:
    """NaN for a missing value. Without one known decimal mark, 1,200 is refused if its mark is `doubtful`."""
    if cell.lower() in _MISSING:
        return math.nan
    if cell.startswith("="):
        raise ValueError("is a formula that has not been calculated. Open the file in a spreadsheet, and save it.")
    text = cell.translate(_SIGNS) if len(cell) <= LONGEST_VALUE else ""
    if mark not in (",", "."):
        if (match := _DOUBTFUL.fullmatch(text)) and match[1] in (mark or doubtful):
            raise ValueError(TWO_MARKS)
        mark = "," if _SURELY_DECIMAL[","].fullmatch(text) else "."
    for thousands in (" ", "." if mark == "," else ","):
        if _GROUPED[thousands].fullmatch(text):
            text = text.replace(thousands, "")
    if mark == ",":
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or math.isinf(value := float(text)):
        raise ValueError("is not a number. Leave a missing value empty.")
    return value


EPOCH = date(1970, 1, 1).toordinal()  # numpy's day 0
SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
FIRST_SHORT_YEAR = 1950  # a year of two digits lies in the century from this one

# How the months begin in English, Dutch, German, French and Spanish.
_MONTHS = (
    "jan jän ene", "feb fév fev", "mar mrt maa mär mrz", "apr avr abr", "may mei mai", "jun juin",
    "jul juil", "aug aoû aou ago", "sep", "oct okt", "nov", "dec dez déc dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[ce]e?[sd]?t)? ?(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^[^\W\d]+\.?,? (?=\d{1,2}\S* [^\W\d]|[^\W\d]|\d+[-/.]\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)?(?:\d\d)?z?)?(?:[.,]0+)?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ](\d{1,2})(?:[-/. ](\d{1,2}))?)?|((?:1[89]|2[01])\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})(?:[-/. ]|\. )(\d{1,2})(?:[-/. ]|\. )(\d{4}|\d\d)")
_MONTH_AND_YEAR = re.compile(r"(\d{1,2})[-/.](\d{4})")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})")
_MONTH_AND_SHORT_YEAR = re.compile(r"([^\W\d]{3,10})\.?[-/ ](\d\d)")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_DAY, _NAME, _YEAR = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<month>[^\W\d]{3,10})", r"(?P<year>\d{4}|\d\d)"
_NAMED = [
    re.compile(pattern.replace(" ", r"[-/., ]{0,2}").replace("_", r"[-/., ]{1,2}"))
    for pattern in (
        f"{_DAY} {_NAME} {_YEAR}",
        f"{_NAME} {_DAY}_{_YEAR}",
        rf"(?P<year>\d{{4}}) {_NAME}(?: {_DAY})?",
        rf"{_NAME} (?P<year>\d{{4}})",
    )
]


def looks_like_date(cell: str) -> bool:
    """Whether it is a date that cannot be a mere number."""
    text = _split(cell)[0]
    return bool(_YEAR_LAST.fullmatch(text) or _named(text) or re.fullmatch(r"\d{4}([-/.])\d\d?\1\d\d?", text))


def is_dated(cell: str) -> bool:
    """Also true of a year, a month and a spreadsheet's day number."""
    pattern = r"(\d\d?[-/.])?(19|20)\d\d([-/.]\d\d?|\d\d)*|[2-7]\d{4}([.,]\d+)?"
    return looks_like_date(cell) or bool(re.fullmatch(pattern, cell))


def months_in(cell: str) -> int:
    """12 for a year, 1 for a month, and 0 for a day."""
    numbers = [len(digits) for digits in re.findall(r"\d+", cell)]
    if numbers == [4] and cell.isdecimal():
        return 12
    return int(sorted(numbers) in ([2], [4], [6], [1, 4], [2, 4]) and not (len(numbers) == 2 and _named(cell.lower())))


def moment_parser(cells: Collection[str], day_first: bool | None = None) -> Callable[[str], float]:
    """A parser for a column. Unless it is stated, whether the day or the month leads follows from all its cells."""
    matches = [match for cell in cells if (match := _YEAR_LAST.fullmatch(_split(cell)[0]))]
    orders = {order for match in matches for order, day in ((True, 1), (False, 2)) if int(match[day]) > len(_MONTHS)}
    # "Jan-18" is a month of 2018 if the months change from row to row, and else a day without its year.
    months = [match[1] for cell in cells if (match := _MONTH_AND_SHORT_YEAR.fullmatch(cell))]
    is_monthly = len(months) > 1 and all(one != other for one, other in pairwise(months))

    def year_last(first: int, second: int, year: str) -> int:
        if day_first is None and len(year) == 2:
            raise ValueError("has a year of two digits. If the year is last, set day_first = true or false.")
        if day_first is None and len(orders) != 1 and first != second:
            cause = "Other rows have both orders" if orders else "Set day_first = true or false"
            raise ValueError(f"may have the day or the month first. {cause}; 2018-08-31 is always safe.")
        leads = True in orders if day_first is None else day_first
        return _ordinal(_year(year), second, first) if leads else _ordinal(_year(year), first, second)

    def parse(cell: str) -> float:
        text, clock = _split(cell)
        if match := _YEAR_LAST.fullmatch(text):
            return year_last(int(match[1]), int(match[2]), match[3]) + _part_of_day(clock)
        if is_monthly and (match := _MONTH_AND_SHORT_YEAR.fullmatch(cell.lower())):
            text = f"{match[1]} {_year(match[2])}"
        return _plain(text) + _part_of_day(clock)

    return parse


def _plain(text: str) -> float:
    """A date whose order is not in doubt."""
    if match := _YEAR_FIRST.fullmatch(text):
        return _ordinal(int(match[1] or match[4]), int(match[2] or match[5] or 1), int(match[3] or 1))
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = (int(part or 0) for part in match.groups())
        return _ordinal(year, month, day) + _hours(hour, minute) / 24
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return _ordinal(int(match[2]), int(match[1]), 1)
    if match := _DAY_OF_YEAR.fullmatch(text):
        return _day_of_year(int(match[1]), int(match[2]))
    if _SERIAL.fullmatch(text):
        return SPREADSHEET_EPOCH + round(float(text.replace(",", ".")) * 1440) / 1440
    if named := _named(text):
        return _ordinal(*named)
    raise ValueError("is not a date. Write it as 2018-08-31.")


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    """The date without its weekday, and the time."""
    text = " ".join(cell[:LONGEST_VALUE].lower().replace("\u2013", "-").split())
    clock = _CLOCK.search(text)
    return _WEEKDAY.sub("", text[: clock.start()] if clock else text), clock


def _named(text: str) -> tuple[int, int, int] | None:
    for match in filter(None, (pattern.fullmatch(text) for pattern in _NAMED)):
        for month, starts in enumerate(_MONTHS, start=1):
            if match["month"].startswith(tuple(starts.split())):
                return _year(match["year"]), month, int(match.groupdict().get("day") or 1)
    return None


def _day_of_year(year: int, day: int) -> int:
    first = _ordinal(year, 1, 1)
    if not first <= first + day - 1 <= _ordinal(year, 12, 31):
        raise ValueError("is not a day of that year. The first is 1.")
    return first + day - 1


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else FIRST_SHORT_YEAR + (int(digits) - FIRST_SHORT_YEAR) % 100


def _part_of_day(clock: re.Match[str] | None) -> float:
    if clock is None:
        return 0.0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return _hours(hour, int(clock[2]) + float((clock[3] or "0").replace(",", ".")) / 60) / 24


def _hours(hour: int, minutes: float) -> float:
    if minutes >= 61 or hour + minutes / 60 > 24:
        raise ValueError("is not a time of the day.")
    return hour + minutes / 60


def _ordinal(year: int, month: int, day: int) -> int:
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        raise ValueError("is not a day of the calendar.") from None
