"""Open the file that a key names, with the reader that suits it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phreatic.errors import InputError
from phreatic.inputs.files import kind_of
from phreatic.inputs.files.crs import crs_name
from phreatic.inputs.files.rasters import Raster, open_raster
from phreatic.inputs.files.table_files import read_table
from phreatic.inputs.files.tables import Dialect, Table
from phreatic.inputs.files.vectors import Features, read_features
from phreatic.inputs.reading import Reading, Site, shared
from phreatic.inputs.values import FileSection, TableOptions
from phreatic.inputs.wording import counted


def path_of(reading: Reading, source: FileSection) -> Path:
    if source.file is None:
        raise InputError("file is missing. Add it.")
    return reading.find(source.file)


def table_of(site: Site, section: TableOptions) -> Table:
    """The table in a section's `file`."""
    return _table(site, str(getattr(section, "file", None)), Dialect(*(getattr(section, k) for k in Dialect._fields)))


@shared
def _table(site: Site, file: str, dialect: Dialect) -> Table:
    table = read_table(site.reading.find(file), site.reading.warn, dialect)
    columns = len(list(filter(None, table.header)))
    site.reading.understood(file, f"table of {len(table.rows):,} rows and {columns} columns")
    return table


def features_of(reading: Reading, source: FileSection, grid_crs: str) -> Features:
    path = path_of(reading, source)
    if kind_of(path) == "table":
        raise InputError(f"{source.file} is a table. Give shapes, in a shapefile or a GeoPackage.")
    features = read_features(path, source.layer, source.crs, grid_crs)
    _note(reading, source, counted(len(features.shapes), "shape"), features)
    for warning in features.warnings:
        reading.warn(warning)
    return features


@contextmanager
def raster_of(reading: Reading, source: FileSection, grid_crs: str) -> Iterator[Raster]:
    path = path_of(reading, source)
    if kind_of(path) == "table":
        raise InputError(f"{source.file} is a table. Give a map: a raster, or polygons.")
    with open_raster(path, source.layer, source.crs, grid_crs) as raster:
        _note(reading, source, f"raster of {raster.shape[1]} x {raster.shape[0]} pixels", raster)
        yield raster


def _note(reading: Reading, source: FileSection, content: str, opened: Raster | Features) -> None:
    reading.understood(str(source.file), f"{content} in {crs_name(opened.crs)}{' (assumed)' * opened.crs_is_assumed}")
    if opened.crs_is_assumed:
        reading.warn(f"{source.file} has no CRS, so the grid's is assumed. Set crs to confirm or correct it.")
