"""Rasters as text. GDAL reads a word in one as 0, and a row that is too long as a shift of all others."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rasterio.transform import Affine

from phreatic.arrays import Floats
from phreatic.errors import InputError
from phreatic.inputs.files.text import read_text

_HEADER_LINE = re.compile(r"\s*(n[cr]o[lw]s|[xy]llc\w+|cellsize|d[xy]|nodata\w*)[\s=:]+(\S+)", re.IGNORECASE)


def read_ascii_grid(path: Path) -> tuple[Floats, Affine]:
    """The values, NaN where there is none, and where they lie."""
    text = read_text(path).replace("\u2212", "-")
    header, position = {}, 0
    while match := _HEADER_LINE.match(text, position):
        header[match[1].lower()], position = _numbers(match[2], path.name)[0], match.end()
    try:
        rows, columns = int(header["nrows"]), int(header["ncols"])
        width, height = (header.get(key) or header["cellsize"] for key in ("dx", "dy"))
        west, south = _corner(header, "x", width), _corner(header, "y", height)
    except (KeyError, ValueError, OverflowError):
        rows = columns = 0
        width = height = west = south = 0.0
    if not (min(rows, columns) > 0 and width > 0 and height > 0 and np.isfinite(west + south + width + height)):
        raise InputError(f"{path.name} must start with valid ncols, nrows, xllcorner, yllcorner and cellsize.")
    values = np.concatenate([_numbers(line, path.name) for line in text[position:].split("\n")])
    if len(values) != rows * columns:
        raise InputError(f"{path.name} has {len(values)} values, but {columns} x {rows} cells. Is it whole?")
    nodata = next((value for key, value in header.items() if key.startswith("nodata")), np.nan)
    values[np.isclose(values, nodata, rtol=1e-6, atol=0) | np.isinf(values)] = np.nan  # may be rounded
    return values.reshape(rows, columns), Affine(width, 0, west, 0, -height, south + rows * height)


@contextmanager
def plain_xyz(path: Path) -> Iterator[Path]:
    """A list of x, y and value, as plain text in which all below the header is a number. GDAL finds its grid."""
    header, _, rows = read_text(path).replace("\u2212", "-").strip().partition("\n")
    if word := re.search(r"[^\d\s.,;eE+-]\S*", rows):
        raise InputError(f'{path.name}: "{word[0]:.40}" is not a number. Leave out the lines without a value.')
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_text(f"{header}\n{rows}\n", encoding="utf-8")
        yield copy


def _corner(header: dict[str, float], axis: str, size: float) -> float:
    if f"{axis}llcorner" in header:
        return header[f"{axis}llcorner"]
    return header.get(f"{axis}llcenter", header.get(f"{axis}llcentre", np.nan)) - size / 2


def _numbers(line: str, name: str) -> Floats:
    """Spaces part the values, so a comma is a decimal mark."""
    try:
        return np.array(line.replace(",", ".").split(), dtype=float)
    except ValueError as error:
        word = str(error).partition(": ")[2].strip("'")[:40]
        raise InputError(f'{name}: "{word}" is not a number. Mark a hole with the nodata_value.') from None
