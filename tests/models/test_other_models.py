"""The bundled models of spins, bosons and t-J, against Cartesian distances and Kronecker products."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from mixtures import Mixture, with_adjoints
from tiers import slow

import mpocompiler as mc
from mpocompiler import models, x, y

SQUARE, SKEWED = np.eye(2), np.array([[1, 0], [1 / 2, 3**0.5 / 2]])
KAGOME = {"A": (0, 0), "B": (1 / 2, 0), "C": (0, 1 / 2)}
PARAMS = {"J1": 1.25, "J2": 0.375, "Delta": 0.5, "h": 0.75}
STEPS = (1, 0), (0, 1)


def exchange(S, T, step, J, Delta=1):
    flips = [(J / 2, [(S, "+", 0, 0), (T, "-", *step)])]
    return [*with_adjoints(flips), (J * Delta, [(S, "z", 0, 0), (T, "z", *step)])]


def heisenberg(spins, axes, offsets, distances, heights=range(-3, 4)):
    """J1 and J2 for all pairs at these two distances. Each pair is met from both of its ends."""
    terms = [(-PARAMS["h"], [(S, "z", 0, 0)]) for S in spins]
    for S, T, *step in product(spins, spins, range(-3, 4), heights):
        r = np.linalg.norm((np.add(step, offsets[T.name]) - offsets[S.name]) @ axes)
        for J, distance in zip(("J1", "J2"), distances, strict=True):
            if np.isclose(r, distance):
                terms += exchange(S, T, step, PARAMS[J] / 2, PARAMS["Delta"])
    return Mixture(spins, terms)


def couplings(H, params=None):
    return {term.operators: complex(term.coefficient) for term in H.bound_terms(params)}


def assert_compiles_to(H, params, mixture, Ly, rings):
    mpo = H.compile(mc.Cylinder(Ly, rings=rings, finite=True, edges="bonds"), params)
    assert abs(mpo.to_matrix() - mixture.matrix(Ly, rings)).max() < 1e-12


@pytest.mark.parametrize(
    ("model", "axes", "offsets", "second", "neighbours"),
    [
        (models.square_heisenberg, SQUARE, {"S": (0, 0)}, 2**0.5, 4 + 4),
        (models.triangular_heisenberg, SKEWED, {"S": (0, 0)}, 3**0.5, 6 + 6),
        (models.kagome_heisenberg, 2 * SKEWED, KAGOME, 3**0.5, 4 + 4),
    ],
)
def test_spins_are_coupled_by_their_distance(model, axes, offsets, second, neighbours):
    H = model()
    expected = heisenberg(list(H.operators.values()), axes, offsets, (1, second))
    assert len(expected.terms) == len(offsets) * (1 + 3 * neighbours)
    assert couplings(H, PARAMS) == pytest.approx(couplings(expected.hamiltonian()), abs=1e-14)
    assert np.array(H.vectors, float)[:, :2] == pytest.approx(axes)
    assert {name: tuple(map(float, at[:2])) for name, at in (H.positions or {"S": (0, 0)}).items()} == offsets


@pytest.mark.parametrize("length", [slow("1/2"), 1])
def test_the_chain_has_spins_of_the_length_that_is_asked(length):
    expected = heisenberg([mc.LocalSpin("S", length)], SQUARE, {"S": (0, 0)}, (1, 2), heights=[0])
    assert_compiles_to(models.heisenberg_chain(length), PARAMS, expected, 1, 4)


@pytest.mark.parametrize(("Ly", "rings"), [(2, 2), slow(3, 2)])
def test_t_j(Ly, rings):
    t, J, spins = 0.9, 0.7, [mc.Fermion("up"), mc.Fermion("down")]
    terms = with_adjoints([(-t, [(c, "+", 0, 0), (c, "-", *step)]) for c in spins for step in STEPS])
    # On two full sites, S·S - 1/4 is half of (the exchange of their spins - 1).
    for c, d, step in product(spins, spins, STEPS):
        terms.append((J / 2, [(c, "+", 0, 0), (d, "-", 0, 0), (d, "+", *step), (c, "-", *step)]))
        terms.append((-J / 2, [(c, "+", 0, 0), (c, "-", 0, 0), (d, "+", *step), (d, "-", *step)]))
    assert_compiles_to(models.square_tj(), {"t": t, "J": J}, Mixture(spins, terms, (spins,)), Ly, rings)


@pytest.mark.parametrize(("length", "Ly", "rings"), [(1, 1, 2), slow("1/2", 2, 2), slow("1/2", 3, 1)])
def test_kondo(length, Ly, rings):
    t, J, up, down, S = 0.9, 0.7, mc.Fermion("up"), mc.Fermion("down"), mc.LocalSpin("S", length)
    hops = [(-t, [(c, "+", 0, 0), (c, "-", *step)]) for c in (up, down) for step in STEPS]
    flip = J / 2, [(S, "+", 0, 0), (down, "+", 0, 0), (up, "-", 0, 0)]
    along = [(J * m, [(S, "z", 0, 0), (c, "+", 0, 0), (c, "-", 0, 0)]) for c, m in ((up, 0.5), (down, -0.5))]
    expected = Mixture([up, down, S], with_adjoints([*hops, flip]) + along)
    assert_compiles_to(models.kondo(length), {"t": t, "J": J}, expected, Ly, rings)


def test_bose_hubbard_without_flux():
    t, U, b = 0.9, 1.7, mc.Boson("b", 2)
    hops = with_adjoints([(-t, [(b, "+", 0, 0), (b, "-", *step)]) for step in STEPS])
    expected = Mixture([b], [*hops, (U / 2, [(b, letter, 0, 0) for letter in "++--"])])
    assert_compiles_to(models.bose_hubbard(2), {"t": t, "U": U}, expected, 2, 2)


def test_one_boson_sees_the_flux_of_one_fermion():
    params, cylinder = {"t": 0.9, "phi": "2*pi/3"}, mc.Cylinder(3, rings=2, finite=True)
    pair, single = (models.bose_hubbard(1), models.hofstadter()), 2 ** np.arange(6)
    matrices = [H.compile(cylinder, params, basis="real").to_matrix()[single][:, single] for H in pair]
    assert abs(matrices[0] - matrices[1]).max() < 1e-14 < abs(matrices[0].imag).max()
    bosons, fermions = (mc.Bands(H, params, resolution=4).energies for H in pair)
    assert bosons == pytest.approx(fermions, abs=1e-14)


def test_bands_are_those_of_one_particle_or_are_refused():
    assert mc.Bands(models.square_tj(), resolution=4).at(0.3, 1) == pytest.approx(
        [-2 * (np.cos(0.3) + np.cos(1))] * 2
    )
    b, d = mc.Boson("b"), sp.Symbol("d", integer=True)
    hop = mc.Sum(sp.exp(-d) * b(x, y).dag * b(x + d, y), (d, 1, sp.oo))
    assert mc.Bands(mc.Hamiltonian(hop + hop.dag), resolution=4).at(0, 0) == pytest.approx([2 / (np.e - 1)])
    for H in (models.kondo(), models.square_heisenberg()):
        with pytest.raises(mc.ModelError, match="S is a spin"):
            mc.Bands(H)
