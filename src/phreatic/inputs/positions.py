"""Positions that tables give."""

import numpy as np
import shapely

from phreatic.arrays import Floats
from phreatic.errors import InputError
from phreatic.inputs.files.crs import parse_crs
from phreatic.inputs.files.tables import Table
from phreatic.inputs.files.vectors import reproject_shapes
from phreatic.inputs.reading import Site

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
