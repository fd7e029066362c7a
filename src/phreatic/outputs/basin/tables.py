"""A basin's CSV files, written row by row. Basins span centimetres to kilometres, so digits count, not decimals."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from phreatic.outputs.tables import csv_field
from phreatic.richards.snapshot import Exchange
from phreatic.studies.basin.course import Course, Step
from phreatic.studies.basin.probes import READINGS

DIGITS = 12  # enough for the columns to add up to the residual

Row = Iterable[str | float]


@contextmanager
def table_files(course: Course, folder: Path) -> Iterator[Callable[[Step], None]]:
    """Gives a function that takes every step."""
    names, times = course.project.basin.names, course.project.outputs
    with ExitStack() as files:
        fluxes = files.enter_context(_table(folder / "fluxes.csv", ["time", *names, "storage", "residual"]))
        flows = files.enter_context(_table(folder / "flows.csv", ["time", "name", *Exchange._fields]))
        hydrographs = files.enter_context(_table(folder / "hydrographs.csv", ["time", "name", *READINGS]))

        def write(step: Step) -> None:
            now = step.snapshot
            for output in step.outputs:
                fluxes([times[output], *(amount.inflow for amount in course.amounts(now)), now.storage, now.residual])
            for name in names:
                flows([now.time, name, *now.rates[name]])
            for name, readings in zip(course.gauges.names, step.readings.tolist(), strict=True):
                hydrographs([now.time, name, *readings])

        yield write


def write_fit(course: Course, folder: Path) -> None:
    if len(course.measured):
        with _table(folder / "fit.csv", ["time", "x", "y", "measured", "computed", "error"]) as write:
            for point, computed, error in zip(course.measured, course.computed, course.errors, strict=True):
                write([*point, computed, error])


@contextmanager
def _table(path: Path, header: Row) -> Iterator[Callable[[Row], None]]:
    with path.open("w", encoding="utf-8", newline="") as file:

        def write(row: Row) -> None:
            file.write(",".join(map(_cell, row)) + "\r\n")

        write(header)
        yield write


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return csv_field(value)
    return "" if math.isnan(value) else f"{value:z.{DIGITS}g}"
