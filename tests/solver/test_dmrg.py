"""Finite cylinders against exact diagonalisation."""

from fractions import Fraction

import fock
import numpy as np
import pytest
from random_models import random_model
from solver_cases import exact_ground_state, hofstadter, lowest_eigenvalue, solve
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver.request.filling import species

# The lowest energy for K = 0, 1, …, by exact diagonalisation.
SECTORS = {
    "hofstadter": (
        lambda: hofstadter(4, 1, rings=3, finite=True),
        "1/3",
        [-5.8999493027, -5.9279201346, -7.6935566141, -5.7658097725],
    ),
    "density wave": (
        lambda: hofstadter(4, 10, phi=0, rings=3, finite=True),
        "1/2",
        [18.71827556, -0.8571614579, 18.8143251704, -0.8571614579],
    ),
    "hubbard": (
        lambda: models.square_hubbard().compile(mc.Cylinder(3, rings=2, finite=True), {"U": 10}),
        "1/2",
        [-1.9274750197, -1.6343129408, -1.6343129408],
    ),
}


@pytest.mark.parametrize("case", SECTORS)
def test_every_sector_and_the_search_for_the_lowest(case):
    build, filling, energies = SECTORS[case]
    mpo = build()
    for K, expected in enumerate(energies):
        result = solve(mpo, filling=filling, chi=64, K=K)
        assert (result.converged, result.K) == (True, K)
        assert result.energy == pytest.approx(expected, abs=1e-8)
    result = solve(mpo, filling=filling, chi=64)
    assert result.energy == pytest.approx(min(energies), abs=1e-8)
    assert result.energy_per_site == pytest.approx(result.energy / (mpo.chain.rings * mpo.chain.Ly))
    assert sorted(sector["charges"]["K"] for sector in result.sectors) == list(range(len(energies)))
    degenerate = energies.count(min(energies)) > 1
    assert any("too close" in note for note in result.notes) == degenerate


@pytest.mark.parametrize("seed", tiered(range(1, 8), quick=[1]))
def test_rounding_does_not_rank_degenerate_sectors(seed):
    build, filling, _ = SECTORS["density wave"]
    sectors = solve(build(), filling=filling, chi=64, seed=seed).sectors
    assert {sector["charges"]["K"] for sector in sectors if not sector["beaten"]} == {1, 3}


@pytest.mark.parametrize("seed", tiered([*range(8), *range(30, 90)], quick=[0, 1, 2, 3, 30], ci=range(60)))
def test_random_hamiltonians(seed):
    model, basis = random_model(seed, finite=True, max_sites=10), "mixed" if seed % 3 else "real"
    mpo = model.H.compile(model.cylinder, basis=basis)
    chain, matrix = mpo.chain, model.matrix(mpo.chain.rings, basis)
    places = chain.rings * chain.Ly
    filling = {chain.orbitals[o]: Fraction(places // 2, places) for group in species(chain) for o in group}
    result = solve(mpo, filling=filling or None, chi=64)
    sectors = [result.state.charges, *(sector["charges"] for sector in result.sectors)]
    assert result.energy == pytest.approx(
        min(exact_ground_state(matrix, chain, q)[0] for q in sectors), abs=1e-8
    )


@pytest.mark.parametrize(
    ("basis", "pairing"),
    [("mixed", 0), ("real", 0), slow("mixed", 0.4), slow("real", 0.4)],
)
def test_observables(basis, pairing):
    """A model with no symmetry to hide a wrong sign: complex, with two orbitals and a reordered ring."""
    hops = [
        (-1 + 0.3j, [("a", 0, 0, True), ("a", 1, 0, False)]),
        (0.7j, [("a", 0, 0, True), ("b", 0, 1, False)]),
        (-0.5, [("b", 0, 0, True), ("b", 1, 1, False)]),
        (0.2 + 0.4j, [("a", 0, 0, True), ("a", 0, 1, False)]),
        (0.6, fock.density("a") + fock.density("b", 1, 0)),
        (pairing, [("a", 0, 0, True), ("b", 1, 0, True)]),
    ]
    fermions = {name: mc.Fermion(name) for name in "ab"}

    def product(operators, along=0, around=0):
        factors = [(fermions[name](along + dx, around + dy), dagger) for name, dx, dy, dagger in operators]
        return np.prod([factor.dag if dagger else factor for factor, dagger in factors])

    half, order = sum(weight * product(operators, x, y) for weight, operators in hops), (2, 0, 1)
    mpo = mc.Hamiltonian(half + half.dag).compile(
        mc.Cylinder(3, rings=2, finite=True, order=order), basis=basis
    )
    result = solve(mpo, filling=None if pairing else "5/12", chi=64, tol=1e-14)
    state, space = result.state, fock.FockSpace(3, 2, "ab", basis, order)
    matrix = fock.fock_matrix(fock.with_conjugates(hops), 3, 2, orbitals="ab", basis=basis, order=order)
    energy, vector = exact_ground_state(matrix, mpo.chain, state.charges)
    assert result.energy == pytest.approx(energy, abs=1e-10)

    def exact(operator):
        return np.vdot(vector, operator @ vector)

    rng, sizes = np.random.default_rng(0), []
    for count in (1, 2, 2, 2, 2, 2, 3, 4, 4, 4, 4, 4, 4):
        daggers = rng.permutation([i % 2 if count > 2 else rng.integers(2) for i in range(count)])
        operators = [("ab"[rng.integers(2)], int(rng.integers(2)), int(rng.integers(3)), d) for d in daggers]
        expected = exact(space.product(operators))
        assert state.expect(product(operators)) == pytest.approx(expected, abs=1e-7)
        sizes.append(abs(expected))
    assert sum(size > 1e-3 for size in sizes) >= 3

    for ring, j, orbital in np.ndindex(2, 3, 2):
        real = space.c("ab"[orbital], ring, j)
        wave = (
            sum(np.exp(-2j * np.pi * j * n / 3) * space.c("ab"[orbital], ring, n) for n in range(3)) / 3**0.5
        )
        if ring == orbital:
            assert state.density()[ring, j, orbital] == pytest.approx(exact(real.conj().T @ real), abs=1e-7)
            occupation = state.momentum_occupations()[ring, j, orbital]
            assert occupation == pytest.approx(exact(wave.conj().T @ wave), abs=1e-7)
    weights = np.linalg.svd(vector.reshape(64, 64), compute_uv=False) ** 2
    assert np.exp(-state.entanglement_spectrum(1).level[:20]) == pytest.approx(weights[:20], abs=1e-7)
    assert state.entropy(0) == state.entropy(2) == 0
    assert result.history.entropy[-1] == pytest.approx(state.entropy(1), abs=1e-7)


def test_a_start_with_the_wrong_numbers_in_decoupled_momenta_is_left():
    # With no interaction, no term moves a particle from one momentum to another.
    mpo = models.square_tv().compile(mc.Cylinder(4, rings=3, finite=True), {"V": 0})
    result = solve(mpo, chi=64, initial=[0, 0, 1, 0] * 2 + [1, 0, 0, 0])
    assert result.energy == pytest.approx(exact_ground_state(mpo.to_matrix(), mpo.chain, {"N": 3, "K": 0})[0])


def test_fillings_by_orbital_and_at_the_extremes():
    mpo = models.square_hubbard().compile(mc.Cylinder(2, rings=2, finite=True))
    for filling, numbers in (
        ({"up": "3/4", "down": 0.25}, [3, 1]),
        (0, [0, 0]),
        (1, [4, 4]),
        ("5/8", [2, 3]),
    ):
        result = solve(mpo, filling=filling, chi=16)
        found = [result.state.charges[name] for name in ("N_up", "N_down")]
        assert (found if isinstance(filling, dict) else sorted(found)) == numbers
        assert result.energy == pytest.approx(
            exact_ground_state(mpo.to_matrix(), mpo.chain, result.state.charges)[0]
        )


def test_one_site():
    mpo = models.square_tv().compile(mc.Cylinder(1, rings=1, finite=True), {"V": 5})
    assert solve(mpo, filling=1, chi=4).energy == pytest.approx(-2 + 5)


def in_a_field(field, U):
    hubbard = models.square_hubbard()
    up, down = hubbard.fermions.values()
    zeeman = field * (up.n(x, y) - down.n(x, y))
    return mc.Hamiltonian(
        hubbard.expr + zeeman, orbitals=hubbard.orbitals, defaults=hubbard.defaults | {"U": U}
    )


@pytest.mark.parametrize(("field", "U"), [slow(0.05, 4), (0.3, 8), slow(0.6, 8), slow(1.2, -6)])
@pytest.mark.parametrize("shape", [(1, 6), pytest.param((3, 2), marks=pytest.mark.slow)])
def test_interactions_move_the_split_between_spins(field, U, shape):
    Ly, rings = shape
    hops = [(-1, [(s, 0, 0, True), (s, *step, False)]) for s in ("up", "down") for step in [(1, 0), (0, 1)]]
    local = [
        (U, fock.density("up") + fock.density("down")),
        (field, fock.density("up")),
        (-field, fock.density("down")),
    ]
    matrix = fock.fock_matrix([*fock.with_conjugates(hops), *local], Ly, rings, orbitals=("up", "down"))
    half = np.flatnonzero(np.bitwise_count(np.arange(2**12)) == 6)
    lowest = lowest_eigenvalue(matrix, half)
    result = solve(
        in_a_field(field, U).compile(mc.Cylinder(Ly, rings=rings, finite=True)), filling="1/2", chi=64
    )
    assert result.energy == pytest.approx(lowest, abs=1e-8)
    assert "splits tried" in result.notes[0]
    assert len({tuple(sector["charges"].values()) for sector in result.sectors}) == len(result.sectors)


@pytest.mark.slow
@pytest.mark.parametrize("cylinder", [mc.Cylinder(1, rings=16, finite=True), mc.Cylinder(1, rings=4)])
def test_a_mott_insulator_saturates_in_a_field_that_hardly_polarises_its_bands(cylinder):
    # One flipped spin gains √(U² + 16) - U = 0.49 and costs twice the field.
    # At Ly=1 the hop around the ring adds -2 for each particle.
    result = solve(in_a_field(0.4, 16).compile(cylinder), filling="1/2", chi=16)
    assert result.charges["N_up"] == 0
    assert result.energy_per_site == pytest.approx(-2.4, abs=1e-9)
