"""The style that all figures share, and the ways to put a figure on a page or in a file.

Figures are drawn with matplotlib's objects, never with pyplot, so they need no display and leave no state behind.
Draw and export a figure inside one `with` block, because matplotlib reads the style at both moments:

    with new_figure(340, 160) as figure:
        axes = add_axes(figure, left=44, bottom=22, right=10, top=8)
        axes.plot(days, heads, color=BLUE)
        markup = inline_svg(figure, "Chart: heads at North")

All sizes are in points. A page shows a figure of `PAGE_WIDTH` at about one pixel to the point, also on a phone.
matplotlib is slow to import, so this module imports it only when a figure is drawn.
"""

from __future__ import annotations

import base64
import hashlib
import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, cast

from markupsafe import Markup, escape

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS_PER_INCH = 72
PAGE_WIDTH = 346  # points: the width of a phone's screen, and of a third of a page on a laptop
FONT_SIZE = 10.5  # points
DOTS_PER_INCH = 200

INK, SOFT_INK, RULE, BLUE = "#1c2530", "#55606c", "#dde2e7", "#2166ac"  # as in report.css
# Okabe and Ito's colours, which colour-blind readers can tell apart. The first is the baseline's grey.
LINE_COLOURS = ("#555555", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

FONT = "DejaVu Sans"  # comes with matplotlib
# Letters that it lacks, such as Chinese ones, are taken from those of these fonts that are installed.
FALLBACK_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS")

STYLE: dict[Any, Any] = {
    "font.size": FONT_SIZE,
    "text.color": INK,
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "axes.edgecolor": SOFT_INK,
    "axes.labelcolor": SOFT_INK,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # a fixed place spares measuring all tick labels
    "axes.formatter.useoffset": False,
    "xtick.color": SOFT_INK,
    "ytick.color": SOFT_INK,
    "grid.color": RULE,
    "grid.linewidth": 0.7,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text: smaller, searchable, and in any script that the browser knows
    "svg.hashsalt": "phreatic",  # the same figure gives the same bytes
}

TOOLTIP = "tooltip:"  # an artist whose URL starts with this shows the rest under the pointer, in inline SVG

_STYLE_LOCK = threading.RLock()  # matplotlib's settings belong to the whole process


@dataclass(frozen=True)
class PageFigure:
    """A chart or map for the macro `figures` of parts.html, which sets the title and the note above it as text."""

    title: str
    svg: Markup
    note: str = ""


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """An empty figure of this size in points, with the shared style in force until the block ends.

    The user's own matplotlib settings have no effect on it, and are restored afterwards.
    """
    import matplotlib
    from matplotlib.figure import Figure

    with _STYLE_LOCK, matplotlib.rc_context(), _missing_glyphs_ignored():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        matplotlib.rcParams["font.family"] = font_families()
        yield Figure((width / POINTS_PER_INCH, height / POINTS_PER_INCH), dpi=DOTS_PER_INCH)


def add_axes(figure: Figure, left: float, bottom: float, right: float, top: float) -> Axes:
    """Axes that fill the figure but for these margins, in points. That is much faster than an automatic layout."""
    width, height = figure.get_size_inches() * POINTS_PER_INCH
    return figure.add_axes((left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height))


def figure_of(axes: Axes) -> Figure:
    """The whole figure on which these axes lie."""
    return cast("Figure", axes.figure.figure)


def png_bytes(figure: Figure) -> bytes:
    """The figure as a PNG file, at the figure's resolution."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    file = io.BytesIO()
    # A figure that is printed again keeps its canvas, and with that the measures of its texts.
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.print_png(file, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return file.getvalue()


def png_uri(png: bytes) -> str:
    """A PNG file as the `src` of an image that lies within the page."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def inline_svg(figure: Figure, description: str) -> Markup:
    """The figure as an `<svg>` element that is as wide as its place on the page, and safe to put in a template.

    `description` is read out to those who cannot see the figure. Artists with `rasterized=True` become pictures
    within it, which keeps a figure with very many points small.
    """
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    file = io.StringIO()
    resolution = figure.dpi
    FigureCanvasSVG(figure).print_svg(file, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    figure.dpi = resolution  # which printing has changed
    # matplotlib's own style sheet comes first. It would apply to the whole page, so the root element takes its place.
    content = file.getvalue().partition("</defs>")[2]
    width, height = figure.get_size_inches() * POINTS_PER_INCH
    root = (
        f'<svg viewBox="0 0 {width:g} {height:g}" width="100%" role="img" aria-label="{escape(description)}" '
        f'stroke-linejoin="round" font-family="{FONT}, sans-serif">'
    )
    prefix = "f" + hashlib.sha256((root + content).encode()).hexdigest()[:8]
    return Markup(root + _compact(content, prefix))


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """The width in points of one line of text, at a font size in points."""
    return size * sum(map(_letter_width, text))


def shortened(text: str, room: float, size: float = FONT_SIZE) -> str:
    """The text on one line, cut off with an ellipsis if it is wider than `room` points."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    if text_width(text, size) <= room:
        return text
    room -= text_width("…", size)
    kept = ""
    for letter in text:
        room -= text_width(letter, size)
        if room < 0:
            break
        kept += letter
    return kept.rstrip() + "…"


def wrapped(text: str, room: float, size: float = FONT_SIZE, most_lines: int = 3) -> list[str]:
    """The text in lines of at most `room` points, broken after spaces, dots and underscores."""
    lines = [""]
    for word in re.split(r"(?<= )|(?<=[._])(?!\d)", text):
        is_full = text_width(lines[-1] + word.rstrip(), size) > room
        if is_full and lines[-1] and len(lines) < most_lines:
            lines.append("")
        lines[-1] += word
    return [shortened(line, room, size) for line in lines]


@cache
def font_families() -> list[str]:
    """The figures' font, followed by the installed fonts that stand in for the letters that it lacks."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return [FONT, *(name for name in FALLBACK_FONTS if name in installed)]


@cache
def _letter_width(letter: str) -> float:
    """As a share of the font size. A letter that the font lacks is taken to be a little wider than high."""
    from matplotlib.font_manager import findfont, get_font

    with _STYLE_LOCK:
        font = get_font(findfont(FONT))
        if not font.get_char_index(ord(letter)):
            return 1.15
        font.set_size(100, POINTS_PER_INCH)
        glyph = font.load_char(ord(letter))
        return glyph.linearHoriAdvance / 65536 / 100  # FreeType counts in 65536ths of a pixel


@contextmanager
def _missing_glyphs_ignored() -> Iterator[None]:
    """A name in a script without a font is drawn as boxes in a PNG, which needs no warning on the terminal."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"Glyph \d+|Matplotlib currently does not support")
        yield


def _compact(content: str, prefix: str) -> str:
    """matplotlib's SVG at less than half the size, with ids that no other figure on the page has.

    Only tags are changed. matplotlib escapes the text between them, so no name from a user can pass for a tag.
    """
    referenced = set(re.findall(r'(?:href="|url\()#([\w-]+)', content))

    def compact_attribute(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name == "id":
            return f' id="{prefix}{value}"' if value in referenced else ""
        if name == "d":
            value = _compact_path(value)
        elif name == "style":
            value = re.sub(r"font-family: [^;]*;? ?", "", value)
        elif name == "transform" and value.startswith("rotate(-0 "):
            return ""
        elif name in ("clip-path", "xlink:href") and value.startswith(("#", "url(#")):
            value = value.replace("#", "#" + prefix)
        return f' {name}="{value}"'

    def compact_tag(match: re.Match[str]) -> str:
        tag = match[1]
        if tooltip := re.match(f'<a xlink:href="{TOOLTIP}([^"]*)"', tag):
            return f"<a><title>{tooltip[1]}</title>"
        return re.sub(r' ([\w:-]+)="([^"]*)"', compact_attribute, tag)

    return re.sub(r"\s*(<[^>]*>)", compact_tag, content).rstrip()


def _compact_path(path: str) -> str:
    """Path data to a tenth of a point, or to a hundredth near zero, where the shapes of markers lie."""
    path = re.sub(r"(?<=\d\d\.\d)\d+|(?<=\.\d\d)\d+", "", path)
    path = path.replace(" \n", "").replace("M ", "M").replace("L ", "L").strip()
    return re.sub(r"M([^ML]+)L\1(?=M|$)", r"M\1h0", path)  # a dot is a line without length
