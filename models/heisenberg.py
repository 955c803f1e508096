"""Heisenberg models: J1 between neighbours and J2 between second neighbours, and -h Sz on each spin.

The anisotropy Delta multiplies the Sz Sz of both couplings. Each function takes the `length` of its spins.
"""

from collections.abc import Sequence

import sympy as sp

from mpocompiler import Expression, Hamiltonian, LocalSpin, x, y

#: A spin at (x, y), another one, and the steps along and around that lead to it.
Bond = tuple[LocalSpin, LocalSpin, int, int]
J1, J2, Delta, h = sp.symbols("J1 J2 Delta h", real=True)
DEFAULTS = {"J1": 1, "J2": 0, "Delta": 1, "h": 0}


def _exchange(bonds: Sequence[Bond]) -> Expression:
    terms = (
        S.dot((x, y), (x + dx, y + dy), T) + (Delta - 1) * S.z(x, y) * T.z(x + dx, y + dy)
        for S, T, dx, dy in bonds
    )
    return sum(terms, Expression())


def square_heisenberg(length: object = "1/2") -> Hamiltonian:
    """Spins on the square lattice with exchange J1 and J2, anisotropy Delta and field h.

    A ring of one site would couple each spin to itself, so take `heisenberg_chain` for Ly=1.
    """
    S = LocalSpin("S", length)
    first, second = [(S, S, 1, 0), (S, S, 0, 1)], [(S, S, 1, 1), (S, S, 1, -1)]
    H = J1 * _exchange(first) + J2 * _exchange(second) - h * S.z(x, y)
    return Hamiltonian(H, defaults=DEFAULTS, vectors=[(1, 0), (0, 1)])


def heisenberg_chain(length: object = "1/2") -> Hamiltonian:
    """Spins along x alone with exchange J1 and J2, anisotropy Delta and field h. Take Ly=1."""
    S = LocalSpin("S", length)
    H = J1 * _exchange([(S, S, 1, 0)]) + J2 * _exchange([(S, S, 2, 0)]) - h * S.z(x, y)
    return Hamiltonian(H, defaults=DEFAULTS, vectors=[(1, 0), (0, 1)])


def triangular_heisenberg(length: object = "1/2") -> Hamiltonian:
    """Spins on the triangular lattice with exchange J1 and J2, anisotropy Delta and field h.

    The axes x and y are 60° apart, which makes a YC cylinder. `.rolled((2, -1))` makes an XC one.
    """
    S = LocalSpin("S", length)
    first, second = [(S, S, 1, 0), (S, S, 0, 1), (S, S, 1, -1)], [(S, S, 1, 1), (S, S, 2, -1), (S, S, 1, -2)]
    H = J1 * _exchange(first) + J2 * _exchange(second) - h * S.z(x, y)
    return Hamiltonian(H, defaults=DEFAULTS, vectors=[(1, 0), ("1/2", "sqrt(3)/2")])


def kagome_heisenberg(length: object = "1/2") -> Hamiltonian:
    """Spins on the kagome lattice with exchange J1 and J2, anisotropy Delta and field h.

    The axes x and y are 60° apart; B lies at (1/2, 0) from A, and C at (0, 1/2).
    """
    A, B, C = spins = [LocalSpin(name, length) for name in "ABC"]
    first = [(A, B, 0, 0), (B, C, 0, 0), (C, A, 0, 0), (B, A, 1, 0), (C, A, 0, 1), (C, B, -1, 1)]
    second = [(A, B, 0, -1), (A, B, -1, 1), (A, C, -1, 0), (A, C, 1, -1), (B, C, 1, 0), (B, C, 0, -1)]
    H = J1 * _exchange(first) + J2 * _exchange(second) - h * sum(S.z(x, y) for S in spins)
    positions = {A: (0, 0), B: ("1/2", 0), C: (0, "1/2")}
    return Hamiltonian(H, defaults=DEFAULTS, vectors=[(2, 0), (1, "sqrt(3)")], positions=positions)
