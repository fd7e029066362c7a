import numpy as np
from numpy.testing import assert_allclose

from phreatic.basin.report.flow_lines import PlaneFluxes, flow_lines
from phreatic.basin.results.recorder import TIME_BINS, PointInterpolator, ThinnedSeries


def corner_flow(strength):
    """Down and then out along the base, with the stream function x z."""
    x, z = np.array([0, 1, 3, 4, 8.0]), np.array([0, 0.5, 2.0])
    return PlaneFluxes(x, z, strength * np.tile(x, (2, 1)), -strength * np.tile(z[:, None], 4), np.ones((2, 4), bool))


def test_flow_lines_keep_to_the_stream_function_and_run_downstream():
    lines = flow_lines(corner_flow(1.0))
    assert len(lines) > 8
    for across, up in (line.T for line in lines):
        assert np.ptp(across * up) < 1e-4
        assert (np.diff(across) > 0).all()


def test_water_at_rest_has_no_flow_lines():
    assert flow_lines(corner_flow(1e-14)) == []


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
