"""Where and when results are wanted: observation points, measured water tables and output times."""

import math
from typing import NamedTuple

import numpy as np

from phreatic.basin.inputs.exchanges import check_name, check_position, position_of, soil_at
from phreatic.basin.inputs.limits import check_outputs
from phreatic.basin.inputs.sections import MeasurementSection, ObservationSection, TimeSection
from phreatic.basin.inputs.series import Clock, elapsed_column, elapsed_times, open_table
from phreatic.basin.inputs.surfaces import table_points
from phreatic.basin.inputs.values import ROUNDING, Every
from phreatic.basin.model import BasinGrid
from phreatic.errors import InputError
from phreatic.inputs.messages import counted
from phreatic.inputs.reading import Reading
from phreatic.inputs.tables.table import DATE_COLUMNS
from phreatic.model.arrays import Floats

DEFAULT_INTERVALS = 10


class BasinObservation(NamedTuple):
    name: str
    x: float
    y: float
    z: float | None


class MeasuredWaterTable(NamedTuple):
    """Of the water table."""

    time: float
    x: float
    y: float
    z: float


def read_observation(
    reading: Reading, grid: BasinGrid, section: ObservationSection, number: int, names: set[str]
) -> BasinObservation:
    name = f"point {number}" if section.name is None else section.name
    check_name(reading, name, names)
    x, y = position_of(grid, section)
    if section.z is not None and section.depth is not None:
        raise InputError("z and depth exclude each other. Keep one.")
    base, land = soil_at(grid, x, y)
    z = section.z if section.depth is None else land - section.depth
    if z is not None and not base - ROUNDING * land <= z <= land * (1 + ROUNDING):
        raise InputError(f"z = {z:g} m lies outside the soil, which reaches from {base:g} to {land:g} m there.")
    return BasinObservation(name, x, y, z)


def read_measurements(
    reading: Reading, grid: BasinGrid, clock: Clock, section: MeasurementSection
) -> list[MeasuredWaterTable]:
    times, points = _measured(reading, clock, section)
    if points.shape[1] == 2:
        if len(grid.dy) > 1:
            raise InputError("y is missing. Give points [x, y, z].")
        points = np.insert(points, 1, grid.centres("y")[0], axis=1)
    for x, y in np.unique(points[:, :2], axis=0):
        check_position(grid, x, y)
    if not clock.end:
        times = np.zeros(len(points))
    if np.isnan(times).any():
        raise InputError("time is missing. Add it.")
    inside = (times >= 0) & (times <= clock.end * (1 + ROUNDING))
    if not inside.all():
        reading.warn(
            f"the run does not reach the time of {counted(int((~inside).sum()), 'point')}, which are left out."
        )
    return [MeasuredWaterTable(*row) for row in np.column_stack([times, points])[inside].tolist()]


def _measured(reading: Reading, clock: Clock, section: MeasurementSection) -> tuple[Floats, Floats]:
    """Times, NaN if there are none, and points."""
    time = math.nan if section.time is None else section.time
    if section.file is None and section.points is not None:
        return np.full(len(section.points), time), section.points
    if section.file is None or section.points is not None:
        raise InputError("needs either points or a file.")
    table = open_table(reading, section.file, section)
    points = table_points(table)
    reading.understood(section.file, f"{counted(len(points), 'point')} of the water table")
    if elapsed := elapsed_column(table):
        return elapsed_times(reading, clock, table, *elapsed), points
    if clock.end and table.first_of(DATE_COLUMNS):
        return clock.since_start(table, table.moments), points
    return np.full(len(points), time), points


def output_times(
    reading: Reading, section: TimeSection, measured: list[MeasuredWaterTable], cells: int
) -> tuple[float, ...]:
    """In order. Times that differ only by rounding count as one."""
    if (end := section.end) is None:
        if section.outputs:
            reading.warn("a steady run has one result, so these times are not used.")
        return (0.0,)
    given = Every.model_construct(every=end / DEFAULT_INTERVALS) if section.outputs is None else section.outputs
    if isinstance(given, Every):
        check_outputs(end / given.every, cells)
        given = np.arange(math.ceil(end / given.every)) * given.every
    if (latest := max(given, default=0)) > end * (1 + ROUNDING):
        raise InputError(f"{latest:g} d lies after the end, {end:g} d. Is its unit missing?")
    times = np.unique(np.minimum([*given, *(point.time for point in measured), end], end))
    check_outputs(len(times), cells)
    return tuple(times[np.append(np.diff(times) > ROUNDING * end, True)].tolist())
