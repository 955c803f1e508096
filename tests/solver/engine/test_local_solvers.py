"""The sweep does whatever its local solver does."""

import numpy as np
import pytest
from dense_states import vector_of
from scipy.linalg import expm
from solver_cases import solve

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import State
from mpocompiler.solver.engine.cell import Cell
from mpocompiler.solver.engine.sweeps import Solution, Step, Window
from mpocompiler.solver.krylov import ROUNDING, arnoldi


def evolved(hamiltonian, vector, time):
    for basis, matrix, rest in arnoldi(hamiltonian, vector, len(vector)):
        if rest < ROUNDING or len(basis) == min(len(vector), 20):
            return np.linalg.norm(vector) * expm(-1j * time * matrix)[:, 0] @ basis


def test_a_solver_that_exponentiates_makes_the_sweep_a_time_evolution():
    H, cylinder = models.square_tv(), mc.Cylinder(2, rings=4, finite=True)
    start = solve(H.compile(cylinder, {"V": 0.5}, basis="real"), filling="1/2", chi=16).state
    mpo, dt, steps = H.compile(cylinder, {"V": 3}, basis="real"), 0.1, 5
    cell = Cell.of(mpo, np.dtype(complex))
    half, window = (
        cell.scale * dt / 2,
        Window(cell, Window.enter(cell, (start.tensors, start.schmidt_values))),
    )

    def forward(problem):
        return Solution(0.0, evolved(problem.hamiltonian, problem.vector, half), None, 0)

    for _ in range(steps):
        window.sweep(Step(forward, chi=16, backward=lambda bond, vector: evolved(bond, vector, -half)))
    found = vector_of(State(mpo.chain, *Window.leave(window.snapshot())))
    expected = expm(-1j * dt * steps * mpo.to_matrix().toarray()) @ vector_of(start)
    assert abs(np.vdot(expected, vector_of(start))) < 0.9
    assert abs(np.vdot(expected, found)) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_a_krylov_basis_is_orthonormal_and_holds_its_operator(seed):
    rng = np.random.default_rng(seed)
    operator, start = rng.normal(size=(30, 30, 2)) @ [1, 1j], rng.normal(size=30) + 0j
    for basis, matrix, rest in arnoldi(operator.dot, start, 25):
        assert basis.conj() @ basis.T == pytest.approx(np.eye(len(basis)), abs=1e-14)
        assert basis.conj() @ operator @ basis.T == pytest.approx(matrix, abs=1e-12)
        assert np.linalg.norm(operator @ basis.T - basis.T @ matrix) == pytest.approx(rest)
    assert len(basis) == 25
