"""The Klooster example, as a user meets it: copied out by the command, then run."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from geopandas.testing import assert_geodataframe_equal

from phreatic.cli.example import copy_example
from phreatic.errors import InputError

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "gis_inputs" / "klooster"
SCENARIOS = ["baseline", "extraction", "two_sites"]

# de Laat (1980), Tables 5a and 6a, in cm for 1971 to 1976.
RAIN = {"year": [50.8, 73.6, 67.5, 91.5, 60.9, 33.1], "season": [27.7, 50.1, 25.5, 36.7, 28.1, 16.5]}
EXTRACTION = {"year": [4.7, 5.1, 6.3, 5.5, 5.9, 4.8], "season": [2.2, 2.4, 2.9, 2.9, 2.8, 3.3]}


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    phreatic = Path(sysconfig.get_path("scripts"), "phreatic")
    run(phreatic, "example", "copy", folder=folder)
    run(phreatic, "run", "copy/regions/klooster.toml", folder=folder)
    return folder / "reports" / "klooster"


def read_balance(results, scenario):
    return pd.read_csv(results / scenario / "water_balance.csv")


def read_map(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_balance_closes_within_a_hundredth_of_a_millimetre(results, scenario):
    balance = read_balance(results, scenario)
    inflow = balance.precipitation_mm + balance.irrigation_mm
    sinks = ["evapotranspiration", "runoff", "drainage", "streams", "leakage", "boundary", "extraction"]
    outflow = sum(balance[f"{term}_mm"] for term in sinks)
    assert len(balance) == 12
    assert (balance.residual_mm.abs() < 0.01).all()
    assert ((inflow - outflow - balance.storage_change_mm).abs() < 0.01).all()


@pytest.mark.parametrize("period", ["year", "season"])
@pytest.mark.parametrize("scenario", ["extraction", "two_sites"])
def test_rain_and_extraction_equal_the_thesis(results, scenario, period):
    balance = read_balance(results, scenario).query("period == @period")
    assert list(balance.precipitation_mm / 10) == pytest.approx(RAIN[period], abs=0.001)
    assert list(balance.extraction_mm / 10) == pytest.approx(EXTRACTION[period], abs=0.001)


def test_drawdown_is_largest_at_the_well_and_zero_on_the_held_edge(results):
    drawdown = xr.load_dataset(results / "extraction" / "results.nc").drawdown.mean("year")
    deepest = drawdown[drawdown.argmax(...)]
    assert deepest > 0
    assert (float(deepest.x), float(deepest.y)) == pytest.approx((221500, 450500), abs=50)
    assert drawdown.isel(x=[0, -1]).values == pytest.approx(0, abs=1e-6)
    assert drawdown.isel(y=[0, -1]).values == pytest.approx(0, abs=1e-6)


def test_the_report_says_that_the_example_is_a_reconstruction(results):
    assert "A reconstruction of the study area" in (results / "report.html").read_text(encoding="utf-8")


def test_the_maps_have_the_relief_transmissivity_soils_and_grass_of_the_thesis():
    transmissivity = read_map(INPUTS / "transmissivity.tif")
    soil = read_map(INPUTS / "soil.tif")
    assert np.ptp(read_map(INPUTS / "elevation.tif")) == pytest.approx(7)
    assert (transmissivity.min(), transmissivity.max()) == (1700, 3500)
    assert [np.mean(soil == code) for code in (1, 2, 3)] == pytest.approx([0.5, 0.2, 0.2])
    assert np.mean(read_map(INPUTS / "land_use.tif") == 1) == pytest.approx(0.7)


def test_the_script_reproduces_the_committed_inputs(tmp_path):
    """By content, because the bytes of a GeoTIFF or a .prj depend on the version of GDAL."""
    run(sys.executable, ROOT / "scripts" / "make_klooster.py", tmp_path, folder=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in INPUTS.iterdir()}
    for path in tmp_path.glob("*.tif"):
        with rasterio.open(path) as made, rasterio.open(INPUTS / path.name) as committed:
            assert (made.crs, made.transform) == (committed.crs, committed.transform)
            np.testing.assert_array_equal(made.read(), committed.read())
    for path in tmp_path.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(INPUTS / path.name))
    assert_geodataframe_equal(*(geopandas.read_file(folder / "streams.shp") for folder in (tmp_path, INPUTS)))


def test_copying_twice_is_harmless(tmp_path):
    assert copy_example(tmp_path) == copy_example(tmp_path) == tmp_path / "regions" / "klooster.toml"


def test_an_edited_file_is_kept_and_nothing_else_is_written(tmp_path):
    edited = tmp_path / "gis_inputs" / "klooster" / "weather.csv"
    edited.parent.mkdir(parents=True)
    edited.write_text("mine")
    with pytest.raises(InputError, match=r"weather\.csv: exists and differs"):
        copy_example(tmp_path)
    assert edited.read_text() == "mine"
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [edited]


def test_a_destination_that_is_a_file_is_bad_input(tmp_path):
    (tmp_path / "notes").write_text("")
    with pytest.raises(InputError, match="cannot write the example here"):
        copy_example(tmp_path / "notes")
