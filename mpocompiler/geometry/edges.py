"""Which terms a finite cylinder keeps at its ends.

A monomial is kept wherever it fits. That differs from keeping a product as it was written only if some of its
monomials are shorter than it: by a number in a bracket, or by a contraction. Such a product gets a
coefficient that vanishes wherever the whole of it does not fit.
"""

from collections.abc import Sequence

import sympy as sp

from ..language.brackets import marks_of, unmarked
from ..language.series import Series
from ..language.terms import Operator, Term, canonical, merge, translate, x


def is_whole(term: Term) -> bool:
    """Whether a product is kept or dropped as one, even by "monomials".

    What a contraction leaves of spins or bosons depends on the choice of their monomials, and would break the
    symmetry of (S·S')² at the ends.
    """
    return not all(isinstance(each, Operator) for each in unmarked(term).operators)


def within(terms: Sequence[Term], Ly: int, rings: int, bonds: bool) -> tuple[Term, ...]:
    """The marked `terms` as plain ones. Those that are whole, as with `bonds`, vanish where they overhang."""
    kept = []
    for marked in terms:
        term = unmarked(marked)
        whole = marked if bonds else term
        may_shrink = term != whole or len({each[:2] for each in term.operators}) < len(term.operators)
        if term.x is None and whole.span and may_shrink and (bonds or is_whole(term)) and _shrinks(whole, Ly):
            first = min(each.dx for each in whole.operators)
            fits = (x >= 0) & (x < rings - whole.span)
            window = sp.Piecewise((term.coefficient.xreplace({x: x - first}), fits), (0, True))
            term = term._replace(coefficient=window, operators=translate(term.operators, -first, 0, None))
        kept.append(term)
    return merge(kept)


def _shrinks(term: Term, Ly: int) -> bool:
    bare = unmarked(term)._replace(coefficient=sp.S.One)
    return any(each.span < term.span for each in canonical([bare], Ly))


def may_overhang(series: Series, bonds: bool) -> bool:
    """Whether an infinite sum has a product that is to be whole, and has parts on only one of its sites."""
    term = series.term if bonds else unmarked(series.term)
    places = [mark[1:3] for mark in marks_of(term.operators)]
    if len(places) != 2 or not (bonds or is_whole(term)):
        return False
    near = tuple(each._replace(dx=places.index(each[1:3]), dy=0) for each in term.operators)
    return _shrinks(Term(sp.S.One, near), 1)
