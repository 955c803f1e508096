"""A finished run comes back only for the request that made it."""

import pytest
import sympy as sp
from ladders import finite
from solver_cases import c, solve, spinless_chain

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import extrapolate
from mpocompiler.solver.run import checkpoint

d = sp.Symbol("d", integer=True)
TAIL = mc.Hamiltonian(spinless_chain(0).expr + mc.Sum(2 * c.n(x, y) * c.n(x + d, y) / d**2, (d, 1, sp.oo)))


@pytest.mark.parametrize("chi", [64, 12])
@pytest.mark.parametrize("start", [{"filling": "1/2"}, {"initial": [1, 0] * 6}])
def test_another_mpo_is_only_a_start(chi, start, tmp_path):
    coarse, exact, path = (
        TAIL.compile(finite(12, 1), tol=0.3),
        TAIL.compile(finite(12, 1)),
        tmp_path / "run.h5",
    )
    assert solve(coarse, chi=chi, checkpoint=path, **start).energy != pytest.approx(-2.599540, abs=1e-3)
    result = solve(exact, chi=chi, checkpoint=path, **start)
    # By exact diagonalisation.
    assert result.converged
    assert result.energy == pytest.approx(-2.599540, abs=1e-6 + 5 * 12 * result.chi_error)
    assert result.state.variance(exact) < 1e-4


@pytest.mark.slow
def test_so_it_is_in_the_folder_of_a_ladder(tmp_path):
    options = {"filling": "1/2", "chi": [8, 16, 64], "checkpoint": tmp_path, "threads": 1}
    extrapolate(TAIL.compile(finite(12, 1), tol=0.3), **options)
    assert extrapolate(TAIL.compile(finite(12, 1)), **options).energy == pytest.approx(-2.599540, abs=1e-6)


@pytest.mark.parametrize("is_finite", [True, False])
def test_another_request_is_refused(is_finite, tmp_path):
    mpo = models.square_tv().compile(mc.Cylinder(1, rings=6, finite=is_finite), {"V": 5})
    options = {"chi": 8, "checkpoint": tmp_path / "run.h5", "initial": [1, 0, 1, 0, 1, 0]}
    first = solve(mpo, **options)
    saved = options["checkpoint"].read_bytes()
    for changed, message in [
        ({"initial": [1, 0, 0, 0, 1, 0]}, "N=3 in 6 rings, unlike the `initial`"),
        ({"initial": [1, 1, 1, 0, 0, 0]}, "begun from another start"),
        ({"initial": [1, 1, 1, 0, 0, 0], "chi": 12}, "begun from another start"),
        ({"bias": "n(x, y) * n(x + 2, y)", "chi": 12}, "begun with bias=None"),
        ({"initial": None, "filling": "1/2"}, "ended after a start from `initial`"),
        ({"seed": 1}, "ended with seed=0"),
    ]:
        with pytest.raises(mc.ModelError, match=message):
            solve(mpo, **options | changed)
    assert options["checkpoint"].read_bytes() == saved
    assert solve(mpo, **options).energy == first.energy
    assert solve(mpo, **options | {"initial": first}).energy == first.energy


def test_a_ladder_refuses_the_folder_of_another_sector(tmp_path):
    mpo, options = models.square_tv().compile(finite(6, 1)), {"chi": [2, 4, 8], "checkpoint": tmp_path}
    extrapolate(mpo, initial=[1, 0, 1, 0, 1, 0], threads=1, **options)
    with pytest.raises(mc.ModelError, match="unlike the `initial`"):
        extrapolate(mpo, initial=[1, 0, 0, 0, 1, 0], threads=1, **options)


@pytest.mark.slow
def test_a_search_that_halves_resumes_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", 1e9)
    mpo, sweeps = models.square_tv().compile(mc.Cylinder(3), {"V": 3}), []
    options = {"filling": "1/3", "chi": 12, "max_sweeps": 4}
    expected = solve(mpo, on_sweep=sweeps.append, **options)
    assert len(expected.cells) >= 4
    for _ in sweeps:
        countdown = iter(range(len(sweeps) // 5))
        try:
            resumed = solve(
                mpo, checkpoint=tmp_path / "run.h5", on_sweep=lambda _, n=countdown: next(n), **options
            )
            break
        except StopIteration:
            continue
    assert (resumed.energy, resumed.cells, resumed.sectors) == (
        expected.energy,
        expected.cells,
        expected.sectors,
    )
