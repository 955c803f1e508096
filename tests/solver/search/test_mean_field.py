"""Slater determinants: their energy by Wick's theorem, and their matrix product states."""

import fock
import numpy as np
import pytest
from random_models import random_model
from solver_cases import down, hofstadter, hofstadter_correlations, t_j, up

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver.engine.cell import Cell
from mpocompiler.solver.engine.infinite import window_type
from mpocompiler.solver.frames.frame import Frame
from mpocompiler.solver.request.filling import Filling, occupancy
from mpocompiler.solver.request.options import Options
from mpocompiler.solver.run.driver import Run
from mpocompiler.solver.search.mean_field import MeanField
from mpocompiler.solver.search.seas import Seas
from mpocompiler.solver.search.terms import Terms


def field_of(mpo, filling):
    return MeanField(mpo, occupancy(mpo.chain, Filling.checked(filling)))


def sea_state(mpo, field, copies, chi):
    """The lowest sea in Schmidt form, and its energy per site."""
    seas, split = Seas(field), {group: round(copies * number) for group, number in field.numbers.items()}
    state = seas.state(next(seas.by_sector(split, copies)).shares, copies, chi)
    cell, form = Cell.of(mpo, mpo.dtype, copies), (state.tensors, state.schmidt_values)
    snapshot = window_type(state.chain).enter(cell, form)
    ordinary, energy, _ = Run(cell, Frame(state.chain), snapshot, Options.checked(chi)).measure()
    return ordinary(), energy


@pytest.mark.slow
def test_wicks_theorem_against_fock_space():
    checked = 0
    for seed in range(60):
        model, rng = random_model(seed, finite=True), np.random.default_rng(seed)
        mpo = model.H.compile(model.cylinder)
        if not (terms := Terms(mpo)).complete:
            continue
        size = len(mpo.sites)
        orbitals = np.linalg.qr(rng.standard_normal((size, size // 2, 2)) @ [1, 1j])[0]
        space, vector = fock.FockSpace(1, size, basis="real"), np.eye(1, 2**size)[0]
        for orbital in orbitals.T:
            vector = sum(value * space.c("c", site, 0).T @ vector for site, value in enumerate(orbital))
        matrix = model.matrix(mpo.chain.rings, "mixed")
        energy = terms.energy((orbitals.conj() @ orbitals.T)[None]) * mpo.chain.rings * mpo.chain.Ly
        assert energy == pytest.approx(np.vdot(vector, matrix @ vector).real - matrix[0, 0].real, abs=1e-10)
        checked += bool(len(terms.weights))
    assert checked >= 5


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_the_classical_energy_is_the_diagonal_in_real_space(basis):
    H, cylinder = models.haldane(), mc.Cylinder(3, rings=2, finite=True, order=(2, 0, 1))
    on_site, pair = Terms(H.compile(cylinder, {"M": 0.3}, basis=basis)).classical(1)
    patterns = (np.arange(2**12)[:, None] >> np.arange(12)[::-1]) & 1
    energies = patterns @ on_site + ((patterns @ pair) * patterns).sum(axis=1) / 2
    assert energies == pytest.approx(H.compile(cylinder, {"M": 0.3}, basis="real").to_matrix().diagonal())


def test_known_energies():
    # From the Bloch bands, and by first-order perturbation theory in V.
    assert field_of(hofstadter(4, 0), "1/3").energy == pytest.approx(-0.8101228444, abs=1e-9)
    assert -1e-4 < field_of(hofstadter(10, 0.1), "1/3").energy + 0.796164 < 1e-6


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_a_finite_sea_has_the_energy_of_its_bands(basis):
    mpo = models.haldane().compile(mc.Cylinder(3, rings=2, finite=True, twist=0.4), {"V": 0}, basis=basis)
    one_particle = 2 ** np.arange(12)
    levels = np.linalg.eigvalsh(mpo.to_matrix()[one_particle][:, one_particle].toarray())
    _, energy = sea_state(mpo, field_of(mpo, "5/12"), 1, 64)
    assert energy == pytest.approx(levels[:5].sum() / 6, abs=3e-4)


def test_a_filled_band_has_its_correlations():
    mpo, c = hofstadter(3, 0), mc.Fermion("c")
    state, _ = sea_state(mpo, field_of(mpo, "1/3"), 1, 128)
    exact = hofstadter_correlations(3, 120)[:, 1, 1:8].mean(axis=0)
    assert state.correlations(c(1, 0).dag, c(1, 0), range(7)) == pytest.approx(exact, abs=5e-3)


@pytest.mark.parametrize(("filling", "copies"), [(1 / 2, 2), (1 / 3, 3), (2 / 5, 5), (1 / 8, 8)])
def test_a_metal_starts_near_its_exact_energy(filling, copies):
    mpo = t_j(0, 0).compile(mc.Cylinder(1))
    _, energy = sea_state(mpo, field_of(mpo, filling), copies, 64)
    assert 0 < energy + 4 / np.pi * np.sin(np.pi * filling) < 0.01


@pytest.mark.parametrize(
    ("extra", "rotates"),
    [
        (0, True),
        (1e-4 * up.n(x, y), False),
        (up.n(x, y) * up.n(x + 1, y) + down.n(x, y) * down.n(x + 1, y), False),
        ((up.n(x, y) + down.n(x, y)) * (up.n(x + 1, y) + down.n(x + 1, y)), True),
    ],
)
def test_spin_rotations_are_recognised(extra, rotates):
    H = mc.Hamiltonian(t_j(8, 0.4, [(1, 0), (0, 1)]).expr + extra)
    assert Terms(H.compile(mc.Cylinder(3, twist=0.3))).rotates((0,), (1,)) == rotates


def test_both_bases_have_the_same_wires_of_momentum():
    cylinder = mc.Cylinder(4, twist=0.7, order=(2, 0, 3, 1))
    mixed, real = (
        field_of(models.haldane().compile(cylinder, basis=each), "1/4") for each in ("mixed", "real")
    )
    for first, second in zip(mixed.by_momentum.wires, real.by_momentum.wires, strict=True):
        assert first.sites.tolist() == second.sites.tolist()
        assert first.levels == pytest.approx(second.levels, abs=1e-6)
