"""Agencies' files as published, against the figures of their descriptions or a reading by pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phreatic.inputs import load

DRY = "\nreference_evapotranspiration = 1"


@pytest.fixture
def data(shared):
    return (shared / "data").as_posix()


def weather(folder, keys, start, end):
    return folder.region(weather=keys, period=f"start = {start}\nend = {end}").weather.classes[0]


def knmi(path, skipped):
    options = {"skiprows": skipped, "skipinitialspace": True, "index_col": False, "low_memory": False}
    table = pd.read_csv(path, **options).rename(columns=str.strip).dropna(subset="YYYYMMDD")
    return table.set_index(pd.to_datetime(table["YYYYMMDD"].astype(int).astype(str)))


@pytest.mark.filterwarnings("ignore:Length of header")
@pytest.mark.parametrize("name", ["etmgeg_260.txt", "etmgeg_290.zip"])
def test_a_knmi_station_is_read_zipped_or_not(folder, data, name):
    found = weather(folder, f'file = "{data}/nl-weather/{name}"', "1996-01-01", "1996-12-31")
    table = knmi(f"{data}/nl-weather/{name}", 47).loc["1996"]
    assert_allclose(found.precipitation, table["RH"].clip(lower=0) / 10_000)
    assert_allclose([found.temperature, found.temperature_min, found.wind_speed], table[["TG", "TN", "FG"]].T / 10)
    assert_allclose(found.radiation, table["Q"] / 100)


def test_twenthe_with_the_gauge_at_lettele_gives_the_gauges_years_a_day_earlier(folder, data):
    keys = f'file = "{data}/nl-weather/etmgeg_290.zip"\nprecipitation = "{data}/nl-weather/neerslaggeg_LETTELE_681.txt"'
    found = weather(folder, keys, "1971-12-31", "1976-12-30")
    years = pd.Series(found.precipitation * 1000, found.dates + 1).resample("YS").sum()
    assert_allclose(years, [702, 702, 767, 613, 592], atol=0.51)
    assert found.radiation is None and found.sunshine.min() == 0


def test_a_gauges_rain_falls_on_the_day_before_it_is_emptied(folder, data):
    keys = f'precipitation = "{data}/nl-oostrum/precipitation_st_anthonis.txt"{DRY}'
    assert_allclose(weather(folder, keys, "1919-07-10", "1919-07-12").precipitation, [0.0105, 0, 0.0034])


def test_series_in_metres_a_day_warn_until_their_unit_is_stated(folder, data):
    files = {
        "precipitation": "nl-wells/RD Weerselo.csv",
        "reference_evapotranspiration": "nl-oostrum/EV24 Eindhoven.csv",
    }
    keys = "\n".join(f'{name} = {{ file = "{data}/{file}", unit = "m/d" }}' for name, file in files.items())
    found = weather(folder, keys, "2018-01-01", "2018-12-31")
    for name, file in files.items():
        table = pd.read_csv(f"{data}/{file}", index_col=0, parse_dates=True)
        assert_allclose(getattr(found, name), table.loc["2018"].iloc[:, 0])
    assert found.reference == "makkink"
    bare = folder.load(weather=keys.replace(', unit = "m/d"', ""), period="start = 2018-01-01\nend = 2018-12-31")
    for file in files.values():
        assert any(file.split("/")[1] in warning and "Is it in m/d" in warning for warning in bare.warnings)


def test_daily_abstraction_keeps_its_total(folder, data):
    file = f"{data}/nl-oostrum/abstraction_vierlingsbeek_daily.csv"
    entry = f'[[wells]]\nx = 200150\ny = 400150\nrate = "{file}"'
    (well,) = folder.region(entry, period="start = 1965-02-01\nend = 2012-12-31").wells
    assert_allclose(well.rate, pd.read_csv(file)[" Discharge"])


@pytest.mark.parametrize(
    ("file", "x", "y", "surface", "median_depth"),
    [
        ("nl-oostrum/B46D0805001_1.csv", 194647, 400445, 18.57, 2.05),
        ("nl-oostrum/B46D0731001_1.csv", 194682, 401054, 17.78, 1.85),
        ("nl-oostrum/B52B0390_001_full.csv", 195003, 399825, 19.21, 1.97),
        ("nl-oostrum/B46C0191_001_full.csv", 189351, 404578, 17.41, 2.31),
        ("nl-wells/B41A0171_001_full.csv", 221210, 441470, 15.49, 1.57),
        ("nl-wells/B27H0042_001_full.csv", 211150, 480230, 5.13, 1.39),
        ("nl-wells/B33F0080001_1.csv", 213260, 473900, 6.92, 1.33),
        ("nl-wells/B28H1804001_1.csv", 256559, 485068, 19.44, 0.01),
    ],
)
def test_both_dinoloket_exports_give_heads_above_datum(folder, shared, data, file, x, y, surface, median_depth):
    grid = f"crs = 28992\nbounds = [{x - 50}, {y - 50}, {x + 50}, {y + 50}]\ncell_size = 100"
    tables = {"grid": grid, "period": "start = 1960-01-01\nend = 2020-01-01"}
    (point,) = folder.region(f'[[observations]]\nfile = "{data}/{file}"', **tables).observations
    assert (point.name, point.x, point.y) == (file.split("/")[1][:8], x, y)
    assert surface - np.median(point.heads) == pytest.approx(median_depth, abs=0.1)
    lines = (shared / "data" / file).read_text().splitlines()
    start = next(number for number, line in enumerate(lines) if "Peildatum" in line)
    table = pd.read_csv(f"{data}/{file}", skiprows=start + 1, header=None, usecols=[2, 5, 6, 7]).dropna(subset=5)
    table = table[(table[6] != "D") & (table[7] != "droog")]
    assert_allclose(point.heads, table[5] / 100)
    assert (point.dates == pd.to_datetime(table[2], format="%d-%m-%Y").to_numpy()).all()


def test_noaa_inches_and_fahrenheit_need_no_keys(folder, data):
    file = f"{data}/wi-plainfield/hancock_ppt_19030101_20210305.csv"
    found = weather(folder, f'file = "{file}"\nfill_gaps = true', "2011-01-01", "2011-12-31")
    table = pd.read_csv(file, index_col="DATE", parse_dates=True).reindex(found.dates)
    assert_allclose(found.precipitation, table["PRCP"].fillna(0) * 0.0254)
    known = table["TMAX"].notna()
    assert_allclose(found.temperature_max[known], (table["TMAX"][known] - 32) / 1.8, atol=1e-9)


def test_hancocks_hours_become_days(folder, data):
    file = f"{data}/wi-plainfield/weather.csv"
    columns = {"precipitation": "P", "temperature": "atmp", "relative_humidity": "RH", "radiation": "Rs"}
    keys = f'file = "{file}"\n' + "".join(f'{name}.column = "{column}"\n' for name, column in columns.items())
    found = weather(folder, keys, "2019-01-01", "2019-12-31")
    days = pd.read_csv(file, index_col=0, parse_dates=True).loc["2019"].resample("D")
    assert_allclose([found.precipitation * 1000, found.radiation], days.sum()[["P", "Rs"]].T, atol=1e-9)
    assert_allclose([found.temperature, found.relative_humidity], days.mean()[["atmp", "RH"]].T, atol=1e-9)
    assert_allclose(found.temperature_min, days.min()["atmp"])


def test_plainfield_has_its_pumping_and_its_observed_heads(shared, data):
    region = load(shared / "regions/plainfield.toml").baseline
    pumping = pd.read_csv(f"{data}/wi-plainfield/pumping.csv", index_col=0, parse_dates=True).loc["2011":]
    volumes = pumping.mul(pumping.index.days_in_month, axis=0).sum() * 0.003785411784
    assert {well.name: well.rate.sum() for well in region.wells} == pytest.approx(volumes.to_dict())
    heads = pd.read_csv(f"{data}/wi-plainfield/observations.csv").query("date < '2019'").groupby("name")["head"]
    found = {point.name: point.heads.mean() for point in region.observations if len(point.heads)}
    assert found == pytest.approx(heads.mean().to_dict())
