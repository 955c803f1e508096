"""Follow one operator string through a machine: its paths from R to F, and the sum of their weights."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..geometry.chain import Chain, find_orbital
from ..geometry.site_type import FERMION
from ..language.algebra import Expression, as_expression
from ..language.limits import MAX_RANGE
from ..language.terms import Factor, Operator, x
from ..passes.jordan_wigner import Slot, moves
from ..passes.network import Network
from .coefficients import tidy
from .sites import edges_on, parse_site, weight_on

_FACTOR = re.compile(r"(c†|cdag|c|n)_?(-?[0-9]{1,9})")
_DAGGERS = {"c†": [True], "cdag": [True], "c": [False], "n": [True, False]}
_HOW = (
    "Name sites of the chain, as in 'c†0 c2' or 'cdag0 n1 c2', or multiply operators at integer (x, k), "
    "as in c(0, 0).dag * c(1, 0)."
)


class Paths(NamedTuple):
    """A product of fermion operators, which equals `sign` times the string of `operators`."""

    #: The (site, dagger) of each fermion operator, as they were written.
    factors: tuple[tuple[int, bool], ...]
    #: What the Jordan-Wigner transformation puts on each site, from the first factor to the last.
    operators: dict[int, int]
    sign: int
    #: For each of those sites, the indices of the edges that lie on a path.
    edges: dict[int, list[int]]
    #: The sum of the weights of the paths: the coefficient of the string of `operators`.
    weight: sp.Expr

    @property
    def coefficient(self) -> sp.Expr:
        """The coefficient of the fermion product."""
        return self.sign * self.weight


def follow(network: Network, string: object) -> Paths:
    """The paths of a product of fermion operators, given as text or as an `Expression`."""
    factors = _parse(string, network)
    operators, sign = _transform(factors, network.chain)
    left, right = network.edges["left"], network.edges["right"]

    found, reached = {}, np.array([min(operators) % network.n_bonds])
    for site, operator in operators.items():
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


def _parse(string: object, network: Network) -> tuple[tuple[int, bool], ...]:
    if isinstance(string, str):
        matches = [_FACTOR.fullmatch(word) for word in string.split()]
        factors = [(int(match[2]), dagger) for match in matches if match for dagger in _DAGGERS[match[1]]]
        readable = all(matches)
    elif isinstance(string, Expression) and len(string.products) == 1:
        [(coefficient, operators, ring, label)] = as_expression(string).products
        readable = coefficient == 1 and ring is not None and label is not None
        factors = [(_site(each, ring or 0, label or 0, network.chain), each.dagger) for each in operators]
    else:
        factors, readable = [], False
    if not (readable and factors):
        raise ModelError(f"Cannot read {string!r} as one operator string without a coefficient. {_HOW}")
    if len(factors) % 2:
        raise ModelError(
            f"{string!r} has an odd number of fermion operators. Every term needs an even number."
        )
    return tuple((parse_site(network, site, f"In {string!r}"), dagger) for site, dagger in factors)


def _site(operator: Factor, ring: int, label: int, chain: Chain) -> int:
    within = chain.order.index((label + operator.dy) % chain.Ly) * len(chain.orbitals)
    return (ring + operator.dx) * chain.ring_size + within + find_orbital(chain, operator.orbital)


def _transform(factors: tuple[tuple[int, bool], ...], chain: Chain) -> tuple[dict[int, int], int]:
    """The Jordan-Wigner string of a product, and its sign."""
    first, last = min(factors)[0], max(factors)[0]
    if last - first > (MAX_RANGE + 1) * chain.ring_size:
        raise ModelError(
            f"Sites {first} and {last} are over {MAX_RANGE} rings apart. Choose a shorter string."
        )
    monomial = tuple(Operator("", site, 0, dagger) for site, dagger in factors)
    operators, placed, sign = {}, 0, 1
    for site in range(first, last + 1):
        here = [index for index, (position, _) in enumerate(factors) if position == site]
        possible = moves(monomial, placed, here, Slot(("",), FERMION, False))
        move = next((move for move in possible if list(move.chosen) == here), None)
        if move is None:
            raise ModelError(
                f"The string has several operators on site {site}. Give each site one of c†, c and n = c†c."
            )
        operators[site], placed, sign = FERMION.names.index(move.word[0]), move.placed, sign * move.sign
    return operators, sign
