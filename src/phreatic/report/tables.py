"""Tables as the page shows them: headings with units, and cells that are already text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pandas import DataFrame
from pandas.api.types import is_float_dtype, is_integer_dtype

SIGNIFICANT_DIGITS = 3  # of a column's largest number, at least
MOST_DECIMALS = 6
SMALL_AREA = 100  # ha; below it an area gets decimals


class Column(NamedTuple):
    title: str
    unit: str = ""
    decimals: int | None = None  # None is text


@dataclass(frozen=True)
class PageTable:
    caption: str
    columns: Sequence[Column]
    rows: list[list[str]]


def number(value: float, decimals: int = 0) -> str:
    return "-" if math.isnan(value) else f"{value:z,.{decimals}f}"


def hectares(area: float) -> str:
    return number(area) if area >= SMALL_AREA else f"{area:.3g}"


def sheet(caption: str, columns: Sequence[Column], rows: Iterable[Iterable[Any]]) -> PageTable:
    return PageTable(caption, columns, [[_cell(*pair) for pair in zip(row, columns, strict=True)] for row in rows])


def sheet_of(caption: str, frame: DataFrame, columns: dict[str, Column]) -> PageTable:
    """Those of the columns that the frame has, and has anything in."""
    shown = {name: column for name, column in columns.items() if name in frame and frame[name].notna().any()}
    return sheet(caption, list(shown.values()), frame[list(shown)].itertuples(index=False))


def plain_sheet(caption: str, frame: DataFrame) -> PageTable:
    """A study's table, in which "Rate, m³/d" is a heading and its unit."""
    columns = [Column(*str(name).partition(", ")[::2], _decimals(values)) for name, values in frame.items()]
    return sheet(caption, columns, frame.itertuples(index=False))


def _cell(value: Any, column: Column) -> str:
    if column.decimals is not None:
        return number(value, column.decimals)
    return "-" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def _decimals(values: Any) -> int | None:
    if not is_float_dtype(values):
        is_year = str(values.name).lower() == "year"
        return 0 if is_integer_dtype(values) and not is_year else None
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return min(max(SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(largest)), 0), MOST_DECIMALS) if largest else 0
