"""Drawing a basin's sections and its plan, for every frame of the report's time slider.

A block has up to 126 pictures, and most of matplotlib's time goes into axes and their text. So each picture is two
layers that the page lays over each other. The layer of the state has only the colours and the lines that move. The
layer with the axes, wells and names is drawn once for each plane, as each colour bar is for its classes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from markupsafe import Markup

from phreatic.basin.report.charts import MEASURED, LineStyle, set_round_ticks, tick_label, value_limits
from phreatic.basin.report.frames import PlaneImage, ReportFrames
from phreatic.basin.report.planes import WIDTH, Plane, PlaneFeature, features_in, joined
from phreatic.model.arrays import Floats
from phreatic.outputs.legends import ramp, round_step
from phreatic.report.drawing import INK, PAGE_WIDTH, add_axes, inline_svg, new_figure, text_width
from phreatic.report.maps import label_places
from phreatic.report.overlays import Place

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Margins around a plane, and the height of a colour bar with its numbers, in points.
RIGHT, TOP, BOTTOM = 8, 6, 34
LEFT = PAGE_WIDTH - WIDTH - RIGHT
BAR_HEIGHT = 36
MAX_LABELS = 8  # with more features than this, none is named

TITLES = {
    "pressure_head": "Pressure head (m)",
    "water_content": "Water content",
    "water_table": "Water table (m)",
    "depth": "Depth of the water table (m)",
}
SYMBOLS = {
    "water_table": LineStyle("Water table", "#06286b", 1.7),
    "saturation": LineStyle("Any other edge of saturation", "#06286b", 0.8, is_dashed=True),
    "flow": LineStyle("Flow line", "#2a2f36", 0.45),
    "measured": MEASURED,
    "outline": LineStyle("Edge of a formation", "#6b5a45", 0.6),
    "stream": LineStyle("Stream", "#0091ff", 3),
    "screen": LineStyle("Well screen", "#b2182b", 2.5),
    "well": LineStyle("Well", "#b2182b", 5.5, is_dots=True),
    "observation": LineStyle("Observation", INK, 4.5, is_dots=True),
    "section": LineStyle("Section", "#7b3294", 0.8, is_dashed=True),
}

# ColorBrewer's colours, light enough to draw lines on.
DRY_COLOURS = ("#a6611a", "#dfc27d", "#faf3dc")
SATURATED_COLOURS = ("#deebf7", "#9ecae1", "#4f9bd0")
WETTER_COLOURS = ("#ffffd9", "#c7e9b4", "#41b6c4", "#2b7bba")
MAX_CLASSES, SUCTION_CLASSES, PRESSURE_CLASSES = 14, 7, 5
USUAL_PERCENTILE = 90  # a dry crust or a well's cell must not take all the classes
MIN_HEAD_RANGE = 0.01  # m


class ColourClasses(NamedTuple):
    """The limits between classes of values, and one colour more than there are limits."""

    limits: tuple[float, ...]
    colours: tuple[str, ...]


class DrawnState(NamedTuple):
    """One quantity in one plane at one time."""

    title: str
    svg: Markup
    colour_bar: int  # its index among the colour bars


class DrawnPlane(NamedTuple):
    """A plane with both of its layers."""

    plane: Plane
    size: tuple[float, float]  # of a layer, in points
    axes: Markup
    frames: list[tuple[DrawnState, ...]]  # for each time, its two quantities


class DrawnSections(NamedTuple):
    """All that the page shows under "Sections"."""

    planes: list[DrawnPlane]
    colour_bars: list[Markup]
    symbols: list[LineStyle]  # those that are in use, for the key


def draw_sections(frames: ReportFrames) -> DrawnSections:
    """Draw all planes at all of the times that were kept."""
    classes = _classes_by_frame(frames)
    distinct_classes = list(dict.fromkeys(each for by_frame in classes.values() for each in by_frame))
    kinds_in_use = set()
    drawn_planes = []
    for plane, images in frames.images.items():
        features = features_in(frames.recorder.project, plane, frames.planes)
        kinds_in_use |= {feature.kind for feature in features}
        by_quantity = []
        for quantity, by_frame in images.items():
            for image in by_frame:
                kinds_in_use |= {kind for kind, line in image.lines.items() if np.isfinite(line).all(axis=1).any()}
            layers = _draw_states(plane, by_frame, classes[quantity], f"{plane.title}: {TITLES[quantity]}")
            bars = map(distinct_classes.index, classes[quantity])
            by_quantity.append([DrawnState(TITLES[quantity], *pair) for pair in zip(layers, bars, strict=True)])
        by_time = list(zip(*by_quantity, strict=True))
        drawn_planes.append(DrawnPlane(plane, _layer_size(plane), _draw_axes(plane, features), by_time))
    symbols = [style for kind, style in SYMBOLS.items() if kind in kinds_in_use]
    return DrawnSections(drawn_planes, list(map(_draw_colour_bar, distinct_classes)), symbols)


def _layer_size(plane: Plane) -> tuple[float, float]:
    room_for_scale_bar = 14 if plane.is_plan else 0
    return PAGE_WIDTH, plane.size[1] + TOP + BOTTOM + room_for_scale_bar


@contextmanager
def _layer(plane: Plane) -> Iterator[tuple[Figure, Axes]]:
    """Give a clear figure whose axes span the plane, at the same place in both layers."""
    width, height = _layer_size(plane)
    with new_figure(width, height) as figure:
        axes = add_axes(figure, LEFT, height - TOP - plane.size[1], RIGHT, TOP)
        axes.set(xlim=(0, plane.lengths[0]), ylim=(0, plane.lengths[1]))
        figure.patch.set_visible(False)
        axes.patch.set_visible(False)
        yield figure, axes


def _draw_states(
    plane: Plane, images: Sequence[PlaneImage], classes: Sequence[ColourClasses], description: str
) -> list[Markup]:
    """Draw the layer of the state for each time. One figure serves them all, and only its data are changed."""
    layers = []
    with _layer(plane) as (figure, axes):
        axes.set_axis_off()
        extent = (0, plane.lengths[0], 0, plane.lengths[1])
        picture = axes.imshow(np.zeros((1, 1, 4)), extent=extent, origin="lower", aspect="auto", interpolation="none")
        artists = {kind: axes.plot([], [], **SYMBOLS[kind].options)[0] for kind in images[0].lines}
        for image, colour_classes in zip(images, classes, strict=True):
            picture.set_data(_coloured(image.pixels, colour_classes))
            for kind, line in image.lines.items():
                artists[kind].set_data(line.T)
            layers.append(inline_svg(figure, description))
    return layers


def _coloured(pixels: Floats, classes: ColourClasses) -> np.ndarray:
    """Return the pixels as bytes of red, green, blue and opacity. Those without a value are clear."""
    from matplotlib.colors import to_rgba_array

    palette = (255 * to_rgba_array([*classes.colours, "none"])).round().astype(np.uint8)
    return palette.take(np.where(np.isnan(pixels), -1, np.digitize(pixels, classes.limits)), axis=0)


def _draw_axes(plane: Plane, features: Sequence[PlaneFeature]) -> Markup:
    """Draw the layer that is the same at all times: coordinates, outlines, streams, wells and their names."""
    with _layer(plane) as (figure, axes):
        set_round_ticks(axes.xaxis, (0, plane.lengths[0]))
        label_width = set_round_ticks(axes.yaxis, (0, plane.lengths[1]), intervals=min(plane.size[1] // 22, 6))
        axes.set_xlabel(f"{plane.across} (m)")
        if label_width < LEFT - 20:
            axes.set_ylabel(f"{plane.up} (m)", labelpad=2)
        for kind in dict.fromkeys(feature.kind for feature in features):
            line = joined(feature.line for feature in features if feature.kind == kind)
            axes.plot(*line.T, clip_on=not SYMBOLS[kind].is_dots, zorder=3, **SYMBOLS[kind].options)
        places = [Place(feature.name, *_label_position(plane, feature)) for feature in features if feature.name]
        if len(places) <= MAX_LABELS:
            label_places(axes, places)
        if plane.is_plan:
            _draw_scale_and_north(axes, plane)
        return inline_svg(figure, f"Axes of: {plane.title}")


def _label_position(plane: Plane, feature: PlaneFeature) -> Floats:
    """Return where a name stands: at the top of a screen, and a third of the way along a stream in the plan."""
    line = feature.line.clip(0, plane.lengths)
    if not plane.is_plan:
        return np.asarray(line[-1])
    return np.array([np.interp((len(line) - 1) / 3, np.arange(len(line)), along) for along in line.T])


def _draw_scale_and_north(axes: Axes, plan: Plane) -> None:
    """Draw a scale bar under the plan's left corner, and a north arrow under its right corner."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    length = round_step(plan.lengths[0] / 10)
    label = f"{tick_label(length)} m" + ("" if plan.exaggeration == 1 else " along x")
    below = -26 / plan.size[1]
    thickness = 2 * plan.lengths[1] / plan.size[1]
    style = {"frameon": False, "size_vertical": thickness, "color": INK, "sep": 3, "pad": 0, "borderpad": 0}
    anchor = {"loc": "upper left", "bbox_to_anchor": (0, below), "bbox_transform": axes.transAxes}
    bar = AnchoredSizeBar(axes.transData, length, label, **anchor, **style)
    axes.add_artist(bar)
    arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
    tip = (0.97, -19 / plan.size[1])
    axes.annotate("N", tip, (0, -27), "axes fraction", "offset points", arrow, ha="center", fontweight="bold")


def _draw_colour_bar(classes: ColourClasses) -> Markup:
    """Draw the classes at equal widths, with as many of their limits as fit."""
    from matplotlib.colors import ListedColormap

    count = len(classes.colours)
    labels = list(map(tick_label, classes.limits))
    stride = math.ceil((max(map(text_width, labels), default=1) + 5) * count / WIDTH)
    first = classes.limits.index(0) % stride if 0 in classes.limits else 0
    with new_figure(PAGE_WIDTH, BAR_HEIGHT) as figure:
        axes = add_axes(figure, LEFT, BAR_HEIGHT - 11, RIGHT, 2)
        axes.pcolormesh([np.arange(count)], cmap=ListedColormap(classes.colours))
        axes.set_xticks(range(1 + first, count, stride), labels[first::stride])
        axes.yaxis.set_visible(False)
        return inline_svg(figure, "Colour bar")


def _classes_by_frame(frames: ReportFrames) -> dict[str, list[ColourClasses]]:
    """Return the classes of each quantity at each time.

    They are the same at all times and in both sections. Only the water table has its own at each time, because it may
    move further than it slopes.
    """
    images: dict[str, list[PlaneImage]] = {}
    for by_quantity in frames.images.values():
        for quantity, by_frame in by_quantity.items():
            images.setdefault(quantity, []).extend(by_frame)
    classes = {}
    for quantity, all_images in images.items():
        if quantity == "water_table":
            classes[quantity] = [_classes_for(quantity, [image]) for image in all_images]
        else:
            classes[quantity] = [_classes_for(quantity, all_images)] * len(frames.frame_outputs)
    return classes


def _classes_for(quantity: str, images: Sequence[PlaneImage]) -> ColourClasses:
    values = np.concatenate([image.pixels[::2, ::2].ravel() for image in images]).astype(float)
    if quantity == "pressure_head":
        return _pressure_classes(values)
    low, high = value_limits(values)
    step = round_step((high - low) / MAX_CLASSES)
    limits = np.arange(math.floor(low / step + 0.01) + 1, math.ceil(high / step - 0.01)) * step
    colours = WETTER_COLOURS[::-1] if quantity == "depth" else WETTER_COLOURS
    return ColourClasses(tuple(limits.tolist()), tuple(ramp(colours, len(limits) + 1)))


def _pressure_classes(heads: Floats) -> ColourClasses:
    """Return classes that are brown under suction and blue under pressure, each side in its own steps."""
    suctions = _round_limits(-heads[heads < 0], SUCTION_CLASSES)
    pressures = _round_limits(heads[heads >= 0], PRESSURE_CLASSES)
    browns = ramp(DRY_COLOURS[::-1], len(suctions) + 1)[::-1]
    blues = ramp(SATURATED_COLOURS, len(pressures) + 1)
    return ColourClasses((*-suctions[::-1], 0, *pressures), (*browns, *blues))


def _round_limits(sizes: Floats, most: int) -> Floats:
    """Return positive multiples of a round step, which part the usual sizes into at most so many classes."""
    if not len(sizes):
        return np.zeros(0)
    usual = max(float(np.percentile(sizes, USUAL_PERCENTILE)), MIN_HEAD_RANGE)
    step = round_step(usual / most)
    return step * np.arange(1, math.ceil(usual / step))
