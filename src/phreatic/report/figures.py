"""Whole map figures: the PNG files of a run, and the maps that pages show."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from xarray import DataTree

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN
from phreatic.analysis.ensemble import NODE
from phreatic.model.arrays import Floats
from phreatic.model.grid import Grid
from phreatic.model.quantities import CHANCE, CHANCES
from phreatic.model.region import BASELINE, Project
from phreatic.outputs.legends import Legend, legend_of
from phreatic.outputs.maps import BAND_EDGES, contours, ensemble_maps_of, lines_at
from phreatic.report import drawing, maps
from phreatic.report.drawing import PageFigure
from phreatic.report.overlays import Overlay, aspect_of, simplified

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OF_BASELINE = ("depth", "relative_evapotranspiration")
OF_SCENARIOS = (CHANCE, "drawdown_max", "relative_evapotranspiration_loss")

# The layout, in points. A file is as wide as the text on an A4 page.
FILE_WIDTH = 504
LEFT = 50  # the room for the coordinates of the left side
HEADER = 50  # the room for a file's title and subtitle
LEGEND_WIDTH = 132
LEGEND_ROW = 1.4 * maps.TEXT_SIZE
EDGE = 8  # what stays blank along the figure's edges
MOST_LEGEND_COLUMNS = 3


def write_figures(
    project: Project, results: DataTree, overlays: dict[str, Overlay], folder: Path
) -> Iterator[tuple[str, Path]]:
    """Write each scenario's main maps as PNG files into `<scenario>/figures`. Gives each one's title and path."""
    period = project.baseline.period
    grid = project.baseline.grid
    for name, scenario in results.children.items():
        figures = folder / name / "figures"
        figures.mkdir(parents=True, exist_ok=True)
        for quantity in OF_BASELINE if name == BASELINE else OF_SCENARIOS:
            stem = quantity
            when = f"{period.start} to {period.end}"
            if quantity == CHANCE:
                if NODE not in scenario.children:
                    continue
                node = scenario.children[NODE]
            elif quantity == "drawdown_max":
                node = scenario
            else:
                node = scenario.children["mean"]
                stem = f"{quantity}_mean"
                when = f"mean of {when}"
            values = node.variables[quantity].values
            legend = legend_of(quantity, results)
            overlay = with_contours(overlays[name], quantity, values, scenario, grid)
            title = f"{legend.quantity.title}: {name}"
            path = figures / f"{stem}.png"
            path.write_bytes(map_png(values, legend, grid, overlay, title, (project.name, when)))
            yield title, path


def with_contours(overlay: Overlay, quantity: str, values: Floats, scenario: DataTree, grid: Grid) -> Overlay:
    """The overlay with the contours that belong on a map of this quantity, if any do.

    Drawdown gets its own contours. An ensemble's chance gets the edge of the area of influence at each of `CHANCES`.
    """
    if quantity in ("drawdown", "drawdown_max") and np.isfinite(values).any():
        return replace(overlay, contours=simplified((line for _, line in contours(values, grid)), grid))
    if quantity != CHANCE:
        return overlay
    edges = [
        line
        for label, drawdown in ensemble_maps_of(scenario, "drawdown")
        if label in BAND_EDGES.values()
        for _, line in lines_at([INFLUENCE_DRAWDOWN], drawdown, grid)
    ]
    label = f"{', '.join(map(str, CHANCES))} % chance"
    return replace(overlay, contours=simplified(edges, grid), contour_label=label)


def map_png(
    values: Floats, legend: Legend, grid: Grid, overlay: Overlay, title: str, subtitle: tuple[str, str]
) -> bytes:
    """A map that can stand alone in a document, with its title above it and its legend beside it.

    The subtitle is the project's name and the time that the map holds for. Only the name is cut if it is too long.
    """
    width, height = _frame_size(grid, FILE_WIDTH - LEFT - LEGEND_WIDTH)
    room = FILE_WIDTH - 2 * EDGE
    project, when = subtitle
    project = drawing.shortened(project, room - drawing.text_width(f", {when}", maps.TEXT_SIZE), maps.TEXT_SIZE)
    with drawing.new_figure(FILE_WIDTH, HEADER + height + maps.FOOT) as figure:
        axes = drawing.add_axes(figure, LEFT, maps.FOOT, FILE_WIDTH - LEFT - width, HEADER)
        entries = maps.draw_map(axes, values, legend, grid, overlay)
        maps.draw_legend(axes, entries)
        # The legend of a flat map reaches further down than the map.
        _add_room_below(axes, max(len(entries) * LEGEND_ROW - height - maps.FOOT + EDGE, 0))
        top = figure.get_figheight() * drawing.POINTS_PER_INCH
        for text, down, size, colour in (
            (drawing.shortened(title, room, 14), 20, 14, drawing.INK),
            (f"{project}, {when}", 37, maps.TEXT_SIZE, drawing.SOFT_INK),
        ):
            figure.text(EDGE / FILE_WIDTH, 1 - down / top, text, fontsize=size, color=colour)
        return drawing.png_bytes(figure)


def page_map(title: str, values: Floats, legend: Legend, grid: Grid, overlay: Overlay) -> PageFigure:
    """A map with its legend below it, so that it is legible on a phone and beside other maps."""
    with page_map_axes(grid) as axes:
        return finish_page_map(title, axes, maps.draw_map(axes, values, legend, grid, overlay))


@contextmanager
def page_map_axes(grid: Grid) -> Iterator["Axes"]:
    """Empty axes for a map on a page. Draw on them and call `finish_page_map` before the block ends."""
    width, height = _frame_size(grid, drawing.PAGE_WIDTH - LEFT - 2 * EDGE)
    with drawing.new_figure(drawing.PAGE_WIDTH, EDGE + height + maps.FOOT) as figure:
        yield drawing.add_axes(figure, LEFT, maps.FOOT, drawing.PAGE_WIDTH - LEFT - width, EDGE)


def finish_page_map(title: str, axes: "Axes", entries: Sequence[maps.LegendEntry]) -> PageFigure:
    """Put the legend below the map, in as many columns as fit, and export the figure."""
    symbol_width = 3 * maps.TEXT_SIZE
    column_width = symbol_width + max(drawing.text_width(entry.label, maps.TEXT_SIZE) for entry in entries)
    columns = int(np.clip(drawing.PAGE_WIDTH // column_width, 1, MOST_LEGEND_COLUMNS))
    rows = np.ceil(len(entries) / columns)
    _add_room_below(axes, rows * LEGEND_ROW + EDGE)
    maps.draw_legend(axes, entries, columns)
    return PageFigure(title, drawing.inline_svg(drawing.figure_of(axes), f"Map. {title}"))


def _frame_size(grid: Grid, side: float) -> tuple[float, float]:
    """The width and height of a map's frame, of which the longer is `side`."""
    aspect = aspect_of(grid)
    return side * min(aspect, 1), side / max(aspect, 1)


def _add_room_below(axes: "Axes", room: float) -> None:
    """Make the figure so many points higher at its foot. The axes keep their size."""
    figure = drawing.figure_of(axes)
    before = figure.get_figheight()
    after = before + room / drawing.POINTS_PER_INCH
    left, bottom, width, height = axes.get_position(original=True).bounds
    figure.set_figheight(after)
    axes.set_position((left, 1 - (1 - bottom) * before / after, width, height * before / after))
