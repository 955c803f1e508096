"""Random Hamiltonians of fermions, bosons and spins, in the language and as Kronecker products.

The matrices share no code with the compiler. Products of bosons are taken in a larger space, and fermions
without their exclusions; both are projected afterwards.
"""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

import mpocompiler as mc
from mpocompiler import x, y

ADJOINT = {"+": "-", "-": "+", "z": "z"}


class Mixture(NamedTuple):
    """`terms` are (coefficient, factors), and each factor is (orbital, "+" or "-" or "z", dx, dy)."""

    orbitals: list
    terms: list
    exclude: tuple = ()

    def expression(self, at=(x, y)):
        def factor(orbital, letter, dx, dy):
            place = at[0] + dx, at[1] + dy
            if letter == "z":
                return orbital.z(*place)
            lowering = orbital.minus(*place) if isinstance(orbital, mc.LocalSpin) else orbital(*place)
            return lowering.dag if letter == "+" else lowering

        return sum(reduce(lambda a, b: a * factor(*b), factors, weight) for weight, factors in self.terms)

    def hamiltonian(self):
        return mc.Hamiltonian(self.expression(), orbitals=self.orbitals, exclude=self.exclude)

    def quanta(self, Ly, rings):
        """n or Sz in each allowed state, as [state, ring, y, orbital]."""
        own = self._states() - [float(getattr(each, "length", 0)) for each in self.orbitals]
        indices = np.indices([len(own)] * (rings * Ly)).reshape(rings, Ly, -1)
        return own[indices.transpose(2, 0, 1)]

    def matrix(self, Ly, rings, twist=0, at=None):
        """On an open cylinder that drops each product which sticks out; or placed once, `at` a site."""
        total = sparse.csr_array((len(self._states()) ** (rings * Ly),) * 2, dtype=complex)
        places = [at] if at else list(product(range(-4, rings + 4), range(Ly)))
        is_twisted = [each for each in self.orbitals if not isinstance(each, mc.LocalSpin)] or self.orbitals
        for (weight, factors), (ring, height) in product(self.terms, places):
            if all(0 <= ring + dx < rings for _, _, dx, _ in factors):
                placed = [(o, letter, (ring + dx) * Ly + (height + dy) % Ly) for o, letter, dx, dy in factors]
                moved = sum(dy * ("+z-".index(s) - 1) for o, s, _, dy in factors if o in is_twisted)
                sites = (sparse.csr_array(self._on_site(placed, site)) for site in range(rings * Ly))
                total = total + weight * np.exp(1j * twist * moved / Ly) * reduce(sparse.kron, sites)
        return total.tocsr()

    def _states(self):
        states = product(*(range(top_of(each) + 1) for each in self.orbitals))
        groups = [[self.orbitals.index(each) for each in group] for group in self.exclude]
        return np.array([each for each in states if all(sum(each[i] for i in g) <= 1 for g in groups)])

    def _on_site(self, placed, site):
        """What a product does on one lattice site, with the strings of the fermions to its right."""
        whole = np.ones((len(states := self._states()),) * 2)
        for index, orbital in enumerate(self.orbitals):
            letters = ladder(orbital, spare=len(placed))
            matrix = np.eye(len(letters["z"]))
            for other, letter, there in placed:
                if (there, other) == (site, orbital):
                    matrix = matrix @ letters[letter]
                elif type(other) is type(orbital) is mc.Fermion and (there, self.orbitals.index(other)) > (
                    site,
                    index,
                ):
                    matrix = matrix @ np.diag([1, -1])
            whole = whole * matrix[np.ix_(states[:, index], states[:, index])]
        return whole


def top_of(orbital):
    return int(2 * orbital.length) if isinstance(orbital, mc.LocalSpin) else getattr(orbital, "n_max", 1)


def ladder(orbital, spare=0):
    """The matrices of one orbital, whose states rise. A boson has `spare` further ones."""
    if isinstance(orbital, mc.LocalSpin):
        S = float(orbital.length)
        m = np.arange(-S, S + 1)
        plus = np.diag(np.sqrt(S * (S + 1) - m[:-1] * (m[:-1] + 1)), -1)
    else:
        m = np.arange(top_of(orbital) + 1 + spare * isinstance(orbital, mc.Boson))
        plus = np.diag(np.sqrt(m[1:]), -1)
    return {"+": plus, "-": plus.T, "z": np.diag(m)}


def with_adjoints(terms):
    flipped = [(np.conj(w).item(), [(o, ADJOINT[s], *at) for o, s, *at in each[::-1]]) for w, each in terms]
    return [*terms, *flipped]


def random_orbitals(rng):
    """Up to three sites of any kinds, and their exclusions."""
    orbitals, exclude = [], []
    for index in range(rng.choice([1, 2, 2, 3])):
        kind = rng.choice(["spin", "boson", "t-J", "fermion"][: 4 if index else 3])
        if kind == "t-J":
            exclude.append(tuple(mc.Fermion(f"{name}{index}") for name in ("up", "down")))
            orbitals += exclude[-1]
        elif kind == "spin":
            orbitals.append(mc.LocalSpin(f"S{index}", rng.choice([0.5, 0.5, 1, 1.5])))
        else:
            orbitals.append(
                mc.Boson(f"b{index}", rng.integers(1, 4)) if kind == "boson" else mc.Fermion(f"c{index}")
            )
    return orbitals, tuple(exclude)


def random_mixture(seed, conserving=None, reach=2):
    """Every orbital moves, and a few longer products couple them. If `conserving`, each keeps its number."""
    rng = np.random.default_rng(seed)
    orbitals, exclude = random_orbitals(rng)
    conserving, is_real = (rng.random() < 0.5 if conserving is None else conserving), rng.random() < 0.5

    def weight():
        return complex(rng.normal(), 0 if is_real else rng.normal())

    def pair():
        """Two operators that change no fermion parity, or Sz and its like."""
        orbital, (a, b) = (
            orbitals[rng.integers(len(orbitals))],
            rng.integers((0, -1), (reach + 1, 2), (2, 2)).tolist(),
        )
        if isinstance(orbital, mc.LocalSpin) and rng.random() < 0.5:
            return [(orbital, "z", *a)]
        alike = [each for each in orbitals if (type(each) is mc.Fermion) == (type(orbital) is mc.Fermion)]
        if conserving or rng.random() < 0.6:
            return [(orbital, "+", *a), (orbital, "-", *(a if rng.random() < 0.5 else b))][
                :: rng.choice([1, -1])
            ]
        return [
            (orbital, rng.choice(["+", "-"]), *a),
            (alike[rng.integers(len(alike))], rng.choice(["+", "-"]), *b),
        ]

    terms = [
        (weight(), [(each, "+", 0, 0), (each, "-", *step)]) for each in orbitals for step in ((1, 0), (0, 1))
    ]
    terms += [(weight() / 2, [each for _ in range(rng.integers(1, 4)) for each in pair()]) for _ in range(6)]
    return Mixture(orbitals, with_adjoints(terms), exclude)


def fitting_cylinder(mixture, most_states, seed):
    """(Ly, rings) of a long cylinder, of at least two rings, with about so many states."""
    sites = max(2, int(np.log(most_states) / np.log(len(mixture._states()))))
    Ly = int(np.random.default_rng(seed).choice([each for each in (1, 2, 3) if 2 * each <= sites]))
    return Ly, sites // Ly
