"""A term that is added to H for the first sweeps."""

import numpy as np
import pytest
import sympy as sp
from command_line import mpoc_json
from ladders import finite
from random_models import random_model
from solver_cases import c, solve, spinless_chain

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.files.validation import validate
from mpocompiler.mpo import laid_out, plus
from mpocompiler.perturbation import compile_term
from mpocompiler.solver import extrapolate, pump, scan

current = sp.I / 2 * c(x, y).dag * c(x + 1, y)
current += current.dag
CHECKERBOARD = "(-1)**(x + y) * n(x, y) / 2"


@pytest.mark.parametrize("seed", range(6))
def test_the_sum_has_the_matrix_of_both_terms(seed):
    model, basis = random_model(seed, finite=True, max_sites=6), ["mixed", "real"][seed % 2]
    first, last = (model.H.fermions[model.H.orbitals[i]] for i in (0, -1))
    term = (1 + sp.I) * first(x, y).dag * last(x + 1, y) + first.n(0, 0)
    term += term.dag
    mpo = model.H.compile(model.cylinder, basis=basis)
    bias = compile_term(term, mpo, "bias")
    total = plus(laid_out(mpo, bias.chain), bias, 0.3)
    alone = mc.Hamiltonian(term, orbitals=model.H.orbitals).compile(model.cylinder, basis=basis)
    assert abs(total.to_matrix() - mpo.to_matrix() - 0.3 * alone.to_matrix()).max() < 1e-12
    validate(total)


@pytest.mark.slow
def test_a_complex_bias_finds_the_chirality_that_real_numbers_rule_out():
    """The XY chain with J1=0.5 and J2=1, whose spins are written as fermions."""
    hop = c(x, y).dag * (c(x + 1, y) / 4 + (1 - 2 * c.n(x + 1, y)) * c(x + 2, y) / 2)
    mpo, options = (
        mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(1, rings=2)),
        {"filling": "1/2", "chi": 100},
    )
    real, chiral = solve(mpo, **options), solve(mpo, bias=0.05 * current, **options)
    assert "time reversal" in real.tips[0]
    assert "time reversal" not in repr(chiral)
    assert chiral.converged
    assert chiral.energy_per_site < min(-0.32232, real.energy_per_site - 2e-5)
    assert chiral.state.average(current) == pytest.approx(-0.087, abs=0.005)


def test_it_leaves_no_trace_in_an_exact_state():
    mpo = spinless_chain(1).compile(finite(8, 1))
    biased = solve(mpo, filling="1/2", chi=16, bias=current + c.n(0, 0))
    assert biased.energy == pytest.approx(solve(mpo, filling="1/2", chi=16).energy, abs=1e-10)


def test_it_picks_an_order_and_breaks_the_charges_that_it_must():
    mpo = models.square_tv().compile(mc.Cylinder(2), {"V": 6})
    for sign in (1, -1):
        result = solve(mpo, filling="1/2", chi=8, bias=f"{sign} * V * {CHECKERBOARD}")
        assert (result.converged, result.rings, result.K) == (True, 2, None)
        assert sign * (0.5 - result.state.density()[0, 0, 0]) > 0.4


@pytest.mark.slow
def test_it_works_with_spin_and_resumes(tmp_path):
    mpo, path = models.square_hubbard().compile(finite(5, 2)), tmp_path / "run.h5"
    options = {"filling": "1/2", "chi": 64, "spin": 0, "K": 1}
    plain, biased = solve(mpo, **options), solve(mpo, bias="S.z(0, y)", checkpoint=path, **options)
    assert biased.energy_per_site == pytest.approx(plain.energy_per_site, abs=plain.chi_error)
    assert solve(mpo, bias="S.z(0, y)", checkpoint=path, **options).energy == biased.energy
    with pytest.raises(mc.ModelError, match="begun with bias="):
        solve(mpo, checkpoint=path, **options)


@pytest.mark.slow
def test_ladders_pumps_scans_and_the_command_take_it():
    H, cylinder, params = models.square_tv(), mc.Cylinder(2), {"V": 6}
    options = {"filling": "1/2", "bias": CHECKERBOARD, "threads": 1}
    ladder = extrapolate(H.compile(cylinder, params), chi=[6, 8, 12], **options)
    assert ["bias" in each.options for each in ladder.results] == [False, False, True]
    pumped = pump(H, cylinder, params, chi=8, twists=[0, 0.1], **options)
    scanned = scan(H, cylinder, {"V": [6]}, chi=8, workers=1, **options)
    for result in (ladder.results[0], pumped.last, scanned.result(0)):
        assert result.state.density()[0, 0, 0] < 0.1
    found = mpoc_json(f"solve square_tv --Ly 2 --set V=6 --filling 1/2 --chi 8 --bias '{CHECKERBOARD}'")
    assert found["energy"] == pytest.approx(scanned["energy"][0])


@pytest.mark.parametrize(
    ("bias", "message"),
    [
        (0.1, "must be an operator"),
        (c(x, y).dag * c(x + 1, y), "Cannot compile `bias`. H is not Hermitian"),
        (mc.Fermion("d").n(x, y), "no orbital 'd'"),
        (sp.Symbol("h") * c.n(x, y), "No value is given for h"),
        (sp.cos(2 * np.pi * x / 3) * c.n(x, y), r"Cylinder\(rings=6\)"),
        ("__import__('os')", "Cannot read"),
    ],
)
def test_what_is_no_bias_is_refused(bias, message):
    with pytest.raises(mc.ModelError, match=message):
        solve(spinless_chain(1).compile(mc.Cylinder(1, rings=2)), filling="1/2", chi=4, bias=bias)


@pytest.mark.parametrize(
    ("options", "bias", "name"),
    [
        ({"filling": "1/2", "K": 1}, CHECKERBOARD, "K"),
        ({"filling": {"up": "3/4", "down": "1/4"}}, "S.x(x, y)", "N_"),
        ({"initial": [1, 0] * 4}, "up(x, y) * down(x, y) + down(x, y).dag * up(x, y).dag", "N,"),
    ],
)
def test_it_may_not_undo_the_choice_of_a_sector(options, bias, name):
    with pytest.raises(mc.ModelError, match=f"`bias` breaks the conservation of {name}"):
        solve(models.square_hubbard().compile(finite(2, 2)), chi=4, bias=bias, **options)
