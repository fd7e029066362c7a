import re

import numpy as np
import pytest

from phreatic.analysis.fit import Pairs
from phreatic.model.region import ObservationPoint
from phreatic.report.charts import HEIGHT, WIDTH, bar_chart, fit_chart, line_chart


def chart(first, last, heads=(10.0, 10.95)):
    dates, heads = np.array([first, last], "datetime64[D]"), np.array(heads)
    return fit_chart(Pairs(ObservationPoint("well", 0, 0), dates[1:], heads[:1], heads[1:], dates, heads))


def test_time_runs_right_and_heads_run_up():
    drawn = chart("2018-01-01", "2018-12-31")
    assert (drawn.levels[0], drawn.levels[-1]) == ((HEIGHT, "10.0"), (0, "11.0"))
    assert dict(drawn.paths)["simulated"] == f"M0,{HEIGHT} {WIDTH},{0.05 * HEIGHT:g}"
    assert dict(drawn.paths)["observed"] == f"M{WIDTH},{HEIGHT}h0"


@pytest.mark.parametrize(
    ("first", "last", "labels"),
    [
        ("2018-01-01", "2018-01-02", ["2018-01-01"]),
        ("2018-01-15", "2018-12-31", ["2018-04", "2018-07", "2018-10"]),
        ("1973-06-01", "2018-12-31", ["1980", "1990", "2000", "2010"]),
    ],
)
def test_any_span_gets_a_few_round_dates(first, last, labels):
    assert [label for _, label in chart(first, last).dates] == labels


def test_a_level_line_has_an_axis():
    assert [label for _, label in chart("2018-01-01", "2018-02-01", (0.0, 0.0)).levels] == ["0.00", "0.02"]


def test_bars_stack_up_and_down_from_zero():
    drawn = bar_chart("", ["2018"], {"a": [30.0], "b": [-50.0], "c": [20.0]})
    zero, unit = HEIGHT / 2, HEIGHT / 102
    spans = [re.match(r"M[\d.]+,([\d.]+)V([\d.]+)", path).groups() for _, path in drawn.paths[:3]]
    expected = zero - unit * np.array([[0, 30], [0, -50], [30, 50]])
    assert np.array(spans, float) == pytest.approx(expected, abs=0.06)


def test_a_long_record_is_thinned_and_keeps_its_one_day_peak():
    dates = np.arange("1980-01-01", "2020-01-01", dtype="datetime64[D]")
    values = np.random.default_rng(0).uniform(0, 0.5, len(dates))
    values[5000] = 1
    points = line_chart("", dates, [("line", values)]).paths[0][1].split()
    assert len(points) <= 2 * (WIDTH + 1)
    assert [point for point in points if point.endswith(",0")] == ["95.8,0"]
