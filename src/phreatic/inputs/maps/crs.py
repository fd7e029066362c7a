"""Coordinate reference systems."""

import re
from functools import cache

import rasterio
from rasterio.crs import CRS
from rasterio.errors import CRSError

from phreatic.errors import InputError
from phreatic.inputs.offline import is_remote


@cache
def parse_crs(text: str) -> CRS:
    if code := re.fullmatch(r"https?://www.opengis.net/def/crs/EPSG/[\d.]+/(\d+)", text):
        text = f"EPSG:{code[1]}"
    if is_remote(text) and not re.fullmatch(r"(?s)\w+\[.*\]", text):  # GDAL would fetch it; WKT only cites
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
    """A file's own CRS. Many files hold a placeholder for an unknown one."""
    if not text or "Undefined" in text[:40]:
        return None
    try:
        crs = parse_crs(text)
    except InputError:
        return None
    return crs if crs.is_projected or crs.is_geographic else None


def area_of_use(crs: CRS) -> tuple[float, ...] | None:
    """South, west, north and east in degrees, if the CRS tells."""
    box = re.search(r"BBOX\[([^]]*)\]", crs.to_wkt(version="WKT2_2019"))
    return tuple(map(float, box[1].split(","))) if box else None


def crs_name(crs: CRS | str) -> str:
    """A short name, for messages."""
    text = crs if isinstance(crs, str) else crs.to_string()
    return text.split('"')[1] if '"' in text else text
