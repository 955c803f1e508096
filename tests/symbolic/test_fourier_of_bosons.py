"""`H.fourier` for bosons, and with edges="bonds", against Kronecker products."""

from functools import reduce

import numpy as np
import pytest
import sympy as sp
from long_ranges import d
from mixed_tails import in_momenta
from mixtures import Mixture, with_adjoints
from momentum_space import MomentumSpace, assert_same
from scipy import sparse
from tiers import tiered

import mpocompiler as mc
from mpocompiler import x, y

b = mc.Boson("b", 2)
PRODUCTS = {
    "contact": [("+", 0, 0), ("+", 0, 0), ("-", 0, 0), ("-", 0, 0)],
    "densities": [("+", 0, 0), ("+", 0, 1), ("-", 0, 1), ("-", 0, 0)],
    "pairing": [("+", 0, 0), ("+", 0, 1)],
    "source": [("+", 0, 0)],
    "splitting": [("+", 0, 1), ("+", 0, 0), ("-", 0, 0)],
    "assisted hopping": [("+", 0, 0), ("+", 0, 0), ("-", 0, 0), ("-", 1, 1)],
}


class BosonSpace(MomentumSpace):
    """With two states more than n_max, since a product of densities is not normal ordered."""

    def __init__(self, cylinder):
        self.Ly, self.rings, self.space = cylinder.Ly, cylinder.rings, self
        count, size = self.Ly * self.rings, b.n_max + 3
        lower, one = sparse.diags_array(np.sqrt(np.arange(1, size)), offsets=1), sparse.eye_array(size)
        factors = ([lower if j == i else one for j in range(count)] for i in range(count))
        self.modes = [reduce(sparse.kron, each).tocsr() for each in factors]
        self.identity = sparse.eye_array(size**count, format="csr")
        self.kept = np.flatnonzero((np.indices([size] * count) <= b.n_max).all(axis=0))

    def c(self, orbital, ring, k):
        return self.modes[ring * self.Ly + k % self.Ly]

    def product(self, operators):
        return reduce(lambda matrix, each: matrix @ self.operator(*each), operators, self.identity)

    def cut_off(self, matrix):
        return matrix[self.kept][:, self.kept]


@pytest.mark.parametrize("name", tiered(PRODUCTS, quick=["pairing", "splitting"]))
def test_printed_and_expanded_forms_are_the_kronecker_matrix(name):
    mixture = Mixture([b], with_adjoints([(0.5 + 0.25j, [(b, *each) for each in PRODUCTS[name]])]))
    Ly, rings = (2, 2) if "hopping" in name else (3, 1)
    cylinder = mc.Cylinder(Ly, rings=rings, finite=True)
    mixed, space = mixture.hamiltonian().fourier(cylinder), BosonSpace(cylinder)
    for matrix in (space.read_terms(mixed.expand()), space.read_equation(str(mixed))):
        assert_same(space.cut_off(matrix), in_momenta(mixture, Ly, rings))


def test_the_ends_lose_whole_bonds():
    cylinder, half = mc.Cylinder(2, rings=2, finite=True, edges="bonds"), sp.S.Half
    mixed = mc.Hamiltonian((b.n(x, y) - half) * (b.n(x + 1, y) - half)).fourier(cylinder)
    space = BosonSpace(cylinder)
    # On a ring of two sites, n(y) = (n(q=0) ± n(q=π)) / 2.
    n = [[space.density("b", ring, 0) + s * space.density("b", ring, 1) for s in (1, -1)] for ring in (0, 1)]
    expected = sum(
        (left - space.identity) @ (right - space.identity) / 4 for left, right in zip(*n, strict=True)
    )
    assert_same(space.cut_off(space.read_terms(mixed.expand())), space.cut_off(expected))


def test_an_infinite_sum_of_three_bosons_keeps_its_root_of_L():
    term = b.n(x, y) * b(x + d, y) / 2**d
    mixed = mc.Hamiltonian(mc.Sum(term + term.dag, (d, 1, sp.oo))).fourier(mc.Cylinder(4))
    assert str(mixed).startswith("H = 1/sqrt(L) Σ_{x,q} Σ_{d=1}^{∞}")
