"""The unit of a column, from its header, a title or a note, and what a row's amount is per day."""

import re
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.keys.units import conversion
from phreatic.inputs.tables.headers import BELOW_LAND, is_unit, split_header, units_in
from phreatic.inputs.tables.spelling import EPOCH
from phreatic.inputs.tables.table import Table
from phreatic.model.arrays import Floats, Integers

_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        (r"\s*(\+|t\.?o\.?v\.?|above|boven|ü\.?)?\s*(NAP|TAW|NH?N|NAVD ?88|NGVD ?29|a?msl|a\.?s\.?l\.?|AOD)$", ""),
        (rf"\s*{BELOW_LAND}$", ""),
        (r"(degrees?|deg|°|º|˚)[ _]?(c|celsius)\b|^celsius$|℃", "degC"),
        (r"(degrees?|deg|°|º|˚)[ _]?(f|fahrenheit)\b|^fahrenheit$", "degF"),
        (r"\s+per\s+", "/"),
        (r"\b(dag|tag|jour|etmaal|day)\b", "d"),
        (r"\b(uur|u)\b", "h"),
        (r"\b(maand|monat|mois|mo|month)\b", "month"),
        (r"\b(jaar|jahr|an|year)\b", "yr"),
        (r"^kg ?(m\W{0,2}-2|/ ?m\W{0,2}2)", "mm"),  # of water
        (r"^m of water.*", "m"),
    )
]
_SCALED = re.compile(r"(?:x ?)?(0\.0*1|10+) ?([^\d/].*)")
_PER_CALENDAR = re.compile(r"(.+?)(?:/ ?(month|yr|a|y)| (month|yr|a|y)-1)")

Interval = Literal["hours", "days", "months", "years"]


class Conversion(NamedTuple):
    factor: float
    offset: float = 0.0
    per_row: bool = False  # the result is a row's total, which its days have yet to divide

    def of(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):  # what becomes infinite is refused later
            return values * self.factor + self.offset


def conversion_of(unit: str | None, target: str) -> Conversion:
    """Also takes "0.1 mm", "m NAP" or "MM/DAG"."""
    if unit is None:
        return Conversion(1.0)
    scale, text = _plain(unit)
    try:
        factor, offset = conversion(text or None, target)
    except InputError:
        if not text.isupper():
            raise
        factor, offset = conversion(text.lower().replace("mj", "MJ").replace("w", "W"), target)
    return Conversion(scale * factor, offset)


def rate_conversion(unit: str | None, target: str, interval: Interval) -> Conversion:
    """To a `target` per day. "m3" is a row's total. So is "m3/month" in a table of months, whatever their length."""
    total = target.removesuffix("/d")
    match = _PER_CALENDAR.fullmatch(_plain(unit or "")[1])
    if match and interval == ("months" if "month" in match.groups() else "years"):
        unit = f"{_plain(unit or '')[0]:g} {match[1]}".removeprefix("1 ")
    try:
        return conversion_of(unit, target)
    except InputError as refusal:
        try:
            return conversion_of(unit, total)._replace(per_row=True)
        except InputError:
            raise refusal from None


def interval_of(moments: Floats) -> Interval:
    """What most rows lie apart. "days" also stands for weeks and for uneven dates."""
    steps = np.diff(np.unique(moments))
    if not len(steps):
        return "days"
    usual = float(np.median(steps))
    if usual < 0.9:
        return "hours"
    if steps.min() >= 27 and usual <= 31.5:
        return "months"
    return "years" if steps.min() >= 365 and usual <= 366 else "days"


def months_of(days: Integers) -> Integers:
    """Counted from January 1970."""
    return (days - EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Integers) -> Integers:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + EPOCH


def _plain(unit: str) -> tuple[float, str]:
    text = unit.strip()[:100]
    for pattern, plain in _SPELLINGS:
        text = pattern.sub(plain, text)
    match = _SCALED.fullmatch(text)
    return (float(match[1]), match[2]) if match else (1.0, text)


# How titles speak of a weather variable, or of what is measured in a unit.
_SUBJECTS = {
    "m3/d": r"pump|rate|extract|abstract|withdraw|discharge|flow|volume|onttrek|debiet|entnahme|förder",
    "m": r"head|water[ -]?(level|table)|levels|depth to|stand|stijghoogte|peil\b",
    "precipitation": r"rain|precip|neerslag|regen|niederschlag",
    "reference_evapotranspiration": r"evap|verdamp|verdunst|\b[pr]?et[0o]?\b",
    **dict.fromkeys(("temperature", "temperature_min", "temperature_max"), "temp"),
    "wind_speed": "wind",
    "radiation": r"radiation|straling|strahlung",
}
_EVERYTHING = re.compile(r"(\W|\b(notes?|all|values|data|are|in|units?|eenheid|einheit)\b)*", re.IGNORECASE)
_ASIDE = re.compile(r"capacit|licen[cs]|permit|vergun|limit|screen|filter|casing|accura|error", re.IGNORECASE)


class Mention(NamedTuple):
    unit: str
    words: str  # that lead up to it
    line: int
    is_above: bool = False  # in the column's own cell of a row of units


def title_unit(table: Table, column: str, subject: str, meaning: Callable[[str | None], Conversion]) -> Mention | None:
    """`meaning` refuses the units of other quantities. A unit that may or may not be the column's is an error."""
    meanings = {}
    for mention in _mentions(table, column):
        try:
            meanings[mention] = meaning(mention.unit)
        except InputError:
            continue
    name = re.escape(split_header(table.header[table.position(column)])[0].replace("_", " "))
    plain = [mention for mention in meanings if not _ASIDE.search(mention.words)]
    clear = (
        [mention for mention in plain if mention.is_above]
        or [mention for mention in plain if re.match(rf"\W*{name}\b", mention.words, re.IGNORECASE)]
        or [mention for mention in plain if re.search(_SUBJECTS.get(subject, name), mention.words, re.IGNORECASE)]
        or [mention for mention in plain if _EVERYTHING.fullmatch(mention.words)]
    )
    if len({meanings[mention] for mention in clear}) == 1:
        return clear[0]
    if doubt := next((mention for mention in clear or meanings if meanings[mention] != meaning(None)), None):
        raise InputError(
            f'{table.name}, line {doubt.line} mentions {doubt.unit}, which may or may not apply to "{column}". '
            f'State its unit, with unit or behind its name, as in "{column} ({doubt.unit})".'
        )
    return None


def _mentions(table: Table, column: str) -> Iterator[Mention]:
    position = table.position(column)
    for row in table.notes:
        cells = [cell.strip("#()[]- ") for cell in row.cells]
        are_units = _EVERYTHING.fullmatch(cells[0]) and all(map(is_unit, filter(None, cells[1:])))
        if are_units and 0 < position < len(cells) and cells[position]:
            yield Mention(cells[position], "", row.line, is_above=True)
        for words, unit in units_in(" ".join(row.cells)):
            yield Mention(unit, words.replace("_", " "), row.line)
