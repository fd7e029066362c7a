"""The question that `[optimize]` asks: candidate wells, and limits on what they do to the baseline."""

from dataclasses import dataclass

from phreatic.model.arrays import Floats, Integers

OPTIMUM = "optimum"  # the scenario that pumps the answer
LIMIT_UNITS = {"drawdown": "m", "relative_evapotranspiration_loss": "points", "stream_depletion": "m3/d"}


@dataclass(frozen=True)
class Candidate:
    """A well with a constant rate to be found, in m3/d. It replaces the baseline's well of that name, if any."""

    name: str
    x: float
    y: float
    min_rate: float
    max_rate: float


@dataclass(frozen=True)
class Limit:
    """Holds in each of its cells or, if they have weights, for their weighted sum."""

    name: str
    quantity: str  # a key of LIMIT_UNITS
    maximum: float  # positive
    cells: Integers  # active, and at least one
    weights: Floats | None = None
    point: tuple[float, float] | None = None  # if that is what the cells stand for
    stream: str | None = None  # the only one whose depletion counts


@dataclass(frozen=True)
class Optimization:
    wells: tuple[Candidate, ...]
    limits: tuple[Limit, ...]
    demand: float | None = None  # m3/d
