"""What the solver accepts, and how it refuses the rest."""

import gc
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from solver_cases import hofstadter, solve

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import State, dmrg, estimate_memory, idmrg
from mpocompiler.solver.request.options import available_cores


@pytest.mark.parametrize(
    "filling", ["1/3", 1 / 3, np.float64(1 / 3), Fraction(1, 3), sp.Rational(1, 3), {"c": "1/3"}]
)
def test_numbers_as_people_type_them(filling):
    result = solve(hofstadter(2, 1), filling=filling, chi=np.int32(4), K="3", max_sweeps=1.0, tol="1e-6")
    assert result.state.charges == {"N": 2, "K": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filling": 0.333}, 'Did you mean "1/3"'),
        ({"filling": 4}, "between 0 and 1"),
        ({"filling": float("nan")}, "filling"),
        ({"filling": "__import__('os')"}, "filling"),
        ({"filling": None}, "needs a `filling`"),
        ({"filling": {"up": 0.5}}, r"exactly \['c'\]"),
        ({"filling": 0, "K": 1}, "Choose from K=0"),
        ({"chi": 0}, "chi must be at least 1"),
        ({"chi": 2.5}, "chi must be a whole number"),
        ({"chi": []}, "empty"),
        ({"chi": {0: 8, 4: 16}}, "cannot be a dict"),
        ({"seed": None}, "seed must be a whole number"),
        ({"on_sweep": True}, "must be a function"),
        ({"checkpoint": True}, "must be a path"),
        ({"chi": 10**7}, "of memory.*Lower chi"),
        ({"K": 0.5}, "K must be a whole number"),
        ({"parity": 0}, "no pairing"),
        ({"tol": 0}, "tol must lie between"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"max_sweeps": 0}, "max_sweeps must be at least 1"),
        ({"scratch": "no such folder"}, "not a folder"),
        ({"initial": [1, 0, 2] * 4}, "0 or 1 for each site"),
        ({"initial": [1, 0, 0]}, "12 sites"),
        ({"initial": [1, 0] * 6}, "not filling=1/3"),
        ({"initial": [1, 0, 0] * 4, "K": 1}, "K=2 where K=1"),
        ({"initial": "no such file.h5"}, "Cannot read"),
        ({"checkpoint": "no such folder/run.h5"}, "no folder"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mc.ModelError, match=message):
        solve(hofstadter(4, 1), **{"filling": "1/3", "chi": 8} | options)


def test_options_that_do_not_fit_the_mpo():
    finite, paired = hofstadter(4, 1, rings=3, finite=True), models.p_ip().compile(mc.Cylinder(2))
    other = State.product(hofstadter(3, 1).chain, [1, 0, 0] * 3)
    for call, message in [
        (lambda: idmrg(finite, filling="1/3", chi=8), "Use `dmrg`"),
        (lambda: dmrg(hofstadter(4, 1), filling="1/3", chi=8), "Use `idmrg`"),
        (lambda: idmrg(models.hofstadter(), filling="1/3", chi=8), "H.compile"),
        (lambda: dmrg(finite, filling=0.3, chi=8), "Use 1/4 or 1/3"),
        (lambda: idmrg(paired, filling="1/2", chi=8), "Leave out `filling`"),
        (lambda: idmrg(hofstadter(4, 1, "real"), filling="1/3", chi=8, K=0), "real basis"),
        (lambda: idmrg(hofstadter(4, 1), chi=8, initial=other), "Ly=3 instead of 4"),
        (lambda: estimate_memory(models.hofstadter(), filling="1/3", chi=8), "H.compile"),
        (lambda: State.product(finite.chain, 3), "0 or 1 for each"),
        (lambda: State.product(finite.chain, [[1, 0], [0]]), "0 or 1 for each"),
        (lambda: State.product(finite.chain, [1, 0]), "0 or 1 for each"),
        (lambda: State.product(finite.chain, [-1, 0] * 6), "0 or 1 for each"),
    ]:
        with pytest.raises(mc.ModelError, match=message):
            call()


def test_bad_measurements():
    c, finite = mc.Fermion("c"), State.product(hofstadter(2, 1, rings=3, finite=True).chain, [1, 0] * 3)
    infinite = State.product(hofstadter(2, 1).chain, [1, 0] * 3)
    for call, message in [
        (lambda: finite.entropy(4), "from 0 to 3"),
        (lambda: finite.correlation_length(), "finite cylinder"),
        (lambda: finite.correlations(c.n(0, 0), c.n(0, 0), range(4)), "outside the cylinder"),
        (lambda: infinite.correlations(c.n(0, 0), c.n(0, 0), 4), r"range\(4\)"),
        (lambda: infinite.expect(c.n(mc.x, 0)), "integer coordinates"),
        (lambda: infinite.correlation_length({"Sz": 1}), "keys from"),
    ]:
        with pytest.raises(mc.ModelError, match=message):
            call()


@pytest.mark.slow
def test_memory_is_estimated_and_stays_flat():
    mpo, options = hofstadter(6, 0.1), {"filling": "1/3", "chi": [32, 64, 128, 256, 400]}
    solve(mpo, **options, K=3, max_sweeps=6)
    tracemalloc.start()
    try:
        held = []
        for _ in range(2):
            solve(mpo, **options, K=3, max_sweeps=6)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < peak / 100
    assert 0.5 < estimate_memory(mpo, **options) / peak < 2


@pytest.mark.parametrize(("setting", "threads"), [("128", 8), ("3", 3), (" 4,2", 4), ("", 8), ("0", 1)])
def test_the_default_number_of_threads(setting, threads, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(256), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert available_cores() == threads
