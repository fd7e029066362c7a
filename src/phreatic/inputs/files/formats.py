"""Which kind of file a path names: a table, a raster or a vector."""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

from phreatic.inputs.maps.zipped import ARCHIVES, RASTERS, VECTORS, maps_in
from phreatic.inputs.tables.packed import is_packed_table

_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods"}


def kind_of(path: Path) -> Literal["table", "raster", "vector"]:
    """Tell which reader a file needs, by its suffix or, where that leaves doubt, by its content."""
    suffix = path.suffix.lower()
    if suffix in VECTORS:
        return "raster" if suffix == ".gpkg" and _has_only_rasters(path) else "vector"
    if suffix in ARCHIVES and not is_packed_table(path):
        # The download of a raster often comes with its outline or metadata in one of these formats.
        shapes = [name for name in maps_in(path, VECTORS) if name.suffix.lower() not in (".json", ".kml", ".gml")]
        return "vector" if shapes or not maps_in(path, RASTERS) else "raster"
    if suffix == ".dat" and path.with_suffix(".hdr").is_file():  # ENVI
        return "raster"
    if suffix in _TABLES and path.is_file() and not is_ascii_grid(path):
        return "table"
    return "table" if suffix in (".zip", ".gz") and is_packed_table(path) else "raster"


def _has_only_rasters(geopackage: Path) -> bool:
    uri = f"{geopackage.resolve().as_uri()}?immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
        kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents LIMIT 10000")}
        return "features" not in kinds and bool(kinds & {"tiles", "2d-gridded-coverage"})
    return False


def is_ascii_grid(path: Path) -> bool:
    """Tell whether a file starts with the header of an ESRI ASCII grid, whatever its suffix."""
    with path.open("rb") as file:
        start = file.read(400).replace(b"\0", b"").lower()
    return re.match(rb"[^a-z]*n(cols|rows)\b", start) is not None
