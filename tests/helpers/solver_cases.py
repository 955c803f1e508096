"""Models and exact solutions that the solver's tests share."""

from functools import cache

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import dmrg, idmrg


@cache
def hofstadter(Ly, V, basis="mixed", phi="2*pi/3", **cylinder):
    return models.hofstadter().compile(mc.Cylinder(Ly, **cylinder), {"V": V, "phi": phi}, basis=basis)


def solve(mpo, **options):
    return (dmrg if mpo.chain.finite else idmrg)(mpo, **{"threads": 1} | options)


def _dense(matrix, inside):
    block = matrix.tocsr()[inside][:, inside].toarray()
    return block if block.imag.any() else block.real


def lowest_eigenvalue(matrix, inside):
    """Of a sparse matrix among the states `inside`. Parts that nothing connects are diagonalised apart."""
    count, parts = connected_components(matrix.tocsr()[inside][:, inside] != 0, directed=False)
    return min(np.linalg.eigvalsh(_dense(matrix, inside[parts == part]))[0] for part in range(count))


def exact_ground_state(matrix, chain, charges):
    """The lowest eigenpair of a Fock-space matrix among the states with the given charges."""
    size = len(chain.sites)
    occupations = (np.arange(2**size)[:, None] >> np.arange(size)[::-1]) & 1
    misses = occupations @ np.array([site.charge for site in chain.sites]) - list(charges.values())
    inside = np.flatnonzero(~(misses % [modulus or 10**6 for modulus in chain.moduli]).any(axis=1))
    energies, vectors = linalg.eigh(_dense(matrix, inside), subset_by_index=(0, 0))
    vector = np.zeros(2**size, complex)
    vector[inside] = vectors[:, 0]
    return energies[0], vector


def hofstadter_correlations(Ly, rings):
    """C[k, i, j] = ⟨c†(i,k) c(j,k)⟩ in the filled lowest band at flux 1/3, on a torus of `rings` rings."""
    hop = np.roll(np.eye(rings), 1, axis=1)
    projectors = []
    for k in range(Ly):
        on_site = -2 * np.cos(2 * np.pi * (k / Ly + np.arange(rings) / 3))
        band = np.linalg.eigh(np.diag(on_site) - hop - hop.T)[1][:, : rings // 3]
        projectors.append(band @ band.T)
    return np.array(projectors)


c, up, down = map(mc.Fermion, ("c", "up", "down"))


def spinless_chain(*repulsions):
    """Hopping -1, and these interactions with the first, the second, … neighbour."""
    hop = -c(x, y).dag * c(x + 1, y)
    return mc.Hamiltonian(
        hop + hop.dag + sum(V * c.n(x, y) * c.n(x + d, y) for d, V in enumerate(repulsions, 1))
    )


def t_j(U, J, steps=((1, 0),)):
    """The Hubbard model with hopping -1 and J S·S along `steps`."""
    terms = U * up.n(x, y) * down.n(x, y)
    for dx, dy in steps:
        there = x + dx, y + dy
        hop = -up(x, y).dag * up(*there) - down(x, y).dag * down(*there)
        hop += J / 2 * up(x, y).dag * down(x, y) * down(*there).dag * up(*there)
        terms += hop + hop.dag + J / 4 * (up.n(x, y) - down.n(x, y)) * (up.n(*there) - down.n(*there))
    return mc.Hamiltonian(terms, orbitals=(up, down))
