"""The colours of a diagram. Those of a state depend on its charges alone, so they agree between pictures."""

from collections.abc import Sequence
from colorsys import hls_to_rgb

INK = "#1a1a1a"
#: For edges that only pass a state on, and for the legend.
QUIET = "#5c5c5c"
#: For what lies on no path from R to F.
DEAD = "#9e9e9e"
DEAD_FILL = "#f3f3f3"
PAPER = "#ffffff"
_HIGHLIGHTS = ("#d0211c", "#1c55d0", "#0a8043", "#9333b8")


def charge_fill(charges: Sequence[float]) -> str:
    """A pale colour for the charges other than momentum: orange for one particle, blue for one hole."""
    return _hex(0.33 - sum(0.23 * 1.618**index * charge for index, charge in enumerate(charges)), 0.9, 0.75)


def momentum_outline(momentum: int, modulus: int) -> str:
    """A strong colour that goes once round the colour wheel with the momentum."""
    return _hex(0.6 + momentum / modulus, 0.42, 0.7)


def highlight(number: int) -> str:
    """The colour of the highlighted string with this index."""
    return _HIGHLIGHTS[number % len(_HIGHLIGHTS)]


def _hex(hue: float, lightness: float, saturation: float) -> str:
    return "#" + "".join(f"{round(255 * part):02x}" for part in hls_to_rgb(hue % 1, lightness, saturation))
