"""What happens through time: hydrographs, the fit to observed heads, and the water balances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from xarray import DataTree

from phreatic.analysis.fit import Pairs, fit_of
from phreatic.model.quantities import BALANCE_TERMS, INFLOWS, QUANTITIES
from phreatic.model.region import BASELINE
from phreatic.outputs.tables import BalanceRow, balance_rows
from phreatic.report.charts import Chart, bar_chart, fit_chart, line_chart, stack_span
from phreatic.report.tables import Column, PageTable, number, sheet

MOST_HYDROGRAPHS = 12
MOST_FIT_CHARTS = 200  # keeps the file small
MOST_FIT_ROWS = 2000
LINE_STYLES = 8  # in report.css; the first is the baseline's
STATES = {"depth": "Depth below the surface", "head": "Level above datum", "drawdown": "Drawdown"}
PERIODS = {"year": "Years", "season": "Growing seasons"}
FIT_COLUMNS = {
    "name": Column("Well"),
    "count": Column("Observations", "", 0),
    "bias": Column("Bias", "m", 2),
    "rmse": Column("RMSE", "m", 2),
    "efficiency": Column("Efficiency", "", 2),
    "rmse_unbiased": Column("RMSE", "m, without the bias", 2),
    "efficiency_unbiased": Column("Efficiency", "without the bias", 2),
}


def hydrographs(results: DataTree) -> dict[str, Any] | None:
    """Of the points with the largest drawdown, a line for each scenario."""
    series = [scenario.children["hydrographs"].variables for scenario in results.children.values()]
    names, dates = series[0]["point"].values, series[0]["time"].values
    if not len(names):
        return None
    styles = ["line s0", *(f"line s{1 + index % (LINE_STYLES - 1)}" for index in range(len(series) - 1))]
    styles = [style + " dashed" * (index >= LINE_STYLES) for index, style in enumerate(styles)]
    values = {state: [each[state].transpose("point", "time").values for each in series] for state in STATES}
    largest = np.max([abs(drawdown).max(axis=1) for drawdown in values["drawdown"]], axis=0)
    points = np.sort(np.argsort(-largest, kind="stable")[:MOST_HYDROGRAPHS])

    def chart(state: str, point: int) -> Chart:
        lines = [(style, each[point]) for style, each in zip(styles, values[state], strict=True)]
        return line_chart(str(names[point]), dates, lines, downward=state != "head")

    states = [state for state in STATES if state != "drawdown" or len(series) > 1]
    return {
        "charts": {STATES[state]: [chart(state, point) for point in points] for state in states},
        "key": list(zip(styles, results.children, strict=True)),
        "left_out": len(names) - len(points),
    }


def fit(wells: Sequence[Pairs]) -> dict[str, Any] | None:
    if not wells:
        return None
    compared = [pairs for pairs in wells if len(pairs.dates)]
    rows = ([getattr(each, name) for name in FIT_COLUMNS] for each in map(fit_of, wells[:MOST_FIT_ROWS]))
    return {
        "sheet": sheet("", list(FIT_COLUMNS.values()), rows),
        "error": number(abs(np.concatenate([pairs.errors for pairs in compared])).mean(), 2) if compared else "",
        "charts": [fit_chart(pairs) for pairs in compared[:MOST_FIT_CHARTS]],
        "left_out": len(compared) > MOST_FIT_CHARTS or len(wells) > MOST_FIT_ROWS,
    }


def balances(results: DataTree) -> dict[str, Any]:
    """Charts on one scale, and tables. A term that is zero throughout is left out."""
    rows = {name: balance_rows(scenario) for name, scenario in results.children.items()}
    every = [row for each in rows.values() for row in each]
    terms = [term for term in BALANCE_TERMS if term == "storage_change" or any(row.terms[term] for row in every)]
    span = stack_span(np.array(list(_signed(every, terms).values())))
    periods = [period for period in PERIODS if any(row.period == period for row in rows[BASELINE])]

    def shown(all_rows: list[BalanceRow]) -> dict[str, Any]:
        chosen = {PERIODS[period]: [row for row in all_rows if row.period == period] for period in periods}
        return {
            "charts": [
                bar_chart(f"{title}, mm", [str(row.year) for row in each], _signed(each, terms), span)
                for title, each in chosen.items()
            ],
            "sheets": [_balance_sheet(title, each, terms) for title, each in chosen.items()],
        }

    return {
        "scenarios": {name: shown(each) for name, each in rows.items()},
        "key": [(f"bar {term}", QUANTITIES[term].title) for term in terms],
    }


def _signed(rows: Sequence[BalanceRow], terms: Sequence[str]) -> dict[str, np.ndarray]:
    """Sources are positive, and so is water that comes out of storage."""
    return {term: np.array([row.terms[term] for row in rows]) * (1 if term in INFLOWS else -1) for term in terms}


def _balance_sheet(caption: str, rows: Sequence[BalanceRow], terms: Sequence[str]) -> PageTable:
    ways = dict.fromkeys(INFLOWS, "in") | {"storage_change": "gain"}
    columns = [Column(QUANTITIES[term].title, f"mm {ways.get(term, 'out')}", 1) for term in terms]
    return sheet(
        caption,
        [Column("Year"), Column("Days", "", 0), *columns, Column("Residual", "mm", 2)],
        ((row.year, row.days, *(row.terms[term] for term in (*terms, "residual"))) for row in rows),
    )
