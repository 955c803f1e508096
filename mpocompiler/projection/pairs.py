"""What an interaction must tell about pairs of orbitals: their form factors.

A pair (k, n, m, d) stands for ρ(qx) = Σ_x exp(i qx x) a†(x + d, k + transfer, n) a(x, k, m). An interaction
is Σ :left[qx, i, μ] ρ_i(qx) (right[qx, j, μ] ρ_j(qx))†: over pairs i and j and over some index μ of its own,
averaged over qx and over the Ly transfers.
"""

from typing import Protocol

import numpy as np

from .wannier import Wannier


class Interaction(Protocol):
    """A two-body interaction on the plane.

    `strength` is its energy for two particles at close range, and `reach` a distance in rings beyond which it
    only decays. It has `width` values of μ, each of which moves a particle by at most `step` rings.
    """

    strength: float
    reach: int
    step: int
    width: int

    def factors(
        self, orbitals: Wannier, pairs: np.ndarray, transfer: int, qx: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`left` and `right`. Both may lack the same phase at each qx."""


def overlapping_pairs(orbitals: Wannier, transfer: int, step: int, faint: float) -> np.ndarray:
    """The pairs, as rows, that may overlap by more than `faint` when one is moved by up to `step` rings."""
    sizes = np.linalg.norm(orbitals.amplitudes, axis=-1)
    Ly, count, cells = sizes.shape
    overlaps = [
        np.convolve(np.correlate(sizes[k, m], sizes[(k + transfer) % Ly, n], "full"), np.ones(2 * step + 1))
        for k, n, m in np.ndindex(Ly, count, count)
    ]
    return np.argwhere(np.reshape(overlaps, (Ly, count, count, -1)) > faint) - [0, 0, 0, cells - 1 + step]


def moved(amplitudes: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """Each of `amplitudes`, whose axes are (pair, x, …), moved to the right by its number of `rings`."""
    cells = np.arange(amplitudes.shape[1]) - rings[:, None]
    result = amplitudes[np.arange(len(rings))[:, None], cells % amplitudes.shape[1]]
    result[(cells < 0) | (cells >= amplitudes.shape[1])] = 0
    return result
