"""The stations or pixels that a file has for a weather variable, and the nearest of them to each cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.keys.sections import StationSection
from phreatic.inputs.keys.values import Source
from phreatic.inputs.messages import point
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.sources import refuse_nodata, table_of
from phreatic.inputs.tables.columns import DEGREES, check_thousands, has_positions, in_grid_crs, positions_of
from phreatic.inputs.tables.intervals import check_calendar_spans
from phreatic.inputs.tables.series import only_column
from phreatic.inputs.tables.table import DATE_COLUMNS, Table
from phreatic.inputs.tables.units import interval_of, title_unit
from phreatic.inputs.weather import agencies
from phreatic.inputs.weather import grids as weather_grids
from phreatic.inputs.weather.records import Record, weather_conversion
from phreatic.model.arrays import Floats, Integers

FARTHEST_STATION = 100_000.0  # m; beyond this, the position or the file is more likely wrong
STATION_COLUMNS = ("stn", "station", "station_id", "name")

Position = tuple[float, float]


class Station(NamedTuple):
    record: Record
    file: str
    position: Callable[[], Position | None]  # a lone station needs none, so it is found on request
    reach: float | None = None  # m; a pixel cannot stand for cells beyond this


def is_gridded(file: str) -> bool:
    return Path(file).suffix.lower() in weather_grids.SUFFIXES


def stations_in(site: Site, place: StationSection, variable: str, source: Source | None) -> list[Station]:
    """`source` is what the region file says of the variable. With a file, that file must have it."""
    source = source or Source()
    refuse_nodata(source)
    if is_gridded(place.file):
        return _pixels(site, place, variable, source)
    table = table_of(site, place)
    code = agencies.code_of(table, variable)
    if code and (source.column or code.column).upper() != code.column:
        code = None
    if code is None:
        column = source.column or (only_column(table, variable) if source.file else variable)
        if not table.has(column) and source.file is None:
            return []
    else:
        column = code.column
    unit = source.unit or table.unit(column) or (code and (code.unit or agencies.noaa_unit(table, variable)))
    if code is None:
        check_thousands(site.reading, table, column)
    if unit is None and table.notes:
        title = title_unit(table, column, variable, partial(weather_conversion, variable, interval_of(table.moments)))
        unit = title.unit if title else None
    stations = []
    parts = _parts(site, place)
    for name, rows in parts.items():
        if rows.start_column and rows.end_column and not rows.first_of(DATE_COLUMNS):
            check_calendar_spans(rows)
        numbers = agencies.numbers(rows, code) if code else rows.numbers(column)
        moments = rows.days + rows.moments % 1 + (code.shift if code else 0)
        origin = table.name if len(parts) == 1 else f"{table.name}, station {name}"
        agency, where = agencies.agency_of(table) if code else None, partial(rows.place, column=column)
        height = agencies.WIND_HEIGHT if agency else None
        record = Record(variable, origin, column, unit, moments, numbers, where, agency, height)
        stations.append(Station(record, place.file, partial(_position, site, place, name)))
    return stations


def nearest(site: Site, stations: Sequence[Station]) -> tuple[Integers, list[Station]]:
    """A map of indices into the stations that some active cell takes."""
    positions = [station.position() for station in stations]
    if len(stations) == 1 and positions[0] is None:
        return np.broadcast_to(np.uint8(0), site.grid.shape), list(stations)
    if None in positions:
        raise InputError(
            f"{stations[positions.index(None)].record.origin} has no position, and there are several stations. "
            "Give x and y: as columns, or with a file for each station under [[weather.stations]]."
        )
    index, used, distance = _nearest(site, np.array(positions).tobytes())
    farthest = stations[used[int(distance.argmax())]]
    where = f"{farthest.record.origin} lies {distance.max() / 1000:.0f} km from some of its cells."
    if farthest.reach is not None and distance.max() > farthest.reach:
        raise InputError(f"{where} The file must cover the whole region.")
    if farthest.reach is None and distance.max() > FARTHEST_STATION:
        site.reading.warn(f"{where} Is it the right station, and is its crs right?")
    return index, [stations[number] for number in used]


@shared
def _nearest(site: Site, packed: bytes) -> tuple[Integers, list[int], Floats]:
    """The map, the positions that are used, and how far each is from its farthest cell."""
    positions, grid = np.frombuffer(packed).reshape(-1, 2), site.grid
    if len(positions) == 1:
        corners = np.array(grid.bounds).reshape(2, 2)
        farthest = np.hypot(*np.abs(corners - positions[0]).max(axis=0))
        return np.broadcast_to(np.uint8(0), grid.shape), [0], np.array([farthest])
    from scipy.spatial import KDTree

    tree, index, reach = KDTree(positions), np.zeros(grid.shape, np.int32), np.full(len(positions), -1.0)
    for row, (y, active) in enumerate(zip(grid.y, site.active, strict=True)):
        distance, index[row, active] = tree.query(np.column_stack(np.broadcast_arrays(grid.x[active], y)))
        np.maximum.at(reach, index[row, active], distance)
    used = reach >= 0
    numbers = np.maximum(np.cumsum(used) - 1, 0).astype(np.min_scalar_type(len(positions)))
    return numbers[index], np.flatnonzero(used).tolist(), reach[used]


@shared
def _parts(site: Site, place: StationSection) -> dict[str, Table]:
    table = table_of(site, place)
    column = table.first_of(STATION_COLUMNS)
    parts = table.parts(table.texts(column)) if column else {"": table}
    if len(parts) > 1 and place.x is not None:
        raise InputError(f"x and y are for one station, but {table.name} has {len(parts)}. Split the file.")
    return parts


@shared
def _position(site: Site, place: StationSection, name: str) -> Position | None:
    rows = _parts(site, place)[name]
    if place.x is not None and place.y is not None:
        points = in_grid_crs(site, np.array([[place.x, place.y]]), place.crs, place.file)
    elif has_positions(rows):
        points = positions_of(site, replace(rows, rows=rows.rows[-1:], whole=rows.whole or rows), place.crs)[0]
    elif listed := agencies.knmi_positions(rows).get(name):
        points = in_grid_crs(site, np.array([listed]), DEGREES, place.file)
    else:
        return None
    return float(points[0, 0]), float(points[0, 1])


def _pixels(site: Site, place: StationSection, variable: str, source: Source) -> list[Station]:
    path = site.reading.find(place.file)
    stated = source.column or source.attribute or (None if source.layer is None else str(source.layer))
    name = stated or weather_grids.variables_in(path).get(variable)
    if name is None and source.file is None:
        return []
    days = site.period.start.toordinal(), site.period.end.toordinal()
    pixels = weather_grids.read_pixels(path, name, place.crs, site.grid, days)
    if pixels.crs_is_assumed:
        site.reading.warn(f"{place.file} has no CRS, so the grid's is assumed. Set crs to confirm or correct it.")
    moments, unit = pixels.moments, source.unit or pixels.unit
    if len(np.unique(moments)) < len(moments):
        raise InputError(f"{path.name} has some times twice. Keep one of each.")
    if interval_of(moments) == "days":
        moments = np.floor(moments + (moments % 1 > 0.5) * 0.5)  # a day from 18:00 lies mostly on the next date

    def station(values: Floats, position: Position) -> Station:
        origin = f"{path.name}, pixel {point(*np.round(position))}"

        def where(row: int) -> str:
            return f'{origin}, "{pixels.variable}" on {date.fromordinal(int(moments[row]))}'

        numbers = values.astype(float)
        numbers[(numbers < 0) & (numbers > -1e-6 * np.nanmax(numbers, initial=0))] = 0  # packing leaves such noise
        record = Record(
            variable, origin, pixels.variable, unit, moments, numbers, where, height=pixels.height, is_pixel=True
        )
        return Station(record, place.file, lambda: position, weather_grids.MARGIN * pixels.size)

    return [station(values, (x, y)) for values, (x, y) in zip(pixels.values, pixels.positions.tolist(), strict=True)]
