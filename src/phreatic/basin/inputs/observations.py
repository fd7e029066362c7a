"""Where and when results are wanted: observation points, measured water tables and output times."""

import math
from typing import NamedTuple

import numpy as np

from phreatic.basin.inputs.ground import point_in_grid, soil_heights
from phreatic.basin.inputs.keys import (
    BYTES_PER_RESULT,
    MAX_OUTPUTS,
    MAX_RESULT_BYTES,
    BasinObservationSection,
    BasinTimeSection,
    MeasurementSection,
)
from phreatic.basin.inputs.series import RunClock, elapsed_column, elapsed_times, open_table
from phreatic.basin.inputs.stresses import claim_name
from phreatic.basin.inputs.surfaces import points_in_table
from phreatic.basin.inputs.values import ROUNDING, OutputInterval
from phreatic.basin.model import BasinGrid
from phreatic.errors import InputError
from phreatic.inputs.messages import counted
from phreatic.inputs.reading import Reading
from phreatic.inputs.tables.table import DATE_COLUMNS
from phreatic.model.arrays import Floats

DEFAULT_INTERVALS = 10  # between the outputs, if none are given


class BasinObservation(NamedTuple):
    """A point that gets a hydrograph. Without a height `z`, it reads only the water table and the recharge."""

    name: str
    x: float
    y: float
    z: float | None


class MeasuredWaterTable(NamedTuple):
    """The height `z` of the water table that was measured at a place, at a time in days since the start."""

    time: float
    x: float
    y: float
    z: float


def read_observation(
    reading: Reading, grid: BasinGrid, section: BasinObservationSection, number: int, taken_names: set[str]
) -> BasinObservation:
    """Return an observation point, which must lie in the soil. Its name is added to those that are taken."""
    name = f"point {number}" if section.name is None else section.name
    claim_name(reading, name, taken_names)
    x, y = point_in_grid(grid, section.x, section.y)
    if section.z is not None and section.depth is not None:
        raise InputError("z and depth exclude each other. Keep one.")
    base, land = soil_heights(grid, x, y)
    z = section.z if section.depth is None else land - section.depth
    if z is not None and not base - ROUNDING * land <= z <= land * (1 + ROUNDING):
        raise InputError(f"z = {z:g} m lies outside the soil, which reaches from {base:g} to {land:g} m there.")
    return BasinObservation(name, x, y, z)


def read_measurements(
    reading: Reading, grid: BasinGrid, clock: RunClock, section: MeasurementSection
) -> list[MeasuredWaterTable]:
    """Return the measured water tables of one entry, without those whose time the run does not reach."""
    times, points = _times_and_points(reading, clock, section)
    if points.shape[1] == 2:
        if len(grid.dy) > 1:
            raise InputError("y is missing. Give points [x, y, z].")
        points = np.insert(points, 1, grid.centres("y")[0], axis=1)
    for x, y in np.unique(points[:, :2], axis=0):
        point_in_grid(grid, x, y)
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


def _times_and_points(reading: Reading, clock: RunClock, section: MeasurementSection) -> tuple[Floats, Floats]:
    """Return the time of each measurement, or NaN if none is given, and its point: [x, z] or [x, y, z]."""
    time = math.nan if section.time is None else section.time
    if section.file is None and section.points is not None:
        return np.full(len(section.points), time), section.points
    if section.file is None or section.points is not None:
        raise InputError("needs either points or a file.")
    table = open_table(reading, section.file, section)
    points = points_in_table(table)
    reading.understood(section.file, f"{counted(len(points), 'point')} of the water table")
    elapsed = elapsed_column(table)
    if elapsed:
        return elapsed_times(reading, clock, table, *elapsed), points
    if clock.end and table.first_of(DATE_COLUMNS):
        return clock.since_start(table, table.moments), points
    return np.full(len(points), time), points


def output_times(
    reading: Reading, section: BasinTimeSection, measured: list[MeasuredWaterTable], cells: int
) -> tuple[float, ...]:
    """Return the times of the results in order: those asked for, those of the measurements, and the end.

    Times that differ only by rounding count as one. The number of `cells` serves to check the size of the results.
    """
    end = section.end
    if end is None:
        if section.outputs:
            reading.warn("a steady run has one result, so these times are not used.")
        return (0.0,)
    asked = section.outputs
    if asked is None or isinstance(asked, OutputInterval):
        interval = asked.every if asked else end / DEFAULT_INTERVALS
        _check_size(end / interval, cells)
        asked = np.arange(math.ceil(end / interval)) * interval
    latest = max(asked, default=0)
    if latest > end * (1 + ROUNDING):
        raise InputError(f"{latest:g} d lies after the end, {end:g} d. Is its unit missing?")
    times = np.unique(np.minimum([*asked, *(point.time for point in measured), end], end))
    _check_size(len(times), cells)
    is_distinct = np.append(np.diff(times) > ROUNDING * end, True)
    return tuple(times[is_distinct].tolist())


def _check_size(outputs: float, cells: int) -> None:
    if outputs > MAX_OUTPUTS:
        raise InputError(f"these are {outputs:,.6g} times; the limit is {MAX_OUTPUTS:,}. Ask for fewer.")
    size = outputs * cells * BYTES_PER_RESULT
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"{outputs:,.0f} times of {cells:,} cells take {size / 1e9:,.0f} GB; the limit is "
            f"{MAX_RESULT_BYTES / 1e9:.0f} GB. Ask for fewer."
        )
