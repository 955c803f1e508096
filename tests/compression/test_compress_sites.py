"""Compression of spins, bosons and excluded fermions, against the matrices of what went in."""

import numpy as np
import pytest
import sympy as sp
from long_ranges import d
from mixed_tails import FITTED, Tails, cut_out, distance, random_tails
from mixtures import fitting_cylinder, random_mixture
from tiers import tiered

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.compression.letters import matrix_of, spelt
from mpocompiler.geometry.chain import reduced, state_charges
from mpocompiler.geometry.site_type import FERMION, exclusive_site, site_of
from mpocompiler.language.kinds import bosons, spins

up, down = mc.Fermion("up"), mc.Fermion("down")
HALF, ONE = mc.LocalSpin("S", "1/2"), mc.LocalSpin("S", 1)


def check(mpo, matrix=mc.MPO.to_matrix, places=None):
    """Compress with ever larger tolerances until that gains something, and compare."""
    small = next(each for tol in 0.01 * 4.0 ** np.arange(9) if (each := mpo.compress(tol)) is not mpo)
    after, places = matrix(small), places or mpo.chain.Ly * mpo.chain.rings
    assert sum(small.bond_dims) < sum(mpo.bond_dims)
    assert distance(after, matrix(mpo)) / places <= small.error - mpo.error
    assert abs(after - after.conj().T).max() < 1e-11
    assert (small.dtype, small.chain) == (mpo.dtype, mpo.chain)
    bonds, moduli = small.bond_charges, np.array(mpo.chain.moduli, int)
    for site, own, behind, ahead in zip(
        small.entries, state_charges(mpo.chain), bonds, bonds[1:], strict=False
    ):
        assert not reduced(
            behind[site.left] + own[site.bra] - own[site.ket] - ahead[site.right], moduli
        ).any()


@pytest.mark.parametrize(
    "site",
    [FERMION, site_of(bosons(6)), site_of(spins(1)), site_of(spins(9)), exclusive_site("abc", ["ab", "bc"])],
)
def test_letters_spell_any_matrix_and_have_no_norm_above_one(site):
    matrices = np.random.default_rng(0).normal(size=(3, site.dimension, site.dimension))
    found = spelt(site, matrices)
    assert len(found) == site.dimension**2
    assert max(np.linalg.norm(matrix_of(site, letter), 2) for letter in found) < 1 + 1e-14
    again = sum(np.multiply.outer(weights, matrix_of(site, letter)) for letter, weights in found.items())
    assert abs(again - matrices).max() < 1e-12


@pytest.mark.parametrize("seed", tiered(range(40), quick=[1, 2], ci=range(10)))
def test_the_error_bounds_the_operator_norm(seed):
    mixture = random_mixture(seed)
    Ly, rings = fitting_cylinder(mixture, 600, seed)
    check(mixture.hamiltonian().compile(mc.Cylinder(Ly, rings=rings, finite=True, edges="bonds")))


@pytest.mark.parametrize("seed", tiered(range(30), ci=range(4)))
def test_so_it_does_on_an_infinite_cylinder(seed):
    tails = random_tails(seed, FITTED)
    Ly, rings = fitting_cylinder(tails.at(1, 0), 600, seed)
    mpo = tails.hamiltonian().compile(mc.Cylinder(Ly), tol=1e-3)
    check(mpo, lambda each: cut_out(each, rings).to_matrix(), Ly * rings)


@pytest.mark.slow
def test_so_it_does_for_bosons_in_the_mixed_basis():
    b = mc.Boson("b", 2)
    pairs = [(1, [(b, "+", 0), (b, "-", 1)]), (0.5, [(b, s, far) for far in (0, 1) for s in "+-"])]
    H = Tails([b], pairs, FITTED[0]).hamiltonian()
    check(H.compile(mc.Cylinder(2, rings=3, finite=True), basis="mixed"))


def test_the_identity_within_a_product_keeps_its_energy_on_an_infinite_chain():
    """Sz² has a trace, so the terms on one site change too. A product state feels all of them."""

    def energy(mpo, state):
        W = np.einsum("abst,s,t->ab", mpo.tensor(0), state, state)
        return W[0, -1] + W[0, 1:-1] @ np.linalg.solve(np.eye(len(W) - 2) - W[1:-1, 1:-1], W[1:-1, -1])

    decay = 0.5**d + 0.55**d + 0.6**d
    exact = mc.Hamiltonian(mc.Sum(decay * (ONE.z(x, y) * ONE.z(x + d, y)) ** 2, (d, 1, sp.oo)))
    mpo = exact.compile(mc.Cylinder(1))
    small = mpo.compress(1e-3)
    assert small.bond_dims < mpo.bond_dims
    for state, expected in zip(np.eye(3), [1, 0, 1], strict=True):
        assert abs(energy(small, state) - expected * (1 + 0.55 / 0.45 + 1.5)) <= small.error <= 1e-3


def exchange(S, n, other=None):
    return S.dot((x, y), (x + n, y), other)


def hopping(n):
    hop = sum(c(x, y).dag * c(x + n, y) for c in (up, down))
    return hop + hop.dag


ELECTRON = mc.Spin(up, down)
SYMMETRIC = {
    "spin 1/2": (lambda n: exchange(HALF, n), [HALF], None, 8),
    "biquadratic": (lambda n: exchange(ONE, n) + exchange(ONE, n) ** 2 / n, [ONE], None, 6),
    "t-J": (lambda n: exchange(ELECTRON, n) + hopping(n) / n, [ELECTRON], [(up, down)], 6),
    "Kondo": (lambda n: exchange(HALF, n, ELECTRON) + hopping(n), [HALF, ELECTRON], [(up, down)], 4),
}


@pytest.mark.parametrize("name", tiered(SYMMETRIC, quick=["spin 1/2"]))
def test_the_spin_symmetry_is_kept(name):
    pair, vectors, exclude, rings = SYMMETRIC[name]
    cylinder = mc.Cylinder(1, rings=rings, finite=True, edges="bonds")
    H = mc.Hamiltonian(sum(pair(n) / n**3 for n in range(1, rings)), exclude=exclude)
    total = mc.Hamiltonian(sum(S.x(x, y) for S in vectors), orbitals=H.orbitals, exclude=exclude)
    exact, turn, sizes = H.compile(cylinder), total.compile(cylinder).to_matrix(), set()
    for tol in 2.0 ** -np.arange(-1, 11):
        small = exact.compress(tol)
        sizes.add(sum(small.bond_dims))
        matrix = small.to_matrix()
        assert abs(matrix @ turn - turn @ matrix).max() < 1e-12
    assert len(sizes) > 2
