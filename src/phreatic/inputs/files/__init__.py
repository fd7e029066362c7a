"""File formats: one reader for tables, one for rasters and one for vectors. None knows the region file."""

import re
from pathlib import Path
from typing import Literal

from phreatic.inputs.files.packed_tables import is_packed_table

_VECTORS = {".shp", ".gpkg", ".geojson", ".json", ".gml", ".kml", ".fgb", ".gdb", ".sqlite", ".tab", ".mif"}
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods"}


def kind_of(path: Path) -> Literal["table", "raster", "vector"]:
    suffix = path.suffix.lower()
    if suffix in _VECTORS:
        return "vector"
    if suffix in _TABLES and path.is_file() and not is_ascii_grid(path):
        return "table"
    return "table" if suffix in (".zip", ".gz") and is_packed_table(path) else "raster"


def is_ascii_grid(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(400).replace(b"\0", b"").lower()
    return re.match(rb"[^a-z]*n(cols|rows)\b", start) is not None
