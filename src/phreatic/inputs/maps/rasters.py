"""Read a raster of any format, a window at a time, and reproject and resample it onto the grid."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject, transform_bounds
from rasterio.windows import Window

from phreatic.errors import InputError
from phreatic.inputs.files.formats import is_ascii_grid
from phreatic.inputs.files.offline import offline
from phreatic.inputs.files.text import read_text
from phreatic.inputs.maps.crs import on_earth, parse_crs
from phreatic.inputs.maps.gdal_rasters import open_with_gdal
from phreatic.inputs.maps.raster_formats import Pixels, drop_marks, is_mark, plain_xyz, read_ascii_grid, read_idf
from phreatic.inputs.maps.zipped import RASTERS, unpacked
from phreatic.model.arrays import Floats
from phreatic.model.grid import Grid

BLOCK_PIXELS = 2_000_000  # read at once; bounds the memory that a fine raster takes
LARGEST_ASCII_GRID = 100_000_000  # bytes; a larger one is left to GDAL, which reads only the window
MOST_PIXELS = 100_000_000_000  # under the grid
MOST_PIXELS_IN_CELL = 100_000_000
NO_VALUE = 1e36  # GIS programs and NetCDF mark holes with larger numbers, declared or not
BYTE_NODATA = 255  # marks the holes while classes are resampled as bytes
SMALL_MARKS = (-99, -99.9, -99.99)  # for nodata, though a level may have them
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
    unit: str | None = None  # of the values, as the file claims it
    packing: tuple[float, float] = (1, 0)  # the scale and the offset that `read` has applied
    guessed_marks: set[float] = field(default_factory=set)  # undeclared, but taken for nodata in what was read

    def without(self, mark: float) -> "Raster":
        """Give this raster with holes where the file stores the number `mark`."""
        value = mark * self.packing[0] + self.packing[1]
        return self.converted(lambda values: np.where(is_mark(values, value), np.nan, values))

    def converted(self, convert: Callable[[Floats], Floats]) -> "Raster":
        """Give this raster with a function applied to each window as it is read."""
        return replace(self, read=lambda window: convert(self.read(window)))

    def bounds(self, crs: str) -> Bounds:
        """Give the west, south, east and north of the raster, in any CRS."""
        box = _transformed_box(self.transform, (0, 0, self.shape[1], self.shape[0]))
        return _reprojected(box, self.crs, parse_crs(crs))


@contextmanager
def open_raster(path: Path, layer: str | int | None, crs: str | None, fallback_crs: str) -> Iterator[Raster]:
    """Open one band of a raster file, which may lie in a zip file.

    `crs` overrides the file's own, and `fallback_crs` serves if there is neither.
    """
    try:
        with offline(), unpacked(path, layer, RASTERS) as (file, band), _pixels(file, band) as pixels:
            if not (np.isfinite(pixels.transform[:6]).all() and 1e-30 < abs(pixels.transform.determinant) < 1e30):
                raise InputError(f"{path.name} has pixels of an impossible size or place. Georeference it again.")
            known = parse_crs(crs) if crs else on_earth(pixels.crs)
            yield _raster(pixels, known or parse_crs(fallback_crs), known is None)
    except (RasterioError, CPLE_BaseError, CRSError, OSError, UnicodeError) as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise InputError(f"{path.name} cannot be read as a raster: {cause}. Export it as a GeoTIFF.") from None


def resample(raster: Raster, grid: Grid, classes: bool = False) -> Floats:
    """Give each cell the mean of its pixels or, for classes numbered from 0, the most common.

    Amounts from coarser pixels are interpolated. A cell that is partly covered takes the value of that part, and one
    that is not covered holds NaN.
    """
    result = np.full(grid.shape, np.nan)
    raster = _with_western_longitudes(raster, grid)
    if not classes:
        guessed = raster.guessed_marks
        raster = raster.converted(lambda values: drop_marks(values, SMALL_MARKS, apart=0.75, dropped=guessed))
    left, top, right, bottom = _pixel_box(raster, grid)
    pixels = (right - left) * (bottom - top)
    if not math.isfinite(pixels):
        return result
    is_coarser = pixels < 0.99 * result.size  # the margin is for rounding
    if is_coarser:
        method = Resampling.nearest if classes else Resampling.bilinear
    else:
        method = Resampling.mode if classes else Resampling.average
    under = math.prod(end - start for start, end in _window(raster, grid))
    if under > MOST_PIXELS:
        raise InputError(f"has {under:,} pixels under the grid; the limit is {MOST_PIXELS:,}. Resample it first.")
    _warp_blocks(raster, grid, result, method)
    return result


def transform_of(grid: Grid) -> Affine:
    """Give the affine transform from the grid's columns and rows to x and y."""
    return Affine(grid.cell_size, 0, grid.west, 0, -grid.cell_size, grid.north)


def _raster(pixels: Pixels, crs: CRS, crs_is_assumed: bool) -> Raster:
    guessed: set[float] = set()

    def read(window: Window) -> Floats:
        values = pixels.read(window)
        huge = np.abs(values) >= NO_VALUE
        guessed.update(pixels.guessed_marks, values[huge][:1].tolist())
        return np.where(huge, np.nan, values)

    return Raster(read, pixels.shape, pixels.transform, crs, crs_is_assumed, pixels.unit, pixels.packing, guessed)


@contextmanager
def _pixels(path: Path, layer: str | int | None) -> Iterator[Pixels]:
    """Open a file with the reader for its format. A .prj beside it gives the CRS that it lacks."""
    size = path.stat().st_size if path.is_file() else math.inf
    if size == 0:
        raise InputError(f"{path.name} is empty. Copy or download it again.")
    with ExitStack() as opened:
        if path.suffix.lower() == ".idf":
            pixels = read_idf(path)
        elif size < LARGEST_ASCII_GRID and is_ascii_grid(path):
            values, transform = read_ascii_grid(path)
            pixels = Pixels(lambda window: values[window.toslices()], (len(values), values.shape[1]), transform)
        elif size < LARGEST_ASCII_GRID and path.suffix.lower() == ".xyz":
            copy = opened.enter_context(plain_xyz(path))
            pixels = opened.enter_context(open_with_gdal(copy, layer))
        else:
            pixels = opened.enter_context(open_with_gdal(path, layer))
        sidecars = list(filter(Path.is_file, (path.with_suffix(".prj"), path.with_suffix(".PRJ"))))
        crs = pixels.crs or next((read_text(sidecar).strip() for sidecar in sidecars), None)
        yield pixels._replace(crs=crs)


def _with_western_longitudes(raster: Raster, grid: Grid) -> Raster:
    """Shift a raster whose longitudes run from 0 to 360, if the grid lies west of Greenwich."""
    if raster.crs.is_geographic and _transformed_box(raster.transform, _pixel_box(raster, grid))[2] < 0:
        a, b, c, d, e, f = raster.transform[:6]
        if 180 < c + a * raster.shape[1] <= 361 and c > -1:
            return replace(raster, transform=Affine(a, b, c - 360, d, e, f))
    return raster


def _window(raster: Raster, grid: Grid) -> tuple[tuple[int, int], tuple[int, int]]:
    """Give the first and the end of the raster's rows that the grid needs, and those of its columns."""
    left, top, right, bottom = np.nan_to_num(_pixel_box(raster, grid))
    rows = np.clip([np.floor(top) - MARGIN, np.ceil(bottom) + MARGIN], 0, raster.shape[0])
    columns = np.clip([np.floor(left) - MARGIN, np.ceil(right) + MARGIN], 0, raster.shape[1])
    return (int(rows[0]), int(rows[1])), (int(columns[0]), int(columns[1]))


def _warp_blocks(raster: Raster, grid: Grid, target: Floats, method: Resampling) -> None:
    """Resample into `target`, halving the grid until the pixels of a part fit in memory.

    It is halved by rows while it can be, since most files are stored by rows.
    """
    rows, columns = _window(raster, grid)
    pixels = (rows[1] - rows[0]) * (columns[1] - columns[0])
    if target.size == 1 and pixels > MOST_PIXELS_IN_CELL:
        raise InputError(f"has {pixels:,} pixels in one cell; the limit is {MOST_PIXELS_IN_CELL:,}. Resample it first.")
    if pixels <= 0:
        return
    if max(pixels, target.size) <= BLOCK_PIXELS or target.size == 1:
        _warp(raster, rows, columns, grid, target, method)
    elif grid.rows > 1 and (raster.transform.is_rectilinear or grid.rows >= grid.columns):
        half = grid.rows // 2
        south = replace(grid, north=grid.north - half * grid.cell_size, rows=grid.rows - half)
        _warp_blocks(raster, replace(grid, rows=half), target[:half], method)
        _warp_blocks(raster, south, target[half:], method)
    else:
        half = grid.columns // 2
        east = replace(grid, west=grid.west + half * grid.cell_size, columns=grid.columns - half)
        _warp_blocks(raster, replace(grid, columns=half), target[:, :half], method)
        _warp_blocks(raster, east, target[:, half:], method)


def _warp(
    raster: Raster, rows: tuple[int, int], columns: tuple[int, int], grid: Grid, target: Floats, method: Resampling
) -> None:
    # GDAL stretches the outer pixels over cells that reach past them; a border without values prevents it.
    values = np.pad(raster.read(Window.from_slices(rows, columns)), MARGIN, constant_values=np.nan)
    whole = raster.transform
    nodata = np.nan
    x, y = _transformed(whole, columns[0] - MARGIN, rows[0] - MARGIN)
    if method == Resampling.mode and not (values >= BYTE_NODATA).any():  # GDAL counts bytes much faster
        values = np.nan_to_num(values, copy=False, nan=BYTE_NODATA).astype(np.uint8)
        nodata = BYTE_NODATA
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
    """Give the grid's extent in the raster's pixels: left, top, right and bottom."""
    return _transformed_box(~raster.transform, _reprojected(grid.bounds, parse_crs(grid.crs), raster.crs))


def _transformed(transform: Affine, x: float, y: float) -> tuple[float, float]:
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def _transformed_box(transform: Affine, box: Bounds) -> Bounds:
    x, y = zip(*(_transformed(transform, x, y) for x in box[::2] for y in box[1::2]), strict=True)
    return min(x), min(y), max(x), max(y)


def _reprojected(box: Bounds, source: CRS, target: CRS) -> Bounds:
    return box if source == target else transform_bounds(source, target, *box)
