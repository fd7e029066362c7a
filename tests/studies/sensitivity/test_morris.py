import numpy as np
import pytest
from SALib.analyze.morris import analyze

from phreatic.studies.sensitivity import morris


def test_a_linear_function_gives_its_slopes_whatever_runs_fail():
    positions = morris.trajectories(3, 12, seed=0)
    results = positions @ [2, -5, 0]
    results[:, 0] = np.nan  # no trajectory is whole, and each loses one step
    found = list(morris.analyse(positions, results, seed=0))
    measures = [[each[name] for each in found] for name in ("mu", "mu_star", "sigma")]
    assert np.array(measures) == pytest.approx(np.array([[2, -5, 0], [2, 5, 0], [0, 0, 0]]), abs=1e-12)
    assert sum(each["steps"] for each in found) == 2 * 12


def test_step_by_step_the_measures_are_those_of_whole_trajectories():
    positions = morris.trajectories(3, 10, seed=4)
    results = np.sin(6 * positions[..., 0]) * positions[..., 1] + positions[..., 2] ** 2
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}
    expected = analyze(problem, positions.reshape(-1, 3), results.ravel())
    found = list(morris.analyse(positions, results, seed=4))
    for name in ("mu", "mu_star", "sigma"):
        assert [each[name] for each in found] == pytest.approx(list(expected[name]))


def test_one_step_gives_no_measures():
    positions = morris.trajectories(1, 2, seed=0)
    (found,) = morris.analyse(positions, np.array([[1, 2], [np.nan, 3]]), seed=0)
    assert found["steps"] == 1
    assert np.isnan(found["mu_star"])


def test_the_seed_alone_decides_the_trajectories():
    first, again, other = (morris.trajectories(4, 5, seed) for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).any()
