"""Read a product of operators on the sites of a chain, and find what it puts on each site.

In the monomials here, `dx` is the number of a site along the chain, and `dy` is 0.
"""

import re

import sympy as sp

from ..errors import ModelError
from ..geometry.chain import Chain, find_orbital, kinds_by_orbital
from ..language.algebra import Expression, as_expression
from ..language.kinds import FERMIONS, Kind
from ..language.limits import MAX_RANGE
from ..language.terms import EvenOperator, Factor, Monomial, Operator, Term, fermions_in, normal_order
from ..passes.jordan_wigner import Slot, Word, moves, slots_of
from ..passes.network import Network
from .sites import parse_site

_FACTOR = re.compile(r"([cb](?:†|dag)?|n|S[z+-])(\[.+\])?_?(-?[0-9]{1,9})")
_HOW = (
    "Name sites of the chain, as in 'c†0 c2', 'cdag0 n1 c2', 'b†0 b1' or 'S+0 Sz1 S-2', or multiply "
    "operators at integer (x, k), as in c(0, 0).dag * c(1, 0)."
)


def parse_string(string: object, network: Network) -> Monomial:
    """A product that is given as text or as an `Expression`, in the order in which it was written."""
    factors: list[Factor] = []
    where = f"In {string!r}"
    if isinstance(string, str):
        matches = [_FACTOR.fullmatch(word) for word in string.split()]
        for match in filter(None, matches if all(matches) else ()):
            name = match[1].replace("dag", "†") + (match[2] or "")
            factors += _named(name, parse_site(network, int(match[3]), where), network.chain, where)
    elif isinstance(string, Expression) and len(string.products) == 1:
        [(coefficient, operators, ring, label)] = as_expression(string).products
        if coefficient == 1 and ring is not None and label is not None:
            sites = (
                parse_site(network, _site(each, ring, label, network.chain), where) for each in operators
            )
            factors = [each._replace(dx=site, dy=0) for each, site in zip(operators, sites, strict=True)]
    if not factors:
        raise ModelError(f"Cannot read {string!r} as one operator string without a coefficient. {_HOW}")
    if fermions_in(tuple(factors)) % 2:
        raise ModelError(
            f"{string!r} has an odd number of fermion operators. Every term needs an even number."
        )
    return tuple(factors)


def transform(factors: Monomial, chain: Chain) -> tuple[dict[int, Word], int]:
    """The Jordan-Wigner string of a product, from its first site to its last, and its sign."""
    sites, slots = sorted(each.dx for each in factors), slots_of(chain)
    if sites[-1] - sites[0] > (MAX_RANGE + 1) * chain.ring_size:
        raise ModelError(
            f"Sites {sites[0]} and {sites[-1]} are over {MAX_RANGE} rings apart. Choose a shorter string."
        )
    for site in sites:
        _require_normal_order(tuple(each for each in factors if each.dx == site))
    [ordered] = normal_order(Term(sp.S.One, factors))
    words, placed, sign = {}, 0, int(ordered.coefficient)
    for site in range(sites[0], sites[-1] + 1):
        here = [index for index, each in enumerate(ordered.operators) if each.dx == site]
        possible = moves(ordered.operators, placed, here, slots[site % len(slots)])
        move = next((move for move in possible if list(move.chosen) == here), None)
        if move is None:
            raise ModelError(
                f"The string vanishes on site {site}, by n_max or `exclude`. Put fewer operators there."
            )
        words[site], placed, sign = move.word, move.placed, sign * move.sign
    return words, sign


def name_of(factor: Factor, chain: Chain) -> str:
    """The name that a factor has on its site, such as "c†" or "Sz"."""
    slot = _slot(factor.dx, chain)
    return slot.site.letter(slot.orbitals.index(factor.orbital), factor.created)


def _slot(site: int, chain: Chain) -> Slot:
    return slots_of(chain)[site % len(chain.site_types)]


def _named(name: str, site: int, chain: Chain, where: str) -> list[Factor]:
    """The factors of one of the operators of a site."""
    slot = _slot(site, chain)
    if name not in (names := slot.site.names[2:]):
        raise ModelError(f"{where}: site {site} has no operator {name}. Choose from {', '.join(names)}.")
    index, letter = divmod(names.index(name), 3)
    orbital, kind = slot.orbitals[index], slot.site.kinds[index]
    steps = ((0,) if kind.is_spin else (1, -1), (1,), (-1,))[letter]
    return [_factor(orbital, kind, site, step) for step in steps]


def _factor(orbital: str, kind: Kind, site: int, step: int) -> Factor:
    if kind == FERMIONS:
        return Operator(orbital, site, 0, step > 0)
    return EvenOperator(orbital, site, 0, step, kind)


def _site(operator: Factor, ring: int, label: int, chain: Chain) -> int:
    name = chain.orbitals[find_orbital(chain, operator.orbital)]
    if operator.kind != kinds_by_orbital(chain)[name]:
        raise ModelError(f"The {name} of this string is not that of H. Take it from `H.operators`.")
    slot = next(index for index, each in enumerate(slots_of(chain)) if name in each.orbitals)
    within = chain.order.index((label + operator.dy) % chain.Ly) * len(chain.site_types)
    return (ring + operator.dx) * chain.ring_size + within + slot


def _require_normal_order(factors: Monomial) -> None:
    """Raise ModelError unless the product on one site is among those in which H is written."""
    if [len(each.operators) for each in normal_order(Term(sp.S.One, factors))] != [len(factors)]:
        remedy = (
            "Give each site one of c†, c and n = c†c."
            if fermions_in(factors)
            else "Write them in normal order: b† before b, or up to 2S factors as in S+ Sz or Sz S-."
        )
        raise ModelError(f"The string has several operators on site {factors[0].dx}. {remedy}")
