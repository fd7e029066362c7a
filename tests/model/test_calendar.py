from datetime import date, timedelta
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from phreatic.model.calendar import Period, spin_up_steps, steps_of

month_days = st.dates(date(2020, 1, 1), date(2020, 12, 31)).map(lambda day: (day.month, day.day))


@given(st.dates(date(1999, 1, 1), date(2005, 1, 1)), st.integers(0, 900), st.integers(1, 40), *[month_days] * 3)
def test_steps_tile_the_period_and_never_straddle_a_year_or_a_season(start, length, step, new_year, first, last):
    period = Period(start, start + timedelta(length), step, new_year, (first, last))
    steps = steps_of(period)
    assert (steps[0].start, steps[-1].stop) == (0, length + 1)
    assert all(one.stop == other.start for one, other in pairwise(steps))
    for each in steps:
        assert 1 <= each.days <= step
        for day in (start + timedelta(offset) for offset in range(each.start, each.stop)):
            today = (day.month, day.day)
            assert each.year == day.year - (today < new_year)
            assert each.in_season == (first <= today <= last if first <= last else not last < today < first)


def test_an_output_date_ends_a_step_and_moves_no_other():
    period = Period(date(2020, 4, 1), date(2020, 4, 30))
    assert [step.last_day.day for step in steps_of(period, [date(2020, 4, 14)])] == [10, 14, 20, 30]


def test_spin_up_repeats_the_first_year():
    steps = spin_up_steps(Period(date(2019, 4, 1), date(2024, 3, 31)), 2)
    assert sum(step.days for step in steps) == 2 * 366
    assert steps[-1].last_day == date(2020, 3, 31)
