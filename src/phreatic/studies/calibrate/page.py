"""The report of a calibration, with its maps of each well's bias: one file that needs no network."""

import base64
import io
import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame, concat

from phreatic.analysis.fit import Pairs, pair
from phreatic.model.arrays import Mask
from phreatic.model.grid import Grid
from phreatic.model.quantities import RED_TO_BLUE, Quantity
from phreatic.model.region import Project, RegionModel
from phreatic.outputs.legends import Legend
from phreatic.outputs.templating import render
from phreatic.report import charts
from phreatic.report.figures import small_map
from phreatic.report.hydrographs import MOST_FIT_CHARTS, MOST_FIT_ROWS
from phreatic.report.overlays import Overlay, aspect_of, lines_of, position, scale_bar
from phreatic.report.tables import Column, PageTable, sheet, sheet_of
from phreatic.studies.calibrate import findings as words
from phreatic.studies.calibrate import page as maps
from phreatic.studies.calibrate.readings import held_out
from phreatic.studies.calibrate.study import AFTER, BEFORE, CALIBRATION, VALIDATION, Calibration, scores, summary

LIMITS = (-50, -20, -10, -5, -2, 2, 5, 10, 20, 50)  # cm
BIAS = Legend(Quantity("bias", "cm", "Bias", "Bias", "bias", RED_TO_BLUE, LIMITS), LIMITS)
LAND = Legend(Quantity("land", "", "Land", "Land", "land", ("#f3f1e7", "#f3f1e7"), (1,)), (1,))
MARGIN, LEAST_MARGIN = 0.2, 3  # around the wells: of their extent, and in cells
LETTER, LINE, DOT = 1.4, 3.5, 3.5  # percent of a map's width that each takes on the page


class Dot(NamedTuple):
    name: str
    left: float  # percent of the map
    top: float
    colour: str
    bias: float  # cm
    is_named: bool


def bias_maps(region: RegionModel, cases: dict[str, DataFrame]) -> dict[str, Any] | None:
    """None for a single well, of which a map says nothing."""
    if max(map(len, cases.values())) == 1:
        return None
    grid, active = _around(concat(cases.values()), region)
    return {
        "land": _land(region, grid, active),
        "dots": {title: _dots(wells, grid) for title, wells in cases.items()},
        "legend": list(zip(BIAS.colours, [*LIMITS, ""], strict=True)),
        "scale": scale_bar(grid),
    }


def _around(wells: DataFrame, region: RegionModel) -> tuple[Grid, Mask]:
    """The part of the grid that holds the wells, since they often stand close together in a large region."""
    grid = region.grid
    cells = np.array([grid.cell_of(x, y) for x, y in zip(wells["x"], wells["y"], strict=True)])
    extent, middle = np.ptp(cells, axis=0).max(), (cells.min(axis=0) + cells.max(axis=0)) // 2
    reach = math.ceil(extent / 2 + max(MARGIN * extent, LEAST_MARGIN))
    top, left = np.maximum(middle - reach, 0).tolist()
    active = region.active[top : middle[0] + reach + 1, left : middle[1] + reach + 1]
    west, north = grid.west + left * grid.cell_size, grid.north - top * grid.cell_size
    return Grid(grid.crs, west, north, grid.cell_size, *active.shape), active


def _dots(wells: DataFrame, grid: Grid) -> list[Dot]:
    """A name stands below its dot, where it hides no dot or other name. The worst wells come first."""
    cells = np.array([position(x, y, grid) for x, y in zip(wells["x"], wells["y"], strict=True)])
    places, bias = (100 * cells / (grid.columns, grid.rows)).round(2), 100 * wells["bias"].to_numpy()
    centres, names = places / (1, aspect_of(grid)), wells["name"].tolist()
    sizes, is_named = np.full(centres.shape, DOT), np.zeros(len(wells), bool)
    for index in np.argsort(-abs(bias)):
        centre, size = centres[index] + (0, (DOT + LINE) / 2 + 0.1), (LETTER * len(names[index]), LINE)
        if not (abs(centres - centre) < (sizes + size) / 2).all(axis=1).any():
            is_named[index], centres, sizes = True, np.vstack([centres, centre]), np.vstack([sizes, size])
    return list(map(Dot, names, *places.T, np.array(BIAS.colours)[BIAS.classify(bias)], bias, is_named))


def _land(region: RegionModel, grid: Grid, active: Mask) -> dict[str, Any]:
    wells = [("", *position(well.x, well.y, grid)) for well in region.wells if grid.contains(well.x, well.y)]
    streams = lines_of([shape for stream in region.streams for shape in stream.shapes], grid)
    overlay = Overlay(wells, streams, lines_of([], grid), lines_of([], grid), [])
    picture = small_map(np.where(active, 0.0, np.nan), LAND, grid, overlay)
    picture.save(file := io.BytesIO(), "PNG")
    return {"url": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(), "size": picture.size}


MOST_CORRELATED = 15  # parameters in the table of correlations
FEW_CHARTS, DAYS_PER_CHART = 8, 1500
CASES = {
    (CALIBRATION, AFTER): "Fitted heads, calibrated",
    (CALIBRATION, BEFORE): "Fitted heads, before",
    (VALIDATION, AFTER): "Held-out heads, calibrated",
    (VALIDATION, BEFORE): "Held-out heads, before",
}
FIT_COLUMNS = {  # those of the thesis's Table 3, a and b, and the typical error
    "name": Column("Well"),
    "count": Column("Heads", "", 0),
    "bias": Column("Bias", "cm", 1),
    "mae": Column("Mean absolute error", "cm", 1),
    "rmse": Column("Typical error", "cm", 1),
    "efficiency": Column("Efficiency", "", 2),
    "mae_unbiased": Column("Mean absolute error", "cm, without the bias", 1),
    "rmse_unbiased": Column("Typical error", "cm, without the bias", 1),
    "efficiency_unbiased": Column("Efficiency", "without the bias", 2),
}


def page(project: Project, calibration: Calibration, region_file: str) -> str:
    table = scores(calibration, project.calibration_settings)
    overall, parts = summary(table), dict(iter(table.groupby(["period", "model"])))
    cases = {title: parts[case] for case, title in CASES.items() if case in parts}
    totals = overall.assign(name=overall.index.map(CASES))
    wells = list(zip_longest(calibration.after, calibration.before or ()))
    return render(
        "studies/calibrate/calibration.html",
        project=project,
        version=version("phreatic"),
        calibration=calibration,
        region_file=region_file,
        lead=words.lead(overall),
        cautions=words.cautions(calibration, project.calibration_settings),
        parameters=[(each, words.change(each, each.value), words.interval(each)) for each in calibration.estimates],
        status=words.status,
        correlations=_correlations(calibration),
        totals=_fit_sheet("", totals, Column("All wells")),
        fits={title: _fit_sheet(title, rows[:MOST_FIT_ROWS], Column("Well")) for title, rows in cases.items()},
        maps=maps.bias_maps(project.baseline, cases),
        hydrographs=[chart for well in wells[:MOST_FIT_CHARTS] for chart in _hydrographs(project, *well, len(wells))],
        left_out=len(wells) > MOST_FIT_CHARTS,
        size=(charts.WIDTH, charts.HEIGHT),
    )


def _fit_sheet(caption: str, table: DataFrame, first: Column) -> PageTable:
    centimetres = {name: 100 * table[name] for name, column in FIT_COLUMNS.items() if column.unit.startswith("cm")}
    return sheet_of(caption, table.assign(**centimetres), FIT_COLUMNS | {"name": first})


def _correlations(calibration: Calibration) -> PageTable | None:
    """Of those with the strongest, numbered as in the table of parameters."""
    matrix, estimates = calibration.correlations, calibration.estimates
    if len(matrix) == 1:
        return None
    shown = np.sort(np.argsort(-abs(matrix - np.eye(len(matrix))).max(axis=1), kind="stable")[:MOST_CORRELATED])
    rows = ([f"{row + 1}. {estimates[row].parameter.name}", *matrix[row, shown]] for row in shown)
    return sheet("Correlations", [Column("Parameter"), *(Column(str(index + 1), "", 2) for index in shown)], rows)


def _hydrographs(project: Project, after: Pairs, before: Pairs | None, wells: int) -> Iterator[charts.Chart]:
    """With few wells there is room to cut a long record into several charts."""
    days = (after.dates - after.dates[0]).astype(int)
    count = max(1, min(FEW_CHARTS // wells, round(days[-1] / DAYS_PER_CHART)))
    spells = days * count // (days[-1] + 1)
    for chosen in (spells == spell for spell in np.unique(spells)):
        point = replace(after.point, dates=after.dates[chosen], heads=after.observed[chosen])
        held = held_out(point.dates, project.calibration_settings.validation)
        lines = {"line s0 dashed": pair(point, before.line_dates, before.line_heads).line_heads} if before else {}
        own = pair(point, after.line_dates, after.line_heads)
        yield charts.fit_chart(own, {"observed": ~held, "observed held": held}, lines)
