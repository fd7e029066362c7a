import swap_columns


def test_daily_steps_follow_the_twelve_swap_columns(shared):
    errors = swap_columns.errors(shared / "data/swap-columns", step=1)
    assert len(errors) == 12
    assert errors.water_table.median() <= 6
    assert errors.water_table.max() <= 15
    assert errors.transpiration.abs().median() <= 3
