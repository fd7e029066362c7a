import pytest
import swap_columns


@pytest.fixture
def folder(shared):
    return shared / "data/swap-columns"


def test_daily_steps_follow_the_twelve_swap_columns(folder):
    errors = swap_columns.errors(folder, step=1)
    assert len(errors) == 12
    assert errors.water_table.median() <= 4
    assert errors.water_table.max() <= 8
    assert errors.transpiration.abs().max() <= 3


def test_ten_day_steps_follow_their_transpiration(folder):
    assert swap_columns.errors(folder, step=10).transpiration.abs().max() <= 5


def test_the_thesis_scheme_follows_them_more_loosely(folder):
    errors = swap_columns.errors(folder, step=1, column="de-laat")
    assert errors.water_table.median() <= 6
    assert errors.water_table.max() <= 15
    assert errors.transpiration.abs().median() <= 3


@pytest.mark.parametrize("name", ["B02_O02_h250", "B08_O10_h100", "B08_O10_h150", "B08_O10_h250"])
def test_the_richards_column_follows_the_hardest_of_them_closely(folder, name):
    water_table, transpiration = swap_columns.errors_of(folder / f"{name}.json", step=1, column="richards")
    assert water_table <= 3
    assert abs(transpiration) <= 1.5
