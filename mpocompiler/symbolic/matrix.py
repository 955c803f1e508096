"""The operator-valued matrix of a machine on one site."""

import re
from collections import defaultdict
from typing import Any

import sympy as sp

from ..errors import ModelError
from ..geometry.site_type import FERMION
from ..language.names import latex, latex_name, visible
from ..passes.jordan_wigner import Word
from ..passes.network import Network
from .coefficients import tidy
from .sites import edges_on, parse_site, weight_on

MAX_STATES = 1000
#: How each site operator is shown, as text and in LaTeX. As in the paper, c is σ⁺, c† is σ⁻ and Z is σᶻ.
_SHOWN = {
    "1": ("𝟙", r"\mathbf{1}"),
    "Z": ("σᶻ", r"{\sigma^z}"),
    "n": ("n", "n"),
    "c†": ("σ⁻", r"{\sigma^-}"),
    "c": ("σ⁺", r"{\sigma^+}"),
    "b†": ("b†", r"{b^\dagger}"),
    "b": ("b", "b"),
    "Sz": ("Sᶻ", "{S^z}"),
    "S+": ("S⁺", "{S^+}"),
    "S-": ("S⁻", "{S^-}"),
}
#: An operator of one of the orbitals that share a site. It is shown as it is.
_SHARED = re.compile(r"(n|c†|c)\[(.*)\]", re.DOTALL)


class SiteSymbol(sp.Symbol):
    """A site operator as a sympy symbol that does not commute."""

    def _latex(self, printer: Any) -> str:
        if shared := _SHARED.fullmatch(self.name):
            return "{{{}_{{{}}}}}".format(shared[1].replace("†", r"^\dagger"), latex_name(shared[2]))
        return dict(_SHOWN.values())[self.name]


class SiteOperators(dict[str, SiteSymbol]):
    """The symbols of a fermion's operators. Those of other sites are made when they are asked for."""

    def __missing__(self, label: str) -> SiteSymbol:
        return _symbol(label)


def _symbol(label: str) -> SiteSymbol:
    return SiteSymbol(label if _SHARED.fullmatch(str(label)) else _SHOWN[label][0], commutative=False)


#: The symbols in `Machine.matrix`, by the labels that `Machine.graph` uses, such as "c†", "S+" or "n[up]".
SITE_OPERATORS = SiteOperators({label: _symbol(label) for label in FERMION.names})


def word_text(word: Word) -> str:
    """A product of site operators as a picture shows it."""
    return " ".join(visible(SITE_OPERATORS[label].name) for label in word)


class OperatorMatrix(sp.ImmutableMatrix):
    """A sympy matrix that writes the names of its parameters as we do, in a notebook and in `sympy.latex`."""

    def _latex(self, printer: Any) -> str:
        return latex(self.as_mutable())

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {latex(self)}$"


def operator_matrix(network: Network, site: object) -> OperatorMatrix:
    """W on `site`, with a row for each state to its left and a column for each state to its right."""
    position = parse_site(network, site, "site")
    rows, columns = (len(network.layers[bond % network.n_bonds]) for bond in (position, position + 1))
    if max(rows, columns) > MAX_STATES:
        raise ModelError(
            f"The matrix of site {position} is {rows} × {columns}, and the limit is {MAX_STATES} states. "
            "Call .trim() first, or use a smaller Ly."
        )
    entries: dict[tuple[int, int, Word], list[sp.Expr]] = defaultdict(list)
    for edge in edges_on(network, position):
        left, right, operator, weight, _ = network.edges[edge].tolist()
        entry = entries[network.positions[left], network.positions[right], network.words[operator]]
        entry.append(weight_on(network, weight, position))
    matrix = [[sp.S.Zero] * columns for _ in range(rows)]
    for (row, column, word), weights in entries.items():
        matrix[row][column] += tidy(sp.Add(*weights)) * sp.Mul(*(SITE_OPERATORS[label] for label in word))
    return OperatorMatrix(matrix)
