"""Methods that know an operator only by its products with vectors."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse.linalg
from scipy.linalg import eigh_tridiagonal

from ..memory import require_memory

Product = Callable[[np.ndarray], np.ndarray]

#: The bytes that the basis of Lanczos' method may take.
BASIS_BYTES = 2**30
#: What is left of a product when its space is exhausted, or of a residual when that is solved.
ROUNDING = 1e-14


def orthogonalized(vector: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`vector` without its parts along the orthonormal rows of `basis`, and those parts."""
    parts = np.zeros(len(basis), vector.dtype)
    for _ in range(2):
        overlaps = (basis @ vector.conj()).conj()
        vector, parts = vector - overlaps @ basis, parts + overlaps
    return vector, parts


def arnoldi(apply: Product, start: np.ndarray, most: int) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Krylov bases of 1, 2, … `most` rows, each with the operator in it and the norm of what leaves it.

    Stop when that norm is below `ROUNDING`.
    """
    basis, matrix = start[None] / np.linalg.norm(start), np.zeros((1, 1), start.dtype)
    for n in range(1, most + 1):
        image, matrix[:n, n - 1] = orthogonalized(apply(basis[n - 1]), basis[:n])
        yield basis[:n], matrix[:n, :n], (rest := float(np.linalg.norm(image)))
        if n == len(basis):
            more = 1 + n // 3
            if (needed := (n + more) * start.nbytes) > 2**26:
                require_memory(needed, f"A Krylov basis of {n + more} vectors", "Take a smaller chi.")
            basis, matrix = np.pad(basis, ((0, more), (0, 0))), np.pad(matrix, (0, more))
        basis[n], matrix[n, n - 1] = image / rest, rest


def certainly_lowest(apply: Product, start: np.ndarray) -> tuple[float, np.ndarray, bool]:
    """The energy and the unit vector that Lanczos' method finds from `start`, and whether it converged.

    From a random start no symmetry can hide the ground state. Without restarts no ratio of couplings can
    stall it, since at worst the basis spans the whole space. The couplings are of order one.
    """
    steps = min(len(start), max(20, BASIS_BYTES // start.nbytes))
    for basis, matrix, rest in arnoldi(apply, start, steps):
        if len(basis) % 8 == 0 or len(basis) == steps or rest < ROUNDING:
            bands = matrix.diagonal().real, matrix.diagonal(-1).real
            [energy], mixture = eigh_tridiagonal(*bands, select="i", select_range=(0, 0))
            # This estimate of the residual goes on falling where the true one has reached its rounding.
            if solved := (abs(rest * mixture[-1, 0]) < ROUNDING or len(basis) == len(start)):
                break
    return float(energy), mixture[:, 0] @ basis, bool(solved)


def largest(apply: Product, start: np.ndarray, count: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """At least the `count` eigenvalues of largest modulus, in any order, and their vectors as columns."""
    if (size := len(start)) <= max(32, 8 * count):
        images = [apply(unit) for unit in np.eye(size, dtype=start.dtype)]
        return np.linalg.eig(np.reshape(images, (size, size)).T)
    operator = scipy.sparse.linalg.LinearOperator((size, size), apply, dtype=start.dtype)
    return scipy.sparse.linalg.eigs(operator, k=count, v0=start, ncv=max(16, 5 * count), tol=tolerance)


def leading(
    apply: Product, start: np.ndarray, tolerance: float = 1e-9, count: int = 2
) -> tuple[complex, np.ndarray]:
    """The eigenvalue of largest modulus and its eigenvector, from a search for `count` of them."""
    if np.linalg.norm(start := apply(start)) < ROUNDING:
        return 0.0, start
    values, vectors = largest(apply, start, count, tolerance)
    best = np.argmax(np.abs(values))
    return complex(values[best]), vectors[:, best]
