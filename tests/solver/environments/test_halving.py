"""Sweeps that keep one of each pair of adjoint channels, against those that keep both."""

import numpy as np
import pytest
from solver_cases import solve
from tiers import slow

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver.engine import sweeps
from mpocompiler.solver.environments import spill
from mpocompiler.solver.environments.environment import absorb
from mpocompiler.solver.environments.halving import absorb_half, whole
from mpocompiler.solver.run import checkpoint, driver


@pytest.fixture
def shares(monkeypatch):
    """Halve every environment, check it against the whole one, and list the share that is stored."""
    seen = []

    def checked(*arguments):
        half, expected = absorb_half(*arguments), absorb(*arguments[:-1]).data
        assert np.abs(whole(half).data - expected).max() < 1e-11
        seen.append(len(half.shifts) / len(half.channels))
        return half

    monkeypatch.setattr(sweeps, "absorb_half", checked)
    monkeypatch.setattr(sweeps, "HALVED_CHI", 0)
    monkeypatch.setattr(driver, "HALVED_CHI", 0)
    return seen


@pytest.mark.parametrize("finite", [False, True])
@pytest.mark.parametrize(
    ("model", "Ly", "basis", "filling"),
    [
        ("hofstadter", 5, "mixed", "1/3"),
        ("hofstadter", 3, "real", "1/3"),
        slow("haldane", 4, "mixed", "1/2"),
        slow("p_ip", 5, "mixed", None),
    ],
)
def test_the_other_half_is_filled_in(model, Ly, basis, filling, finite, shares):
    mpo = models.MODELS[model]().compile(mc.Cylinder(Ly, rings=3, finite=finite), basis=basis)
    solve(mpo, filling=filling, chi=12, max_sweeps=3, **{"K": 0} if basis == "mixed" else {})
    assert np.mean(shares) < 0.8


def test_resuming_and_scratch_change_nothing(shares, monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", 1e9)
    monkeypatch.setattr(spill, "SMALLEST_SPILLED", 1)
    mpo, options = models.hofstadter().compile(mc.Cylinder(3)), {"filling": "1/3", "chi": 16, "max_sweeps": 8}

    def interrupt(sweep):
        if sweep.stage == "polish":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(mpo, checkpoint=tmp_path / "run.h5", on_sweep=interrupt, **options)
    resumed = solve(mpo, checkpoint=tmp_path / "run.h5", scratch=tmp_path, **options)
    assert resumed.energy == solve(mpo, **options).energy
    assert shares
