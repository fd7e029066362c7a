"""A scenario's maps, read one at a time so that memory does not grow with the years."""

from collections.abc import Iterator

import numpy as np
from xarray import DataTree

from phreatic.arrays import Floats
from phreatic.quantities import CHANCE, CHANCES, REGIME
from phreatic.studies.ensemble.answer import NODE

# For each chance, the map of drawdown whose limit of influence is its line. The chance itself may leap from 0 to 100
# between two cells, so its own contours would make any band a cell wide.
BAND_EDGES = {chance: f"max_p{100 - chance:02}" for chance in CHANCES}


def maps_of(scenario: DataTree, quantity: str, yearly: bool = True) -> Iterator[tuple[str, Floats]]:
    """Each map of a quantity with its label: "mean", "max" for drawdown, the years, and the output dates.

    The regime has its "mean" only, and a quantity that the run lacks has none.
    """
    if quantity not in scenario.variables:
        return
    if quantity in REGIME:
        yield "mean", scenario.variables[quantity].values
        return
    yield "mean", scenario.children["mean"].variables[quantity].values
    if quantity == "drawdown":
        yield "max", scenario.variables["drawdown_max"].values
    if yearly:
        for index, year in enumerate(scenario.variables["year"].values):
            yield str(year), scenario.variables[quantity][index].values
    dates = scenario.children.get("dates")
    if dates is not None and quantity in dates.variables:
        for index, day in enumerate(iso_dates(dates.variables["date"].values)):
            yield day, dates.variables[quantity][index].values


def ensemble_maps_of(scenario: DataTree, quantity: str) -> Iterator[tuple[str, Floats]]:
    """The same for an ensemble, with labels such as "mean_p05". The chance has one map, "ever"."""
    maps = scenario.children[NODE].variables if NODE in scenario.children else {}
    if quantity == CHANCE and maps:
        yield "ever", maps[CHANCE].values
        return
    for label, name in {"mean": quantity, "max": f"{quantity}_max"}.items():
        if name in maps:
            for index, percentile in enumerate(maps["percentile"].values):
                yield f"{label}_p{percentile:02}", maps[name][index].values


def iso_dates(times: np.ndarray) -> list[str]:
    return np.datetime_as_string(times.astype("datetime64[D]")).tolist()
