"""Observation points: one by one, or many from a file, with the heads that were observed there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from phreatic.errors import InputError
from phreatic.inputs.domain import check_point
from phreatic.inputs.files.formats import kind_of
from phreatic.inputs.files.sources import features_of, table_of
from phreatic.inputs.keys.sections import ObservationSection
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.validation import entry_key
from phreatic.inputs.maps.vectors import POINT
from phreatic.inputs.messages import counted, listing
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.tables.columns import (
    check_spikes,
    check_thousands,
    has_positions,
    holds_depths,
    in_grid_crs,
    positions_of,
)
from phreatic.inputs.tables.series import check_rows, column_in_unit, extent, only_column, span
from phreatic.inputs.tables.spelling import EPOCH
from phreatic.inputs.tables.table import DATE_COLUMNS, Table
from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.region import ObservationPoint

HEAD = Measure("m", -500, 9000)
SAME_PLACE = 25.0  # m between two positions of one well; surveys differ, and a well may be replaced
# In m above the land. A deep screen may be artesian, and a coarse cell may lie below its well.
UNLIKELY_HEIGHT = 10.0
IMPOSSIBLE_HEIGHT = 100.0
UNLIKELY_DEPTH = 100.0  # m below the land

# Each well with the rows that hold its readings, if any, and the CRS in which the positions were given.
WellsAndCrs = tuple[list[tuple[ObservationPoint, Table | None]], str | None]


@shared
def read_observations(
    site: Site, entries: Sequence[ObservationSection], elevation: Floats
) -> tuple[ObservationPoint, ...]:
    """Read the `[[observations]]`.

    Downloads cover more than the region, so the wells of a file that lie outside it are left out with a warning.
    It is a fault only if no well is left.
    """
    points: dict[str, ObservationPoint] = {}
    outside: dict[str, str] = {}
    for position, entry in enumerate(entries):
        with site.reading.at("observations", entry_key(entry.name, position)):
            found = _from_file(site, entry, elevation, outside) if entry.file else [_single_point(site, entry)]
            for point in found:
                if points.setdefault(point.name, point) is not point:
                    site.reading.fault(f'two points are named "{point.name}". Give each a name of its own.')
    with site.reading.at("observations"):
        if outside and not points:
            raise InputError(f"no well lies in the region. {next(iter(outside.values()))}")
        if outside:
            site.reading.warn(f"{counted(len(outside), 'well')} outside the region left out: {listing(outside)}.")
    return tuple(points.values())


def _single_point(site: Site, entry: ObservationSection) -> ObservationPoint:
    if entry.name is None or entry.x is None or entry.y is None:
        missing = [key for key in ("name", "x", "y") if getattr(entry, key) is None]
        raise InputError(f"lacks {' and '.join(missing)}. A point needs name, x and y, or a file.")
    [(x, y)] = in_grid_crs(site, np.array([[entry.x, entry.y]]), entry.crs, "the point").tolist()
    check_point(site, f'point "{entry.name}"', x, y, entry.crs)
    return ObservationPoint(entry.name, x, y)


def _from_file(
    site: Site, entry: ObservationSection, elevation: Floats, outside: dict[str, str]
) -> list[ObservationPoint]:
    """Read the wells of a file. Those that are left out are added to `outside`, each with where it lies."""
    table = table_of(site, entry) if kind_of(site.reading.find(str(entry.file))) == "table" else None
    wells, crs = _wells_in_table(site, entry, table) if table else _wells_in_shapes(site, entry)
    points = []
    for point, rows in wells:
        try:
            check_point(site, f'{entry.file}: well "{point.name}"', point.x, point.y, crs)
        except InputError as error:
            outside[point.name] = str(error)
            continue
        land = float(elevation[site.grid.cell_of(point.x, point.y)])
        points.append(_with_heads(site, entry, point, rows, land) if rows else point)
    has_readings = any(rows for _, rows in wells)
    if points and table and has_readings:
        _describe(site, str(entry.file), points, table)
    return points


def _wells_in_shapes(site: Site, entry: ObservationSection) -> WellsAndCrs:
    features = features_of(site.reading, entry, site.grid.crs)
    shapes, owners = features.parts(POINT)
    if not np.array_equal(owners, np.arange(len(features.shapes))):
        raise InputError(f"{entry.file} must hold one point for each well, but has other shapes.")
    names = [name or f"point {number}" for number, name in enumerate(features.texts("name"), start=1)]
    places = shapely.get_coordinates(shapes).tolist()
    return [(ObservationPoint(name, x, y), None) for name, (x, y) in zip(names, places, strict=True)], entry.crs


def _wells_in_table(site: Site, entry: ObservationSection, table: Table) -> WellsAndCrs:
    """Split a table by well. It may list positions only, or have a row for each reading."""
    is_dated = table.first_of((*DATE_COLUMNS, "year", "head", "depth")) or not has_positions(table)
    column = table.first_of(("name", "well", "id"))
    names = table.texts(column) if column else [entry.name or table.name.rpartition(".")[0]] * len(table.rows)
    if "" in names:
        raise InputError(f"{table.place(names.index(''), str(column))} is empty. Write the well's name.")
    parts = table.parts(names)
    if len(parts) == 1 and entry.name:
        parts = {entry.name: table}
    if entry.x is not None or entry.y is not None:
        if len(parts) > 1:
            raise InputError(f"x and y are for one well, but {table.name} has {len(parts)}. Give them as columns.")
        named = entry.model_copy(update={"name": next(iter(parts))})
        return [(_single_point(site, named), table)], None
    wells = []
    crs = None
    for name, rows in parts.items():
        places, crs = positions_of(site, rows, entry.crs)
        distances = np.hypot(*(places - places[0]).T)
        moved = np.flatnonzero(distances > SAME_PLACE)
        if len(moved):
            lines = f"lines {rows.rows[0].line} and {rows.rows[moved[0]].line}"
            raise InputError(f'{table.name}, {lines} put "{name}" in two places. Give each well a name of its own.')
        wells.append((ObservationPoint(name, *places[0].tolist()), rows if is_dated else None))
    return wells, crs


def _with_heads(
    site: Site, entry: ObservationSection, point: ObservationPoint, table: Table, land: float
) -> ObservationPoint:
    """Give the point its heads in the period. Depths count down from `land`, and readings of one day are averaged."""
    usual = table.first_of(("head", "level", "depth"))
    column = entry.column or usual or ("head" if has_positions(table) else only_column(table, "head"))
    are_depths = holds_depths(table, column, entry.unit)
    values = column_in_unit(table, column, entry.unit, HEAD)
    days = table.moments.astype(np.int64)
    rows = np.flatnonzero(~np.isnan(values) & _in_period(site, days))
    if not len(rows):
        return point
    check_rows(table, column, values, rows, HEAD)
    check_spikes(table, column, values, rows)
    check_thousands(site.reading, table, column)
    heads = land - values[rows] if are_depths else values[rows]
    _check_height(site, f'{table.name}: the heads of "{point.name}"', float(np.median(heads)) - land)
    dates, date_of_row = np.unique(days[rows] - EPOCH, return_inverse=True)
    daily_means = np.bincount(date_of_row, heads) / np.bincount(date_of_row)
    return replace(point, dates=dates.astype("datetime64[D]"), heads=daily_means)


def _in_period(site: Site, days: Integers) -> Mask:
    return (days >= site.period.start.toordinal()) & (days <= site.period.end.toordinal())


def _check_height(site: Site, what: str, height: float) -> None:
    """Note heads whose median `height` above the land, in m, suggests another unit or datum."""
    advice = "Are they in m, and above the datum of the elevation?"
    if height > UNLIKELY_HEIGHT:
        tell = site.reading.fault if height > IMPOSSIBLE_HEIGHT else site.reading.warn
        tell(f"{what} lie {height:.1f} m above the land. {advice}")
    elif -height > UNLIKELY_DEPTH:
        site.reading.warn(f"{what} lie {-height:.1f} m below the land. {advice}")


def _describe(site: Site, file: str, points: list[ObservationPoint], table: Table) -> None:
    """Put on record how many heads a file has given, or warn that it has given none."""
    heads = np.concatenate([point.heads for point in points])
    if not len(heads):
        dated = span(table.moments.astype(np.int64))
        site.reading.warn(f"{table.name} has no heads in the region and the period. It covers {dated}.")
        return
    days = np.concatenate([point.dates for point in points]).astype(np.int64) + EPOCH
    counts = f"{counted(len(heads), 'head')} at {counted(len(points), 'well')}"
    site.reading.understood(file, f"{counts}, {span(days)}: {extent(heads, 'm')}")
