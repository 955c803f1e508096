"""The raw machine, its graph, and the passes trim, to_real and bind."""

from collections import defaultdict
from itertools import permutations

import fock
import networkx as nx
import numpy as np
import pytest
import sympy as sp
from compiler_cases import (
    BASES,
    HOFSTADTER,
    MATRICES,
    PARAMS,
    V,
    assert_equal_matrices,
    assert_well_formed,
    c,
    finite,
    hofstadter_terms,
    phi,
    plus_conjugate,
    t,
    window,
)
from random_models import random_model
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import x, y


def graph_matrix(machine, values):
    """The sum over all paths of a finite machine, from its exact weights."""
    operators = defaultdict(int, {(0, 0): np.eye(1)})
    for left, right, edge in sorted(machine.graph.edges(data=True), key=lambda edge: edge[0]):
        if left in operators:
            weight = complex(edge["weight"].subs(values))
            operators[right] += weight * np.kron(operators[left], MATRICES[edge["operator"]])
    return operators[max(machine.graph)]


@pytest.mark.parametrize("basis", BASES)
def test_exact_weights_give_the_fock_matrix_after_every_pass(basis):
    expected = fock.fock_matrix(hofstadter_terms(), 3, 2, basis=basis, twist=0.5).toarray()
    raw = HOFSTADTER.machine(finite(3, 2, twist=0.5), basis=basis)
    for machine in (raw, raw.trim(), raw.to_real(), raw.trim().to_real(), raw.bind(PARAMS).minimize()):
        assert abs(graph_matrix(machine, {t: 1, V: 0.1, phi: 2 * sp.pi / 3}) - expected).max() < 1e-12


@pytest.mark.parametrize("seed", tiered(range(100, 112), quick=(100, 101, 103)))
def test_every_stage_of_a_random_model(seed):
    model = random_model(seed, finite=True, max_sites=6)
    for basis in BASES:
        expected = model.matrix(model.cylinder.rings, basis)
        stages = dict(model.H.stages(model.cylinder, basis=basis))
        assert list(stages) == ["raw", "trimmed", "rotated", "minimal"]
        for machine in stages.values():
            assert_equal_matrices(machine.to_mpo(), expected)
            assert_well_formed(machine.to_mpo())
        assert abs(graph_matrix(stages["rotated"], {}) - expected.toarray()).max() < 1e-12


@pytest.mark.parametrize(
    "order",
    [
        order if order[0] == "to_real" else slow(order)
        for order in permutations(["trim", "to_real", "bind", "minimize"])
        if order.index("bind") < order.index("minimize")
    ],
)
def test_passes_in_any_order(order):
    expected = fock.fock_matrix(hofstadter_terms(), 4, 2)
    machine = HOFSTADTER.machine(finite(4, 2))
    for name in order:
        machine = machine.bind(PARAMS) if name == "bind" else getattr(machine, name)()
        if not machine.parameters:
            assert_equal_matrices(machine.to_mpo(), expected)
    assert machine.to_mpo().dtype == np.float64
    assert machine.bond_dims == HOFSTADTER.compile(finite(4, 2), PARAMS).bond_dims


def test_trim_removes_exactly_the_dead_states():
    raw = HOFSTADTER.machine(finite(5, 2))
    graph = raw.graph
    on_path = nx.descendants(graph, (0, 0)) & nx.ancestors(graph, max(graph))
    ends = {node for node, kind in graph.nodes(data="kind") if kind != "inner"}
    assert {node for node, alive in graph.nodes(data="alive") if alive} == on_path | ends
    assert len(raw.trim().graph) == len(on_path | ends) < len(graph)


def test_rotation_keeps_the_bond_dimension_and_the_parameters():
    trimmed = HOFSTADTER.machine(mc.Cylinder(5, rings=3)).trim()
    rotated = trimmed.to_real()
    assert rotated.bond_dims == trimmed.bond_dims
    weights = {weight for *_, weight in rotated.graph.edges(data="weight")}
    assert all(weight.is_real and not weight.has(sp.Float) for weight in weights)
    assert -2 * t * sp.cos(phi + 2 * sp.pi / 5) in weights
    assert {part for _, part in rotated.graph.nodes(data="part")} == {None, "cos", "sin"}


def test_realness_may_depend_on_the_values():
    amplitude = sp.Symbol("amplitude")
    machine = mc.Hamiltonian(plus_conjugate(amplitude * c(x, y).dag * c(x + 1, y))).machine(mc.Cylinder(3))
    assert machine.to_real().bind({amplitude: 2}).to_mpo().dtype == np.float64
    assert machine.to_real().bind({amplitude: 2j}).to_mpo().dtype == np.complex128
    assert HOFSTADTER.compile(mc.Cylinder(4), PARAMS | {"phi": np.pi}, basis="real").dtype == np.float64


def test_a_constant_does_not_spoil_realness():
    H = mc.Hamiltonian(HOFSTADTER.expr + sp.Mod(y, 3))
    assert H.compile(mc.Cylinder(3), PARAMS).dtype == np.float64


def test_a_weak_imaginary_part_is_kept():
    H = mc.Hamiltonian(plus_conjugate((1 + 1e-12j) * c(x, y).dag * c(x + 1, y)))
    assert abs(H.compile(finite(1, 2)).to_matrix().imag).max() == pytest.approx(1e-12)


def test_a_free_flux_leaves_one_ring_until_it_is_bound():
    machine = HOFSTADTER.machine(mc.Cylinder(4)).trim().to_real()
    assert -2 * t * sp.cos(phi * x) in {weight for *_, weight in machine.graph.edges(data="weight")}
    assert machine.bind(PARAMS).minimize().bond_dims == [14, 15, 19, 15] * 3
    assert machine.bind(PARAMS).bind({"phi": 0}).chain.rings == 1


def test_nodes_carry_their_bond_and_charge():
    machine = HOFSTADTER.machine(mc.Cylinder(4)).bind(PARAMS)
    charges = machine.to_mpo().bond_charges
    for (bond, index), node in machine.graph.nodes(data=True):
        assert (node["bond"], node["charge"]) == (bond, tuple(charges[bond][index]))
        assert node["charge"] == (sum(node["term"][j].created for j in node["placed"]), node["momentum"])
    assert {right[0] for left, right in machine.graph.edges() if left[0] == 11} == {0}


@pytest.mark.parametrize("action", ["minimize", "to_mpo"])
def test_numeric_steps_need_values(action):
    with pytest.raises(mc.ModelError, match=r"needs values for V, phi, t. Call .bind"):
        getattr(HOFSTADTER.machine(mc.Cylinder(2)), action)()


def test_a_machine_can_be_bound_from_the_start():
    direct, later = (
        HOFSTADTER.machine(mc.Cylinder(3), PARAMS),
        HOFSTADTER.machine(mc.Cylinder(3)).bind(PARAMS),
    )
    assert (direct.parameters, direct.passes, direct.params["phi"]) == ((), (), PARAMS["phi"])
    assert_equal_matrices(window(direct.to_mpo(), 3), window(later.to_mpo(), 3).to_matrix(), tolerance=0)
