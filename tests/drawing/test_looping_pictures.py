"""Pictures of machines that loop."""

import pytest
import sympy as sp
from long_ranges import c, d

import mpocompiler as mc
from mpocompiler import x, y

V, xi = sp.symbols("V xi", real=True)
hop, along = c(x, y).dag * c(x + 1, y), c.n(x, y) * c.n(x + d, y)
tail = mc.Sum(V * sp.exp(-d / xi) * along, (d, 1, sp.oo))
H = mc.Hamiltonian(hop + hop.dag + tail, defaults={"V": 1, "xi": 2})


@pytest.mark.parametrize("Ly, label", [(1, "exp(−1/ξ) · 𝟙"), (3, "𝟙 or exp(−1/ξ) · 𝟙")])
def test_an_exponential_is_one_state_that_loops(Ly, label):
    diagram = H.machine(mc.Cylinder(Ly)).trim().draw(coarse=True)
    [loop] = [edge for edge in diagram.edges if edge.left == edge.right and "ξ" in edge.label]
    assert loop.label == label and diagram.nodes[loop.left].label[0].endswith("₁₂")


def test_a_sum_is_a_term_of_its_own():
    machine = H.machine(mc.Cylinder(2))
    by_index, by_expression, hopping = (machine.draw(term=each).edges for each in (2, tail, hop))
    assert by_index == by_expression and any("V" in edge.label for edge in by_index)
    assert not any("V" in edge.label for edge in hopping)


def test_a_page_takes_loops(tmp_path):
    assert H.machine(mc.Cylinder(2)).draw(tmp_path / "m.html", term=2).title.startswith("Machine")


def test_a_fit_is_drawn_like_any_machine(tmp_path):
    s, p = mc.Fermion("s"), mc.Fermion("p")
    step = s(x, y).dag * p(x + 1, y)
    tails = [mc.Sum(V * f.n(x, y) * g.n(x + d, y) / d**3, (d, 1, sp.oo)) for f in (s, p) for g in (s, p)]
    H = mc.Hamiltonian(step + step.dag + sum(tails), defaults={"V": 1})
    raw = H.machine(mc.Cylinder(2), tol=0.1)
    minimal = raw.trim().to_real().minimize()
    assert minimal.bond_dims == H.compile(mc.Cylinder(2), tol=0.1).bond_dims
    assert (
        minimal.draw(tmp_path / "m.html", term=5).html
        == minimal.draw(tmp_path / "m.html", term=tails[3]).html
    )
    assert any("for any d" in note.text for note in minimal.draw(coarse=True).notes)
    # With the hops, any one sum makes up the whole machine.
    assert raw.draw(term=[0, 1, 5]).edges == raw.draw().edges != raw.draw(term=5).edges
