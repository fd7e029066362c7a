"""Coordinates with which GDAL, QGIS and rioxarray put a NetCDF map in the right place."""

from typing import Any

from phreatic.model.grid import Grid


def coordinates(grid: Grid) -> dict[str, Any]:
    """The xarray coordinates `x`, `y` and `spatial_ref` of a grid, each as (dimensions, values, CF attributes).

    `x` and `y` are the centres of the cells. `spatial_ref` has no values to speak of; its attributes give the CRS.
    """
    from pyproj import CRS

    reference = CRS.from_user_input(grid.crs).to_cf()
    # GDAL cannot tell the cell size from the coordinates of a single row or column, and then reads this.
    transform = (grid.west, grid.cell_size, 0, grid.north, 0, -grid.cell_size)
    reference["GeoTransform"] = " ".join(str(float(number)) for number in transform)
    reference["spatial_ref"] = reference["crs_wkt"]
    return {
        "x": ("x", grid.x, _axis("x", "Easting")),
        "y": ("y", grid.y, _axis("y", "Northing")),
        "spatial_ref": ((), 0, reference),
    }


def _axis(name: str, title: str) -> dict[str, str]:
    return {
        "axis": name.upper(),
        "standard_name": f"projection_{name}_coordinate",
        "long_name": title,
        "units": "m",
    }
