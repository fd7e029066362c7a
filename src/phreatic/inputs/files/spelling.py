"""Numbers as tables spell them."""

import math
import re
from collections.abc import Iterable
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
