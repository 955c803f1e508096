"""Problems for the search, drawn by a seed: finite ones with their exact levels, and infinite ones."""

import random
from fractions import Fraction
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

import mpocompiler as mc
from mpocompiler import x, y

KINDS = ("plain", "immobile", "localised", "blocks", "Kondo")


class Problem(NamedTuple):
    kind: str
    H: mc.Hamiltonian
    Ly: int
    rings: int | None
    basis: str
    filling: Fraction
    chi: int

    def compile(self, rings=None):
        cylinder = mc.Cylinder(self.Ly, rings=self.rings or rings, finite=bool(self.rings))
        return self.H.compile(cylinder, basis=self.basis)


def _size(rng, low, high):
    return round(rng.uniform(low, high), 2)


def _hopping(rng, c, Ly):
    """Along, around and perhaps across, without the conjugate."""
    hop = _size(rng, 0.5, 1.3) * c(x + 1, y)
    if Ly > 1:
        hop += _size(rng, 0.3, 1.2) * rng.choice([1, 1, 1, sp.exp(sp.I / 2)]) * c(x, y + 1)
    if rng.random() < 0.3:
        hop += _size(rng, -0.5, 0.5) * (c(x + 1, y + 1) if Ly > 1 else c(x + 2, y))
    return -c(x, y).dag * hop


def _interaction(rng, fermions, Ly, low):
    total = sum(_size(rng, low, 6) * a.n(x, y) * b.n(x, y) for a, b in combinations(fermions, 2))
    for dx, dy in [(1, 0), (0, 1)][: 1 + (Ly > 1)]:
        total += _size(rng, low / 3, 2) * fermions[0].n(x, y) * rng.choice(fermions).n(x + dx, y + dy)
    return total


def finite_problem(seed):
    """12 to 16 orbitals, which the search solves exactly; or for odd seeds 18 to 20, which it cannot."""
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    count = {"Kondo": 4, "immobile": 2, "localised": 1}.get(kind) or rng.choice([1, 1, 2, 2, 3])
    sizes = range(18, 20 + (count == 4)) if seed % 2 else range(12, 17)
    shapes = [(Ly, n) for Ly in (1, 1, 2, 3, 4) for n in range(2, 20) if Ly * n * count in sizes]
    (Ly, rings), fermions = rng.choice(shapes), [mc.Fermion(name) for name in "abcd"[:count]]
    mobile = fermions[: count // 2] if kind in ("immobile", "Kondo") else fermions
    hop, rest = sum(_hopping(rng, c, Ly) for c in mobile), _interaction(rng, fermions, Ly, -2)
    if kind == "Kondo":
        electrons, moments = mc.Spin(*fermions[:2]), mc.Spin(*fermions[2:])
        hop = -sum(c(x, y).dag * (c(x + 1, y) + (Ly > 1) * c(x, y + 1) / 2) for c in mobile)
        rest = _size(rng, -2, 3) * electrons.dot((x, y), (x, y), moments)
        rest += _size(rng, -0.5, 1.5) * moments.dot((x, y), (x + 1, y))
    elif kind == "localised":
        rest = rest / 2 + _size(rng, 3, 7) * sp.cos(sp.Float(3.883) * x + _size(rng, 0, 6)) * fermions[0].n(
            x, y
        )
    elif kind == "blocks":  # The first species cannot leave a stretch of two or three rings.
        c, period = fermions[0], rng.choice([2, 3])
        link = sp.Piecewise((0, sp.Eq(sp.Mod(x + 1, period), 0)), (1, True))
        hop = sum(_hopping(rng, each, Ly) for each in fermions[1:])
        hop -= c(x, y).dag * (link * c(x + 1, y) + (Ly > 1) * c(x, y + 1) / 2)
    rest += sum(_size(rng, -1, 1) * c.n(x, y) for c in fermions) * (kind != "Kondo")
    size, H = Ly * rings * count, mc.Hamiltonian(hop + hop.dag + rest, orbitals=fermions)
    filling = Fraction(rng.randint(size // 4, size // 2), size)
    return Problem(kind, H, Ly, rings, rng.choice(["mixed", "real"]), filling, rng.choice([16, 24, 32, 48]))


def exact_levels(problem, count):
    """The lowest eigenvalues at the filling, from each connected block of the matrix in real space."""
    matrix = problem._replace(basis="real").compile().to_matrix()
    states = np.arange(matrix.shape[0])
    inside = np.flatnonzero(np.bitwise_count(states) == problem.filling * (len(states).bit_length() - 1))
    matrix, levels = matrix[inside][:, inside], []
    labels = connected_components(matrix != 0)[1]
    order = np.argsort(labels, kind="stable")
    matrix, ends = matrix[order][:, order], np.cumsum([0, *np.bincount(labels)])
    for first, last in pairwise(ends):
        block = matrix[first:last, first:last]
        if last - first < 400:
            levels += np.linalg.eigvalsh(block.toarray())[:count].tolist()
        else:  # With many more than are wanted, rounding brings out the degenerate copies.
            levels += eigsh(block, 3 * count, which="SA", return_eigenvectors=False).tolist()
    return sorted(levels)[:count]


def infinite_problem(seed):
    """One or two species, of which every sixth problem has one immobile."""
    rng, kind = random.Random(seed), "immobile" if seed % 6 == 5 else "plain"
    count = 2 if kind == "immobile" else rng.choice([1, 1, 2])
    Ly, fermions = rng.choice([1, 2, 3, 4][: 4 // count]), [mc.Fermion(name) for name in "ab"[:count]]
    hop = sum(_hopping(rng, c, Ly) for c in fermions[: 1 if kind == "immobile" else count])
    H = mc.Hamiltonian(hop + hop.dag + _interaction(rng, fermions, Ly, 0), orbitals=fermions)
    filling = Fraction(rng.choice(["1/2", "1/2", "1/3", "1/4"]))
    return Problem(
        kind, H, Ly, None, rng.choice(["mixed", "mixed", "real"]), filling, rng.choice([24, 32, 48])
    )
