"""Order that breaks a symmetry, and keeping fewer charges than H has."""

import numpy as np
import pytest
from solver_cases import c, solve

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import Result, pump

T_V = models.square_tv()


def contrast(state):
    signs = (-1) ** np.add.outer(range(state.chain.rings), range(state.chain.Ly))
    return abs((state.density()[..., 0] * signs).mean())


@pytest.mark.slow
def test_the_checkerboard():
    result = solve(T_V.compile(mc.Cylinder(4), {"V": 4}), filling="1/2", chi=128)
    assert (result.converged, result.rings, result.state.chain.K_modulus) == (True, 2, 2)
    # The energy of the cat, which release 0.1.0 returned.
    assert result.energy_per_site == pytest.approx(-0.159619, abs=1e-6)
    assert contrast(result.state) > 0.45 and result.state.correlation_length() < 2
    assert "wave vector (π, π)" in repr(result)


@pytest.mark.slow
def test_the_solver_and_the_user_get_the_same_pure_state(tmp_path):
    options = {"filling": "1/2", "chi": 16}
    found = solve(T_V.compile(mc.Cylinder(4), {"V": 10}), **options, checkpoint=tmp_path / "run.h5")
    by_hand = solve(T_V.compile(mc.Cylinder(4, rings=2), {"V": 10}, conserve={"K": 2}), **options)
    for result in (found, by_hand, Result.load(tmp_path / "run.h5")):
        assert (result.converged, result.rings, result.state.chain.K_modulus) == (True, 2, 2)
        assert result.energy_per_site == pytest.approx(found.energy_per_site, abs=1e-4)
        assert contrast(result.state) > 0.48
        assert "(π, π)" in repr(result) and "depends on y" not in repr(result)

    # The pure state goes on from its checkpoint, and starts other runs, on an MPO that has all of K.
    larger = solve(
        T_V.compile(mc.Cylinder(4), {"V": 10}), filling="1/2", chi=32, checkpoint=tmp_path / "run.h5"
    )
    nearby = solve(T_V.compile(mc.Cylinder(4), {"V": 9}), chi=16, initial=found)
    assert larger.energy_per_site < found.energy_per_site
    assert larger.converged and nearby.converged and contrast(nearby.state) > 0.48


@pytest.mark.slow
@pytest.mark.parametrize("conserve", [None, {"K": None}])
def test_a_pure_state_uses_all_of_chi(conserve):
    mpo = T_V.compile(mc.Cylinder(2), {"V": 4}, conserve=conserve)
    result = solve(mpo, filling="1/2", chi=8)
    assert (result.converged, result.rings, max(result.state.bond_dims)) == (True, 2, 8)
    assert result.energy_per_site == pytest.approx(
        solve(mpo, chi=8, initial=result).energy_per_site, abs=1e-5
    )


def test_a_cat_that_the_user_asks_for_is_flagged_with_the_remedy():
    mpo = T_V.compile(mc.Cylinder(2, rings=1), {"V": 10})
    cat = solve(mpo, filling="1/2", chi=16)
    assert (cat.converged, cat.rings) == (False, 1)
    assert "cat" in cat.problems[0] and "(π, π)" in cat.problems[0]
    assert "Cylinder(rings=2) and conserve={'K': 1}" in cat.problems[0]
    pure = solve(T_V.compile(mc.Cylinder(2, rings=2), {"V": 10}, conserve={"K": 1}), chi=16, initial=cat)
    assert pure.converged and contrast(pure.state) > 0.48
    assert pure.state.entropy() == pytest.approx(cat.state.entropy() - np.log(2), abs=1e-4)


@pytest.mark.slow
def test_an_order_of_period_three():
    hop = -c(x, y).dag * (c(x + 1, y) + c(x, y + 1) + c(x + 1, y - 1))
    repulsion = c.n(x, y) * (c.n(x + 1, y) + c.n(x, y + 1) + c.n(x + 1, y - 1))
    result = solve(
        mc.Hamiltonian(hop + hop.dag + 12 * repulsion).compile(mc.Cylinder(3)), filling="1/3", chi=24
    )
    assert (result.converged, result.rings, result.K) == (True, 3, None)
    assert sorted(result.state.density().round().ravel()) == [0] * 6 + [1] * 3
    assert "wave vector (2π/3, -2π/3)" in repr(result)


@pytest.mark.slow
def test_a_crystal_pumps_nothing():
    pumped = pump(T_V, mc.Cylinder(2), {"V": 10}, filling="1/2", chi=12, twists=[0, 0.5, 1], threads=1)
    assert pumped.converged.all() and pumped.adiabatic.all()
    assert abs(pumped.charge).max() < 1e-2


@pytest.mark.parametrize(
    ("conserve", "charges", "moduli"),
    [
        ({"K": 2}, ("N", "N_up", "N_down", "K"), (0, 0, 0, 2)),
        ({"K": None, "N_up": False}, ("N", "N_down"), (0, 0)),
        ("N, K mod 2", ("N", "K"), (0, 2)),
        ("K=2", ("N", "K"), (0, 2)),
        (["N_up", "K"], ("N", "N_up", "K"), (0, 0, 4)),
        ([], ("N",), (0,)),
        (["parity", "K"], ("parity", "K"), (2, 4)),
    ],
)
def test_fewer_charges_leave_the_same_operator(conserve, charges, moduli, tmp_path):
    H, cylinder = models.square_hubbard(), mc.Cylinder(4, rings=1, finite=True)
    full = H.compile(cylinder)
    H.compile(cylinder, conserve=conserve).save(tmp_path / "mpo.h5")
    mpo = mc.MPO.load(tmp_path / "mpo.h5")  # This checks that every entry conserves the charges.
    assert (mpo.charges, mpo.chain.moduli) == (charges, moduli)
    matrix = full.to_matrix().toarray()
    assert np.array_equal(mpo.to_matrix().toarray(), matrix)
    inside = np.flatnonzero((np.bitwise_count(np.arange(256)) == 4) | ("N" not in charges))
    result = solve(mpo, filling="1/2" if "N" in charges else None, chi=16)
    assert result.energy == pytest.approx(np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])[0], abs=1e-9)


@pytest.mark.parametrize(
    ("conserve", "message"),
    [
        ({"K": 3}, "divisor of 4"),
        ("K mod 0", "divisor of 4"),
        ("k", "Did you mean 'K'"),
        ({"N": 2}, "name 'parity'"),
        ({"K": "two"}, "Cannot read"),
        (2, "Cannot read"),
    ],
)
def test_charges_that_cannot_be_kept(conserve, message):
    with pytest.raises(mc.ModelError, match=message):
        T_V.compile(mc.Cylinder(4), conserve=conserve)
