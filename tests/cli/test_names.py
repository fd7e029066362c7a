"""Names from users, through the command and into every kind of file."""

import csv
import json
from html.parser import HTMLParser

import geopandas
import pytest
import shapely
import xarray as xr

REGION = """
name = {name}
description = {name}
grid = {{ crs = "EPSG:28992", bounds = [200000, 450000, 200500, 450400], cell_size = 100 }}
period = {{ start = 2018-04-01, end = 2018-04-30 }}
surface = {{ elevation = 20, column = "constant" }}
aquifer = {{ transmissivity = 500, specific_yield = 0.1 }}
boundary = {{ depth = 2 }}
initial = {{ depth = 2 }}
weather = {{ precipitation = 2, reference_evapotranspiration = 1 }}
wells = [{{ name = {well}, x = 200050, y = 450210, rate = 100 }}]
streams = [{{ name = {name}, file = "brook.gpkg", depth = 1, width = 1, resistance = 1 }}]
observations = [{{ file = "heads.csv" }}]
output = {{ maps = ["head"] }}
scenarios.{scenario}.scale = 2
"""
MARKUP = '</title></svg><em id="x">\'{{ 1 }} &amp; ]]> Bèèk 井'


@pytest.fixture
def run(run_region, tmp_path):
    brook = shapely.LineString([(200000, 450150), (200500, 450250)])
    geopandas.GeoDataFrame(geometry=[brook], crs=28992).to_file(tmp_path / "brook.gpkg")

    def run(name="plain", scenario="more", status=0):
        texts = {"name": name, "well": f"{name} 2", "scenario": scenario}
        region = REGION.format(**{key: json.dumps(text, ensure_ascii=False) for key, text in texts.items()})
        heads = [("name", "x", "y", "date", "head"), *((name, 200250, 450250, f"2018-04-0{n}", 18) for n in (1, 2))]
        return run_region(region, status, heads=heads)

    return run


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.structure, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.structure.append((tag, [name for name, _ in attributes]))

    def handle_data(self, text):
        self.texts.append(text)


def test_markup_in_names_changes_no_element_and_comes_back_as_written(run, tmp_path):
    out = tmp_path / "out"
    run()
    plain, styles = Page(out / "report.html"), {path: path.read_bytes() for path in out.rglob("*.qml")}
    run(MARKUP)
    page = Page(out / "report.html")
    assert page.structure == plain.structure
    assert page.texts.count(MARKUP) == plain.texts.count("plain") > 3
    assert {path: path.read_bytes() for path in out.rglob("*.qml")} == styles
    assert geopandas.read_file(out / "more/maps.gpkg", layer="wells").name.tolist() == [f"{MARKUP} 2"]
    assert geopandas.read_file(out / "more/maps.gpkg", layer="streams").name.tolist() == [MARKUP]
    assert list(geopandas.read_file(out / "more/drawdown_contours.shp")) == ["drawdown", "map", "geometry"]
    with xr.open_dataset(out / "more/results.nc") as results:
        assert results.title == f"{MARKUP}: more"


@pytest.mark.parametrize("name", ["=1+1", "@SUM(1)", "-1+1", "a;=1+1", 'a,"=1+1'])
def test_no_table_has_a_formula_whatever_the_spreadsheet_splits_at(run, tmp_path, name):
    run(name)
    for table in ("fit", "baseline/observed_heads", "more/hydrographs"):
        lines = (tmp_path / f"out/{table}.csv").read_text(encoding="utf-8").splitlines()
        assert next(csv.DictReader(lines))["name"].replace("'", "") == name
        for delimiter in ",;\t":
            cells = (cell for row in csv.reader(lines, delimiter=delimiter) for cell in row)
            assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-1+"))]


@pytest.mark.parametrize(
    "scenario",
    ["..", "../up", "a/b", "a\\b", "C:", "", " ", "a.", "NUL", "Fit.csv", "run.json", ".phreatic-staging", "𠀀" * 80],
)
def test_a_scenario_that_cannot_be_a_folder_is_refused_before_anything_is_written(run, tmp_path, scenario):
    assert "scenario" in run(scenario=scenario, status=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["brook.gpkg", "heads.csv", "region.toml"]


@pytest.mark.parametrize("scenario", ["year", "x", "mean", "maps", "2030", "Bèèk +50% (a=b)"])
def test_a_scenario_may_have_a_name_that_the_results_use_too(run, tmp_path, scenario):
    run(scenario=scenario)
    assert (tmp_path / "out" / scenario / "maps/head_mean.tif").is_file()
