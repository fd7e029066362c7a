"""The report's maps: a picture with SVG paths on top. Positions are in cells from the north-west."""

import base64
import io
import math

import numpy as np
import shapely
from PIL import Image

from phreatic.arrays import Floats
from phreatic.grid import Grid
from phreatic.outputs.legends import Legend
from phreatic.simulation.region import Region

DETAIL = 1000  # points across a map; finer bends in a line cannot be seen
SCALE_BAR_SHARE = 0.25  # of the map's width, at most


def picture(values: Floats, legend: Legend, block: int) -> str:
    """A PNG as a data URL, with a pixel for each block of cells. Inactive cells are transparent."""
    means = _block_means(values, block)
    colours = legend.colours
    classes = np.where(np.isnan(means), len(colours), legend.classify(means)).astype(np.uint8)
    image = Image.fromarray(classes)
    image.putpalette(bytes.fromhex("".join(colour[1:] for colour in colours)) + bytes(3))
    buffer = io.BytesIO()
    image.save(buffer, "PNG", transparency=len(colours))
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def position(x: float, y: float, grid: Grid) -> tuple[float, float]:
    return round((x - grid.west) / grid.cell_size, 2), round((grid.north - y) / grid.cell_size, 2)


def stream_path(region: Region) -> str:
    """SVG path data of the streams, and of the lakes' shores."""
    grid = region.grid
    shapes = shapely.from_wkb(np.array([shape for stream in region.streams for shape in stream.shapes], object))
    parts = shapely.get_parts(shapely.get_parts(shapes))  # twice, for collections of multi-part shapes
    lines = np.r_[parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts)]
    visible = shapely.get_parts(shapely.clip_by_rect(lines, *grid.bounds))
    simple = shapely.simplify(visible, max(grid.shape) * grid.cell_size / DETAIL)
    points = ((position(x, y, grid) for x, y in shapely.get_coordinates(line).tolist()) for line in simple)
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in line) for line in points)


def scale_bar(grid: Grid) -> tuple[float, str]:
    """A round length, as a percentage of the map's width and as text."""
    width = grid.columns * grid.cell_size
    power = 10.0 ** math.floor(math.log10(SCALE_BAR_SHARE * width))
    length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= SCALE_BAR_SHARE * width)
    return 100 * length / width, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"


def _block_means(values: Floats, block: int) -> Floats:
    if block == 1:
        return values
    active = ~np.isnan(values)

    def block_sums(cells: np.ndarray) -> np.ndarray:
        rows = np.add.reduceat(cells, np.arange(0, cells.shape[0], block), axis=0, dtype=np.float32)
        return np.add.reduceat(rows, np.arange(0, cells.shape[1], block), axis=1)

    with np.errstate(invalid="ignore"):  # a block without active cells stays NaN
        return block_sums(np.where(active, values, 0)) / block_sums(active)
