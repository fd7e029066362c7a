"""A basin's `results.nc` and CSV files, written as the run goes."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path

import netCDF4
import numpy as np

from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.model import BasinGrid
from phreatic.basin.results.probes import READINGS
from phreatic.basin.results.recorder import Course, Step
from phreatic.basin.solver.snapshot import BasinSnapshot, StressFlows
from phreatic.model.arrays import Floats
from phreatic.outputs.tables import csv_field

CELLS, MAP = ("time", "z", "y", "x"), ("time", "y", "x")
VARIABLES = {
    "pressure_head": (CELLS, "m", "Pressure head, negative in unsaturated soil"),
    "water_content": (CELLS, "1", "Volume of water in a volume of soil"),
    "water_table": (MAP, "m", "Top of the saturated zone that reaches the base"),
    "perched_water_table": (MAP, "m", "Top of the highest other saturated zone"),
    "recharge": (MAP, "m/d", "Downward flux at the water table"),
    "land": (MAP[1:], "m", "Top of the highest cell"),
}
DIRECTIONS = {"x": "east", "y": "north", "z": "up"}


@contextmanager
def results_file(project: BasinProject, path: Path) -> Iterator[Callable[[Step], None]]:
    """Gives a function that takes every step, and writes those that are outputs."""
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()  # every value is written, so filling first would write the file twice
        file.setncatts({"Conventions": "CF-1.8", "title": project.name, "source": f"Phreatic {version('phreatic')}"})
        _write_times(file, project)
        _write_axes(file, project.basin.grid)
        for name, (dimensions, unit, meaning) in VARIABLES.items():
            variable = file.createVariable(name, "f8", dimensions, fill_value=np.nan, contiguous=True)
            variable.set_auto_maskandscale(False)
            variable.setncatts({"units": unit, "long_name": meaning})
        file["land"][:] = project.basin.grid.land

        def write(step: Step) -> None:
            for output in step.outputs:
                for name, values in _arrays(step.snapshot).items():
                    file[name][output] = values

        yield write


def _arrays(snapshot: BasinSnapshot) -> dict[str, Floats]:
    return {
        "pressure_head": snapshot.pressure_head,
        "water_content": snapshot.water_content,
        "water_table": snapshot.water_table,
        "perched_water_table": np.fmax.reduce(snapshot.perched_tables, axis=0, initial=np.nan),
        "recharge": snapshot.recharge,
    }


def _write_times(file: netCDF4.Dataset, project: BasinProject) -> None:
    file.createDimension("time", len(project.outputs))
    time = file.createVariable("time", "f8", ("time",))
    time.setncatts({"units": "d", "long_name": "Time since the start"})  # xarray would turn "days" into nanoseconds
    time[:] = project.outputs
    if project.start:
        time.start = project.start.isoformat()


def _write_axes(file: netCDF4.Dataset, grid: BasinGrid) -> None:
    file.createDimension("side", 2)
    for axis in "zyx":
        edges = grid.edges(axis)
        file.createDimension(axis, len(edges) - 1)
        centres = file.createVariable(axis, "f8", (axis,))
        meaning = f"Centre of the cell, {DIRECTIONS[axis]} from the grid's corner"
        centres.setncatts({"units": "m", "long_name": meaning, "axis": axis.upper(), "bounds": f"{axis}_bounds"})
        centres[:] = grid.centres(axis)
        file.createVariable(f"{axis}_bounds", "f8", (axis, "side"))[:] = np.column_stack([edges[:-1], edges[1:]])
    file["z"].positive = "up"


DIGITS = 12  # enough for the columns to add up to the residual

Row = Iterable[str | float]


@contextmanager
def table_files(course: Course, folder: Path) -> Iterator[Callable[[Step], None]]:
    """Gives a function that takes every step."""
    names, times = course.project.basin.names, course.project.outputs
    with ExitStack() as files:
        fluxes = files.enter_context(_table(folder / "fluxes.csv", ["time", *names, "storage", "residual"]))
        flows = files.enter_context(_table(folder / "flows.csv", ["time", "name", *StressFlows._fields]))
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
