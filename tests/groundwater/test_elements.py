"""The conductances against the integrals that define a finite element."""

import numpy as np
from pytest import approx

from phreatic.groundwater.elements import diagonal_conductance, mean_transmissivity, side_conductance


def test_the_conductances_are_the_stiffness_of_a_bilinear_element():
    # The conductance between two corners is minus the integral of T grad(N1) . grad(N2) over the unit square.
    # Two Gauss points each way integrate that exactly.
    x, y = np.meshgrid(*[0.5 + np.array([-1, 1]) / np.sqrt(12)] * 2)
    own = np.array([y - 1, x - 1])  # the gradient of (1 - x) (1 - y)
    beside = np.array([1 - y, -x])  # of x (1 - y)
    opposite = np.array([y, x])  # of x y
    side, diagonal = (-(own * other).sum(axis=0).mean() for other in (beside, opposite))
    assert diagonal_conductance(900.0) == approx(900 * diagonal)
    assert side_conductance(900.0, 300.0, 500.0) == approx((900 + 300) * side)


def test_a_strip_of_one_cell_conducts_its_own_transmissivity():
    assert side_conductance(0.0, 0.0, 500.0) == approx(500)


def test_conductivities_count_in_series_and_an_inactive_node_closes_the_way():
    assert mean_transmissivity((10.0, 40.0), (4.0, 6.0)) == approx(16 * 5)
    assert mean_transmissivity((10.0, 0.0), (4.0, 6.0)) == 0
