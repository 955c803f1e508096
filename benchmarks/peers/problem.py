"""The Hofstadter model at t=1 and flux 1/3, Fourier transformed on paper as the peers require.

H = - Σ_{x,k} [c†(x,k) c(x+1,k) + h.c. + 2 cos(2πk/Ly + 2πx/3) n(x,k)]
    + V/Ly Σ_{x,k,p,q} c†(x,k+q) c(x,k) [cos(2πq/Ly) c†(x,p-q) c(x,p) + c†(x+1,p-q) c(x+1,p)]
"""

from typing import NamedTuple

import numpy as np

#: The rings in one magnetic cell.
CELL = 3


class Sweep(NamedTuple):
    """One pass over every bond in each direction."""

    chi: int
    #: The time of this sweep alone.
    seconds: float
    #: The time since the call began, including the construction of the MPO and of the starting state.
    elapsed: float
    #: The peer's own running estimate, which costs it no extra measurement.
    energy_per_site: float
    #: Whether the mixer (TeNPy) or the noise (block2) was on.
    mixer: bool


def ring_energies(Ly: int, rings: int) -> np.ndarray:
    """The coefficient of n(x,k), with shape (rings, Ly)."""
    return -2 * np.cos(2 * np.pi * (np.arange(rings)[:, None] / CELL + np.arange(Ly) / Ly))
