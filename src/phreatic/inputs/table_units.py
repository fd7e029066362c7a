"""The unit of a column, as headers and agencies write it, and what a row's amount is per day."""

import re
from typing import Literal, NamedTuple

import numpy as np

from phreatic.arrays import Floats, Integers
from phreatic.errors import InputError
from phreatic.inputs.files.dates import EPOCH
from phreatic.inputs.files.headers import BELOW_LAND
from phreatic.inputs.units import conversion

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
