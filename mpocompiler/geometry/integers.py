"""Linear algebra over the integers, for charges that may have a modulus."""

import numpy as np


def diagonalised(matrix: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """Vectors w and moduli n, such that w·v = 0 modulo n for all of them just if v is a sum of the rows.

    A modulus of 0 stands for none. This is Smith's form, by Euclid's algorithm on rows and columns.
    """
    rest, basis, found = matrix.astype(object), np.eye(matrix.shape[1], dtype=int).astype(object), []
    while rest.any():
        row, column = min(np.argwhere(rest).tolist(), key=lambda place: abs(rest[*place]))
        pivot = rest[row, column]
        times = rest[row] // pivot * (np.arange(rest.shape[1]) != column)
        rest, basis = rest - np.outer(rest[:, column], times), basis - np.outer(basis[:, column], times)
        rest = rest - np.outer(rest[:, column] // pivot * (np.arange(len(rest)) != row), rest[row])
        if np.count_nonzero(rest[row]) == np.count_nonzero(rest[:, column]) == 1:
            found.append((basis[:, column].astype(int), abs(int(pivot))))
            rest, basis = np.delete(rest, column, axis=1), np.delete(basis, column, axis=1)
    return [(weights.astype(int), 0) for weights in basis.T] + [each for each in found if each[1] > 1]


def neutral_part(basis: np.ndarray, weights: np.ndarray, modulus: int) -> np.ndarray:
    """Rows that span those sums of the rows of `basis` for which `weights` gives 0, modulo `modulus`."""
    rows = basis.copy()
    while np.count_nonzero(values := rows @ weights) > 1:
        least = np.argmin(np.where(values, abs(values), np.inf))
        rows -= np.outer(values // values[least] * (np.arange(len(rows)) != least), rows[least])
    return rows * np.where(values, modulus // np.gcd(values, modulus or 1), 1)[:, None]
