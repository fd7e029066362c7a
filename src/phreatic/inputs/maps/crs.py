"""Read and name coordinate reference systems (CRS)."""

import re
from functools import cache

import rasterio
from rasterio.crs import CRS
from rasterio.errors import CRSError

from phreatic.errors import InputError
from phreatic.inputs.files.offline import is_remote


@cache
def parse_crs(text: str) -> CRS:
    """Read a CRS from its code, WKT or PROJ string. An InputError tells if it is unknown."""
    code = re.fullmatch(r"https?://www.opengis.net/def/crs/EPSG/[\d.]+/(\d+)", text)
    if code:
        text = f"EPSG:{code[1]}"
    is_wkt = re.fullmatch(r"(?s)\w+\[.*\]", text)
    if is_remote(text) and not is_wkt:  # GDAL would fetch an address, but not one that WKT cites
        raise InputError(f'the CRS "{text:.200}" refers to a network. Give its code, as in "EPSG:28992".')
    try:
        with rasterio.Env():  # keeps PROJ's own messages off the terminal
            crs = CRS.from_string(text)
    except (CRSError, ValueError, TypeError):
        crs = None
    if not crs:
        raise InputError(f'the CRS "{text}" is unknown. Give its code, as in "EPSG:28992".')
    return crs


def on_earth(text: str | None) -> CRS | None:
    """Read the CRS that a file claims. Give None for the placeholder that many files hold for an unknown one."""
    if not text or "Undefined" in text[:40]:
        return None
    try:
        crs = parse_crs(text)
    except InputError:
        return None
    return crs if crs.is_projected or crs.is_geographic else None


def area_of_use(crs: CRS) -> tuple[float, ...] | None:
    """Give the area for which a CRS is meant, if it tells: south, west, north and east, in degrees."""
    box = re.search(r"BBOX\[([^]]*)\]", crs.to_wkt(version="WKT2_2019"))
    return tuple(map(float, box[1].split(","))) if box else None


def crs_name(crs: CRS | str) -> str:
    """Give a CRS's code or its name, for messages."""
    text = crs if isinstance(crs, str) else crs.to_string()
    return text.split('"')[1] if '"' in text else text
