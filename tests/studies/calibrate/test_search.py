"""On formulas in the model's place, whose best parameters are known."""

import numpy as np
import pytest

from phreatic.studies.calibrate.forward_model import ForwardModel
from phreatic.studies.calibrate.objective import Objective, ObservedHeads
from phreatic.studies.calibrate.search import Search

DAYS = np.arange(14, 1400, 14)
SEASON = np.sin(2 * np.pi * DAYS / 365)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(DAYS))


def search(model, heads, start, days=DAYS, wells=0, offsets=False):
    """The best position, and all that were run."""
    readings = ObservedHeads(np.broadcast_to(wells, len(days)), days, heads, np.zeros((len(days), 2)))
    tried = []

    def simulate(positions, label):
        tried.extend(positions)
        return [model(position) for position in positions]

    objective = Objective(readings, readings.weights(), offsets)
    return Search(ForwardModel(simulate, len(start)), objective, np.array(start, float)).run(), np.array(tried)


def wave(position):
    return position[0] + position[1] * SEASON


def drained(position):
    """A drain that cuts off the peaks only if it lies in the lowest fifth of its range."""
    return SEASON - position[1] * np.maximum(SEASON - 5 * position[0], 0)


@pytest.mark.parametrize("start", [(0, 0), (1, 1), (0, 1), (0.5, 0.5)])
def test_a_start_on_the_bounds_finds_the_truth_in_few_runs_within_them(start):
    found, tried = search(wave, wave((0.3, 0.8)) + NOISE, start)
    assert found == pytest.approx((0.3, 0.8), abs=0.01)
    assert tried.min() >= 0
    assert tried.max() <= 1
    assert len(tried) < 50


def test_a_truth_beyond_a_bound_gives_the_bound():
    found, _ = search(wave, wave((0.3, 1.2)) + NOISE, (0.5, 0.5))
    assert found[1] == pytest.approx(1, abs=0.001)


def test_a_drain_that_is_dry_at_the_start_is_found():
    found, _ = search(drained, drained((0.06, 0.7)) + NOISE, (0.9, 0.2))
    assert found == pytest.approx((0.06, 0.7), abs=0.03)


def test_the_deeper_of_two_minima_is_found_from_within_the_other():
    def two_dips(position):
        return SEASON * (1 - np.exp(-(((position[0] - 0.8) / 0.15) ** 2)) - np.exp(-((position[0] / 0.2) ** 2)) / 2)

    found, _ = search(two_dips, NOISE, (0.0,))
    assert found == pytest.approx([0.8], abs=0.02)


def test_millimetres_of_noise_in_the_model_do_not_stop_the_search():
    def rough(position):
        return wave(position) + 0.001 * np.sin(1e7 * position.sum() + DAYS)

    found, _ = search(rough, wave((0.3, 0.8)) + NOISE, (0.9, 0.1))
    assert found == pytest.approx((0.3, 0.8), abs=0.01)


def test_a_parameter_without_effect_stays_at_the_start():
    found, _ = search(wave, wave((0.3, 0.8)) + NOISE, (0.5, 0.5, 0.25))
    assert found == pytest.approx((0.3, 0.8, 0.25), abs=0.01)


def test_failed_runs_are_passed_over_even_at_the_start_and_beside_the_truth():
    found, _ = search(lambda at: wave(at) if at[0] < 0.31 else None, wave((0.3, 0.8)) + NOISE, (0.9, 0.5))
    assert found == pytest.approx((0.3, 0.8), abs=0.01)
    assert search(lambda at: None, NOISE, (0.5, 0.5))[0] is None


def test_a_fifth_of_the_heads_a_metre_too_high_move_the_fit_by_less_than_a_centimetre():
    found, _ = search(wave, wave((0.3, 0.8)) + NOISE + (DAYS % 5 == 0), (0.5, 0.5))
    assert found == pytest.approx((0.3, 0.8), abs=0.01)


@pytest.mark.parametrize("wells", ["two", "one"])
def test_a_daily_record_counts_as_much_as_a_fortnightly_one_of_the_same_length(wells):
    days = np.r_[DAYS, 1400 + np.arange(14, 1400)]
    is_daily = days > 1400
    heads, owners = np.where(is_daily, 0.6, 0.4), is_daily * (wells == "two")
    found, _ = search(lambda at: np.full(len(days), at[0]), heads, (0.1,), days, owners)
    assert found == pytest.approx([0.5], abs=0.005)


def test_with_offsets_only_the_fluctuations_are_fitted():
    def two_wells(position):
        return np.r_[position[0] * (1 + SEASON), position[0] * SEASON]

    heads = two_wells([0.6]) + np.r_[NOISE + 0.5, NOISE[::-1] - 0.2]
    found, _ = search(two_wells, heads, (0.1,), np.tile(DAYS, 2), np.repeat([0, 1], len(DAYS)), offsets=True)
    assert found == pytest.approx([0.6], abs=0.01)
