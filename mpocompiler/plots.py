"""Plots of results. Each function draws on `ax`, or else on a new pyplot figure, and returns the axes."""

import os
from collections import defaultdict
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from .chain import find_orbital
from .errors import ModelError
from .phrases import assignments

if TYPE_CHECKING:
    from .bands.structure import Bands
    from .cylinder import Cylinder
    from .solver import Pump, Result, Scan, State
    from .solver.checkpoint import Course

__all__ = ["bands", "convergence", "density", "momenta", "pump", "scan", "spectrum"]

#: The arguments of a new figure.
FIGURE: dict[str, Any] = {"figsize": (5.6, 3.6), "layout": "constrained"}
#: Colours that stay distinct with any kind of colour blindness, after Okabe and Ito.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>P"
_BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.01, 1),
    "frameon": False,
    "borderaxespad": 0,
}
_BELOW: dict[str, Any] = _BESIDE | {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.5}
_UNCONVERGED: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "ms": 9,
    "mfc": "none",
    "color": "black",
    "label": "not converged",
}
#: Densities that differ by less than this are not told apart by colour, so that noise shows no pattern.
_LEAST_CONTRAST = 0.01


def convergence(result: "Result | Course", *, ax: Axes | None = None) -> Axes:
    """How much each sweep has changed the energy per site and the entropy, and the weight it has discarded.

    Shading separates the bond dimensions. A change of exactly zero leaves a gap.
    """
    history = _require(result, "history", "the Result of a solve").history
    ax, sweeps = _axes(ax), np.arange(1, len(history) + 1)
    curves = {
        r"$|\Delta E|$ per site": np.abs(np.diff(history.energy_per_site, prepend=np.nan)),
        r"$|\Delta S|$": np.abs(np.diff(history.entropy, prepend=np.nan)),
        "discarded weight": history.truncation,
    }
    ax.set(yscale="log", xlabel="sweep", xlim=(0.5, len(history) + 0.5))
    for (label, values), colour, marker in zip(curves.items(), _COLOURS, _MARKERS, strict=False):
        shown = np.where(values > 0, values, np.nan)
        ax.plot(
            sweeps, shown, color=colour, marker=marker, ms=3 if len(sweeps) < 80 else 0, lw=1, label=label
        )
    if not any((values > 0).any() for values in curves.values()):
        ax.set_ylim(1e-16, 1)
    middles: dict[float, str] = {}
    for turn, (chi, run) in enumerate(groupby(sweeps, lambda sweep: history.chi[sweep - 1])):
        first, *_, last = 2 * list(run)
        if turn % 2:
            ax.axvspan(first - 0.5, last + 0.5, color="0.93", lw=0, zorder=0)
        middles[(first + last) / 2] = str(chi)
    labelled: list[float] = []
    for middle in reversed(middles):  # Where labels would collide, the later one stays.
        if not labelled or labelled[-1] - middle > len(history) / 16:
            labelled.append(middle)
    top = ax.secondary_xaxis("top")
    top.set_xticks(labelled, [middles[middle] for middle in labelled], fontsize="small")
    top.set_xlabel(r"bond dimension $\chi$")
    top.tick_params(length=0)
    ax.xaxis.set_major_locator(_whole_numbers())
    verdict = None if result.converged else "NOT converged"
    ax.legend(title=verdict, ncols=3, **_BELOW)
    return ax


def spectrum(
    state: "State | Result",
    *,
    ring: int | None = None,
    charge: str | None = None,
    highest: float | None = None,
    leftmost: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The entanglement levels -ln λ² against K, in one colour for each value of `charge`.

    The cut is left of `ring`: by default 0, or the middle of a finite cylinder. `charge` is by default N, or
    else the parity. Levels are shown up to `highest`, by default 10 above the lowest. Charges are relative to
    the lowest level, which K is centred on unless `leftmost` gives the K at the left edge. Where K is not
    conserved, `charge` takes its place.
    """
    from .values import parse_integer, parse_real

    state = _state(state)
    chain = state.chain
    names = [name for name in chain.charges if name != "K"]
    charge = ("parity" if "N" not in names else "N") if charge is None else charge
    if charge not in names:
        raise ModelError(f"The levels cannot be coloured by {charge!r}. Choose from {', '.join(names)}.")
    levels = state.entanglement_spectrum(chain.middle if ring is None else ring)
    lowest = levels["level"][0]
    top = lowest + 10 if highest is None else float(parse_real(highest, "highest"))
    if top < lowest:
        raise ModelError(f"No level lies below {top:g}. Choose `highest` above the lowest, {lowest:.3g}.")
    shown = levels[levels["level"] <= top]
    modulus = chain.K_modulus
    first = _first_momentum(modulus) if leftmost is None else parse_integer(leftmost, "leftmost")

    ax, values, name = _axes(ax), np.unique(shown[charge]), _plain(charge)
    # The levels of each charge get a lane of their own within a momentum, so that none hides another.
    lane = 0.8 / len(values) if modulus > 1 else 0
    for turn, value in enumerate(values):
        own = shown[shown[charge] == value]
        look = 2 * abs(value) - (value > 0)  # In the order 0, +1, -1, +2, …, the same in every plot.
        place = (own["K"] - first) % modulus + first if modulus > 1 else own[charge]
        ax.plot(
            place + lane * (turn - (len(values) - 1) / 2),
            own["level"],
            linestyle="none",
            marker=_MARKERS[look % len(_MARKERS)],
            ms=4.5,
            color=_COLOURS[look % len(_COLOURS)],
            markeredgecolor="white",
            markeredgewidth=0.3,
            label=_signed(value),
        )
    columns = np.arange(first, first + modulus) if modulus > 1 else values
    for column in columns[columns % 2 == 1]:
        ax.axvspan(column - 0.5, column + 0.5, color="0.95", lw=0, zorder=0)
    ax.set(xlim=(columns[0] - 0.5, columns[-1] + 0.5), ylabel=r"entanglement level $-\ln\lambda^2$")
    ax.set_xlabel(r"momentum $\Delta K$" if modulus > 1 else f"Δ{name}")
    ax.xaxis.set_major_locator(_whole_numbers(16))
    if modulus > 1:
        ax.legend(title=f"Δ{name}", handletextpad=0.1, ncols=1 + len(values) // 14, **_BESIDE)
    return ax


def pump(pump: "Pump", *, ax: Axes | None = None) -> Axes:
    """The charge pumped into the left half, with marks where a step is not adiabatic or not converged."""
    turns, charge = _require(pump, "twists", "what `pump` returns").twists / (2 * np.pi), pump.charge
    ax = _axes(ax)
    # A NaN before each jump breaks the line there.
    jumps = np.flatnonzero(~pump.adiabatic)
    ax.plot(np.insert(turns, jumps, np.nan), np.insert(charge, jumps, np.nan), "o-", color=_COLOURS[0], ms=4)
    for count, step in enumerate(jumps):
        both = slice(step - 1, step + 1)
        label = None if count else "not adiabatic"
        ax.plot(turns[both], charge[both], "--", color=_COLOURS[1], zorder=1.9, label=label)
    if (doubtful := ~pump.converged).any():
        ax.plot(turns[doubtful], charge[doubtful], **_UNCONVERGED)
    if len(jumps) or doubtful.any():
        ax.legend(**_BESIDE)
    if np.ptp(charge) < 0.2:  # A charge that stays put should look it.
        ax.set_ylim(-0.5, 0.5)
    ax.set(xlabel=r"twist $\theta / 2\pi$", ylabel="charge pumped into the left half")
    ax.grid(color="0.9")
    return ax


def scan(
    scan: "Scan", *, column: str = "energy_per_site", against: str | None = None, ax: Axes | None = None
) -> Axes:
    """A `column` of the table `against` an axis of the grid, with a curve for each value of the other axes.

    The default axis is the one with the most values. Points that have not converged are circled, and those
    without a result leave a gap.
    """
    axes = _require(scan, "unconverged", "what `scan` returns").axes
    if against is None:
        against = max(axes, key=lambda axis: len({row[axis] for row in scan.rows}))
    along, values = scan[against], scan[column]
    if values.dtype.kind == "U":
        raise ModelError(f"The column {column!r} holds text. Plot one with numbers, such as 'entropy'.")
    curves = defaultdict(list)
    for index in np.argsort(along, kind="stable"):
        place = {axis: scan.rows[index][axis] for axis in axes if axis != against}
        curves[tuple(place.items())].append(index)
    ax = _axes(ax)
    for (others, points), colour, marker in zip(
        curves.items(), cycle(_COLOURS), cycle(_MARKERS), strict=False
    ):
        label = assignments({axis: f"{at:.4g}" if isinstance(at, float) else at for axis, at in others})
        ax.plot(along[points], values[points], color=colour, marker=marker, ms=4, label=_plain(label))
    if doubtful := [
        index
        for index, row in enumerate(scan.rows)
        if row["converged"] is False and row["status"] != "failed"
    ]:
        ax.plot(along[doubtful], values[doubtful], **_UNCONVERGED)
    if doubtful or len(curves) > 1:
        ax.legend(**_BESIDE)
    ax.set(xlabel=_plain(against), ylabel=_plain(column.replace("_", " ")))
    ax.grid(color="0.9")
    return ax


def bands(bands: "Bands", *, cylinder: "Cylinder | None" = None, ax: Axes | None = None) -> Axes:
    """The range of each band over kx, against ky, with the Chern number of each group of touching bands.

    With a `cylinder`, bars mark the momenta that it allows and the energies that they reach. For a chain or
    a ladder, where Ly is 1 or nothing depends on ky, the bands are drawn against kx instead.
    """
    px, py = _require(bands, "chern_numbers", "`Bands(H)`").cell
    allowed = None if cylinder is None else bands.allowed_ky(cylinder)
    ax, kx = _axes(ax), np.linspace(-np.pi, np.pi, 121) / px
    is_chain = cylinder is not None and cylinder.Ly == 1
    if is_chain or np.ptp(bands.energies, axis=1).max() <= 1e-12 * np.abs(bands.energies).max():
        ax.set_prop_cycle(color=_COLOURS)
        ax.plot(kx / np.pi, bands.at(kx, 0 if allowed is None else allowed[0]))
        ax.set(xlim=(-1 / px, 1 / px), xlabel=r"$k_x / \pi$")
    else:
        handles = _band_ranges(ax, bands, kx)
        if cylinder is not None:
            handles.append(_allowed_momenta(ax, bands, kx, cylinder))
        ax.set(xlim=(-1 / py, 1 / py), xlabel=r"$k_y / \pi$")
        ax.legend(handles=handles, ncols=1 + len(handles) // 14, **_BESIDE)
    ax.set_ylabel("energy")
    ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    return ax


def _band_ranges(ax: Axes, bands: "Bands", kx: np.ndarray) -> list[Artist]:
    """Shade each band against ky. Returns an entry of the legend for each group, the highest first."""
    ky = np.linspace(-np.pi, np.pi, 121) / bands.cell[1]
    energies = np.array([bands.at(each, ky) for each in kx])
    lower, upper = energies.min(axis=0), energies.max(axis=0)
    handles: list[Artist] = []
    for group, chern, colour in zip(bands.groups, bands.chern_numbers, cycle(_COLOURS), strict=False):
        for band in group:
            area = ax.fill_between(
                ky / np.pi, lower[:, band], upper[:, band], facecolor=(colour, 0.35), edgecolor=colour, lw=1
            )
        area.set_label(f"$C$ = {_signed(chern)}")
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


def density(state: "State | Result", *, orbital: str | None = None, ax: Axes | None = None) -> Axes:
    """⟨n(x, y)⟩ on the finite cylinder or the cell, for one `orbital` or summed over all."""
    state = _state(state)
    chosen, suffix = _orbitals(state, orbital)
    values = state.density()[..., chosen].sum(axis=-1)
    return _map(_axes(ax), values, 0, "$y$", rf"density $\langle n(x, y) \rangle${suffix}")


def momenta(state: "State | Result", *, orbital: str | None = None, ax: Axes | None = None) -> Axes:
    """⟨n(x, k)⟩ for one `orbital` or summed over all, with k from about -Ly/2 to Ly/2."""
    state = _state(state)
    chosen, suffix = _orbitals(state, orbital)
    first = _first_momentum(state.chain.Ly)
    values = np.roll(state.momentum_occupations()[..., chosen].sum(axis=-1), -first, axis=1)
    label = rf"occupation $\langle n(x, k) \rangle${suffix}"
    return _map(_axes(ax), values, first, "momentum $k$", label)


def _map(ax: Axes, values: np.ndarray, first: int, around: str, quantity: str) -> Axes:
    """Colour `values[x, j]` at (x, first + j). A chain has only one j, and gets a curve."""
    rings, Ly = values.shape
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values), _LEAST_CONTRAST) / 2
    ax.set(xlabel="ring $x$", xlim=(-0.5, rings - 0.5))
    ax.xaxis.set_major_locator(_whole_numbers())
    if Ly == 1:
        ax.plot(values[:, 0], "o-", color=_COLOURS[0], ms=4)
        ax.set(ylabel=quantity, ylim=(middle - 1.1 * half, middle + 1.1 * half))
        return ax
    corners = np.arange(rings + 1) - 0.5, np.arange(Ly + 1) + first - 0.5
    mesh = ax.pcolormesh(
        *corners, values.T, vmin=middle - half, vmax=middle + half, edgecolors="white", lw=0.5
    )
    ax.set_ylabel(around)
    ax.yaxis.set_major_locator(_whole_numbers())
    ax.figure.colorbar(mesh, ax=ax, label=quantity, format=ScalarFormatter(useOffset=False))
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(**FIGURE).add_subplot()


def _require(value: Any, attribute: str, wanted: str) -> Any:
    if attribute not in dir(value):
        is_path = isinstance(value, str | os.PathLike)
        remedy = " Open the file with the `load` of Result, State, Pump or Scan." if is_path else ""
        raise ModelError(f"This plot needs {wanted}, not a {type(value).__name__}.{remedy}")
    return value


def _state(value: "State | Result") -> "State":
    return _require(getattr(value, "state", value), "entanglement_spectrum", "a State or a Result")


def _orbitals(state: "State", orbital: str | None) -> tuple[list[int], str]:
    """The indices of the orbitals to add up, and the end of a label that says which."""
    names, name = state.chain.orbitals, getattr(orbital, "name", orbital)
    if name is None:
        return list(range(len(names))), ", all orbitals" if names[1:] else ""
    return [find_orbital(state.chain, name)], f", orbital {_plain(name)}"


def _first_momentum(modulus: int) -> int:
    """Where a range of momenta that is centred on 0 starts: -2 for 5 of them, and also for 6."""
    return -((modulus - 1) // 2)


def _whole_numbers(most: int = 10) -> MaxNLocator:
    return MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


def _signed(number: int) -> str:
    return f"{number:+d}".replace("-", "−") if number else "0"


def _plain(text: str) -> str:
    """`text` such that matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")
