import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from builders import START, Builder, run

from phreatic.analysis.fit import fit_of, pair_heads
from phreatic.model.region import ObservationPoint


def paired(days, heads):
    """A closed cell that starts at -2 m and rises by 2 mm / 0.1 = 2 cm a day, in steps of 10, 10 and 5 days."""
    build = Builder(days=25)
    point = ObservationPoint("well", 50.0, 50.0, np.datetime64(START) + np.array(days), np.array(heads, float))
    region = build.region(head=-2, rain=2, specific_yield=0.1, observations=(replace(build.point(), x=20), point))
    [pairs] = pair_heads(region, run(region)["baseline"])
    return pairs


def test_a_head_is_that_at_the_end_of_its_day_also_in_the_first_and_the_last_short_step():
    pairs = paired([-1, 0, 4, 9, 13, 24, 25], np.arange(7))
    assert pairs.observed.tolist() == [1, 2, 3, 4, 5]
    assert pairs.simulated == pytest.approx([-1.98, -1.90, -1.80, -1.72, -1.50], abs=1e-4)


def test_the_figures_are_those_worked_by_hand():
    # Simulated -1.9, -1.8, -1.7; errors 0.3, 0.2, 0.1; the observations' squared deviations sum to 0.08.
    fit = fit_of(paired([4, 9, 14], [-2.2, -2.0, -1.8]))
    assert (fit.count, fit.bias, fit.mae) == pytest.approx((3, 0.2, 0.2), abs=1e-4)
    assert (fit.rmse, fit.rmse_unbiased) == pytest.approx((math.sqrt(0.14 / 3), math.sqrt(0.02 / 3)), abs=1e-4)
    assert (fit.efficiency, fit.efficiency_unbiased) == pytest.approx((1 - 0.14 / 0.08, 1 - 0.02 / 0.08), abs=1e-3)


@pytest.mark.parametrize("days", [[4], [3, 4, 5]])
def test_heads_that_never_change_have_a_bias_but_no_efficiency(days):
    fit = fit_of(paired(days, [-0.1] * len(days)))
    assert fit.bias == pytest.approx(-1.8, abs=1e-4)
    assert np.isnan([fit.efficiency, fit.efficiency_unbiased]).all()


def test_a_well_observed_only_outside_the_period_has_no_figures():
    count, *figures = astuple(fit_of(paired([-300, 400], [1, 2])))[3:]
    assert count == 0
    assert np.isnan(figures).all()
