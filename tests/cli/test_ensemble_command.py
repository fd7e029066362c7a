import json
import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pytest import approx

from phreatic.cli import main
from phreatic.outputs.staging import STAGING
from phreatic.studies.ensemble import member

REGION = """
grid = { crs = "EPSG:28992", bounds = [200000, 400000, 201500, 401100], cell_size = 100, area = "area.geojson" }
period = { start = 2020-04-01, end = 2020-05-30 }
surface = { elevation = 10, land_use = "grass", soil = "B02/O02" }
aquifer = { transmissivity = 500 }
boundary = { depth = 1 }
initial = { depth = 1 }
weather = { precipitation = 0, reference_evapotranspiration = 4 }
"""
PUMP = 'scenarios.pump.wells = [{ name = "A", x = 200550, y = 400650, rate = 300 }]\n'
FACTOR = '[parameters]\n"<b>T</b>" = { key = "aquifer.transmissivity", factor = [0.3, 3] }\n'
SPARE = "output = { maps = [], report = false }\n"
CORNERS = [[200000, 400000], [201200, 400000], [201500, 400500], [201500, 401100], [200000, 401100], [200000, 400000]]
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def two_shifts(lower, upper):
    """Each is possible alone. A member fails if together they take all of the 500 m2/d."""
    entry = f'{{ key = "aquifer.transmissivity", shift = [{lower}, {upper}] }}'
    return f"[parameters]\nfirst = {entry}\nmember = {entry}\n"


def run(folder, text, *options, out="out"):
    area = geopandas.GeoSeries.from_wkt([f"POLYGON (({', '.join(f'{x} {y}' for x, y in CORNERS)}))"], crs=28992)
    (folder / "area.geojson").write_text(area.to_json())
    (folder / "region.toml").write_text(text, encoding="utf-8")
    with pytest.raises(SystemExit) as stop:
        main(["run", str(folder / "region.toml"), "--out", str(folder / out), *options])
    return stop.value.code


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ensemble")
    assert run(folder, REGION + PUMP + FACTOR, "--ensemble", "24") == 0
    return folder / "out"


def test_each_map_is_a_styled_geotiff_and_in_the_netcdf_file(out):
    maps = xr.load_dataset(out / "pump/ensemble.nc")
    stems = {"drawdown": "drawdown_mean", "drawdown_max": "drawdown_max"}
    stems |= {"relative_evapotranspiration_loss": "relative_evapotranspiration_loss_mean"}
    expected = {f"{stem}_p{p:02}": maps[name].sel(percentile=p) for name, stem in stems.items() for p in (5, 50, 95)}
    inactive = xr.load_dataset(out / "pump/results.nc")["drawdown_max"].isnull()
    assert inactive.any()
    for stem, values in (expected | {"drawdown_chance": maps["drawdown_chance"]}).items():
        with rasterio.open(out / f"pump/maps/{stem}.tif") as raster:
            assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert np.array_equal(raster.read(1), values, equal_nan=True)
        assert np.array_equal(values.isnull(), inactive)
        assert (out / f"pump/maps/{stem}.qml").exists()
    assert maps["drawdown_max"].sel(percentile=50, x=200550, y=400650) == maps["drawdown_max"][1].max()
    with rasterio.open(f"netcdf:{out / 'pump/ensemble.nc'}:drawdown_chance") as raster:
        assert (raster.crs.to_epsg(), *raster.bounds) == (28992, 200000, 400000, 201500, 401100)


def test_the_table_of_members_agrees_with_the_maps_and_with_a_plain_run_of_a_member(out, tmp_path):
    members, maps = pd.read_csv(out / "ensemble.csv"), xr.load_dataset(out / "pump/ensemble.nc")
    assert members["member"].tolist() == list(range(1, 25))
    peaks = maps["drawdown_max"].max(["x", "y"]).values
    assert members["drawdown_max_m"].quantile([0.05, 0.5, 0.95]).values == approx(peaks, abs=1e-4)
    assert members["area_of_influence_ha"].mean() == approx(maps["drawdown_chance"].sum().item() / 100)
    assert pd.read_excel(out / "tables.xlsx", "ensemble")["<b>T</b>"].tolist() == members["<b>T</b>"].tolist()
    row = members.iloc[7]
    assert run(tmp_path, REGION.replace("500 }", f"{500 * row['<b>T</b>']} }}") + PUMP + SPARE) == 0
    plain = pd.read_csv(tmp_path / "out/comparison.csv").iloc[1]
    shared = [name for name in members.columns[1:] if name in plain]
    assert len(shared) == 6
    assert row[shared].tolist() == approx(plain[shared].tolist(), abs=2e-4)


def test_the_band_is_three_nested_areas_in_the_geopackage_and_in_the_finding(out):
    band = geopandas.read_file(out / "pump/maps.gpkg", layer="area_of_influence_band")
    chance = xr.load_dataset(out / "pump/ensemble.nc")["drawdown_chance"]
    assert band["chance"].tolist() == [5, 50, 95]
    assert band["area_ha"].tolist() == [(chance > level).sum() for level in (5, 50, 95)]
    assert band.geometry[0].contains(band.geometry[1]) and band.geometry[1].contains(band.geometry[2])
    assert band["area_ha"].is_unique
    page = (out / "report.html").read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")
    for area, level in zip(band["area_ha"], band["chance"], strict=True):
        assert f" {area:.0f} ha (chance over {level:.0f} %)" in page
    assert "1 parameter drawn evenly between the bounds. They show only the doubt in that parameter." in page
    assert "<b>T</b>" not in page


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH")
def test_the_report_opens_on_the_band_and_shows_the_percentiles(out):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        page, errors = driver.chromium.launch(executable_path=CHROMIUM).new_page(offline=True), []
        page.on("pageerror", errors.append)
        page.goto((out / "report.html").as_uri())
        page.wait_for_selector("#viewer[aria-busy=false]")
        assert page.inner_text("#viewer h3").startswith("Chance of drawdown over 5 cm")
        assert "5 %" in page.locator("#viewer .label.level").all_inner_texts()
        assert page.locator("#uncertainty svg:visible:has(image)", has_text="Coordinates in metres").count() == 9
        band = (lines := page.locator("#viewer path.contours").first).get_attribute("d").split("M")
        for control, option in (("quantity", "drawdown"), ("period", "max_p95")):
            page.select_option(f"#{control}", option)
            page.wait_for_selector("#viewer[aria-busy=false]")
        assert band[1] in lines.get_attribute("d").split("M")  # its outer edge is this map's line of 5 cm
        box = (frame := page.locator("#viewer .map")).bounding_box()
        frame.hover(position={"x": box["width"] * 5.5 / 15, "y": box["height"] * 4.5 / 11})
        peak = xr.load_dataset(out / "pump/ensemble.nc")["drawdown_max"].sel(percentile=95).max()
        assert page.inner_text("#viewer output") == f"{peak:.2f} m"
        assert errors == []


def test_a_later_plain_run_leaves_nothing_of_the_ensemble(out, tmp_path):
    shutil.copytree(out, tmp_path / "out")
    for folder in ("out", "fresh"):
        assert run(tmp_path, REGION + PUMP + FACTOR, out=folder) == 0
    assert files(tmp_path / "out") == files(tmp_path / "fresh") < files(out)
    assert (tmp_path / "out/comparison.csv").read_bytes() == (out / "comparison.csv").read_bytes()


def test_one_cell_without_soil_has_an_ensemble_that_says_nothing_of_drought(tmp_path, capsys):
    region = """
    grid = { crs = "EPSG:28992", bounds = [200500, 400600, 200600, 400700], cell_size = 100 }
    period = { start = 2020-04-01, end = 2020-04-10 }
    surface = { elevation = 10, column = "constant" }
    aquifer = { transmissivity = 500, specific_yield = 0.2 }
    initial = { depth = 1 }
    weather = { precipitation = 0, reference_evapotranspiration = 0 }
    """
    calibrated = 'parameters."aquifer.specific_yield" = { factor = [0.5, 2], value = 1.5, spread = 0.001 }\n'
    assert run(tmp_path, region + PUMP + calibrated, "--ensemble", "4") == 0
    assert "the largest drawdown is 1.00 to 1.00 m" in capsys.readouterr().out  # 3000 m3 from 0.3 of a hectare
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "From the calibrated spread" in page
    assert "mean of the seasons" not in page


def test_failed_members_are_left_out_counted_and_reported(tmp_path, capsys):
    assert run(tmp_path, REGION + PUMP + two_shifts(-400, 100), "--ensemble", "16", "--seed", "3") == 0
    members = pd.read_csv(tmp_path / "out/ensemble.csv")
    impossible = members["first"] + members["member_value"] <= -500
    assert impossible.any()
    assert impossible.equals(members["failure"].notna()) and impossible.equals(members["drawdown_max_m"].isna())
    peaks = xr.load_dataset(tmp_path / "out/pump/ensemble.nc")["drawdown_max"].max(["x", "y"]).values
    assert members["drawdown_max_m"].quantile([0.05, 0.5, 0.95]).values == approx(peaks, abs=1e-4)
    record = json.loads((tmp_path / "out/run.json").read_text())
    sources = {"first": "bounds", "member": "bounds"}
    assert record["ensemble"] == {"members": 16, "failed": impossible.sum(), "seed": 3, "drawn_from": sources}
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    for text in (capsys.readouterr().err, " ".join(record["warnings"]), page):
        assert f"{impossible.sum()} of the ensemble's 16 members failed" in text


def test_an_ensemble_that_mostly_fails_is_no_solution_and_leaves_the_earlier_results(tmp_path, capsys):
    assert run(tmp_path, REGION + PUMP + SPARE) == 0
    before = files(tmp_path / "out")
    assert run(tmp_path, REGION + PUMP + SPARE + two_shifts(-490, -200), "--ensemble", "8") == 3
    errors = capsys.readouterr().err
    assert "5 of its 8 members have failed" in errors
    assert "aquifer.transmissivity would become -" in errors
    assert files(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("text", "options", "told"),
    [
        (PUMP, "--ensemble 10", "has no [parameters]"),
        (FACTOR, "--ensemble 10", "there is no scenario"),
        (PUMP + FACTOR, "--ensemble 10 --scenario baseline", "there is no scenario"),
        (PUMP + FACTOR, "--ensemble 0", "--ensemble is 0, but an ensemble has 2 to"),
        (PUMP + FACTOR, "--ensemble 1", "--ensemble is 1, but an ensemble has 2 to"),
        (PUMP + FACTOR, "--seed 0", "Add --ensemble"),
        (PUMP + FACTOR, "--ensemble 10 --seed -1", "--seed"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(tmp_path, capsys, text, options, told):
    assert run(tmp_path, REGION + text, *options.split()) == 2
    assert told in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("options", "runs"), [("8", 3), ("10", 5), ("3", 0), ("8 --seed 1", 8)])
def test_resuming_runs_only_the_members_that_are_missing_whatever_the_size_and_seed(
    tmp_path, monkeypatch, options, runs
):
    text, start, members, most = REGION + PUMP + SPARE + FACTOR, member.start_simulations, [], 5

    def start_simulations(project):
        if len(members) == most:
            raise KeyboardInterrupt
        members.append(project)
        return start(project)

    options = ["--threads", "1", "--ensemble", *options.split()]
    assert run(tmp_path, text, *options, out="unbroken") == 0
    monkeypatch.setattr(member, "start_simulations", start_simulations)
    assert run(tmp_path, text, "--threads", "1", "--ensemble", "8") == 130
    most = None
    assert run(tmp_path, text, *options, "--resume") == 0
    assert len(members) == 5 + runs
    for name in ("ensemble.csv", "pump/ensemble.nc"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "unbroken" / name).read_bytes()
    assert not (tmp_path / "out" / STAGING).exists()
    assert not (tmp_path / "out/pump/maps").exists()
