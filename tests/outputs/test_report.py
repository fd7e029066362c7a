import base64
import io
import re

import numpy as np
import pytest
from outputs.synthetic import make
from PIL import Image

from phreatic.outputs.figures import picture, stream_path
from phreatic.outputs.legends import Legend
from phreatic.outputs.results import write_results
from phreatic.quantities import QUANTITIES
from phreatic.simulation.region import Output


@pytest.fixture
def page(written):
    return (written / "report.html").read_text(encoding="utf-8")


def test_the_report_refers_to_nothing_outside_itself(page):
    links = re.findall(r'(?:href|src)="(.{0,5})', page)
    assert links
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\(|@import", page)


def test_the_report_shows_the_comparison_the_balance_and_the_warnings(page):
    for text in (
        "<td>292,200</td>",
        "<td>730.0</td>",
        "pumping: own warning",
        "<td>73,050</td>",
    ):
        assert text in page


def test_names_from_users_stay_text(tmp_path):
    name = '<em class="x">{{ 1 }}'
    project, results = make(
        scenarios=("R&D",), output=Output(maps=()), well=name, name=name, description=name, warnings=(name,)
    )
    write_results(project, results, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<em" not in page
    assert "<h1>&lt;em class=&#34;x&#34;&gt;{{ 1 }}</h1>" in page
    assert "<figcaption>R&amp;D<" in page


def test_a_pixel_has_the_colour_of_its_blocks_mean():
    values = np.array([[0, 0, 9, np.nan, np.nan], [0, 3, np.nan, np.nan, np.nan], [9, 9, 0, 0, 0]])
    url = picture(values, Legend(QUANTITIES["recharge"], (1,)), block=2)
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGBA")).tolist()
    light, dark, clear = [247, 251, 255, 255], [8, 48, 107, 255], [0, 0, 0, 0]
    assert pixels == [[light, dark, clear], [dark, light, light]]


def test_streams_are_cut_at_the_edge_and_drawn_from_the_north_west():
    brook, lake = stream_path(make()[0].baseline).split("M")[1:]
    assert brook == "0,20.67 20,22 35,1"
    assert "7,26" in lake
