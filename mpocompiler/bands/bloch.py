"""The Bloch matrix of the quadratic part of a Hamiltonian on the infinite plane."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..geometry.period import find_period
from ..language.notation import monomial_text
from ..language.parameters import coefficient_at
from ..language.series import Series
from ..language.terms import Monomial, Term, exchange_sign, merge, x, y
from ..memory import require_memory
from ..ranges.rays import Ray
from .sums import hops_of, quadratic_part

MAX_BANDS = 1000
#: Bands touch if they come closer than this, in units of the largest amplitude in H.
TOUCHING = 1e-7
_HERMITICITY_TOLERANCE = 1e-12
#: Hops of an infinite sum that are below this fraction of the largest do not count for the reach.
_FAINT = 1e-2

#: The row, the column, and the displacement (dx, dy) from the row's cell to the column's, in lattice sites.
Hop = tuple[int, int, int, int]


class BlochMatrix:
    """h(k)[a, b] = Σ_R t(a, b + R) exp(i k·R), for H = Σ t(i, j) c†(i) c(j) and cell displacements R.

    Momenta are in radians per lattice site. Orbital `o` at (x, y) in the cell has the index
    `(x * cell[1] + y) * len(orbitals) + o`. The phases ignore positions inside the cell, which makes h
    periodic in k.

    Attributes:
        cell: the periods of the coefficients in x and y.
        size: the number of bands. Their `numbers` start at 0, and all are `shown`.
        reach: the longest hop, in cells.
        scale: the largest amplitude of a hop or an on-site term.
        resolution, touching: how many momenta resolve an axis of the zone, and the gap that counts as none.
    """

    def __init__(self, terms: Sequence[Term], sums: Sequence[Series], orbitals: Sequence[str]) -> None:
        summed, rays = quadratic_part(sums)
        quadratic = [term for term in merge([*terms, *summed]) if len(term.operators) == 2]
        every = [*quadratic, *(ray.term for ray in rays)]
        for term in every:
            _check_term(term)
        self.cell = find_period(every, x), find_period(every, y)
        self.size = self.cell[0] * self.cell[1] * len(orbitals)
        if self.size > MAX_BANDS:
            raise ModelError(
                f"A cell of {self.cell[0]} by {self.cell[1]} sites has {self.size} bands, and the limit is "
                f"{MAX_BANDS}. Use a flux or a pattern with a shorter period."
            )
        self.numbers, self.shown = range(self.size), slice(0, self.size)
        hops: dict[Hop, complex] = defaultdict(complex)
        origins = {}
        sources: list[Term | Ray] = [*quadratic, *rays]
        for source, term in zip(sources, every, strict=True):
            for along, around in np.ndindex(self.cell):
                for operators, amplitude in _placed(source, along, around):
                    hop = self._hop(operators, along, around, orbitals)
                    hops[hop] += amplitude
                    origins[hop] = term
        self.scale = max(map(abs, hops.values()), default=0.0)
        strong = [hop for hop in hops if not rays or abs(hops[hop]) > _FAINT * self.scale]
        self.reach = max(
            (abs(hop[2 + axis]) // self.cell[axis] for hop in strong for axis in (0, 1)), default=0
        )
        self.resolution, self.touching = max(48, 12 * self.reach), TOUCHING * self.scale
        for (row, column, dx, dy), amplitude in hops.items():
            partner = hops.get((column, row, -dx, -dy), 0)
            if abs(amplitude.conjugate() - partner) > _HERMITICITY_TOLERANCE * self.scale:
                raise ModelError(
                    f"H is not Hermitian: the coefficient of {monomial_text(origins[row, column, dx, dy])} "
                    "is not the complex conjugate of that of its partner. Write both as `term + term.dag`."
                )
        self._displacements = np.array(sorted({hop[2:] for hop in hops})).reshape(-1, 2)
        self._blocks = np.zeros((len(self._displacements), self.size, self.size), complex)
        index = {tuple(displacement): n for n, displacement in enumerate(self._displacements.tolist())}
        for (row, column, dx, dy), amplitude in hops.items():
            self._blocks[index[dx, dy], row, column] = amplitude

    def __call__(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The matrices at momenta that broadcast to some shape S, with shape (*S, size, size)."""
        momenta = stacked_momenta(kx, ky)
        # Three copies: the matrices, their eigenvectors, and overlaps between those.
        needed = 3 * self._blocks.itemsize * self.size**2 * momenta[..., 0].size
        if needed > 2**26:
            require_memory(needed, f"A grid of {self.size} bands", "Use fewer momenta.")
        return np.tensordot(np.exp(1j * momenta @ self._displacements.T), self._blocks, axes=1)

    def energies(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The eigenvalues, with shape (*S, size)."""
        return np.linalg.eigvalsh(self(kx, ky))

    def states(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The eigenvectors as columns, with shape (*S, size, size)."""
        return np.linalg.eigh(self(kx, ky)).eigenvectors

    def _hop(self, operators: Monomial, along: int, around: int, orbitals: Sequence[str]) -> Hop:
        (width, height), indices, corners = self.cell, [], []
        for operator in operators:
            site_x, site_y = along + operator.dx, around + operator.dy
            site = site_x % width * height + site_y % height
            indices.append(site * len(orbitals) + orbitals.index(operator.orbital))
            corners.append((site_x - site_x % width, site_y - site_y % height))
        (row, column), ((row_x, row_y), (column_x, column_y)) = indices, corners
        return row, column, column_x - row_x, column_y - row_y


def stacked_momenta(kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
    """Momenta that broadcast to some shape S, checked, with shape (*S, 2)."""
    momenta = np.stack(np.broadcast_arrays(kx, ky), axis=-1)
    if momenta.dtype.kind not in "iuf" or not np.isfinite(momenta).all():
        raise ModelError("Momenta must be finite real numbers, or numpy arrays of them.")
    return momenta


def _placed(source: Term | Ray, along: int, around: int) -> Iterator[tuple[Monomial, complex]]:
    """Each c†c that is anchored at this x and y, with its amplitude."""
    if isinstance(source, Term):
        yield (
            source.operators,
            complex(coefficient_at(source, {"x": sp.Integer(along), "y": sp.Integer(around)})),
        )
        return
    (first, second), exchange = source.term.operators, exchange_sign(source.term.operators, [1, 0])
    for dx, dy, amplitude in hops_of(source, along, around):
        moved = second._replace(dx=dx, dy=dy)
        yield ((first, moved), amplitude) if first.dagger else ((moved, first), exchange * amplitude)


def _check_term(term: Term) -> None:
    if term.created:
        raise ModelError(
            f"Bands need a conserved particle number, which {monomial_text(term)} changes. "
            "Set the pairing to 0 to see the normal state."
        )
    if term.x is not None or term.y is not None:
        raise ModelError(
            f"{monomial_text(term)} is at a fixed place, so H has no Bloch bands. Set its coefficient to 0."
        )
