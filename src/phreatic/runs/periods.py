"""The two periods of a run's tables: each whole year, and its growing season.

Tables in the tree lie on (year, period). The first or last year may be a part of one, and may lack a season.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from xarray import DataTree

from phreatic.model.arrays import Floats
from phreatic.model.calendar import Period

WHOLE_YEAR = 365  # days


def part_year_caution(period: Period) -> str | None:
    """The warning for a period of less than a year, or None for a longer one."""
    if period.days >= WHOLE_YEAR:
        return None
    length = "1 day" if period.days == 1 else f"{period.days} days"
    return (
        f"The period has only {length}. Amounts a year are scaled up from it, as if "
        "all of the year were like it, and part of a growing season stands for the whole. Run whole years."
    )


def period_days(scenario: DataTree) -> np.ndarray:
    """The whole number of days that were simulated, on (year, period)."""
    return scenario.children["balance"].variables["period_days"].values.round().astype(int)


def yearly_balance(scenario: DataTree, term: str) -> Floats:
    """A variable of a scenario's water balance for each whole year, without the seasons."""
    balance = scenario.children["balance"].variables
    return balance[term].values[:, balance["period"].values == "year"].ravel()


def season_weights(days: Floats, season_days: Floats) -> Floats:
    """Each year's weight in a mean over the growing seasons. In a run without any season, whole years count."""
    return season_days / season_days.sum() if season_days.any() else days / days.sum()


def period_table(scenario: DataTree, columns: Mapping[str, Floats], names: np.ndarray | None = None) -> pd.DataFrame:
    """A table with a row for each year and period, from columns on (year, period).

    With `names`, such as those of zones, the columns lie on (year, period, name), and each name gets such rows in
    turn. A season that lies outside the run has no row.
    """
    balance = scenario.children["balance"].variables
    was_simulated = period_days(scenario) > 0
    years, periods = np.nonzero(was_simulated)
    labels = {"year": balance["year"].values[years], "period": balance["period"].values.astype(object)[periods]}
    if names is None:
        return pd.DataFrame(labels | {column: values[was_simulated] for column, values in columns.items()})
    table = {column: np.tile(values, len(names)) for column, values in labels.items()}
    table["name"] = np.repeat(names, len(years))
    for column, values in columns.items():
        by_row_and_name = np.broadcast_to(values, (*was_simulated.shape, len(names)))[was_simulated]
        table[column] = by_row_and_name.T.ravel()
    return pd.DataFrame(table)
