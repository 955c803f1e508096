"""The plot of a band structure."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .style import (
    BESIDE,
    COLOURS,
    axes_for,
    require,
    signed,
)

if TYPE_CHECKING:
    from ..bands.structure import Bands
    from ..geometry.cylinder import Cylinder


def bands(bands: "Bands", *, cylinder: "Cylinder | None" = None, ax: Axes | None = None) -> Axes:
    """The range of each band over kx, against ky, with the Chern number of each group of touching bands.

    With a `cylinder`, bars mark the momenta that it allows and the energies that they reach. For a chain or
    a ladder, where Ly is 1 or nothing depends on ky, the bands are drawn against kx instead.
    """
    px, py = require(bands, "chern_numbers", "`Bands(H)`").cell
    allowed = None if cylinder is None else bands.allowed_ky(cylinder)
    # The coarse grid of a continuum model says that each point is costly.
    ax, kx = axes_for(ax), np.linspace(-np.pi, np.pi, 121 if len(bands.kx) > 18 else 37) / px
    is_chain = cylinder is not None and cylinder.Ly == 1
    if is_chain or np.ptp(bands.energies, axis=1).max() <= 1e-12 * np.abs(bands.energies).max():
        ax.set_prop_cycle(color=COLOURS)
        ax.plot(kx / np.pi, bands.at(kx, 0 if allowed is None else allowed[0]))
        ax.set(xlim=(-1 / px, 1 / px), xlabel=r"$k_x / \pi$")
    else:
        handles = _band_ranges(ax, bands, kx)
        if cylinder is not None:
            handles.append(_allowed_momenta(ax, bands, kx, cylinder))
        ax.set(xlim=(-1 / py, 1 / py), xlabel=r"$k_y / \pi$")
        ax.legend(handles=handles, ncols=1 + len(handles) // 14, **BESIDE)
    ax.set_ylabel("energy")
    ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    return ax


def _band_ranges(ax: Axes, bands: "Bands", kx: np.ndarray) -> list[Artist]:
    """Shade each band against ky. Returns an entry of the legend for each group, the highest first."""
    ky = np.linspace(-np.pi, np.pi, len(kx)) / bands.cell[1]
    energies = np.array([bands.at(each, ky) for each in kx])
    lower, upper = energies.min(axis=0), energies.max(axis=0)
    handles: list[Artist] = []
    for group, chern, colour in zip(bands.groups, bands.chern_numbers, cycle(COLOURS), strict=False):
        for band in map(bands.numbers.index, group):
            area = ax.fill_between(
                ky / np.pi, lower[:, band], upper[:, band], facecolor=(colour, 0.35), edgecolor=colour, lw=1
            )
        area.set_label("touches further bands" if chern is None else f"$C$ = {signed(chern)}")
        handles.insert(0, area)
    return handles


def _allowed_momenta(ax: Axes, bands: "Bands", kx: np.ndarray, cylinder: "Cylinder") -> Artist:
    """A bar over the energies of each band, at each ky of the cylinder."""
    allowed, edge = bands.allowed_ky(cylinder), np.pi / bands.cell[1]
    reached = bands.at(kx[:, None], allowed)
    places = ((allowed + edge) % (2 * edge) - edge).repeat(reached.shape[-1]) / np.pi
    ends = reached.min(axis=0).ravel(), reached.max(axis=0).ravel()
    style: dict[str, Any] = {"color": "black", "lw": 1.5, "clip_on": False, "zorder": 3}
    ax.plot(np.tile(places, 2), np.concatenate(ends), "_", ms=4, **style)  # A flat band has no bar.
    return ax.vlines(places, *ends, label=f"$L_y$ = {cylinder.Ly}", **style)
