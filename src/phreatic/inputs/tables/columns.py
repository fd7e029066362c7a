"""Columns with a role of their own: positions and water levels, and numbers that are not what they seem."""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from phreatic.errors import InputError
from phreatic.inputs.maps.crs import parse_crs
from phreatic.inputs.maps.vectors import reproject_shapes
from phreatic.inputs.reading import Reading, Site
from phreatic.inputs.tables import headers, spelling
from phreatic.inputs.tables.table import Table
from phreatic.inputs.tables.units import conversion_of, title_unit
from phreatic.model.arrays import Floats, Integers

DEGREES = "EPSG:4326"
# These often mark a missing value, but are also possible as a level.
NINES = (-99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999)
FARTHEST_LEVEL = 100.0  # m from the median of a series of levels
FARTHEST_NINES = 20.0  # the same, for a reading that is one of the NINES


class _Coordinates(NamedTuple):
    """A pair of columns that give a position, and the CRS that their names imply."""

    x: str
    y: str
    crs: str | None = None


_COORDINATES = (
    _Coordinates("x", "y"),
    _Coordinates("easting", "northing"),
    _Coordinates("longitude", "latitude", DEGREES),
    _Coordinates("lon", "lat", DEGREES),
)


def has_positions(table: Table) -> bool:
    """Whether the table has a pair of columns such as x and y, or longitude and latitude."""
    return _coordinates_of(table) is not None


def positions_of(site: Site, table: Table, crs: str | None) -> tuple[Floats, str | None]:
    """Each row's x and y in the grid's CRS, as (rows, 2), and the CRS that they had. `crs` is the stated one."""
    columns = _coordinates_of(table) or _COORDINATES[0]  # so that the error names x
    points = np.column_stack([table.numbers(columns.x), table.numbers(columns.y)])
    incomplete = np.flatnonzero(np.isnan(points).any(axis=1))
    if len(incomplete):
        raise InputError(f"{table.name}, line {table.rows[incomplete[0]].line} lacks {columns.x} or {columns.y}.")
    crs = crs or table.crs or columns.crs
    distinct, point_of_row = np.unique(points, axis=0, return_inverse=True)
    return in_grid_crs(site, distinct, crs, table.name)[point_of_row.ravel()], crs


def in_grid_crs(site: Site, points: Floats, crs: str | None, name: str) -> Floats:
    """Project points, as (n, 2), from `crs` to the grid's. Without a CRS they are in it already."""
    if crs is None:
        return points
    shapes = reproject_shapes(np.asarray(shapely.points(points)), parse_crs(crs), site.grid.crs, name)
    return np.asarray(shapely.get_coordinates(shapes))


def _coordinates_of(table: Table) -> _Coordinates | None:
    return next((pair for pair in _COORDINATES if table.has(pair.x) and table.has(pair.y)), None)


def holds_depths(table: Table, column: str, unit: str | None) -> bool:
    """Whether the header, a title or the stated `unit` says that a column's levels count down from the land.

    It is an InputError if they count from something else, such as the top of a well's casing.
    """
    header = table.header[table.position(column)]
    if not unit and not table.unit(column):
        mention = title_unit(table, column, "m", partial(conversion_of, target="m"))
        if mention:
            unit = f"{mention.words} {mention.unit}"
    if headers.has_other_zero(header):
        raise InputError(
            f'{table.name}, column "{header}" counts neither up from the datum nor clearly down from the land. '
            'Make it one of those, and call it "head" or "depth".'
        )
    return headers.is_depth(header) or headers.is_depth(unit or "")


def check_spikes(table: Table, column: str, levels: Floats, rows: Integers) -> None:
    """Refuse a reading among `rows` that lies farther from the others than any water level moves.

    `levels` are the whole column's, in m.
    """
    written = table.numbers(column)
    is_nines = np.isin(written, NINES)
    trusted = levels[~np.isnan(levels) & ~is_nines]
    if not trusted.size:
        return
    distances = np.abs(levels[rows] - np.median(trusted))
    spikes = np.flatnonzero(distances > np.where(is_nines[rows], FARTHEST_NINES, FARTHEST_LEVEL))
    if len(spikes):
        row = rows[spikes[0]]
        raise InputError(
            f"{table.place(row, column)}: {written[row]:g} lies {distances[spikes[0]]:.0f} m from the other "
            "readings. Is it a mark for a missing value? Leave that empty."
        )


def check_thousands(reading: Reading, table: Table, column: str, is_pumping: bool = False) -> None:
    """Refuse a number such as 1.200 that likely has a thousands mark, or warn if other cells show a decimal mark.

    A well seldom pumps 1.2, so in pumping such a number is doubted even without others to compare it with. Commas
    between the columns lift that doubt, since they go with a decimal point.
    """
    if table.dialect.decimal:
        return
    texts = table.texts(column)
    cell = spelling.likely_thousands(texts, alone=is_pumping and table.separator != ",")
    if not cell:
        return
    row = texts.index(cell)
    if table.decimal_mark(column) not in (".", ","):
        raise InputError(f'{table.place(row, column)}: "{cell}" {spelling.TWO_MARKS}')
    number = table.numbers(column)[row]
    if abs(number) < 1000:
        reading.warn(
            f'{table.place(row, column)}: "{cell}" is read as {number:g}, but may have a thousands mark. '
            'Set decimal = "." or "," to confirm or correct that.'
        )
