"""Infinite sums from the command line."""

import numpy as np
import pytest
from command_line import mpoc, mpoc_json, refusal

MODEL = """
import sympy as sp
import mpocompiler as mc
from mpocompiler import x, y

c, d = mc.Fermion("c"), sp.Symbol("d", integer=True)
H = mc.Hamiltonian(mc.Sum(c.n(x, y) * c.n(x + d, y) / d**4, (d, 1, sp.oo)))
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tail.py").write_text(MODEL)


def test_the_flag_is_named_when_it_is_missing():
    assert "--mpo-tol" in refusal("solve tail.py --Ly 1 --filling 1 --chi 1")
    assert "Σ_{d=1}^{∞}" in mpoc_json("models tail.py")["terms"][0]


def test_the_error_goes_from_the_compiler_to_the_result():
    compiled = mpoc_json("compile tail.py --Ly 1 --tol 1e-8 -o fine.h5")
    assert 0 < compiled["error"] <= 1e-8
    for source in ("tail.py --Ly 1", "fine.h5"):
        result = mpoc_json(f"solve {source} --mpo-tol 1e-3 --initial 1 --chi 1 --threads 1")
        assert 1e-8 < abs(result["energy_per_site"] - np.pi**4 / 90) <= result["mpo_error"] < 1.1e-3
    assert "error of the MPO" in mpoc("solve fine.h5 --initial 1 --chi 1 --threads 1").out


def test_a_fit_is_explored(tmp_path):
    assert "--tol in compile and draw" in refusal("draw tail.py --Ly 1 -o m.html")
    mpoc("draw tail.py --Ly 1 --tol 1e-3 -o m.html")
    assert "Machine: mixed basis, Ly = 1" in (tmp_path / "m.html").read_text("utf-8")


def test_a_pump_takes_the_tolerance():
    pumped = mpoc_json("pump tail.py --Ly 1 --mpo-tol 1e-3 --filling 1 --chi 1 --twists 0,1 --threads 1")
    assert 0 < pumped["mpo_error"] <= 1e-3


def test_a_wannier90_file_is_a_model(tmp_path):
    (tmp_path / "level_hr.dat").write_text("one level\n1\n1\n2\n0 0 0 1 1 0.5 0\n")
    assert mpoc_json("models level_hr.dat")["formula"] == "1/4 n_c(x,y)"


def test_a_dat_file_is_known_by_its_content(tmp_path):
    (tmp_path / "level.dat").write_text("one level\n1\n1\n2\n0 0 0 1 1 0.5 0\n")
    mpoc("compile level.dat --Ly 1 -o level.json")
    (tmp_path / "level.json").rename(tmp_path / "mpo.dat")
    assert mpoc_json("solve mpo.dat --filling 1 --chi 1 --threads 1")["energy_per_site"] == pytest.approx(
        0.25
    )


def test_the_warnings_of_a_model_file_are_shown(tmp_path):
    (tmp_path / "a_hr.dat").write_text("\n1\n3\n1 1 1\n-1 0 0 1 1 0.1 0\n0 0 0 1 1 1 0\n1 0 0 1 1 0.1 0\n")
    (tmp_path / "cut.py").write_text(
        "import mpocompiler as mc\nH = mc.from_wannier90('a_hr.dat', cutoff=0.5)"
    )
    assert "cutoff" in mpoc("models cut.py").err


def test_a_missing_tolerance_is_named_before_missing_values(tmp_path):
    (tmp_path / "yukawa.py").write_text("from mpocompiler.models import *\nH = screened_coulomb(square_tv())")
    assert "--tol in compile and draw" in refusal("draw yukawa.py --Ly 2 -o m.html")
