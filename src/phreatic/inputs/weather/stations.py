"""The stations that a file has for a weather variable, and the nearest of them to each cell.

Each pixel of a gridded file counts as a station.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.files.sources import refuse_nodata, table_of
from phreatic.inputs.keys.sections import StationSection
from phreatic.inputs.keys.values import Source
from phreatic.inputs.messages import point
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.tables.columns import DEGREES, check_thousands, has_positions, in_grid_crs, positions_of
from phreatic.inputs.tables.intervals import check_calendar_spans
from phreatic.inputs.tables.series import only_column
from phreatic.inputs.tables.table import DATE_COLUMNS, Table
from phreatic.inputs.tables.units import interval_of, title_unit
from phreatic.inputs.weather import agencies, grids
from phreatic.inputs.weather.agencies import AgencyColumn
from phreatic.inputs.weather.records import Record, weather_conversion
from phreatic.model.arrays import Floats, Integers

FARTHEST_STATION = 100_000.0  # m; beyond this, the position or the file is more likely wrong
STATION_COLUMNS = ("stn", "station", "station_id", "name")
PACKING_NOISE = 1e-6  # of a pixel's largest value; packing into integers leaves a 0 so far below 0

Position = tuple[float, float]


class Station(NamedTuple):
    """One variable's record at a station or a pixel."""

    record: Record
    file: str  # as the region file writes it
    position: Callable[[], Position | None]  # in the grid's CRS; a lone station needs none, so it is found on request
    max_distance: float | None = None  # m; a pixel cannot stand for cells beyond this


def is_gridded(file: str) -> bool:
    """Whether a file's name is that of a NetCDF file."""
    return Path(file).suffix.lower() in grids.SUFFIXES


def first_everywhere(site: Site) -> Integers:
    """The map of stations in which every cell takes the first. It takes no memory."""
    return np.broadcast_to(np.uint8(0), site.grid.shape)


def stations_in(site: Site, section: StationSection, variable: str, source: Source | None) -> list[Station]:
    """The stations for a variable in the section's file, or none if the file lacks that variable.

    `source` is what the region file says of the variable itself. If it names the file, the file must have it.
    """
    source = source or Source()
    refuse_nodata(source)
    read = _stations_in_grid if is_gridded(section.file) else _stations_in_table
    return read(site, section, variable, source)


# Stations in a table


def _stations_in_table(site: Site, section: StationSection, variable: str, source: Source) -> list[Station]:
    table = table_of(site, section)
    known = agencies.column_of(table, variable)
    if known and source.column and source.column.upper() != known.name:
        known = None  # the user has chosen another column than the agency's
    if known:
        column = known.name
        unit: str | None = source.unit or table.unit(column) or known.unit or agencies.noaa_unit(table, variable)
    else:
        column = source.column or (only_column(table, variable) if source.file else variable)
        if not table.has(column) and source.file is None:
            return []
        check_thousands(site.reading, table, column)
        unit = source.unit or table.unit(column) or _unit_in_titles(table, column, variable)

    stations = []
    parts = _rows_by_station(site, section)
    for name, rows in parts.items():
        origin = table.name if len(parts) == 1 else f"{table.name}, station {name}"
        record = _record(rows, variable, origin, column, unit, known)
        stations.append(Station(record, section.file, partial(_position, site, section, name)))
    return stations


def _unit_in_titles(table: Table, column: str, variable: str) -> str | None:
    if not table.notes:
        return None
    mention = title_unit(table, column, variable, partial(weather_conversion, variable, interval_of(table.moments)))
    return mention.unit if mention else None


def _record(
    rows: Table, variable: str, origin: str, column: str, unit: str | None, known: AgencyColumn | None
) -> Record:
    if rows.start_column and rows.end_column and not rows.first_of(DATE_COLUMNS):
        check_calendar_spans(rows)
    numbers = agencies.numbers(rows, known) if known else rows.numbers(column)
    moments = rows.days + rows.moments % 1  # by way of `days`, which refuses a moment that occurs twice
    record = Record(variable, origin, column, unit, moments, numbers, partial(rows.place, column=column))
    if known:
        agency = agencies.agency_of(rows)
        return replace(record, moments=moments + known.shift, agency=agency, height=agencies.WIND_HEIGHT)
    return record


@shared
def _rows_by_station(site: Site, section: StationSection) -> dict[str, Table]:
    table = table_of(site, section)
    column = table.first_of(STATION_COLUMNS)
    parts = table.parts(table.texts(column)) if column else {"": table}
    if len(parts) > 1 and section.x is not None:
        raise InputError(f"x and y are for one station, but {table.name} has {len(parts)}. Split the file.")
    return parts


@shared
def _position(site: Site, section: StationSection, name: str) -> Position | None:
    """The position that the region file states, or else that in the station's last row, or else in KNMI's list."""
    rows = _rows_by_station(site, section)[name]
    if section.x is not None and section.y is not None:
        points = in_grid_crs(site, np.array([[section.x, section.y]]), section.crs, section.file)
    elif has_positions(rows):
        last_row = replace(rows, rows=rows.rows[-1:], whole=rows.whole or rows)
        points, _ = positions_of(site, last_row, section.crs)
    elif listed := agencies.knmi_positions(rows).get(name):
        points = in_grid_crs(site, np.array([listed]), DEGREES, section.file)
    else:
        return None
    return float(points[0, 0]), float(points[0, 1])


# Pixels of a grid


def _stations_in_grid(site: Site, section: StationSection, variable: str, source: Source) -> list[Station]:
    path = site.reading.find(section.file)
    stated_name = source.column or source.attribute or (None if source.layer is None else str(source.layer))
    name = stated_name or grids.variables_in(path).get(variable)
    if name is None and source.file is None:
        return []
    pixels = grids.read_pixels(path, name, section.crs, site.grid, site.period)
    if pixels.crs_is_assumed:
        site.reading.warn(f"{section.file} has no CRS, so the grid's is assumed. Set crs to confirm or correct it.")
    unit = source.unit or pixels.unit
    moments = pixels.moments
    if len(np.unique(moments)) < len(moments):
        raise InputError(f"{path.name} has some times twice. Keep one of each.")
    if interval_of(moments) == "days":  # a day from 18:00 lies mostly on the next date
        moments = np.floor(np.where(moments % 1 > 0.5, moments + 0.5, moments))

    def station(values: Floats, position: Position) -> Station:
        origin = f"{path.name}, pixel {point(*np.round(position))}"

        def place(row: int) -> str:
            return f'{origin}, "{pixels.variable}" on {date.fromordinal(int(moments[row]))}'

        numbers = values.astype(float)
        noise = PACKING_NOISE * np.nanmax(numbers, initial=0)
        numbers[(numbers < 0) & (numbers > -noise)] = 0
        record = Record(
            variable, origin, pixels.variable, unit, moments, numbers, place, height=pixels.height, is_pixel=True
        )
        return Station(record, section.file, lambda: position, grids.MARGIN * pixels.size)

    return [station(values, (x, y)) for values, (x, y) in zip(pixels.values, pixels.positions.tolist(), strict=True)]


# The nearest station


def nearest(site: Site, stations: Sequence[Station]) -> tuple[Integers, list[Station]]:
    """Give each active cell its nearest station. The result is a map of indices, and the stations that are used."""
    positions = [station.position() for station in stations]
    if positions == [None]:
        return first_everywhere(site), list(stations)
    if None in positions:
        raise InputError(
            f"{stations[positions.index(None)].record.origin} has no position, and there are several stations. "
            "Give x and y: as columns, or with a file for each station under [[weather.stations]]."
        )
    index, used, distances = _nearest_positions(site, np.array(positions).tobytes())
    distance = distances.max()
    farthest = stations[used[int(distances.argmax())]]
    lies_far = f"{farthest.record.origin} lies {distance / 1000:.0f} km from some of its cells."
    if farthest.max_distance is not None and distance > farthest.max_distance:
        raise InputError(f"{lies_far} The file must cover the whole region.")
    if farthest.max_distance is None and distance > FARTHEST_STATION:
        site.reading.warn(f"{lies_far} Is it the right station, and is its crs right?")
    return index, [stations[number] for number in used]


@shared
def _nearest_positions(site: Site, position_bytes: bytes) -> tuple[Integers, list[int], Floats]:
    """The map of indices, the positions that are used, and how far each of those is from its farthest cell, in m.

    The positions come as bytes, so that variables with the same stations share one map.
    """
    positions = np.frombuffer(position_bytes).reshape(-1, 2)
    grid = site.grid
    if len(positions) == 1:
        corners = np.array(grid.bounds).reshape(2, 2)
        to_farthest_corner = np.hypot(*np.abs(corners - positions[0]).max(axis=0))
        return first_everywhere(site), [0], np.array([to_farthest_corner])
    from scipy.spatial import KDTree

    tree = KDTree(positions)
    index = np.zeros(grid.shape, np.int32)
    farthest = np.full(len(positions), -1.0)
    for row, (y, active) in enumerate(zip(grid.y, site.active, strict=True)):  # by rows, to save memory
        centres = np.column_stack(np.broadcast_arrays(grid.x[active], y))
        distances, closest = tree.query(centres)
        index[row, active] = closest
        np.maximum.at(farthest, closest, distances)
    is_used = farthest >= 0
    index_among_used = np.maximum(np.cumsum(is_used) - 1, 0).astype(np.min_scalar_type(len(positions)))
    return index_among_used[index], np.flatnonzero(is_used).tolist(), farthest[is_used]
