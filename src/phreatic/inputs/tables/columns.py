"""Columns with a role: positions, depths, and numbers that are not what they seem."""

from functools import partial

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

NINES = (-99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999)  # marks, but also possible values
FARTHEST_NINES, FARTHEST_LEVEL = 20.0, 100.0  # m from the median of a series of levels


def check_thousands(reading: Reading, table: Table, column: str, is_pumping: bool = False) -> None:
    """A well seldom pumps 1.200, but commas between the columns make that a decimal point."""
    if table.dialect.decimal:
        return
    texts = table.texts(column)
    if cell := spelling.likely_thousands(texts, alone=is_pumping and table.separator != ","):
        row = texts.index(cell)
        if table.decimal_mark(column) not in (".", ","):
            raise InputError(f'{table.place(row, column)}: "{cell}" {spelling.TWO_MARKS}')
        if abs(number := table.numbers(column)[row]) < 1000:
            reading.warn(
                f'{table.place(row, column)}: "{cell}" is read as {number:g}, but may have a thousands mark. '
                'Set decimal = "." or "," to confirm or correct that.'
            )


def check_spikes(table: Table, column: str, levels: Floats, rows: Integers) -> None:
    """No water level leaps so far from its other readings. `levels` are in m."""
    raw, known = table.numbers(column), ~np.isnan(levels)
    is_nines = np.isin(raw, NINES)
    if not (others := levels[known & ~is_nines]).size:
        return
    leaps = np.abs(levels[rows] - np.median(others))
    if len(bad := np.flatnonzero(leaps > np.where(is_nines[rows], FARTHEST_NINES, FARTHEST_LEVEL))):
        raise InputError(
            f"{table.place(rows[bad[0]], column)}: {raw[rows[bad[0]]]:g} lies {leaps[bad[0]]:.0f} m from the other "
            "readings. Is it a mark for a missing value? Leave that empty."
        )


def holds_depths(table: Table, column: str, unit: str | None) -> bool:
    """Whether the header, a title or the stated unit says that the levels count down from the land."""
    header = table.header[table.position(column)]
    if not (unit or table.unit(column)) and (
        title := title_unit(table, column, "m", partial(conversion_of, target="m"))
    ):
        unit = f"{title.words} {title.unit}"
    if headers.has_other_zero(header):
        raise InputError(
            f'{table.name}, column "{header}" counts neither up from the datum nor clearly down from the land. '
            'Make it one of those, and call it "head" or "depth".'
        )
    return headers.is_depth(header) or headers.is_depth(unit or "")


DEGREES = "EPSG:4326"
_COLUMNS = (
    ("x", "y", None),
    ("easting", "northing", None),
    ("longitude", "latitude", DEGREES),
    ("lon", "lat", DEGREES),
)


def has_positions(table: Table) -> bool:
    return any(table.has(x) and table.has(y) for x, y, _ in _COLUMNS)


def positions_of(site: Site, table: Table, crs: str | None) -> tuple[Floats, str | None]:
    """Each row's x and y in the grid's CRS, and the CRS that they had."""
    x, y, usual = next((item for item in _COLUMNS if table.has(item[0]) and table.has(item[1])), _COLUMNS[0])
    points = np.column_stack([table.numbers(x), table.numbers(y)])
    if len(empty := np.flatnonzero(np.isnan(points).any(axis=1))):
        raise InputError(f"{table.name}, line {table.rows[empty[0]].line} lacks {x} or {y}.")
    crs = crs or table.crs or usual
    distinct, owners = np.unique(points, axis=0, return_inverse=True)
    return in_grid_crs(site, distinct, crs, table.name)[owners.ravel()], crs


def in_grid_crs(site: Site, points: Floats, crs: str | None, name: str) -> Floats:
    if crs is None:
        return points
    shapes = reproject_shapes(np.asarray(shapely.points(points)), parse_crs(crs), site.grid.crs, name)
    return np.asarray(shapely.get_coordinates(shapes))
