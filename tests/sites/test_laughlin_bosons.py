"""Bosons at half the filling of the lowest Hofstadter band, with flux π/2."""

import numpy as np
import pytest
from solver_cases import solve

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import pump

PARAMS = {"phi": "pi/2", "U": 8}


def counting(state, count, highest):
    """The levels below `highest` at each momentum, from the lowest one down, with its number of bosons."""
    levels = state.entanglement_spectrum()
    levels = levels[(levels.N == 0) & (levels.level < highest)]
    return [int((-levels.K % state.chain.Ly == step).sum()) for step in range(count)]


@pytest.mark.release
def test_the_edge_counts_in_the_mixed_basis():
    mpo = models.bose_hubbard(4).compile(mc.Cylinder(12, rings=4), PARAMS, basis="mixed")
    state = solve(mpo, filling="1/8", K=0, chi=600, tol=1e-4).state
    assert counting(state, 5, highest=10) == [1, 1, 2, 3, 5]


@pytest.mark.slow
def test_the_edge_counts_in_the_real_basis():
    mpo = models.bose_hubbard(1).compile(mc.Cylinder(8, rings=4), PARAMS)
    state = solve(mpo, filling="1/8", chi=80, tol=1e-4).state
    assert counting(state, 4, highest=9) == [1, 1, 2, 3]
    assert state.entanglement_spectrum().K_error[:20].max() < 0.02


@pytest.mark.release
def test_two_flux_quanta_pump_one_boson():
    twists = np.linspace(0, 4 * np.pi, 13)
    options = {"filling": "1/8", "chi": 64, "tol": 1e-5, "threads": 1, "basis": "mixed"}
    found = pump(models.bose_hubbard(4), mc.Cylinder(6, rings=4), PARAMS, twists=twists, **options)
    assert found.adiabatic.all()
    assert found.charge[-1] == pytest.approx(1, abs=0.005)
