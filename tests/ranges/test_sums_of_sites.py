"""Infinite sums of spins, bosons and excluded fermions, against Kronecker products."""

import numpy as np
import pytest
import sympy as sp
from long_ranges import d
from mixed_tails import FITTED, LOOPING, Tails, cut_out, distance, in_momenta, random_tails
from mixtures import fitting_cylinder
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import solver, x, y

up, down = mc.Fermion("up"), mc.Fermion("down")


def both_cylinders(H, Ly, rings, **options):
    """The MPO of a finite cylinder, and as many rings of an infinite one. Neither is compressed."""
    for cylinder in (mc.Cylinder(Ly, rings=rings, finite=True), mc.Cylinder(Ly)):
        mpo = H.machine(cylinder, {}, **options).trim().to_real().minimize().to_mpo()
        yield mpo if cylinder.finite else cut_out(mpo, rings)


@pytest.mark.parametrize("seed", tiered(range(40), quick=[1], ci=range(8)))
def test_exponential_loops_are_exact(seed):
    tails = random_tails(seed, LOOPING)
    Ly, rings = fitting_cylinder(tails.at(1, 0), 600, seed)
    expected = tails.written_out(Ly, rings).matrix(Ly, rings)
    for mpo in both_cylinders(tails.hamiltonian(), Ly, rings):
        assert mpo.error == 0 and abs(mpo.to_matrix() - expected).max() < 1e-11


@pytest.mark.parametrize("seed", tiered(range(40), quick=[1], ci=range(6)))
def test_a_fit_is_within_its_error(seed):
    tails = random_tails(seed, FITTED)
    Ly, rings = fitting_cylinder(tails.at(1, 0), 600, seed)
    expected = tails.written_out(Ly, rings).matrix(Ly, rings)
    for mpo in both_cylinders(tails.hamiltonian(), Ly, rings, tol=0.03):
        assert distance(mpo.to_matrix(), expected) / (Ly * rings) <= mpo.error <= 0.03


@pytest.mark.parametrize("decay, tol", [(LOOPING[0], None), slow(FITTED[0], 0.1)])
@pytest.mark.parametrize("n_max, Ly, rings", [slow(1, 3, 3), (2, 2, 2), slow(2, 2, 3)])
def test_bosons_in_the_mixed_basis(decay, tol, n_max, Ly, rings):
    b = mc.Boson("b", n_max)
    words = {"+0 -1": 1 + 0.5j, "+0 -0 +1 -1": 0.7, "+0 +0 -1 -1": 0.3, "+0 +0 -1": 0.2j}
    tails = Tails(
        [b], [(w, [(b, s, int(far)) for s, far in each.split()]) for each, w in words.items()], decay
    )
    expected = in_momenta(tails.written_out(Ly, rings), Ly, rings)
    for mpo in both_cylinders(tails.hamiltonian(), Ly, rings, basis="mixed", tol=tol):
        assert distance(mpo.to_matrix(), expected) / (Ly * rings) <= mpo.error + 1e-12


@pytest.mark.parametrize(
    "operator, largest, Ly, basis",
    [
        (mc.LocalSpin("S", "1/2").z, 0.5, 1, "real"),
        (mc.LocalSpin("S", 3).z, 3, 1, "real"),
        (mc.Boson("b", 4).n, 4, 1, "real"),
        (mc.Boson("b", 2).n, 4, 2, "mixed"),
    ],
)
def test_the_error_grows_with_the_norm_of_the_operators(operator, largest, Ly, basis):
    """All of the tail is dropped. In the mixed basis, the bosons of all momenta can meet on one site."""
    H = mc.Hamiltonian(mc.Sum(operator(x, y) * operator(x + d, y) / d**4, (d, 1, sp.oo)))
    mpo = H.compile(mc.Cylinder(Ly), basis=basis, tol=100)
    assert mpo.bond_dims[0] == 2 and mpo.error == pytest.approx(largest**2 * np.pi**4 / 90, rel=0.1)


@pytest.mark.parametrize(
    "first, second, exclude",
    [
        (mc.LocalSpin("S", "1/2"),) * 2 + (None,),
        slow(*(mc.LocalSpin("S", 1),) * 2, None),
        slow(*(mc.Spin(up, down),) * 2, [(up, down)]),
        slow(mc.LocalSpin("S", "1/2"), mc.Spin(up, down), [(up, down)]),
    ],
)
def test_a_fitted_exchange_commutes_with_the_total_spin(first, second, exclude):
    """S⁺S⁻ has half the coefficient of Sz Sz. These tolerances step through a whole factor between wires."""
    H = mc.Hamiltonian(mc.Sum(first.dot((x, y), (x + d, y), second) / d**2, (d, 1, sp.oo)), exclude=exclude)
    rings = 4
    Sx = first.x(x, y) + (first is not second) * second.x(x, y)
    total = mc.Hamiltonian(Sx, orbitals=H.orbitals, exclude=exclude)
    turn = total.compile(mc.Cylinder(1, rings=rings, finite=True)).to_matrix()
    for tol in 0.1 / 1.7 ** np.arange(6):
        matrix = cut_out(H.compile(mc.Cylinder(1), tol=tol), rings).to_matrix()
        assert abs(matrix).max() > 0.1 and abs(matrix @ turn - turn @ matrix).max() < 1e-13


@pytest.mark.slow
def test_the_haldane_shastry_chain_is_solved_in_multiplets():
    S = mc.LocalSpin("S", "1/2")
    H = mc.Hamiltonian(mc.Sum(S.dot((x, y), (x + d, y)) / d**2, (d, 1, sp.oo)))
    mpo = H.compile(mc.Cylinder(1, rings=2), tol=1e-4)
    result = solver.idmrg(mpo, chi=24, spin=0, max_sweeps=8, threads=1)
    assert result.energy_per_site == pytest.approx(-(np.pi**2) / 24, abs=3e-4)
    # The three components have the same wires to the last bit, which a small `tol` needs.
    Sz, wires = mpo.bond_charges[0][1:-1, 0], mpo.tensor(0)[1:-1, 1:-1, 0, 0]
    assert np.array_equal(wires[np.ix_(Sz == 0, Sz == 0)], wires[np.ix_(Sz == 2, Sz == 2)])
