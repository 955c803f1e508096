"""The solver on hand-built MPOs of spins and bosons."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dense_states import vector_of
from other_sites import (
    BOSON,
    EXCHANGE,
    SZ,
    B,
    C,
    chain_of,
    hand_built,
    kronecker,
    mixture,
    on_sites,
    spin_chain,
)
from places import FIXTURES
from solver_cases import solve

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.solver import Extrapolation, Result, State, estimate_memory

#: The spin-1 Heisenberg chain per site, from White and Huse, Phys. Rev. B 48, 3844 (1993).
HALDANE = -1.401484038971
#: S·S + (S·S)²/3, whose ground state Affleck, Kennedy, Lieb and Tasaki have written down.
AKLT = [*EXCHANGE, *((0, [a @ c / 3, b @ d]) for _, (a, b) in EXCHANGE for _, (c, d) in EXCHANGE)]
FILLING = {"b": 1, "c": "1/2", "S": 0}


def test_a_spin_1_chain_is_solved_measured_saved_and_loaded(tmp_path):
    spin_chain().save(tmp_path / "mpo.h5")
    mpo = mc.MPO.load(tmp_path / "mpo.h5")
    result = solve(mpo, filling=0, chi=48)
    assert result.converged
    assert 0 < result.energy_per_site - HALDANE < 1e-6
    result.save(tmp_path / "result.h5")
    state = Result.load(tmp_path / "result.h5").state
    assert (state.chain, state.charges) == (mpo.chain, {"Sz": 0})
    assert state.overlap(result) == pytest.approx(1, abs=1e-10)
    assert 0 < state.variance(mpo) < 2e-5
    assert state.density().sum() == pytest.approx(0, abs=1e-10)
    # The Haldane phase has each entanglement level an even number of times.
    levels = state.entanglement_spectrum().level
    assert levels[:8:2] == pytest.approx(levels[1:8:2], abs=1e-2)


def assert_aklt(result):
    assert result.energy_per_site == pytest.approx(-2 / 3, abs=1e-9)
    assert result.state.entropy() == pytest.approx(np.log(2), abs=1e-6)


def test_the_aklt_state_in_a_cell_of_the_solvers_choice():
    result = solve(replace(spin_chain(AKLT, rings=1), open_cell=True), filling=0, chi=2)
    assert_aklt(result)
    assert [cell["rings"] for cell in result.cells] == [1, 2]
    assert result.state.correlation_length() == pytest.approx(1 / np.log(3), abs=1e-6)


def test_the_files_of_other_sites_still_open(tmp_path):
    """Result and checkpoint 4, state and extrapolation 2. The checkpoint was stopped after three sweeps."""
    assert_aklt(Result.load(FIXTURES / "result-v4.h5"))
    assert State.load(FIXTURES / "state-v2.h5").variance(spin_chain(AKLT)) == pytest.approx(0, abs=1e-9)
    ladder = Extrapolation.load(FIXTURES / "extrapolation-v2.h5")
    assert ladder.results[0].state.chain == spin_chain().chain
    assert ladder.energy_per_site == pytest.approx(HALDANE, abs=2 * ladder.error)
    path, seen = shutil.copy(FIXTURES / "checkpoint-v4.h5", tmp_path), []
    resumed = solve(spin_chain(AKLT), filling=0, chi=2, checkpoint=path, on_sweep=seen.append)
    assert_aklt(resumed)
    assert len(resumed.history) == 3 + len(seen)


@cache
def levels(numbers):
    """Those of `mixture()`, with their vectors, for these numbers of bosons and fermions, and Sz."""
    mpo, terms = mixture()
    counters = [
        sum(on_sites(mpo.chain, i + j, [n]) for j in (0, 3)) for i, n in enumerate([B.T @ B, C.T @ C, SZ])
    ]
    inside = np.all(
        [abs(each.diagonal() - n) < 0.1 for each, n in zip(counters, numbers, strict=True)], axis=0
    )
    energies, vectors = np.linalg.eigh(kronecker(mpo.chain, terms)[inside][:, inside])
    return energies, np.eye(len(inside))[:, inside] @ vectors


def test_the_levels_and_correlations_of_a_mixture():
    mpo, (energies, vectors) = mixture()[0], levels((2, 1, 0))
    ground = solve(mpo, filling=FILLING, chi=24)
    excited = solve(mpo, filling=FILLING, chi=24, orthogonal_to=ground)
    assert [ground.energy, excited.energy] == pytest.approx(energies[:2], abs=1e-10)
    state, exact, c = ground.state, vectors[:, 0], mc.Fermion("c")
    assert abs(np.vdot(exact, vector_of(state))) == pytest.approx(1, abs=1e-10)

    def mean(first, *matrices):
        return np.vdot(exact, on_sites(mpo.chain, first, matrices) @ exact)

    # Bosons and spins give the fermion no sign as it passes.
    hop, filled = mean(1, C.T, np.eye(3), np.eye(4), C), [mean(site, C.T @ C).real for site in (1, 4)]
    assert abs(hop) > 0.1
    assert state.expect(c(0, 0).dag * c(1, 0)) == pytest.approx(hop)
    assert state.correlations(c(0, 0).dag, c(0, 0), [0, 1]) == pytest.approx([filled[0], hop])
    assert state.structure_factor(c(x, y), 0.4, 0) == pytest.approx(
        np.mean(filled) + (hop * np.exp(-0.4j)).real
    )
    assert state.density()[0, 0] == pytest.approx([mean(0, B.T @ B).real, filled[0], mean(2, SZ).real])
    with pytest.raises(mc.ModelError, match="takes b for a fermion, but it is a Boson site"):
        state.expect(mc.Fermion("b").n(0, 0))


def test_sweeps_from_given_states_of_the_sites():
    mpo = spin_chain(rings=7, finite=True)
    matrix, Sz = mpo.to_matrix(), np.indices([3] * 7).reshape(7, -1).sum(axis=0) - 7
    result = solve(mpo, initial=[2, 0] * 3 + [2], chi=27)
    assert result.charges == {"Sz": 1}
    assert result.energy == pytest.approx(np.linalg.eigvalsh(matrix[Sz == 1][:, Sz == 1].toarray())[0])


def test_bosons_beyond_one_for_each_site():
    terms = [(0, [-B.T, B]), (0, [-B, B.T]), (0, [2 * B.T @ B.T @ B @ B])]
    mpo = hand_built(chain_of({"b": BOSON}, {"N": ["b"]}, 8, finite=True), terms)
    # U=4 and 8 bosons, by exact diagonalisation. The bonds are too small to hold every state.
    assert solve(mpo, filling=1, chi=50).energy == pytest.approx(-6.25760814, abs=1e-7)
    assert solve(mpo, filling=3, chi=4).energy == pytest.approx(8 * 12)
    assert estimate_memory(mpo, filling=1, chi=256) > 4 * estimate_memory(mpo, filling=1, chi=16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filling": 2}, "not between -1 and 1"),
        ({"initial": [3, 0]}, "for each site in chain order"),
        ({"filling": 0, "spin": 0}, "`spin` needs fermions on every site"),
        ({"initial": State.product(replace(spin_chain().chain, site_types=()), [0, 0])}, "site_types="),
    ],
)
def test_what_does_not_fit_the_sites_is_refused(options, message):
    with pytest.raises(mc.ModelError, match=message):
        solve(spin_chain(), chi=4, **options)
