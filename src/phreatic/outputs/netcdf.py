"""NetCDF files of maps, by the CF conventions. They are written one map at a time, so memory stays small.

They are not compressed, to save time.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray import Dataset, Variable

from phreatic.model.grid import Grid, coordinates
from phreatic.model.quantities import QUANTITIES, WATER_TABLE_CLASSES, attributes

OTHER_COORDINATES = {
    "year": {"long_name": "Calendar year in which the year starts", "axis": "T"},
    "days": {"long_name": "Days simulated in the year"},
    "time": {"long_name": "Last day of the step", "standard_name": "time", "axis": "T"},
    "percentile": {"long_name": "Percentile of the ensemble's members", "units": "%"},
}
DAYS_SINCE = "days since "  # the unit of dates, before the first of them

_LIBRARY_LOCK = threading.RLock()  # the NetCDF library serves one thread at a time


@contextmanager
def opened_netcdf(path: Path, mode: str = "r") -> Iterator[netCDF4.Dataset]:
    """A NetCDF file, whose variables give plain arrays with NaN for no value."""
    with _LIBRARY_LOCK, netCDF4.Dataset(path, mode) as file:  # type: ignore[arg-type]
        file.set_auto_maskandscale(False)
        yield file


def write_netcdf(dataset: Dataset, grid: Grid, title: str, path: Path) -> None:
    """Write a dataset's maps on (y, x), or on (year, time or percentile, y, x), with the coordinates that they use."""
    maps = {str(name): dataset.variables[name] for name in dataset.data_vars if name in QUANTITIES}
    dimensions = dict.fromkeys(str(dimension) for variable in maps.values() for dimension in variable.dims)
    with opened_netcdf(path, "w") as file:
        file.set_fill_off()  # every value is written, so filling first would write the file twice
        file.setncatts({"Conventions": "CF-1.8", "title": title, "source": f"Phreatic {version('phreatic')}"})
        for dimension in dimensions:
            file.createDimension(dimension, dataset.sizes[dimension])
        for name, (axes, values, metadata) in coordinates(grid).items():
            _write_coordinate(file, name, axes, np.asarray(values), metadata)
        for name, metadata in OTHER_COORDINATES.items():
            variable = dataset.variables.get(name)
            if variable is not None and set(variable.dims) <= set(dimensions):
                _write_coordinate(file, name, variable.dims, variable.values, metadata)
        # All variables are defined before any is filled, because each switch between the two is slow.
        for name, variable in maps.items():
            _define_maps(file, name, variable)
        for name, variable in maps.items():
            for index in np.ndindex(variable.shape[:-2]):
                file[name][(*index, ...)] = variable[index].values


def read_coordinate(variable: netCDF4.Variable) -> Variable:
    """A coordinate that `write_netcdf` wrote, as it was in the tree of results."""
    values = np.asarray(variable[...])
    metadata = {name: variable.getncattr(name) for name in variable.ncattrs()}
    units = metadata.get("units", "")
    if units.startswith(DAYS_SINCE):
        values = (np.datetime64(units.removeprefix(DAYS_SINCE), "D") + values).astype("datetime64[s]")
    elif values.dtype.kind == "i":
        values = values.astype(int)
    return Variable(variable.dimensions, values, None if variable.name in OTHER_COORDINATES else metadata)


def _write_coordinate(
    file: netCDF4.Dataset, name: str, dimensions: Any, values: np.ndarray, metadata: Mapping[str, Any]
) -> None:
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        metadata = {**metadata, "units": f"{DAYS_SINCE}{days[0]}", "calendar": "proleptic_gregorian"}
        values = (days - days[0]).astype(int)
    variable = file.createVariable(name, "i4" if values.dtype.kind == "i" else "f8", dimensions)
    variable.setncatts(metadata)
    variable[...] = values


def _define_maps(file: netCDF4.Dataset, name: str, source: Variable) -> None:
    dimensions = tuple(str(dimension) for dimension in source.dims)
    target = file.createVariable(name, "f4", dimensions, fill_value=np.nan, contiguous=True)
    target.set_auto_maskandscale(False)
    target.setncatts(attributes(name, per_day="time" in dimensions))
    if name == "gt":
        target.flag_values = np.array(list(WATER_TABLE_CLASSES), "f4")
        target.flag_meanings = " ".join(WATER_TABLE_CLASSES.values())
    target.grid_mapping = "spatial_ref"
    target.coordinates = "spatial_ref days" if "year" in dimensions and "days" in file.variables else "spatial_ref"
