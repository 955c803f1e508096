"""Orbitals, parameters, cylinders, and what is said when they are wrong."""

import numpy as np
import pytest
import sympy as sp
from compiler_cases import HOFSTADTER, PARAMS, V, c, down, finite, phi, plus_conjugate, t, up

import mpocompiler as mc
from mpocompiler import x, y

hop = c(x, y).dag * c(x + 1, y)
RING = mc.Cylinder(4)


def test_orbitals_are_sorted_by_name_unless_listed():
    expr = up.n(x, y) * down.n(x, y)
    assert mc.Hamiltonian(expr).orbitals == ("down", "up")
    assert mc.Hamiltonian(expr, orbitals=[up, "spare", "down"]).orbitals == ("up", "spare", "down")


def test_parameters_and_defaults():
    H = mc.Hamiltonian(HOFSTADTER.expr, defaults={"t": 1, phi: "2*pi/3"})
    assert H.parameters == (V, phi, t)
    assert H.defaults == {"t": 1, "phi": 2 * sp.pi / 3}
    assert H.parameter_values({V: np.int64(2), "t": "1/2"}) == {"V": 2, "phi": 2 * sp.pi / 3, "t": sp.S.Half}


def test_symbols_need_not_be_declared_real():
    amplitude, flux, strength = sp.symbols("t phi V")
    around = sp.exp(sp.I * flux * x) * c(x, y).dag * c(x, y + 1)
    H = mc.Hamiltonian(
        -amplitude * plus_conjugate(hop + around) + strength * c.n(x, y) * (c.n(x + 1, y) + c.n(x, y + 1))
    )
    mpo, expected = H.compile(RING, PARAMS), HOFSTADTER.compile(RING, PARAMS)
    assert all(np.allclose(mpo.tensor(site), expected.tensor(site), atol=1e-15) for site in range(12))
    with pytest.raises(mc.ModelError, match="not Hermitian"):
        H.compile(RING, PARAMS | {"V": 1j})


def test_a_matrix_that_is_hermitian_up_to_rounding_is_accepted():
    rng = np.random.default_rng(0)
    matrix = np.diag([1.0, 2.0, 3.0]) + 1e-7 * np.ones((3, 3))
    rotation, _ = np.linalg.qr(rng.normal(size=(3, 3)))
    matrix = rotation.T @ (rotation @ matrix @ rotation.T) @ rotation
    assert abs(matrix / matrix.T - 1).max() > 1e-11
    orbitals = [c, down, up]
    H = mc.Hamiltonian(
        sum(matrix[i, j] * orbitals[i](x, y).dag * orbitals[j](x, y) for i, j in np.ndindex(3, 3))
    )
    one_particle = np.ix_([4, 2, 1], [4, 2, 1])
    assert abs(H.compile(finite(1, 1)).to_matrix().toarray()[one_particle] - matrix).max() < 1e-14


def test_a_cylinder_reads_what_people_type():
    typed = mc.Cylinder(np.int64(3), rings="2", twist="pi/2", order=np.array([2, 0, 1]))
    assert typed == mc.Cylinder(3, rings=2, twist=np.pi / 2, order=(2, 0, 1))
    assert type(typed.Ly) is int


def compiled(expr, cylinder=RING):
    return mc.Hamiltonian(expr).compile(cylinder)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: HOFSTADTER.compile(RING, {"t": 1}), "No value is given for V, phi"),
        (lambda: HOFSTADTER.compile(RING, {"t": 1, "v": 1, "phi": 0}), "no parameter 'v'. Did you mean 'V'"),
        (lambda: HOFSTADTER.compile(RING, PARAMS | {t: 2}), "t is given twice"),
        (lambda: HOFSTADTER.compile(RING, PARAMS | {"t": 1j}), "t was declared real"),
        (lambda: HOFSTADTER.compile(RING, PARAMS | {"V": np.nan}), "parameter V.*NaN"),
        (lambda: HOFSTADTER.compile(RING, [1, 2, 3]), "as a dict"),
        (lambda: HOFSTADTER.compile(RING, PARAMS, basis="k"), "'mixed' or 'real'"),
        (lambda: HOFSTADTER.compile(4, PARAMS), r"Cylinder\(Ly=6\)"),
        (lambda: compiled(hop), r"c†\(x,y\) c\(x\+1,y\) has no conjugate partner. Add `term.dag`"),
        (lambda: compiled(hop + 2 * hop.dag), "not Hermitian.*not the complex conjugate"),
        (lambda: compiled(hop + (1 + 1e-12) * hop.dag), "not Hermitian"),
        (lambda: compiled((-1) ** x * (hop + c(x, y).dag * c(x - 1, y))), "not Hermitian"),
        (lambda: compiled(c.n(x, y) + np.sqrt(2) * 1e-12 * hop), "no conjugate partner"),
        (lambda: compiled(c.n(x, y) + 1j), "not Hermitian.*constant"),
        (lambda: compiled(c(0, 0).dag * c(1, 1), finite(2, 2)), r"c†\(0,0\) c\(1,1\) has no conjugate"),
        (lambda: compiled(c(x, y) + c(x, y).dag), r"c\(x,y\) has an odd number"),
        (lambda: compiled(c.n(x, y) / x, finite(2, 2)), r"1/x of n_c\(x,y\) is NaN or infinite at x=0"),
        (lambda: compiled(sp.Piecewise((1, x > 0)) * c.n(x, y), finite(2, 2)), "NaN or infinite at x=0"),
        (lambda: compiled(sp.Function("f")(x) * c.n(x, y)), "undefined coefficient"),
        (lambda: compiled(sp.Symbol("x") * c.n(x, y)), "symbol x of your own"),
        (lambda: compiled(x * c.n(0, 0)), "fixed x, but its coefficient depends on x"),
        (lambda: compiled(c.n(x, y) + mc.Fermion("c").n(x, y)), "both named 'c'"),
        (lambda: compiled("c.n(x, y)"), "without quotes"),
        (lambda: compiled(3), "no orbitals"),
        (lambda: mc.Hamiltonian(up.n(x, y), orbitals=["Up"]), "'up' is missing.*Did you mean 'Up'"),
        (lambda: mc.Hamiltonian(up.n(x, y), orbitals=[up, up]), "repeats a name"),
        (lambda: compiled(c.n(x, y) * c.n(x + 10**6, y)), "Keep the range within 256"),
        (lambda: compiled(np.prod([c.n(x + dx, y) for dx in range(7)])), "more than 12"),
        (lambda: compiled(c.n(x, y) * c.n(x + 200, y), mc.Cylinder(500)), "states.*smaller Ly"),
        (lambda: compiled(c.n(x, y), finite(500, 10_000)), "fewer or smaller rings"),
        (lambda: mc.Cylinder(0), "Ly from 1 to 512"),
        (lambda: mc.Cylinder(10**9), "Ly from 1 to 512"),
        (lambda: mc.Cylinder(2.5), "whole number"),
        (lambda: mc.Cylinder(2, finite=5), "True or False"),
        (lambda: mc.Cylinder(2, twist=1j), "twist must be real"),
        (lambda: mc.Cylinder(3, order=[0, 1, 1]), "exactly once"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(mc.ModelError, match=message):
        mistake()
