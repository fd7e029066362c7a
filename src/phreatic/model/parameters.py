"""What `[parameters]` holds: factors and shifts on keys of a region, each between bounds."""

import math
from dataclasses import dataclass, field

from phreatic.model.arrays import Mask


@dataclass(frozen=True)
class Key:
    """Such as `drainage.ditches.depth`. Without an entry it stands for all of the table's."""

    table: str
    quantity: str
    entry: str | None = None

    def __str__(self) -> str:
        return ".".join(part for part in (self.table, self.entry, self.quantity) if part is not None)


@dataclass(frozen=True)
class Range:
    """What a quantity can be. One that `stops` stays at an end; for another, to reach it is an error."""

    unit: str | None  # of a shift; None where only a factor makes sense
    low: float = -math.inf
    high: float = math.inf
    stops: bool = False


@dataclass(frozen=True, eq=False)
class Parameter:
    """Studies search and draw on its *scale*: the logarithm of a factor that cannot reach 0, else the value itself."""

    name: str
    key: Key
    is_factor: bool
    lower: float
    upper: float
    value: float  # that the project's scenarios have. If it is the neutral one, it may lie outside the bounds
    unit: str = ""  # of a shift
    cells: Mask | None = None  # None is everywhere
    land_uses: frozenset[str] | None = None  # limits a key of land uses to these, wherever and whenever they grow
    spread: float | None = None  # a calibration's standard deviation, on the scale
    correlations: dict[str, float] = field(default_factory=dict)  # with others by name, on their scales; symmetric
    range: Range = Range(None)  # of the key itself

    def __str__(self) -> str:
        """What it does, in words."""
        kind, unit = "factor" if self.is_factor else "shift", f" {self.unit}".rstrip()
        where = " in part of the region" * (self.cells is not None or self.land_uses is not None)
        value = f"; now {self.value:.4g}{unit}" * (self.value != self.neutral)
        return f"a {kind} of {self.lower:g} to {self.upper:g}{unit} on {self.key}{where}{value}"

    @property
    def neutral(self) -> float:
        """The value that changes nothing."""
        return float(self.is_factor)

    @property
    def is_logarithmic(self) -> bool:
        return self.is_factor and self.lower > 0

    def on_scale(self, value: float) -> float:
        return math.log(value) if self.is_logarithmic else value

    def from_scale(self, position: float) -> float:
        """Kept within the bounds."""
        position = min(max(position, self.on_scale(self.lower)), self.on_scale(self.upper))
        return min(max(math.exp(position) if self.is_logarithmic else position, self.lower), self.upper)

    def at_share(self, share: float) -> float:
        """The value at a share, from 0 to 1, of the way along the scale from one bound to the other."""
        return self.from_scale((1 - share) * self.on_scale(self.lower) + share * self.on_scale(self.upper))
