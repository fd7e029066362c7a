"""The report's part on an ensemble: the ranges and parameters as tables, and the percentiles as rows of small maps."""

import base64
import io
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from PIL.Image import Image
from xarray import DataTree

from phreatic.analysis.ensemble import NODE, Ensemble
from phreatic.model.grid import Grid
from phreatic.model.parameters import Parameter
from phreatic.model.quantities import PERCENTILES
from phreatic.outputs.legends import legend_of
from phreatic.report.figures import small_map
from phreatic.report.overlays import Overlay
from phreatic.report.tables import Column, PageTable, sheet

MAP_BUDGET = 2e6  # characters of the small maps; those of further scenarios are in the interactive maps only
FEW_MEMBERS = 40  # with fewer, the outer percentiles rest on one or two
LOSS = "relative_evapotranspiration_loss"
ROWS = {
    "drawdown_max": "Largest drawdown in the period (m)",
    "drawdown": "Mean drawdown (m)",
    LOSS: "Loss of relative evapotranspiration, mean of the seasons (points)",
}
RANGES = {
    "drawdown_max_m": Column("Largest drawdown", "m", 2),
    "drawdown_mean_m": Column("Mean drawdown", "m", 3),
    "area_of_influence_ha": Column("Area of influence", "ha", 1),
    f"{LOSS}_points": Column("Relative evapotranspiration lost", "points, mean", 2),
    f"{LOSS}_max_points": Column("Relative evapotranspiration lost", "points, worst cell", 1),
}


def uncertainty(
    ensemble: Ensemble, results: DataTree, grid: Grid, overlays: dict[str, Overlay], has_drought: bool
) -> dict[str, Any]:
    """`has_drought` is whether the run says anything about evapotranspiration in the season."""
    good = len(ensemble.good)
    quantities = [name for name in ROWS if has_drought or name != LOSS]
    return {
        "good": good,
        "is_small": good < FEW_MEMBERS,
        "error": 50 / math.sqrt(good),  # points: the standard error of a share is largest at one half
        "ranges": _ranges(ensemble, has_drought),
        "parameters": _parameters(ensemble),
        "scenarios": dict(_small_maps(ensemble, results, grid, overlays, quantities)),
    }


def _ranges(ensemble: Ensemble, has_drought: bool) -> PageTable:
    columns = {name: column for name, column in RANGES.items() if has_drought or not name.startswith(LOSS)}
    rows = (
        (scenario, f"{percentile}th", *(getattr(headline, name) for name in columns))
        for scenario in ensemble.headlines
        for percentile, headline in zip(PERCENTILES, ensemble.percentiles(scenario), strict=True)
    )
    return sheet("The members' results", [Column("Scenario"), Column("Percentile"), *columns.values()], rows)


def _parameters(ensemble: Ensemble) -> PageTable:
    drawn = np.percentile(ensemble.values[ensemble.good], (PERCENTILES[0], PERCENTILES[-1]), axis=0).T
    titles = ("Parameter", "Kind", "Drawn", "Bounds", "90 % of the members", "In the plain run")
    rows = (
        (each.name, _kind(each), _source(each), _span(each.lower, each.upper), _span(*ends), f"{each.value:z.3g}")
        for each, ends in zip(ensemble.parameters, drawn, strict=True)
    )
    return sheet("The parameters that were varied", list(map(Column, titles)), rows)


def _kind(parameter: Parameter) -> str:
    return "Factor" if parameter.is_factor else ", ".join(filter(None, ("Shift", parameter.unit)))


def _source(parameter: Parameter) -> str:
    if parameter.spread is None:
        return "Evenly between the bounds" + ", on a log scale" * parameter.is_logarithmic
    return "From the calibrated spread" + ", correlated" * any(parameter.correlations.values())


def _span(low: float, high: float) -> str:
    return f"{low:z.3g} to {high:z.3g}"


def _small_maps(
    ensemble: Ensemble, results: DataTree, grid: Grid, overlays: dict[str, Overlay], quantities: list[str]
) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """For each scenario within the budget, a row for each quantity."""
    size = 0
    for scenario in ensemble.headlines:
        maps, rows = results.children[scenario].children[NODE], []
        overlay = replace(overlays[scenario], wells=[("", x, y) for _, x, y in overlays[scenario].wells])
        for name in quantities:
            legend = legend_of(name.removesuffix("_max"), results)
            urls = [_url(small_map(values, legend, grid, overlay)) for values in maps.variables[name].values]
            rows.append({"title": ROWS[name], "legend": legend, "maps": dict(zip(PERCENTILES, urls, strict=True))})
            size += sum(map(len, urls))
        if size > MAP_BUDGET:
            return
        yield scenario, rows


def _url(image: Image) -> str:
    image.save(file := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
