"""Scans: the grid, and what a rerun reuses."""

import os
import shutil
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from command_line import mpoc
from places import FIXTURES
from scans import LADDER, OPTIONS, H, alone, energies, here, read

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import Result, State, scan


def test_the_table_holds_each_combination_in_order(tmp_path):
    table = here({sp.Symbol("V"): np.array([0, 0.5]), "twist": [0, "pi/2"]}, output=tmp_path / "scan.csv")
    assert table["V"].tolist() == [0, 0, 0.5, 0.5]
    assert table["twist"].tolist() == [0, np.pi / 2] * 2
    for index, (row, line) in enumerate(zip(table.rows, read(tmp_path / "scan.csv"), strict=True)):
        expected = alone(row["V"], row["twist"])
        assert row["energy"] == pytest.approx(expected.energy, abs=1e-10)
        assert row["entropy"] == pytest.approx(expected.state.entropy(1), abs=1e-8)
        assert (row["K"], row["converged"], row["status"]) == (expected.K, True, "solved")
        assert float(line["energy"]) == row["energy"] == table.result(index).energy
        assert Result.load(tmp_path / line["file"]).energy == row["energy"]
    assert len(list((tmp_path / "scan.points").iterdir())) == 4


def test_a_list_of_points_may_vary_options_and_needs_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = here([{"K": 1}, {"Ly": 1, "rings": 4, "filling": "1/4"}, {"K": 1}])
    assert table.axes == ("grid_K", "Ly", "grid_rings", "filling")
    assert table["charges"].tolist()[::2] == ["N=3 K=1"] * 2
    # One particle on a chain of 4, where the bonds around the ring add -2t + V.
    assert table["energy"][1] == pytest.approx(-2 * np.cos(np.pi / 5) - 2 + 1)
    assert table.result(0) is table.result(2)
    assert not os.listdir()


def test_a_parameter_hides_the_option_of_its_name():
    table = here({"K": [5]}, mc.Hamiltonian(H.expr + sp.Symbol("K"), defaults=H.defaults))
    assert table["energy"] - 5 * 6 == energies([1])


def test_an_infinite_cylinder_that_has_not_converged_is_flagged(caplog):
    table = here({"V": [8]}, cylinder=mc.Cylinder(1), max_sweeps=2)
    [row] = table.rows
    assert (row["status"], row["converged"], row["rings"]) == ("solved", False, 2)
    assert "max_sweeps" in row["message"]
    assert "1 NOT converged" in repr(table)
    assert "1 of 1 points have not converged" in caplog.text


def test_a_failed_point_does_not_lose_the_rest(tmp_path):
    for others in ("solved", "reused"):
        table = here({"filling": ["1/3", "1/5", "1/2"]}, output=tmp_path / "scan.csv")
        assert table["status"].tolist() == [others, "failed", others]
    assert np.isnan(table["energy"]).tolist() == [False, True, False]
    assert "1.2 particles" in read(tmp_path / "scan.csv")[1]["message"]
    with pytest.raises(mc.ModelError, match="no result"):
        table.result(1)


def test_points_are_saved_as_they_end(tmp_path):
    def interrupt(row):
        raise KeyboardInterrupt

    output = tmp_path / "scan.csv"
    with pytest.raises(KeyboardInterrupt):
        here({"V": [0, 1, 2]}, output=output, on_point=interrupt)
    assert sorted(line["status"] for line in read(output)) == ["pending", "pending", "solved"]
    table = here({"V": [0, 1, 2]}, output=output)
    assert sorted(table["status"]) == ["reused", "solved", "solved"]
    assert table["energy"] == energies([0, 1, 2])


def test_an_interrupted_point_resumes(tmp_path, monkeypatch):
    def fail(result, path):
        raise mc.ModelError("No space left on device.")

    with monkeypatch.context() as patch, pytest.raises(mc.ModelError, match="No space"):
        patch.setattr(Result, "save", fail)
        here({"V": [1]}, output=tmp_path / "scan.csv")
    [checkpoint] = (tmp_path / "scan.points").iterdir()
    before = Result.load(checkpoint).history.seconds.tolist()
    assert here({"V": [1]}, output=tmp_path / "scan.csv").result(0).history.seconds.tolist() == before
    assert not checkpoint.exists()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    output = tmp_path_factory.mktemp("finished") / "scan.csv"
    here({"V": [0.5]}, output=output)
    return output


@pytest.mark.parametrize(
    "same",
    [
        {"grid": {"V": ["1/2"]}, "filling": Fraction(1, 2), "chi": "8"},
        {"grid": [{"t": 1.0, "chi": 8}], "params": {"V": 0.5}, "threads": 2, "seed": 0},
        {"grid": {"V": 0.5}, "H": models.square_tv(), "scratch": "."},
    ],
)
def test_a_rerun_knows_a_point_in_any_spelling(finished, same):
    assert here(output=finished, **same)["status"].tolist() == ["reused"]


@pytest.mark.parametrize(
    "change",
    [
        {"H": mc.Hamiltonian(H.expr + H.fermions["c"].n(x, y) / 10**12, defaults=H.defaults)},
        {"H": mc.Hamiltonian(H.expr, defaults={"t": 2})},
        {"params": {"t": 1 + 1e-14}},
        {"cylinder": mc.Cylinder(2, rings=2, finite=True)},
        {"cylinder": mc.Cylinder(2, rings=3, finite=True, twist=1e-9)},
        {"cylinder": mc.Cylinder(2, rings=3, finite=True, order=[1, 0])},
        {"basis": "real"},
        {"filling": "1/3"},
        {"chi": 9},
        {"chi": [4, 8]},
        {"K": 1},
        {"K": None},
        {"tol": 1e-9},
        {"max_sweeps": 30},
        {"seed": 1},
        {"initial": [1, 0, 1, 0, 1, 0]},
    ],
)
def test_a_rerun_never_reuses_another_problem(finished, change, monkeypatch):
    monkeypatch.setattr("mpocompiler.solver.request.task.Request.on", lambda *_, **__: 1 / 0)
    [row] = here({"V": [0.5]}, output=finished, **change).rows
    assert (row["status"], row["message"]) == ("failed", "ZeroDivisionError: division by zero")


def test_a_start_is_known_by_its_content(tmp_path):
    chain, start, statuses = H.compile(LADDER).chain, tmp_path / "start.h5", []
    for occupations in ([1, 0, 1, 0, 1, 0], [1, 0, 1, 0, 1, 0], [1, 0, 0, 1, 0, 1]):
        State.product(chain, occupations).save(start)
        statuses += here({"V": [1]}, output=tmp_path / "scan.csv", initial=start)["status"].tolist()
    assert statuses == ["solved", "reused", "solved"]


def test_a_function_of_the_user_is_known_by_its_values(tmp_path):
    def with_potential(slope):
        class potential(sp.Function):
            is_real = True

            @classmethod
            def eval(cls, ring):
                return slope * ring if ring.is_number else None

        return mc.Hamiltonian(H.expr + potential(x) * H.fermions["c"].n(x, y), defaults=H.defaults)

    tables = [here({"V": [1]}, with_potential(slope), output=tmp_path / "scan.csv") for slope in (1, 1, 2)]
    assert [table.rows[0]["status"] for table in tables] == ["solved", "reused", "solved"]


def test_a_damaged_point_is_solved_again(tmp_path):
    file = tmp_path / here({"V": [1]}, output=tmp_path / "scan.csv").rows[0]["file"]
    file.write_bytes(file.read_bytes()[:1000])
    assert here({"V": [1]}, output=tmp_path / "scan.csv")["status"].tolist() == ["solved"]
    assert [Result.load(file).energy] == energies([1])


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "no points"),
        ({"V": []}, {}, "no points"),
        ([1, 2], {}, "no points"),
        ({"V": range(10**12)}, {}, "more than"),
        ({"v": [1]}, {}, "Did you mean 'V'"),
        ({"V": [1, "nan"]}, {}, "parameter V"),
        ({"Ly": [2, 0]}, {}, "Ly=0"),
        ({"V": [1]}, {"chi": None}, "Give `chi`"),
        ({"V": [1]}, {"tol": 2}, "tol"),
        ({"V": [1]}, {"max_sweep": 2}, "Did you mean 'max_sweeps'"),
        ({"V": [1]}, {"basis": "k"}, "basis"),
        ({"V": [1]}, {"workers": 0}, "workers"),
        ({"V": [1]}, {"executor": "tcp://127.0.0.1:8786"}, "distributed.Client"),
        ({"V": [1]}, {"output": "model.py"}, "End it in .csv"),
        ({"V": [1]}, {"output": "absent/scan.csv"}, "Cannot keep the points"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(grid, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mc.ModelError, match=message):
        scan(H, LADDER, grid, **OPTIONS | {"output": "scan.csv"} | options)
    assert not os.listdir()


def test_points_of_format_version_1_are_reused(tmp_path):
    """The fixture is the folder that this very scan left. Its name for the point must never change."""
    shutil.copytree(FIXTURES / "scan-v1.points", tmp_path / "scan.points")
    table = here({"V": [0.5]}, output=tmp_path / "scan.csv")
    assert (table["status"].tolist(), table["energy"].tolist()) == (["reused"], energies([0.5]))


@pytest.mark.slow
def test_the_command_shows_the_notes_of_its_points(tmp_path):
    line = f"scan square_hubbard --Ly 1 --rings 2 --finite --chi 4 --workers 1 -o {tmp_path / 'scan.csv'}"
    assert "filling=1: Every orbital is occupied" in mpoc(f"{line} --grid filling=1/2,1").out
