"""Cut an infinite sum into rays: terms that are summed over the steps ALONG and AROUND from 0 upwards."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import sympy as sp

from ..errors import ModelError
from ..language import notation
from ..language.limits import MAX_RANGE
from ..language.parameters import coefficient_at
from ..language.series import Limits, Series, displaced, plain
from ..language.terms import ALONG, AROUND, Monomial, Term, exchange_sign, normal_order, x, y


class Ray(NamedTuple):
    """`term`, summed over those of ALONG and AROUND that are in `steps`. `name` is the sum that it is from.

    It is one of three kinds. On a single site, the steps are only in the coefficient. Otherwise one site is
    at the anchor, and the other winds around the ring at a fixed dx, or else the ray is a tail: its second
    site starts on a later ring and moves away, and its operators are those of `first` and then of `second`.
    """

    term: Term
    steps: tuple[sp.Symbol, ...]
    name: str

    @property
    def is_tail(self) -> bool:
        """Whether the range along the cylinder is infinite."""
        return ALONG in self.steps and bool(self.second)

    @property
    def first(self) -> Monomial:
        """The operators at the anchor."""
        return tuple(each for each in self.term.operators if (each.dx, each.dy) == (0, 0))

    @property
    def second(self) -> Monomial:
        """The other operators, as if they were at the anchor too."""
        return tuple(
            each._replace(dx=0, dy=0) for each in self.term.operators if (each.dx, each.dy) != (0, 0)
        )

    @property
    def start(self) -> int:
        """The distance in rings at which a tail begins."""
        return int(self.term.operators[-1].dx - ALONG)

    def at(self, step: int) -> "Ray":
        """The part of a tail that has taken `step` steps along the cylinder."""
        return Ray(put(self.term, {ALONG: sp.Integer(step)}, self.name), self.steps[1:], self.name)


def rays_of(series: Series) -> Iterator[Ray]:
    """The rays that add up to a sum which `check_series` has passed."""
    name = notation.text((), [series])
    term = _anchored(series.term, 0)
    dx, dy = (sp.S.One * each for each in _apart(term))
    along = [each for each in series.limits if dx.has(each.symbol)]
    around = [each for each in series.limits if each not in along]
    if around[1:]:  # A single site, where it makes no difference which is which.
        along, around = around[:1], around[1:]
    lines = [
        *(_half_lines(each, ALONG, _crossing(dx, each.symbol), name) for each in along),
        *(_half_lines(each, AROUND, _crossing(dy, each.symbol), name) for each in around),
    ]
    for values in product(*lines):
        rule = {limits.symbol: value for limits, value in zip(along + around, values, strict=True)}
        steps = tuple(step for step in (ALONG, AROUND) if any(value.has(step) for value in values))
        ray = Ray(put(term, rule, name), steps, name)
        if ray.term.coefficient != 0:
            yield from normal_ordered(ray) if ray.is_tail else [ray]


def normal_ordered(ray: Ray) -> Iterator[Ray]:
    """A ray whose two sites never meet, with each in normal order and the left one first.

    Contractions leave rays on a single site.
    """
    term = ray.term
    if leftwards := [index for index, each in enumerate(term.operators) if (sp.S.One * each.dx).is_negative]:
        term = _anchored(term, leftwards[0])
    dx, dy = _apart(term)
    adjacent = tuple(each._replace(dx=int((each.dx, each.dy) != (0, 0)), dy=0) for each in term.operators)
    for ordered in normal_order(term._replace(operators=adjacent)):
        order = sorted(range(len(ordered.operators)), key=lambda index: ordered.operators[index].dx)
        operators = (ordered.operators[index] for index in order)
        apart = tuple(each._replace(dx=dx, dy=dy) if each.dx else each for each in operators)
        yield ray._replace(
            term=_anchored(Term(exchange_sign(ordered.operators, order) * ordered.coefficient, apart), 0)
        )


def put(term: Term, values: dict[sp.Symbol, sp.Expr], name: str) -> Term:
    """`term` of the sum `name`, with `values` for its indices."""
    moved = displaced(term, values)
    try:
        coefficient = coefficient_at(term, {str(symbol): value for symbol, value in values.items()})
    except ModelError:
        raise singular(name, notation.monomial_text(moved)) from None
    return moved._replace(coefficient=coefficient)


def singular(name: str, place: str) -> ModelError:
    """The error for a coefficient without a value."""
    return ModelError(
        f"In {name}, the coefficient is NaN or infinite for {place}. Leave that term out of the limits, or "
        "give it a value with Piecewise."
    )


def _apart(term: Term) -> tuple[sp.Expr, sp.Expr]:
    """The displacement of the site that is not at the anchor."""
    return next((each[1:3] for each in term.operators if each[1:3] != (0, 0)), (0, 0))


def _crossing(shift: sp.Expr, index: sp.Symbol) -> int:
    """The value of the index at which a displacement vanishes, or else 0."""
    return int(-shift.subs(index, 0) / shift.coeff(index)) if shift.has(index) else 0


def _half_lines(limits: Limits, step: sp.Symbol, crossing: int, name: str) -> list[sp.Expr]:
    """The values of an index: single ones, and half-lines that lead away from `crossing`."""
    _, low, high = limits
    centre = sp.Integer(crossing)
    upwards, downwards = max(low, centre + 1), min(high, centre - 1)
    singles = range(downwards + 1 if low.is_infinite else low, upwards if high.is_infinite else high + 1)
    farthest = max(abs(end - centre) for end in (centre, low, high) if end.is_finite)
    if farthest > MAX_RANGE:
        raise ModelError(f"The finite end of {name} is over {MAX_RANGE} sites away. Move it closer.")
    lines = [upwards + step] * bool(high.is_infinite) + [downwards - step] * bool(low.is_infinite)
    return [*map(sp.Integer, singles), *lines]


def _anchored(term: Term, operator: int) -> Term:
    """The same sum over x and y, with the operator of this index at the anchor."""
    if not term.operators:
        return term
    dx, dy = term.operators[operator][1:3]
    operators = tuple(
        each._replace(dx=plain(each.dx - dx), dy=plain(each.dy - dy)) for each in term.operators
    )
    return Term(term.coefficient.xreplace({x: x - dx, y: y - dy}), operators)
