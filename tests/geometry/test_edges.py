"""What a finite cylinder keeps at its ends, and rings in other directions."""

from itertools import combinations

import numpy as np
import pytest
import sympy as sp

import mpocompiler as mc
from mpocompiler import ModelError, models, x, y

c, S, d = mc.Fermion("c"), mc.LocalSpin("S", 1), sp.Symbol("d", integer=True)
HOP = -c(x, y).dag * c(x + 1, y) - c(x + 1, y).dag * c(x, y)


def excess(*place):
    return c.n(*place) - 0.5


def matrix(expr, Ly=1, rings=5, edges=None, **options):
    mpo = mc.Hamiltonian(expr).compile(mc.Cylinder(Ly, rings=rings, finite=True, edges=edges), **options)
    return mpo.to_matrix()


def assert_same(first, second):
    assert abs(first - second).max() < 1e-12


@pytest.mark.parametrize(
    ("edges", "energy", "warns"),
    [(None, -11.050644, 1), ("monomials", -11.050644, 0), ("bonds", -10.284181, 0)],
)
def test_the_symmetric_repulsion_on_an_open_chain(edges, energy, warns, caplog):
    half = np.flatnonzero([bin(state).count("1") == 6 for state in range(2**12)])
    whole = matrix(HOP + 2 * excess(x, y) * excess(x + 1, y), rings=12, edges=edges)
    assert np.linalg.eigvalsh(whole[half][:, half].toarray())[0] == pytest.approx(energy, abs=1e-6)
    assert caplog.text.count("edges='bonds'") == warns


def test_products_that_agree_in_both_ways_give_no_warning(caplog):
    matrix(
        HOP + 3 + c.n(x, y) * c.n(x + 1, y) + excess(x, y) * excess(x, y + 1) - 2 * excess(x, y),
        Ly=2,
        rings=3,
    )
    models.square_tj().compile(mc.Cylinder(2, rings=3, finite=True))
    assert not caplog.text


@pytest.mark.parametrize("basis", ["real", "mixed"])
@pytest.mark.parametrize(
    "neighbours",
    [
        lambda: excess(x + 1, y) + excess(x, y + 1),
        lambda: c.n(x + 1, y) + c.n(x, y + 1) - 1,
        lambda: (3 * excess(x + 1, y) + 3 * c.n(x, y + 1) - 1.5) / 3,
    ],
)
def test_each_bond_of_a_bracket_is_kept_or_dropped_alone(neighbours, basis):
    along = sum((i + 1) * excess(i, j) * excess(i + 1, j) for i in range(2) for j in range(3))
    around = sum((i + 1) * excess(i, j) * excess(i, j + 1) for i in range(3) for j in range(3))
    found = matrix((x + 1) * (excess(x, y) * neighbours()) + 2, 3, 3, "bonds", basis=basis)
    assert_same(found, matrix(along + around + 2 * 9, 3, 3, basis=basis))


@pytest.mark.parametrize(
    "bracket",
    [lambda a, b: c.n(*a) - c.n(*b), lambda a, b: c.n(*a) + c.n(*b) - 1, lambda a, b: S.z(*a) + S.x(*b)],
)
@pytest.mark.parametrize("power", [2, 3])
def test_a_power_is_one_product(bracket, power):
    expected = matrix(sum(bracket((i, 0), (i + 1, 0)) ** power for i in range(4)))
    assert_same(matrix(bracket((x, y), (x + 1, y)) ** power, edges="bonds"), expected)


def test_a_product_may_reach_backwards_and_hold_a_number():
    bonds = [((i - 2, 0), (i, 0)) for i in range(2, 5)]
    found = matrix(x * (S.dot((x - 2, y), (x, y)) - 1), edges="bonds")
    assert_same(found, matrix(sum(there[0] * (S.dot(here, there) - 1) for here, there in bonds)))


def test_a_contraction_of_spins_leaves_no_field_at_the_ends(caplog):
    expected = matrix(sum(S.dot((i, 0), (i + 1, 0)) ** 2 for i in range(4)))
    assert_same(matrix(S.dot((x, y), (x + 1, y)) ** 2), expected)
    assert not caplog.text


@pytest.mark.parametrize("decay", [lambda d: sp.S.Half**d, lambda d: sp.S.One / d**3])
def test_infinite_sums_are_cut_by_bonds_too(decay, caplog):
    pairs = list(combinations(range(5), 2))
    tail = mc.Sum(decay(d) * excess(x, y) * excess(x + d, y), (d, 1, sp.oo))
    assert_same(
        matrix(tail, edges="bonds"), matrix(sum(decay(j - i) * excess(i, 0) * excess(j, 0) for i, j in pairs))
    )
    squares = mc.Sum(decay(d) * S.dot((x, y), (x + d, y)) ** 2, (d, 1, sp.oo))
    assert_same(matrix(squares), matrix(sum(decay(j - i) * S.dot((i, 0), (j, 0)) ** 2 for i, j in pairs)))
    assert not caplog.text
    matrix(tail)
    assert "a part of an infinite sum" in caplog.text


def distances(H):
    """The Cartesian length of each term of two operators, with its coefficient."""
    vectors, found = np.array(H.vectors, float), []
    for term in H.bound_terms({"J2": 0.5} if "J2" in H.defaults else {}):
        if len(term.operators) == 2:
            a, b = (
                np.array((H.positions or {}).get(o.orbital, (0, 0))[:2], float) + o[1:3]
                for o in term.operators
            )
            found.append((complex(term.coefficient).real, round(float(np.linalg.norm((a - b) @ vectors)), 9)))
    return sorted(found)


@pytest.mark.parametrize("ring", [(2, -1), (-1, 2), (1, 0), (1, 1), (3, -2), (0, 1)])
@pytest.mark.parametrize("model", [models.triangular_heisenberg, models.kagome_heisenberg, models.kagome])
def test_rolling_keeps_the_lattice(model, ring):
    H, rolled = model(), model().rolled(ring)
    old, new = np.array(H.vectors, float), np.array(rolled.vectors, float)
    assert new[1] == pytest.approx(ring @ old)
    assert np.cross(*new) == pytest.approx(np.cross(*old))
    assert abs(new[0] @ new[1]) <= new[1] @ new[1] / 2 + 1e-9
    assert distances(rolled) == distances(H)


def test_rolling_keeps_the_flux_and_the_handedness():
    H = models.hofstadter()
    assert H.rolled((0, 1)).expr == H.expr
    bands = mc.Bands(H, {"V": 0})
    rolled = mc.Bands(H.rolled((1, 0)), {"V": 0})
    assert rolled.chern_numbers == bands.chern_numbers
    assert rolled.edges == pytest.approx(bands.edges)


def test_what_cannot_be_rolled_is_named():
    with pytest.raises(ModelError, match=r"Use \(1, 2\), and 2 times the Ly"):
        models.hofstadter().rolled((2, 4))
    with pytest.raises(ModelError, match="Roll H first"):
        mc.Hamiltonian(HOP + c.n(0, y)).rolled((1, 1))
    with pytest.raises(ModelError, match="Roll H first"):
        models.screened_coulomb(models.square_tv()).rolled((1, 1))
    with pytest.raises(ModelError, match="no edges='bond'"):
        mc.Cylinder(2, edges="bond")
