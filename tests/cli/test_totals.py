"""Totals through the command, against sums of the input tables that pandas makes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

REGION = """
grid = {{ crs = "EPSG:28992", bounds = [200000, 450000, 200500, 450400], cell_size = 100 }}
period = {{ start = 2015-11-17, end = 2017-03-05, step = {step}, year_start = "{year_start}", season = {season} }}
surface = {{ elevation = 20, soil = "B02/O02" }}
aquifer = {{ transmissivity = 500 }}
boundary = {{ depth = 2 }}
initial = {{ depth = 2, spin_up_years = 1 }}
weather = {{ file = "weather.csv" }}
wells = [{{ name = "A", x = 200230, y = 450210, rate = {{ file = "pumping.csv", unit = "{unit}" }} }}]
output = {{ dates = [2016-02-29], steps = true, maps = [], report = false }}
scenarios.more.scale = 1.5
"""
M3_PER_MM = 500 * 400 / 1000
DAYS = pd.date_range("2015-10-01", "2017-03-31")
PERIOD = slice("2015-11-17", "2017-03-05")
RANDOM = np.random.default_rng(4)
RAIN = pd.Series(RANDOM.integers(0, 7, len(DAYS)), DAYS)
MONTHLY = pd.Series(RANDOM.integers(0, 400, 18), pd.date_range("2015-10-01", periods=18, freq="MS"))


def run(run_region, step=10, year_start="01-01", season=("04-01", "09-30"), unit="m3/d"):
    run_region(
        REGION.format(step=step, year_start=year_start, season=list(season), unit=unit),
        weather=[
            ("date", "precipitation", "reference_evapotranspiration"),
            *((day.date(), rain, 1) for day, rain in RAIN.items()),
        ],
        pumping=[("date", "A"), *((day.date(), rate) for day, rate in MONTHLY.items())],
    )


@pytest.mark.parametrize(
    ("step", "year_start", "season"),
    [
        (1, "01-01", ("04-01", "09-30")),
        (7, "03-01", ("03-01", "08-15")),
        (10, "04-01", ("04-01", "09-30")),
        (45, "10-15", ("11-01", "02-29")),
        (366, "01-01", ("12-01", "02-28")),
    ],
)
def test_rain_and_pumping_equal_the_tables_in_every_year_and_season(run_region, tmp_path, step, year_start, season):
    run(run_region, step, year_start, season)
    daily = pd.DataFrame({"days": 1, "rain": RAIN, "pumped": MONTHLY.reindex(DAYS).ffill()})[PERIOD]
    month_day = daily.index.strftime("%m-%d")
    daily["year"] = daily.index.year - (month_day < year_start)
    after, before = month_day >= season[0], month_day <= season[1]
    in_season = after & before if season[0] < season[1] else after | before
    comparison = pd.read_csv(tmp_path / "out/comparison.csv", index_col="scenario")
    for scenario, scale in (("baseline", 1), ("more", 1.5)):
        balance = pd.read_csv(tmp_path / "out" / scenario / "water_balance.csv", index_col="year")
        assert balance.residual_mm.abs().max() < 0.01
        for period, days in (("year", daily), ("season", daily[in_season])):
            written, wanted = balance[balance.period == period], days.groupby("year").sum()
            assert written.days.to_dict() == wanted.days.to_dict()
            assert written.precipitation_mm.values == pytest.approx(wanted.rain.values, abs=1e-3)
            assert written.extraction_mm.values == pytest.approx(scale * wanted.pumped.values / M3_PER_MM, abs=1e-3)
        assert comparison.pumped_m3_yr[scenario] == pytest.approx(scale * daily.pumped.mean() * 365.25)
    with xr.open_dataset(tmp_path / "out/baseline/steps.nc") as steps:
        lengths = np.diff(np.r_[np.datetime64("2015-11-16"), steps.time.values.astype("datetime64[D]")]).astype(int)
        assert lengths.sum() == len(daily)
        assert steps.extraction.mean(("y", "x")).values @ lengths * M3_PER_MM == pytest.approx(daily.pumped.sum())
    with xr.open_dataset(tmp_path / "out/baseline/results.nc") as years:
        assert years.extraction.mean(("y", "x")).sum().item() * M3_PER_MM == pytest.approx(daily.pumped.sum())


def test_monthly_volumes_are_pumped_in_their_own_months(run_region, tmp_path):
    run(run_region, unit="m3/month")
    balance = pd.read_csv(tmp_path / "out/baseline/water_balance.csv", index_col=["year", "period"])
    pumped = balance.extraction_mm * M3_PER_MM
    assert pumped[2016, "year"] == pytest.approx(MONTHLY["2016"].sum(), abs=0.02)
    assert pumped[2016, "season"] == pytest.approx(MONTHLY["2016-04":"2016-09"].sum(), abs=0.02)
