"""Plots of a state: its entanglement and its occupations."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from ..errors import ModelError
from ..geometry.chain import K_per_ring, find_orbital, kinds_by_orbital, unit_of
from .style import (
    BESIDE,
    COLOURS,
    MARKERS,
    axes_for,
    plain,
    signed,
    state_of,
    whole_numbers,
)

if TYPE_CHECKING:
    from ..solver import Result, State

#: Densities that differ by less than this are not told apart by colour, so that noise shows no pattern.
_LEAST_CONTRAST = 0.01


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
    else Sz or the parity. Levels are shown up to `highest`, by default 10 above the lowest. Charges are
    relative to the lowest level, which K is centred on unless `leftmost` gives the K at the left edge. Where
    K is neither conserved nor measured, `charge` takes its place.
    """
    from ..language.values import parse_integer, parse_real

    state = state_of(state)
    chain = state.chain
    charge = _colouring(chain.charges, charge)
    levels = state.entanglement_spectrum(chain.middle if ring is None else ring)
    lowest = levels["level"][0]
    top = lowest + 10 if highest is None else float(parse_real(highest, "highest"))
    if top < lowest:
        raise ModelError(f"No level lies below {top:g}. Choose `highest` above the lowest, {lowest:.3g}.")
    shown = levels[levels["level"] <= top]
    modulus = chain.Ly if hasattr(levels, "K_error") else chain.K_modulus
    first = _first_momentum(modulus) if leftmost is None else parse_integer(leftmost, "leftmost")

    held = shown[charge] if charge else np.zeros(len(shown), int)
    ax, values, name = axes_for(ax), np.unique(held), plain(charge)
    # The levels of each charge get a lane of their own within a momentum, so that none hides another.
    lane = 0.8 / len(values) if modulus > 1 else 0
    step = unit_of(charge) if (values % 1).any() else 1
    for turn, value in enumerate(values):
        own = shown[held == value]
        # In the order 0, +1, -1, +2, …, the same in every plot.
        look = 2 * round(abs(value) / step) - int(value > 0)
        place = (own["K"] - first) % modulus + first if modulus > 1 else np.full(len(own), value)
        ax.plot(
            place + lane * (turn - (len(values) - 1) / 2),
            own["level"],
            linestyle="none",
            marker=MARKERS[look % len(MARKERS)],
            ms=4.5,
            color=COLOURS[look % len(COLOURS)],
            markeredgecolor="white",
            markeredgewidth=0.3,
            label=signed(value),
        )
    columns = np.arange(first, first + modulus) if modulus > 1 else values
    if K_per_ring(chain):  # Its modulus is far beyond any level.
        places = (shown["K"] - first) % modulus + first
        columns = np.arange(places.min(), places.max() + 1)
    width = 1 if modulus > 1 else step
    for column in columns[columns / width % 2 == 1]:
        ax.axvspan(column - width / 2, column + width / 2, color="0.95", lw=0, zorder=0)
    ax.set_xlim(columns[0] - width / 2, columns[-1] + width / 2)
    ax.set_ylabel(r"entanglement level $-\ln\lambda^2$")
    ax.set_xlabel(r"momentum $\Delta K$" if modulus > 1 else f"Δ{name}" if charge else "no conserved charge")
    ax.xaxis.set_major_locator(whole_numbers(16))
    if modulus > 1 and charge:
        ax.legend(title=f"Δ{name}", handletextpad=0.1, ncols=1 + len(values) // 14, **BESIDE)
    return ax


def _colouring(charges: tuple[str, ...], wanted: str | None) -> str:
    """The charge that tells the levels apart. It is empty if there is none but K."""
    names = [name for name in charges if name != "K"]
    if wanted is None:
        return next((name for name in ("N", "Sz", "parity", *names) if name in names), "")
    if wanted not in names:
        remedy = (
            f"Choose from {', '.join(names)}." if names else "Leave it out, since there is no such charge."
        )
        raise ModelError(f"The levels cannot be coloured by {wanted!r}. {remedy}")
    return wanted


def density(state: "State | Result", *, orbital: str | None = None, ax: Axes | None = None) -> Axes:
    """⟨n(x, y)⟩ on the finite cylinder or the cell, for one `orbital` or summed over all particles.

    For a spin, or where there are only spins, it is ⟨Sz(x, y)⟩.
    """
    state = state_of(state)
    chosen, suffix, is_spin = _orbitals(state, orbital)
    values = state.density()[..., chosen].sum(axis=-1)
    label = r"spin $\langle S^z(x, y) \rangle$" if is_spin else r"density $\langle n(x, y) \rangle$"
    return _map(axes_for(ax), values, 0, "$y$", label + suffix, is_signed=is_spin)


def momenta(state: "State | Result", *, orbital: str | None = None, ax: Axes | None = None) -> Axes:
    """⟨n(x, k)⟩ for one `orbital` or summed over all particles, with k from about -Ly/2 to Ly/2."""
    state = state_of(state)
    chosen, suffix, is_spin = _orbitals(state, orbital)
    if is_spin:
        name = state.chain.orbitals[chosen[0]]
        raise ModelError(f"{name} is a spin, which occupies no momenta. Plot its structure factor.")
    first = _first_momentum(state.chain.Ly)
    values = np.roll(state.momentum_occupations()[..., chosen].sum(axis=-1), -first, axis=1)
    label = rf"occupation $\langle n(x, k) \rangle${suffix}"
    return _map(axes_for(ax), values, first, "momentum $k$", label)


def _map(
    ax: Axes, values: np.ndarray, first: int, around: str, quantity: str, is_signed: bool = False
) -> Axes:
    """Colour `values[x, j]` at (x, first + j). A chain has only one j, and gets a curve.

    If the values have a sign, the scale is centred on 0.
    """
    rings, Ly = values.shape
    ends = np.array([-1, 1]) * abs(values).max() if is_signed else values
    middle, half = (ends.max() + ends.min()) / 2, max(np.ptp(ends), _LEAST_CONTRAST) / 2
    ax.set(xlabel="ring $x$", xlim=(-0.5, rings - 0.5))
    ax.xaxis.set_major_locator(whole_numbers())
    if Ly == 1:
        ax.plot(values[:, 0], "o-", color=COLOURS[0], ms=4)
        ax.set(ylabel=quantity, ylim=(middle - 1.1 * half, middle + 1.1 * half))
        return ax
    corners = np.arange(rings + 1) - 0.5, np.arange(Ly + 1) + first - 0.5
    colours = "coolwarm" if is_signed else None
    mesh = ax.pcolormesh(
        *corners, values.T, cmap=colours, vmin=middle - half, vmax=middle + half, edgecolors="white", lw=0.5
    )
    ax.set_ylabel(around)
    ax.yaxis.set_major_locator(whole_numbers())
    ax.figure.colorbar(mesh, ax=ax, label=quantity, format=ScalarFormatter(useOffset=False))
    return ax


def _orbitals(state: "State", orbital: str | None) -> tuple[list[int], str, bool]:
    """The indices of the orbitals to add up, the end of a label that says which, and if they are spins."""
    is_spin = [kind.is_spin for kind in kinds_by_orbital(state.chain).values()]
    if (name := getattr(orbital, "name", orbital)) is not None:
        index = find_orbital(state.chain, name)
        return [index], f", orbital {plain(name)}", is_spin[index]
    chosen = [index for index, each in enumerate(is_spin) if each == all(is_spin)]
    suffix = ", all orbitals" if len(chosen) == len(is_spin) else ", all particles"
    return chosen, suffix * (len(is_spin) > 1), all(is_spin)


def _first_momentum(modulus: int) -> int:
    """Where a range of momenta that is centred on 0 starts: -2 for 5 of them, and also for 6."""
    return -((modulus - 1) // 2)
