from itertools import combinations
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from outputs.synthetic import GRID, WELL, cone, make, plane

from phreatic.errors import InputError
from phreatic.model.grid import Grid
from phreatic.model.quantities import QUANTITIES
from phreatic.outputs.legends import Legend
from phreatic.report import maps
from phreatic.report.overlays import Overlay, Place
from phreatic.report.plots import plot_map

PROJECT, RESULTS = make()
X, Y = np.meshgrid(GRID.x, GRID.y)
ACTIVE = PROJECT.baseline.active
DRAWDOWN = Legend(QUANTITIES["drawdown"], QUANTITIES["drawdown"].classes)


def new_axes():
    figure = Figure((8, 6))
    FigureCanvasAgg(figure)
    return figure.add_axes((0.12, 0.2, 0.6, 0.7))


def plotted(*arguments, results=RESULTS, **options):
    return plot_map(results, *arguments, ax=new_axes(), **options)


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def values_of(axes):
    """What the map has under the pointer, at the middle of each active cell."""
    pointers = (SimpleNamespace(xdata=x, ydata=y) for x, y in zip(X[ACTIVE], Y[ACTIVE], strict=True))
    return [axes.images[0].get_cursor_data(pointer) for pointer in pointers]


def bare():
    """As results.nc holds them: the maps by year, and no other node."""
    return xr.DataTree.from_dict({"pumping": RESULTS["pumping"].to_dataset()})


@pytest.mark.parametrize(
    ("quantity", "year", "factor"), [("drawdown", None, 1), ("drawdown", 2019, 0.5), ("drawdown_max", None, 2)]
)
def test_a_map_shows_the_mean_a_year_or_its_one_map(quantity, year, factor):
    axes = plotted(quantity, "pumping", year)
    assert values_of(axes) == pytest.approx(factor * cone(X, Y)[ACTIVE], abs=1e-6)
    assert (*axes.get_xlim(), *axes.get_ylim()) == (200_000, 204_000, 447_000, 450_000)


def test_the_legend_has_the_classes_that_occur_with_their_unit_and_what_lies_over_them():
    classes = ["0.5 to 1 m", "0.2 to 0.5 m", "0.1 to 0.2 m", "0.05 to 0.1 m", "-0.05 to 0.05 m", "No value"]
    assert legend_of(plotted("drawdown", "pumping")) == [*classes, "Contour", "Well"]
    assert legend_of(plotted("drawdown", "pumping", project=PROJECT)) == [*classes, "Contour", "Stream", "Well"]


def test_a_value_on_a_limit_has_the_colour_of_the_class_below():
    axes = new_axes()
    maps.draw_cells(axes, np.full(GRID.shape, 0.5), DRAWDOWN, GRID)
    colour = matplotlib.colors.to_hex(axes.images[0].to_rgba(0.5))
    assert colour == DRAWDOWN.colours[DRAWDOWN.labels.index("0.2 to 0.5")]


@pytest.mark.parametrize(("quantity", "factor"), [("head", (365 + 0.5 * 10) / 375), ("recharge", 1.5 * 365.25 / 375)])
def test_a_tree_with_only_the_years_gives_the_mean_of_a_level_and_of_an_amount(quantity, factor):
    assert values_of(plotted(quantity, "pumping", results=bare())) == pytest.approx(factor * plane(X, Y)[ACTIVE])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("head", "more"), 'no scenario "more". Choose from: pumping.'),
        (("drawdwn", "pumping"), 'no map of "drawdwn". Choose from: head, depth, drawdown, .*drawdown_max'),
        (("head", "pumping", 1976), "no year 1976. Choose from: 2018, 2019."),
        (("drawdown_max", "pumping", 2018), "one map for the whole period.* Leave out the year."),
        (("crop_loss", "pumping"), "Give a year, from: 2018, 2019."),
    ],
)
def test_what_the_results_lack_is_refused_with_the_choices(arguments, message):
    with pytest.raises(InputError, match=message):
        plotted(*arguments, results=bare())


def test_without_axes_a_map_is_on_a_pyplot_figure_and_within_it():
    from matplotlib import pyplot

    figure = plot_map(make(scenarios=(r"$\oops$",), well=r"$\oops$")[1], "head", r"$\oops$").figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)
    assert all(figure.bbox_inches.contains(*corner) for corner in figure.get_tightbbox().corners())


@pytest.mark.parametrize("shape", [(30, 40), (1, 1), (1, 900), (900, 2)])
def test_the_scale_bar_is_as_long_as_it_says_also_after_zooming(shape):
    grid = Grid("EPSG:32616", 200_000, 450_000, 100, *shape)
    axes = plotted("head", "baseline", results=make(grid, ())[1])
    (box,) = axes.findobj(AnchoredOffsetbox)
    (bar,), (text,) = box.findobj(Line2D), box.findobj(Text)
    length, unit = text.get_text().split()[:2]
    for width in (100 * grid.columns, 50 * grid.columns):
        axes.set_xlim(grid.west, grid.west + width)
        axes.figure.canvas.draw()
        metres = bar.get_window_extent().width / axes.bbox.width * width
        assert metres == pytest.approx(float(length) * {"m": 1, "km": 1000}[unit])
    assert ("stretched" in text.get_text()) == (max(shape) == 900)
    assert {"N", "Coordinates in metres (EPSG:32616)"} <= {each.get_text() for each in axes.texts}


@pytest.mark.parametrize("seed", range(5))
def test_names_lie_within_the_frame_and_cover_no_marker_and_no_other_name(seed):
    spots = [*(WELL + np.random.default_rng(seed).uniform(-600, 600, (16, 2))), (203_990, 449_990), (200_010, 447_010)]
    wells = [Place(f"Well {index}" + " of the far field" * (index % 3), *spot) for index, spot in enumerate(spots)]
    axes = new_axes()
    maps.draw_frame(axes, GRID)
    maps.draw_map(axes, cone(X, Y), DRAWDOWN, GRID, Overlay(wells=wells))
    axes.figure.canvas.draw()
    names = [Text.get_window_extent(text) for text in axes.texts if text.get_text().startswith("Well")]
    radius = maps.MARKER / 2 * axes.figure.dpi / 72
    markers = [Bbox([centre - radius, centre + radius]) for centre in axes.transData.transform(spots)]
    assert len(names) >= 10
    assert all(axes.bbox.contains(*corner) for name in names for corner in name.corners())
    assert not any(name.count_overlaps(markers) for name in names)
    assert not any(first.overlaps(second) for first, second in combinations(names, 2))
