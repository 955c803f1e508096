"""Geometric series of a transfer operator T, summed to infinity in a Krylov space."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...errors import ModelError
from ..environments.transfer import CAT_DECAY
from ..krylov import ROUNDING, Product, arnoldi

#: The residual that counts as summed, relative to the first term, and the most Krylov vectors.
RESIDUAL, MOST_VECTORS = 1e-11, 1500


class Series(NamedTuple):
    """Tⁿ v is a part that decays, plus Σ_p `phases[p]`ⁿ `lasting[p]`.

    `sums[i]` is Σ_n zⁿ times the part that decays, for the i-th factor z. The rows of `sums` and `lasting`
    are coefficients of the rows of `basis`.
    """

    basis: np.ndarray
    sums: np.ndarray
    phases: np.ndarray
    lasting: np.ndarray


def geometric_series(apply: Product, start: np.ndarray, z: np.ndarray) -> Series:
    """The series of T = `apply` from `start`, for all factors `z` on the unit circle at the cost of one."""
    size, due = float(np.linalg.norm(start)), 1
    if not size:
        return Series(start[None][:0], np.zeros((len(z), 0)), np.zeros(0), np.zeros((0, 0)))
    for basis, matrix, rest in arnoldi(apply, start, MOST_VECTORS):
        if rest < ROUNDING or len(basis) == due:
            sums, phases, lasting = _small_series(matrix, z)
            if rest < ROUNDING or rest * abs(np.concatenate([sums, lasting])[:, -1]).max() < RESIDUAL:
                return Series(basis, size * sums, phases, size * lasting)
            due += 1 + due // 3
    raise ModelError(
        f"The sum along the cylinder has not converged in {MOST_VECTORS} steps, as correlations hardly "
        "decay. Measure a state of a smaller chi."
    )


def geometric_sum(apply: Product, start: np.ndarray) -> np.ndarray:
    """Σ_n Tⁿ `start`, without any part that never decays."""
    series = geometric_series(apply, start, np.ones(1))
    return (series.sums[0] if start.dtype.kind == "c" else series.sums[0].real) @ series.basis


def _small_series(matrix: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last three fields of `Series`, for a small `matrix` and the first unit vector."""
    # The decaying part is often nilpotent, and then has no eigenvectors to expand in.
    upper, vectors, count = scipy.linalg.schur(matrix, "complex", sort=lambda each: abs(each) > 1 - CAT_DECAY)
    slow, fast, start = upper[:count, :count], upper[count:, count:], vectors[0].conj()
    coupling = np.zeros((count, len(fast)))
    if coupling.size:
        coupling = scipy.linalg.solve_sylvester(slow, -fast, -upper[:count, count:])
    sums = np.zeros((len(fast), len(z)), complex)
    for row in reversed(range(len(fast))):
        sums[row] = (start[count + row] + z * (fast[row] @ sums)) / (1 - z * fast[row, row])
    values, modes = np.linalg.eig(slow)
    lasting = vectors[:, :count] @ modes * np.linalg.solve(modes, start[:count] - coupling @ start[count:])
    return ((vectors[:, :count] @ coupling + vectors[:, count:]) @ sums).T, values / abs(values), lasting.T
