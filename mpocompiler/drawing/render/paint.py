"""Render a picture with matplotlib, in the font that it ships, so that nothing else need be installed."""

import io
import math
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import matplotlib as mpl
import matplotlib.path
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font, LoadFlags
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon
from matplotlib.transforms import Affine2D

from ..elements import Picture
from .placement import ARROW, NODE_HEIGHT, Curve, Page

DPI = 144
MAX_PIXELS = 40_000_000
MAX_SIDE = 30_000
_FONT_FILE = Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_STYLE = {
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # The two have nearly the same widths.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mpocompiler",
    "pdf.fonttype": 42,
}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def paint(picture: Picture, format: str) -> bytes:
    """The content of an "svg", "png" or "pdf" file."""
    with mpl.style.context(["default", _STYLE]), warnings.catch_warnings(), io.BytesIO() as content:
        # The viewer of an SVG file brings its own fonts for the characters that ours lacks.
        figure = to_figure(picture, spell=str if format == "svg" else _within_font)
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        width, height = figure.get_size_inches()
        dpi = min(DPI, math.sqrt(MAX_PIXELS / (width * height)), MAX_SIDE / max(width, height))
        figure.savefig(content, format=format, dpi=dpi, metadata=_NO_DATE[format])
        return content.getvalue()


def to_figure(picture: Picture, spell: Callable[[str], str] = str) -> Figure:
    """The picture on a figure of its own size, with every text passed through `spell`."""
    page = Page(picture, lambda text, size: size * sum(map(_advance, spell(text))))
    figure = Figure(figsize=(page.width / 72, page.height / 72))
    points = Affine2D().scale(1 / page.width, -1 / page.height).translate(0, 1) + figure.transFigure
    for curve in sorted(page.curves, key=lambda curve: curve.bold):
        for patch in _curve_patches(curve):
            figure.add_artist(patch).set_transform(points)
    for x, y, width, node in page.boxes:
        corner = x - width / 2, y - NODE_HEIGHT / 2
        box = (
            Circle((x, y), NODE_HEIGHT / 2)
            if len(node.label) == 1
            else FancyBboxPatch(corner, width, NODE_HEIGHT, "round,pad=0,rounding_size=6")
        )
        box.set(facecolor=node.fill, edgecolor=node.outline, linewidth=1.3)
        figure.add_artist(box).set_transform(points)
    for x, y, text, size, colour, centred in page.texts:
        alignment = "center" if centred else "left"
        figure.text(x, y + 0.35 * size, spell(text), size=size, color=colour, ha=alignment, transform=points)
    return figure


def _curve_patches(curve: Curve) -> list[PathPatch | Polygon]:
    codes = [mpl.path.Path.MOVETO] + [mpl.path.Path.CURVE4] * (len(curve.points) - 1)
    line = PathPatch(
        mpl.path.Path(curve.points, codes),
        fill=False,
        ec=curve.colour,
        lw=1.7 if curve.bold else 0.7,
        snap=False,
    )
    if not curve.arrow:
        return [line]
    x, y = curve.points[-1]
    return [line, Polygon([(x, y), (x - ARROW, y - 2.3), (x - ARROW, y + 2.3)], fc=curve.colour, lw=0)]


def _within_font(text: str) -> str:
    """`text` with Python escapes for the characters that the font lacks."""
    return "".join(letter if _font().get_char_index(ord(letter)) else ascii(letter)[1:-1] for letter in text)


@cache
def _advance(letter: str) -> float:
    """The width of a character as a multiple of the font size."""
    if not _font().get_char_index(ord(letter)):
        return 1.2
    return _font().load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100


@cache
def _font() -> FT2Font:
    font = FT2Font(str(_FONT_FILE))
    font.set_size(100, 72)
    return font
