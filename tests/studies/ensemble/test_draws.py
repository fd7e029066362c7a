import numpy as np
import pytest
from pytest import approx
from scipy import stats

from phreatic.model.parameters import Key, Parameter
from phreatic.studies.ensemble.draws import draw

KEY = Key("aquifer", "transmissivity")


def shifts(values, spreads, correlations):
    """Between 0 and 1."""
    names = [f"p{index}" for index in range(len(values))]
    return [
        Parameter(name, KEY, False, 0, 1, value, spread=spread, correlations=dict(zip(names, row, strict=True)))
        for name, value, spread, row in zip(names, values, spreads, correlations, strict=True)
    ]


def pair(correlation):
    return [[1, correlation], [correlation, 1]]


def distance(values, distribution):
    """Kolmogorov's. By chance alone, 128 values would give about 0.08."""
    return stats.kstest(values, distribution.cdf).statistic


def test_without_a_spread_a_factor_is_even_in_its_logarithm_and_a_shift_in_itself():
    parameters = [
        Parameter("factor", KEY, True, 0.2, 5, 3),
        Parameter("shift", KEY, False, -1, 3, 0),
        Parameter("from nothing", KEY, True, 0, 2, 1),
    ]
    expected = stats.loguniform(0.2, 5), stats.uniform(-1, 4), stats.uniform(0, 2)
    for values, distribution in zip(draw(parameters, 128, 0).T, expected, strict=True):
        assert distance(values, distribution) <= 1 / 128


def test_a_spread_is_normal_on_the_scale_and_truncated_rather_than_piled_up_on_a_bound():
    parameters = [Parameter("even", KEY, False, 0, 1, 0), Parameter("factor", KEY, True, 0.1, 2, 1.8, spread=0.5)]
    centre = np.log(1.8)
    expected = stats.truncnorm((np.log(0.1) - centre) / 0.5, (np.log(2) - centre) / 0.5, centre, 0.5)
    assert distance(np.log(draw(parameters, 128, 0)[:, 1]), expected) <= 1 / 128


@pytest.mark.parametrize(
    ("values", "spreads", "correlations"),
    [
        ([0.5, 0.5, 0.5], [0.01, 0.1, 0.03], [[1, 0.8, -0.5], [0.8, 1, -0.1], [-0.5, -0.1, 1]]),
        ([0.9, 0.5], [0.3, 0.2], pair(0.999)),
        ([0.5, 0.2], [5, 5], pair(0.9999)),
        ([0, 0], [0.1, 0.1], pair(-0.99)),
    ],
    ids=["far from the bounds", "a ridge that meets a bound", "a ridge far longer than the range", "in a corner"],
)
def test_correlated_draws_are_like_those_that_rejection_keeps(values, spreads, correlations):
    normal = np.random.default_rng(1).multivariate_normal(np.zeros(len(values)), correlations, 400_000)
    offered = values + spreads * normal
    kept = offered[((offered > 0) & (offered < 1)).all(axis=1)]
    drawn = draw(shifts(values, spreads, correlations), 2000, 0)
    axes = np.linalg.eigh(np.cov(kept.T))[1].T  # along a ridge, and across it
    for direction in (*np.eye(len(values)), *axes):
        assert stats.ks_2samp(drawn @ direction, kept @ direction).statistic < 0.04


def test_a_huge_spread_gives_the_whole_range_and_none_gives_the_value():
    drawn = draw(shifts([0, 0.7, 0.3], [1e9, 1e3, 0], [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]), 128, 0)
    assert max(distance(values, stats.uniform()) for values in drawn.T[:2]) < 0.01
    assert (drawn[:, 2] == 0.3).all()


def test_correlations_that_rounding_left_indefinite_are_kept_with_their_spreads():
    correlations = [[1, 0.9, 0.9], [0.9, 1, 0.61], [0.9, 0.61, 1]]
    assert np.linalg.eigvalsh(correlations).min() < 0
    drawn = draw(shifts([0.5] * 3, [0.01, 0.02, 0.03], correlations), 1024, 0)
    assert np.corrcoef(drawn.T) == approx(np.array(correlations), abs=0.01)
    assert drawn.std(axis=0) == approx([0.01, 0.02, 0.03], rel=0.01)


def test_a_seed_fixes_the_members_and_a_larger_ensemble_starts_with_the_same_ones():
    parameters = [*shifts([0.9, 0.5], [0.3, 0.2], pair(0.9)), Parameter("even", KEY, True, 0.5, 2, 1)]
    assert np.array_equal(draw(parameters, 10, 7), draw(parameters, 100, 7)[:10])
    assert not np.isin(draw(parameters, 10, 7), draw(parameters, 10, 8)).any()
