"""The tables of a run, and their CSV files: UTF-8, commas and decimal points."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from xarray import DataTree

from phreatic.analysis.fit import Pairs
from phreatic.model.quantities import BALANCE_TERMS, INFLOWS, ZONE_TERMS

DECIMALS = 4
ROWS_AT_ONCE = 20_000  # keeps the text of a long table out of memory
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


def balance_table(scenario: DataTree) -> pd.DataFrame:
    header = ["year", "period", "days", *(f"{name}_mm" for name in (*BALANCE_TERMS, "residual"))]
    return pd.DataFrame([(*row[:3], *row.terms.values()) for row in balance_rows(scenario)], columns=header)


def adding_up(zones: pd.DataFrame) -> pd.DataFrame:
    """The zones' table with the residual of its rounded terms."""
    terms = {term: zones[f"{term}_mm"].to_numpy().round(DECIMALS) for term in ZONE_TERMS}
    residual = sum(values if term in INFLOWS else -values for term, values in terms.items())
    return zones.assign(**{f"{term}_mm": values for term, values in terms.items()}, residual_mm=residual)


def table_of(records: Sequence[Any]) -> pd.DataFrame:
    """A row for each of one or more dataclasses."""
    return pd.DataFrame(map(astuple, records), columns=[field.name for field in fields(records[0])])


def hydrograph_table(scenario: DataTree) -> pd.DataFrame:
    hydrographs = scenario.children["hydrographs"].variables
    dates = hydrographs["time"].values
    labels = {"name": "point", "kind": "kind", "x": "point_x", "y": "point_y"}
    return pd.DataFrame(
        {column: np.repeat(hydrographs[name].values, len(dates)) for column, name in labels.items()}
        | {"date": np.tile(dates, hydrographs["point"].size)}
        | {name: hydrographs[name].transpose("point", "time").values.ravel() for name in STATES}
    )


def pairs_table(wells: Sequence[Pairs]) -> pd.DataFrame:
    columns = {"date": "dates", "observed": "observed", "simulated": "simulated", "error": "errors"}
    names = np.repeat([pairs.point.name for pairs in wells], [len(pairs.dates) for pairs in wells])
    joined = {column: np.concatenate([getattr(pairs, name) for pairs in wells]) for column, name in columns.items()}
    return pd.DataFrame({"name": names} | joined)


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]], path: Path) -> None:
    write_csv(pd.DataFrame(list(rows), columns=list(header)), path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(csv_field, table.columns)) + "\r\n")
        for rows in formatted(table, csv_field, f"%.{DECIMALS}f", ",", ""):
            file.write("\r\n".join(rows) + "\r\n")


def formatted(
    table: pd.DataFrame, cell: Callable[[Any], str], number: str, between: str, blank: str
) -> Iterator[list[str]]:
    """Rows as text, some at a time. Real numbers go by one template a row, and `cell` sees each other value once."""
    for first in range(0, len(table), ROWS_AT_ONCE):
        templates, columns = [], []
        for _, column in table.iloc[first : first + ROWS_AT_ONCE].items():
            values = column.to_numpy()
            if values.dtype.kind == "f" and np.isfinite(values).all():
                templates.append(number)
                columns.append((values.astype(float).round(DECIMALS) + 0.0).tolist())  # no minus before a zero
            else:
                codes, distinct = pd.factorize(column)
                templates.append("%s")
                columns.append(np.array([*map(cell, distinct.tolist()), blank], object)[codes].tolist())
        yield list(map(between.join(templates).__mod__, zip(*columns, strict=True)))


def csv_field(value: object) -> str:
    if isinstance(value, float):
        return f"{value:z.{DECIMALS}f}"
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    if not isinstance(value, str):
        return str(value)
    text = FORMULA_START.sub("'", value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
