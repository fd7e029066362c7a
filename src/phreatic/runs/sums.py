"""A year's sums, by cell and by zone, gathered from the totals of its stretches of steps."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step
from phreatic.model.quantities import BALANCE_TERMS, INFLOWS, ZONE_TERMS
from phreatic.model.region import Zone
from phreatic.runs.layout import AMOUNTS, BALANCE, PERIODS
from phreatic.simulation.simulation import CoupledSimulation, Totals


class ZoneMatrix:
    """A row for each zone, with its share of each cell."""

    def __init__(self, zones: Sequence[Zone], cells: int) -> None:
        from scipy.sparse import csr_array  # most runs have no zones

        self._starts = np.cumsum([0, *(len(zone.cells) for zone in zones)])
        self._cells = np.concatenate([zone.cells for zone in zones])
        shares = np.concatenate([zone.shares for zone in zones], dtype=float)
        self._matrix = csr_array((shares, self._cells, self._starts), shape=(len(zones), cells))
        self.sizes = np.add.reduceat(shares, self._starts[:-1])  # in cells

    def sum(self, values: Floats) -> Floats:
        return self._matrix @ values.ravel()

    def mean(self, values: Floats) -> Floats:
        return self.sum(values) / self.sizes

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values.ravel()[self._cells], self._starts[:-1])


MM = 1000.0  # in a metre
EVAPOTRANSPIRATION = ("evapotranspiration", "potential_evapotranspiration")
MAXIMUM = "maximum_evapotranspiration"


class YearSums:
    """Maps are in mm and in single precision, as they are written. The balance keeps double precision.

    They are made once and used for every year, because fresh memory costs more than the arithmetic.
    """

    def __init__(self, blank: Floats, wells: int, streams: int) -> None:
        """`blank` is zero in active cells, and NaN in the others."""
        self._blank, self._part = blank, np.empty_like(blank)
        self._active_cells = np.count_nonzero(blank == 0)
        self._season = {name: np.empty_like(blank) for name in (*EVAPOTRANSPIRATION, MAXIMUM)}
        self._head_days = np.empty(blank.shape)
        self.amounts = {name: np.empty_like(blank) for name in AMOUNTS}
        self.pumped, self.stream_flows = np.empty(wells), np.empty((len(PERIODS), streams))
        self.clear()

    def clear(self) -> None:
        for values in (*self.amounts.values(), *self._season.values(), self._head_days):
            values[:] = self._blank
        self.pumped[:] = self.stream_flows[:] = 0
        self._balance = {name: np.zeros(len(PERIODS)) for name in BALANCE}

    def add(self, totals: Totals, in_season: bool) -> None:
        periods = _periods(in_season)
        for name, amounts in self.amounts.items():
            values = totals.maps[name]
            if name in self._balance:  # inactive cells hold zeros
                self._balance[name][periods] += MM * values.sum() / self._active_cells
            amounts += self._in_mm(values)
            if in_season and name in self._season:
                self._season[name] += self._part
        if in_season:
            self._season[MAXIMUM] += self._in_mm(totals.maps[MAXIMUM])
        self._head_days += totals.maps["head_days"]
        self._balance["period_days"][periods] += totals.days
        self.pumped += totals.pumped
        self.stream_flows[periods] += totals.streams

    def mean_head(self) -> Floats:
        return self._head_days / self._balance["period_days"][0]

    def balance(self) -> dict[str, Floats]:
        """For the year and for its season, in mm over all active cells."""
        terms = [self._balance[term] if term in INFLOWS else -self._balance[term] for term in BALANCE_TERMS]
        return self._balance | {"residual": np.sum(terms, axis=0)}

    def relative_evapotranspiration(self) -> Floats:
        """Over the season, or over a year that has none of it. 100 where nothing is asked."""
        sums = self._season if self._balance["period_days"][1] else self.amounts
        return 100 * self._share_met(*(sums[name] for name in EVAPOTRANSPIRATION))

    def shortage(self) -> Floats:
        """The part of a well-watered crop's evapotranspiration that the season lacks."""
        return 1 - self._share_met(self._season["evapotranspiration"], self._season[MAXIMUM])

    def _share_met(self, actual: Floats, asked: Floats) -> Floats:
        return np.minimum(np.divide(actual, asked, out=self._blank + 1, where=asked > 0), 1)

    def _in_mm(self, metres: Floats) -> Floats:
        """Valid until the next call."""
        return np.multiply(metres, MM, out=self._part, casting="same_kind")


class ZoneSums:
    """The same for each zone, on (period, zone)."""

    def __init__(self, matrix: ZoneMatrix, elevation: Floats) -> None:
        self.matrix, self._elevation = matrix, matrix.mean(elevation)
        self.clear()

    def clear(self) -> None:
        shape = (len(PERIODS), len(self._elevation))
        self._sums = {name: np.zeros(shape) for name in (*ZONE_TERMS, "head_days")}
        self._days, self._drawdown_max = np.zeros((len(PERIODS), 1)), np.full(shape, -np.inf)

    def add(self, totals: Totals, drawdown_max: Floats, in_season: bool) -> None:
        periods = _periods(in_season)
        for name, sums in self._sums.items():
            sums[periods] += self.matrix.mean(totals.maps[name])
        self._days[periods] += totals.days
        self._drawdown_max[periods] = np.maximum(self._drawdown_max[periods], self.matrix.max(drawdown_max))

    def record(self, of_the_season: dict[str, Floats]) -> dict[str, Floats]:
        """What is given for the season stands for its year too. A season outside the period has no levels."""
        head = self._sums["head_days"] / np.where(self._days > 0, self._days, np.nan)
        levels = {"head": head, "depth": self._elevation - head, "drawdown_max": self._drawdown_max + 0 * head}
        repeated = {name: np.broadcast_to(values, head.shape) for name, values in of_the_season.items()}
        return {term: MM * self._sums[term] for term in ZONE_TERMS} | levels | repeated


def _periods(in_season: bool) -> slice:
    return slice(2 if in_season else 1)


def run_years(
    simulation: CoupledSimulation, steps: Sequence[Step], after_step: Callable[[], None]
) -> Iterator[YearSums]:
    """Take the steps, and give the sums after each year. The next year overwrites them."""
    region = simulation.region
    sums = YearSums(np.where(region.active, 0, np.nan).astype(np.float32), len(region.wells), len(region.streams))
    for _, year in groupby(steps, lambda step: step.year):
        for in_season, stretch in groupby(year, lambda step: step.in_season):
            for step in stretch:
                simulation.step(step)
                after_step()
            sums.add(simulation.take_totals(), in_season)
        yield sums
        sums.clear()
