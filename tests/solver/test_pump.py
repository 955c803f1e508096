"""Flux threading."""

import numpy as np
import pytest
from places import FIXTURES
from tiers import release

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import Pump, pump


@pytest.mark.slow
def test_the_filled_band_pumps_its_chern_number(tmp_path):
    H, twists = models.hofstadter(), np.linspace(0, 2 * np.pi, 5)
    options = {"filling": "1/3", "chi": 48, "twists": twists, "threads": 1, "checkpoint": tmp_path / "steps"}
    result = pump(H, mc.Cylinder(4), **options)
    assert result.charge[0] == 0
    assert result.charge[-1] == pytest.approx(mc.Bands(H).chern_numbers[0], abs=0.01)
    assert result.adiabatic.all() and result.converged.all()

    sweeps = []
    assert pump(H, mc.Cylinder(4), **options, on_sweep=sweeps.append).to_dict() == result.to_dict()
    assert not sweeps
    result.save(tmp_path / "pump.json")
    assert Pump.load(tmp_path / "pump.json").to_dict() == result.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("params", "filling", "K", "turns", "steps"),
    [
        release({"V": 0.1}, "1/3", None, 1, 6),
        release({"phi": "-2*pi/3"}, "1/3", None, 1, 6),
        ({"V": 7}, "1/9", 3, 3, 12),
    ],
)
def test_one_charge_at_six_sites_around(params, filling, K, turns, steps):
    H, twists = models.hofstadter(), np.linspace(0, 2 * np.pi * turns, steps + 1)
    result = pump(H, mc.Cylinder(6), params, filling=filling, K=K, chi=64, twists=twists)
    assert result.charge[-1] == pytest.approx(mc.Bands(H, params).chern_numbers[0], abs=0.01)
    assert result.adiabatic.all()


def test_a_file_of_format_version_1():
    saved = Pump.load(FIXTURES / "pump-v1.json")
    assert saved.twists == pytest.approx(np.linspace(0, 2 * np.pi, 5))
    assert saved.charge[-1] == pytest.approx(1, abs=0.01)
    assert saved.adiabatic.all() and saved.options["chi"] == 32


def test_a_file_of_format_version_2():
    saved = Pump.load(FIXTURES / "pump-v2.json")
    assert (saved.mpo_error, saved.charge[-1]) == pytest.approx((1e-7, 0.04329), rel=1e-4)
    assert Pump.load(FIXTURES / "pump-v1.json").mpo_error == 0


def test_a_jump_is_flagged(caplog):
    # The twist turns the staggered potential over, so each particle has to move by a ring.
    c = mc.Fermion("c")
    hop = c(x, y).dag * (c(x + 1, y) / 2 + (-1) ** x * c(x, y + 1))
    result = pump(
        mc.Hamiltonian(hop + hop.dag), mc.Cylinder(1), filling="1/2", chi=16, twists=[0, 0.2, "pi"], threads=1
    )
    assert result.adiabatic.tolist() == [True, True, False]
    assert "not adiabatic" in caplog.text and "1 NOT adiabatic" in repr(result)


@pytest.mark.parametrize(
    ("H", "cylinder", "twists", "message"),
    [
        (models.hofstadter(), mc.Cylinder(3, rings=3, finite=True), [0], "infinite cylinder"),
        (models.hofstadter(), mc.Cylinder(3), 6.28, "list of angles"),
        (models.hofstadter(), 3, [0], "Cylinder"),
        (models.p_ip(), mc.Cylinder(3), [0, 1], "pairing"),
    ],
)
def test_bad_input(H, cylinder, twists, message):
    with pytest.raises(mc.ModelError, match=message):
        pump(H, cylinder, filling="1/3", chi=8, twists=twists)
