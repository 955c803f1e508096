"""`mpoc` itself, `models`, `compile` and `draw`, and how models and values are read."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import itensor
import numpy as np
import pytest
import sympy as sp
from command_line import mpoc, mpoc_json, process, refusal

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.cli import hints, parsing

PREAMBLE = """\
import sympy as sp
import mpocompiler as mc
from mpocompiler import x, y
c, V = mc.Fermion("c"), sp.Symbol("V")
hop = c(x, y).dag * c(x + 1, y)
"""


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_model(source, name="model.py"):
    Path(name).write_text(PREAMBLE + source + "\n", encoding="utf-8")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mpocompiler", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sympy", "scipy", "numba", "matplotlib", "h5py", "rich.console"}
    for name in ("models", "compile", "draw", "solve", "pump", "scan", "plot"):
        assert f"\n  {name} " in ended.stdout
        assert f"Usage: mpoc {name}" in mpoc(f"{name} --help").out


def test_version():
    assert mpoc("--version").out.startswith("mpocompiler ")


def test_models_are_listed_and_shown():
    assert [line.split()[0] for line in mpoc("models").out.splitlines()[1:]] == list(models.MODELS)
    entry = mpoc_json("models square_hubbard")
    assert entry["orbitals"] == ["up", "down"]
    assert entry["parameters"] == {"t": "1", "tp": "0", "U": "4"}
    assert len(entry["terms"]) == len(models.square_hubbard().terms)


def test_compile_reports_each_pass_and_saves_the_mpo():
    line = "compile hofstadter --Ly 4 --set V=1/2 --set phi=pi,t=2 --twist pi/2 --order 0,2,1,3 -o mpo.h5"
    report = mpoc_json(line)
    H, params = models.hofstadter(), {"V": 0.5, "phi": sp.pi, "t": 2}
    cylinder = mc.Cylinder(4, twist=np.pi / 2, order=[0, 2, 1, 3])
    assert [(stage["stage"], stage["bond_dims"], stage["nnz"]) for stage in report["stages"]] == [
        (name, machine.bond_dims, machine.nnz) for name, machine in H.stages(cylinder, params)
    ]
    saved, expected = mc.MPO.load("mpo.h5"), H.compile(cylinder, params)
    assert saved.chain == expected.chain
    assert all(np.array_equal(saved.tensor(i), expected.tensor(i)) for i in range(len(saved.sites)))


@pytest.mark.parametrize("geometry", ["", "--finite --rings 2"])
def test_density_counts_the_operator_entries(geometry):
    report = mpoc_json(f"compile square_tv --Ly 3 {geometry} -o mpo.json")
    mpo = mc.MPO.load("mpo.json")
    used = np.concatenate([mpo.tensor(i).any(axis=(2, 3)).ravel() for i in range(len(mpo.sites))])
    assert report["density"] == pytest.approx(used.mean())


def test_compile_prints_the_fourier_form():
    equation = models.hofstadter().fourier(mc.Cylinder(4))
    out = mpoc("compile hofstadter --Ly 4 --fourier").out
    assert str(equation) in out
    assert "minimal" in out
    assert equation.latex() in mpoc("compile hofstadter --Ly 4 --latex").out


@pytest.mark.parametrize("command", ["compile", "solve --filling 1/2 --chi 8"])
@pytest.mark.parametrize(
    ("source", "arguments", "remedy"),
    [
        ("H = mc.Hamiltonian(V * c.n(x, y))", "model.py", "--set NAME=VALUE"),
        ("", "hofstadter --set phy=1", "Did you mean 'phi'?"),
        ("H = mc.Hamiltonian(hop)", "model.py", "Add `term.dag`"),
        ("H = mc.Hamiltonian(hop + 2 * hop.dag)", "model.py", "not Hermitian"),
        ("H = mc.Hamiltonian(c(x, y) + c(x, y).dag)", "model.py", "needs an even number"),
        ("", "hofstadter --rings 2", "rings"),
    ],
)
def test_a_mistake_in_the_model_is_explained(command, source, arguments, remedy):
    write_model(source)
    assert remedy in refusal(f"{command} {arguments} --Ly 4")


@pytest.mark.slow
def test_a_refusal_is_the_librarys_message_without_a_traceback():
    with pytest.raises(mc.ModelError) as error:
        models.hofstadter().compile(mc.Cylinder(4, rings=2))
    with process("compile hofstadter --Ly 4 --rings 2") as running:
        out, err = running.communicate()
    assert (running.returncode, out) == (1, "")
    assert str(error.value) in err
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("hofstadder --Ly 4", "Did you mean 'hofstadter'?"),
        ("absent.py --Ly 4", "no model file absent.py"),
        ("mpo.h5 --Ly 4", "only `mpoc solve`"),
        ("hofstadter", "Add --Ly"),
        ("hofstadter --Ly 2.5", "whole number"),
        ("hofstadter --Ly 4 --finite", "Add --rings"),
        ("hofstadter --Ly 4 --set V", "--set NAME=VALUE"),
        ("hofstadter --Ly 4 --set V=1 --set V=2", "V twice"),
        ("hofstadter --Ly 4 --order 0,1,1,2", "not a permutation"),
        ("hofstadter --Ly 4 --basis momentum", "mixed"),
        ("hofstadter --Ly 4 -o mpo.txt", "End it in .h5"),
        ("hofstadter --Ly 4 -o absent/mpo.h5", "no folder"),
        ("hofstadter --Ly 4 --set '[/bold]:smile:=1'", "'[/bold]:smile:'"),
    ],
)
def test_a_mistake_in_the_options_is_explained(arguments, message):
    assert message in refusal(f"compile {arguments}")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "line",
    [
        "compile hofstadter --Ly 4 --set V={}",
        "compile hofstadter --Ly {}",
        "compile hofstadter --Ly 4 --twist {}",
        "solve square_tv --Ly 2 --chi 8 --filling {}",
        "solve square_tv --Ly 2 --filling 1/2 --chi {}",
        "pump square_tv --Ly 2 --filling 1/2 --chi 8 --twists 0:{}:3",
        "scan square_tv --Ly 2 --filling 1/2 --chi 8 --grid V={}",
    ],
)
def test_values_are_never_run(line):
    assert "number" in refusal(line.format("\"__import__('os').mkdir('ran')\""))
    assert not Path("ran").exists()


def test_series_are_exact():
    assert parsing.series("0:2*pi:4", "--twists") == [0, 2 * sp.pi / 3, 4 * sp.pi / 3, 2 * sp.pi]
    assert parsing.series("0.1, 1/3", "--grid") == [sp.Rational(1, 10), sp.Rational(1, 3)]
    for text in ("0:1", "0:1:0.1", "0:1:1", "0:1:1e9", "1,,2"):
        with pytest.raises(mc.ModelError, match="--grid"):
            parsing.series(text, "--grid")


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("chain = mc.Hamiltonian(hop + hop.dag)", ""),
        ("other = mc.Hamiltonian(c.n(x, y))\nH = mc.Hamiltonian(hop + hop.dag)", ""),
        ("def bond(t): return t * hop\ndef chain(): return mc.Hamiltonian(bond(1) + hop.dag)", ""),
        ("H = mc.Hamiltonian(c.n(x, y))\ndef chain(): return mc.Hamiltonian(hop + hop.dag)", ":chain"),
        ("H = mc.Hamiltonian(hop + hop.dag)\nprint('noise')\nif __name__ == '__main__': 1 / 0", ":H"),
    ],
)
def test_the_model_in_a_file_is_found(source, name):
    write_model(source, "my model.py")
    assert mpoc_json(f"compile 'my model.py{name}' --Ly 1")["bond_dims"] == [4]


def test_a_model_file_imports_its_neighbours(tmp_path):
    (tmp_path / "project").mkdir()
    write_model("", "project/neighbouring_terms.py")
    write_model("from neighbouring_terms import hop\nH = mc.Hamiltonian(hop + hop.dag)", "project/model.py")
    assert mpoc_json("compile project/model.py --Ly 1")["bond_dims"] == [4]
    assert sys.path.index(str(tmp_path / "project")) == len(sys.path) - 1  # There it hides no package.


@pytest.mark.parametrize(
    ("source", "name", "parts"),
    [
        ("H = mc.Hamiltonian(hopp)", "", ["line 6", "mc.Hamiltonian(hopp)", "NameError"]),
        ("H = (", "", ["line 6", "SyntaxError"]),
        ("def chain():\n    return 1 / 0", "", ["line 7, in chain", "ZeroDivisionError"]),
        ("H = mc.Hamiltonian(hop)", "", ["line 6", "not Hermitian"]),
        ("raise SystemExit", "", ["line 6", "SystemExit"]),
        ("", "", ["defines no Hamiltonian"]),
        ("", ":hop", ["of type Expression"]),
        ("A = B = mc.Hamiltonian(hop + hop.dag)", "", ["several", "model.py:A, model.py:B"]),
        ("A = mc.Hamiltonian(hop + hop.dag)", ":C", ["has no 'C'", "model.py:A"]),
    ],
)
def test_a_fault_in_a_model_file_is_placed(source, name, parts):
    write_model(source)
    message = refusal(f"compile model.py{name} --Ly 1")
    assert all(part in message for part in parts), message
    assert message.count("File ") <= 1


def test_names_are_not_markup():
    write_model("H = mc.Hamiltonian(sp.Symbol('[/b]') * mc.Fermion('[red]').n(x, y))")
    assert "orbitals    [red]" in mpoc("models model.py").out
    assert "([/b]=2)" in mpoc("compile model.py --Ly 1 --set [/b]=2").out


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", lambda machine: machine.trim().draw()),
        ("--stage raw --sites 0:1", lambda machine: machine.draw(sites=range(2))),
        ("--stage rotated --term 4", lambda machine: machine.trim().to_real().draw(term=4)),
        ("--coarse --title Folded", lambda machine: machine.trim().draw(coarse=True, title="Folded")),
        ("--set V=0 --matrix 1", lambda machine: machine.bind({"V": 0}).trim().draw(matrix=1)),
        ("--stage minimal", lambda machine: machine.bind().trim().to_real().minimize().draw()),
        (
            "--highlight 'n0 n1' --isolate",
            lambda machine: machine.trim().draw(highlight="n0 n1", isolate=True),
        ),
    ],
)
def test_draw_shows_what_the_library_draws(arguments, expected):
    mpoc(f"draw square_tv --Ly 2 {arguments} -o machine.dot")
    diagram = expected(models.square_tv().machine(mc.Cylinder(2)))
    assert Path("machine.dot").read_bytes() == diagram.render("dot")


def test_draw_writes_svg_by_default():
    mpoc("draw square_tv --Ly 1")
    assert "<svg" in Path("machine.svg").read_text(encoding="utf-8")


def test_a_picture_too_large_names_the_flags():
    message = refusal("draw hofstadter --Ly 8")
    flags = ("-o m.html", "--sites", "--term", "--coarse", "--highlight", "--max-edges")
    assert all(flag in message for flag in flags)


def test_draw_writes_the_page_that_the_library_writes():
    mpoc("draw square_tv --Ly 2 --stage rotated --term 4 --sites 0:3 -o m.html")
    machine = models.square_tv().machine(mc.Cylinder(2)).trim().to_real()
    assert Path("m.html").read_text("utf-8") == machine.draw("own.html", term=4, sites=range(4)).html
    assert "does not take coarse" in refusal("draw square_tv --Ly 2 --coarse -o m.html")


@pytest.mark.parametrize(("option", "names"), [("", ["K", "N_up", "Nf"]), ("--charges 'K, N'", ["K", "Nf"])])
def test_compile_writes_for_itensor(option, names):
    mpoc(f"compile square_hubbard --Ly 2 --rings 2 --finite -o own.h5 --itensor H.h5 {option}")
    tensors = itensor.read_mpo("H.h5")
    assert abs(itensor.to_matrix(tensors) - mc.MPO.load("own.h5").to_matrix()).max() < 1e-12
    assert list(itensor.site_indices(tensors)[0].qns[0]) == names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--itensor H.h5", "Add --finite"),
        ("--finite --itensor H.json", "End it in .h5"),
        ("--finite --itensor H.h5 -o H.h5", "would replace"),
        ("--finite --itensor saved.h5", "holds a saved MPO"),
        ("--finite --charges N", "Add --itensor"),
        ("--finite --itensor H.h5 --charges N,Sz", "no charge 'Sz'"),
    ],
)
def test_an_export_that_cannot_be_made_is_refused_and_replaces_nothing(options, message):
    mpoc("compile square_tv --Ly 1 -o saved.h5")
    assert message in mpoc(f"compile square_tv --Ly 2 --rings 2 {options}", code=1).err
    assert [path.name for path in Path().iterdir()] == ["saved.h5"]
    assert mc.MPO.load("saved.h5").chain.Ly == 1


def test_a_model_file_without_its_suffix_is_suggested():
    write_model("", "ladder.py")
    assert "Did you mean 'ladder.py'?" in refusal("compile ladder --Ly 1")


def test_each_hint_has_a_message_and_a_flag():
    """The hints match the library's wording, and would fall silent if that changed."""
    package = Path(mc.__file__).parent
    files = [
        path
        for folder in (package, package / "solver")
        for path in folder.rglob("*.py")
        if "cli" not in path.relative_to(package).parts
    ]
    texts = []
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_text("utf-8")))):
        if isinstance(node, ast.Raise | ast.Return | ast.Assign | ast.AugAssign):
            texts += [
                ast.unparse(each) for each in ast.walk(node) if isinstance(each, ast.JoinedStr | ast.Constant)
            ]
    usage = "".join(mpoc(f"{command} --help").out for command in ("compile", "solve", "draw", "plot bands"))
    for pattern, flag in hints.FLAGS.items():
        assert any(re.search(pattern, text) for text in texts), pattern
        assert " " + flag.partition(" (")[0] in usage


@pytest.mark.parametrize(
    "line",
    ["compile", "draw", "solve", "extrapolate", "measure", "pump", "scan", "scan square_tv", "plot spectrum"],
)
def test_a_command_without_its_arguments_names_what_is_missing(line):
    assert "Missing" in mpoc(line, code=2).err
