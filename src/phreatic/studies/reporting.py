"""What the studies share when they report: tables with significant digits, and the list of failed runs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from pandas import DataFrame

from phreatic.outputs.tables import csv_field
from phreatic.runs.trials import Failure


def write_significant_csv(table: DataFrame, path: Path, digits: int) -> None:
    """Write a table with so many significant digits. A missing value becomes an empty field.

    The tables of a run have a fixed number of decimals. That does not suit a parameter or its effect, which may be of
    any size.
    """

    def field(value: object) -> str:
        return f"{value:z.{digits}g}" if isinstance(value, float) else csv_field(value)

    rows = table.astype(object).where(table.notna(), "").to_numpy()
    lines = [",".join(map(field, row)) + "\r\n" for row in (table.columns, *rows)]
    path.write_text("".join(lines), encoding="utf-8", newline="")


def failure_notes(
    runs: int, failures: Sequence[Failure], by_name: Callable[[Sequence[float]], Mapping[str, float]]
) -> dict[str, object]:
    """Give the entries of a study's JSON record that count its runs and list those that failed.

    `by_name` turns the parameter values of a failed run into those that the record shows.
    """
    listed = [{"values": by_name(failure.values), "reason": failure.reason} for failure in failures]
    return {"runs": runs, "failed_runs": len(listed), "failures": listed}
