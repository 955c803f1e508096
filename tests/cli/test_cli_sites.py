"""`mpoc` with spins, bosons and t-J, and with the options for the geometry."""

from pathlib import Path

import numpy as np
import pytest
from command_line import mpoc, mpoc_json, refusal
from mixtures import Mixture
from tiers import slow

import mpocompiler as mc
from mpocompiler import models

DIMER = "heisenberg_chain --Ly 1 --rings 2 --finite --chi 8"
HEADER = "from mpocompiler import *\nc, S = Fermion('c'), LocalSpin('S')\n"


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(formula):
    Path("model.py").write_text(f"{HEADER}H = Hamiltonian({formula})")
    return "model.py"


@pytest.mark.parametrize(
    ("model", "H", "Ly", "rings", "particles"),
    [
        slow("square_heisenberg", models.square_heisenberg(), 2, 3, 0),
        slow("triangular_heisenberg", models.triangular_heisenberg(), 3, 2, 0),
        slow("kagome_heisenberg", models.kagome_heisenberg(), 2, 1, 0),
        ("heisenberg_chain:length=1", models.heisenberg_chain(1), 1, 4, 0),
        slow("square_tj", models.square_tj(), 2, 2, 2),
        slow("kondo:length=1", models.kondo(1), 1, 2, 2),
        ("bose_hubbard:n_max=2", models.bose_hubbard(2), 2, 2, 6),
    ],
)
def test_every_other_model_solves(model, H, Ly, rings, particles):
    mobile = [not isinstance(each, mc.LocalSpin) for each in H.operators.values()]
    filling = f"--filling {particles}/{Ly * rings * sum(mobile)}" if particles else ""
    result = mpoc_json(f"solve {model} --Ly {Ly} --rings {rings} --finite --edges bonds {filling} --chi 32")
    groups = [[H.operators[name] for name in group] for group in H.exclude]
    quanta = Mixture(list(H.operators.values()), [], groups).quanta(Ly, rings)
    inside = np.flatnonzero(quanta[..., mobile].sum(axis=(1, 2, 3)) == particles)
    matrix = H.compile(mc.Cylinder(Ly, rings=rings, finite=True, edges="bonds")).to_matrix()
    assert result["converged"]
    assert result["energy"] == pytest.approx(
        np.linalg.eigvalsh(matrix[inside][:, inside].toarray())[0], abs=1e-8
    )


def test_a_sector_of_Sz_is_solved_and_measured():
    line = "solve heisenberg_chain --Ly 1 --rings 3 --finite --chi 8 --Sz -1/2 -o three.h5"
    assert "Sz=-0.5" in mpoc(line).out
    found = mpoc_json(
        'measure three.h5 --expect "S.z(1,0)" --expect "S.dot((0,0),(2,0))" --expect "S.z(x,y)"'
    )
    # The outer spins form a triplet.
    assert [each["real"] for each in found["expect"].values()] == pytest.approx([1 / 6, 1 / 4, -1 / 6])
    assert "no particles" in refusal('measure three.h5 --expect "n(0,0)"')


def test_bosons_start_from_any_occupation():
    line = "solve bose_hubbard --Ly 1 --rings 2 --finite --set t=0 --initial 2,1 --chi 4 -o bosons.h5"
    assert mpoc_json(line)["energy"] == pytest.approx(4)
    found = mpoc_json('measure bosons.h5 --expect "b.n(0,0) + b(1,0).dag*b(1,0)"')["expect"]
    assert [each["real"] for each in found.values()] == pytest.approx([3])
    assert "in n_max" in refusal("measure bosons.h5 --variance bose_hubbard:n_max=2")


@pytest.mark.slow
def test_a_model_without_charges_is_solved_and_plotted():
    model = written("-4 * S.z(x, y) * S.z(x + 1, y) - 3 * S.x(x, y)")
    assert "conserves no charge." in mpoc(f"compile {model} --Ly 1 -o ising.h5").out
    result = mpoc_json("solve ising.h5 --chi 12 -o result.h5")
    k = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    assert result["energy_per_site"] == pytest.approx(-abs(1.5 + np.exp(1j * k)).mean(), abs=1e-8)
    mpoc("plot spectrum result.h5")
    assert "no such charge" in refusal("plot spectrum result.h5 --charge N")


def test_the_edges_are_chosen_or_warned_of():
    chain = written("4 * (c.n(x, y) - 1 / 2) * (c.n(x + 1, y) - 1 / 2)") + " --Ly 1 --rings 2 --finite"
    for command in ("compile", "draw -o m.dot --bind", "solve --filling 1/2 --chi 2 -q"):
        assert mpoc(f"{command} {chain}").err.count("On the command line: --edges") == 1
    assert "--edges" not in mpoc(f"compile {chain} --edges bonds -o bonds.h5").err
    assert mc.MPO.load("bonds.h5").to_matrix().diagonal().tolist() == [1, -1, -1, 1]


def test_a_model_is_rolled():
    mpoc("compile triangular_heisenberg --Ly 2 --rolled -1,2 -o xc.h5")
    expected = models.triangular_heisenberg().rolled((-1, 2)).compile(mc.Cylinder(2))
    assert (
        mc.MPO.load("xc.h5").model == expected.model != mpoc_json("models triangular_heisenberg")["formula"]
    )


@pytest.mark.slow
def test_the_variance_needs_the_same_geometry_again():
    mpoc("solve triangular_heisenberg --Ly 2 --rings 3 --finite --rolled 2,-1 --chi 8 -o xc.h5")
    line = "measure xc.h5 --variance triangular_heisenberg"
    assert abs(mpoc_json(f"{line} --rolled 2,-1")["variance"]) < 1e-10 < 1e-3 < mpoc_json(line)["variance"]


@pytest.mark.slow
def test_a_scan_varies_Sz_and_warns_of_the_edges():
    rows = mpoc_json(f'scan {DIMER} --grid Sz=0,1 --observe "m=S.z(x,y)" --workers 1')
    found = [(row["Sz"], row["energy_per_site"], row["m"]) for row in rows]
    assert np.array(found) == pytest.approx(np.array([(0, -3 / 8, 0), (1, 1 / 8, 1 / 2)]))
    model = written("(S.z(x, y) - 1) * (S.z(x + 1, y) - 1)")
    assert "--edges" in mpoc(f"scan {model} --Ly 1 --finite --grid rings=2 --chi 2 --workers 1 -o e.csv").err


@pytest.mark.slow
def test_spins_are_pumped_and_extrapolated():
    outcome = mpoc("pump square_heisenberg --Ly 2 --set Delta=8 --Sz 0 --chi 8 --twists 0,0.3")
    assert "The Sz pumped into the left half is" in outcome.out
    found = mpoc_json("extrapolate heisenberg_chain:length=1 --Ly 1 --chi 12,16,24,32 -o ladder.h5")
    assert found["fits"]["energy_per_site"]["value"] == pytest.approx(-1.401484039, abs=1e-4)


def test_models_show_their_sites():
    assert "length=1/2" in mpoc("models").out
    entry = mpoc_json("models kondo:length=3/2")
    assert (entry["spins"], entry["bosons"], entry["arguments"]) == ({"S": "3/2"}, {}, {"length": "1/2"})
    assert "up, down" in mpoc("models square_tj").out.partition("at most one of")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("models kondo:J=1", "as in kondo:length=1/2. Parameters of H go in --set"),
        ("models kondo:length", "Cannot give 'length'"),
        ("models kondo:length=1,length=2", "Cannot give 'length=2'"),
        ("models kondo:length=0.3", "cannot have the length 0.3"),
        ("models \"kondo:length=__import__('os')\"", "length of a spin"),
        ("models kagome:length=1", "takes no arguments"),
        ("models kondoo:length=1", "Did you mean 'kondo'"),
        ("models --rolled 2,-1", "Name it"),
        ("models kagome --rolled 2", "Write M,N"),
        ("models kagome --rolled 2,4", "Use (1, 2)"),
        ("compile square_tj --Ly 2 --basis mixed", "On the command line: --basis"),
        (f"solve {DIMER} --edges open", "Use 'bonds' or 'monomials'"),
        (f"solve {DIMER} --Sz 1/2", "Sz"),
        ("measure none.h5 --rolled 2,-1", "--rolled changes the model of --variance"),
        ("plot structure-factor none.h5 S --rolled 2,-1", "--rolled changes the model of --lattice"),
        ("plot bands kondo", "S is a spin"),
    ],
)
def test_mistakes(line, message):
    assert message in refusal(line)
