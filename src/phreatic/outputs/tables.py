"""CSV tables: UTF-8, commas and decimal points."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import NamedTuple

from xarray import DataTree

from phreatic.outputs.maps import iso_dates
from phreatic.quantities import BALANCE_TERMS, INFLOWS
from phreatic.studies.comparison import Summary
from phreatic.studies.fit import Fit, Pairs

DECIMALS = 4
# Where a spreadsheet would start a formula. In many countries it also splits a line at semicolons or tabs.
FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
STATES = ("head", "depth", "drawdown")


class BalanceRow(NamedTuple):
    year: int
    period: str
    days: int
    terms: dict[str, float]  # mm, the residual last


def balance_rows(scenario: DataTree) -> list[BalanceRow]:
    """The balance of each year and season. The residual is that of the rounded terms, so a row adds up."""
    balance = scenario.children["balance"].variables
    values = {name: balance[name].values for name in (*BALANCE_TERMS, "period_days")}
    rows = []
    for row, year in enumerate(balance["year"].values):
        for column, period in enumerate(balance["period"].values):
            terms = {name: round(float(values[name][row, column]), DECIMALS) for name in BALANCE_TERMS}
            terms["residual"] = sum(value if name in INFLOWS else -value for name, value in terms.items())
            rows.append(BalanceRow(int(year), str(period), int(values["period_days"][row, column]), terms))
    return [row for row in rows if row.days]


def write_balance(scenario: DataTree, path: Path) -> None:
    header = ["year", "period", "days", *(f"{name}_mm" for name in (*BALANCE_TERMS, "residual"))]
    write_table(header, ((*row[:3], *row.terms.values()) for row in balance_rows(scenario)), path)


def write_comparison(summaries: Iterable[Summary], path: Path) -> None:
    write_table([field.name for field in fields(Summary)], map(astuple, summaries), path)


def write_hydrographs(scenario: DataTree, path: Path) -> None:
    write_table(["name", "kind", "x", "y", "date", *STATES], _hydrograph_rows(scenario), path)


def write_fit(fits: Iterable[Fit], path: Path) -> None:
    write_table([field.name for field in fields(Fit)], map(astuple, fits), path)


def write_pairs(wells: Iterable[Pairs], path: Path) -> None:
    rows = (
        (pairs.point.name, *row)
        for pairs in wells
        for row in zip(iso_dates(pairs.dates), pairs.observed, pairs.simulated, pairs.errors, strict=True)
    )
    write_table(["name", "date", "observed", "simulated", "error"], rows, path)


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _hydrograph_rows(scenario: DataTree) -> Iterator[tuple[object, ...]]:
    hydrographs = scenario.children["hydrographs"].variables
    dates = iso_dates(hydrographs["time"].values)
    labels = [hydrographs[name].values.tolist() for name in ("point", "kind", "point_x", "point_y")]
    states = [hydrographs[name].transpose("point", "time").values for name in STATES]
    for index, point in enumerate(zip(*labels, strict=True)):
        for record in zip(dates, *(state[index].tolist() for state in states), strict=True):
            yield (*point, *record)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:z.{DECIMALS}f}"
    return FORMULA_START.sub("'", value) if isinstance(value, str) else value
