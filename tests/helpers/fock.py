"""Fock-space matrices and operator Schmidt ranks by brute force. Nothing here comes from the compiler.

A model is a list of terms `(coefficient, operators)`, summed over all x and y. The coefficient is a number or
a function of (x, y). Each operator is `(orbital, dx, dy, dagger)`, and they are multiplied as listed:

    hop = [(-1, [("c", 0, 0, True), ("c", 1, 0, False)])]
    fock_matrix(with_conjugates(hop), Ly=3, rings=2)
"""

from collections import defaultdict
from functools import cache, reduce
from itertools import combinations, product
from operator import matmul

import numpy as np
from scipy import sparse


def with_conjugates(terms):
    """The terms and their Hermitian conjugates."""
    return list(terms) + [
        (
            lambda x, y, coefficient=coefficient: np.conj(_value(coefficient, x, y)),
            [(orbital, dx, dy, not dagger) for orbital, dx, dy, dagger in reversed(operators)],
        )
        for coefficient, operators in terms
    ]


def density(orbital, dx=0, dy=0):
    """The two operators of n."""
    return [(orbital, dx, dy, True), (orbital, dx, dy, False)]


class FockSpace:
    """The operators of a finite cylinder as sparse matrices. Site 0 is the most significant bit."""

    def __init__(self, Ly, rings, orbitals=("c",), basis="mixed", order=None):
        self.Ly, self.rings, self.orbitals, self.basis = Ly, rings, list(orbitals), basis
        self.order = list(range(Ly) if order is None else order)
        self.n_sites = Ly * rings * len(orbitals)
        self.identity = sparse.identity(2**self.n_sites, dtype=complex, format="csr")
        self._ladders = {}

    def modes(self, orbital, x, y):
        """c(x, y) as a list of (chain position, amplitude)."""

        def position(label):
            return (x * self.Ly + self.order.index(label)) * len(self.orbitals) + self.orbitals.index(orbital)

        if self.basis == "real":
            return [(position(y % self.Ly), 1)]
        return [
            (position(k), np.exp(2j * np.pi * k * y / self.Ly) / np.sqrt(self.Ly)) for k in range(self.Ly)
        ]

    def c(self, orbital, x, y, dagger=False):
        """The matrix of c(x, y), or of its adjoint."""
        key = orbital, x, y % self.Ly, bool(dagger)
        if key not in self._ladders:
            self._ladders[key] = (
                self.c(orbital, x, y).conj().T.tocsr()
                if dagger
                else sum(value * _lower(site, self.n_sites) for site, value in self.modes(orbital, x, y))
            )
        return self._ladders[key]

    def product(self, operators):
        """The matrix of a product of `(orbital, x, y, dagger)`.

        Rings beyond the ends are projected on their vacuum, which keeps exactly the normal-ordered monomials
        that lie wholly inside.
        """
        inside = [0 <= x < self.rings for _, x, _, _ in operators]
        outside = [each for each, is_inside in zip(operators, inside, strict=True) if not is_inside]
        swaps = sum(second and not first for first, second in combinations(inside, 2))
        if not (factor := (-1) ** swaps * vacuum_expectation(outside, self.Ly)):
            return sparse.csr_matrix(self.identity.shape, dtype=complex)
        ladders = [self.c(*each) for each, is_inside in zip(operators, inside, strict=True) if is_inside]
        return complex(factor) * reduce(matmul, ladders or [self.identity])


@cache
def _lower(site, n_sites):
    bit = 1 << (n_sites - 1 - site)
    occupied = np.flatnonzero(np.arange(2**n_sites) & bit)
    signs = (-1.0) ** np.bitwise_count(occupied >> (n_sites - site))
    return sparse.csr_matrix((signs, (occupied ^ bit, occupied)), shape=(2**n_sites,) * 2)


def vacuum_expectation(operators, Ly):
    """⟨0| product of (orbital, x, y, dagger) |0⟩."""
    occupied, sign = [], 1
    for orbital, x, y, dagger in reversed(operators):
        mode = orbital, x, y % Ly
        if dagger == (mode in occupied):
            return 0
        if dagger:
            occupied.insert(0, mode)
        else:
            sign *= (-1) ** occupied.index(mode)
            occupied.remove(mode)
    return 0 if occupied else sign


def fock_matrix(terms, Ly, rings, *, orbitals=("c",), basis="mixed", twist=0, order=None, fixed=()):
    """The sparse matrix of a model on a finite cylinder. Terms in `fixed` are placed once, at x = y = 0."""
    space = FockSpace(Ly, rings, orbitals, basis, order)
    matrix = 0 * space.identity
    for amplitude, operators, x in _placements(terms, Ly, twist, rings):
        constant = vacuum_expectation(operators, Ly)
        if any(0 <= ring < rings for _, ring, _, _ in operators):
            term = space.product(operators)
            matrix += amplitude * (term - constant * space.identity if constant else term)
        if constant and 0 <= x < rings:
            matrix += amplitude * constant * space.identity
    for coefficient, operators in fixed:
        matrix += coefficient * _twist_phase(operators, twist, Ly) * space.product(operators)
    return matrix


def schmidt_ranks(terms, Ly, rings, *, orbitals=("c",), basis="mixed", twist=0, order=None):
    """The operator Schmidt rank of the terms that cross each bond of a cell of an infinite cylinder."""
    layout = FockSpace(Ly, 0, orbitals, basis, order)
    strings = defaultdict(complex)
    for amplitude, operators, _ in _placements(terms, Ly, twist, rings):
        for string, value in _site_strings(operators, layout).items():
            strings[string] += amplitude * value
    strings = {string: value for string, value in strings.items() if abs(value) > 1e-11}

    ranks = []
    for cut in range(rings * Ly * len(orbitals)):
        rows, columns, entries = {}, {}, []
        for string, value in strings.items():
            left = tuple(factor for factor in string if factor[0] < cut)
            if 0 < len(left) < len(string):
                row, column = (
                    rows.setdefault(left, len(rows)),
                    columns.setdefault(string[len(left) :], len(columns)),
                )
                entries.append((row, column, value))
        matrix = np.zeros((len(rows), len(columns)), complex)
        for row, column, value in entries:
            matrix[row, column] = value
        ranks.append(int(np.linalg.matrix_rank(matrix, tol=1e-9)) if entries else 0)
    return ranks


def _site_strings(operators, layout):
    """Expand a product in strings of (site, "+" or "-" or "n") in chain order, multiplying from the right."""
    # What multiplying by c† or c from the left makes of the factor already on a site.
    rules = {
        True: {None: [("+", 1)], "+": [], "-": [("n", 1)], "n": []},
        False: {None: [("-", 1)], "+": [(None, 1), ("n", -1)], "-": [], "n": [("-", 1)]},
    }
    strings = {(): 1}
    for orbital, x, y, dagger in reversed(operators):
        longer = defaultdict(complex)
        for (string, value), (site, amplitude) in product(strings.items(), layout.modes(orbital, x, y)):
            before = tuple(factor for factor in string if factor[0] < site)
            after = tuple(factor for factor in string if factor[0] > site)
            sign = (-1) ** sum(kind != "n" for _, kind in before)
            for kind, factor in rules[dagger][dict(string).get(site)]:
                middle = ((site, kind),) if kind else ()
                longer[before + middle + after] += (
                    sign * factor * value * (np.conj(amplitude) if dagger else amplitude)
                )
        strings = longer
    return strings


def _placements(terms, Ly, twist, rings):
    """Each term at every anchor from which it can reach the rings 0 … rings-1."""
    for coefficient, operators in terms:
        shifts = [0] + [dx for _, dx, _, _ in operators]
        for x, y in product(range(-max(shifts), rings - min(shifts)), range(Ly)):
            placed = [(orbital, x + dx, y + dy, dagger) for orbital, dx, dy, dagger in operators]
            yield _value(coefficient, x, y) * _twist_phase(operators, twist, Ly), placed, x


def _twist_phase(operators, twist, Ly):
    return np.exp(1j * twist / Ly * sum(-dy if dagger else dy for _, _, dy, dagger in operators))


def _value(coefficient, x, y):
    return complex(coefficient(x, y) if callable(coefficient) else coefficient)
