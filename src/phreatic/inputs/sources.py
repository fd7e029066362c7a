"""Open the file that a key names, with the reader that suits it."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phreatic.errors import InputError
from phreatic.inputs.formats import kind_of
from phreatic.inputs.keys.values import FileSection, TableOptions
from phreatic.inputs.maps.crs import crs_name
from phreatic.inputs.maps.rasters import Raster, open_raster
from phreatic.inputs.maps.vectors import Features, read_features
from phreatic.inputs.messages import counted
from phreatic.inputs.reading import LARGEST_HASHED, Reading, Site, shared
from phreatic.inputs.tables.reader import read_table
from phreatic.inputs.tables.table import Dialect, Table

MAPINFO_PARTS = {".tab": (".dat", ".map", ".DAT", ".MAP"), ".mif": (".mid", ".MID")}


def path_of(reading: Reading, source: FileSection) -> Path:
    if source.file is None:
        raise InputError("file is missing. Add it.")
    return reading.find(source.file)


def refuse_nodata(section: TableOptions) -> None:
    if getattr(section, "nodata", None) is not None:
        raise InputError("nodata is for fields from maps only. Leave a missing value empty, or mark it in the file.")


def table_of(site: Site, section: TableOptions) -> Table:
    """The table in a section's `file`."""
    refuse_nodata(section)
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
    parts = [path.with_suffix(suffix) for suffix in MAPINFO_PARTS.get(path.suffix.lower(), ())]
    _record_parts(reading, source, path, path.iterdir() if path.is_dir() else parts)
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
        _record_parts(reading, source, path, raster.files)
        mark = getattr(source, "nodata", None)
        yield raster.without(mark) if isinstance(mark, float) else raster


def _record_parts(reading: Reading, source: FileSection, path: Path, files: Iterable[Path]) -> None:
    """One hash for the other files of a map, so that a run does not resume after one of them has changed."""
    key = f"{source.file} (its tiles or side files)"
    if key in reading.hashes:
        return
    parts = sorted({file.resolve() for file in files if file.is_file() and file.suffix != ".ovr"} - {path.resolve()})
    is_large, digest = sum(part.stat().st_size for part in parts) > LARGEST_HASHED, hashlib.sha256()
    for part in parts:
        if is_large:
            digest.update(f"{part.stat().st_size} {part.stat().st_mtime_ns};".encode())
        else:
            with part.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    if parts:
        reading.hashes[key] = digest.hexdigest()


def _note(reading: Reading, source: FileSection, content: str, opened: Raster | Features) -> None:
    reading.understood(str(source.file), f"{content} in {crs_name(opened.crs)}{' (assumed)' * opened.crs_is_assumed}")
    if opened.crs_is_assumed:
        reading.warn(f"{source.file} has no CRS, so the grid's is assumed. Set crs to confirm or correct it.")
