"""The projected terms as arrays, in the form that `from_integrals` takes."""

from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..integrals.table import MAX_RANGE
from ..memory import require_memory
from ..progress import tracked
from .pairs import Interaction, overlapping_pairs
from .wannier import Wannier, hermitian_part

#: What a term needs from here to the MPO.
_BYTES_PER_TERM = 450
_REMEDY = "Choose a larger cutoff, a smaller Ly or fewer bands."


class Terms(NamedTuple):
    """`modes[term, operator]` is (x, k, orbital). `dropped` adds up the sizes of those that were left out."""

    modes: np.ndarray
    values: np.ndarray
    dropped: float


NO_INTERACTION = Terms(np.zeros((0, 4, 3), np.int16), np.zeros(0, complex), 0.0)


def one_body_terms(matrices: np.ndarray, floor: float) -> Terms:
    """The terms above `floor` of matrices that are laid out like `Wannier.hopping`."""
    is_kept = abs(matrices) > floor
    k, n, m, d = np.nonzero(is_kept)
    modes = _modes((d - matrices.shape[-1] // 2, k, n), (0, k, m))
    return Terms(modes, matrices[is_kept], float(abs(matrices[~is_kept]).sum()))


def two_body_terms(orbitals: Wannier, interaction: Interaction, floor: float) -> Terms:
    """The terms above `floor`. An operator appears up to four times, as its direct and exchange parts."""
    parts, Ly = [NO_INTERACTION], len(orbitals.ky)
    for transfer in tracked(range(Ly), "momentum transfer"):
        pairs, blocks = _blocks(orbitals, interaction, transfer, floor)
        sizes = abs(blocks)
        is_kept = sizes > floor
        so_far = sum(len(part.values) for part in parts) + int(is_kept.sum())
        expected = so_far * Ly // (transfer + 1)
        require_memory(_BYTES_PER_TERM * expected, f"A table of about {expected:,} terms", _REMEDY)
        apart, first, second = np.nonzero(is_kept)
        apart = apart - len(blocks) // 2
        (k, n, m, d), (k2, n2, m2, d2) = pairs[first].T, pairs[second].T
        modes = _modes(
            (d, (k + transfer) % Ly, n), (apart, k2, m2), (apart + d2, (k2 + transfer) % Ly, n2), (0, k, m)
        )
        parts.append(Terms(modes, blocks[is_kept], float(sizes.sum(where=~is_kept))))
    modes, values, dropped = zip(*parts, strict=True)
    return Terms(np.concatenate(modes), np.concatenate(values), sum(dropped))


def _blocks(
    orbitals: Wannier, interaction: Interaction, transfer: int, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that matter, and the matrix between them at each distance from -R to R."""
    Ly, _, cells, _ = orbitals.amplitudes.shape
    pairs = overlapping_pairs(orbitals, transfer, interaction.step, floor / interaction.strength)
    radius = interaction.reach + cells + 2
    while True:
        points = 2 * radius + 1
        require_memory(48 * points * len(pairs) * interaction.width, "Finding the form factors", _REMEDY)
        left, right = interaction.factors(orbitals, pairs, transfer, 2 * np.pi * np.fft.fftfreq(points))
        # By Cauchy and Schwarz, no term with a pair is larger than this.
        sizes = np.array([np.linalg.norm(each, axis=(0, 2)) for each in (left, right)])
        matters = (sizes * sizes.max(axis=1)[::-1, None]).max(axis=0) / (points * Ly) > floor
        pairs, left, right = pairs[matters], left[:, matters], right[:, matters]
        require_memory(64 * points * len(pairs) ** 2, "Projecting the interaction", _REMEDY)
        blocks = np.fft.fft(left @ right.conj().mT, axis=0) / (points * Ly)
        blocks = hermitian_part(np.fft.fftshift(blocks, axes=0))
        if abs(blocks[:2]).max(initial=0) <= floor:
            return pairs, blocks
        if (radius := radius * 3 // 2) > MAX_RANGE - cells:
            raise ModelError(
                f"The projected interaction is still {abs(blocks[:2]).max():.1e} at a distance of "
                f"{points // 2} rings. Screen it more, as `dual_gate` does, or choose a larger cutoff."
            )


def _modes(*operators: tuple[np.ndarray | int, ...]) -> np.ndarray:
    columns = np.broadcast_arrays(
        *(np.asarray(each, np.int16) for operator in operators for each in operator)
    )
    return np.stack(columns, axis=1).reshape(-1, len(operators), 3)
