"""The report's sections on where the water goes: the water balances, and the capture of what wells pump.

Each gives, for every scenario, stacked bars and a table by year and by growing season.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame
from xarray import DataTree

from phreatic.analysis.capture import SOURCES, capture
from phreatic.model.arrays import Floats
from phreatic.model.quantities import BALANCE_TERMS, INFLOWS, QUANTITIES
from phreatic.model.region import BASELINE
from phreatic.outputs.tables import BalanceRow, balance_rows
from phreatic.report.charts import BarChart, Style, draw_bar_charts, stack_span
from phreatic.report.tables import Column, PageTable, page_table, page_table_of

PERIOD_TITLES = {"year": "Years", "season": "Growing seasons"}
VISIBLE_SHARE = 0.05  # %; a smaller share rounds to nothing
# Paul Tol's muted colours, which colour-blind readers can tell apart.
TERM_COLOURS = {
    "precipitation": "#88ccee",
    "irrigation": "#aa4499",
    "evapotranspiration": "#117733",
    "runoff": "#999933",
    "drainage": "#44aa99",
    "streams": "#332288",
    "leakage": "#882255",
    "boundary": "#ddcc77",
    "extraction": "#cc6677",
    "storage_change": "#bbbbbb",
}
OTHER_TERM_COLOUR = "#555555"


def balances(results: DataTree) -> dict[str, Any]:
    """The water balances, with all charts on one scale. A term that is zero throughout is left out."""
    rows_by_scenario = {name: balance_rows(scenario) for name, scenario in results.children.items()}
    all_rows = [row for rows in rows_by_scenario.values() for row in rows]
    terms = [term for term in BALANCE_TERMS if term == "storage_change" or any(row.terms[term] for row in all_rows)]
    styles = [_term_style(term, QUANTITIES[term].title) for term in terms]
    span = stack_span(_signed_terms(all_rows, terms))

    scenarios = {}
    for name, rows in rows_by_scenario.items():
        charts, tables = [], []
        for period, title in PERIOD_TITLES.items():
            chosen = [row for row in rows if row.period == period]
            if chosen:
                parts = dict(zip(styles, _signed_terms(chosen, terms), strict=True))
                charts.append(BarChart(f"{title}, mm", [str(row.year) for row in chosen], parts, span))
                tables.append(_balance_table(title, chosen, terms))
        scenarios[name] = {"charts": draw_bar_charts(charts), "tables": tables}
    return {"scenarios": scenarios, "styles": styles}


def captures(results: DataTree) -> dict[str, Any] | None:
    """Each source's share in a scenario's extra extraction. None if all scenarios pump as much as the baseline."""
    frames = {name: capture(results, name) for name in results.children if name != BASELINE}
    frames = {name: frame for name, frame in frames.items() if len(frame)}
    if not frames:
        return None
    styles = {
        f"{term}_percent": _term_style(term, QUANTITIES[term].title.removesuffix(" change"))
        for term in SOURCES
        if any(abs(frame[f"{term}_percent"]).max() >= VISIBLE_SHARE for frame in frames.values())
    }
    scenarios = {name: _capture_of_scenario(frame, styles) for name, frame in frames.items()}
    return {"scenarios": scenarios, "styles": list(styles.values())}


def _capture_of_scenario(frame: DataFrame, styles: dict[str, Style]) -> dict[str, Any]:
    """`styles` has the columns of the frame that are shown."""
    columns = {"year": Column("Year")} | {name: Column(style.label, "%", 1) for name, style in styles.items()}
    span = stack_span(frame[list(styles)].to_numpy().T)
    charts, tables = [], []
    for period, title in PERIOD_TITLES.items():
        rows = frame[frame["period"] == period]
        if len(rows):
            parts = {style: rows[name].to_numpy() for name, style in styles.items()}
            charts.append(BarChart(f"{title}, %", [str(year) for year in rows["year"]], parts, span))
            tables.append(page_table_of(title, rows, columns))
    return {"charts": draw_bar_charts(charts), "tables": tables}


def _term_style(term: str, label: str) -> Style:
    return Style(label, TERM_COLOURS.get(term, OTHER_TERM_COLOUR), "bar")


def _signed_terms(rows: Sequence[BalanceRow], terms: Sequence[str]) -> Floats:
    """The terms in mm, on (term, row). Inflows are positive, and so is water that comes out of storage."""
    signs = np.array([[1 if term in INFLOWS else -1] for term in terms])
    return signs * np.array([[row.terms[term] for row in rows] for term in terms])


def _balance_table(caption: str, rows: Sequence[BalanceRow], terms: Sequence[str]) -> PageTable:
    directions = dict.fromkeys(INFLOWS, "in") | {"storage_change": "gain"}
    columns = [Column(QUANTITIES[term].title, f"mm {directions.get(term, 'out')}", 1) for term in terms]
    return page_table(
        caption,
        [Column("Year"), Column("Days", "", 0), *columns, Column("Residual", "mm", 2)],
        ((row.year, row.days, *(row.terms[term] for term in (*terms, "residual"))) for row in rows),
    )
