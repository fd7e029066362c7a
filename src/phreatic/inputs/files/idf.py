"""iMOD's IDF rasters, in single and double precision. The layout is the one that imod-python reads."""

from pathlib import Path

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from phreatic.arrays import Floats
from phreatic.errors import InputError
from phreatic.inputs.files.pixels import Pixels

WORD_SIZES = {1271: 4, 2295: 8, 2296: 8}  # bytes, by the file's first number; 2296 is a misprint that was followed
FIXED_WORDS = 11  # the mark, columns, rows, west, east, south, north, least, most, nodata, flags
SAMPLES_IN_NARROWEST = 10  # where uneven widths are no multiples of the narrowest
NARROWEST = 1e-9  # of the CRS's unit; less is no cell size
MOST_PIXELS_ACROSS = 2**31 - 1


def read_idf(path: Path) -> Pixels:
    with path.open("rb") as file:
        head = file.read(FIXED_WORDS * 8)
    size = WORD_SIZES.get(int.from_bytes(head[:4], "little"), 0)
    if not size or len(head) < FIXED_WORDS * size:
        raise InputError(f"{path.name} does not start as an IDF file does. Export it again from iMOD.")
    words = np.memmap(path, f"<f{size}", "r", shape=path.stat().st_size // size)
    columns, rows = np.frombuffer(head, f"<i{size}", 2, size).tolist()
    west, east, south, north, _, _, nodata = words[3:10].tolist()
    is_uneven, has_top = head[10 * size : 10 * size + 2]
    widths_start = FIXED_WORDS + (2 if has_top else 0)
    start = widths_start + (columns + rows if is_uneven else 2)
    if min(rows, columns) < 1 or len(words) < start + rows * columns:
        raise InputError(f"{path.name} is too short for its {columns} x {rows} cells. Is it whole?")
    values = words[start : start + rows * columns].reshape(rows, columns)
    if is_uneven:
        widths, heights = np.split(words[widths_start:start], [columns])
    else:
        widths, heights = np.full(columns, words[FIXED_WORDS]), np.full(rows, words[FIXED_WORDS + 1])
    x_edges, width = _axis(widths, east - west, path.name)
    y_edges, height = _axis(heights, north - south, path.name)

    def read(window: Window) -> Floats:
        down, across = (np.arange(*ends) + 0.5 for ends in window.toranges())
        found = values[np.ix_(np.searchsorted(y_edges, down * height), np.searchsorted(x_edges, across * width))]
        with np.errstate(invalid="ignore"):
            return np.where(np.isclose(found, nodata, rtol=1e-6, atol=0), np.nan, found.astype(float))

    shape = round(y_edges[-1] / height), round(x_edges[-1] / width)
    return Pixels(read, shape, Affine(width, 0, west, 0, -height, north))


def _axis(sizes: Floats, extent: float, name: str) -> tuple[Floats, float]:
    """The cells' far edges, and the size of even pixels that show them."""
    with np.errstate(all="ignore"):
        edges, narrowest = np.cumsum(sizes, dtype=float), float(sizes.min())
        fits = narrowest > NARROWEST and abs(edges[-1] - extent) < max(narrowest / 2, 1)  # corners may be rounded
        if not (fits and edges[-1] / narrowest * SAMPLES_IN_NARROWEST < MOST_PIXELS_ACROSS):
            raise InputError(f"{name} has cell sizes that do not add up to its extent. Export it again from iMOD.")
    multiples = sizes.astype(float) / narrowest
    return edges, narrowest / (1 if np.allclose(multiples, multiples.round()) else SAMPLES_IN_NARROWEST)
