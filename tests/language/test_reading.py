"""Operators from text, and spins."""

import pytest
import sympy as sp
from solver_cases import down, up

import mpocompiler as mc
from mpocompiler import ModelError, x, y
from mpocompiler.language.kinds import FERMIONS
from mpocompiler.language.reading import parse_operator

S, ORBITALS = mc.Spin(up, down), dict.fromkeys(("up", "down", "a b", "e"), FERMIONS)


def test_spins_obey_their_algebra():
    Sx, Sy, Sz = S(x, y)
    assert Sx * Sy - Sy * Sx == sp.I * Sz
    assert Sz * S.plus(x, y) - S.plus(x, y) * Sz == S.plus(x, y) == Sx + sp.I * Sy
    assert S.dot((0, 0), (0, 0)) == 3 * (up.n(0, 0) - down.n(0, 0)) ** 2 / 4
    other = mc.Spin(mc.Fermion("f"), mc.Fermion("g"))
    assert S.dot((x, y), (x + 1, y), other) == sum(
        a * b for a, b in zip(S(x, y), other(x + 1, y), strict=True)
    )
    with pytest.raises(ModelError, match="two different Fermions"):
        mc.Spin(up, up)
    with pytest.raises(ModelError, match="each in brackets"):
        S.dot(x, y)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("up(0, 0).dag * up(1, -1)", up(0, 0).dag * up(1, -1)),
        (" −(up.n(x,y) - 1/2)**2 / sqrt(2)", -((up.n(x, y) - 0.5) ** 2) / sp.sqrt(2)),
        ("exp(2*pi*I*x/3) * 1j * up(x+1, y)", sp.exp(2 * sp.pi * sp.I * x / 3) * 1j * up(x + 1, y)),
        ("(-1)**(x+y) * S.z(x, y)", (-1) ** (x + y) * S.z(x, y)),
        ("Spin(up, down).dot((0, 0), (1, 0))", S.dot((0, 0), (1, 0))),
        ("S(x, y)", S(x, y)),
        ("n(0, 1)", sum(mc.Fermion(name).n(0, 1) for name in ORBITALS)),
        ("Fermion('a b').n(0, 0) + e(0, 0)", mc.Fermion("a b").n(0, 0) + mc.Fermion("e")(0, 0)),
    ],
)
def test_text_means_what_python_does(text, expected):
    assert parse_operator(text, ORBITALS) == expected


@pytest.mark.parametrize(
    "text",
    [
        *("", "up", "up.n", "up(0)", "up(0, 0", "up(0.5, 0)", "upp(0, 0)", "up(0, 0).dagger", "()", "exp"),
        *("up.__class__", "up(0, 0).products", "S.up", "[up(0, 0)]", "lambda: 1", "up(x=0, y=0)", "x(1)"),
        *("exp(up(0, 0))", "2 * S(x, y)", "9**9**9", "(x - x + 9)**999", "up(0, 0) / 0", "'up'", "-" * 3000),
        "open('written', 'w')",
    ],
)
def test_all_else_is_refused(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ModelError):
        parse_operator(text, ORBITALS)
    assert not list(tmp_path.iterdir())
