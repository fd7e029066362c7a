"""What a table says beside its dates and values: a unit in a title, and the end of each row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

WELL = '[[wells]]\nname = "North"\nx = 200150\ny = 400150\nrate = "q.csv"'
LOGGER = '[[observations]]\nname = "A"\nx = 200150\ny = 400150\nfile = "h.csv"\n'
DAYS = pd.date_range("2020-01-01", "2020-02-29")


def rates(folder, text, more=WELL):
    folder.write("q.csv", text)
    return folder.region(more).wells[0].rate


def write_weather(folder, title):
    rows = "".join(f"{day:%F},0.1,0.05\n" for day in DAYS)
    folder.write("w.csv", f"{title}\ndate,precipitation,reference_evapotranspiration\n{rows}")


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Pumping in m3/h", 240),
        ("# Abstraction 2020 (m³/h)", 240),
        ("Pumping 2020 m3/h", 240),
        ("Units:,l/s", 864),
        ("Onttrekking in m3 per uur", 240),
        ("Pumping in cubic metres per hour", 240),
        ("Withdrawals in thousands of m3/d", 10_000),
        ("Pumping in million gallons per day", 37_854.11784),
        ("Levels in cm, rates in m3/h", 240),
        ("Pumping in Brabant in 2020", 10),
        ("Well M3, licence 500 m3/h, screen at 30 m", 10),
    ],
)
def test_a_rate_takes_the_unit_of_its_title(folder, title, expected):
    assert_allclose(rates(folder, f"{title}\ndate,rate\n2020-01-01,10\n"), expected)


def test_a_note_at_the_foot_gives_a_unit_too(folder):
    assert_allclose(rates(folder, "date,rate\n2020-01-01,10\nNote: all values in m3/h\n"), 240)


def test_the_header_overrides_the_title(folder):
    assert_allclose(rates(folder, "Pumping in m3/h\ndate,rate (l/s)\n2020-01-01,10\n"), 864)


@pytest.mark.parametrize("title", ["Pump capacity in m3/h", "Pumping in m3/h\nPumping in l/s", "Brabant (m3/h)"])
def test_a_unit_that_only_may_apply_must_be_stated(folder, title):
    folder.write("q.csv", f"{title}\ndate,rate\n2020-01-01,10\n")
    assert 'line 1 mentions m3/h, which may or may not apply to "rate". State its unit' in folder.faults(WELL)


@pytest.mark.parametrize(
    ("title", "head"), [("Heads in cm NAP", 1.5), ("Depth to water in cm", 8.5), ("Heads (0.01 m)", 1.5)]
)
def test_heads_take_the_unit_and_the_direction_of_their_title(folder, title, head):
    folder.write("h.csv", f"{title}\ndate,value\n2020-01-01,150\n")
    assert_allclose(folder.region(LOGGER).observations[0].heads, head)


def test_each_weather_variable_takes_its_own_unit_from_the_title(folder):
    write_weather(folder, "Rain in inches; evaporation in cm")
    weather = folder.region(weather='file = "w.csv"').weather.classes[0]
    assert_allclose(weather.precipitation, 0.00254)
    assert_allclose(weather.reference_evapotranspiration, 0.0005)


def test_the_unit_of_rain_leaves_that_of_evaporation_in_doubt(folder):
    write_weather(folder, "Rain in inches")
    assert 'may not apply to "reference_evapotranspiration"' in folder.faults(weather='file = "w.csv"')


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\n2020-01-01,2020-01-31,10\n2020-02-01,2020-02-29,20",
        "from,to,rate\n2020-02-01,2020-03-01,20\n2020-01-01,2020-02-01,10",
        "from,to,rate\n2020-01-01,2020-01-31,10\n2020-02-01,,20",
        "Q (m3);End date;Start date\n310;31-01-2020;01-01-2020\n580;29-02-2020;01-02-2020",
        "van,tot,Q (m3)\n2020-01,2020-01,310\n2020-02,2020-03,1200",
        "start,end,Q (m3)\n2020-01-01 00:00,2020-01-31 23:59,310\n2020-02-01 00:00,2020-02-29 23:59,580",
    ],
)
def test_a_row_holds_from_its_start_to_its_end(folder, text):
    assert_allclose(rates(folder, text), np.repeat([10, 20], [31, 29]))


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("2020-01-01,2020-01-20,1\n2020-02-01,2020-02-29,2", "no row for 2020-01-21 to 2020-01-31"),
        ("2020-01-01,2020-02-10,1\n2020-02-01,2020-02-29,2", "lines 2 and 3 overlap on 2020-02-01"),
        ("2020-01-01,2020-01-31,1\n2020-02-01,2020-02-10,2", "covers 2020-01-01 to 2020-02-10"),
        ("2020-02-29,2020-01-01,1", "ends before it begins"),
    ],
)
def test_gaps_overlaps_and_an_early_end_are_refused(folder, rows, fault):
    folder.write("q.csv", f"from,to,rate\n{rows}")
    assert fault in folder.faults(WELL)


@pytest.mark.parametrize(("span", "days"), [("2020-01-11,2020-01-20", 10), ("2020-02-01,", 29), ("12,30", 60)])
def test_a_listed_well_pumps_between_its_dates_but_a_screen_is_no_date(folder, span, days):
    text = f"name,x,y,rate,from,to\nA,200150,400150,10,{span}"
    assert rates(folder, text, '[[wells]]\nfile = "q.csv"').sum() == 10 * days


@pytest.mark.parametrize(("mark", "expected"), [(",", 1200), (".", 1.2)])
def test_decimal_settles_a_dot_among_hundreds(folder, mark, expected):
    well = WELL.replace('"q.csv"', f'{{ file = "q.csv", decimal = "{mark}" }}')
    assert rates(folder, "date,rate\n2020-01-01,950\n2020-02-01,1.200", well)[-1] == expected


def test_bare_monthly_rain_is_refused_however_little(folder):
    folder.write("w.csv", "date,precipitation\n2020-01,6.2\n2020-02,2.9")
    weather = 'file = "w.csv"\nreference_evapotranspiration = 1'
    assert '"mm/month" for totals' in folder.faults(weather=weather)
    region = folder.region(weather=weather + '\nprecipitation.unit = "mm/month"')
    assert_allclose(region.weather.classes[0].precipitation * 1000, np.repeat([0.2, 0.1], [31, 29]))


@pytest.mark.parametrize(
    "text",
    [
        "date,rate\uff08m3/h\uff09\n2020-01-01,10",
        "date,rate \u33a5/h\n2020-01-01,10",
        "```csv\ndate,rate (m3/h)\n2020-01-01,10\n```",
        "from,to,rate\n,,m3/h\n2020-01-01,2020-02-29,10",
        "from,to,rate (m3/h)\n43831,43890,10",
    ],
)
def test_pasted_and_exported_tables_keep_their_unit_and_dates(folder, text):
    assert_allclose(rates(folder, text), 240)


def test_a_no_break_space_does_not_split_a_well_in_two(folder):
    folder.write("h.csv", "name,x,y,date,head\nP 1,200150,400150,2020-01-01,8\nP\u00a01,200150,400150,2020-01-02,9")
    (point,) = folder.region('[[observations]]\nfile = "h.csv"').observations
    assert point.heads.tolist() == [8, 9]


def test_ends_without_starts_are_refused(folder):
    folder.write("q.csv", "end_date,rate\n2020-01-01,1\n2020-02-10,2\n2020-03-10,3")
    assert 'Add a column "from"' in folder.faults(WELL)


def test_weather_for_spans_of_days_is_not_put_on_their_first(folder):
    folder.write("w.csv", "from,to,precipitation\n2020-01-01,2020-01-10,20\n2020-01-11,2020-02-29,90")
    weather = 'file = "w.csv"\nreference_evapotranspiration = 1\nfill_gaps = true'
    assert "line 2 stands for several days" in folder.faults(weather=weather)
