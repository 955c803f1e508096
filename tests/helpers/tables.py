"""Tables of terms for the tests, and their matrices in Fock space, built without the compiler."""

from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse


def with_conjugates(modes, values):
    return np.concatenate([modes, modes[:, ::-1]]), np.concatenate([values, values.conj()])


def random_table(rng, bodies, count, *, Ly, rings, is_fermion, real=False, decay=1.0):
    """Terms in any order and at any x, of which some repeat or vanish."""
    modes = rng.integers(0, (rings, Ly, len(is_fermion)), (count, 2 * bodies, 3))
    modes[:, -1, 1] += modes[..., 1] @ np.repeat([1, -1], bodies)
    modes[..., 1] %= Ly
    modes[..., 0] += rng.integers(-3, 3, (count, 1))
    modes = modes[np.array(is_fermion)[modes[..., 2]].sum(axis=1) % 2 == 0]
    values = rng.normal(size=len(modes)) + (0 if real else 1j * rng.normal(size=len(modes)))
    return with_conjugates(modes, values * decay ** np.ptp(modes[..., 0], axis=1))


def ladders(tops, is_fermion):
    """The annihilator of each mode. The first is the most significant, and strings lie to the left."""
    found = []
    for mode, top in enumerate(tops):
        factors = [
            np.diag([1, -1]) if other < mode and is_fermion[mode] and is_fermion[other] else np.eye(size + 1)
            for other, size in enumerate(tops)
        ]
        factors[mode] = np.diag(np.sqrt(np.arange(1, top + 1)), 1)
        found.append(sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors)))
    return found


def fock_matrix(tables, *, Ly, rings, tops, is_fermion, order=None):
    """The sum of all shifts of the terms that lie on `rings` rings."""
    modes = list(product(range(rings), order or range(Ly), range(len(tops))))
    lower = dict(zip(modes, ladders(tops * (rings * Ly), is_fermion * (rings * Ly)), strict=True))
    total = 0 * lower[modes[0]]
    for rows, value in (term for table in tables for term in zip(*table, strict=True)):
        for shift in range(-rows[:, 0].min(), rings - rows[:, 0].max()):
            factors = [lower[x + shift, k, orbital] for x, k, orbital in rows]
            factors[: len(rows) // 2] = [each.T for each in factors[: len(rows) // 2]]
            total = total + value * reduce(lambda a, b: a @ b, factors)
    return total


def smooth_table(Ly, reach):
    """Every two-body term over `reach` steps in x, with values that decay like those of a projected band."""
    grid = np.indices((2 * reach + 1,) * 3 + (Ly,) * 3).reshape(6, -1)
    rings, k = np.vstack([0 * grid[0], grid[:3] - reach]), np.vstack([grid[3:], [1, 1, -1] @ grid[3:] % Ly])
    centres = rings + k / Ly
    apart = centres[:2] - centres[:1:-1]
    overlaps = np.exp(-2 * np.hypot(0.5, apart) + 1j * np.sin(1 + k[:2]) * apart).prod(axis=0)
    values = overlaps * np.exp(-np.hypot(0.5, [1, -1, -1, 1] @ centres / 2))
    inside = np.ptp(rings, axis=0) <= reach
    return with_conjugates(np.stack([rings.T, k.T, 0 * k.T], axis=2)[inside], 10 * values[inside])


def opened_matrix(mpo, rings):
    """The matrix of the paths from R to F over `rings` rings of an infinite MPO with a cell of one."""
    chain = replace(mpo.chain, rings=rings, finite=True)
    bonds = mpo.bond_charges[:-1] * rings + mpo.bond_charges[-1:]
    return replace(mpo, chain=chain, entries=mpo.entries * rings, bond_charges=bonds).to_matrix()
