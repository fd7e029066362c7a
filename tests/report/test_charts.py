import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from phreatic.report.charts import (
    PLOT_WIDTH,
    BarChart,
    Series,
    Style,
    TimeChart,
    TornadoBar,
    TornadoRow,
    draw_bar_charts,
    draw_time_charts,
    draw_tornado,
    plot_bars,
    plot_series,
)

LINE, DOTS = Style("Line", "#0000ff"), Style("Dots", "#ff0000", "dot", 3)
DAYS = np.arange("1980-01-01", "2020-01-01", dtype="datetime64[D]")


def chart(first, last, heads=(10.0, 10.95), downward=False):
    dates, heads = np.array([first, last], "datetime64[D]"), np.array(heads)
    return TimeChart("Well", [Series(LINE, dates, heads), Series(DOTS, dates[1:], heads[:1])], downward)


def axes_of(chart, plot=plot_series):
    axes = Figure().add_subplot()
    plot(axes, chart)
    return axes


def labels(axes, alignment):
    """Those of the time axis are centred, and those of the values are set to the right."""
    return [text.get_text() for text in axes.texts if text.get_horizontalalignment() == alignment]


def points(svg, colour):
    """Of the paths in a colour, from the top left."""
    paths = re.findall(rf'<path d="([^"]*)" style="[^"]*{colour}', svg)
    return np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", " ".join(paths)), float)


def heights_of_texts(svg):
    return {text: float(y) for y, text in re.findall(r'<text[^>]* y="([\d.]+)"[^>]*>([^<]*)<', svg)}


@pytest.mark.parametrize("downward", [False, True])
def test_time_runs_right_and_heads_run_up_but_depths_down(downward):
    (drawn,) = draw_time_charts([chart("2018-01-01", "2018-12-31", downward=downward)])
    (start, end), (dot,) = points(drawn.svg, LINE.colour), points(drawn.svg, DOTS.colour)
    ticks = heights_of_texts(drawn.svg)
    assert (ticks["11.0"] > ticks["10.0"]) == downward
    assert end - start == pytest.approx([PLOT_WIDTH, 0.95 * (ticks["11.0"] - ticks["10.0"])], abs=0.2)
    assert dot == pytest.approx([end[0], start[1]])


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("2018-01-01", "2018-01-02", ["2018-01-01"]),
        ("2018-01-01", "2018-01-01", ["2018-01-01"]),
        ("2018-01-15", "2018-12-31", ["2018-04", "2018-07", "2018-10"]),
        ("1973-06-01", "2018-12-31", ["1980", "1990", "2000", "2010"]),
    ],
)
def test_any_span_gets_a_few_round_dates(first, last, expected):
    assert labels(axes_of(chart(first, last)), "center") == expected


def test_a_level_line_has_an_axis():
    ticks = labels(axes_of(chart("2018-01-01", "2018-02-01", (0.0, 0.0))), "right")
    assert ticks == ["0.00", "0.02", "0.04", "0.06", "0.08", "0.10"]


def test_a_chart_is_the_same_whatever_was_drawn_before_it():
    own, other = chart("2018-01-01", "2018-12-31"), chart("1950-01-01", "1950-01-20", (-300.0, 4.0), downward=True)
    assert draw_time_charts([other, own])[1] == draw_time_charts([own])[0]
    own, other = BarChart("", ["2018"], {LINE: [1.0]}), BarChart("", list("abcdef"), {DOTS: np.arange(-3.0, 3)})
    assert draw_bar_charts([other, own])[1] == draw_bar_charts([own])[0]


def test_bars_stack_up_and_down_from_zero():
    parts = {Style(name, "#000000", "bar"): [value] for name, value in {"a": 30.0, "b": -50.0, "c": 20.0}.items()}
    axes = axes_of(BarChart("", ["2018"], parts, span=(-10, 80)), plot_bars)
    spans = [path.get_extents().intervaly.tolist() for path in axes.collections[0].get_paths()]
    assert spans == [[0, 30], [-50, 0], [30, 50]]
    assert axes.get_ylim() == pytest.approx((-51, 81.6))


def test_a_long_record_is_thinned_and_keeps_its_one_day_peak():
    values = np.random.default_rng(0).uniform(0, 0.5, len(DAYS))
    values[5000] = 1
    (drawn,) = draw_time_charts([TimeChart("", [Series(LINE, DAYS, values)])])
    x, y = points(drawn.svg, LINE.colour).T
    assert len(x) <= 2 * (PLOT_WIDTH + 1)
    assert x[y.argmin()] - x[0] == pytest.approx(PLOT_WIDTH * 5000 / len(DAYS), abs=1)
    assert np.sort(y)[1] - y.min() > 0.45 * np.ptp(y)


def test_every_dot_that_stands_apart_is_drawn():
    (drawn,) = draw_time_charts([TimeChart("", [Series(DOTS, DAYS[:150], np.linspace(0, 1, 150))])])
    assert drawn.svg.count("h0") == len(points(drawn.svg, DOTS.colour)) == 150


def test_forty_years_of_daily_heads_take_under_fifty_kilobytes():
    heads = np.sin(np.arange(len(DAYS)) / 365.25 * 2 * np.pi) * np.linspace(0, 1, len(DAYS))
    (drawn,) = draw_time_charts([TimeChart("", [Series(DOTS, DAYS, heads)])])
    assert 10_000 < len(drawn.svg) < 50_000


def test_a_tornados_bars_start_at_zero_and_share_a_scale():
    rows = [
        TornadoRow("aquifer.transmissivity", "x 2", [TornadoBar("#ff0000", 3, "+3"), TornadoBar("#0000ff", -1, "-1")]),
        TornadoRow("land_uses.a_meadow_with_a_long_name.root_depth", "", [TornadoBar("#00ff00", np.nan, "failed")]),
    ]
    svg = draw_tornado("Head, cm", "", rows, smallest_range=0.1).svg
    up, down, failed = (points(svg, colour)[:, 0] for colour in ("#ff0000", "#0000ff", "#00ff00"))
    assert up.min() == down.max() == failed.min() == failed.max()
    assert np.ptp(up) == pytest.approx(3 * np.ptp(down), abs=0.4)
    assert "land_uses.a_meadow_with_a_long_name.root_depthfailed" in "".join(heights_of_texts(svg))
