"""Each measure as a scenario, through the command, on a sandy region in a climate with dry summers."""

import pandas as pd
import pytest
import xarray as xr

from phreatic.cli import main

REGION = """
[grid]
crs = "EPSG:28992"
bounds = [200000, 400000, 200500, 400500]
cell_size = 100
[period]
start = 2018-04-01
end = 2020-03-31
[surface]
elevation = 10
soil = "B02/O02"
[aquifer]
transmissivity = 200
leakage = { depth = 2, resistance = 500 }
[initial]
depth = 2
[[drainage]]
name = "ditches"
depth = 1.2
resistance = 100
[weather]
precipitation = 2
temperature_min = 8
temperature_max = 20
precipitation_factor = [2, 2, 2, 0.5, 0.2, 0.2, 0.2, 0.2, 0.5, 2, 2, 2]
[output]
maps = []
report = false

[[scenarios.pumped.irrigation]]
[[scenarios.supplied.irrigation]]
source = "external"
capacity = "0.5 mm/d"
season = ["07-01", "07-31"]
[[scenarios.basin.infiltration]]
x = 200250
y = 400250
rate = 100
[[scenarios.weirs.drainage]]
name = "ditches"
depth = [{ from = "02-01", value = 0.4 }, { from = "10-01", value = 1.2 }]
[scenarios.rotation.surface]
land_use = [{ from = 2019-04-01, value = "deciduous" }, { from = 2019-08-15, value = "bare" }]
[[scenarios.heath.land_use_changes]]
land_use = "grass"
to = "heath"
[scenarios.warmer.weather]
evapotranspiration_factor = [1, 1, 1, 1.2, 1.2, 1.2, 1.2, 1.2, 1.2, 1, 1, 1]
precipitation_factor = 0.5
[scenarios.by_reference.weather]
method = "reference"
reference_evapotranspiration = 2
evapotranspiration_factor = "110 %"
"""
SCENARIOS = ["baseline", "pumped", "supplied", "basin", "weirs", "rotation", "heath", "warmer", "by_reference"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("management")
    (folder / "region.toml").write_text(REGION)
    with pytest.raises(SystemExit) as stop:
        main(["run", str(folder / "region.toml"), "--out", str(folder / "out")])
    assert stop.value.code == 0
    return folder / "out"


def balance(out, scenario, period="year"):
    table = pd.read_csv(out / scenario / "water_balance.csv")
    return table[table.period == period].set_index("year")


def mean(out, scenario, quantity):
    return xr.load_dataset(out / scenario / "results.nc")[quantity].mean(["x", "y"]).values


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_balance_closes(out, scenario):
    table = pd.read_csv(out / scenario / "water_balance.csv")
    sinks = ["evapotranspiration", "runoff", "drainage", "streams", "leakage", "boundary", "extraction"]
    left = table.precipitation_mm + table.irrigation_mm - sum(table[f"{term}_mm"] for term in sinks)
    assert left.values == pytest.approx(table.storage_change_mm.values, abs=0.01)


def test_sprinkling_from_groundwater_raises_relative_evapotranspiration_and_lowers_the_water_table(out):
    assert (mean(out, "pumped", "relative_evapotranspiration_loss") < -10).all()
    assert (mean(out, "pumped", "drawdown") > 0.05).all()
    assert list(balance(out, "pumped").extraction_mm) == list(balance(out, "pumped").irrigation_mm)


def test_external_water_is_not_pumped_and_keeps_to_its_capacity_and_season(out):
    table = balance(out, "supplied")
    assert not table.extraction_mm.any()
    assert table.irrigation_mm.values == pytest.approx(31 * 0.5, abs=0.01)


def test_a_basin_brings_its_rate_and_raises_the_water_table(out):
    table = balance(out, "basin")
    assert table.irrigation_mm.values == pytest.approx(100 * table.days.values / 500**2 * 1000, abs=0.001)
    assert (mean(out, "basin", "drawdown") < 0).all()


def test_raised_weirs_hold_water_back(out):
    assert balance(out, "weirs").drainage_mm.sum() < balance(out, "baseline").drainage_mm.sum() - 1


def test_a_dated_land_use_changes_nothing_before_its_date(out):
    change = balance(out, "rotation").evapotranspiration_mm - balance(out, "baseline").evapotranspiration_mm
    assert change[2018] == 0
    assert abs(change[2019]) > 10


def test_heath_asks_less_water_than_grass(out):
    demand = "potential_evapotranspiration"
    assert (mean(out, "heath", demand) < 0.9 * mean(out, "baseline", demand)).all()


def test_climate_factors_scale_rain_and_demand_under_both_methods(out):
    assert balance(out, "warmer").precipitation_mm.tolist() == pytest.approx([365, 366])
    assert mean(out, "by_reference", "potential_evapotranspiration") == pytest.approx([2.2 * 365, 2.2 * 366])
    demand = "potential_evapotranspiration"
    ratio = mean(out, "warmer", demand) / mean(out, "baseline", demand)
    assert ((ratio > 1.1) & (ratio < 1.2)).all()  # the summer has more than half of the year's
