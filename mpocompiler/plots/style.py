"""What the plots share: colours, legends, axes and labels."""

import os
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..errors import ModelError

if TYPE_CHECKING:
    from ..solver import Result, State

#: The arguments of a new figure.
FIGURE: dict[str, Any] = {"figsize": (5.6, 3.6), "layout": "constrained"}
#: Colours that stay distinct with any kind of colour blindness, after Okabe and Ito.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.01, 1),
    "frameon": False,
    "borderaxespad": 0,
}
BELOW: dict[str, Any] = BESIDE | {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.5}
UNCONVERGED: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "ms": 9,
    "mfc": "none",
    "color": "black",
    "label": "not converged",
}


def axes_for(ax: Axes | None) -> Axes:
    """`ax`, or else the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(**FIGURE).add_subplot()


def require(value: Any, attribute: str, wanted: str) -> Any:
    """`value`, which must have `attribute` to be what is `wanted`."""
    if attribute not in dir(value):
        is_path = isinstance(value, str | os.PathLike)
        remedy = " Open the file with the `load` of Result, State, Pump, Scan or Extrapolation." * is_path
        remedy += " Take one of its `results`, such as the last." * hasattr(value, "results")
        raise ModelError(f"This plot needs {wanted}, not a {type(value).__name__}.{remedy}")
    return value


def state_of(value: "State | Result") -> "State":
    """`value`, or the state in it."""
    return require(getattr(value, "state", value), "entanglement_spectrum", "a State or a Result")


def whole_numbers(most: int = 10) -> MaxNLocator:
    """Ticks at integers only."""
    return MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


def signed(number: float) -> str:
    """Text such as "+1", "0" or "−2"."""
    return f"{number:+g}".replace("-", "−") if number else "0"


def plain(text: str) -> str:
    """`text` such that matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")
