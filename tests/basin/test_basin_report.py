import base64
import io
import re

import numpy as np
import pytest
from basin.builders import EVERYTHING, write_basin
from PIL import Image

from phreatic.basin.report.flow_lines import PlaneFluxes, flow_lines
from phreatic.basin.run import run_basin_file

AT_REST = """
grid = { x = [2, 2, 2, 2], z = { length = 4, cells = 8 }, surface = [[0, 2], [3.9, 2], [4.1, 4]] }
formations = [{ material = "sand" }]
initial.water_table = 1
time = { end = 1, outputs = [] }
"""


def report_of(folder, text):
    return run_basin_file(write_basin(folder, text), folder / "out").report.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    return report_of(tmp_path_factory.mktemp("block"), EVERYTHING.replace('"pump"', '"<i>$a$ & b"'))


def test_a_plan_has_a_scale_bar_and_a_north_arrow_and_a_section_has_neither(block):
    layers = dict(re.findall(r'aria-label="Axes of: ([^"]+)"(.*?)</svg>', block, re.S))
    texts = {title: set(re.findall(r">([^<]+)</text>", layer)) for title, layer in layers.items()}
    assert {"N", "10 m", "x (m)", "y (m)"} <= texts["Plan"]
    assert {"x (m)", "z (m)"} <= texts["Section along x, at y = 15 m"]
    assert not {"N", "10 m"} & texts["Section along x, at y = 15 m"]


def test_every_picture_finds_its_axes_and_its_colour_bar(block):
    used = re.findall(r'<use href="#([\w-]+)"', block)
    assert len(used) == 5 * 3 * 2 * 2  # times, planes, quantities, and a layer and a bar for each
    assert set(used) == set(re.findall(r'<g id="((?:axes|colour-bar)-\d+)"', block))


def test_a_name_with_markup_or_dollars_stays_text_in_the_figures(block):
    assert "&lt;i&gt;$a$ &amp; b</text>" in block
    assert "<i>$a$" not in block


def test_a_section_is_blue_below_the_water_table_brown_above_it_and_clear_above_the_land(tmp_path):
    page = report_of(tmp_path, AT_REST)
    image = re.search(r'Pressure head \(m\)".*?(<image[^>]+>)', page, re.S)[1]
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(re.search(r"base64,([^\"]+)", image)[1]))), int)
    is_flipped = float(re.search(r"matrix\(([^)]+)", image)[1].split()[3]) < 0
    from_below = pixels if is_flipped else pixels[::-1]

    def at(x, z):
        return from_below[int(z / 4 * pixels.shape[0]), int(x / 8 * pixels.shape[1])]

    (red, _, blue, _), (dry_red, _, dry_blue, _) = at(6, 0.95), at(6, 1.05)
    assert blue > red
    assert dry_red > dry_blue
    assert (at(2, 3)[3], at(6, 3)[3]) == (0, 255)


def corner_flow(strength):
    """Down and then out along the base, with the stream function x z."""
    x, z = np.array([0, 1, 3, 4, 8.0]), np.array([0, 0.5, 2.0])
    return PlaneFluxes(x, z, strength * np.tile(x, (2, 1)), -strength * np.tile(z[:, None], 4), np.ones((2, 4), bool))


def test_flow_lines_keep_to_the_stream_function_and_run_downstream():
    lines = flow_lines(corner_flow(1.0))
    assert len(lines) > 8
    for across, up in (line.T for line in lines):
        assert np.ptp(across * up) < 1e-4
        assert (np.diff(across) > 0).all()


def test_water_at_rest_has_no_flow_lines():
    assert flow_lines(corner_flow(1e-14)) == []
