"""Remember where the number in a bracket lies, as the 1/2 of (n - 1/2) lies on the site of n.

The number is multiplied by marks: identities on those sites. They follow it through every product, and tell a
finite cylinder with `edges="bonds"` how far that product reaches. All else sees the terms `unmarked`.
"""

from collections.abc import Iterable, Sequence

from .kinds import PLACE
from .terms import EvenOperator, Monomial, Term, translate

#: A bracket on more lattice sites than this is always multiplied out.
MOST_MARKS = 12


def marks_of(operators: Monomial) -> Monomial:
    """A mark on each lattice site that has one of the `operators`."""
    return tuple(dict.fromkeys(EvenOperator("", each.dx, each.dy, 0, PLACE) for each in operators))


def unmarked(term: Term) -> Term:
    """`term` without its marks."""
    operators = tuple(each for each in term.operators if each.kind != PLACE)
    return term if len(operators) == len(term.operators) else term._replace(operators=operators)


def tidied(operators: Monomial) -> Monomial:
    """The same product, with the marks last and only on sites that nothing else holds."""
    others = tuple(each for each in operators if each.kind != PLACE)
    if len(others) == len(operators):
        return operators
    return others + tuple(mark for mark in marks_of(operators) if mark not in marks_of(others))


def with_numbers_placed(terms: Sequence[Term], most: float = float("inf")) -> Sequence[Term]:
    """`terms` with each bare number shared evenly among the sets of sites that the others lie on.

    Sets that have a number already get none. If there are more than the `most`, it stays bare.
    """
    if all(term.operators or term.x is not None for term in terms):
        return terms
    placed: list[Term] = []
    for term in terms:
        places = [] if term.operators or term.x is not None else _open_places(term, terms)
        share = term.coefficient / max(1, len(places))
        placed += (
            [Term(share, marks, None, term.y) for marks in places] if 0 < len(places) <= most else [term]
        )
    return placed


def as_one(left: Sequence[Term], right: Sequence[Term]) -> Sequence[Term]:
    """`left`, marked on all its sites if `right` lies on just the same. So (n - n')² is one product."""
    if min(len(left), len(right)) < 2 or any(term[2:] != (None, None) for term in (*left, *right)):
        return left
    ours, theirs = (
        marks_of(tuple(each for term in side for each in term.operators)) for side in (left, right)
    )
    if set(ours) != set(theirs) or len(ours) > MOST_MARKS:
        return left
    return [term._replace(operators=term.operators + ours) for term in left]


def _open_places(number: Term, terms: Iterable[Term]) -> list[Monomial]:
    places: dict[frozenset[object], Monomial] = {}
    taken = set()
    for term in terms:
        if term.operators and term.x is None and (term.y is None) == (number.y is None):
            marks = marks_of(translate(term.operators, 0, (term.y or 0) - (number.y or 0), None))
            places.setdefault(frozenset(marks), marks)
            taken |= set() if unmarked(term).operators else {frozenset(marks)}
    return [marks for key, marks in places.items() if key not in taken] or list(places.values())
