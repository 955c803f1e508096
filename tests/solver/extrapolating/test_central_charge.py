"""Ladders whose entropy looks critical, but whose slope is no central charge."""

import numpy as np
import pytest

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import extrapolate
from mpocompiler.solver.extrapolating import entanglement


@pytest.mark.slow
@pytest.mark.parametrize(("U", "charge"), [(2, None), (4, 1)])
def test_the_hubbard_chain_needs_a_length_far_beyond_that_of_its_charge_gap(U, charge):
    """Lieb and Wu's chain has c = 1 at any U > 0."""
    mpo = models.square_hubbard().compile(mc.Cylinder(1, rings=2), {"U": U})
    found = extrapolate(mpo, filling="1/2", chi=[32, 48, 64, 96], tol=1e-7, threads=1)
    assert found.central_charge == (charge and pytest.approx(charge, abs=2 * found.central_charge_error))
    assert ("crossover" in repr(found)) == (charge is None)
    mean = np.mean([found.results[-1].state.entropy(ring) for ring in (0, 1)])
    assert f"{mean:.5f}" in repr(found)


@pytest.mark.parametrize(("spread", "agree"), [(0.05, True), (0.3, False)])
def test_cuts_that_disagree_are_not_averaged(spread, agree):
    chis = np.array([16, 24, 32, 48])
    rates = chis ** (-6 / (1 + np.sqrt(12)))
    entropies = np.outer(-np.log(rates) / 6, [1 - spread, 1 + spread])
    fit = entanglement.judged(chis, entropies, rates, 3 * rates)[1]
    assert fit.value == (pytest.approx(1) if agree else None)
    assert fit.error > spread / 2 if agree else "cuts of the cell disagree, from c=0.7 to 1.3" in fit.refusal


@pytest.mark.release
def test_a_doped_ladder_is_refused():
    """A Luther-Emery liquid has c = 1, and the slopes of its eight cuts average to over 2."""
    mpo = models.square_hubbard().compile(mc.Cylinder(2, rings=8), {"U": 8})
    found = extrapolate(mpo, filling="7/16", spin=0, tol=1e-6, chi=[100, 140, 200, 280], threads=1)
    assert found.central_charge is None
    assert "cuts of the cell disagree" in repr(found)
