"""Maps of each well's bias: dots on a picture of the region."""

import base64
import io
from typing import Any

import numpy as np
from pandas import DataFrame

from phreatic.outputs.legends import Legend
from phreatic.outputs.report.figures import small_map
from phreatic.outputs.report.overlays import Overlay, lines_of, position, scale_bar
from phreatic.quantities import RED_TO_BLUE, Quantity
from phreatic.simulation.region import Region

LIMITS = (-50, -20, -10, -5, -2, 2, 5, 10, 20, 50)  # cm
BIAS = Legend(Quantity("bias", "cm", "Bias", "Bias", "bias", RED_TO_BLUE, LIMITS), LIMITS)
LAND = Legend(Quantity("land", "", "Land", "Land", "land", ("#f3f1e7", "#f3f1e7"), (1,)), (1,))
MOST_LABELS = 40  # more would hide the dots


def bias_maps(region: Region, cases: dict[str, DataFrame]) -> dict[str, Any] | None:
    """None for a single well, of which a map says nothing."""
    if max(map(len, cases.values())) == 1:
        return None
    grid = region.grid

    def dots(wells: DataFrame) -> list[tuple[str, float, float, str, float]]:
        """With their place in percent of the map."""
        places = 100 * np.array([position(x, y, grid) for x, y in zip(wells["x"], wells["y"], strict=True)])
        left, top = (places / (grid.columns, grid.rows)).round(2).T
        colours = np.array(BIAS.colours)[BIAS.classify(100 * wells["bias"].to_numpy())]
        return list(zip(wells["name"], left, top, colours, 100 * wells["bias"], strict=True))

    return {
        "land": _land(region),
        "dots": {title: dots(wells) for title, wells in cases.items()},
        "labelled": max(map(len, cases.values())) <= MOST_LABELS,
        "legend": list(zip(BIAS.colours, [*LIMITS, ""], strict=True)),
        "scale": scale_bar(grid),
    }


def _land(region: Region) -> dict[str, Any]:
    grid, file = region.grid, io.BytesIO()
    wells = [("", *position(well.x, well.y, grid)) for well in region.wells]
    streams = lines_of([shape for stream in region.streams for shape in stream.shapes], grid)
    overlay = Overlay(wells, streams, lines_of([], grid), lines_of([], grid), [])
    picture = small_map(np.where(region.active, 0.0, np.nan), LAND, grid, overlay)
    picture.save(file, "PNG")
    return {"url": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(), "size": picture.size}
