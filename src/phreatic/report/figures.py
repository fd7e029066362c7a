"""The main maps as PNG figures, each with its title, legend and scale bar.

A figure has one byte a pixel: 0 to WHITE are greys, so that text on white is smooth, and the rest are colours.
"""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from xarray import DataTree

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN
from phreatic.analysis.ensemble import NODE
from phreatic.model.arrays import Floats
from phreatic.model.grid import Grid
from phreatic.model.quantities import CHANCE, CHANCES
from phreatic.model.region import BASELINE, Project
from phreatic.outputs.legends import Legend, legend_of
from phreatic.outputs.maps import BAND_EDGES, contours, ensemble_maps_of, lines_at
from phreatic.report.map_data import reduced
from phreatic.report.overlays import LABELLED, Overlay, aspect_of, in_cells, scale_bar

OF_BASELINE = ("depth", "relative_evapotranspiration")
OF_SCENARIOS = (CHANCE, "drawdown_max", "relative_evapotranspiration_loss")
SIDE, MARGIN, HEADER, FOOTER, KEY_WIDTH, LINE = 1000, 36, 130, 90, 290, 38  # pixels
SMALL_SIDE = 660  # pixels: twice what a third of the page shows
DOTS_PER_INCH = 200  # a figure then fills the width of an A4 page
BLACK, GREY, OUTSIDE, WHITE, STREAM, ZONE, BASIN, FIRST_CLASS = 0, 45, 108, 127, 128, 129, 130, 131
INKS = ("#0b4f9e", "#7b3294", "#008b8b")  # of streams, zones and basins, as in report.css
FONTS = ("DejaVuSans.ttf", "arial.ttf", "Arial.ttf", "LiberationSans-Regular.ttf")


def write_figures(
    project: Project, results: DataTree, overlays: dict[str, Overlay], folder: Path
) -> Iterator[tuple[str, Path]]:
    """Into each scenario's folder. Gives each figure's title and file."""
    period, grid = project.baseline.period, project.baseline.grid
    for name, scenario in results.children.items():
        (folder / name / "figures").mkdir(parents=True, exist_ok=True)
        nodes = {"drawdown_max": scenario, CHANCE: scenario.children.get(NODE)}
        for quantity in OF_BASELINE if name == BASELINE else OF_SCENARIOS:
            if (node := nodes.get(quantity, scenario.children["mean"])) is None:
                continue
            values, is_mean = node.variables[quantity].values, quantity not in nodes
            legend = legend_of(quantity, results)
            title = f"{legend.quantity.title}: {name}"
            subtitle = f"{project.name}, {'mean of ' * is_mean}{period.start} to {period.end}"
            path = folder / name / "figures" / f"{quantity}{'_mean' * is_mean}.png"
            overlay = replace(overlays[name], band=_band(scenario, grid) if quantity == CHANCE else ())
            image = figure(values, legend, grid, overlay, title, subtitle)
            image.save(path, dpi=(DOTS_PER_INCH, DOTS_PER_INCH), compress_level=4)
            yield title, path


def _band(scenario: DataTree, grid: Grid) -> list[Floats]:
    edges = (values for label, values in ensemble_maps_of(scenario, "drawdown") if label in BAND_EDGES.values())
    return [in_cells(line, grid) for values in edges for _, line in lines_at([INFLUENCE_DRAWDOWN], values, grid)]


def figure(values: Floats, legend: Legend, grid: Grid, overlay: Overlay, title: str, subtitle: str) -> Image.Image:
    size = _size(grid, SIDE)
    picture, classes = _picture(values, legend, grid, size)
    symbols = _draw_overlay(picture, values, legend, grid, overlay)
    key_height = LINE * (len(classes) + len(symbols) + 2)
    image = Image.new("L", (SIDE + KEY_WIDTH + 3 * MARGIN, HEADER + max(size[1] + FOOTER, key_height)), WHITE)
    image.paste(picture, (MARGIN, HEADER))
    draw = ImageDraw.Draw(image)
    draw.rectangle((MARGIN - 1, HEADER - 1, MARGIN + size[0], HEADER + size[1]), outline=GREY)
    _write(draw, (MARGIN, 48), title, 36, image.width - 2 * MARGIN)
    _write(draw, (MARGIN, 94), subtitle, 24, image.width - 2 * MARGIN, GREY)
    share, length = scale_bar(grid)
    end, y = MARGIN + share * size[0], HEADER + size[1] + 40
    draw.line([(MARGIN, y - 10), (MARGIN, y), (end, y), (end, y - 10)], BLACK, 4)
    stretched = "" if aspect_of(grid) == grid.columns / grid.rows else " from west to east; the map is stretched"
    _write(draw, (end + 14, y - 4), f"{length}{stretched}. North is up.", 24, SIDE)
    _draw_key(draw, size[0] + 2 * MARGIN, legend, classes, symbols)
    return _coloured(image, legend)


def small_map(values: Floats, legend: Legend, grid: Grid, overlay: Overlay) -> Image.Image:
    """Only the map, for a page that gives the title and the legend."""
    picture, _ = _picture(values, legend, grid, _size(grid, SMALL_SIDE))
    _draw_overlay(picture, values, legend, grid, overlay)
    return _coloured(picture, legend)


def _size(grid: Grid, side: int) -> tuple[int, int]:
    aspect = aspect_of(grid)
    return round(side * min(aspect, 1)), round(side / max(aspect, 1))


def _coloured(image: Image.Image, legend: Legend) -> Image.Image:
    greys = np.linspace(0, 255, WHITE + 1).round().astype(np.uint8).repeat(3).tobytes()
    image.putpalette(greys + bytes.fromhex("".join(colour[1:] for colour in (*INKS, *legend.colours))))
    return image


def _picture(values: Floats, legend: Legend, grid: Grid, size: tuple[int, int]) -> tuple[Image.Image, range]:
    """The cells, and the span of the classes that they have."""
    block = math.ceil(max(grid.shape) / max(size))
    means = reduced(values, block, classes=bool(legend.quantity.labels))
    classes, known = legend.classify(means), ~np.isnan(means)
    cells = Image.fromarray(np.where(known, FIRST_CLASS + classes, OUTSIDE).astype(np.uint8))
    picture = cells.resize(size, Image.Resampling.NEAREST, (0, 0, grid.columns / block, grid.rows / block))
    return picture, range(classes[known].min(), classes[known].max() + 1) if known.any() else range(0)


def _draw_overlay(picture: Image.Image, values: Floats, legend: Legend, grid: Grid, overlay: Overlay) -> dict[str, int]:
    """Gives the ink of each kind of thing that is there."""
    draw, scale = ImageDraw.Draw(picture), np.divide(picture.size, (grid.columns, grid.rows))
    is_drawdown = legend.quantity.name == "drawdown_max"
    kinds = {
        f"{', '.join(map(str, CHANCES))} % chance": (GREY, 2, overlay.band),
        "Contour": (GREY, 2, [in_cells(line, grid) for _, line in contours(values, grid)] if is_drawdown else []),
        "Zone": (ZONE, 3, overlay.zones.parts),
        "Stream": (STREAM, 3, overlay.streams.parts),
        "Infiltration": (BASIN, 4, overlay.basins.parts),
    }
    for ink, width, parts in kinds.values():
        for part in parts:
            draw.line((part * scale).ravel().tolist(), ink, width if len(parts) < SIDE else 1)
    few = len(overlay.wells) <= LABELLED
    for name, *place in overlay.samples:
        _draw_place(picture, scale * place, name, 9 if name else 5, WHITE)
    for name, *place in overlay.wells:
        _draw_place(picture, scale * place, name * few, 9 if few else 5, BLACK)
    places = {"Well": (BLACK, overlay.wells), "Sampled cell": (WHITE, overlay.samples)}
    lines = {name: ink for name, (ink, _, parts) in kinds.items() if parts}
    return lines | {name: ink for name, (ink, found) in places.items() if found}


def _draw_place(picture: Image.Image, at: Floats, name: str, radius: int, ink: int) -> None:
    draw, (x, y) = ImageDraw.Draw(picture), at
    draw.ellipse((x - radius, y - radius, x + radius, y + radius), ink, WHITE if ink == BLACK else BLACK, 2)
    if name:
        text = _fitted(name, 22, SIDE / 4)
        length = _font(22).getlength(text)
        left = x + 16 if x + length + 20 < picture.width else x - length - 16
        is_above = y > 38 if ink == BLACK else y > picture.height - 38  # a sampled cell often lies beside a well
        top = y - 38 if is_above else y + 10
        draw.rectangle((left - 4, top, left + length + 4, top + 28), WHITE)
        _write(draw, (left, top + 14), text, 22, SIDE)


def _draw_key(draw: ImageDraw.ImageDraw, x: int, legend: Legend, classes: range, symbols: dict[str, int]) -> None:
    for row, index in enumerate(reversed(classes)):
        y = HEADER + row * LINE
        draw.rectangle((x, y, x + 44, y + LINE), FIRST_CLASS + index, GREY)
        _write(draw, (x + 58, y + LINE / 2), f"{legend.labels[index]} {legend.quantity.unit}", 24, KEY_WIDTH - 40)
    for row, (name, ink) in enumerate(symbols.items(), start=len(classes) + 1):
        y = HEADER + row * LINE
        if ink in (BLACK, WHITE):  # of places
            draw.ellipse((x + 15, y - 7, x + 29, y + 7), ink, BLACK, 2)
        else:
            draw.line((x, y, x + 44, y), ink, 3)
        _write(draw, (x + 58, y), name, 24, KEY_WIDTH)


def _write(
    draw: ImageDraw.ImageDraw, at: tuple[float, float], text: str, size: int, room: float, ink: int = BLACK
) -> None:
    draw.text(at, _fitted(text, size, room), ink, _font(size), anchor="lm")


def _fitted(text: str, size: int, room: float) -> str:
    """On one line, cut to the room that there is."""
    font, text = _font(size), " ".join(text.split())[: int(4 * room / size)]
    if not isinstance(getattr(font, "path", None), str):  # Pillow's own font has no accents
        text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    while font.getlength(text) > room:
        text = text[:-4] + "..."
    return text


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    for name in FONTS:
        try:
            return ImageFont.truetype(name, size)
        except OSError:
            continue
    return ImageFont.load_default(size)
