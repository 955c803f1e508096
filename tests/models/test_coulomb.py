"""The screened Coulomb interaction, against sums over Cartesian positions."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.sparse import diags_array
from scipy.special import k0
from tiers import slow

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.models.coulomb import between_gates


def dual_gate(r, xi):
    return 4 / xi * k0(np.multiply.outer(r, np.pi / xi * np.arange(1, 400, 2))).sum(axis=-1)


def test_the_gates_give_the_potential_of_their_image_charges():
    u, images = np.array([0.02, 0.3, 2]), np.arange(1, 400_001)
    partial = 1 / u + 2 * ((-1.0) ** images[:, None] / np.hypot(u, images[:, None])).cumsum(axis=0)[-2:]
    assert np.allclose(between_gates._imp_(u), partial.mean(axis=0), 0, 1e-10)
    assert np.allclose(
        [float(between_gates(sp.Rational(each))) for each in u], between_gates._imp_(u), 1e-13, 0
    )


@pytest.mark.parametrize(
    "screening, potential", [("yukawa", lambda r, xi: np.exp(-r / xi) / r), ("dual_gate", dual_gate)]
)
@pytest.mark.parametrize("name, off", [("haldane", ("t", "t2", "V")), ("triangular_hubbard", ("t", "U"))])
def test_each_pair_counts_once_at_its_distance(name, off, screening, potential):
    H, Ly, rings = models.screened_coulomb(models.MODELS[name](), screening=screening), 2, 2
    params = dict.fromkeys(off, 0) | {"Vc": 0.7, "xi": 1.5}
    matrix = H.compile(mc.Cylinder(Ly, rings=rings, finite=True), params, basis="real").to_matrix()
    # Neighbours are at a distance of 1 on both lattices, whose vectors are 60° apart.
    length, offset = (3**0.5, 1 / 3) if name == "haldane" else (1, 0)
    places = np.array(
        [(a + o * offset) + (b + o * offset) * np.exp(1j * np.pi / 3) for a, b, o in np.ndindex(2, 2, 2)]
    )
    laps = Ly * np.exp(1j * np.pi / 3) * np.arange(-30, 31)
    r = length * abs(np.subtract.outer(places, places)[..., None] + laps)
    pairs = 0.7 * np.where(r > 1e-9, potential(r.clip(1e-9), 1.5), 0).sum(axis=-1)
    n = np.arange(256)[:, None] >> np.arange(7, -1, -1) & 1
    assert abs(matrix - np.diag(np.einsum("si,ij,sj->s", n, pairs, n) / 2)).max() < 1e-12


@pytest.mark.parametrize("name", [name for name in models.MODELS if "heisenberg" not in name])
def test_the_hops_of_every_model_join_neighbours_at_a_distance_of_one(name):
    H = models.MODELS[name]()
    vectors, positions = np.array(H.vectors, float), H.positions or {H.orbitals[0]: (0, 0)}
    lengths = set()
    for term in H.terms:
        if term.coefficient.has(sp.Symbol("t", real=True)):
            ends = [np.array(positions[each.orbital][:2], float) + each[1:3] for each in term.operators]
            lengths.add(round(np.linalg.norm((ends[0] - ends[1]) @ vectors), 12))
    assert lengths == {1}


@pytest.mark.parametrize(
    ("H", "off", "charges"),
    [
        (models.bose_hubbard(2), "tU", [0, 1, 2]),
        slow(models.square_tj(), "tJ", [0, 1, 1]),
        slow(models.kondo(), "tJ", [0, 0, 1, 1, 1, 1, 2, 2]),
    ],
)
def test_all_particles_repel_and_spins_do_not(H, off, charges):
    params = dict.fromkeys(off, 0) | {"Vc": 0.7, "xi": 1.5}
    mpo = models.screened_coulomb(H).compile(mc.Cylinder(2, rings=2, finite=True), params)
    places = np.array([0, 1j, 1, 1 + 1j])
    r = abs(np.subtract.outer(places, places)[..., None] + 2j * np.arange(-30, 31))
    pairs = 0.7 * np.where(r > 0, np.exp(-r / 1.5) / r.clip(1), 0).sum(axis=-1)
    n = np.array(list(product(charges, repeat=4)))
    assert abs(mpo.to_matrix() - diags_array(np.einsum("si,ij,sj->s", n, pairs, n) / 2)).max() < 1e-12


def test_mistakes():
    a, b = mc.Fermion("a"), mc.Fermion("b")
    bare, square = mc.Hamiltonian(a.n(x, y) * b.n(x, y)), [(1, 0), (0, 1)]
    for H, options, message in [
        (bare, {"vectors": square}, "positions of the orbitals"),
        (bare, {"vectors": [(1, 0), (2, 0)]}, "parallel"),
        (bare, {"vectors": square, "positions": {a: (0, 0)}}, "each orbital once"),
        (models.hofstadter(), {"screening": "gate"}, "yukawa, dual_gate"),
        (models.screened_coulomb(models.hofstadter()), {}, "Vc already"),
        (models.square_heisenberg(), {}, "only spins"),
    ]:
        with pytest.raises(mc.ModelError, match=message):
            models.screened_coulomb(H, **options)


def test_orbitals_in_one_place_need_an_interaction_of_their_own(caplog):
    models.screened_coulomb(models.square_hubbard())
    models.screened_coulomb(models.square_tj())
    assert not caplog.text
    H = mc.from_hoppings({(0, 0): np.diag([1, -1])}, orbitals=["s", "p"], vectors=[(1, 0), (0, 1)])
    models.screened_coulomb(H, positions={"s": (0, 0), "p": (0.5, 0)})
    assert not caplog.text
    models.screened_coulomb(H, positions={"s": (0, 0), "p": (0, 0)})
    assert "s and p lie in one place" in caplog.text
