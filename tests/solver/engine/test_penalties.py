"""Couplings a million times the hopping, against the models that are left when they are infinite."""

import numpy as np
import pytest
from solver_cases import c, solve, spinless_chain, t_j

import mpocompiler as mc
from mpocompiler import models, x, y

HALF = {"up": "3/8", "down": "3/8"}


# At 48 the bonds are too small for an exact sweep.
@pytest.mark.slow
@pytest.mark.parametrize("chi", [64, 48])
def test_the_t_j_chain(chi):
    result = solve(t_j(1e6, 0.4).compile(mc.Cylinder(1, rings=8, finite=True)), filling=HALF, chi=chi)
    assert result.converged
    # By exact diagonalisation.
    assert result.energy == pytest.approx(-4.09581, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize("V", [1e6, 1e9])
def test_hard_rods_on_a_finite_chain(V):
    # Ten rods of length 2 on 30 sites move as free fermions on 21. Second order in 1/V adds 8/V.
    result = solve(spinless_chain(V).compile(mc.Cylinder(1, rings=30, finite=True)), filling="1/3", chi=32)
    assert result.converged
    assert result.energy == pytest.approx(-2 * np.cos(np.pi * np.arange(1, 11) / 22).sum(), abs=1e-6 + 10 / V)


@pytest.mark.slow
def test_hard_rods_on_an_infinite_chain():
    result = solve(spinless_chain(1e6).compile(mc.Cylinder(1)), filling="1/3", chi=24, tol=1e-6)
    assert result.converged
    assert result.energy_per_site == pytest.approx(-4 / (3 * np.pi), abs=1e-4)
    assert abs(result.state.expect(c.n(2, 0) * c.n(3, 0))) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("U", "J", "filling", "exact", "error"),
    # Bethe's Heisenberg chain; spinless fermions; the Heisenberg chain of superexchange.
    [
        (1e6, 0.4, "1/2", 0.4 * (0.25 - np.log(2)), 2e-5),
        (1e6, 0, "1/4", -2 / np.pi, 1e-4),
        (1e3, 0, "1/2", -4e-3 * np.log(2), 3e-6),
    ],
)
def test_infinite_hubbard_chains(U, J, filling, exact, error):
    result = solve(t_j(U, J).compile(mc.Cylinder(1)), filling=filling, chi=32)
    assert result.converged
    assert result.energy_per_site == pytest.approx(exact, abs=error)


@pytest.mark.slow
def test_a_gauge_constraint():
    # The law ties each link to the hole on its site, which leaves free hard-core particles.
    link, sites = mc.Fermion("link"), 10
    hop = -c(x, y).dag * c(x + 1, y)
    gauss = (link.n(x, y) + c.n(x, y) - 1) ** 2
    carried = hop * link(x + 1, y).dag * link(x, y)
    mpo = mc.Hamiltonian(carried + carried.dag + 1e6 * gauss).compile(
        mc.Cylinder(1, rings=sites, finite=True)
    )
    result = solve(mpo, filling={"c": "1/2", "link": "1/2"}, chi=48)
    assert result.converged
    assert result.energy == pytest.approx(-2 * np.cos(np.pi * np.arange(1, 6) / (sites + 1)).sum(), abs=1e-5)


@pytest.mark.slow
def test_a_penalty_in_the_mixed_basis_is_flagged():
    mpo = models.square_tv().compile(mc.Cylinder(4, rings=5, finite=True), {"V": 1e6})
    result = solve(mpo, filling="1/5", chi=8, K=0, max_sweeps=12)
    assert 'basis="real"' in result.problems[0]


@pytest.mark.slow
def test_a_weak_field_does_not_set_the_scale():
    plain = spinless_chain(3)
    pinned = mc.Hamiltonian(plain.expr + 1e-9 * (-1) ** x * c.n(x, y))
    first, second = (
        solve(H.compile(mc.Cylinder(1, rings=2)), filling="1/2", chi=16) for H in (plain, pinned)
    )
    assert second.converged and len(second.history) < 2 * len(first.history)
    assert second.energy_per_site == pytest.approx(first.energy_per_site, abs=1e-7)


@pytest.mark.parametrize(("filling", "frozen"), [("1/2", True), ("1/4", False)])
def test_a_state_that_only_virtual_hops_decide_is_pointed_out(filling, frozen):
    result = solve(
        t_j(-1e6 if frozen else 1e6, 0).compile(mc.Cylinder(1, rings=4, finite=True)), filling=filling, chi=16
    )
    assert ("effective model" in repr(result)) == frozen
