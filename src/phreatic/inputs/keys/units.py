"""Units, and the range that each kind of amount can have."""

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
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FACTOR = re.compile(r"([A-Za-z]+)(-?[1-3])?")


@dataclass(frozen=True)
class Measure:
    """A kind of amount: the unit of its bare numbers, and what is physically possible."""

    unit: str
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    may_be_infinite: bool = False
    needs_unit: bool = False
    is_level: bool = False  # above a datum, so that 0 is a value like any other

    def is_beyond(self, values: Any) -> Any:
        return (values < self.low) | (values > self.high)

    def refuses(self, values: Any) -> Any:
        endless = np.isinf(values) & (not self.may_be_infinite)
        return self.is_beyond(values) | endless | (self.positive & (values <= 0))

    @property
    def demand(self) -> str:
        """What a value must be, in words."""
        limits = []
        if self.positive or self.low > -math.inf:
            limits.append("more than 0" if self.positive else f"at least {self.low:g}")
        if self.high < math.inf:
            limits.append(f"at most {self.high:g}")
        return f"{' and '.join(limits)} {self.unit}".strip() if limits else "finite"

    def read(self, given: object) -> float:
        """A number, or a string with its unit, as a number in this measure's unit."""
        if self.needs_unit and given != 0 and not has_unit(given) and not isinstance(given, dict | list):
            raise InputError(f'{given} needs its unit, as in "{given} {self.unit}".')
        value = to_number(given, self.unit)
        if self.refuses(value):
            raise InputError(f"{value:g} {self.unit}".strip() + f" is impossible: it must be {self.demand}.")
        return value


def starts_with_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def has_unit(given: object) -> bool:
    match = _NUMBER.fullmatch(given) if isinstance(given, str) else None
    return bool(match and match[2])


def to_number(given: object, unit: str) -> float:
    """A bare number as it is; a string such as "30 cm" converted to `unit`."""
    if type(given) is int or (isinstance(given, float) and not math.isnan(given)):
        return float(str(given))  # an integer too large for a float becomes infinite
    if not isinstance(given, str) or not (match := _NUMBER.fullmatch(given)):
        example = f', or one with its unit such as "2 {unit}"' if unit else ""
        raise InputError(f"{given!r} is not a number. Write a number{example}.")
    if re.match(r"[,.]|\d+(?!\d|\s*/)", match[2]):
        raise InputError(f'"{given}" is unclear. Write a decimal point, and no thousands marks.')
    factor, offset = conversion(match[2] or None, unit)
    return float(match[1]) * factor + offset


@cache
def conversion(source: str | None, target: str) -> tuple[float, float]:
    """The factor and the offset that turn numbers in `source` into `target`. None is `target` itself."""
    if source is None or source == target:
        return 1.0, 0.0
    import pint

    registry = _registry()
    try:
        ends = _expression(source), _expression(target)
        zero, one = (float(registry.Quantity(value, ends[0]).to(ends[1]).magnitude) for value in (0.0, 1.0))
    except pint.UndefinedUnitError:
        raise InputError(f'the unit "{source}" is unknown. Use one like {target or "%"}.') from None
    except pint.PintError:
        raise InputError(f'"{source}" cannot be converted to {target or "a plain number"}.') from None
    return one - zero, zero


def _expression(unit: str) -> str:
    """Pint's spelling of a unit such as "Mm3/yr" or "MJ m-2 d-1"."""
    factors = []
    for position, part in enumerate(unit.replace("**", "").translate(_SPELLINGS).split("/")):
        for word in part.replace("Mm3", "MCM").replace("acre-f", "acre f").split():
            if match := _FACTOR.fullmatch(word):
                factors.append(f"{match[1]} ** {int(match[2] or 1) * (-1 if position else 1)}")
            elif word not in ("1", "-"):
                raise InputError(f'the unit "{unit}" is unknown. Write it like m3/d or mm/d.')
    return " * ".join(factors)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.splitlines())
    return registry
