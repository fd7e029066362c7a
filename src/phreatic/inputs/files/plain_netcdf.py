"""A NetCDF map whose x and y lack the attributes by which GDAL knows them, as xarray writes it."""

from pathlib import Path

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from phreatic.arrays import Floats
from phreatic.inputs.files.pixels import Pixels

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("easting", "northing"))


def read_plain_netcdf(path: Path, variable: str) -> Pixels | None:
    """None unless the variable lies on two evenly spaced axes with the usual names."""
    from netCDF4 import Dataset

    with Dataset(path) as file:
        axes = file[variable].dimensions if variable in file.variables else ()
        names = tuple(axis.lower() for axis in axes)
        is_turned = names in _AXES
        if not (is_turned or names[::-1] in _AXES) or not set(axes) <= set(file.variables):
            return None
        x, y = (np.asarray(file[axis][:], float) for axis in (axes if is_turned else axes[::-1]))
        unit = getattr(file[variable], "units", None)
    if not (_is_even(x) and _is_even(y)):
        return None

    def read(window: Window) -> Floats:
        with Dataset(path) as file:
            values = file[variable][window.toslices()[::-1]].T if is_turned else file[variable][window.toslices()]
        return np.asarray(np.ma.filled(values.astype(float), np.nan))

    width, height = np.diff(x).mean(), np.diff(y).mean()
    transform = Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2)
    return Pixels(read, (len(y), len(x)), transform, None if {"x", "easting"} & set(names) else "EPSG:4326", unit)


def _is_even(centres: Floats) -> bool:
    return centres.ndim == 1 and len(centres) > 1 and np.allclose(np.diff(centres), np.diff(centres).mean(), 0.01, 0)
