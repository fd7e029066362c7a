"""The report of a calibration: one file that needs no network."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from itertools import zip_longest

import numpy as np
from pandas import DataFrame

from phreatic.outputs.calibration import maps, words
from phreatic.outputs.report import charts
from phreatic.outputs.report.courses import MOST_FIT_CHARTS, MOST_FIT_ROWS
from phreatic.outputs.report.sheets import Column, Sheet, sheet, sheet_of
from phreatic.outputs.templating import render
from phreatic.simulation.region import Project
from phreatic.studies.calibrate.readings import held_out
from phreatic.studies.calibrate.scores import AFTER, BEFORE, CALIBRATION, VALIDATION, scores, summary
from phreatic.studies.calibrate.study import Calibration
from phreatic.studies.fit import Pairs, pair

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
    table = scores(calibration, project.calibrating)
    overall, parts = summary(table), dict(iter(table.groupby(["period", "model"])))
    cases = {title: parts[case] for case, title in CASES.items() if case in parts}
    totals = overall.assign(name=overall.index.map(CASES))
    wells = list(zip_longest(calibration.after, calibration.before or ()))
    return render(
        "calibration.html",
        project=project,
        version=version("phreatic"),
        calibration=calibration,
        region_file=region_file,
        lead=words.lead(overall),
        cautions=words.cautions(calibration, project.calibrating),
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


def _fit_sheet(caption: str, table: DataFrame, first: Column) -> Sheet:
    centimetres = {name: 100 * table[name] for name, column in FIT_COLUMNS.items() if column.unit.startswith("cm")}
    return sheet_of(caption, table.assign(**centimetres), FIT_COLUMNS | {"name": first})


def _correlations(calibration: Calibration) -> Sheet | None:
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
        held = held_out(point.dates, project.calibrating.validation)
        lines = {"line s0 dashed": pair(point, before.line_dates, before.line_heads).line_heads} if before else {}
        own = pair(point, after.line_dates, after.line_heads)
        yield charts.fit_chart(own, {"observed": ~held, "observed held": held}, lines)
