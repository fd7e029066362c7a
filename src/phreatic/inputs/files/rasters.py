"""The one reader of rasters: a window at a time, reprojected and resampled onto the grid."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject, transform_bounds
from rasterio.windows import Window

from phreatic.arrays import Floats
from phreatic.errors import InputError
from phreatic.grid import Grid
from phreatic.inputs.files import is_ascii_grid
from phreatic.inputs.files.ascii_grids import read_ascii_grid
from phreatic.inputs.files.crs import on_earth, parse_crs
from phreatic.inputs.files.text import read_text

BLOCK_PIXELS = 2_000_000  # read at once; bounds the memory that a fine raster takes
LARGEST_ASCII_GRID = 100_000_000  # bytes; a larger one is left to GDAL, which reads only the window
BYTE_NODATA = 255
MARGIN = 2  # pixels around a window, for interpolation

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Raster:
    """Pixels in a file or in memory. `read` gives a window of them, with NaN where there is no value."""

    read: Callable[[Window], Floats]
    shape: tuple[int, int]
    transform: Affine
    crs: CRS
    crs_is_assumed: bool = False

    def converted(self, convert: Callable[[Floats], Floats]) -> "Raster":
        return replace(self, read=lambda window: convert(self.read(window)))

    def bounds(self, crs: str) -> Bounds:
        box = _box_through(self.transform, (0, 0, self.shape[1], self.shape[0]))
        return _reprojected(box, self.crs, parse_crs(crs))


@contextmanager
def open_raster(path: Path, band: str | int | None, crs: str | None, fallback_crs: str) -> Iterator[Raster]:
    """`crs` overrides the file's own; `fallback_crs` serves if there is neither."""
    try:
        with rasterio.Env(), _pixels(path, band) as (read, shape, transform, own_crs):
            known = parse_crs(crs) if crs else on_earth(own_crs)
            yield Raster(read, shape, transform, known or parse_crs(fallback_crs), crs_is_assumed=known is None)
    except (RasterioError, CPLE_BaseError) as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise InputError(f"{path.name} cannot be read as a raster: {cause}.") from None


def resample(raster: Raster, grid: Grid, classes: bool = False) -> Floats:
    """Each cell's mean or, for classes numbered from 0, its majority. Coarser amounts are interpolated.

    A cell that is partly covered takes the value of that part. One that is not covered holds NaN.
    """
    result = np.full(grid.shape, np.nan)
    left, top, right, bottom = _pixel_box(raster, grid)
    pixels = (right - left) * (bottom - top)
    if not math.isfinite(pixels):
        return result
    if pixels < 0.99 * result.size:
        method = Resampling.nearest if classes else Resampling.bilinear
    else:
        method = Resampling.mode if classes else Resampling.average
    block_rows = max(1, int(grid.rows * BLOCK_PIXELS / max(pixels, result.size)))
    for row in range(0, grid.rows, block_rows):
        block = result[row : row + block_rows]
        _warp(raster, replace(grid, north=grid.north - row * grid.cell_size, rows=len(block)), block, method)
    return result


def transform_of(grid: Grid) -> Affine:
    return Affine(grid.cell_size, 0, grid.west, 0, -grid.cell_size, grid.north)


@contextmanager
def _pixels(
    path: Path, band: str | int | None
) -> Iterator[tuple[Callable[[Window], Floats], tuple[int, int], Affine, str | None]]:
    """A reader of windows, the shape, the transform and the CRS that the file claims."""
    if path.is_file() and path.stat().st_size < LARGEST_ASCII_GRID and is_ascii_grid(path):
        values, transform = read_ascii_grid(path)
        sidecars = filter(Path.is_file, (path.with_suffix(".prj"), path.with_suffix(".PRJ")))
        crs = next(map(read_text, sidecars), None)
        yield lambda window: values[window.toslices()], (len(values), values.shape[1]), transform, crs
        return
    with _open(path) as dataset:
        read = partial(_read, dataset, _band_number(dataset, band, path.name))
        yield read, dataset.shape, dataset.transform, dataset.crs.to_wkt() if dataset.crs else None


def _open(path: Path) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        dataset = rasterio.open(path.resolve())
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        dataset.close()
        raise InputError(f"{path.name} has no coordinates. Georeference it, or export one map as GeoTIFF.")
    return dataset


def _band_number(dataset: Any, band: str | int | None, name: str) -> int:
    if band is None and dataset.count == 1:
        return 1
    if band in dataset.indexes:
        return int(band)  # type: ignore[arg-type]
    if band is not None and band in dataset.descriptions:
        return int(dataset.descriptions.index(band)) + 1
    raise InputError(f"{name} has the bands 1 to {dataset.count}. Choose one of them, as in layer = 1.")


def _read(dataset: Any, band: int, window: Window) -> Floats:
    values: Floats = dataset.read(band, window=window, out_dtype="float64")
    values[(dataset.read_masks(band, window=window) == 0) | np.isinf(values)] = np.nan
    values *= dataset.scales[band - 1]
    values += dataset.offsets[band - 1]
    return values


def _warp(raster: Raster, grid: Grid, target: Floats, method: Resampling) -> None:
    left, top, right, bottom = _pixel_box(raster, grid)
    rows = max(math.floor(top) - MARGIN, 0), min(math.ceil(bottom) + MARGIN, raster.shape[0])
    columns = max(math.floor(left) - MARGIN, 0), min(math.ceil(right) + MARGIN, raster.shape[1])
    if rows[0] >= rows[1] or columns[0] >= columns[1]:
        return
    # GDAL stretches the outer pixels over cells that reach past them; a rim without values prevents it.
    values = np.pad(raster.read(Window.from_slices(rows, columns)), MARGIN, constant_values=np.nan)
    whole, nodata = raster.transform, np.nan
    x, y = _through(whole, columns[0] - MARGIN, rows[0] - MARGIN)
    if method == Resampling.mode and not (values >= BYTE_NODATA).any():  # GDAL counts bytes much faster
        values, nodata = np.nan_to_num(values, copy=False, nan=BYTE_NODATA).astype(np.uint8), BYTE_NODATA
    warped = np.full(grid.shape, nodata, dtype=values.dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        reproject(
            values,
            warped,
            src_transform=Affine(whole.a, whole.b, x, whole.d, whole.e, y),
            src_crs=raster.crs,
            src_nodata=nodata,
            dst_transform=transform_of(grid),
            dst_crs=parse_crs(grid.crs),
            dst_nodata=nodata,
            resampling=method,
        )
    np.copyto(target, warped, where=warped != nodata)


def _pixel_box(raster: Raster, grid: Grid) -> Bounds:
    """The grid's extent in the raster's pixels: left, top, right, bottom."""
    return _box_through(~raster.transform, _reprojected(grid.bounds, parse_crs(grid.crs), raster.crs))


def _through(transform: Affine, x: float, y: float) -> tuple[float, float]:
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def _box_through(transform: Affine, box: Bounds) -> Bounds:
    x, y = zip(*(_through(transform, x, y) for x in box[::2] for y in box[1::2]), strict=True)
    return min(x), min(y), max(x), max(y)


def _reprojected(box: Bounds, source: CRS, target: CRS) -> Bounds:
    return box if source == target else transform_bounds(source, target, *box)
