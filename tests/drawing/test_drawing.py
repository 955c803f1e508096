"""Pictures: their labels are the operator, nothing overlaps, and Graphviz and XML parsers read the files."""

import io
import math
import re
import runpy
import subprocess
import sys
from collections import Counter
from itertools import combinations
from xml.etree import ElementTree

import fock
import matplotlib as mpl
import numpy as np
import pytest
import sympy as sp
from compiler_cases import RING, V, c
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from pictures import (
    AWKWARD_NAMES,
    SPINS,
    as_shown,
    hofstadter_terms,
    program,
    read_edge,
    read_weight,
    svg_texts,
)
from places import ROOT

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.drawing import colours
from mpocompiler.drawing.render.paint import to_figure
from mpocompiler.drawing.weights import WeightWriter
from mpocompiler.models import haldane, hofstadter


@pytest.fixture(scope="module")
def gallery():
    return runpy.run_path(str(ROOT / "diagrams" / "gallery.py"))["gallery"]()


def read_picture(diagram, L, *, only_bold=False, **values):
    """The sum over all paths from the top left to the bottom right, from the labels alone."""
    operators = {0: np.ones((1, 1))}
    for edge in sorted(diagram.edges):
        if edge.left in operators and (edge.bold or not only_bold):
            step = np.kron(operators[edge.left], read_edge(edge.label, L, **values))
            operators[edge.right] = operators.get(edge.right, 0) + step
    return operators[len(diagram.nodes) - 1]


@pytest.mark.parametrize("basis", ["mixed", "real"])
@pytest.mark.parametrize("stage", ["raw", "trimmed", "rotated", "minimal"])
def test_the_labels_spell_the_fock_matrix(stage, basis):
    values = {"t": 0.75, "V": 1.5, "phi": 2 * math.pi / 3}
    machine = dict(hofstadter().stages(mc.Cylinder(3, rings=2, finite=True), values, basis=basis))[stage]
    expected = fock.fock_matrix(hofstadter_terms(**values), 3, 2, basis=basis).toarray()
    assert abs(read_picture(machine.draw(max_edges=1000), 3) - expected).max() < 1e-12


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("L", [4, 5])
def test_labels_with_free_parameters_spell_the_fock_matrix(L, rotate):
    machine = hofstadter().machine(mc.Cylinder(L)).trim()
    diagram = (machine.to_real() if rotate else machine).draw(sites=range(L, 2 * L), max_edges=1000)
    # The window is the ring x + 1, and holds the terms that lie within it.
    expected = fock.fock_matrix(hofstadter_terms(0.7, 1.3, 0.4, first_ring=3), L, 1)
    actual = read_picture(diagram, L, t=0.7, V=1.3, φ=0.4, x=2)
    assert abs(actual - expected.toarray()).max() < 1e-12
    assert diagram.headings[0] == f"site {L}\nx+1, k=0"


@pytest.mark.parametrize(
    ("weight", "power", "text"),
    [
        (V / 8 * sp.cos(sp.pi / 4), 1, "V/L·cos α"),
        (-V / 16 * sp.exp(-sp.I * sp.pi / 4), 1, "−V/(2L)·exp(−iα)"),
        (sp.Rational(1, 80), 1, "0.1/L"),
        (sp.exp(2 * sp.pi * sp.I / 3), 0, "−exp(−i·π/3)"),
        (2 - sp.I * V, 0, "(2 − V·i)"),
        (sp.Float(1.23456789e-30), 0, "1.235e−30"),
        (sp.sqrt(7) * sp.I, 0, "2.646·i"),
        (sp.Symbol("Delta") ** 2 * sp.Symbol("a*b-c"), 0, "Δ^2·a*b-c"),
        (sp.Symbol("Delta_s") * sp.Symbol("mu2") * sp.Symbol("t_perp"), 0, "Δ_s·μ2·t_perp"),
    ],
)
def test_weights_are_readable(weight, power, text):
    assert WeightWriter(8, True, []).write(weight, power=power) == text


@pytest.mark.parametrize("seed", range(3))
def test_rounded_weights_keep_four_digits(seed):
    for real, imaginary in np.random.default_rng(seed).normal(size=(10, 2)):
        for number in (complex(real, imaginary), real, 1j * imaginary):
            text = WeightWriter(8, True, []).write(sp.sympify(number))
            assert read_weight(text, 8) == pytest.approx(number, rel=1.1e-3)


@pytest.mark.parametrize("rotate", [False, True])
def test_the_highlighted_paths_spell_the_string_and_the_stated_total(rotate):
    L = 7
    machine = RING.machine(mc.Cylinder(L)).trim()
    diagram = (machine.to_real() if rotate else machine).draw(highlight="c†0 c2 c4 c†6", max_edges=1000)
    total = 2 / L * (math.cos(4 * math.pi / L) - math.cos(8 * math.pi / L))
    string = np.ones((1, 1))
    for name in ["σ⁻", "σᶻ", "σ⁺", "𝟙", "σ⁺", "σᶻ", "σ⁻"]:
        string = np.kron(string, SPINS[name])
    assert abs(read_picture(diagram, L, only_bold=True, V=1) - total * string).max() < 1e-12
    for side in diagram.notes[0].text.split("add up to ")[1].removesuffix(".").split(" = "):
        assert read_weight(side, L, V=1) == pytest.approx(total, rel=5e-4)  # Decimals have four digits.
    assert not all(edge.bold for edge in diagram.edges)


def test_the_gallery_states_the_papers_coefficient(gallery):
    spins, fermions = (note.text for note in gallery["path_exponentials"].notes[:2])
    assert spins.endswith("σ⁻₀ σᶻ₁ σ⁺₂ 𝟙₃ σ⁺₄ σᶻ₅ σ⁻₆ add up to 2V/L·cos 2α − 2V/L·cos 4α = 2V/L.")
    assert "minus c†₀ c₂ c₄ c†₆" in fermions
    assert "coefficient −2V/L" in fermions


@pytest.mark.parametrize("basis", ["mixed", "real"])
@pytest.mark.parametrize("index", range(6))
def test_one_term_is_that_term(index, basis):
    H = hofstadter()
    values = {"t": 0.75, "V": 1.5, "phi": 2 * math.pi / 3}
    machine = H.machine(mc.Cylinder(3, rings=2, finite=True), basis=basis).bind(values).trim()
    term = H.bound_terms(values)[index]
    alone = (lambda ring, _: term.coefficient.subs(x, ring), [tuple(each) for each in term.operators])
    expected = fock.fock_matrix([alone], 3, 2, basis=basis).toarray()
    assert abs(read_picture(machine.draw(term=index), 3) - expected).max() < 1e-12


def test_a_term_may_be_any_translate_and_survives_minimizing():
    machine = hofstadter().machine(mc.Cylinder(3)).bind().trim().to_real()
    diagram = machine.draw(term=c.n(x, y) * c.n(x + 1, y))
    assert machine.draw(term=V * c.n(x - 3, y + 1) * c.n(x - 2, y + 1)) == diagram
    minimal = machine.minimize().draw(term=c.n(x, y) * c.n(x + 1, y))
    assert minimal.edges == diagram.edges
    assert "just before" in " ".join(note.text for note in minimal.notes)


def test_columns_are_bonds_with_R_on_top_and_dead_states_grey():
    machine = RING.machine(mc.Cylinder(4, rings=1, finite=True))
    nodes = machine.draw().nodes
    for bond, (size, trimmed) in enumerate(zip(machine.bond_dims, machine.trim().bond_dims, strict=True)):
        column = sorted(node for node in nodes if node.column == bond)
        assert (len(column), column[0].label, column[-1].label) == (size, ("R",), ("F",))
        assert sum(node.ink != colours.DEAD for node in column) == trimmed
    assert machine.bond_dims != machine.trim().bond_dims


def test_states_show_their_charges_in_label_and_colour():
    machine = RING.machine(mc.Cylinder(4)).bind({"V": 1}).minimize()
    nodes = [node for node in machine.draw(sites=[1]).nodes if node.column == 1 and node.label[1:]]
    charges = [machine.graph.nodes[2, int(node.label[0])]["charge"] for node in nodes]
    for node, (N, K) in zip(nodes, charges, strict=True):
        assert [int(each) for each in node.label[1].replace("−", "-").split("K=")] == [N, K]
    for (first, ours), (second, theirs) in combinations(zip(nodes, charges, strict=True), 2):
        assert (first.fill == second.fill) == (ours[0] == theirs[0])
        assert (first.outline == second.outline) == (ours[1] == theirs[1])


@pytest.mark.parametrize("rotate", [False, True])
def test_the_coarse_view_unfolds_to_the_fock_matrix(rotate):
    L = 5
    machine = RING.machine(mc.Cylinder(L)).trim()
    diagram = (machine.to_real() if rotate else machine).draw(coarse=True)
    ready, final = ([node.label for node in diagram.nodes].index((name,)) for name in "RF")
    operators = {(ready, 0): np.ones((1, 1))}
    for k in range(L):
        following = {}
        for edge in diagram.edges:
            local = read_edge(edge.label, L, V=1, k=2 * math.pi * k / L)
            added = k * (edge.label.endswith("σ⁻") - edge.label.endswith("σ⁺"))
            for momentum in range(L):
                if (edge.left, momentum) in operators:
                    key = edge.right, (momentum + added) % L
                    following[key] = following.get(key, 0) + np.kron(operators[edge.left, momentum], local)
        operators = following
    actual = operators[final, 0] if rotate else 2 * operators[final, 0].real
    expected = fock.fock_matrix([(1, fock.density("c") + fock.density("c", 0, 1))], L, 1)
    assert abs(actual - expected.toarray()).max() < 1e-12


def test_a_coarse_weight_without_one_formula_is_named_as_such():
    diagram = hofstadter().machine(mc.Cylinder(4)).bind().to_real().draw(coarse=True, term=1)
    assert "w · n" in [edge.label for edge in diagram.edges]
    assert any(note.text.startswith("w is") for note in diagram.notes)


def assert_tidy(diagram):
    """With matplotlib's own measurements: no text is clipped, touches another, or is crossed by an edge."""
    figure = to_figure(diagram)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.texts]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    for line in (patch for patch in figure.artists if not patch.get_fill()):
        pieces = line.get_transform().transform_path(line.get_path()).iter_bezier()
        points = np.concatenate([piece(np.linspace(0, 1, 25)) for piece, _ in pieces])
        assert not any(box.count_contains(points) for box in boxes)


@pytest.mark.slow
def test_nothing_overlaps_in_the_gallery(gallery):
    for diagram in gallery.values():
        assert_tidy(diagram)


@pytest.mark.slow
def test_nothing_overlaps_with_several_orbitals_and_long_weights():
    assert_tidy(haldane().machine(mc.Cylinder(2)).trim().draw(sites=[1]))
    diagram = mc.Hamiltonian(sum(sp.symbols("g:30", real=True)) * c.n(x, y)).machine(mc.Cylinder(2)).draw()
    assert "w₁ · n" in [edge.label for edge in diagram.edges]
    assert_tidy(diagram)


def test_the_committed_gallery_is_up_to_date(gallery):
    assert {path.stem for path in (ROOT / "diagrams").glob("*.svg")} == set(gallery)
    for name, diagram in gallery.items():
        committed = svg_texts((ROOT / "diagrams" / f"{name}.svg").read_bytes())
        assert committed == [text.get_text() for text in to_figure(diagram).texts], "Run diagrams/gallery.py."


def test_each_format_is_written_whatever_the_users_matplotlib_settings(tmp_path):
    machine = RING.machine(mc.Cylinder(1))
    with mpl.rc_context({"text.usetex": True, "savefig.transparent": True}):
        for suffix in ("svg", "PNG", "pdf", "dot"):
            diagram = machine.draw(tmp_path / f"m.{suffix}")
            assert (tmp_path / f"m.{suffix}").read_bytes() == diagram.render(suffix.lower())
    assert imread(io.BytesIO((tmp_path / "m.PNG").read_bytes()))[0, 0].tolist() == [1, 1, 1, 1]
    assert (tmp_path / "m.pdf").read_bytes().startswith(b"%PDF")
    assert {"R", "F"} < set(svg_texts((tmp_path / "m.svg").read_bytes()))


def test_graphviz_lays_out_the_dot_file_in_the_same_order(gallery):
    pygraphviz = pytest.importorskip("pygraphviz")
    diagram = gallery["real_space_hopping"]
    graph = pygraphviz.AGraph(string=diagram.render("dot").decode())
    graph.layout("dot")
    places = [graph.get_node(f"s{index}").attr["pos"].split(",") for index in range(len(diagram.nodes))]
    order = sorted(range(len(places)), key=lambda index: (float(places[index][0]), -float(places[index][1])))
    assert order == list(range(len(places)))


@pytest.mark.slow
def test_graphviz_renders_the_whole_gallery_with_every_label(gallery):
    for diagram in gallery.values():
        done = subprocess.run([program("dot"), "-Tsvg"], input=diagram.render("dot"), capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        labels = [line for node in diagram.nodes for line in node.label] + [
            edge.label for edge in diagram.edges
        ]
        drawn = Counter(text.replace("\xa0", " ") for text in svg_texts(done.stdout))
        assert Counter([diagram.title, *labels]) <= drawn


@pytest.mark.slow
def test_a_graph_can_be_restyled_without_changing_the_diagram(gallery):
    program("dot")
    diagram = gallery["ab_plus_ba"]
    graph = diagram.to_graphviz()
    graph.node_attr["shape"] = "ellipse"
    graph.node("s0", fillcolor="gold")
    ellipses = ElementTree.fromstring(graph.pipe(format="svg")).findall(".//{*}ellipse")
    assert [each.get("fill") for each in ellipses].count("gold") == 1
    assert len(ellipses) == len(diagram.nodes)
    assert "gold" not in diagram.to_graphviz().source


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_stay_plain_text(name):
    f, g = mc.Fermion(name), sp.Symbol(name, real=True)
    diagram = mc.Hamiltonian(g * f.n(x, y) * c.n(x, y)).machine(mc.Cylinder(1)).draw(title=name)
    shown = as_shown(name)
    assert {shown, f"{shown} · n", f"x=0, {shown}"} <= set(svg_texts(diagram.render("svg")))
    assert diagram.render("png").startswith(b"\x89PNG")
    pygraphviz = pytest.importorskip("pygraphviz")
    graph = pygraphviz.AGraph(string=diagram.render("dot").decode())
    assert graph.number_of_nodes() == len(diagram.nodes)
    assert {shown, f"{shown} · n"} <= set(svg_texts(graph.draw(format="svg", prog="dot")))


@pytest.mark.slow
def test_the_python_blocks_of_the_documentation_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "diagrams.md").read_text(encoding="utf-8")
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, namespace)
    assert str(namespace["mixed"]) in page
    assert (tmp_path / "window.svg").exists()


def test_a_large_machine_gets_a_message_and_every_option_in_it_works():
    machine = hofstadter().machine(mc.Cylinder(16))
    with pytest.raises(
        mc.ModelError, match=r"too large.*m\.html.*sites=.*term=.*coarse=.*highlight=.*max_edges"
    ):
        machine.draw()
    assert "too large to read" in " ".join(svg_texts(machine._repr_svg_()))
    with pytest.raises(mc.ModelError, match="too large"):
        machine.draw(sites=range(10**30))
    assert machine.trim().draw(sites=range(0, 1)).edges
    assert machine.draw(term=1).edges
    assert machine.draw(coarse=True).edges
    assert any(edge.bold for edge in machine.draw(highlight="c†0 c2 c4 c†6").edges)


@pytest.mark.parametrize("expr", [0 * c.n(x, y), 2 + 0 * c.n(x, y), c.n(x, y)])
def test_the_smallest_machines_display_themselves(expr):
    machine = mc.Hamiltonian(expr, orbitals=[c]).machine(mc.Cylinder(1, rings=1, finite=True))
    assert {"R", "F"} < set(svg_texts(machine._repr_svg_()))
    assert {"R", "F"} < set(svg_texts(machine.draw(coarse=True)._repr_svg_()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "m.jpg"}, "End it in .svg"),
        ({"path": "missing/m.svg"}, "no folder"),
        ({"sites": 3}, "not a window"),
        ({"sites": []}, "not a window"),
        ({"sites": (0, 2)}, "has gaps"),
        ({"sites": range(0, 3, 2)}, "has gaps"),
        ({"sites": range(2, 5)}, "no site 3"),
        ({"term": 7}, r"0: n_c\(x,y\)"),
        ({"term": c.n(x, y) * c.n(x + 1, y)}, "not in this machine"),
        ({"term": []}, "There is no term"),
        ({"coarse": True, "sites": [0]}, "no sites"),
        ({"isolate": True}, "Name a string"),
        ({"isolate": True, "highlight": []}, "Name a string"),
        ({"max_edges": -1}, "positive"),
        ({"matrix": 2}, r"print machine.matrix\(2\)"),
    ],
)
def test_mistakes_are_explained(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mc.ModelError, match=message):
        RING.machine(mc.Cylinder(3, rings=1, finite=True)).draw(**options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_matplotlib_is_imported_only_to_render():
    code = (
        "import sys, mpocompiler as mc, mpocompiler.models as models\n"
        "models.hofstadter().machine(mc.Cylinder(1)).draw().render('dot')\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_many_terms_get_different_letters_and_no_digits():
    hop = sum(c(x, y).dag * c(x + reach, y) for reach in range(1, 14))
    diagram = mc.Hamiltonian(hop + hop.dag).machine(mc.Cylinder(1)).draw(coarse=True)
    letters = [note.text.partition(":  ")[0] for note in diagram.notes if ":  " in note.text]
    assert len(set(letters)) == 26
    assert all(letter.isalpha() for letter in letters)
