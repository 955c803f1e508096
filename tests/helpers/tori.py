"""Exact diagonalisation of projected bands on a torus: from our table, and by two independent projections.

A model is (h, V, constant), for Σ h[i, j] c†_i c_j + Σ V[i, j, k, l] c†_i c†_j c_k c_l + constant.
"""

from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

import mpocompiler as mc
from mpocompiler import x, y


def _annihilators(modes, particles):
    """The matrices of c_i from `particles` to one fewer, one below the other."""
    after = {state: index for index, state in enumerate(combinations(range(modes), particles - 1))}
    entries = [
        ((-1.0) ** place, mode * len(after) + after[state[:place] + state[place + 1 :]], column)
        for column, state in enumerate(combinations(range(modes), particles))
        for place, mode in enumerate(state)
    ]
    values, rows, columns = zip(*entries, strict=True)
    return sparse.csr_array((values, (rows, columns)), shape=(modes * len(after), columns[-1] + 1))


def lowest_levels(model, particles, count=None):
    """The lowest `count` levels, or all."""
    (h, V, constant), modes = model, len(model[0])
    one = _annihilators(modes, particles)
    two = sparse.kron(sparse.eye_array(modes), _annihilators(modes, particles - 1), format="csr") @ one
    pairs, size = V.swapaxes(2, 3).reshape(modes**2, -1), one.shape[1]

    def apply(vectors):
        return sum(
            lower.T @ (matrix @ (lower @ vectors).reshape(len(matrix), -1)).reshape(-1, *vectors.shape[1:])
            for lower, matrix in ((one, h), (two, pairs))
        )

    if count is None:
        return np.linalg.eigvalsh(apply(np.eye(size))) + constant
    operator = LinearOperator((size, size), apply, dtype=complex)
    start = np.random.default_rng(0).normal(size=size)
    return np.sort(eigsh(operator, count, which="SA", v0=start, tol=1e-10)[0]) + constant


def table_on_torus(projected, Lx, Ly, params=None, *, twist=0, cutoff):
    """The terms that `compile` starts from, wrapped around Lx rings."""
    _, projection = projected._at(params)
    terms, orbitals = projection.terms(mc.Cylinder(Ly, twist=twist), cutoff), len(projection.names)
    tensors = []
    for modes, values, _ in terms[:2]:
        tensors.append(np.zeros((Lx * Ly * orbitals,) * modes.shape[1], complex))
        rings, k, orbital = modes.T
        for shift in range(Lx):
            np.add.at(tensors[-1], tuple(((rings + shift) % Lx * Ly + k) * orbitals + orbital), values)
    return *tensors, Lx * terms.constant


def lattice_on_torus(H, bands, Lx, Ly, params=None, *, twist=0, cell=(1, 1), kinetic=1):
    """H in the eigenstates of its hopping matrix on a torus of Lx by Ly cells."""
    width, height = Lx * cell[0], Ly * cell[1]
    hopping, quartic, constant = np.zeros((width * height * len(H.orbitals),) * 2, complex), [], 0
    for term, (along, around) in product(H.bound_terms(params), np.ndindex(width, height)):
        value = complex(term.coefficient.xreplace({x: along, y: around}))
        value *= np.exp(-1j * twist / height * sum(each.created * each.dy for each in term.operators))
        modes = tuple(
            ((along + each.dx) % width * height + (around + each.dy) % height) * len(H.orbitals)
            + H.orbitals.index(each.orbital)
            for each in term.operators
        )
        if len(modes) == 2:
            hopping[modes] += value
        elif modes:
            quartic.append((value, modes))
        else:
            constant += value.real
    energies, states = np.linalg.eigh(hopping)
    kept = np.arange(len(energies)).reshape(-1, Lx * Ly)[list(bands)].ravel()  # The gaps must be indirect.
    values, modes = map(np.array, zip(*quartic, strict=True))
    a, b, c, d = states[:, kept][modes.T]
    V = np.einsum("t,ti,tj,tk,tl->ijkl", values, a.conj(), b.conj(), c, d, optimize=True)
    return kinetic * np.diag(energies[kept]), V, constant


def continuum_on_torus(model, bands, potential, Lx, Ly, *, twist=0, reach, below=0):
    """`model` in Bloch states, from the waves with |g1|, |g2| ≤ reach. `below` of its branches fall."""
    side, size = 2 * reach + 1, len(model.orbitals)
    waves = np.indices((side, side)).reshape(2, -1).T - reach

    def raising(g):
        return np.kron(np.eye(side, k=-g[0]), np.eye(side, k=-g[1]))

    periodic = sum(np.kron(raising(g), matrix) for g, matrix in model.potential.items())
    momenta, energies, states = [], [], []
    for i, j in np.ndindex(Lx, Ly):
        k = np.array([i / Lx, (j + twist / (2 * np.pi)) / Ly])
        k -= k.round()
        kinetic = sparse.block_diag(model.kinetic((k + waves) @ model.reciprocal)).toarray()
        values, vectors = np.linalg.eigh(kinetic + periodic)
        for band in np.add(bands, below * side**2):
            momenta.append(k), energies.append(values[band]), states.append(vectors[:, band])
    momenta, states = np.array(momenta), np.reshape(states, (len(states), side**2, size))
    # form[i, j, g] = ⟨i| exp(i q·r) |j⟩ at q = k_i - k_j + g
    form = np.stack([np.tensordot(states.conj(), raising(g) @ states, [(1, 2)] * 2) for g in waves], axis=-1)
    q = momenta[:, None, None] - momenta[:, None] + waves
    weighted = form * potential(np.linalg.norm(q @ model.reciprocal, axis=-1))
    places = np.rint(q * (Lx, Ly)) @ (1, 1j)
    V = np.zeros((len(states),) * 4, complex)
    for i, last in np.ndindex(V.shape[:2]):
        opposite = places[..., None] == -places[i, last]
        V[i, :, :, last] = np.einsum("jkg,jkgh,h->jk", form, opposite, weighted[i, last])
    return np.diag(energies), V / (2 * Lx * Ly * abs(np.linalg.det(model.vectors))), 0
