"""Numbers that H conserves on single sites or blocks, against exact diagonalisation and TeNPy."""

from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from generated import exact_levels, finite_problem
from ladders import finite
from solver_cases import c, solve

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver.search.frozen import has_local_numbers

f = mc.Fermion("f")


def kondo(between_moments=0):
    electrons, moments = (mc.Spin(*(mc.Fermion(name + spin) for spin in "ud")) for name in "cf")
    hop = -sum(each(x, y).dag * each(x + 1, y) for each in (electrons.up, electrons.down))
    exchange = electrons.dot((x, y), (x, y), moments) + between_moments * moments.dot((x, y), (x + 1, y))
    return mc.Hamiltonian(hop + hop.dag + exchange)


def falicov_kimball(U, f_term=0):
    hop = -c(x, y).dag * c(x + 1, y) + f_term
    return mc.Hamiltonian(hop + hop.dag + U * c.n(x, y) * f.n(x, y))


f_hop = f(x, y).dag * f(x + 1, y)


@pytest.mark.parametrize("cylinder", [mc.Cylinder(1), finite(6, 1)])
@pytest.mark.parametrize(
    ("f_term", "expected"),
    [
        (0, True),
        (f_hop / 100, True),
        (1e-9 * c.n(x, y) * f_hop, True),
        (sp.Mod(x, 2) * f_hop, True),
        (f(x, y).dag * f(x + 2, y), True),
        (f_hop / 10, False),
        (c.n(x, y) * f_hop, False),
        (c(x, y).dag * f(x, y), False),
    ],
)
def test_they_are_found_from_the_terms(f_term, expected, cylinder):
    assert has_local_numbers(falicov_kimball(2, f_term).compile(cylinder), 1) == expected


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_ordinary_models_have_none(basis):
    for name, model in models.MODELS.items():
        if basis == "real" or ("tj" not in name and "heisenberg" not in name and name != "kondo"):
            # Four chains side by side each keep their Sz.
            assert has_local_numbers(model().compile(mc.Cylinder(4), basis=basis), 1) == ("chain" in name)
    assert has_local_numbers(kondo().compile(mc.Cylinder(2), basis=basis), 1)


@pytest.mark.slow
@pytest.mark.parametrize("spin", [None, 0])
def test_a_kondo_chain(spin):
    mpo = kondo(1).compile(finite(6, 1))
    result = solve(mpo, filling=dict.fromkeys(mpo.chain.orbitals, "1/2"), chi=100, spin=spin)
    # By exact diagonalisation with one f on each site.
    assert result.converged
    assert 0 < result.energy + 9.984501 < 5 * 6 * result.chi_error < 2e-3
    assert result.state.density()[:, 0, 2:].sum(axis=1) == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_other_splits_are_not_ruled_out_by_one_pattern():
    result = solve(kondo(1).compile(finite(6, 1)), filling="1/2", chi=48)
    assert 0 < result.energy + 9.984501 < 5 * 6 * result.chi_error
    assert "give `filling` by orbital" in result.problems[0]


@pytest.mark.parametrize(
    ("cylinder", "chi", "per_site"),
    # The first is from TeNPy 1.1.1. The second is this solver's from one f on each site.
    [
        pytest.param(finite(12, 1), 200, -16.254197 / 12, marks=pytest.mark.release),
        pytest.param(mc.Cylinder(1), 64, -1.39900, marks=pytest.mark.release),
    ],
)
def test_longer_kondo_chains(cylinder, chi, per_site):
    mpo = kondo().compile(cylinder)
    filling = dict.fromkeys(mpo.chain.orbitals, "1/2") if cylinder.finite else "1/2"
    result = solve(mpo, filling=filling, chi=chi)
    assert result.converged
    assert result.energy_per_site == pytest.approx(per_site, abs=1e-5)
    assert "wave" not in repr(result)


def lowest_pattern(U, sites, electrons, fixed):
    """Each pattern of f is a potential for free electrons."""
    hop = -np.eye(sites, k=1) - np.eye(sites, k=-1)
    potentials = (U * np.isin(range(sites), each) for each in combinations(range(sites), fixed))
    return min(np.linalg.eigvalsh(hop + np.diag(each))[:electrons].sum() for each in potentials)


@pytest.mark.slow
@pytest.mark.parametrize(("U", "electrons", "fixed"), [(2, 5, 5), (8, 2, 4)])
def test_a_crystal_and_a_separated_pattern(U, electrons, fixed):
    filling = {"c": f"{electrons}/10", "f": f"{fixed}/10"}
    result = solve(falicov_kimball(U).compile(finite(10, 1)), filling=filling, chi=32)
    assert result.energy == pytest.approx(lowest_pattern(U, 10, electrons, fixed), abs=1e-6)
    assert result.converged or "on single sites or blocks" in result.problems[0]


@pytest.mark.slow
def test_a_species_that_hardly_hops_is_searched_too():
    result = solve(
        falicov_kimball(8, 3e-3 * f_hop).compile(finite(14, 1)), filling={"c": "3/14", "f": "6/14"}, chi=16
    )
    assert (
        result.energy < lowest_pattern(8, 14, 3, 6) + 1e-5
        or "on single sites or blocks" in result.problems[0]
    )


@pytest.mark.slow
def test_a_pattern_that_every_annealing_ends_in_may_still_be_wrong():
    problem = finite_problem(21)
    result = solve(problem.compile(), filling=problem.filling, chi=problem.chi)
    assert not result.converged or result.energy == pytest.approx(exact_levels(problem, 1)[0])


def test_a_start_sets_the_pattern_and_says_so():
    result = solve(falicov_kimball(2).compile(finite(10, 1)), initial=[1, 1] * 5 + [0, 0] * 5, chi=16)
    assert "Those follow `initial`" in result.doubts[0]


@pytest.mark.slow
def test_an_excited_state_is_flagged_unless_it_is_exact():
    for rings, converged in [(4, True), (9, False)]:
        mpo, options = (
            falicov_kimball(2).compile(finite(rings, 1)),
            {"filling": dict.fromkeys("cf", f"2/{rings}")},
        )
        excited = solve(mpo, chi=16, orthogonal_to=solve(mpo, chi=16, **options), **options)
        assert (
            excited.converged == converged == ("on single sites or blocks" not in " ".join(excited.problems))
        )
