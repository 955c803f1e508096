"""Levels that sweeps from the ground state's start would skip."""

import numpy as np
import pytest
import sympy as sp
from generated import exact_levels, finite_problem
from ladders import finite
from solver_cases import c, solve, spinless_chain

import mpocompiler as mc
from mpocompiler import models, x, y


def levels(mpo, count, **options):
    found = []
    for _ in range(count):
        found.append(solve(mpo, orthogonal_to=found, **options))
    return found


@pytest.mark.slow
def test_a_particle_moves_between_distant_localised_states():
    H = mc.Hamiltonian(spinless_chain(0).expr + 6 * sp.cos(3.883 * x + 2) * c.n(x, y))
    single = np.linalg.eigvalsh(np.diag(6 * np.cos(3.883 * np.arange(40) + 2)) - np.eye(40, k=-1))
    ground, excited = levels(H.compile(finite(40, 1)), 2, filling="1/2", chi=32)
    assert excited.converged
    assert excited.energy - ground.energy == pytest.approx(single[20] - single[19], abs=1e-7)


def test_a_degenerate_copy_comes_next():
    found = levels(models.square_tv().compile(finite(1, 4), basis="real"), 3, filling="1/2", chi=16)
    assert [each.energy for each in found] == pytest.approx([(1 - 17**0.5) / 2] * 2 + [1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.release) for seed in (*range(3, 20), 1103, 1115))]
)
def test_no_generated_level_is_wrong_and_converged(seed):
    problem, error = finite_problem(seed), 0
    found = levels(problem.compile(), 3, filling=problem.filling, chi=problem.chi)
    for result, exact in zip(found, exact_levels(problem, 3), strict=True):
        if not result.converged:
            assert "on single sites or blocks" in " ".join(result.problems)
            break
        error += result.chi_error * problem.Ly * problem.rings
        assert result.energy == pytest.approx(exact, abs=5 * error + 1e-6)
