"""The choice of sector and split, against exact diagonalisation over all of them."""

import math
import random
from fractions import Fraction
from itertools import combinations

import fock
import numpy as np
import pytest
from solver_cases import lowest_eigenvalue, solve
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import models, x, y


def hard_model(seed):
    """Up to four species, with attraction, pairing, weakly coupled parts and couplings up to 1e6 apart.

    Returns the MPO, the filling, and the lowest energy over all sectors from a Fock-space matrix.
    """
    rng = random.Random(seed)
    names = "abcd"[: rng.choice([1, 2, 2, 3, 4])]
    shapes = [
        (Ly, rings) for Ly in range(1, 7) for rings in range(1, 11) if 6 <= Ly * rings * len(names) <= 12
    ]
    (Ly, rings), basis = rng.choice(shapes), rng.choice(["mixed", "mixed", "real"])
    alike, pairing = rng.random() < 0.5, rng.random() < 0.25

    def size():
        return rng.choice([-1, 1]) * rng.uniform(0.3, 2)

    def hop(first, second, dx, dy):
        return [(first, 0, 0, True), (second, dx, dy, False)]

    half, diagonal, band = [], [], None
    for name in names:
        if band is None or not alike:
            band = (
                size() * rng.choice([1, 1, 1, 1e-2]),
                size() * rng.choice([1, 1, 1j]),
                rng.choice([0, size()]),
            )
        half += [(band[0], hop(name, name, 1, 0)), (band[1], hop(name, name, 0, 1))]
        diagonal.append((band[2], fock.density(name)))
    if len(names) > 1 and rng.random() < 0.4:
        half.append((rng.choice([1e-4, 1e-2, 0.25]), hop(*rng.sample(names, 2), 0, 0)))
    if pairing:
        half.append((size(), [(rng.choice(names), 0, 0, True), (rng.choice(names), rings > 1, 1, True)]))
    places = [(first, second, 0, 0) for first, second in combinations(names, 2)]
    places += [(rng.choice(names), rng.choice(names), *step) for step in [(1, 0), (0, 1)]]
    for first, second, dx, dy in rng.sample(places, min(len(places), rng.randint(1, 4))):
        strength = rng.choice([size(), 4 * size(), 4 * size(), 1e-3 * size(), 1e3, 1e6])
        diagonal.append((strength, fock.density(first) + fock.density(second, dx, dy)))

    fermions = {name: mc.Fermion(name) for name in names}

    def total(terms):
        def ladder(name, dx, dy, dagger):
            operator = fermions[name](x + int(dx), y + dy)
            return operator.dag if dagger else operator

        return sum(weight * math.prod(ladder(*each) for each in operators) for weight, operators in terms)

    H = mc.Hamiltonian(total(half) + total(half).dag + total(diagonal), orbitals=fermions.values())
    mpo = H.compile(mc.Cylinder(Ly, rings=rings, finite=True), basis=basis)
    matrix = fock.fock_matrix(fock.with_conjugates(half) + diagonal, Ly, rings, orbitals=names, basis="real")

    # `filling` counts the orbitals whose number is conserved.
    chain, count = mpo.chain, Ly * rings * len(names)
    counted = np.array(
        [any(q for q, m in zip(s.charge, chain.moduli, strict=True) if not m) for s in chain.sites]
    )
    occupations = (np.arange(2**count)[:, None] >> np.arange(count)[::-1]) & 1
    particles = rng.randint(1, counted.sum() - 1) if counted.any() else 0
    lowest = lowest_eigenvalue(matrix, np.flatnonzero(occupations @ counted == particles))
    return mpo, Fraction(particles, int(counted.sum())) if particles else None, lowest


@pytest.mark.parametrize("seed", tiered(range(200), quick=range(1, 6), ci=range(56)))
def test_where_chi_is_enough_the_answer_is_exact(seed):
    mpo, filling, lowest = hard_model(seed)
    result = solve(mpo, filling=filling, chi=64)
    # Beside couplings of 1e6, rounding alone is worth 1e-8.
    assert result.energy == pytest.approx(lowest, abs=2e-7)
    assert result.converged


def anderson_ring(**cylinder):
    pairs = [(mc.Fermion(f"c_{spin}"), mc.Fermion(f"f_{spin}")) for spin in ("up", "down")]
    hop = sum(c(x, y).dag * (c(x, y + 1) + f(x, y) / 4) for c, f in pairs)
    first, second = (f.n(x, y) for _, f in pairs)
    H = mc.Hamiltonian(hop + hop.dag - 3 * (first + second) + 6 * first * second)
    return H.compile(mc.Cylinder(4, rings=1, finite=True), **cylinder)


# No other test reaches the chi at which corrections are in single precision.
@pytest.mark.parametrize("chi", [256, slow(1024)])
def test_the_anderson_ring(chi):
    # By exact diagonalisation. K=2 has -16.14849189.
    result = solve(anderson_ring(), filling="1/2", chi=chi)
    assert (result.converged, result.K) == (True, 0)
    assert result.energy == pytest.approx(-16.14868536, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("chi", [16, 24, 32, 48])
def test_at_a_small_chi_the_true_sector_wins_or_is_named(chi):
    result = solve(anderson_ring(), filling="1/2", chi=chi)
    assert result.K == 0 or any("too close" in note and "K=0" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("cylinder", [mc.Cylinder(1, rings=12, finite=True), mc.Cylinder(1)])
def test_layers_with_equal_bands_polarise(cylinder):
    a, b = mc.Fermion("a"), mc.Fermion("b")
    hop = -a(x, y).dag * a(x + 1, y) - b(x, y).dag * b(x + 1, y)
    between = sum(a.n(x, y) * b.n(x + d, y) for d in (-1, 0, 1))
    result = solve(
        mc.Hamiltonian(hop + hop.dag + 8 * between).compile(cylinder), filling="1/4", chi=32, tol=1e-6
    )
    assert 0 in (result.charges["N_a"], result.charges["N_b"])
    # One layer alone is a half-filled free chain.
    exact = -2 * np.cos(np.pi * np.arange(1, 7) / 13).sum() / 12 if cylinder.finite else -2 / np.pi
    assert result.energy_per_site == pytest.approx(exact, abs=1e-4)


def test_spins_that_rotate_are_shared_evenly_without_a_search():
    result = solve(
        models.square_hubbard().compile(mc.Cylinder(3, rings=2, finite=True)), filling="1/2", chi=64
    )
    assert {sector["charges"]["N_up"] for sector in result.sectors} == {3}
