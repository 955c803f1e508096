"""Compression against the matrices of what went in."""

import numpy as np
import pytest
import sympy as sp
from long_ranges import OTHERS, c, d, down, e, norm, r, random_case, rings_for, up, window
from tiers import tiered

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.exchange.monomials import monomials


def dense(mpo):
    return mpo.to_matrix().toarray()


@pytest.mark.parametrize("seed", tiered([0, 2, 5, 9, 11, 13, 14], quick=[11], ci=[0, 2, 9, 14]))
def test_the_error_bounds_the_operator_norm(seed, tmp_path):
    case = random_case(seed, OTHERS)
    rings = rings_for(case, 8)
    finite = case.H.compile(case.cylinder(rings), basis=case.basis)
    infinite = case.H.compile(case.cylinder(), basis=case.basis, tol=1e-8)
    for mpo, matrix in ((finite, dense), (infinite, lambda each: window(each, rings))):
        small, sites = mpo.compress(0.1), -(-rings // mpo.chain.rings) * mpo.chain.rings * case.Ly
        before, after = matrix(mpo), matrix(small)
        assert sum(small.bond_dims) < sum(mpo.bond_dims)
        assert norm(after - before) / sites <= small.error - mpo.error <= 0.1
        assert abs(after - after.conj().T).max() < 1e-12
        assert (small.dtype, small.chain) == (mpo.dtype, mpo.chain)
        small.save(tmp_path / "small.h5")  # Loading checks the charges of every entry.
        assert mc.MPO.load(tmp_path / "small.h5").error == small.error


@pytest.mark.parametrize("seed", tiered(range(6), quick=range(2)))
def test_the_error_never_understates_that_of_the_ground_state_energy(seed):
    rng = np.random.default_rng(seed)
    power, strength, tol = rng.uniform(1, 3), rng.uniform(-2, 2), 10 ** rng.uniform(-4, -2)
    hop = c(x, y).dag * c(x + d, y) * rng.uniform(0, 1) / d**2
    H = mc.Hamiltonian(mc.Sum(hop + hop.dag + strength * c.n(x, y) * c.n(x + d, y) / d**power, (d, 1, sp.oo)))
    cylinder = mc.Cylinder(1, rings=8, finite=True)
    exact = H.compile(cylinder)
    for mpo in (exact.compress(tol), H.compile(cylinder, tol=tol)):
        shifts = np.linalg.eigvalsh(dense(mpo)) - np.linalg.eigvalsh(dense(exact))
        assert mpo.error / 100 < abs(shifts).max() / 8 <= mpo.error <= tol


def test_a_long_finite_range_becomes_a_few_loops_and_stays_two_body():
    tail = mc.Sum(sp.exp(-r / 2) / r * c.n(x, y) * c.n(x + d, y + e), (d, 1, 24), (e, -1, 1))
    exact = mc.Hamiltonian(tail).compile(mc.Cylinder(3))
    small = exact.compress(1e-4)
    assert (exact.bond_dims[0], exact.loops, small.loops, small.dtype) == (74, False, True, float)
    assert small.bond_dims[0] < 20 and small.nnz < exact.nnz
    assert monomials(small, longest=4).complete
    assert small.compress(1e-2).error > small.error


@pytest.mark.parametrize("tol", [0.3, 0.03])
def test_the_spin_symmetry_is_kept(tol):
    def flip(*place):
        return up(*place).dag * down(*place)

    def spin(*place):
        return (
            flip(*place) + flip(*place).dag,
            -1j * (flip(*place) - flip(*place).dag),
            up.n(*place) - down.n(*place),
        )

    exchange = sum(a * b for a, b in zip(spin(x, y), spin(x + d, y), strict=True))
    hop = sum(s(x, y).dag * s(x + d, y) for s in (up, down))
    cylinder = mc.Cylinder(1, rings=4, finite=True)
    mpo = mc.Hamiltonian(mc.Sum((exchange / 3 + hop + hop.dag) / d**3, (d, 1, 3))).compile(cylinder, tol=tol)
    matrix, turn = dense(mpo), dense(mc.Hamiltonian(spin(x, y)[0]).compile(cylinder))
    assert mpo.error > tol / 100 and abs(matrix @ turn - turn @ matrix).max() < 1e-12


def test_what_cannot_shrink_stays_exact():
    mpo = models.hofstadter().compile(mc.Cylinder(3))
    assert mpo.compress(1e-6) is mpo
    assert models.hofstadter().compile(mc.Cylinder(3), tol=1e-6).error == 0


def test_a_huge_tolerance_leaves_only_the_terms_on_one_site():
    mpo = models.square_tv().compile(mc.Cylinder(2)).compress(100)
    assert mpo.bond_dims == [2, 2] and 1 < mpo.error <= 100


@pytest.mark.parametrize("tol", [0, -1, None, True, float("nan"), "small"])
def test_the_tolerance_is_checked(tol):
    with pytest.raises(mc.ModelError, match="tol"):
        models.square_tv().compile(mc.Cylinder(1)).compress(tol)
