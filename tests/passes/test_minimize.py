"""Bond dimensions, sparsity, and the absence of any hidden cutoff."""

import random
from itertools import product

import fock
import numpy as np
import pytest
import sympy as sp
from compiler_cases import (
    BASES,
    HOFSTADTER,
    HUBBARD,
    PARAMS,
    assert_equal_matrices,
    assert_well_formed,
    c,
    down,
    plus_conjugate,
    up,
    window,
)
from tiers import release, slow, tiered

import mpocompiler as mc
from mpocompiler import x, y

# 2 + the operator Schmidt rank at each cut of one ring, by brute force.
HOFSTADTER_DIMS = {
    4: [14, 15, 19, 15],
    6: [20, 21, 26, 34, 26, 21],
    8: [26, 27, 32, 41, 50, 41, 32, 27],
    10: [32, 33, 38, 47, 57, 66, 57, 47, 38, 33],
    12: [38, 39, 44, 53, 63, 73, 82, 73, 63, 53, 44, 39],
    16: [50, 51, 56, 65, 75, 85, 95, 105, 114, 105, 95, 85, 75, 65, 56, 51],
}
HUBBARD_DIMS = {
    4: [18, 19, 24, 30, 36, 30, 24, 19],
    6: [26, 27, 32, 38, 44, 50, 56, 50, 44, 38, 32, 27],
}


@pytest.mark.parametrize("twist", [0, 0.7312345678912345])
@pytest.mark.parametrize("Ly", tiered(HOFSTADTER_DIMS, quick=(4, 6, 8)))
def test_mixed_hofstadter_is_minimal_real_and_sparse(Ly, twist):
    mpo = HOFSTADTER.compile(mc.Cylinder(Ly, twist=twist), PARAMS)
    assert mpo.bond_dims == HOFSTADTER_DIMS[Ly] * 3
    assert mpo.dtype == np.float64
    assert mpo.nnz <= 2.5 * sum(mpo.bond_dims)
    assert min(abs(site.value).min() for site in mpo.entries) > 1e-5
    assert_well_formed(mpo)


@pytest.mark.parametrize("Ly", [4, 7, 16])
def test_real_space_hofstadter(Ly):
    assert set(HOFSTADTER.compile(mc.Cylinder(Ly), PARAMS, basis="real").bond_dims) == {3 * Ly + 2}


@pytest.mark.parametrize("Ly", HUBBARD_DIMS)
def test_hubbard(Ly):
    mpo = HUBBARD.compile(mc.Cylinder(Ly), {"U": 4})
    assert (mpo.bond_dims, mpo.dtype) == (HUBBARD_DIMS[Ly], np.float64)


@pytest.mark.parametrize(("t", "V"), [(1, 1e-12), (1e-12, 1), (1e-40, 1e-41), (1e30, 1e29), (1, 1e-60)])
def test_no_scale_is_special(t, V):
    assert HOFSTADTER.compile(mc.Cylinder(6), PARAMS | {"t": t, "V": V}).bond_dims == HOFSTADTER_DIMS[6] * 3


@pytest.mark.parametrize("strong", [1, 0.7312345678912345])
def test_a_weak_interaction_beside_a_strong_one_keeps_its_channels(strong):
    def dims(weak):
        H = mc.Hamiltonian(c.n(x, y) * (strong * c.n(x, y + 1) + weak * (c.n(x, y + 2) + c.n(x + 1, y + 1))))
        return H.compile(mc.Cylinder(10)).bond_dims

    assert dims(1e-12) == dims(0.3) != dims(0)


def test_what_vanishes_leaves_no_states():
    assert set(HOFSTADTER.compile(mc.Cylinder(6), PARAMS | {"V": 0}).bond_dims) == {14}
    angle = sp.Symbol("angle", real=True)
    disguised = sp.cos(sp.pi / 7) - sp.cos(2 * sp.pi / 7) + sp.cos(3 * sp.pi / 7) - sp.S.Half
    for coefficient in (sp.cos(angle), sp.sqrt(2) * disguised):
        H = mc.Hamiltonian(angle * c.n(x, y) + coefficient * c.n(x, y) * c.n(x + 1, y))
        assert H.compile(mc.Cylinder(3), {angle: np.pi / 2}).bond_dims == [2, 2, 2]


def test_a_hopping_matrix_of_rank_one_up_to_rounding():
    rng = np.random.default_rng(0)
    matrix = np.outer(rng.normal(size=2) + 1j * rng.normal(size=2), rng.normal(size=2))
    spins = list(enumerate((up, down)))
    hop = sum(matrix[i, j] * a(x, y).dag * b(x + 1, y) for (i, a), (j, b) in product(spins, spins))
    assert mc.Hamiltonian(plus_conjugate(hop)).compile(mc.Cylinder(1)).bond_dims[0] == 4


def graded_hops(seed, weak):
    """Long hops whose amplitudes are generic, and of order 1, `weak` or `weak` squared."""
    rng = random.Random(seed)
    fermions = {name: mc.Fermion(name) for name in "abc"[: rng.randint(2, 3)]}
    terms = [
        (rng.uniform(0.5, 1) * weak ** rng.choice([0, 0, 1, 1, 2]), [(a, 0, 0, True), (b, dx, 0, False)])
        for a, b, dx in product(fermions, fermions, range(1, 4))
        if rng.random() < 0.4
    ]
    hop = sum(
        amplitude * fermions[a](x, y).dag * fermions[b](x + dx, y)
        for amplitude, [(a, *_), (b, dx, *_)] in terms
    )
    return mc.Hamiltonian(plus_conjugate(hop + 0 * fermions["a"].n(x, y)), orbitals=fermions.values()), terms


@pytest.mark.parametrize("seed", tiered(range(30), quick=range(4)))
def test_graded_couplings_stay_accurate_and_free_of_loops(seed):
    H, terms = graded_hops(seed, weak=1e-6)
    mpo = H.compile(mc.Cylinder(1))
    assert_well_formed(mpo)
    rings = 12 // len(H.orbitals)
    expected = fock.fock_matrix(fock.with_conjugates(terms), 1, rings, orbitals=H.orbitals)
    assert_equal_matrices(window(mpo, rings), expected, tolerance=1e-14)
    ranks = fock.schmidt_ranks(fock.with_conjugates(graded_hops(seed, 1)[1]), 1, 1, orbitals=H.orbitals)
    assert mpo.bond_dims == [2 + rank for rank in ranks]


def matrix_element(mpo, bra, ket):
    """⟨bra|H|ket⟩ of a finite MPO, between the states in which these sites are occupied."""
    vector = np.eye(2)[0]
    for index, site in enumerate(mpo.entries):
        chosen = (site.bra == (index in bra)) & (site.ket == (index in ket))
        contributions = vector[site.left[chosen]] * site.value[chosen]
        vector = np.bincount(site.right[chosen], contributions, len(mpo.bond_charges[index + 1]))
    return vector[-1]


@pytest.mark.parametrize("Ly", [24, slow(48), release(128)])
def test_a_wide_ring_keeps_full_accuracy(Ly):
    strengths = {1: 1, 2: 0.5, 3: 0.3}
    H = mc.Hamiltonian(sum(value * c.n(x, y) * c.n(x, y + dy) for dy, value in strengths.items()))
    mpo = H.compile(mc.Cylinder(Ly, finite=True, rings=1))

    def potential(q):
        return sum(2 * value / Ly * np.cos(2 * np.pi * q * dy / Ly) for dy, value in strengths.items())

    rng = random.Random(0)
    for _ in range(100):
        k1, k2 = sorted(rng.sample(range(Ly), 2))
        transfer = rng.randrange(Ly)
        k3, k4 = sorted([(k1 + transfer) % Ly, (k2 - transfer) % Ly])
        if k3 != k4:
            expected = potential(k3 - k1) - potential(k3 - k2)
            assert matrix_element(mpo, {k3, k4}, {k1, k2}) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("basis", BASES)
def test_a_range_of_32_rings(basis):
    H = mc.Hamiltonian(plus_conjugate(c(x, y).dag * (c(x + 1, y) + c(x + 32, y))))
    mpo = H.compile(mc.Cylinder(3), basis=basis)
    assert set(mpo.bond_dims) == {2 + 2 * 32 * 3}
    assert_well_formed(mpo)


@pytest.mark.parametrize("Ly", [slow(40), release(128)])
def test_up_to_the_widest_stated_ring(Ly):
    mpo = HOFSTADTER.compile(mc.Cylinder(Ly), PARAMS)
    assert (mpo.bond_dims[0], max(mpo.bond_dims)) == (3 * Ly + 2, 8 * Ly - 14)
    assert mpo.nnz <= 2.5 * sum(mpo.bond_dims)
