"""CF NetCDF files, written one map at a time. They are not compressed, to save time."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray import Dataset, Variable

from phreatic.model.georeference import coordinates
from phreatic.model.grid import Grid
from phreatic.model.quantities import QUANTITIES, WATER_TABLE_CLASSES, attributes

OTHER_COORDINATES = {
    "year": {"long_name": "Calendar year in which the year starts", "axis": "T"},
    "days": {"long_name": "Days simulated in the year"},
    "time": {"long_name": "Last day of the step", "standard_name": "time", "axis": "T"},
    "percentile": {"long_name": "Percentile of the ensemble's members", "units": "%"},
}


def write_netcdf(dataset: Dataset, grid: Grid, title: str, path: Path) -> None:
    """Write a dataset's maps on (y, x), or on (year, time or percentile, y, x), with the coordinates that they use."""
    maps = {str(name): dataset.variables[name] for name in dataset.data_vars if name in QUANTITIES}
    dimensions = dict.fromkeys(str(dimension) for variable in maps.values() for dimension in variable.dims)
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()  # every value is written, so filling first would write the file twice
        file.setncatts({"Conventions": "CF-1.8", "title": title, "source": f"Phreatic {version('phreatic')}"})
        for dimension in dimensions:
            file.createDimension(dimension, dataset.sizes[dimension])
        for name, (axes, values, described) in coordinates(grid).items():
            _write_coordinate(file, name, axes, np.asarray(values), described)
        for name, described in OTHER_COORDINATES.items():
            variable = dataset.variables.get(name)
            if variable is not None and set(variable.dims) <= set(dimensions):
                _write_coordinate(file, name, variable.dims, variable.values, described)
        for name, variable in maps.items():  # all before any data: each switch between the two is slow
            _define_maps(file, name, variable)
        for name, variable in maps.items():
            for index in np.ndindex(variable.shape[:-2]):
                file[name][(*index, ...)] = variable[index].values


def _write_coordinate(
    file: netCDF4.Dataset, name: str, dimensions: Any, values: np.ndarray, described: Mapping[str, Any]
) -> None:
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        described = {**described, "units": f"days since {days[0]}", "calendar": "proleptic_gregorian"}
        values = (days - days[0]).astype(int)
    variable = file.createVariable(name, "i4" if values.dtype.kind == "i" else "f8", dimensions)
    variable.setncatts(described)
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
