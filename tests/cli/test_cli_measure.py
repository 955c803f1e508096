"""`mpoc measure`, and the observables of `mpoc scan`."""

import numpy as np
import pytest
from command_line import mpoc, mpoc_json, refusal
from places import FIXTURES
from solver_cases import down, solve, up

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import Scan


@pytest.fixture(scope="module")
def solved():
    cylinder = mc.Cylinder(2, rings=3, finite=True, twist="pi/3", order=[1, 0])
    mpo = models.square_hubbard().compile(cylinder, {"U": "2*sqrt(3)"})
    return mpo, solve(mpo, filling="1/2", chi=12)


@pytest.fixture
def saved(solved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mpo, result = solved
    result.save("result.h5")
    result.state.save("state.h5")
    mpo.save("mpo.h5")
    return mpo, result.state


def test_the_numbers_are_those_of_python(saved):
    (mpo, state), S = saved, mc.Spin(up, down)
    line = (
        "measure result.h5 --expect 'up(0,0).dag*up(1,1)*I' --expect 'U*up.n(x,y)*down.n(x,y)' "
        "--structure-factor 'S(x,y)' --qx 0.4,pi --variance square_hubbard --overlap state.h5"
    )
    found = mpoc_json(line)
    assert [complex(**value) for value in found["expect"].values()] == pytest.approx(
        [1j * state.expect(up(0, 0).dag * up(1, 1)), 12**0.5 * state.average(up.n(x, y) * down.n(x, y))]
    )
    expected = state.structure_factor(S(x, y), [0.4, np.pi], [0, np.pi])
    assert found["structure_factor"]["S(x,y)"]["values"] == pytest.approx(expected)
    assert found["variance"] == pytest.approx(state.variance(mpo))
    assert found["overlap"]["state.h5"]["real"] == pytest.approx(1)
    assert f"{expected[1, 1]:.8f}" in mpoc(line).out
    assert mpoc_json("measure state.h5 --variance mpo.h5")["variance"] == pytest.approx(found["variance"])
    assert mpoc_json("measure result.h5 --variance square_hubbard --set U=9")["variance"] > found["variance"]
    assert mpoc_json("measure state.h5")["entropy"] == state.entropy("middle")


def test_files_of_the_first_release_and_the_plot(tmp_path):
    assert "correlation length" in mpoc(f"measure {FIXTURES / 'result-v1.h5'}").out
    assert "Bragg" in mpoc(f"measure {FIXTURES / 'checkpoint-v1.h5'} --structure-factor 'n(x,y)' --qy 0").out
    mpoc(f"plot structure-factor {FIXTURES / 'state-v1.h5'} 'n(x,y)' -o {tmp_path / 'zone.svg'}")
    mpoc(
        f"plot structure-factor {FIXTURES / 'state-v1.h5'} 'n(x,y)' --lattice haldane -o {tmp_path / 'k.svg'}"
    )
    assert "Bragg peak" in (tmp_path / "zone.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--expect 'c.n(0,0)'", "orbitals up, down"),
        ("--expect 'S(0,0)'", "one operator at a time"),
        ("--structure-factor 'n(x,y)' --qy pi/2", "no momentum"),
        ("--structure-factor 'n(0,0)'", "with x and y"),
        (f"--overlap {FIXTURES / 'state-v1.h5'}", "different cylinders"),
        ("--overlap mpo.h5", "saved state or result"),
        ("--variance square_tv", "orbitals="),
        ("--variance mpo.h5 --set U=1", "Leave out --set"),
        ("--set U=1", "--variance"),
    ],
)
def test_refusals(saved, options, message):
    assert message in refusal(f"measure result.h5 {options}")


@pytest.mark.slow
def test_a_scan_takes_observables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "scan square_tv --Ly 1 --rings 2 --finite --filling 1/2 --chi 4 --grid t=1,2 --workers 1 --observe"
    assert "There is no 'd'" in refusal(f"{line} 'hop=d(0,0)'")
    assert not (tmp_path / "scan.csv").exists()
    assert "hop_imag" in mpoc(f"{line} 'hop=t*c(0,0).dag*c(1,0)'").out
    assert Scan.load("scan.csv")["hop"] == pytest.approx([0.5, 1])
    mpoc("plot scan scan.csv --column fidelity")
