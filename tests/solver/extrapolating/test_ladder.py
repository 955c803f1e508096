"""`extrapolate` against exact answers, and its files, plots and command."""

from functools import cache

import exact_energies as exact
import ladders
import numpy as np
import pytest
from command_line import mpoc, mpoc_json, refusal
from matplotlib.figure import Figure
from places import FIXTURES
from solver_cases import c, hofstadter
from tiers import release

import mpocompiler as mc
from mpocompiler import ModelError, plots, x, y
from mpocompiler.solver import Extrapolation, extrapolate

CASES = ladders.TRIED | ladders.UNTRIED
SLOW = pytest.mark.slow


@cache
def solved(name):
    return extrapolate(CASES[name].compile(), threads=1, **CASES[name].options)


def assert_honest(value, error, last, truth):
    assert abs(value - truth) < 2 * error < 2 * abs(last - truth)
    assert abs(value - truth) < abs(last - truth)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "Hofstadter, Ly=4",
        "t-V chain, V=1",
        "Hubbard chain, quarter filled, U=4",
        release("t-V 4x5, V=2"),
        "Hubbard 3x3, U=8",
    ],
)
def test_energies(name):
    found = solved(name)
    assert found.converged
    assert found.chi == CASES[name].options["chi"] == [max(each.state.bond_dims) for each in found.results]
    assert_honest(found.energy_per_site, found.error, found.results[-1].energy_per_site, CASES[name].truth())


@SLOW
@pytest.mark.parametrize(
    ("name", "charge", "tolerance"),
    [
        ("t-V chain, V=1", 1, 0.05),
        ("Kitaev chain, critical", 0.5, 0.05),
        ("Hubbard chain, quarter filled, U=4", 2, 0.15),
    ],
)
def test_central_charges(name, charge, tolerance):
    found = solved(name)
    assert abs(found.central_charge - charge) < min(tolerance, 2 * found.central_charge_error)
    assert (found.gapped, found.correlation_length) == (False, np.inf)


@SLOW
def test_the_double_occupancy_is_the_derivative_of_the_bethe_energy():
    truth = (exact.hubbard_chain(4.001, 0.5) - exact.hubbard_chain(3.999, 0.5)) / 0.002
    fit = solved("Hubbard chain, quarter filled, U=4").observable("up.n(x, y) * down.n(x, y)")
    assert abs(fit.value - truth) < 2 * fit.error < 1e-3


def test_a_gapped_chain_and_its_correlation_length():
    hop = -(1 + 0.1 * (-1) ** x) * c(x, y).dag * c(x + 1, y)
    mpo = mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(1, rings=2))
    found = extrapolate(mpo, filling="1/2", chi=[8, 16, 32], threads=1)
    assert (found.gapped, found.central_charge) == (True, 0)
    assert "gapped" in repr(found)
    last, error = found.results[-1].state.correlation_length(), found.fits["correlation_length"].error
    assert_honest(found.correlation_length, error, last, 2 / np.log(1.1 / 0.9))


def test_an_observable_of_free_fermions():
    found = solved("Hofstadter, Ly=4")
    hop = c(x, y).dag * c(x + 1, y)
    ky, rings = np.pi * np.arange(4) / 2, np.arange(90)
    shift, truth = np.roll(np.eye(90), 1, axis=1), 0
    for k in ky:
        band = np.linalg.eigh(np.diag(-2 * np.cos(k + 2 * np.pi * rings / 3)) - shift - shift.T)[1][:, :30]
        truth += np.trace(band.T @ (shift + shift.T) @ band) / 360
    fit = found.observable(hop + hop.dag)
    assert abs(fit.value - truth) < 2 * fit.error < 1e-3
    assert found.observable(lambda result: result.energy_per_site).value == found.energy_per_site
    with pytest.raises(ModelError, match="not Hermitian"):
        found.observable(hop)


def test_exact_states_need_no_line():
    found = extrapolate(
        ladders.tv(2, 3, 1, 2, "mixed", []).compile(), filling="1/3", chi=[8, 9, 10], threads=1
    )
    assert found.energy == pytest.approx(exact.tv_levels(2, 3, 1, 2)[0], abs=1e-12)
    assert found.error < 1e-12
    assert (found.central_charge, found.correlation_length, found.gapped) == (None, None, None)
    mpo = mc.Hamiltonian((-1) ** x * c.n(x, y)).compile(mc.Cylinder(1))
    product = extrapolate(mpo, filling="1/2", chi=[1, 2, 4], threads=1)
    assert (product.energy_per_site, product.gapped, product.correlation_length) == (-0.5, True, 0)


@SLOW
def test_a_ladder_resumes_and_grows(tmp_path):
    options = {"filling": "1/3", "threads": 1, "checkpoint": tmp_path / "runs", "tol": 1e-6}
    mpo, sweeps = hofstadter(3, 1), []

    def interrupt(sweep):
        if sweep.chi == 6:
            raise KeyboardInterrupt

    whole = extrapolate(mpo, chi=[6, 10, 16], **options | {"checkpoint": None})
    with pytest.raises(KeyboardInterrupt):
        extrapolate(mpo, chi=[6, 10, 16], on_sweep=interrupt, **options)
    resumed = extrapolate(mpo, chi=[16, 6, 10], on_sweep=sweeps.append, **options)
    assert (resumed.energy_per_site, resumed.error) == (whole.energy_per_site, whole.error)
    extrapolate(mpo, chi=[10, 16, 24], on_sweep=sweeps.append, **options)
    assert {sweep.chi for sweep in sweeps} == {6, 24}
    with pytest.raises(ModelError, match="another run"):
        extrapolate(hofstadter(3, 2), chi=[6, 10, 16], **options)


def test_doubts_are_told_and_nothing_is_lost(caplog):
    options = {"filling": "1/3", "threads": 1, "observables": {"broken": lambda result: 1 / 0}}
    found = extrapolate(hofstadter(3, 1), chi=[12, 13, 14], max_sweeps=4, **options)
    assert (found.energy_per_site, found.error, found.energy, found.converged) == (None, None, None, False)
    assert len(found.results) == 3
    assert "division by zero" in found.fits["broken"].refusal
    for text in (caplog.text, repr(found)):
        assert "chi=13 has not converged" in text
        assert "energy per site is not extrapolated" in text
    legend = plots.extrapolation(found, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["not converged", "no fit"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chi": 64}, "at least 3 points"),
        ({"chi": [8, 16, 16]}, "at least 3 points"),
        ({"chi": [8, 16, 0]}, "at least 1"),
        ({"observables": {"central_charge": c.n(0, 0)}}, "another name"),
        ({"observables": {"hop": "c(0, 0).dag * c(1, 0)"}}, "not Hermitian"),
    ],
)
def test_mistakes_show_before_the_first_sweep(options, message):
    with pytest.raises(ModelError, match=message):
        extrapolate(
            hofstadter(3, 1), **{"filling": "1/3", "chi": [4, 8, 16], "on_sweep": pytest.fail} | options
        )


def test_a_variance_that_does_not_fit_costs_no_run(monkeypatch):
    def refuse(*_):
        raise ModelError("The variance needs more memory.")

    monkeypatch.setattr("mpocompiler.solver.contractions.variance._require_room", refuse)
    found = extrapolate(
        ladders.tv(2, 3, 1, 2, "mixed", []).compile(), filling="1/3", chi=[8, 9, 10], threads=1
    )
    assert (found.energy, len(found.results)) == (None, 3)
    assert "more memory" in found.problems[0] in repr(found)


def test_saving_and_plotting(tmp_path):
    found = solved("Hofstadter, Ly=4")
    found.save(tmp_path / "ladder.h5")
    loaded = Extrapolation.load(tmp_path / "ladder.h5")
    assert repr(loaded) == repr(found)
    assert loaded.results[0].state.overlap(found.results[0]) == pytest.approx(1)
    ax = plots.extrapolation(loaded, ax=Figure().add_subplot())
    points, line = ax.lines[:2]
    assert points.get_ydata() == pytest.approx([result.energy_per_site for result in found.results])
    assert line.get_xydata()[0] == pytest.approx([0, found.energy_per_site])
    with pytest.raises(ModelError, match="Choose from energy_per_site"):
        plots.extrapolation(loaded, quantity="entropy")


@SLOW
def test_the_command_writes_what_the_first_format_holds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "extrapolate hofstadter --Ly 3 --filling 1/3 --observe 'nn=n(x,y)*n(x+1,y)' -o ladder.h5 --chi"
    found, saved = mpoc_json(f"{line} 4,8,12"), Extrapolation.load(FIXTURES / "extrapolation-v1.h5")
    assert saved.chi == found["chi"]
    assert found["energy_per_site"] == pytest.approx(saved.energy_per_site, abs=saved.error)
    assert found["fits"]["nn"]["value"] == pytest.approx(saved.fits["nn"].value, abs=saved.fits["nn"].error)
    for quantity in found["fits"]:
        mpoc(f"plot extrapolation ladder.h5 --quantity {quantity} -o fit.svg")
    assert mpoc_json("measure ladder.h5 --expect 'n(x,y)'")["expect"]["n(x,y)"]["real"] == pytest.approx(
        1 / 3
    )
    assert "at least 3" in refusal(f"{line} 4,8")
    assert "holds a saved extrapolation" in refusal(
        "solve hofstadter --Ly 3 --filling 1/3 --chi 4 -o ladder.h5"
    )
