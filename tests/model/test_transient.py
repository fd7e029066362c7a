import doctest
import tracemalloc
from datetime import date

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from phreatic.model import transient
from phreatic.model.calendar import Step
from phreatic.model.transient import JoinedFields, TransientField

DAYS = 12
CHANGE_DAYS = (4, 8)


def step(start, stop):
    return Step(start, stop, date(2020, 1, 1), 2020, True)


@st.composite
def fields_and_tables(draw):
    """A field of any form, and its values written out on (day, cell)."""
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    cells = draw(st.integers(0, 3))
    table = np.empty((DAYS, cells))
    parts = []
    for first in [0, *sorted(draw(st.sets(st.sampled_from(CHANGE_DAYS))))]:
        base = random.normal(size=cells)
        daily = draw(st.sampled_from([None, np.broadcast_to(2.5, DAYS), random.normal(size=DAYS)]))
        pattern = draw(st.sampled_from([1.0, -2.0, random.normal(size=cells)]))
        parts.append((first, TransientField(base, daily, pattern)))
        for day in range(first, DAYS):
            table[day] = base + pattern * (0 if daily is None else daily[day])
    return parts[0][1].followed_by(parts[1:]), table


@given(st.lists(fields_and_tables(), min_size=1, max_size=4), st.permutations([(0, 4), (4, 5), (5, 8), (8, 12)]))
def test_joined_fields_give_the_written_out_values_for_steps_in_any_order(pairs, steps):
    joined = JoinedFields([field for field, _ in pairs])
    table = np.hstack([table for _, table in pairs])
    for start, stop in steps:
        assert joined.mean_over(step(start, stop)) == approx(table[start:stop].mean(axis=0))
        assert joined.values_on(stop - 1) == approx(table[stop - 1])


@given(fields_and_tables())
def test_a_selection_of_cells_keeps_their_values_on_every_day(pair):
    field, table = pair
    chosen = np.arange(table.shape[1]) % 2 == 0
    selected = field.select(chosen)
    for day in range(DAYS):
        assert selected.values_on(day) == approx(table[day, chosen])


def test_mean_and_highest_value_follow_the_sign_of_the_pattern():
    field = TransientField(np.array([10.0, 10.0]), np.array([1.0, 2.0, 6.0]), np.array([1.0, -2.0]))
    assert field.mean() == approx([13, 4])
    assert field.highest() == approx([16, 8])


def test_a_part_that_returns_is_changed_once_and_stays_shared():
    summer, winter = TransientField(np.zeros(2)), TransientField(np.ones(2))
    field = winter.followed_by([(1, summer), (2, winter), (3, summer)])
    raised = field.map_parts(lambda part: TransientField(part.base + 5))
    assert [raised.values_on(day)[0] for day in range(4)] == [6, 5, 6, 5]
    assert raised.part_on(1) is raised.part_on(3)


def test_memory_does_not_grow_with_days_times_cells():
    # Written out, these would take 36,500 x 20,000 x 8 bytes, or 5.8 GB.
    days, series = 36_500, np.linspace(0, 1, 36_500)
    summer, winter = TransientField(np.zeros(10_000), series), TransientField(np.ones(10_000))
    seasonal = winter.followed_by([(day, winter if day % 360 else summer) for day in range(180, days, 180)])
    wells = [TransientField.product(np.full(10, 0.1), np.broadcast_to(float(rate), days)) for rate in range(1000)]
    tracemalloc.start()
    joined = JoinedFields([seasonal, *wells])
    for start in range(0, days, 3600):
        joined.mean_over(step(start, start + 10))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3e6


def test_the_example_in_the_docstring_holds():
    result = doctest.testmod(transient)
    assert result.attempted
    assert not result.failed
