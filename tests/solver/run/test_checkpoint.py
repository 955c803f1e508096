"""Checkpoints, and the files of states and results."""

import errno
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest
from places import FIXTURES
from solver_cases import hofstadter, solve
from tiers import tiered

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import Result, State
from mpocompiler.solver.run import checkpoint

OPTIONS = {"filling": "1/3", "K": 2, "chi": 32}


@cache
def uninterrupted(finite=False):
    return solve(hofstadter(4, 1, rings=3, finite=finite), **OPTIONS)


def interrupt(mpo, path, after, **options):
    """Stop a run as Ctrl-C would, when `after` sweeps are saved."""
    sweeps = []

    def on_sweep(sweep):
        sweeps.append(sweep)
        if len(sweeps) > after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(mpo, **OPTIONS | options, checkpoint=path, on_sweep=on_sweep)


@pytest.fixture(autouse=True)
def write_after_every_sweep(monkeypatch):
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", 1e9)


@pytest.mark.parametrize("finite", [False, True])
def test_a_resumed_run_is_the_uninterrupted_one(finite, tmp_path):
    mpo, path, expected = hofstadter(4, 1, rings=3, finite=finite), tmp_path / "run.h5", uninterrupted(finite)
    interrupt(mpo, path, after=1)
    interrupt(mpo, path, after=2)
    with pytest.raises(mc.ModelError, match="has not ended"):
        Result.load(path)
    assert State.load(path).charges == expected.state.charges
    sweeps = []
    resumed = solve(mpo, **OPTIONS, checkpoint=path, on_sweep=sweeps.append)
    assert len(sweeps) == len(expected.history) - 3
    assert np.array_equal(resumed.history.energy_per_site, expected.history.energy_per_site)
    assert resumed.energy == expected.energy == Result.load(path).energy


@pytest.mark.slow
@pytest.mark.parametrize("rings", [None, 2])
def test_an_interrupted_search_resumes(rings, tmp_path):
    mpo, path = models.square_tv().compile(mc.Cylinder(2, rings=rings), {"V": 2}), tmp_path / "run.h5"
    options, all_sweeps, sweeps = {"filling": "1/2", "K": None, "chi": 12, "tol": 1e-5}, [], []
    expected = solve(mpo, **options, on_sweep=all_sweeps.append)
    searching = sum(sweep.stage == "search" for sweep in all_sweeps)
    for _ in range(2):
        interrupt(mpo, path, after=searching // 3, **options)
    assert State.load(path).chain.Ly == 2
    resumed = solve(mpo, **options, checkpoint=path, on_sweep=sweeps.append)
    assert 0 < sum(sweep.stage == "search" for sweep in sweeps) < 2 * searching / 3
    assert (resumed.energy, resumed.sectors, resumed.cells) == (
        expected.energy,
        expected.sectors,
        expected.cells,
    )
    assert solve(mpo, **options, checkpoint=path).energy == expected.energy == Result.load(path).energy


@pytest.mark.slow
def test_an_open_cell_and_a_fixed_one_do_not_share_a_checkpoint(tmp_path):
    open_cell, fixed = (
        models.square_tv().compile(mc.Cylinder(2, rings=rings), {"V": 10}) for rings in (None, 1)
    )
    for first, second, message in [(open_cell, fixed, "cell of 2 rings"), (fixed, open_cell, "fixed cell")]:
        solve(first, filling="1/2", chi=8, checkpoint=tmp_path / message)
        with pytest.raises(mc.ModelError, match=message):
            solve(second, filling="1/2", chi=8, checkpoint=tmp_path / message)


@pytest.mark.slow
def test_resuming_in_single_precision(tmp_path):
    mpo, options = hofstadter(4, 1), {"chi": [16, 64, 200], "max_sweeps": 6}
    interrupt(mpo, tmp_path / "run.h5", after=3, **options)
    with h5py.File(tmp_path / "run.h5") as file:
        assert file["window/near/data"].dtype == np.float32
    resumed = solve(mpo, **OPTIONS | options, checkpoint=tmp_path / "run.h5")
    assert resumed.energy == solve(mpo, **OPTIONS | options).energy


@pytest.mark.slow
def test_a_finished_run_continues_at_larger_chi(tmp_path):
    mpo, path = hofstadter(4, 1), tmp_path / "run.h5"
    first = solve(mpo, **OPTIONS, checkpoint=path)
    again = solve(mpo, **OPTIONS, checkpoint=path)
    assert (again.energy, len(again.history)) == (first.energy, len(first.history))
    larger = solve(mpo, **OPTIONS | {"chi": 64}, checkpoint=path)
    assert larger.converged and larger.energy_per_site < first.energy_per_site - 1e-4
    assert larger.history[: len(first.history)].tolist() == first.history.tolist()
    assert set(larger.history.chi[len(first.history) :]) == {64}


@pytest.mark.slow
def test_another_runs_checkpoint_is_refused_but_can_start_one(tmp_path):
    path = tmp_path / "run.h5"
    interrupt(hofstadter(4, 1), path, after=4)
    saved = path.read_bytes()
    for mpo, options, message in [
        (hofstadter(4, 2), {}, "V=1 instead of 2"),
        (hofstadter(3, 1), {}, "Ly=4 instead of 3"),
        (hofstadter(4, 1, twist=0.5), {}, "twist=0.0 instead of 0.5"),
        (models.square_tv().compile(mc.Cylinder(4, rings=3)), {}, "the model .*phi"),
        (hofstadter(4, 1), {"K": 1}, "K=2 where K=1"),
        (hofstadter(4, 1), {"K": None}, "K=2 by choice"),
        (hofstadter(4, 1), {"filling": "2/3"}, "not filling=2/3"),
        (hofstadter(4, 1), {"chi": 16}, "chi=32, more than"),
    ]:
        with pytest.raises(mc.ModelError, match=f"{message}.*`initial`"):
            solve(mpo, **OPTIONS | options, checkpoint=path)
    assert path.read_bytes() == saved
    warm, cold = (solve(hofstadter(4, 2), **OPTIONS, initial=initial) for initial in (path, None))
    assert warm.converged and warm.history.chi[0] == 32
    assert warm.energy_per_site == pytest.approx(cold.energy_per_site, abs=1e-4)


def test_the_same_hamiltonian_in_another_gauge_resumes_from_the_state(tmp_path):
    mpo, path = hofstadter(4, 1, rings=3, finite=True), tmp_path / "run.h5"
    interrupt(mpo, path, after=1)

    def regauged(entries, bonds):
        left, right = (
            np.where((i == 0) | (i == len(q) - 1), 1, -3) for i, q in zip(entries, bonds, strict=False)
        )
        return entries._replace(value=entries.value * right / left)

    entries = tuple(regauged(each, mpo.bond_charges[i : i + 2]) for i, each in enumerate(mpo.entries))
    resumed = solve(replace(mpo, entries=entries), **OPTIONS | {"chi": 64}, checkpoint=path)
    assert resumed.converged
    # By exact diagonalisation.
    assert resumed.energy == pytest.approx(-7.6935566141, abs=1e-9)


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    mpo, path = hofstadter(4, 1), tmp_path / "run.h5"
    interrupt(mpo, path, after=2)
    saved = path.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(mc.ModelError, match="No space left"):
        patch.setattr(os, "fsync", full)
        solve(mpo, **OPTIONS, checkpoint=path)
    assert path.read_bytes() == saved
    assert solve(mpo, **OPTIONS, checkpoint=path).energy == uninterrupted().energy


VICTIM = """
import os, signal, sys
from mpocompiler import MPO
from mpocompiler.solver.run import checkpoint
from mpocompiler.solver import idmrg
checkpoint.WRITING_SHARE = 1e9
if sys.argv[3] == "in a write":
    os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
idmrg(MPO.load(sys.argv[1]), filling="1/3", K=2, chi=32, threads=1, checkpoint=sys.argv[2],
      on_sweep=lambda _: print(flush=True))
"""


@pytest.mark.parametrize("seed", tiered(range(6), ci=[0]))
def test_processes_killed_at_random_moments(seed, tmp_path):
    expected, rng, path = uninterrupted(), random.Random(seed), tmp_path / "run.h5"
    hofstadter(4, 1).save(tmp_path / "mpo.h5")
    killed = 0
    for how in rng.sample([signal.SIGKILL, signal.SIGTERM, signal.SIGINT, "in a write"], 4):
        command = [sys.executable, "-c", VICTIM, tmp_path / "mpo.h5", path, str(how)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            process.stdout.readline()
            if how != "in a write":
                time.sleep(rng.uniform(0, 0.12))
                process.send_signal(how)
            killed += process.wait() != 0
    assert killed
    resumed = solve(hofstadter(4, 1), **OPTIONS, checkpoint=path)
    assert resumed.converged
    assert resumed.energy_per_site == pytest.approx(expected.energy_per_site, abs=1e-12)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["mpo.h5", "run.h5"]


def test_results_and_states_round_trip(tmp_path):
    result = uninterrupted()
    result.save(tmp_path / "result.h5")
    result.state.save(tmp_path / "state.h5")
    loaded = Result.load(tmp_path / "result.h5")
    assert loaded.to_dict() == result.to_dict()
    assert (loaded.params["V"], loaded.options["filling"], loaded.options["chi"]) == ("1", "1/3", 32)
    assert "phi" in loaded.model and loaded.version
    for state in (loaded.state, State.load(tmp_path / "state.h5"), State.load(tmp_path / "result.h5")):
        assert state.chain == result.state.chain
        assert all(
            np.array_equal(a.data, b.data) for a, b in zip(state.tensors, result.state.tensors, strict=True)
        )
        assert state.entanglement_spectrum(1).tolist() == result.state.entanglement_spectrum(1).tolist()


def test_damaged_and_foreign_files(tmp_path):
    path, mpo = tmp_path / "state.h5", hofstadter(4, 1)
    uninterrupted().state.save(path)
    with pytest.raises(mc.ModelError, match="path of a saved checkpoint"):
        solve(mpo, **OPTIONS, checkpoint=path)
    with h5py.File(path, "r+") as file:
        file["state/tensors/3/left"][0, 0] += 1
    with pytest.raises(mc.ModelError, match="damaged"):
        State.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(mc.ModelError, match="truncated"):
        State.load(path)


def test_files_of_format_version_1(tmp_path):
    """Hofstadter at Ly=2 and V=1 with chi=8; the checkpoint is of the same run, stopped before polishing."""
    result = Result.load(FIXTURES / "result-v1.h5")
    assert (result.converged, result.K, result.params["V"]) == (True, 1, "1")
    assert result.energy_per_site == pytest.approx(-0.7122483486, abs=1e-9)
    assert State.load(FIXTURES / "state-v1.h5").entropy() == result.state.entropy() > 0.1
    path = shutil.copy(FIXTURES / "checkpoint-v1.h5", tmp_path)
    resumed = solve(hofstadter(2, 1), filling="1/3", chi=8, checkpoint=path)
    assert "compared no cells" in repr(resumed)
    assert resumed.history[:2].energy_per_site.tolist() == result.history[:2].energy_per_site.tolist()
    assert resumed.energy_per_site == pytest.approx(result.energy_per_site, abs=1e-6)


def test_files_of_format_version_2(tmp_path):
    """The t-V ladder at V=2 with chi=8; the checkpoint is of the same run, stopped during the search."""
    result = Result.load(FIXTURES / "result-v2.h5")
    assert (result.converged, result.rings, result.cells[0]["rings"]) == (True, 1, 1)
    assert Result.load(FIXTURES / "result-v1.h5").cells == []
    path = shutil.copy(FIXTURES / "checkpoint-v2.h5", tmp_path)
    assert State.load(path).charges["N"] > 0
    resumed = solve(
        models.square_tv().compile(mc.Cylinder(2), {"V": 2}), filling="1/2", chi=8, checkpoint=path
    )
    assert resumed.energy_per_site == pytest.approx(result.energy_per_site, abs=1e-6)


def test_an_ended_checkpoint_of_version_2_whose_window_is_shorter_than_its_result(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-v2-ended.h5", tmp_path)
    saved, mpo = Result.load(path), models.square_tv().compile(mc.Cylinder(2, rings=2), {"V": 2})
    resumed = solve(mpo, filling="1/2", chi=8, checkpoint=path)
    assert (saved.rings, resumed.rings, len(resumed.history)) == (2, 2, len(saved.history))
    assert resumed.energy_per_site == pytest.approx(-0.5698346869, abs=1e-9)


def test_files_of_format_version_3(tmp_path):
    """The result is of a compressed MPO. The checkpoint is in multiplets, and real by a gauge."""
    result = Result.load(FIXTURES / "result-v3.h5")
    assert (result.mpo_error, result.chi_error) == pytest.approx((1e-7, 2.3287e-4), rel=1e-4)
    assert result.energy_per_site == pytest.approx(-0.7962066195, abs=1e-9)
    path = shutil.copy(FIXTURES / "checkpoint-v3.h5", tmp_path)
    assert State.load(path).charges == {"N": 6, "N_up": 3, "N_down": 3, "K": 0}
    mpo = models.triangular_hubbard().compile(mc.Cylinder(3, rings=2, finite=True), {"U": 4})
    resumed = solve(mpo, filling="1/2", chi=24, spin=0, K=0, checkpoint=path)
    assert resumed.history.seconds[:2] == pytest.approx([0.033053708, 0.043845879])
    assert resumed.energy == pytest.approx(-3.494106008, abs=1e-6)
