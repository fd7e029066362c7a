"""The data of the interactive maps, packed for `maps.js` and kept within a budget."""

import base64
import math
import zlib
from itertools import chain
from typing import Any

import numpy as np
from xarray import DataTree

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN
from phreatic.model.arrays import Floats
from phreatic.model.grid import Grid
from phreatic.model.quantities import CHANCE, PERCENTILES, QUANTITIES
from phreatic.model.region import BASELINE
from phreatic.outputs.legends import legend_of
from phreatic.outputs.maps import BAND_EDGES, ensemble_maps_of, maps_of
from phreatic.report.overlays import LABELLED, Overlay, aspect_of, scale_bar

MAPPED = (
    CHANCE,
    *("drawdown", "relative_evapotranspiration_loss", "crop_loss_increase", "crop_damage_increase"),
    *("depth", "head", "relative_evapotranspiration", "crop_loss"),
    *("ghg", "glg", "gvg", "gt", "ghg_change", "glg_change", "gvg_change", "gt_change"),
)
WHOLE_PERIOD = {"max": "Largest in the period", "mean": "Mean over the period"}
WHOLE_PERIOD |= {
    f"{label}_p{percentile:02}": f"{title}, {percentile}th percentile"
    for label, title in WHOLE_PERIOD.items()
    for percentile in PERCENTILES
} | {"ever": "At any time in the period"}
DECIMALS = {"m": 2, "%": 1}  # by unit; others have none
LARGEST_SIDE = 500  # pixels: about the size of a map on the page
YEARLY_PIXELS = 12e6  # in all maps of years and dates; real ones take about half a byte each
BUDGET = 8e6  # characters of all maps, of the 15 MB that a report may take
MISSING = -(2**30)  # the code of an inactive cell


def is_difference(quantity: str) -> bool:
    """Such a quantity is zero in the baseline."""
    return quantity in ("drawdown", CHANCE) or quantity.endswith(("_loss", "_increase", "_change"))


def map_data_of(grid: Grid, results: DataTree, overlays: dict[str, Overlay]) -> dict[str, Any]:
    """Lists and numbers only, so that it can be JSON."""
    quantities, blocks = _within_budget(grid, results)
    drawn = (lines for overlay in overlays.values() for lines in (overlay.streams, overlay.basins, overlay.zones))
    lines = list(dict.fromkeys(drawn))
    return {
        "grid": {key: getattr(grid, key) for key in ("west", "north", "cell_size", "rows", "columns")},
        "aspect": aspect_of(grid),
        "scale_bar": scale_bar(grid),
        "blocks": blocks,
        "missing": MISSING,
        "influence": INFLUENCE_DRAWDOWN,
        "band": {"name": CHANCE, "edges": list(BAND_EDGES.items())},
        "quantities": quantities,
        "paths": [each.path for each in lines],
        "complete": all(each.complete for each in lines),
        "scenarios": [
            {"name": name, "wells": overlay.wells, "labelled": len(overlay.wells) <= LABELLED}
            | {kind: lines.index(getattr(overlay, kind)) for kind in ("streams", "basins", "zones")}
            for name, overlay in overlays.items()
        ],
        "zone_names": overlays[BASELINE].zone_names,
    }


def pack(values: Floats, scale: int) -> str:
    """Each value times `scale`, rounded up: a count of even parts of its last decimal.

    That keeps both its rounded value and its side of every class limit. Differences from the pixel before are small,
    so with their signs in the lowest bit and their four bytes stored apart, they deflate well.
    """
    counts = np.ceil(values.astype(float).ravel() * scale)
    codes = np.where(np.isnan(counts), MISSING, counts.clip(MISSING + 1, -MISSING - 1)).astype(np.int32)
    steps = np.diff(codes, prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflate.compress(planes.tobytes()) + deflate.flush()).decode()


def reduced(values: Floats, block: int, classes: bool = False) -> Floats:
    """The mean of each block of cells; classes have none, so they take the block's middle cell."""
    if block == 1:
        return values
    rows, columns = (np.arange(0, size, block) for size in values.shape)
    if classes:
        middles = (
            (starts + np.minimum(starts + block, size)) // 2
            for starts, size in zip((rows, columns), values.shape, strict=True)
        )
        return values[np.ix_(*middles)]

    def block_sums(cells: np.ndarray) -> np.ndarray:
        sums = cells[::block].astype(np.float32)
        for offset in range(1, block):  # many times faster than reduceat over rows
            part = cells[offset::block]
            sums[: len(part)] += part
        return np.add.reduceat(sums, columns, axis=1)

    active = ~np.isnan(values)
    with np.errstate(invalid="ignore"):  # a block without active cells stays NaN
        return block_sums(values if active.all() else np.where(active, values, 0)) / block_sums(active)


def _within_budget(grid: Grid, results: DataTree) -> tuple[list[dict[str, Any]], tuple[int, int]]:
    """With the cells along a pixel's side, in the maps of the whole period and in the others."""
    baseline = results.children[BASELINE]
    names = [name for name in MAPPED if name in baseline.variables or name == CHANCE]
    names = [name for name in names if len(results.children) > 1 or not is_difference(name)]
    dates = baseline.children["dates"].sizes["date"] if "dates" in baseline.children else 0
    yearly = sum("year" in baseline.variables[name].dims for name in names if name in baseline.variables)
    pixels = len(results.children) * yearly * (baseline.sizes["year"] + dates) * grid.rows * grid.columns
    fine = math.ceil(max(grid.shape) / LARGEST_SIDE)
    blocks = fine, max(fine, math.ceil(math.sqrt(pixels / YEARLY_PIXELS)))
    while True:
        quantities = [quantity for name in names if (quantity := _quantity(name, results, blocks))]
        size = sum(len(packed) for each in quantities for maps in each["maps"] for packed in maps)
        if size <= BUDGET or blocks[0] >= max(grid.shape):
            return quantities, blocks
        factor = math.sqrt(size / BUDGET)
        blocks = math.ceil(blocks[0] * factor), math.ceil(blocks[1] * factor)


def _quantity(name: str, results: DataTree, blocks: tuple[int, int]) -> dict[str, Any] | None:
    """Its legend, and a map for each scenario and period. Nothing if no cell has a value."""
    quantity, legend = QUANTITIES[name], legend_of(name, results)
    decimals = DECIMALS.get(quantity.unit, 0)
    scale = 10**decimals * (10 if name == "drawdown" else 2)  # contours need more to be smooth
    periods: dict[str, int] = {}
    maps: list[list[str]] = []
    has_values = False
    for scenario, node in results.children.items():
        maps.append([])
        if scenario == BASELINE and is_difference(name):
            continue
        for label, values in chain(maps_of(node, name), ensemble_maps_of(node, name)):
            periods[label] = block = blocks[label not in WHOLE_PERIOD]
            pixels = reduced(values, block, classes=bool(quantity.labels))
            has_values = has_values or not np.isnan(pixels).all()
            maps[-1].append(pack(pixels, scale))
    described = {key: getattr(quantity, key) for key in ("name", "title", "unit", "description")}
    described |= {key: getattr(legend, key) for key in ("limits", "colours", "labels")}
    described |= {"scale": scale}
    titles = [{"label": key, "title": WHOLE_PERIOD.get(key, key), "block": block} for key, block in periods.items()]
    return (
        described | {"decimals": decimals, "named": bool(quantity.labels), "periods": titles, "maps": maps}
        if has_values
        else None
    )
