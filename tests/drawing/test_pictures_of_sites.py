"""Pictures, matrices and coefficients of spins, bosons and excluded fermions, read as a person would."""

from functools import reduce

import numpy as np
import pytest
import sympy as sp
from mixed_tails import in_momenta
from mixtures import Mixture, ladder, with_adjoints
from pictures import read_weight
from tiers import tiered

import mpocompiler as mc
from mpocompiler import models, x, y

S, b, c = mc.LocalSpin("S", "3/2"), mc.Boson("b", 2), mc.Fermion("c")
up, down = mc.Fermion("up"), mc.Fermion("down")
#: The states of the shared site are (empty, down, up).
UP, DOWN = np.outer([0, 0, 1], [1, 0, 0]), np.outer([0, 1, 0], [1, 0, 0])
MEANINGS = {
    "S": {"𝟙": np.eye(4), "S⁺": ladder(S)["+"], "S⁻": ladder(S)["-"], "Sᶻ": ladder(S)["z"]},
    "b": {"𝟙": np.eye(3), "b†": ladder(b)["+"], "b": ladder(b)["-"], "n": ladder(b)["z"]},
    "up|down": {"𝟙": np.eye(3), "σᶻ": np.diag([1, -1, -1])}
    | {
        f"{letter}[{name}]": matrix
        for name, creator in (("up", UP), ("down", DOWN))
        for letter, matrix in (("c†", creator), ("c", creator.T), ("n", creator @ creator.T))
    },
}
TERMS = {
    "hop": (0.5, [(up, "+", 0, 0), (down, "-", 1, 0), (S, "-", 0, 0)]),
    "pair": (0.25, [(up, "+", 0, 0), (down, "+", 1, 0), (b, "-", 0, 0)]),
    "flip": (2, [(S, "+", 0, 0), (S, "z", 0, 0), (down, "+", 1, 0), (up, "-", 1, 0)]),
    "assisted": (3, [(b, "+", 0, 0), (b, "+", 0, 0), (b, "-", 0, 0), (b, "-", 1, 0)]),
}
MIXTURE = Mixture([up, down, S, b], with_adjoints(TERMS.values()), ((up, down),))
TWO_SITES = mc.Cylinder(1, rings=2, finite=True)


def read_picture(diagram, chain, only_bold=False):
    """The sum over all paths from the top left to the bottom right, from the labels alone."""
    operators = {0: np.ones((1, 1))}
    for edge in sorted(diagram.edges):
        if edge.left in operators and (edge.bold or not only_bold):
            weight, _, word = edge.label.rpartition(" · ")
            meanings = MEANINGS[chain.sites[diagram.nodes[edge.left].column].orbital]
            matrix = reduce(np.matmul, (meanings[name] for name in word.lstrip("−").split()))
            matrix = matrix * read_weight(weight or "1", chain.Ly) * (-1 if word[0] == "−" else 1)
            operators[edge.right] = operators.get(edge.right, 0) + np.kron(operators[edge.left], matrix)
    return operators[len(diagram.nodes) - 1]


@pytest.fixture(scope="module")
def machine():
    return MIXTURE.hamiltonian().machine(TWO_SITES).trim()


@pytest.mark.parametrize("stage", tiered(["raw", "trimmed", "rotated", "minimal"], quick=["minimal"]))
def test_the_labels_spell_the_kronecker_matrix(stage):
    machine = dict(MIXTURE.hamiltonian().stages(TWO_SITES))[stage]
    assert abs(read_picture(machine.draw(), machine.chain) - MIXTURE.matrix(1, 2)).max() < 1e-12


def test_so_they_do_for_bosons_in_the_mixed_basis():
    terms = [(0.5, [(b, "+", 0, 0), (b, "+", 0, 1), (b, "-", 0, 1), (b, "-", 0, 0)])]
    mixture = Mixture([b], with_adjoints([*terms, (2, [(b, "+", 0, 0), (b, "-", 0, 1)])]))
    machine = mixture.hamiltonian().machine(mc.Cylinder(3, rings=1, finite=True), basis="mixed").trim()
    assert abs(read_picture(machine.draw(), machine.chain) - in_momenta(mixture, 3, 1)).max() < 1e-12


@pytest.mark.parametrize(
    "name, string",
    [
        ("hop", "cdag[up]0 c[down]3 S-1"),
        ("pair", "c†[up]0 c†[down]3 b2"),
        ("flip", "S+1 Sz1 c†[down]3 c[up]3"),
        ("assisted", "b†2 n2 b5"),
    ],
)
def test_a_term_and_the_paths_of_its_string_are_that_product(machine, name, string):
    alone = MIXTURE._replace(terms=[TERMS[name]])
    product = alone._replace(terms=[(1, TERMS[name][1])]).expression(at=(0, 0))
    assert machine.coefficient(string) == machine.coefficient(product) == sp.Rational(TERMS[name][0])
    for diagram, only_bold in (
        (machine.draw(term=alone.expression()), False),
        (machine.draw(highlight=string), True),
    ):
        assert abs(read_picture(diagram, machine.chain, only_bold) - alone.matrix(1, 2)).max() < 1e-12


def test_only_fermions_gain_a_sign_when_they_are_exchanged(machine):
    assert machine.coefficient("S-1 c†[up]0 c[down]3") == -machine.coefficient("c[down]3 S-1 c†[up]0") > 0
    assert machine.coefficient("Sz1 Sz4") == 0
    first, second = (note.text for note in machine.draw(highlight="c[down]3 S-1 c†[up]0").notes[:2])
    assert first == "The paths of c†[up]₀ S⁻₁ 𝟙₂ c[down]₃ add up to 1/2."
    assert second.startswith(
        "That string is minus c[down]₃ S⁻₁ c†[up]₀, so this product has the coefficient −1/2"
    )


@pytest.mark.parametrize(
    "string, message",
    [
        ("S+0 S-1", r"site 0 has no operator S\+. Choose from n\[up\], "),
        ("Sz1 S+1", "several operators on site 1. Write them in normal order"),
        ("n2 n2", "several operators on site 2"),
        ("b†2 b†2 b†2", "vanishes on site 2, by n_max"),
        ("n[up]0 n[down]0", "vanishes on site 0"),
        ("c†[up]0 b2", "odd number of fermion operators"),
        (mc.Boson("S")(0, 0), "not that of H"),
    ],
)
def test_a_bad_string_is_explained(machine, string, message):
    with pytest.raises(mc.ModelError, match=message):
        machine.coefficient(string)


def test_the_matrix_and_the_graph_hold_products(machine):
    plus, z = mc.SITE_OPERATORS["S+"], mc.SITE_OPERATORS["Sz"]
    assert plus * z in list(machine.matrix(1)) and z * plus not in list(machine.matrix(1))
    assert "S+ Sz" in {operator for *_, operator in machine.graph.edges(data="operator")}
    assert r"{c^\dagger_{{\text{up}}}}" in sp.latex(machine.matrix(0))
    assert list(mc.SITE_OPERATORS) == ["1", "Z", "n", "c†", "c"]
    with pytest.raises(KeyError):
        mc.SITE_OPERATORS["Sx"]


@pytest.mark.parametrize(
    "H, bottom, line",
    [
        (models.kondo(), ("+1,−1/2",), "Bottom: the charge N, Sz created so far."),
        (models.heisenberg_chain(1), ("−1",), "Bottom: the charge Sz created so far."),
        (mc.Hamiltonian(S.x(x, y) * S.x(x + 1, y)), ("+1",), "Bottom: the charge Sz mod 2 created so far."),
        (mc.Hamiltonian(S.x(x, y) * S.z(x + 1, y)), (), "S⁺ raises and S⁻ lowers a spin 3/2"),
    ],
)
def test_charges_are_in_units_of_spin_if_there_are_any(H, bottom, line):
    diagram = H.machine(mc.Cylinder(1)).trim().draw(coarse=True)
    assert bottom in {node.label[1:] for node in diagram.nodes if node.label[0] not in "RF"}
    notes = [note.text for note in diagram.notes]
    assert line in notes and any(each.startswith("Bottom") for each in notes) == bool(bottom)
