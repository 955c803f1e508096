"""Follow one operator string through a machine: its paths from R to F, and the sum of their weights."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..language.terms import Monomial, x
from ..passes.jordan_wigner import Word
from ..passes.network import Network
from .coefficients import tidy
from .sites import edges_on, weight_on
from .strings import parse_string, transform


class Paths(NamedTuple):
    """A product of operators, which equals `sign` times the string of `operators`."""

    #: The product as it was written, with the site of each factor as its `dx`.
    factors: Monomial
    #: What the Jordan-Wigner transformation puts on each site, from the first factor to the last.
    operators: dict[int, Word]
    sign: int
    #: For each of those sites, the indices of the edges that lie on a path.
    edges: dict[int, list[int]]
    #: The sum of the weights of the paths: the coefficient of the string of `operators`.
    weight: sp.Expr

    @property
    def coefficient(self) -> sp.Expr:
        """The coefficient of the product."""
        return self.sign * self.weight


def follow(network: Network, string: object) -> Paths:
    """The paths of a product of operators, given as text or as an `Expression`."""
    factors = parse_string(string, network)
    operators, sign = transform(factors, network.chain)
    left, right = network.edges["left"], network.edges["right"]

    found, reached = {}, np.array([min(operators) % network.n_bonds])
    for site, word in operators.items():
        operator = network.words.index(word) if word in network.words else -1
        edges = edges_on(network, site) if len(reached) else reached
        found[site] = edges[(network.edges["operator"][edges] == operator) & np.isin(left[edges], reached)]
        reached = right[found[site]]
    reached = np.array([network.n_bonds + (max(operators) + 1) % network.n_bonds])
    for site in reversed(found):
        found[site] = found[site][np.isin(right[found[site]], reached)]
        reached = left[found[site]]

    on_paths = {site: edges.tolist() for site, edges in found.items()}
    return Paths(factors, operators, sign, on_paths, tidy(add_up(network, on_paths, lambda edge, site: 1)))


def add_up(network: Network, edges: dict[int, list[int]], factor: Callable[[int, int], sp.Expr]) -> sp.Expr:
    """The sum over the paths that `edges` form, with each weight multiplied by `factor(edge, site)`."""
    totals = {min(edges) % network.n_bonds: sp.S.One}
    for site, on_site in edges.items():
        arriving = defaultdict(list)
        for edge in on_site:
            left, right, _, weight, _ = network.edges[edge].tolist()
            value = weight_on(network, weight, site).xreplace({x: sp.S.Zero})
            arriving[right].append(totals[left] * value * factor(edge, site))
        totals = {state: sp.Add(*parts) for state, parts in arriving.items()}
    return sp.Add(*totals.values())
