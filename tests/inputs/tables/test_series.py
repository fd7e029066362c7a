import pytest
from numpy.testing import assert_allclose

WELL = '[[wells]]\nname = "North"\nx = 200150\ny = 400150\nrate = "q.csv"'
TWO_DAYS = "start = 2020-01-01\nend = 2020-01-02"


def rates(folder, text, **tables):
    folder.write("q.csv", text)
    return folder.region(WELL, **tables).wells[0].rate


@pytest.mark.parametrize("unit", ["m3", "m3/month", "m³/maand"])
@pytest.mark.parametrize("dates", [("2020-01", "2020-02", "2020-03"), ("2020-01-31", "2020-02-29", "2020-03-31")])
def test_monthly_volumes_are_pumped_in_full_in_a_leap_year(folder, unit, dates):
    text = f"date,q ({unit})\n" + "".join(f"{day},{volume}\n" for day, volume in zip(dates, (310, 58, 5), strict=True))
    assert_allclose(rates(folder, text), [10] * 31 + [2] * 29)


def test_a_yearly_volume_is_spread_over_the_days_of_its_year(folder):
    assert_allclose(rates(folder, "year,q (Mm3/yr)\n2019,1\n2020,0.366\n"), 1000)


@pytest.mark.parametrize("unit", ["m3/h", "m3"])
def test_hourly_rates_add_up_to_the_day(folder, unit):
    rows = "".join(f"2020-01-0{1 + hour // 24} {hour % 24:02}:00,{hour}\n" for hour in reversed(range(48)))
    assert_allclose(rates(folder, f"date,q [{unit}]\n{rows}", period=TWO_DAYS), [276, 852])


def test_a_mark_for_missing_values_is_not_injected(folder):
    folder.write("q.csv", "date,q\n2020-01-01,5\n2020-02-01,-9999\n")
    assert 'line 3, column "q": -9999 is a mark for a missing value' in folder.faults(WELL)


def test_a_well_does_not_take_the_column_of_another(folder):
    folder.write("q.csv", "date,North\n2020-01-01,5\n")
    assert 'wells.South: q.csv has only the rates of "North"' in folder.faults(
        f"{WELL}\n{WELL.replace('North', 'South')}"
    )


def test_a_hole_in_a_regular_table_gives_a_warning(folder):
    days = [f"2020-01-{day:02}" for day in range(1, 21)] + ["2020-02-28", "2020-02-29"]
    folder.write("q.csv", "date,q\n" + "".join(f"{day},5\n" for day in days))
    assert "no row for 39 days after 2020-01-20" in folder.load(WELL).warnings[0]


def test_levels_of_one_day_give_their_mean(folder):
    folder.write("h.csv", "date,level (cm NAP)\n2020-01-01 06:00,800\n2020-01-01 18:00,900\n2020-01-03 12:00,950\n")
    (edge,) = folder.region(boundary='level = "h.csv"', period=TWO_DAYS).boundaries
    assert edge.level.daily == pytest.approx([8.5, 9])
