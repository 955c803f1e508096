"""The operator-valued matrix of a machine on one site."""

from collections import defaultdict
from typing import Any

import sympy as sp

from ..errors import ModelError
from ..language.names import latex
from ..passes.network import Network
from .coefficients import tidy
from .sites import edges_on, parse_site, weight_on

MAX_STATES = 1000
#: The paper's name for each site operator: c is σ⁺, c† is σ⁻ and the string Z is σᶻ.
SPIN_NAMES = {"1": "𝟙", "Z": "σᶻ", "n": "n", "c†": "σ⁻", "c": "σ⁺"}
_LATEX_NAMES = {"𝟙": r"\mathbf{1}", "σᶻ": r"{\sigma^z}", "n": "n", "σ⁻": r"{\sigma^-}", "σ⁺": r"{\sigma^+}"}


class SiteSymbol(sp.Symbol):
    """A site operator as a sympy symbol that does not commute."""

    def _latex(self, printer: Any) -> str:
        return _LATEX_NAMES[self.name]


#: The symbols in `Machine.matrix`, by the labels that `Machine.graph` uses: "1", "Z", "n", "c†" and "c".
SITE_OPERATORS = {label: SiteSymbol(name, commutative=False) for label, name in SPIN_NAMES.items()}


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
    entries: dict[tuple[int, int, str], list[sp.Expr]] = defaultdict(list)
    for edge in edges_on(network, position):
        left, right, _, weight, _ = network.edges[edge].tolist()
        entry = entries[network.positions[left], network.positions[right], network.operator_name(edge)]
        entry.append(weight_on(network, weight, position))
    matrix = [[sp.S.Zero] * columns for _ in range(rows)]
    for (row, column, label), weights in entries.items():
        matrix[row][column] += tidy(sp.Add(*weights)) * SITE_OPERATORS[label]
    return OperatorMatrix(matrix)
