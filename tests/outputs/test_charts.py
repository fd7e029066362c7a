import numpy as np
import pytest

from phreatic.outputs.charts import HEIGHT, WIDTH, chart_of
from phreatic.simulation.region import ObservationPoint
from phreatic.studies.fit import Pairs


def chart(first, last, heads=(10.0, 10.95)):
    dates, heads = np.array([first, last], "datetime64[D]"), np.array(heads)
    return chart_of(Pairs(ObservationPoint("well", 0, 0), dates[1:], heads[:1], heads[1:], dates, heads))


def test_time_runs_right_and_heads_run_up():
    drawn = chart("2018-01-01", "2018-12-31")
    assert (drawn.levels[0], drawn.levels[-1]) == ((HEIGHT, "10.0"), (0, "11.0"))
    assert drawn.simulated == f"M0,{HEIGHT} {WIDTH},{0.05 * HEIGHT:g}"
    assert drawn.observed == f"M{WIDTH},{HEIGHT}h0"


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
