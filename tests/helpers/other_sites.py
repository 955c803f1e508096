"""Spins and bosons as hand-built MPOs, and the same Hamiltonians as Kronecker products."""

from functools import reduce
from itertools import product

import numpy as np

import mpocompiler as mc
from mpocompiler.geometry.site_type import FERMION, SiteType
from mpocompiler.mpo import Entries

PLUS, SZ = np.diag([2**0.5] * 2, -1), np.diag([-1.0, 0, 1])
SPIN_ONE = SiteType.of("S=1", [-1, 0, 1], [0, 0, 0], {"Sp": PLUS, "Sm": PLUS.T, "Sz": SZ})
B = np.diag(np.sqrt([1, 2, 3]), 1)
#: Up to three bosons, with every normal-ordered product.
BOSON = SiteType.of(
    "Boson",
    range(4),
    [0] * 4,
    {
        f"b{m}{n}": np.linalg.matrix_power(B.T, m) @ np.linalg.matrix_power(B, n)
        for m, n in product(range(4), repeat=2)
        if m or n
    },
)
C, Z = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1])


def chain_of(types, charges, rings, finite):
    """A chain with Ly=1. `types` is by orbital, and `charges[name]` lists the orbitals that count in it."""
    table = tuple(tuple(int(orbital in members) for members in charges.values()) for orbital in types)
    geometry = 1, rings, finite, "real", 0.0, (0,)
    return mc.Chain(*geometry, tuple(types), tuple(charges), (0,) * len(charges), table, (*types.values(),))


def hand_built(chain, terms):
    """The sum over all rings of `terms`, each a first site and a matrix for it and for each site after it."""
    size, length = chain.ring_size, len(chain.sites)
    # Between R and F, a bond has a state for each term that crosses it.
    crossing = [
        [
            (t, done)
            for t, (first, ops) in enumerate(terms)
            for done in range(1, len(ops))
            if (first + done) % size == bond
        ]
        for bond in range(size)
    ]
    charges = [np.zeros((len(each) + 2, len(chain.charges)), int) for each in crossing]
    tensors = []
    for site, kind in enumerate(chain.site_types):
        tensor = np.zeros(
            (len(charges[site]), len(charges[(site + 1) % size]), *[kind.dimension] * 2), complex
        )
        tensor[0, 0] = tensor[-1, -1] = np.eye(kind.dimension)
        tensors.append(tensor)
    for t, (first, matrices) in enumerate(terms):
        left, charge = 0, 0
        for done, matrix in enumerate(matrices, 1):
            site, bond, right = (first + done - 1) % size, (first + done) % size, -1
            if done < len(matrices):
                bra, ket = chain.site_types[site].numbers[np.argwhere(matrix)[0]]
                right = 1 + crossing[bond].index((t, done))
                charges[bond][right] = charge = charge + (bra - ket) * np.array(chain.orbital_charges[site])
            tensors[site][left, right] += matrix
            left = right
    is_real = not any(tensor.imag.any() for tensor in tensors)
    entries = tuple(Entries.of(tensor.real if is_real else tensor) for tensor in tensors)
    return mc.MPO(chain, entries * chain.rings, tuple(charges[bond % size] for bond in range(length + 1)))


def on_sites(chain, first, matrices):
    """The matrix on a finite chain of a product that begins on the site `first`."""
    factors = [np.eye(kind.dimension) for kind in chain.site_types * (chain.rings * chain.Ly)]
    factors[first : first + len(matrices)] = matrices
    return reduce(np.kron, factors)


def kronecker(chain, terms):
    """The matrix of what `hand_built` gives for a finite chain."""
    starts = product(range(0, len(chain.sites), chain.ring_size), terms)
    placed = ((ring + first, matrices) for ring, (first, matrices) in starts)
    return sum(on_sites(chain, *each) for each in placed if each[0] + len(each[1]) <= len(chain.sites))


def with_adjoints(terms):
    return [*terms, *((first, [each.conj().T for each in matrices]) for first, matrices in terms)]


EXCHANGE = [(0, [SZ, SZ]), *with_adjoints([(0, [PLUS / 2, PLUS.T])])]


def spin_chain(terms=EXCHANGE, rings=2, finite=False):
    """By default the Heisenberg chain of spins 1."""
    return hand_built(chain_of({"S": SPIN_ONE}, {"Sz": ["S"]}, rings, finite), terms)


def mixture(rings=2, finite=True):
    """A chain of bosons, fermions and spins with complex hops, and its terms. Each keeps its number."""
    types = {"b": BOSON, "c": FERMION, "S": SPIN_ONE}
    chain = chain_of(types, {"N_b": ["b"], "N_c": ["c"], "Sz": ["S"]}, rings, finite)
    one_b, one_c, one_S, n_b, n_c = np.eye(4), np.eye(2), np.eye(3), B.T @ B, C.T @ C
    hops = [
        (0, [0.7j * B.T, one_c, one_S, B]),
        (1, [(0.3j - 1) * C.T @ Z, one_S + 0.4 * SZ, one_b + 0.2 * n_b, C]),
        (2, [0.5 * PLUS, one_b, one_c + n_c, PLUS.T]),
    ]
    terms = [*with_adjoints(hops), (0, [n_b @ n_b]), (0, [n_b, n_c]), (1, [n_c, SZ]), (2, [SZ, n_b + one_b])]
    return hand_built(chain, terms), terms
