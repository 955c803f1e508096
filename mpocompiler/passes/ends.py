"""The terms of H that a cylinder has, which on a finite one depends on its `edges`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from ..geometry.cylinder import Cylinder, require_cylinder
from ..geometry.edges import may_overhang, within
from ..geometry.wrapping import wrap
from ..language.algebra import Expression, written
from ..language.brackets import marks_of, unmarked
from ..language.notation import monomial_text
from ..language.parameters import free_parameters, substitute, substitute_in_sums
from ..language.precision import noise_of, precisely
from ..language.series import Series, merge_series
from ..language.terms import Term, merge
from ..ranges.plan import written_out
from .strands import Grid

logger = logging.getLogger("mpocompiler")


def terms_on(
    cylinder: Cylinder, expr: Expression, params: Mapping[str, sp.Expr]
) -> tuple[Sequence[Term], tuple[Series, ...]]:
    """The products and the infinite sums of `expr`, with these values. Warns if the ends may surprise."""
    require_cylinder(cylinder)
    if not cylinder.finite:
        return substitute(expr.products, params), substitute_in_sums(expr.sums, params)
    if not cylinder.rings:
        cylinder = replace(cylinder, rings=wrap(substitute(expr.products, params), cylinder).rings)
    terms, series = substitute(written(expr)[0], params), substitute_in_sums(written(expr)[1], params)
    kept = _kept(terms, series, cylinder, cylinder.edges == "bonds")
    may_surprise = cylinder.edges is None and not free_parameters(terms, series)
    if may_surprise and (culprit := _left_at_the_ends(terms, series, cylinder)):
        logger.warning(
            "The end rings keep %s from a product that sticks out of the cylinder, as they keep the -n/2 "
            "of (n - 1/2)(n' - 1/2). To drop such a product whole, use Cylinder(..., edges='bonds'). To "
            "keep this without a warning, use edges='monomials'.",
            culprit,
        )
    return kept


def _kept(
    terms: Sequence[Term], sums: Sequence[Series], cylinder: Cylinder, bonds: bool
) -> tuple[Sequence[Term], tuple[Series, ...]]:
    """A sum whose products may overhang is written out, with a mark on both its sites."""
    listed = [each if bonds else Series(unmarked(each.term), each.limits) for each in sums]
    overhanging = [each for each in listed if may_overhang(each, bonds)]
    marked = [
        Series(term._replace(operators=term.operators + marks_of(term.operators)), limits)
        for term, limits in overhanging
    ]
    Ly, rings = cylinder.Ly, cylinder.rings or 1
    products = within(terms, Ly, rings, bonds) + within(written_out(marked, cylinder), Ly, rings, True)
    others = (Series(unmarked(each.term), each.limits) for each in listed if each not in overhanging)
    return products, merge_series(others)


@precisely
def _left_at_the_ends(terms: Sequence[Term], sums: Sequence[Series], cylinder: Cylinder) -> str:
    """A monomial that "monomials" keeps and "bonds" does not, or nothing."""
    for series in sums:
        if may_overhang(series, True) and not may_overhang(series, False):
            return "a part of an infinite sum"
    Ly, rings = cylinder.Ly, cylinder.rings or 1
    dropped = (term._replace(coefficient=-term.coefficient) for term in within(terms, Ly, rings, True))
    excess = merge([*within(terms, Ly, rings, False), *dropped])
    grid = Grid(Ly, rings, True, "real", noise_of(term.coefficient for term in terms))
    longest = max(grid.couplings(excess), key=len, default=None)
    return "" if longest is None else monomial_text(Term(sp.S.One, longest))
