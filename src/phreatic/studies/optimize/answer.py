"""What the search found, limit by limit, and in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phreatic.model.calendar import Step
from phreatic.model.grid import Grid
from phreatic.model.optimization import LIMIT_UNITS, Candidate, Limit, Optimization
from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.studies.optimize.search import TOLERANCE, Outcome
from phreatic.studies.optimize.trials import Trial

BINDING = 0.99  # of the largest share that is allowed or, with a demand, reached
_EASING = {"m": (0.01, "1 cm"), "points": (1, "1 point"), "m3/d": (1, "1 m3/d")}


@dataclass(frozen=True)
class Standing:
    """A limit under the rates found, at its worst place and time. A row of `limits.csv`."""

    name: str
    quantity: str
    unit: str
    max: float
    reached: float
    used_percent: float
    binds: bool
    x: float | None
    y: float | None
    when: str  # the step's last day, or the year
    gain_m3_d_per_unit: float

    def __str__(self) -> str:
        place = "" if self.x is None else f" at ({self.x:.0f}, {self.y:.0f})"
        time = f"in {self.when}" if self.when.isdigit() else f"on {self.when}"
        return (
            f'"{self.name}" ({self.quantity.replace("_", " ")} of at most {figure(self.max)} {self.unit}) '
            f"reaches {figure(self.reached)} {self.unit}{place} {time}"
        )


@dataclass(frozen=True)
class Rate:
    well: Candidate
    rate: float  # m3/d
    is_drained: bool  # more would throttle it


@dataclass(frozen=True)
class Answer:
    rates: list[Rate]
    limits: list[Standing]
    demand: float | None
    runs: int  # of the full model
    settled: bool

    @property
    def total(self) -> float:
        return sum(rate.rate for rate in self.rates)

    def held_by(self, rate: Rate) -> str:
        if rate.is_drained:
            return "the water in its cell"
        if rate.rate >= rate.well.max_rate:
            return "its max_rate"
        if 0 < rate.rate <= rate.well.min_rate:
            return "its min_rate"
        if self.demand is None:
            return "the limits"
        return "the demand and the limits" if any(limit.binds for limit in self.limits) else "the demand"

    def summary(self) -> str:
        """Tell the answer, each well's rate, and what limits them."""
        headline, *reasons = self.findings()
        rates = [f"    {rate.well.name}: {figure(rate.rate)} m3/d" for rate in self.rates]
        return "\n".join([headline, *rates, *reasons])

    def findings(self) -> Iterator[str]:
        amount = f"{figure(self.total)} m3/d ({figure(self.total * DAYS_PER_YEAR)} m3 a year)"
        if self.demand is None:
            yield f"The largest extraction within the limits is {amount}."
        else:
            used = max(limit.used_percent for limit in self.limits)
            share = f"uses at most {f'{used:.0f}' if used >= 1 else '1'} % of any limit"
            harm = share if used > 0 else "leaves no limit worse off than in the baseline"
            yield f"The least harmful split of {amount} {harm}."
        if not self.settled:
            yield "The search did not settle. These rates keep the limits, but better ones may exist."
        for limit in self.limits:
            if limit.binds:
                step, words = _EASING[limit.unit]
                gain = f"Easing it by {words} gains about {figure(limit.gain_m3_d_per_unit * step)} m3/d"
                verb, proviso = ("binds", "") if self.demand is None else ("decides the split", " at the same share")
                alone = gain + proviso if limit.gain_m3_d_per_unit else "Easing it alone gains nothing"
                yield f"The limit {limit}, and {verb}. {alone}."
        if not any(limit.binds for limit in self.limits):
            cause = "the wells themselves set" if self.demand is None else "the demand sets"
            yield f"No limit binds: {cause} the total."
        for rate in self.rates:
            if rate.is_drained:
                yield f'Well "{rate.well.name}" can deliver no more: it would empty its cell.'

    def conflicts(self) -> Iterator[str]:
        """For rates that break a limit although none do better."""
        forced = ", ".join(f'"{rate.well.name}"' for rate in self.rates if 0 < rate.rate <= rate.well.min_rate)
        causes = [f"the demand of {figure(self.demand)} m3/d"] if self.demand else []
        causes += [f"the min_rate of {forced}"] if forced else []
        rates = ", ".join(f'"{rate.well.name}" {figure(rate.rate)}' for rate in self.rates)
        yield f"no rates keep the limits{' with ' * bool(causes)}{' and '.join(causes)}. These conflict:"
        yield from (f"    the limit {limit}" for limit in self.limits if limit.used_percent > 100)
        yield from (f'    well "{rate.well.name}" would empty its cell' for rate in self.rates if rate.is_drained)
        yield f"That is at the rates that come nearest, in m3/d: {rates}. Ease the limits, ask less, or add wells."


def figure(value: float) -> str:
    """Three significant digits, or all whole ones."""
    return (
        f"{value:,.0f}" if abs(value) >= 100 else np.format_float_positional(value + 0, 3, fractional=False, trim="-")
    )


def standings(question: Optimization, outcome: Outcome, trial: Trial, grid: Grid, steps: list[Step]) -> list[Standing]:
    level = 1.0 if question.demand is None else float(trial.shares[trial.limits < len(question.limits)].max())

    def standing(position: int, limit: Limit) -> Standing:
        rows = np.flatnonzero(trial.limits == position)
        worst = rows[trial.shares[rows].argmax()]
        share, step = float(trial.shares[worst]), steps[trial.steps[worst]]
        row, column = divmod(int(trial.cells[worst]), grid.columns)
        x, y = limit.point or ((grid.x[column], grid.y[row]) if limit.weights is None else (None, None))
        gain, unit = float(outcome.plan.worth[rows].sum()) * level / limit.maximum, LIMIT_UNITS[limit.quantity]
        binds = share >= (BINDING if gain else 1 - TOLERANCE) * level > 0
        gain *= binds
        when = str(step.year if unit == "points" else step.last_day)
        reached = share * limit.maximum
        return Standing(limit.name, limit.quantity, unit, limit.maximum, reached, 100 * share, binds, x, y, when, gain)

    return [standing(position, limit) for position, limit in enumerate(question.limits)]
