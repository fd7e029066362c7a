"""Tables with a row for each year and for its season."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from xarray import DataTree

from phreatic.model.arrays import Floats
from phreatic.model.region import Period

WHOLE_YEAR = 365  # days


def part_year_caution(period: Period) -> str | None:
    if period.days >= WHOLE_YEAR:
        return None
    return (
        f"The period has only {period.days} day{'s' * (period.days > 1)}. Amounts a year are scaled up from it, as if "
        "all of the year were like it, and part of a growing season stands for the whole. Run whole years."
    )


def period_days(scenario: DataTree) -> np.ndarray:
    """On (year, period)."""
    return scenario.children["balance"].variables["period_days"].values.round().astype(int)


def season_weights(days: Floats, season_days: Floats) -> Floats:
    """Of each year in a mean over the seasons; in a period without any, over the years."""
    return season_days / season_days.sum() if season_days.any() else days / days.sum()


def period_table(scenario: DataTree, columns: Mapping[str, Floats], names: np.ndarray | None = None) -> pd.DataFrame:
    """Columns lie on (year, period), or on (year, period, name). A season outside the period has no row."""
    balance = scenario.children["balance"].variables
    exists = period_days(scenario) > 0
    years, periods = np.nonzero(exists)
    labels = {"year": balance["year"].values[years], "period": balance["period"].values.astype(object)[periods]}
    if names is None:
        return pd.DataFrame(labels | {name: values[exists] for name, values in columns.items()})
    labels = {name: np.tile(values, len(names)) for name, values in labels.items()}
    shape = (*exists.shape, len(names))
    flat = {name: np.broadcast_to(values, shape)[exists].T.ravel() for name, values in columns.items()}
    return pd.DataFrame(labels | {"name": np.repeat(names, len(years))} | flat)
