import numpy as np
from numpy.testing import assert_allclose

from phreatic.basin.results.recorder import TIME_BINS, PointInterpolator, ThinnedSeries


def test_interpolation_is_exact_in_a_plane_level_beyond_it_and_blind_to_holes():
    y, x = np.array([0.0, 2]), np.array([1.0, 2, 6])
    values = 10 * y[:, None] + x
    points = PointInterpolator([y, x], np.array([[0.5, 1.25], [9, -9], [2, 5]]), np.ones((2, 3), bool))
    assert_allclose(points.read(values), [6.25, 21, 25])
    assert_allclose(points.read(np.where(x == 6, np.nan, values)), [6.25, 21, 22])


def test_a_thinned_series_of_many_steps_stays_small_and_keeps_a_single_peak():
    series = ThinnedSeries(1.0, ())
    for step, time in enumerate(np.linspace(0, 1, 10_001)):
        series.add(time, 7.0 if step == 3003 else 0.0)
    assert len(series.times) == 4 * (TIME_BINS + 1)
    assert series.values.max() == 7
    assert abs(series.times[series.values.argmax()] - 0.3003) < 1 / TIME_BINS
