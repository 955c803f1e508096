"""`H.fourier`: what it prints, read back as a person would, and its expansion are the Fock-space matrix."""

import re

import fock
import numpy as np
import pytest
import sympy as sp
from momentum_space import MomentumSpace, assert_same, has_momenta
from random_models import random_model
from tiers import tiered

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.language.names import latex
from mpocompiler.models import MODELS, hofstadter
from mpocompiler.symbolic.coefficients import tidy

c = mc.Fermion("c")
SEEDS = tiered(range(120), quick=range(3), ci=range(50))


@pytest.mark.parametrize("seed", SEEDS)
def test_printed_and_expanded_forms_are_the_fock_matrix(seed):
    model = random_model(seed, finite=True, max_sites=6)
    mixed = model.H.fourier(model.cylinder)
    space = MomentumSpace(model.cylinder, model.H.orbitals)
    expected = model.matrix(model.cylinder.rings, "mixed")
    assert_same(space.read_terms(mixed.expand()), expected)
    assert_same(space.read_equation(str(mixed)), expected)


@pytest.mark.parametrize(
    ("Ly", "rings", "twist"), [(1, 4, 0), (2, 3, 0.4), (3, 3, 0), (4, 2, 1.1), (5, 2, 0)]
)
def test_hofstadter_with_free_parameters_is_the_fock_matrix(Ly, rings, twist):
    t, V, phi = 0.8, 1.3, 0.9
    hops = [
        (-t, [("c", 0, 0, True), ("c", 1, 0, False)]),
        (lambda x, y: -t * np.exp(1j * phi * x), [("c", 0, 0, True), ("c", 0, 1, False)]),
    ]
    repulsion = [(V, fock.density("c") + fock.density("c", *step)) for step in ((1, 0), (0, 1))]
    expected = fock.fock_matrix(fock.with_conjugates(hops) + repulsion, Ly, rings, twist=twist)
    cylinder = mc.Cylinder(Ly, rings=rings, finite=True, twist=twist)
    space, values = MomentumSpace(cylinder, ["c"]), {"t": t, "V": V, "phi": phi}
    assert_same(space.read_equation(str(hofstadter().fourier(cylinder)), values), expected)
    assert_same(space.read_terms(hofstadter().fourier(cylinder, values).expand()), expected)


def test_a_coefficient_with_many_harmonics_keeps_its_sum_over_y():
    cylinder = mc.Cylinder(5, rings=1, finite=True)
    mixed = mc.Hamiltonian(sp.Mod(y, 5) * c.n(x, y) * c.n(x, y + 1)).fourier(cylinder)
    expected = fock.fock_matrix([(lambda x, y: y % 5, fock.density("c") + fock.density("c", 0, 1))], 5, 1)
    assert "Σ_{y,q1,q2}" in str(mixed)
    assert_same(MomentumSpace(cylinder, ["c"]).read_equation(str(mixed)), expected)


def test_hofstadter_reads_as_in_the_paper():
    mixed = hofstadter().fourier(mc.Cylinder(6))
    assert str(mixed).splitlines() == [
        "H = - 2*t Σ_{x,k} cos(k + phi*x) c†(x,k) c(x,k)",
        "    - t Σ_{x,k} [c†(x,k) c(x+1,k) + H.c.]",
        "    + V/L Σ_{x,q} cos(q) n_c(x,q) n_c(x,-q)",
        "    + V/L Σ_{x,q} n_c(x,q) n_c(x+1,-q)",
        "with L = 6;  k, q ∈ (2π/L)·{0 … L-1};  n_c(x,q) = Σ_{k} c†(x,k+q) c(x,k)",
    ]
    assert mixed.latex().splitlines()[1:5] == [
        r"H ={} & - 2 t \sum_{x,k} \cos{\left(k + \phi x \right)} c^{\dagger}_{x,k} c_{x,k} \\",
        r"& - t \sum_{x,k} \left[c^{\dagger}_{x,k} c_{x+1,k} + \mathrm{H.c.}\right] \\",
        r"& + \frac{V}{L} \sum_{x,q} \cos{\left(q \right)} n^{c}_{x,q} n^{c}_{x,- q} \\",
        r"& + \frac{V}{L} \sum_{x,q} n^{c}_{x,q} n^{c}_{x+1,- q} \\",
    ]
    assert mixed._repr_latex_() == f"$${mixed.latex()}$$"


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if has_momenta(model())])
def test_the_equation_does_not_grow_with_the_ring(name):
    narrow, wide = (str(MODELS[name]().fourier(mc.Cylinder(Ly))).splitlines()[:-1] for Ly in (7, 400))
    assert narrow == wide


def test_a_conjugate_is_abbreviated_only_if_it_is_one():
    t = sp.Symbol("t")
    hop = c(x, y).dag * c(x + 1, y)
    assert "[t c†(x,k) c(x+1,k) + H.c.]" in str(
        mc.Hamiltonian(t * hop + (t * hop).dag).fourier(mc.Cylinder(3))
    )
    assert "H.c." not in str(mc.Hamiltonian(t * (hop + hop.dag)).fourier(mc.Cylinder(3)))


def test_parameters_named_like_the_indices_stay_apart_from_them():
    k, L = sp.symbols("k L", real=True)
    mixed = mc.Hamiltonian(k * c.n(x, y) + L * c.n(x, y) * c.n(x + 1, y)).fourier(mc.Cylinder(3))
    assert str(mixed).splitlines()[:2] == [
        "H = k Σ_{x,k'} c†(x,k') c(x,k')",
        "    + L/L' Σ_{x,q} n_c(x,q) n_c(x+1,-q)",
    ]


def test_the_expansion_drops_what_cancels_among_roots_of_unity():
    terms = mc.Hamiltonian(sp.cos(2 * sp.pi * y / 7) * c.n(x, y)).fourier(mc.Cylinder(7)).expand().products
    assert [term.coefficient for term in terms] == [sp.S.Half] * 14


def test_phases_pair_up_and_cancel_next_to_a_denominator():
    m, k = sp.symbols("m k", real=True)
    assert tidy((sp.exp(sp.I * k) + sp.exp(-sp.I * k)) / (1 + m**2)) == 2 * sp.cos(k) / (1 + m**2)
    assert tidy(sum(sp.exp(2 * sp.pi * sp.I * n / 7) for n in range(7)) / (1 + m**2)) == 0


def test_constants_count_once_if_fixed_and_for_every_site_otherwise():
    cylinder = mc.Cylinder(3, rings=2, finite=True)
    assert str(mc.Hamiltonian(c.n(0, 1) + 2).fourier(cylinder)).splitlines()[1] == "    + 2"
    assert str(mc.Hamiltonian(c.n(x, y) + 2).fourier(cylinder)).splitlines()[1] == "    + 2*L Σ_{x=0}^{1} 1"


def test_tidy_keeps_weak_couplings():
    weak = sp.sqrt(2) / 10**30
    assert tidy(1 + weak) == 1 + weak
    assert tidy(weak * x) == weak * x


@pytest.mark.parametrize("name", [r"\input{a}", "a%b", "$x$", "a_b_c", "a^b", "}{", "#&~", "two\nlines"])
def test_names_are_not_latex_markup(name):
    f, g = mc.Fermion(name), sp.Symbol(name, real=True)
    H = mc.Hamiltonian(g * f.n(x, y) * f.n(x + 1, y))
    written = latex(g)
    assert H.fourier(mc.Cylinder(3)).latex().count(written) == 6
    assert written in H.machine(mc.Cylinder(1)).matrix(0)._repr_latex_()
    # Outside \text{…} there are only escaped characters, and inside it no special ones.
    assert re.fullmatch(
        r"\{(\\text\{[^\\{}$%#&_^~\n]+\}|\\[#$%&_{}]|\\backslash\{\}|\{\\wedge\}|\{\\sim\})+\}", written
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: hofstadter().fourier(6), "Expected a cylinder"),
        (lambda: hofstadter().fourier(mc.Cylinder(4), {"v": 1}), "Did you mean 'V'"),
        (lambda: hofstadter().fourier(mc.Cylinder(100)).expand(), "Use a smaller Ly"),
        (lambda: MODELS["p_ip"]().fourier(mc.Cylinder(4, twist=1)), "conserved particle number"),
        (lambda: mc.Hamiltonian((-1) ** y * c.n(x, y)).fourier(mc.Cylinder(3)), "not periodic"),
    ],
)
def test_mistakes_are_explained(action, message):
    with pytest.raises(mc.ModelError, match=message):
        action()
