"""On a linear model, where the true spread of the fit follows from the true covariance of the errors."""

from dataclasses import replace

import numpy as np
import pytest

from phreatic.studies.calibrate.intervals import confidence_intervals
from phreatic.studies.calibrate.objective import Objective, ObservedHeads

WELLS = np.repeat(np.arange(3), 20)
DAYS = np.sort(np.random.default_rng(1).choice(np.arange(20, 720, 15), (3, 20), replace=True) + np.arange(20)).ravel()
JACOBIAN = np.c_[np.ones(len(DAYS)), np.sin(2 * np.pi * DAYS / 365), WELLS == 0]
SAME_WELL = WELLS[:, None] == WELLS


def fit_with_intervals(errors, jacobian=JACOBIAN, wells=WELLS, days=DAYS):
    """The fit's distance from the truth, and its confidence intervals."""
    readings = ObservedHeads(wells, days, errors, 500.0 * np.c_[wells, wells])
    roots = np.sqrt(readings.weights())
    miss = np.linalg.lstsq(roots[:, None] * jacobian, roots * errors, rcond=None)[0]
    objective = replace(Objective(readings, roots**2, False), rejects_outliers=True).scaled_to(jacobian @ miss)
    return miss, confidence_intervals(objective, jacobian @ miss, jacobian)


def lasting(memory):
    return np.exp(-abs(DAYS[:, None] - DAYS) / memory)


def test_intervals_hold_the_truth_when_errors_last_a_quarter_of_the_record_and_wells_share_them():
    covariance = 0.02**2 * lasting(180) * (1 + SAME_WELL) / 2 + 0.005**2 * np.eye(len(DAYS))
    repeats = [
        fit_with_intervals(each) for each in np.random.default_rng(0).multivariate_normal(0 * DAYS, covariance, 40)
    ]
    misses, half_widths = np.array([(miss, each.half_widths) for miss, each in repeats]).transpose(1, 0, 2)
    assert ((abs(misses) < half_widths).mean(axis=0) >= 0.85).all()
    fit = np.linalg.pinv(JACOBIAN)
    assert (np.median(half_widths, axis=0) < 2 * 1.96 * np.sqrt(np.diag(fit @ covariance @ fit.T))).all()


def test_with_independent_errors_an_interval_is_little_wider_than_the_textbook_one():
    days, random = np.arange(14, 2800, 14), np.random.default_rng(0)
    jacobian = np.sin(2 * np.pi * days / 365)[:, None]
    _, found = fit_with_intervals(random.normal(0, 0.02, len(days)), jacobian, 0 * days, days)
    assert found.half_widths == pytest.approx([1.96 * 0.02 / np.linalg.norm(jacobian)], rel=0.2)


def test_the_offsets_of_wells_count_as_one_error_each_however_many_heads_they_have():
    wells, random = np.repeat(np.arange(40), 20), np.random.default_rng(0)
    offsets = random.normal(0, 0.1, 40)
    errors = offsets[wells] + random.normal(0, 0.01, len(wells))
    _, found = fit_with_intervals(errors, np.ones((len(wells), 1)), wells, np.tile(np.arange(14, 281, 14), 40))
    assert found.half_widths == pytest.approx([1.96 * offsets.std() / np.sqrt(40)], rel=0.3)


def test_a_parameter_that_rests_on_a_noisy_well_gets_the_wider_interval():
    wells, days = np.repeat([0, 1], 100), np.tile(np.arange(14, 1401, 14), 2)
    jacobian = np.eye(2)[wells] * np.sin(2 * np.pi * days / 365)[:, None]
    _, found = fit_with_intervals(
        np.random.default_rng(0).normal(0, np.array([0.01, 0.04])[wells]), jacobian, wells, days
    )
    assert found.half_widths[1] > 2 * found.half_widths[0]


def test_parameters_without_effect_or_with_the_same_effect_are_not_fixed():
    errors = np.random.default_rng(0).normal(0, 0.02, len(DAYS))
    _, found = fit_with_intervals(errors, np.c_[JACOBIAN[:, [0, 1, 1]], 0 * DAYS])
    assert list(found.half_widths > 0.5) == [False, True, True, True]
    assert found.correlations[1, 2] < -0.99


def test_no_more_heads_than_parameters_fix_nothing():
    _, found = fit_with_intervals(np.array([0.01, 0.03]), np.eye(2), np.array([0, 1]), np.array([10, 10]))
    assert (found.half_widths > 0.5).all()
