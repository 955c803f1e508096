"""The lowest eigenvector of an effective Hamiltonian, in as few products as possible."""

from typing import NamedTuple

import numpy as np

from ..krylov import Product, orthogonalized

#: Added to the denominators of the preconditioner.
SHIFT = 0.1


class Accuracy(NamedTuple):
    """Stop after `steps` corrections, or when the residual has fallen by `factor` or below `floor`.

    Where H is `stiff`, the residual is weighted by the energy that it stands for. The errors in the states
    that a penalty rules out would otherwise hide all others.
    """

    steps: int
    factor: float
    floor: float
    stiff: bool = False


def lowest(
    apply: Product, diagonal: np.ndarray, vector: np.ndarray, image: np.ndarray, accuracy: Accuracy
) -> tuple[float, np.ndarray]:
    """Improve the unit `vector`, whose product with H is `image`, by Davidson's method.

    The couplings off the `diagonal` are of order one. Returns the energy and the new unit vector.
    """
    basis, images = np.empty((2, accuracy.steps + 1, len(vector)), vector.dtype)
    projected = np.zeros((accuracy.steps + 1,) * 2, vector.dtype)
    basis[0], images[0] = vector, image
    energy = projected[0, 0] = np.vdot(vector, image).real
    residual = image - energy * vector
    # Kept positive, so that each correction leads downhill even far from the solution.
    preconditioner = 1 / (diagonal - min(energy, diagonal.min()) + SHIFT)
    weights = np.sqrt(SHIFT * preconditioner) if accuracy.stiff else 1.0
    goal = max(accuracy.factor * float(np.linalg.norm(weights * residual)), accuracy.floor)
    goal = min(goal, accuracy.factor / 10) if accuracy.stiff else goal
    for n in range(1, min(accuracy.steps + 1, len(vector))):
        if np.linalg.norm(weights * residual) <= goal:
            break
        correction = residual * preconditioner
        size = np.linalg.norm(correction)
        correction, _ = orthogonalized(correction, basis[:n])
        if (new := np.linalg.norm(correction)) <= 1e-12 * size:  # The residual is only rounding.
            break
        basis[n] = correction / new
        images[n] = apply(basis[n])
        projected[n, : n + 1] = images[: n + 1] @ basis[n].conj()
        energies, mixtures = np.linalg.eigh(projected[: n + 1, : n + 1])
        # The phase of the start is kept, since an infinite sweep compares successive solutions.
        mixture = mixtures[:, 0] * (np.sign(mixtures[0, 0]).conj() or 1)
        energy, vector = energies[0], mixture @ basis[: n + 1]
        residual = mixture @ images[: n + 1] - energy * vector
    return float(energy), vector
