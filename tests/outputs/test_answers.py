"""The files of capture, zones and the regime, and the workbook, from a real run."""

import csv
from datetime import datetime
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import rasterio
import xarray as xr
from pytest import approx
from zoned import NAMES, zoned_project

from phreatic.model.grid import Grid
from phreatic.model.quantities import REGIME
from phreatic.outputs import workbook
from phreatic.outputs.rasters import write_rasters
from phreatic.report.results import write_results
from phreatic.runs.scenarios import run_scenarios


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    project, folder = zoned_project(), tmp_path_factory.mktemp("answers")
    write_results(project, run_scenarios(project), folder)
    return folder


def test_a_zones_balance_adds_up_exactly_as_written(folder):
    rows = list(csv.DictReader((folder / "pumped/zones.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["zone"] for row in rows] == ["'" + NAMES[0]] * 4 + [NAMES[1]] * 4
    for row in rows:
        names = list(row)
        terms = [Decimal(row[name]) for name in names[names.index("precipitation_mm") : names.index("residual_mm") + 1]]
        assert sum(terms[:2]) == sum(terms[2:])


def test_the_comparisons_stream_loss_is_that_of_the_streams(folder):
    lost = pd.read_csv(folder / "pumped/depletion.csv").query("period == 'year'")["lost_m3"].sum()
    assert pd.read_csv(folder / "comparison.csv")["streams_loss_m3_yr"][1] == approx(lost * 365.25 / 500)
    assert lost > 1000


def test_the_layer_and_the_shapefile_of_zones_hold_the_means(folder):
    means = pd.read_csv(folder / "zone_means.csv").query("scenario == 'pumped'").iloc[:, 2:]
    for path in ("maps.gpkg", "zones.shp"):
        layer = pyogrio.read_dataframe(folder / "pumped" / path, layer="zones")
        assert (tuple(layer["name"]), layer.crs.to_epsg()) == (NAMES, 28992)
        assert layer.area.tolist() == [325 * 600, 475 * 600]
        assert layer.iloc[:, 1:-1].to_numpy() == approx(means.to_numpy(), abs=1e-9)
    assert {"drawdown", "drawd_max", "lateral", "et_loss", "crop_incr", "damage_inc"} < set(layer.columns)


@pytest.mark.parametrize("table", ["water_balance", "hydrographs", "capture", "depletion", "zones"])
def test_the_workbook_has_the_numbers_of_the_csv_files(folder, table):
    sheet = pd.read_excel(folder / "tables.xlsx", table).query("scenario == 'pumped'")
    file = pd.read_csv(folder / f"pumped/{table}.csv")
    assert list(sheet.columns) == ["scenario", *file.columns]
    numbers = file.select_dtypes("number")
    assert np.array_equal(sheet[numbers.columns], numbers, equal_nan=True)


def test_in_the_workbook_names_stay_text_and_a_long_table_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    dates = np.array(["2020-02-29", "1899-01-01", "1900-03-01"], "datetime64[s]")
    table = pd.DataFrame({"name": ["=1+1", " 007 <&>", "a\x01%s"], "date": dates, "value": [1.5, np.nan, -2]})
    workbook.write_workbook({"wells": table, "none": table[:0]}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert book.sheetnames == ["wells", "wells 2"]
    assert list(book["wells"].values)[1:] == [("=1+1", datetime(2020, 2, 29), 1.5), (" 007 <&>", "1899-01-01", None)]
    assert book["wells"]["A2"].data_type == "s"
    assert list(book["wells 2"].values) == [("name", "date", "value"), ("a\ufffd%s", datetime(1900, 3, 1), -2)]


@pytest.mark.parametrize("name", ["{=1+1}", "https://example.org", "mailto:a@example.org", "1e3", "<r>a & b</r>"])
def test_in_the_workbook_no_name_becomes_a_formula_a_link_a_number_or_markup(tmp_path, name):
    workbook.write_workbook({"wells": pd.DataFrame({name: [name]})}, tmp_path / "book.xlsx")
    for (cell,) in openpyxl.load_workbook(tmp_path / "book.xlsx")["wells"]:
        assert (cell.value, cell.data_type, cell.hyperlink) == (name, "s", None)


def test_the_regime_is_in_netcdf_and_geotiff_with_named_classes(folder):
    with xr.open_dataset(folder / "pumped/results.nc") as results:
        for name in REGIME:
            with rasterio.open(folder / f"pumped/maps/{name}_mean.tif") as raster:
                assert np.array_equal(raster.read(1), results[name], equal_nan=True)
        meanings = dict(zip(results["gt"].flag_values, results["gt"].flag_meanings.split(), strict=True))
    items = ElementTree.parse(folder / "pumped/maps/gt_mean.qml").iter("item")
    style = {item.get("value"): item.get("label").strip() for item in items}
    assert (meanings[31], style["31"], style["inf"]) == ("IIIb", "IIIb", "VIII")


def test_overviews_of_classes_hold_no_class_in_between(tmp_path):
    codes = np.random.default_rng(0).choice(np.float32([30, 70]), (600, 600))
    results = xr.DataTree.from_dict({"baseline": xr.Dataset({"gt": (("y", "x"), codes)})})
    write_rasters(results, "baseline", ["gt"], Grid("EPSG:28992", 0, 600, 1, 600, 600), tmp_path / "maps")
    with rasterio.open(tmp_path / "maps/gt_mean.tif", overview_level=0) as raster:
        assert set(np.unique(raster.read(1))) == {30, 70}
