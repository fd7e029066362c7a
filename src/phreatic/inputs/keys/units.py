"""Units, and the range that each kind of amount can have.

A number in a region file is bare, or is a string with its unit, such as "30 cm". Pint converts between units, from a
short list of them that is defined here.
"""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from phreatic.errors import InputError

# Pint's own list takes half a second to load, and reads "Mm3" as cubic megametres and "C" as coulombs.
_DEFINITIONS = """
m = [length] = metre = meter = metres = meters
d = [time] = day = days
MJ = [energy]
K = [temperature] = kelvin
degC = K; offset: 273.15 = C = celsius
degF = 5 / 9 * K; offset: 233.15 + 200 / 9 = F = fahrenheit
percent = 0.01
fraction = 1
mm = 0.001 * m
cm = 0.01 * m
dm = 0.1 * m
hm = 100 * m
km = 1000 * m
inch = 0.0254 * m = in = inches
ft = 0.3048 * m = foot = feet
mi = 5280 * ft = mile = miles
s = d / 86400 = sec = second = seconds
min = d / 1440 = minute = minutes
h = d / 24 = hr = hour = hours
week = 7 * d = weeks
yr = 365.25 * d = a = y = year = years
month = yr / 12 = months
ha = hm ** 2
acre = 43560 * ft ** 2
L = dm ** 3 = l = litre = liter = litres = liters
ML = 1e6 * L = Ml
MCM = 1e6 * m ** 3
gal = 231 * inch ** 3 = gallon = gallons
Mgal = 1e6 * gal
gpm = gal / min
gpd = gal / d
mgd = Mgal / d = MGD
cfs = ft ** 3 / s
mph = mi / h
knot = 1852 * m / h = knots = kt
J = 1e-6 * MJ
kJ = 1e-3 * MJ
W = J / s
kWh = 3.6 * MJ
hPa = 1.0197162 * cm = mbar
kPa = 10 * hPa
MPa = 1000 * kPa
bar = 100 * kPa
"""  # pressures are heads of water under standard gravity
_SPELLINGS = str.maketrans(
    {"²": "2", "³": "3", "¹": "1", "⁻": "-", "°": "deg", "%": "percent", "·": " ", "*": " ", "^": ""}
)
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_MORE_DIGITS = re.compile(r"[,.]|\d+(?!\d|\s*/)")  # as the "unit" of "1,5" or "1 000", but not of "2 1/d"
_UNIT_AND_POWER = re.compile(r"([A-Za-z]+)(-?[1-3])?")


@dataclass(frozen=True)
class Measure:
    """A kind of amount: the unit of its bare numbers, and what is physically possible."""

    unit: str  # empty for a plain number
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False  # whether it must also be more than 0
    may_be_infinite: bool = False
    needs_unit: bool = False  # whether a bare number other than 0 is refused, since its unit is easily mistaken
    is_level: bool = False  # above a datum, so that 0 is a value like any other

    def is_beyond(self, values: Any) -> Any:
        """Where a number or an array lies outside the range from `low` to `high`."""
        return (values < self.low) | (values > self.high)

    def refuses(self, values: Any) -> Any:
        """Where a number or an array is impossible. NaN, which is a missing value, is not refused."""
        wrongly_infinite = np.isinf(values) & (not self.may_be_infinite)
        wrongly_low = (values <= 0) & self.positive
        return self.is_beyond(values) | wrongly_infinite | wrongly_low

    @property
    def demand(self) -> str:
        """What a value must be, in words for a message: "more than 0 and at most 1 m"."""
        limits = []
        if self.positive:
            limits.append("more than 0")
        elif self.low > -math.inf:
            limits.append(f"at least {self.low:g}")
        if self.high < math.inf:
            limits.append(f"at most {self.high:g}")
        return f"{' and '.join(limits)} {self.unit}".strip() if limits else "finite"

    def read(self, given: object) -> float:
        """Convert a number, or a string with its unit, to this measure's unit. An impossible one is an InputError."""
        if self.needs_unit and given != 0 and not has_unit(given) and not isinstance(given, dict | list):
            raise InputError(f'{given} needs its unit, as in "{given} {self.unit}".')
        value = to_number(given, self.unit)
        if self.refuses(value):
            amount = f"{value:g} {self.unit}".strip()
            raise InputError(f"{amount} is impossible: it must be {self.demand}.")
        return value


def starts_with_number(text: str) -> bool:
    """Whether a string is an amount such as "30 cm", rather than a name or a path."""
    return _NUMBER_AND_UNIT.fullmatch(text) is not None


def has_unit(given: object) -> bool:
    """Whether a value is a string that has something behind its number."""
    match = _NUMBER_AND_UNIT.fullmatch(given) if isinstance(given, str) else None
    return bool(match and match[2])


def to_number(given: object, unit: str) -> float:
    """Give a bare number as it is, and convert a string such as "30 cm" to `unit`. Anything else is an InputError."""
    if type(given) is int or (isinstance(given, float) and not math.isnan(given)):
        return float(str(given))  # an integer too large for a float becomes infinite
    match = _NUMBER_AND_UNIT.fullmatch(given) if isinstance(given, str) else None
    if not match:
        example = f', or one with its unit such as "2 {unit}"' if unit else ""
        raise InputError(f"{given!r} is not a number. Write a number{example}.")
    digits, own_unit = match.groups()
    if _MORE_DIGITS.match(own_unit):
        raise InputError(f'"{given}" is unclear. Write a decimal point, and no thousands marks.')
    factor, offset = conversion(own_unit or None, unit)
    return float(digits) * factor + offset


@cache
def conversion(source: str | None, target: str) -> tuple[float, float]:
    """The factor and the offset that turn numbers in `source` into `target`, as number x factor + offset.

    A source of None is `target` itself. Units that are unknown, or do not fit each other, are an InputError.
    """
    if source is None or source == target:
        return 1.0, 0.0
    import pint

    registry = _registry()
    try:
        from_unit = _expression(source)
        to_unit = _expression(target)
        zero = float(registry.Quantity(0.0, from_unit).to(to_unit).magnitude)
        one = float(registry.Quantity(1.0, from_unit).to(to_unit).magnitude)
    except pint.UndefinedUnitError:
        raise InputError(f'the unit "{source}" is unknown. Use one like {target or "%"}.') from None
    except pint.PintError:
        raise InputError(f'"{source}" cannot be converted to {target or "a plain number"}.') from None
    return one - zero, zero


def _expression(unit: str) -> str:
    """Pint's spelling of a unit such as "Mm3/yr" or "MJ m-2 d-1"."""
    plain = unit.replace("**", "").translate(_SPELLINGS).replace("Mm3", "MCM").replace("acre-f", "acre f")
    factors = []
    for position, part in enumerate(plain.split("/")):
        sign = 1 if position == 0 else -1  # all that follows a slash divides
        for word in part.split():
            if match := _UNIT_AND_POWER.fullmatch(word):
                factors.append(f"{match[1]} ** {sign * int(match[2] or 1)}")
            elif word not in ("1", "-"):
                raise InputError(f'the unit "{unit}" is unknown. Write it like m3/d or mm/d.')
    return " * ".join(factors)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.splitlines())
    return registry
