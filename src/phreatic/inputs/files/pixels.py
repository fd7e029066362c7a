"""What each raster format gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from phreatic.arrays import Floats


class Pixels(NamedTuple):
    read: Callable[[Window], Floats]  # NaN where there is no value
    shape: tuple[int, int]
    transform: Affine
    crs: str | None = None  # as the file claims it
    unit: str | None = None  # of the values, as the file claims it


def drop_marks(values: Floats, marks: tuple[float, ...], apart: float) -> Floats:
    """Makes holes of the marks for nodata that lie further than `apart` times their size from all other values."""
    for mark in marks:
        if (marked := np.isclose(values, mark, rtol=1e-7, atol=0)).any():
            others = values[~marked & ~np.isnan(values)]
            if others.size and np.abs(others - mark).min() > apart * abs(mark):
                values = np.where(marked, np.nan, values)
    return values
