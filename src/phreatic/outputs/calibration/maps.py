"""Maps of each well's bias: dots on a picture of the region."""

import base64
import io
import math
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame, concat

from phreatic.arrays import Mask
from phreatic.grid import Grid
from phreatic.outputs.legends import Legend
from phreatic.outputs.report.figures import small_map
from phreatic.outputs.report.overlays import Overlay, aspect_of, lines_of, position, scale_bar
from phreatic.quantities import RED_TO_BLUE, Quantity
from phreatic.simulation.region import Region

LIMITS = (-50, -20, -10, -5, -2, 2, 5, 10, 20, 50)  # cm
BIAS = Legend(Quantity("bias", "cm", "Bias", "Bias", "bias", RED_TO_BLUE, LIMITS), LIMITS)
LAND = Legend(Quantity("land", "", "Land", "Land", "land", ("#f3f1e7", "#f3f1e7"), (1,)), (1,))
MARGIN, LEAST_MARGIN = 0.2, 3  # around the wells: of their extent, and in cells
LETTER, LINE, DOT = 1.4, 3.5, 3.5  # percent of a map's width that each takes on the page


class Dot(NamedTuple):
    name: str
    left: float  # percent of the map
    top: float
    colour: str
    bias: float  # cm
    is_named: bool


def bias_maps(region: Region, cases: dict[str, DataFrame]) -> dict[str, Any] | None:
    """None for a single well, of which a map says nothing."""
    if max(map(len, cases.values())) == 1:
        return None
    grid, active = _around(concat(cases.values()), region)
    return {
        "land": _land(region, grid, active),
        "dots": {title: _dots(wells, grid) for title, wells in cases.items()},
        "legend": list(zip(BIAS.colours, [*LIMITS, ""], strict=True)),
        "scale": scale_bar(grid),
    }


def _around(wells: DataFrame, region: Region) -> tuple[Grid, Mask]:
    """The part of the grid that holds the wells, since they often stand close together in a large region."""
    grid = region.grid
    cells = np.array([grid.cell_of(x, y) for x, y in zip(wells["x"], wells["y"], strict=True)])
    extent, middle = np.ptp(cells, axis=0).max(), (cells.min(axis=0) + cells.max(axis=0)) // 2
    reach = math.ceil(extent / 2 + max(MARGIN * extent, LEAST_MARGIN))
    top, left = np.maximum(middle - reach, 0).tolist()
    active = region.active[top : middle[0] + reach + 1, left : middle[1] + reach + 1]
    west, north = grid.west + left * grid.cell_size, grid.north - top * grid.cell_size
    return Grid(grid.crs, west, north, grid.cell_size, *active.shape), active


def _dots(wells: DataFrame, grid: Grid) -> list[Dot]:
    """A name stands below its dot, where it hides no dot or other name. The worst wells come first."""
    cells = np.array([position(x, y, grid) for x, y in zip(wells["x"], wells["y"], strict=True)])
    places, bias = (100 * cells / (grid.columns, grid.rows)).round(2), 100 * wells["bias"].to_numpy()
    centres, names = places / (1, aspect_of(grid)), wells["name"].tolist()
    sizes, is_named = np.full(centres.shape, DOT), np.zeros(len(wells), bool)
    for index in np.argsort(-abs(bias)):
        centre, size = centres[index] + (0, (DOT + LINE) / 2 + 0.1), (LETTER * len(names[index]), LINE)
        if not (abs(centres - centre) < (sizes + size) / 2).all(axis=1).any():
            is_named[index], centres, sizes = True, np.vstack([centres, centre]), np.vstack([sizes, size])
    return list(map(Dot, names, *places.T, np.array(BIAS.colours)[BIAS.classify(bias)], bias, is_named))


def _land(region: Region, grid: Grid, active: Mask) -> dict[str, Any]:
    wells = [("", *position(well.x, well.y, grid)) for well in region.wells if grid.contains(well.x, well.y)]
    streams = lines_of([shape for stream in region.streams for shape in stream.shapes], grid)
    overlay = Overlay(wells, streams, lines_of([], grid), lines_of([], grid), [])
    picture = small_map(np.where(active, 0.0, np.nan), LAND, grid, overlay)
    picture.save(file := io.BytesIO(), "PNG")
    return {"url": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(), "size": picture.size}
