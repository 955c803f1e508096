"""Wrap terms around a cylinder: close the ring, apply the twist and find the cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..errors import ModelError
from ..language.notation import monomial_text
from ..language.terms import Factor, Term, canonical, merge
from ..language.values import parse_real
from .cylinder import Cylinder, require_cylinder
from .period import check_ring_closes, find_rings


@dataclass(frozen=True)
class ChargeFlux(Cylinder):
    """A cylinder whose twist leaves spins alone, as it does when there are particles beside them."""


def twist_charge(operator: Factor, cylinder: Cylinder) -> int:
    """What `operator` adds of the quanta that the twist acts on."""
    return 0 if operator.kind.is_spin and isinstance(cylinder, ChargeFlux) else operator.created


class Wrapped(NamedTuple):
    """A sum of terms on a cylinder, with the twist in its coefficients."""

    #: The terms as they were written, by which messages name them.
    products: Sequence[Term]
    #: Their canonical form on the ring.
    terms: tuple[Term, ...]
    #: The length of the cell or of the finite cylinder; None while it depends on free parameters.
    rings: int | None


def wrap(products: Sequence[Term], cylinder: Cylinder, tails: Sequence[Term] = ()) -> Wrapped:
    """Put `products` on `cylinder`. Raises ModelError if they do not fit it.

    The cell and the twist must also suit the `tails` of infinite sums.
    """
    require_cylinder(cylinder)
    check_ring_closes(products, cylinder.Ly)
    if cylinder.twist:
        _check_twist_is_defined([*merge(canonical(products)), *tails], cylinder)
        products = twisted(products, cylinder)
    terms = merge(canonical(products, cylinder.Ly))
    return Wrapped(products, terms, find_rings([*terms, *tails], cylinder))


def _check_twist_is_defined(terms: Sequence[Term], cylinder: Cylinder) -> None:
    for term in terms:
        if sum(twist_charge(each, cylinder) for each in term.operators):
            raise ModelError(
                f"A twist needs a conserved particle number or Sz, which {monomial_text(term)} changes. "
                "Use twist=0, or remove the pairing or that term."
            )


def twisted(terms: Sequence[Term], cylinder: Cylinder) -> list[Term]:
    """Give each c(x, y+d) the phase exp(i twist d / Ly)."""
    twist = parse_real(cylinder.twist, "twist")

    def phase(term: Term) -> sp.Expr:
        distance = -sum(twist_charge(each, cylinder) * each.dy for each in term.operators)
        return sp.exp(sp.I * twist * (sp.S.One * distance / cylinder.Ly))

    return [term._replace(coefficient=term.coefficient * phase(term)) for term in terms]
