import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest

from phreatic.report.drawing import add_axes, inline_svg, new_figure, png_bytes, shortened, text_width

NAME = r'</svg><em id="x" d="1.23456">$\oops$ & 井'


def drawn(export, title="North", top=1.0):
    with new_figure(300, 150) as figure:
        axes = add_axes(figure, left=40, bottom=20, right=10, top=20)
        axes.plot([0, 1], [0, top], "o-")
        axes.set_title(title)
        return export(figure)


def svg_of(title="North", top=1.0):
    return drawn(lambda figure: inline_svg(figure, title), title, top)


def test_a_name_stays_text_letter_for_letter():
    root = ElementTree.fromstring(svg_of(NAME).replace("xlink:", ""))
    assert root.get("aria-label") == NAME
    assert NAME in [text.text for text in root.iter("text")]


@pytest.mark.filterwarnings("error")
def test_a_letter_without_a_font_gives_no_warning():
    assert drawn(png_bytes, NAME + " कुआँ").startswith(b"\x89PNG")


def test_the_same_figure_has_the_same_bytes_whatever_the_users_settings():
    plain = svg_of(), drawn(png_bytes)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "font.size": 30}):
        assert (svg_of(), drawn(png_bytes)) == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_two_figures_on_a_page_share_no_id_and_each_refers_to_its_own():
    first, second = svg_of(top=1), svg_of(top=2)
    ids = [set(re.findall(r' id="([^"]+)"', svg)) for svg in (first, second)]
    assert ids[0]
    assert not ids[0] & ids[1]
    assert set(re.findall(r'(?:href="|url\()#(\w+)', first)) == ids[0]
    assert "<style" not in first


def test_a_width_is_that_of_the_fonts_letters():
    assert text_width("00", 10) == pytest.approx(2 * 10 * 1303 / 2048, rel=1e-3)  # DejaVu's digits, in its own units


def test_a_long_name_is_cut_to_its_room_on_one_line():
    assert shortened("North\n\0well", 100) == "North well"
    assert shortened("0" * 100, 43, size=10) == "00000…"  # five digits take 31.8 points and the ellipsis 10


def test_matplotlib_is_imported_only_to_draw_and_pyplot_never():
    code = """
import sys
from phreatic.report import drawing, page
assert "matplotlib" not in sys.modules
with drawing.new_figure(100, 100) as figure:
    drawing.png_bytes(figure), drawing.inline_svg(figure, "")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
