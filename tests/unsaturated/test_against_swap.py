"""The columns against twelve runs of SWAP. Each bound lies just above the error that the docs report.

Errors of the water table are in cm, and those of the relative transpiration in percentage points.
"""

import pytest
import swap_columns


@pytest.fixture
def folder(shared):
    return shared / "data/swap-columns"


def test_daily_steps_follow_the_twelve_swap_columns(folder):
    errors = swap_columns.errors(folder, step=1)
    assert len(errors) == 12
    assert errors.water_table.median() <= 1.45
    assert errors.water_table.max() <= 6.2
    assert errors.transpiration.abs().max() <= 1


def test_ten_day_steps_follow_them_less_closely(folder):
    errors = swap_columns.errors(folder, step=10)
    assert errors.water_table.median() <= 4.3
    assert errors.water_table.max() <= 12.5
    assert errors.transpiration.abs().max() <= 2


def test_the_thesis_scheme_follows_them_more_loosely(folder):
    errors = swap_columns.errors(folder, step=1, column="de-laat")
    assert errors.water_table.median() <= 5.5
    assert errors.water_table.max() <= 14.8
    assert errors.transpiration.abs().median() <= 2.1
    assert errors.transpiration.abs().max() <= 12.7


@pytest.mark.parametrize(
    ("name", "water_table_bound", "transpiration_bound"),
    [("B02_O02_h250", 0.5, 1), ("B08_O10_h100", 2.3, 0.2), ("B08_O10_h150", 2.1, 0.2), ("B08_O10_h250", 2.7, 0.2)],
)
def test_the_richards_column_follows_the_hardest_of_them_closely(folder, name, water_table_bound, transpiration_bound):
    water_table, transpiration = swap_columns.errors_of(folder / f"{name}.json", step=1, column="richards")
    assert water_table <= water_table_bound
    assert abs(transpiration) <= transpiration_bound
