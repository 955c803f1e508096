"""The terms c†c†cc of a lattice Hamiltonian, between the orbitals of its Bloch cell, and its constant."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..bands.sums import hops_of, split_sums
from ..errors import ModelError
from ..geometry.period import find_period
from ..hamiltonian import Hamiltonian
from ..integrals.products import Products, distinct_rows, normal_form, sorting_signs, summed
from ..language.notation import monomial_text
from ..language.parameters import Params, coefficient_at, substitute_in_sums
from ..language.terms import Term, merge, x, y
from ..memory import require_memory
from ..ranges.rays import Ray
from .pairs import moved
from .wannier import Wannier

#: A mode is one integer, (x · _ROW + y) · orbitals + orbital, in which x and y count cells of either sign.
_ROW = 2**20
_HERMITICITY_TOLERANCE = 1e-12


def read_lattice(H: Hamiltonian, params: Params | None, cell: tuple[int, int]) -> tuple[Products, float]:
    """The two-body terms of one `cell` in normal form, and its constant."""
    finite, rays = split_sums(substitute_in_sums(H.expr.sums, H.parameter_values(params)))
    size, constant = cell[0] * cell[1] * len(H.orbitals), 0j
    parts = [Products(np.zeros((0, 4), np.int64), np.zeros(0, complex))]
    sources: list[Term | Ray] = [*merge([*H.bound_terms(params), *finite]), *rays]
    for source in sources:
        term = source if isinstance(source, Term) else source.term
        if len(term.operators) != 2:
            _check_term(term, cell)
            for along, around in np.ndindex(cell):
                places, values = _placed(source, along, around)
                if term.operators:
                    parts.append(_products(term, places, values, cell, H.orbitals))
                else:
                    constant += values.sum()
    whole = Products._make(map(np.concatenate, zip(*parts, strict=True)))
    terms = normal_form(whole, np.ones(size, bool), np.ones(size, bool))
    excess = summed(terms, Products(terms.modes, -terms.values).adjoint()).values
    if abs(excess).max(initial=abs(constant.imag)) > _HERMITICITY_TOLERANCE * abs(terms.values).max(
        initial=abs(constant)
    ):
        raise ModelError(
            "H is not Hermitian: an interaction or a constant is not the complex conjugate of its partner. "
            "Write both as `term + term.dag`."
        )
    return terms, constant.real


class LatticeInteraction:
    """An `Interaction` whose μ is a hop c†(r + δ, a) c(r, b), summed over r."""

    def __init__(self, terms: Products, size: int) -> None:
        self.strength = float(abs(terms.values).max())
        modes, self._values = terms
        sites, orbitals = np.divmod(modes, size)
        along, around = np.divmod(sites + _ROW // 2, _ROW)
        cells = np.stack([along, around - _ROW // 2], axis=-1)
        # c†₀ c†₁ c₂ c₃ = :(c†₀ c₃) (c†₂ c₁)†:
        hops = [
            np.column_stack([orbitals[:, [a, b]], cells[:, a] - cells[:, b]]) for a, b in ((0, 3), (2, 1))
        ]
        self._hops, places = distinct_rows(np.concatenate(hops))
        self._ends, self._apart = places.reshape(2, -1), cells[:, 3] - cells[:, 1]
        self.reach, self.step = int(abs(self._apart[:, 0]).max()), int(abs(self._hops[:, 2]).max())
        self.width = len(self._hops)

    def factors(
        self, orbitals: Wannier, pairs: np.ndarray, transfer: int, qx: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """See `Interaction`."""
        (k, n, m, d), amplitudes, Ly = pairs.T, orbitals.amplitudes, len(orbitals.ky)
        after, across_cells = (k + transfer) % Ly, np.exp(1j * np.outer(qx, range(amplitudes.shape[2])))
        form = np.empty((len(qx), len(pairs), self.width), complex)
        for index, (a, b, dx, dy) in enumerate(self._hops):
            density = moved(amplitudes[after, n, :, a], d - dx).conj() * amplitudes[k, m, :, b]
            form[..., index] = across_cells @ density.T * np.exp(-1j * orbitals.ky[after] * dy)
        require_memory(48 * len(qx) * self.width**2, "This interaction", "Shorten its range.")
        by_distance = np.zeros((2 * self.reach + 1, self.width, self.width), complex)
        dx, dy = self._apart.T
        np.add.at(
            by_distance,
            (dx + self.reach, *self._ends),
            self._values * np.exp(-2j * np.pi * transfer * dy / Ly),
        )
        kernel = np.tensordot(
            np.exp(-1j * np.outer(qx, range(-self.reach, self.reach + 1))), by_distance, axes=1
        )
        return form @ kernel, form


def _check_term(term: Term, cell: tuple[int, int]) -> None:
    problem = None
    if term.created:
        problem = "changes the particle number. Set its coefficient to 0."
    elif len(term.operators) > 4:
        problem = "acts on more than two particles. Set its coefficient to 0."
    elif term.x is not None or term.y is not None:
        problem = "is at a fixed place. Set its coefficient to 0."
    elif cell[0] % find_period([term], x) or cell[1] % find_period([term], y):
        problem = (
            f"does not repeat with the cell of the bands, of {cell[0]} by {cell[1]} sites. "
            "Write H with the whole cell as one lattice site."
        )
    if problem:
        raise ModelError(f"H cannot be projected: {monomial_text(term) or 'its constant'} {problem}")


def _placed(source: Term | Ray, along: int, around: int) -> tuple[np.ndarray, np.ndarray]:
    """The sites (product, operator, 2) of the products anchored at this x and y, and their values."""
    if isinstance(source, Term):
        value = coefficient_at(source, {"x": sp.Integer(along), "y": sp.Integer(around)})
        steps = np.array([(each.dx, each.dy) for each in source.operators], int).reshape(1, -1, 2)
        return np.add(steps, (along, around)), np.array([complex(value)])
    hops = np.array([*hops_of(source, along, around)], complex).reshape(-1, 3)
    is_away = np.array([(each.dx, each.dy) != (0, 0) for each in source.term.operators])
    return hops[:, None, :2].real.astype(int) * is_away[:, None] + (along, around), hops[:, 2]


def _products(
    term: Term, places: np.ndarray, values: np.ndarray, cell: tuple[int, int], orbitals: Sequence[str]
) -> Products:
    """With the creators first. A ray has those of each site first, which takes no contraction to change."""
    cells, within = np.divmod(places, cell)
    sites = (cells @ (_ROW, 1) * cell[0] + within[..., 0]) * cell[1] + within[..., 1]
    modes = sites * len(orbitals) + [orbitals.index(each.orbital) for each in term.operators]
    annihilates = np.array([[not each.dagger for each in term.operators]])
    sign = sorting_signs(annihilates, np.ones((1, 4), bool))
    return Products(modes[:, np.argsort(annihilates[0], kind="stable")], sign * values)
