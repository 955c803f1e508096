"""Operators for measurement, against the charge-conserving part of their Fock matrices."""

import math
import random

import fock
import numpy as np
import pytest
from compiler_cases import (
    BASES,
    HOFSTADTER,
    PARAMS,
    assert_equal_matrices,
    assert_well_formed,
    c,
    finite,
    t,
    up,
)
from random_models import random_model
from tiers import tiered

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.observable import compile_observable


def neutral_part(matrix, chain):
    occupations = np.arange(matrix.shape[0])[:, None] >> np.arange(len(chain.sites))[::-1] & 1
    charges = occupations @ np.array([site.charge for site in chain.sites]) % [m or 99 for m in chain.moduli]
    return matrix.toarray() * (charges[:, None] == charges).all(axis=2)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("seed", tiered(range(25), quick=range(6)))
def test_random_observables(seed, basis):
    model = random_model(seed, finite=False)
    chain = model.H.machine(model.cylinder, basis=basis).chain
    rng = random.Random(seed)
    start, reach = rng.randint(-5, 5), 8 // chain.ring_size

    def operator(dagger):
        return rng.choice(chain.orbitals), start + rng.randrange(reach), rng.randint(-3, 7), dagger

    def written(name, ring, height, dagger):
        annihilator = mc.Fermion(name)(ring, height)
        return annihilator.dag if dagger else annihilator

    patterns = [[1, 0], [0, 1], [1, 0, 0, 1], [0, 0], [1], [1, 1, 0], [1, 1, 0, 0]]
    terms = [(rng.choice([1, 0.3 - 2j]), [operator(bool(flag)) for flag in flags]) for flags in patterns]
    expr = 0.5 + sum(factor * math.prod(written(*each) for each in operators) for factor, operators in terms)
    first, mpo = compile_observable(expr, chain)

    rings = [ring for _, operators in terms for _, ring, _, _ in operators]
    assert (first, first + mpo.chain.rings - 1) == (min(rings), max(rings))
    assert (mpo.charges, mpo.chain.order) == (chain.charges, chain.order)
    space = fock.FockSpace(chain.Ly, mpo.chain.rings, chain.orbitals, basis, chain.order)
    expected = 0.5 * space.identity + sum(
        factor
        * space.product([(name, ring - first, height, dagger) for name, ring, height, dagger in operators])
        for factor, operators in terms
    )
    assert_equal_matrices(mpo, neutral_part(expected, mpo.chain))
    assert_well_formed(mpo)


CHAIN = HOFSTADTER.compile(mc.Cylinder(3), PARAMS).chain


def test_a_number_and_an_operator_without_a_neutral_part():
    first, mpo = compile_observable(2.5, CHAIN)
    assert first == 0
    assert_equal_matrices(mpo, 2.5 * np.eye(8))
    first, mpo = compile_observable(c(7, 0), CHAIN)
    assert first == 7
    assert_equal_matrices(mpo, np.zeros((8, 8)))


@pytest.mark.slow
def test_a_distant_pair_needs_one_state_for_each_momentum():
    first, mpo = compile_observable(c(-500, 0).dag * c(500, 1), CHAIN)
    assert (first, mpo.chain.rings, max(mpo.bond_dims)) == (-500, 1001, 2 + 3)


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (t * c.n(0, 0), "contains t"),
        (c.n(x, y), "integer coordinates"),
        (up.n(0, 0), "no orbital 'up'"),
        (c.n(2, 0), "from 0 to 1"),
        (c.n(-1, 0), "from 0 to 1"),
    ],
)
def test_mistakes(expr, message):
    with pytest.raises(mc.ModelError, match=message):
        compile_observable(expr, HOFSTADTER.compile(finite(2, 2), PARAMS).chain)
