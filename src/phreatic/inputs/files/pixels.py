"""What each raster format gives."""

from collections.abc import Callable
from typing import NamedTuple

from rasterio.transform import Affine
from rasterio.windows import Window

from phreatic.arrays import Floats


class Pixels(NamedTuple):
    read: Callable[[Window], Floats]  # NaN where there is no value
    shape: tuple[int, int]
    transform: Affine
    crs: str | None = None  # as the file claims it
    unit: str | None = None  # of the values, as the file claims it
