"""Observables and fidelity across a scan."""

from concurrent.futures import ThreadPoolExecutor

import fock
import numpy as np
import pytest
import sympy as sp
from dense_states import hubbard_matrix
from places import FIXTURES
from solver_cases import down, exact_ground_state, up

import mpocompiler as mc
from mpocompiler import ModelError, models, x, y
from mpocompiler.solver import Scan, scan

H, LADDER = models.square_hubbard(), mc.Cylinder(2, rings=2, finite=True)
OBSERVABLES = {"interaction": sp.Symbol("U") * up.n(x, y) * down.n(x, y), "hop": "I * up(0,0).dag * up(1,0)"}


def run(grid, **options):
    with ThreadPoolExecutor(1) as executor:
        return scan(H, LADDER, grid, **{"filling": "1/2", "chi": 16, "executor": executor} | options)


@pytest.mark.slow
def test_columns_and_fidelity_match_exact_diagonalisation(tmp_path):
    grid, output = {"U": [6, 1, 3], "seed": [0, 1]}, tmp_path / "scan.csv"
    run(grid, output=output)
    table = run(grid, output=output, observables=OBSERVABLES | {"rings_again": lambda result: result.rings})
    assert set(table["status"]) == {"reused"}

    state, space = table.result(0).state, fock.FockSpace(2, 2, ("up", "down"))
    vectors = {
        U: exact_ground_state(hubbard_matrix(U, 2, 2), state.chain, state.charges)[1] for U in (1, 3, 6)
    }
    double = space.product([*fock.density("up"), *fock.density("down")])
    hop = space.product([("up", 0, 0, True), ("up", 1, 0, False)])
    for found in (table, Scan.load(output)):
        assert (found.axes, found.observables) == (
            ("U", "seed"),
            ("interaction", "hop", "hop_imag", "rings_again"),
        )
        for row in found.rows:
            vector = vectors[row["U"]]
            assert row["interaction"] == pytest.approx(row["U"] * np.vdot(vector, double @ vector))
            assert complex(row["hop"], row["hop_imag"]) == pytest.approx(1j * np.vdot(vector, hop @ vector))
            assert row["rings_again"] == 2
        expected = [abs(np.vdot(vectors[6], vectors[3])), np.nan, abs(np.vdot(vectors[3], vectors[1]))]
        assert found.fidelity() == pytest.approx(np.repeat(expected, 2), nan_ok=True)
        assert found.fidelity("seed") == pytest.approx([np.nan, 1] * 3, nan_ok=True)


def test_a_failure_costs_only_its_own_cell():
    table = run({"filling": ["1/2", "1/7"]}, observables={"far": up.n(5, 0), "text": str, "n": "n(x, y)"})
    good, failed = table.rows
    assert (good["status"], good["far"], good["text"], good["n"]) == ("solved", None, None, pytest.approx(1))
    assert "outside the cylinder" in good["message"]
    assert "one real number" in good["message"]
    assert failed["n"] is None
    assert np.isnan(table.fidelity()).all()


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ([up.n(0, 0)], "dict by name"),
        ({"entropy": up.n(0, 0)}, "already has a column"),
        ({"U": up.n(0, 0)}, "already has a column"),
        ({"n": mc.Fermion("c").n(0, 0)}, "contains c"),
        ({"n": sp.Symbol("W") * up.n(0, 0)}, "contains W"),
        ({"n": up}, "needs coordinates"),
        ({"S": "S(x, y)"}, "several components"),
    ],
)
def test_mistakes_show_before_anything_is_solved(observables, message):
    with pytest.raises(ModelError, match=message):
        run({"U": [1]}, observables=observables, on_point=pytest.fail)


def test_a_saved_table_with_observables_keeps_opening():
    table = Scan.load(FIXTURES / "scan-v2.csv")
    assert (table.axes, table.observables) == (("U",), ("interaction", "hop", "hop_imag"))
    assert table["interaction"] == pytest.approx(run({"U": [1, 3]}, observables=OBSERVABLES)["interaction"])
