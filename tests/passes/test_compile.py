"""Whole compilations against Fock matrices, Schmidt ranks and published numbers."""

import dataclasses
import decimal
import os
import pickle
import subprocess
import sys

import fock
import numpy as np
import pytest
import sympy as sp
from compiler_cases import (
    BASES,
    HOFSTADTER,
    HUBBARD,
    PARAMS,
    assert_equal_matrices,
    assert_well_formed,
    c,
    finite,
    hofstadter_terms,
    plus_conjugate,
    window,
)
from places import HELPERS
from random_models import random_model
from tiers import release, slow, tiered

import mpocompiler as mc
from mpocompiler import x, y

SEEDS = tiered(range(200), quick=range(8), ci=range(70))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_finite_model_equals_its_fock_matrix(seed):
    model = random_model(seed, finite=True)
    for basis in BASES:
        mpo = model.H.compile(model.cylinder, basis=basis)
        expected = model.matrix(model.cylinder.rings, basis)
        assert_equal_matrices(mpo, expected)
        assert_well_formed(mpo)
        assert (mpo.dtype == np.float64) == (abs(expected.imag).max() < 1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_infinite_model_is_exact_and_minimal(seed):
    model = random_model(seed, finite=False)
    for basis in BASES:
        mpo = model.H.compile(model.cylinder, basis=basis)
        rings = 8 // mpo.chain.ring_size
        assert_equal_matrices(window(mpo, rings), model.matrix(rings, basis))
        assert_well_formed(mpo)
        assert mpo.bond_dims == [2 + rank for rank in model.schmidt_ranks(mpo.chain.rings, basis)]


@pytest.mark.parametrize("basis", BASES)
def test_hofstadter_spectrum(basis):
    # From TeNPy's tests/test_model_hofstadter.py, confirmed by exact diagonalisation.
    lowest = [-6.50953401, -5.09804883, -5.09804883, -4.60171247, -4.56760104]
    matrix = HOFSTADTER.compile(finite(3, 3), PARAMS | {"V": 1}, basis=basis).to_matrix()
    assert np.linalg.eigvalsh(matrix.toarray())[:5] == pytest.approx(lowest, abs=1e-8)


def sector_energies(mpo, particles):
    occupations = np.arange(2 ** len(mpo.sites))[:, None] >> np.arange(len(mpo.sites))[::-1] & 1
    charges = occupations @ np.array([site.charge for site in mpo.sites])
    matrix, Ly = mpo.to_matrix().tocsr(), mpo.chain.Ly
    sectors = [np.flatnonzero((charges[:, 0] == particles) & (charges[:, -1] % Ly == K)) for K in range(Ly)]
    return [np.linalg.eigvalsh(matrix[sector][:, sector].toarray())[0] for sector in sectors]


def test_momentum_sectors():
    # By exact diagonalisation: the lowest energy for K = 0, 1, …
    hofstadter = sector_energies(HOFSTADTER.compile(finite(4, 3), PARAMS | {"V": 1}), 4)
    assert hofstadter == pytest.approx([-5.8999493027, -5.9279201346, -7.6935566141, -5.7658097725], abs=1e-9)
    hubbard = sector_energies(HUBBARD.compile(finite(3, 2), {"U": 10}), 6)
    assert hubbard == pytest.approx([-1.9274750197, -1.6343129408, -1.6343129408], abs=1e-9)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("Ly", [1, 2, 3])
def test_narrow_twisted_cylinders(Ly, basis):
    mpo = HOFSTADTER.compile(finite(Ly, 3, twist=0.4), PARAMS, basis=basis)
    assert_equal_matrices(mpo, fock.fock_matrix(hofstadter_terms(), Ly, 3, basis=basis, twist=0.4))


def test_operators_that_meet_around_the_ring_contract():
    interaction = mc.Hamiltonian(c.n(x, y) * c.n(x, y + 1))
    assert interaction.compile(finite(1, 1)).to_matrix().diagonal().tolist() == [0, 1]
    assert interaction.compile(finite(2, 1)).to_matrix().diagonal().tolist() == [0, 0, 0, 2]


@pytest.mark.parametrize("basis", BASES)
def test_a_bond_may_be_written_from_either_end(basis):
    cylinder = finite(3, 2, twist=0.9)
    upwards = mc.Hamiltonian(plus_conjugate(2j * c(x, y).dag * c(x + 1, y + 1)))
    downwards = mc.Hamiltonian(2j * c(x - 1, y - 1).dag * c(x, y) + 2j * c(x - 1, y - 1) * c(x, y).dag)
    assert_equal_matrices(
        upwards.compile(cylinder, basis=basis), downwards.compile(cylinder, basis=basis).to_matrix()
    )


def test_a_full_twist_only_shifts_the_momenta():
    twisted = HOFSTADTER.compile(finite(4, 2, twist=2 * np.pi), PARAMS)
    assert_equal_matrices(twisted, HOFSTADTER.compile(finite(4, 2, order=[1, 2, 3, 0]), PARAMS).to_matrix())


@pytest.mark.parametrize("basis", BASES)
def test_fixed_terms_and_their_constants_count_once(basis):
    impurity = (c.n(1, 0) - 0.5) * (c.n(0, 2) - 0.5)
    H = mc.Hamiltonian(HOFSTADTER.expr + impurity + 2 * c.n(0, y) + 3 * c.n(x, 1))
    fixed = [(1, fock.density("c", 1, 0) + fock.density("c", 0, 2)), (0.25, [])]
    fixed += [(-0.5, fock.density("c", 1, 0)), (-0.5, fock.density("c", 0, 2))]
    lines = [(lambda x, y: 2 * (x == 0) + 3 * (y == 1), fock.density("c"))]
    expected = fock.fock_matrix(hofstadter_terms() + lines, 3, 2, basis=basis, fixed=fixed)
    assert_equal_matrices(H.compile(finite(3, 2), PARAMS, basis=basis), expected)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("Ly", [3, slow(4), release(5)])
def test_a_plaquette_of_eight_operators(Ly, basis):
    corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
    H = mc.Hamiltonian(np.prod([c.n(x + dx, y + dy) for dx, dy in corners]))
    terms = [(1, [operator for corner in corners for operator in fock.density("c", *corner)])]
    assert_equal_matrices(H.compile(finite(Ly, 2), basis=basis), fock.fock_matrix(terms, Ly, 2, basis=basis))
    ranks = fock.schmidt_ranks(terms, Ly, 1, basis=basis)
    assert H.compile(mc.Cylinder(Ly), basis=basis).bond_dims == [2 + rank for rank in ranks]


def test_a_hamiltonian_that_vanishes():
    mpo = HOFSTADTER.compile(finite(2, 2), {"t": 0, "V": 0, "phi": 0})
    assert mpo.bond_dims == [2] * 4
    assert abs(mpo.to_matrix()).max() == 0


def test_the_mpo_records_what_was_compiled():
    mpo = HOFSTADTER.compile(mc.Cylinder(2), PARAMS | {"t": 0.37})
    assert mpo.params == {"V": "1/10", "phi": "2*pi/3", "t": "0.37"}
    assert "V n_c(x,y) n_c(x+1,y)" in mpo.model


def test_pickling():
    cylinder = dataclasses.replace(finite(3, 2), twist="pi/5")
    mpo = HOFSTADTER.compile(cylinder, PARAMS)
    H, cylinder, copy = pickle.loads(pickle.dumps((HOFSTADTER, cylinder, mpo)))
    assert_equal_matrices(H.compile(cylinder, PARAMS), copy.to_matrix(), tolerance=0)


def test_the_callers_decimal_context_does_not_matter():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        H = mc.Hamiltonian(HOFSTADTER.expr / sp.sqrt(7))
        machine = H.machine(finite(5, 1)).trim().to_real().bind(PARAMS).minimize()
        assert all(weight.is_real for *_, weight in machine.graph.edges(data="weight"))
        mpo = machine.to_mpo()
    assert_equal_matrices(mpo, fock.fock_matrix(hofstadter_terms(), 5, 1) / np.sqrt(7))


def run_python(code, **environment):
    options = {"cwd": HELPERS, "env": os.environ | environment, "text": True}
    return subprocess.check_output([sys.executable, "-c", code], **options)


@pytest.mark.slow
def test_the_result_is_the_same_in_every_process():
    code = """
from random_models import random_model
for seed in range(6):
    model = random_model(seed, finite=False)
    mpo = model.H.compile(model.cylinder)
    print(ascii(mpo.model), mpo.charges, [[column.tolist() for column in site] for site in mpo.entries])
"""
    assert run_python(code, PYTHONHASHSEED="1") == run_python(code, PYTHONHASHSEED="2")


def test_importing_the_package_is_light():
    code = (
        "import sys, mpocompiler as mc; mc.MPO, mc.ModelError; print({'sympy', 'networkx'} & {*sys.modules})"
    )
    assert run_python(code).strip() == "set()"
