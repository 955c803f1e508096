"""The LaTeX of Hamiltonians and matrices shows names as they were written, and pdflatex takes it."""

import random
import subprocess

import pytest
import sympy as sp
from momentum_space import has_momenta
from pictures import AWKWARD_NAMES, program

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.language.names import latex
from mpocompiler.models import MODELS

WRITTEN = {
    "Δ": r"{{\Delta}}",
    "φ": r"{{\varphi}}",
    "phi": r"\phi",
    "lamda": r"\lambda",
    "t′": "{t'}",
    "t2''": "{t_{2}''}",
    "t_2″": "{t_{2}''}",
    "Delta_s": r"\Delta_{s}",
    "J_⊥": r"J_{{{\perp}}}",
    "t₁": r"{\mathit{t}{}_{\mathit{1}}}",
    "ñ": r"{\tilde{\mathit{n}}{}}",
    "上": r"{\text{[U+4E0A]}}",
    # sympy takes the ends of these for |B|, a hat, a script font and a bar.
    **{name: rf"{{\mathit{{{name}}}}}" for name in ("Bmag", "that", "Vlocal", "crossbar")},
}
OTHERS = [
    "↑",
    "J∥",
    "μ_B",
    "Ω",
    "ħω",
    "t̃",
    "Ṽ₂",
    "σᶻ",
    "V_nn",
    "énergie",
    "α′′",
    "t⁺₋",
    "a b",
    "Vmag_abs",
    "𝟙",
]


@pytest.mark.parametrize("name", WRITTEN)
def test_how_a_name_is_written(name):
    assert latex(sp.Symbol(name)) == WRITTEN[name]


def test_sympy_prints_a_matrix_with_the_same_names():
    matrix = mc.Hamiltonian(sp.Symbol("Bmag") * mc.Fermion("c").n(x, y)).machine(mc.Cylinder(1)).matrix(0)
    assert r"\mathbf{1} & {\mathit{Bmag}} n" in sp.latex(matrix)


def formulas(H, Ly=3):
    cylinder = mc.Cylinder(Ly)
    yield from (H._repr_latex_(), H.expr._repr_latex_(), H.machine(cylinder).trim().matrix(0)._repr_latex_())
    if has_momenta(H):
        yield H.fourier(cylinder)._repr_latex_()


def model_named(name):
    f, g = mc.Fermion(name), sp.Symbol(name, real=True)
    function = type(name.replace("\0", ""), (sp.Function,), {"_eval_evalf": lambda *_: sp.Float(1, 80)})
    hop = g**2 * f(x, y).dag * f(x + 1, y)
    return mc.Hamiltonian(hop + hop.dag + function(g) ** 2 * f.n(x, y) * f.n(x + 1, y))


def sharing_a_site(name):
    f, g = mc.Fermion(name), mc.Fermion("g")
    hop = f(x, y).dag * g(x + 1, y)
    return mc.Hamiltonian(hop + hop.dag + f.n(x, y), exclude=[(f, g)])


@pytest.mark.slow
def test_pdflatex_takes_all_of_it(tmp_path):
    names = [*WRITTEN, *OTHERS, *AWKWARD_NAMES]
    rng, characters = random.Random(0), sorted(set("".join(names) + "\u0303\u0302%#&~^_"))
    symbols = [sp.Symbol("".join(rng.choices(characters, k=rng.randint(1, 5)))) for _ in range(1000)]
    b = mc.Boson("b")
    ends = (b.n(x, y) - 1) * (b.n(x + 1, y) - 1)
    body = [
        *(each for name in names for each in formulas(model_named(name), Ly=1)),
        *(each for model in MODELS.values() for each in formulas(model())),
        *(each for name in AWKWARD_NAMES for each in formulas(sharing_a_site(name), Ly=1)),
        mc.Hamiltonian(ends).fourier(mc.Cylinder(2, rings=3, finite=True, edges="bonds"))._repr_latex_(),
        *(f"${latex(symbol**2)}$" for symbol in symbols),
    ]
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "all.tex").write_text("\n\n".join([preamble, *body, r"\end{document}"]), "ascii")
    command = [program("pdflatex"), "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "all"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout[-1000:]
    assert "Missing character" not in (tmp_path / "all.log").read_text("latin-1")
