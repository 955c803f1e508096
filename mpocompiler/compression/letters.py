"""A basis for the operators of a site, which compression takes as orthonormal.

The letters of particles are their normal-ordered products, and those of a spin its spherical tensors. So a
rotation, or Hermitian conjugation, mixes only letters of one degree, and keeps their scalar products. The
identity is a letter, and none has an operator norm above 1.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ..geometry.site_type import SiteType

#: A coefficient that is this much smaller than the numbers it was added up from is rounding.
ROUNDING = 1e-14


class Letter(NamedTuple):
    """One of the operators that make the same `change` to the quanta of each orbital.

    `degree` is the number of its creators and annihilators, or the rank of a spin's tensor.
    """

    degree: int
    change: tuple[int, ...] = ()
    number: int = 0


#: The identity. Like any letter, it is followed by Z where an odd number of fermions is still to come.
PASS = Letter(0)


class Alphabet(NamedTuple):
    """The letters of one change. Row i of `values` has the elements of letter i at (`bras`, `kets`)."""

    letters: list[Letter]
    bras: np.ndarray
    kets: np.ndarray
    values: np.ndarray
    inverse: np.ndarray


def spelt(site: SiteType, matrices: np.ndarray) -> dict[Letter, np.ndarray]:
    """For each letter that occurs in a stack of matrices, its coefficient in each of them."""
    quanta, (bras, kets) = np.array(site.quanta), np.nonzero(matrices.any(axis=0))
    found: dict[Letter, np.ndarray] = {}
    for change in sorted(set(map(tuple, (quanta[bras] - quanta[kets]).tolist()))):
        alphabet = _alphabet(site, change)
        elements = matrices[:, alphabet.bras, alphabet.kets]
        coefficients = elements @ alphabet.inverse
        coefficients[abs(coefficients) <= ROUNDING * abs(elements) @ abs(alphabet.inverse)] = 0
        found |= dict(zip(alphabet.letters, coefficients.T, strict=True))
    return {letter: column for letter, column in found.items() if column.any()}


def matrix_of(site: SiteType, letter: Letter) -> np.ndarray:
    """The matrix of a letter, whose rows are bras."""
    if letter == PASS:
        return np.eye(site.dimension)
    alphabet, matrix = _alphabet(site, letter.change), np.zeros((site.dimension, site.dimension))
    matrix[alphabet.bras, alphabet.kets] = alphabet.values[letter.number]
    return matrix


@cache
def _alphabet(site: SiteType, change: tuple[int, ...]) -> Alphabet:
    quanta = np.array(site.quanta)
    bras, kets = np.nonzero((quanta[:, None] - quanta == change).all(axis=2))
    degrees, values = (_tensors if site.kinds[0].is_spin else _products)(site, bras, kets)
    letters = [Letter(degree, change, number) if degree else PASS for number, degree in enumerate(degrees)]
    if letters[0] == PASS:
        values[0] = 1
    return Alphabet(letters, bras, kets, values, np.linalg.inv(values))


def _products(site: SiteType, bras: np.ndarray, kets: np.ndarray) -> tuple[list[int], np.ndarray]:
    """For each pair of states, the product that takes the particles of the ket and gives those of the bra."""

    @cache
    def creator(state: int) -> np.ndarray:
        names = (site.letter(orbital, 1) for orbital, n in enumerate(site.quanta[state]) for _ in range(n))
        return reduce(np.matmul, map(site.operator, names), np.eye(site.dimension))

    rows = np.array([(creator(a) @ creator(b).T)[bras, kets] for a, b in zip(bras, kets, strict=True)])
    return (site.numbers[bras] + site.numbers[kets]).tolist(), rows / abs(rows).max(axis=1, keepdims=True)


def _tensors(site: SiteType, bras: np.ndarray, kets: np.ndarray) -> tuple[list[int], np.ndarray]:
    """A power of S⁺ or S⁻ times polynomials in Sz, each made orthogonal to those before."""
    steps = int(bras[0] - kets[0])
    ladder = np.linalg.matrix_power(site.operator(site.letter(0, 1 if steps > 0 else -1)), abs(steps))
    rows, row = np.zeros((0, len(kets))), ladder[bras, kets] / ladder.max()
    for _ in kets:
        for _ in range(2):  # The second time takes out the rounding of the first.
            row = row - (rows @ row) @ rows
        rows = np.vstack([rows, row / np.linalg.norm(row)])
        row = rows[-1] * (site.numbers[bras] + site.numbers[kets])
    return list(range(abs(steps), site.dimension)), rows
