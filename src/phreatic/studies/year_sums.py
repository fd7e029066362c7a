"""A year's sums, gathered from the totals of its stretches of steps."""

import numpy as np

from phreatic.arrays import Floats
from phreatic.quantities import BALANCE_TERMS, INFLOWS
from phreatic.simulation.simulation import Totals
from phreatic.studies.layout import AMOUNTS, BALANCE, PERIODS

MM = 1000.0  # in a metre
EVAPOTRANSPIRATION = ("evapotranspiration", "potential_evapotranspiration")


class YearSums:
    """Maps are in mm and in single precision, as they are written. The balance keeps double precision.

    They are made once and used for every year, because fresh memory costs more than the arithmetic.
    """

    def __init__(self, blank: Floats, wells: int) -> None:
        """`blank` is zero in active cells, and NaN in the others."""
        self._blank, self._part = blank, np.empty_like(blank)
        self._active_cells = np.count_nonzero(blank == 0)
        self._season = {name: np.empty_like(blank) for name in EVAPOTRANSPIRATION}
        self._head_days = np.empty(blank.shape)
        self.amounts = {name: np.empty_like(blank) for name in AMOUNTS}
        self.pumped = np.empty(wells)
        self.clear()

    def clear(self) -> None:
        for values in (*self.amounts.values(), *self._season.values(), self._head_days):
            values[:] = self._blank
        self.pumped[:] = 0
        self._balance = {name: np.zeros(len(PERIODS)) for name in BALANCE}

    def add(self, totals: Totals, in_season: bool) -> None:
        periods = slice(2 if in_season else 1)
        for name, amounts in self.amounts.items():
            values = totals.maps[name]
            if name in self._balance:  # inactive cells hold zeros
                self._balance[name][periods] += MM * values.sum() / self._active_cells
            amounts += np.multiply(values, MM, out=self._part, casting="same_kind")
            if in_season and name in self._season:
                self._season[name] += self._part
        self._head_days += totals.maps["head_days"]
        self._balance["period_days"][periods] += totals.days
        self.pumped += totals.pumped

    def mean_head(self) -> Floats:
        return self._head_days / self._balance["period_days"][0]

    def balance(self) -> dict[str, Floats]:
        """For the year and for its season, in mm over all active cells."""
        terms = [self._balance[term] if term in INFLOWS else -self._balance[term] for term in BALANCE_TERMS]
        return self._balance | {"residual": np.sum(terms, axis=0)}

    def relative_evapotranspiration(self) -> Floats:
        """Over the season, or over a year that has none of it. 100 where nothing is asked."""
        sums = self._season if self._balance["period_days"][1] else self.amounts
        actual, potential = (sums[name] for name in EVAPOTRANSPIRATION)
        return 100 * np.minimum(np.divide(actual, potential, out=self._blank + 1, where=potential > 0), 1)
