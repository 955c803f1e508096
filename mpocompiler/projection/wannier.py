"""Hybrid Wannier orbitals: localised along the cylinder, and of one momentum around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..memory import require_memory
from ..progress import tracked
from .gauge import Gauge
from .subspace import Subspace
from .transport import zone

#: The numbers of rings that are tried as a window for the orbitals.
_WINDOWS = (24, 48, 96, 192, 384)


class Wannier(NamedTuple):
    """The orbitals of ring 0, at the momenta `ky`. Those of other rings are their translates.

    `amplitudes[k, n, x, position]` is orbital n in a run of cells x, times exp(i ky y)/√Ly in the cell at y.
    `hopping[k, n, m, d]` is ⟨ring d, n| h |ring 0, m⟩, where d runs from -D to D. `density` is the same for
    the reference density. `centres[k, n]` is the x at which an orbital lies.
    """

    ky: np.ndarray
    centres: np.ndarray
    amplitudes: np.ndarray
    hopping: np.ndarray
    density: np.ndarray


def wannier_orbitals(
    space: Subspace, gauges: Sequence[Gauge], ky: np.ndarray, occupations: np.ndarray, faint: float
) -> Wannier:
    """The orbitals, as far out as their amplitude in a cell is above `faint` and not just noise."""
    for window in _WINDOWS:
        size = 16 * window * len(space.bands) * (len(space.positions) + 2 * len(space.bands))
        require_memory(
            size * (3 * len(ky) + 6), "Finding the orbitals", "Choose fewer bands or a smaller Ly."
        )
        lines = [_orbitals_at(space, gauges, each, occupations, window) for each in tracked(ky, "momentum")]
        centres, amplitudes, hopping, density = map(np.array, zip(*lines, strict=True))
        sizes = np.linalg.norm(amplitudes, axis=-1).max(axis=(0, 1))
        if sizes[[0, 1, -2, -1]].max() <= max(faint, space.noise) and abs(centres).max() < window / 2:
            inside = np.flatnonzero(sizes > faint)
            return Wannier(ky, centres, amplitudes[:, :, inside[0] : inside[-1] + 1], hopping, density)
    raise ModelError(
        f"The orbitals of bands={list(space.bands)} reach further than {window // 2} rings, since their gap "
        f"is only {space.gap:.2g}. Keep the band beyond that gap too, or widen it, or choose a larger cutoff."
    )


def _orbitals_at(
    space: Subspace, gauges: Sequence[Gauge], ky: float, occupations: np.ndarray, window: int
) -> tuple[np.ndarray, ...]:
    lines = [gauge.line(ky, window) for gauge in gauges]
    frames = np.concatenate([line.frames for line in lines], axis=-1)
    sectors = np.repeat(range(len(lines)), [len(line.centres) for line in lines])
    kx = zone(window)
    in_bands = space.states(kx, ky).conj().mT @ frames

    def along_x(values: np.ndarray) -> np.ndarray:
        return np.fft.fftshift(np.fft.ifft(values, axis=0), axes=0)

    def matrix_of(eigenvalues: np.ndarray) -> np.ndarray:
        matrices = in_bands.conj().mT @ (eigenvalues[..., None] * in_bands) * (sectors[:, None] == sectors)
        return hermitian_part(along_x(matrices)[1:]).transpose(1, 2, 0)

    centres = np.concatenate([line.centres for line in lines])
    return (
        centres,
        along_x(frames).transpose(2, 0, 1),
        matrix_of(space.energies(kx, ky)),
        matrix_of(occupations),
    )


def hermitian_part(blocks: np.ndarray) -> np.ndarray:
    """Matrices at the distances -D … D, made each other's conjugates to the last bit.

    Otherwise a threshold could fall between a term and its partner.
    """
    return (blocks + blocks[::-1].conj().mT) / 2
