"""What a page holds, without a browser: every stage is the operator, and mistakes are explained."""

import base64
import gzip
import json
import math
import re
from html.parser import HTMLParser

import fock
import numpy as np
import pytest
import sympy as sp
from compiler_cases import RING, V, c
from pictures import AWKWARD_NAMES, SPINS, as_shown, hofstadter_terms, read_edge, read_weight, svg_texts
from random_models import random_model

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.drawing.explorer import page
from mpocompiler.drawing.weights import WeightWriter
from mpocompiler.models import hofstadter, kondo

TWO_RINGS = mc.Cylinder(3, rings=2, finite=True)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Markup(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def content_of(explorer):
    return json.loads(gzip.decompress(base64.b64decode(re.search('"text/plain">(.*?)<', explorer.html)[1])))


def stages_of(machine, **options):
    return {stage["name"]: stage for stage in content_of(machine.draw("m.html", **options))["stages"]}


def add_up(stage, read_entry):
    """The sum over all paths from the top left to the bottom right."""
    local = [read_entry(entry) for entry in stage["entries"]]
    operators = {0: np.ones((1, 1))}
    for site in stage["sites"]:
        before, operators = operators, {}
        for left, right, entry in zip(site["left"], site["right"], site["entry"], strict=True):
            if left in before:
                operators[right] = operators.get(right, 0) + np.kron(before[left], local[entry])
    return operators.get(len(stage["bonds"][-1]) - 1, 0)


def read_in_full(entry, **values):
    """Such a weight has no L, so that gets no value."""
    weight, *decimals = (read_weight(side, np.nan, **values) for side in entry["weight"].split(" = "))
    assert decimals in ([], [pytest.approx(weight, rel=1e-15)])
    return weight * SPINS[entry["label"].split()[-1].lstrip("−")]


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_the_labels_of_every_stage_spell_the_fock_matrix(basis):
    values = {"t": 0.75, "V": 1.5, "phi": 2 * math.pi / 3}
    expected = fock.fock_matrix(hofstadter_terms(**values), 3, 2, basis=basis).toarray()
    stages = stages_of(hofstadter().machine(TWO_RINGS, values, basis=basis))
    assert list(stages) == ["raw", "trimmed", "rotated", "minimal"]
    for stage in stages.values():
        assert abs(add_up(stage, lambda entry: read_edge(entry["label"], 3)) - expected).max() < 1e-12
    assert ("not real" in stages["rotated"]["remark"]) == (basis == "real")


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_weights_in_full_spell_the_fock_matrix_where_labels_are_rounded(basis):
    values = {"t": "sqrt(2)", "V": 0.123456789012, "phi": 0.4}
    expected = fock.fock_matrix(hofstadter_terms(2**0.5, 0.123456789012, 0.4), 3, 2, basis=basis).toarray()
    for stage in stages_of(hofstadter().machine(TWO_RINGS, values, basis=basis)).values():
        assert abs(add_up(stage, read_in_full) - expected).max() < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_random_models_spell_their_fock_matrix(seed):
    model = random_model(seed, finite=True, max_sites=4)
    expected = model.matrix(model.cylinder.rings, "mixed").toarray()
    for stage in stages_of(model.H.machine(model.cylinder)).values():
        assert abs(add_up(stage, read_in_full) - expected).max() < 1e-12


def test_spins_have_their_own_operators_and_halves_as_charges():
    for stage in stages_of(kondo().machine(mc.Cylinder(1), {})).values():
        assert {dict(look["charges"]).get("Sz") for look in stage["looks"]} == {None, -1, -0.5, 0, 0.5, 1}
        assert {"S⁺", "Sᶻ", "σ⁻"} < {entry["label"].split()[-1] for entry in stage["entries"]}


@pytest.mark.slow
def test_parameters_stay_free_until_the_minimal_stage_takes_the_defaults():
    *free, minimal = stages_of(hofstadter().machine(mc.Cylinder(5)), sites=range(5, 10)).values()
    expected = fock.fock_matrix(hofstadter_terms(0.7, 1.3, 0.4, first_ring=3), 5, 1).toarray()
    for stage in free:
        found = add_up(stage, lambda entry: read_in_full(entry, t=0.7, V=1.3, φ=0.4, x=2))
        assert abs(found - expected).max() < 1e-12
    expected = fock.fock_matrix(hofstadter_terms(1, 0.1, 2 * math.pi / 3, first_ring=1), 5, 1).toarray()
    assert abs(add_up(minimal, read_in_full) - expected).max() < 1e-12
    assert "V=1/10, phi=2*pi/3, t=1" in minimal["remark"]
    assert (free[0]["periodic"], minimal["periodic"]) == (True, False)


@pytest.mark.parametrize(
    ("weight", "text"),
    [
        (V * sp.sqrt(2) / 16, "sqrt(2)·V/16"),
        (sp.Rational(-1, 80), "−1/80"),
        (-sp.sqrt(7) * sp.I, "−sqrt(7)·i = −2.6457513110645907·i"),
        (sp.Float(0.1 + 0.2) - sp.I * sp.Float(1e-7), "0.30000000000000004 − 1e−07·i"),
    ],
)
def test_a_weight_in_full_is_not_rounded(weight, text):
    assert WeightWriter(8, True, []).in_full(weight) == text


@pytest.mark.parametrize("stage", ["raw", "trimmed", "rotated", "minimal"])
def test_the_page_opens_on_the_states_of_the_picture(stage):
    machine = dict(hofstadter().stages(mc.Cylinder(3)))[stage]
    content = content_of(machine.draw("m.html"))
    [shown] = (each for each in content["stages"] if each["name"] == content["stage"] == stage)

    def spell(label, legend):
        """A picture gives out its letters in another order."""
        terms = dict(line.split(":  ") for line in legend if ":  " in line)
        return [terms.get(label[0][0], label[0][0]) + label[0][1:], *label[1:]]

    picture = machine.draw(max_edges=1000)
    notes = [note.text for note in picture.notes]
    looks = [(column, shown["looks"][look]) for column, bond in enumerate(shown["bonds"]) for look in bond]
    assert sorted(
        (column, spell(look["label"], shown["legend"]), look["fill"]) for column, look in looks
    ) == (sorted((node.column, spell(node.label, notes), node.fill) for node in picture.nodes))


def test_a_term_keeps_its_letter_from_stage_to_stage():
    raw, trimmed, rotated, _ = stages_of(hofstadter().machine(mc.Cylinder(3))).values()
    assert set(rotated["legend"]) < set(trimmed["legend"]) < set(raw["legend"])


def test_a_machine_that_skipped_a_pass_is_shown_as_it_is():
    machine = RING.machine(mc.Cylinder(4), {"V": 1})
    assert [len(bond) for bond in stages_of(machine.to_real())["rotated"]["bonds"][:-1]] == machine.bond_dims
    assert any("i" in entry["weight"] for entry in stages_of(machine.minimize())["minimal"]["entries"])


def test_the_file_is_the_page_and_the_same_every_time(tmp_path):
    machine = RING.machine(mc.Cylinder(2))
    explorer = machine.draw(tmp_path / "m.HTML")
    explorer.save("copy.html")
    assert (
        (tmp_path / "m.HTML").read_bytes() == (tmp_path / "copy.html").read_bytes() == explorer.html.encode()
    )
    assert machine.draw("m.html") == explorer
    assert re.fullmatch(r"<Explorer: Machine: mixed basis, Ly = 2; [\d.]+ kB>", repr(explorer))
    with pytest.raises(mc.ModelError, match=r"End the name in \.html"):
        explorer.save("m.svg")
    with pytest.raises(mc.ModelError, match=r"machine\.draw\('m\.html'\)"):
        machine.draw().save("m.html")


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_add_no_markup(name):
    def markup(name):
        H = mc.Hamiltonian(sp.Symbol(name, real=True) * mc.Fermion(name).n(x, y) * c.n(x, y))
        explorer = H.machine(mc.Cylinder(1)).draw("m.html", title=name)
        [(tag, attributes)] = Markup(explorer._repr_html_()).tags
        assert (tag, attributes["srcdoc"]) == ("iframe", explorer.html)
        return Markup(explorer.html)

    assert markup(name).tags == markup("plain").tags
    assert markup(name).texts.count(as_shown(name)) == 2


def test_a_notebook_gets_a_picture_or_else_the_page_or_else_a_message(monkeypatch):
    small, large = (hofstadter().machine(mc.Cylinder(Ly)) for Ly in (2, 4))
    assert small._repr_html_() is None
    assert {"R", "F"} < set(svg_texts(small._repr_svg_()))
    assert large._repr_html_() == large.draw("m.html")._repr_html_()
    monkeypatch.setattr(page, "MAX_PAGE_EDGES", 500)
    assert large._repr_html_() is None
    assert "too large" in " ".join(svg_texts(large._repr_svg_()))


def test_the_limit_counts_the_edges_of_all_stages_in_the_window():
    total = sum(machine.graph.number_of_edges() for _, machine in hofstadter().stages(TWO_RINGS))
    machine = hofstadter().machine(TWO_RINGS, {})
    with pytest.raises(mc.ModelError, match=f"more than {total - 1:,} edges"):
        machine.draw("m.html", max_edges=total - 1)
    assert len(stages_of(machine, max_edges=total)["raw"]["sites"]) == 6
    assert len(stages_of(machine, max_edges=total - 1, sites=range(5))["raw"]["sites"]) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coarse": True}, "does not take coarse"),
        ({"matrix": 0}, "does not take matrix"),
        ({"highlight": "n0 n1", "isolate": True}, "does not take highlight, isolate"),
        ({"sites": range(10**30)}, "too large for a browser"),
        ({"sites": [0, 2]}, "has gaps"),
        ({"term": 7}, "There is no term"),
        ({"max_edges": 0}, "positive"),
    ],
)
def test_mistakes_are_explained_and_leave_the_earlier_file(options, message, tmp_path):
    (tmp_path / "m.html").write_text("earlier")
    with pytest.raises(mc.ModelError, match=message):
        RING.machine(mc.Cylinder(3)).draw("m.html", **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_the_states_of_a_fit_have_names_of_their_own():
    d = sp.Symbol("d", integer=True)
    H = mc.Hamiltonian(mc.Sum(V * c.n(x, y) * c.n(x + d, y) / d**4, (d, 1, sp.oo)))
    machine = H.machine(mc.Cylinder(1), {"V": 2}, tol=1e-4)
    raw = content_of(machine.draw("m.html"))["stages"][0]
    names = [raw["looks"][look]["label"][0] for look in raw["bonds"][0]]
    assert len(set(names)) == len(names) > 4
    assert raw["legend"][0] == "With V=2, tol=0.0001."
