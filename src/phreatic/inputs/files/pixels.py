"""What each raster format gives."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from phreatic.arrays import Floats, Mask


class Pixels(NamedTuple):
    read: Callable[[Window], Floats]  # NaN where there is no value
    shape: tuple[int, int]
    transform: Affine
    crs: str | None = None  # as the file claims it
    unit: str | None = None  # of the values, as the file claims it
    packing: tuple[float, float] = (1, 0)  # the scale and the offset that `read` has applied
    files: tuple[Path, ...] = ()  # tiles, headers and the like
    guessed_marks: Collection[float] = ()  # undeclared, but taken for nodata by `read` so far


def is_mark(values: Floats, mark: float) -> Mask:
    return np.isclose(values, mark, rtol=1e-7, atol=0)  # single precision rounds it


def drop_marks(values: Floats, marks: tuple[float, ...], apart: float, dropped: set[float]) -> Floats:
    """Makes holes of the marks for nodata that lie further than `apart` times their size from all other values."""
    for mark in marks:
        if (marked := is_mark(values, mark)).any():
            others = values[~marked & ~np.isnan(values)]
            if others.size and np.abs(others - mark).min() > apart * abs(mark):
                values = np.where(marked, np.nan, values)
                dropped.add(mark)
    return values
