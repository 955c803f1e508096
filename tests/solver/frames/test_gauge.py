"""Real arithmetic by phases on the sites."""

import numpy as np
import pytest
from solver_cases import c, down, exact_ground_state, solve, up
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver.request.task import Request
from mpocompiler.solver.run import driver


@pytest.fixture
def dtypes(monkeypatch):
    """The kinds of numbers in which sweeps are made: "f" or "c"."""
    seen, sweep = [], driver.Run._make

    def watched(run, *arguments):
        seen.append(run.window.centre.dtype.kind)
        sweep(run, *arguments)

    monkeypatch.setattr(driver.Run, "_make", watched)
    return seen


def frame_of(mpo, filling):
    return driver.Runs(Request.checked(chi=8, filling=filling).on(mpo))._frame(mpo.chain)


@pytest.mark.parametrize(
    ("model", "Ly", "rings", "basis", "is_real"),
    [
        ("triangular_hubbard", 4, 2, "mixed", True),
        slow("triangular_hubbard", 6, 4, "mixed", True),
        ("triangular_hubbard", 3, 1, "mixed", True),
        ("triangular_hubbard", 4, 1, "mixed", False),
        ("haldane", 4, 2, "mixed", True),
        ("hofstadter", 3, 3, "real", False),
    ],
)
def test_which_cells_can_be_real(model, Ly, rings, basis, is_real):
    mpo = models.MODELS[model]().compile(mc.Cylinder(Ly, rings=rings), basis=basis)
    assert mpo.dtype.kind == "c"
    assert (frame_of(mpo, "1/3" if model == "hofstadter" else "1/2").gauge is not None) == is_real


@pytest.mark.parametrize("seed", tiered(range(6), quick=range(2)))
def test_random_phases_on_a_real_model_are_undone(seed, dtypes):
    rng = np.random.default_rng(seed)
    a, b, along = np.exp(2j * np.pi * rng.random(3))
    hop = along * up(x, y).dag * up(x + 1, y) + 0.7 * along * down(x, y).dag * down(x + 1, y)
    hop += a * up(x, y).dag * down(x, y) + 0.4 * a * along**2 * up(x, y).dag * down(x + 2, y)
    hop += 0.5 * a * along * up.n(x - 1, y) * up(x, y).dag * down(x + 1, y)
    # This one closes a loop with a flux, which no phases remove.
    hop += (seed % 2) * b * up(x, y).dag * down(x + 1, y)
    mpo = mc.Hamiltonian(hop + hop.dag + 2 * up.n(x, y) * down.n(x, y)).compile(
        mc.Cylinder(1, rings=4, finite=True)
    )
    result = solve(mpo, filling="3/8", chi=16)
    energy, vector = exact_ground_state(mpo.to_matrix(), mpo.chain, result.charges)
    found = np.ones(1)
    for tensor in result.state.tensors:
        found = np.tensordot(found, tensor.dense(), 1)
    assert set(dtypes) == {"c" if seed % 2 else "f"}
    assert result.energy == pytest.approx(energy, abs=1e-10)
    assert abs(np.vdot(vector, found.ravel())) == pytest.approx(1, abs=1e-8)


def test_channels_that_are_each_others_conjugates(dtypes):
    mpo = models.haldane().compile(mc.Cylinder(2, rings=3, finite=True))
    result = solve(mpo, filling="1/2", chi=64)
    assert result.energy == pytest.approx(exact_ground_state(mpo.to_matrix(), mpo.chain, result.charges)[0])
    assert set(dtypes) == {"f"}


def test_an_infinite_state_comes_back_in_the_users_gauge(dtypes):
    # A dimerised triangular lattice is a band insulator, with correlations that a torus gives exactly.
    steps = [
        ((1, 0), lambda i: 1 + 0.8 * (-1) ** i),
        ((0, 1), lambda i: 0.1),
        ((1, -1), lambda i: 1 + 0.8 * (-1) ** i),
    ]
    hop = -sum(t(x) * c(x, y).dag * c(x + dx, y + dy) for (dx, dy), t in steps)
    mpo = mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(3))
    result = solve(mpo, filling="1/2", chi=128)
    matrix = np.zeros((40, 3, 40, 3))
    for i, j in np.ndindex(40, 3):
        for (dx, dy), t in steps:
            matrix[i, j, (i + dx) % 40, (j + dy) % 3] -= t(i)
    filled = np.linalg.eigh(matrix.reshape(120, 120) + matrix.reshape(120, 120).T)[1][:, :60]
    expected = (filled @ filled.T).reshape(40, 3, 40, 3)
    for i, j, k in [(0, 1, 0), (0, 1, 1), (1, 2, 2), (0, 3, 1), (1, 4, 2), (1, 4, 0)]:
        assert result.state.expect(c(i, 0).dag * c(j, k)) == pytest.approx(expected[i, 0, j, k], abs=1e-4)
    again = driver.Runs(Request.checked(chi=128, initial=result).on(mpo)).start(result.state)
    assert again.measure()[1] == pytest.approx(result.energy_per_site, abs=1e-10)
    assert {*dtypes, again.window.centre.dtype.kind} == {"f"}


def test_a_start_that_is_not_real_stays_complex(dtypes):
    def chain(phase):
        hop = np.exp(1j * phase) * c(x, y).dag * c(x + 1, y)
        return mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(1, rings=2))

    start = solve(chain(0.3), filling="1/2", chi=8, max_sweeps=20)
    del dtypes[:]
    result = solve(chain(0.9), chi=16, initial=start, tol=1e-5)
    assert set(dtypes) == {"c"}
    assert result.energy_per_site == pytest.approx(-2 / np.pi, abs=2e-3)
