"""Terms of a Hamiltonian as plain values, and their normal order on the plane or on a cylinder."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, product
from typing import NamedTuple

import sympy as sp

from .kinds import FERMIONS, Kind
from .ladders import reduced_word

#: The coordinate along the cylinder.
x = sp.Symbol("x", integer=True)
#: The coordinate around the cylinder.
y = sp.Symbol("y", integer=True)
#: The steps 0, 1, 2, … that an infinite sum has taken along the cylinder and around it.
ALONG, AROUND = (sp.Dummy(name, integer=True, nonnegative=True) for name in ("along", "around"))


class Operator(NamedTuple):
    """c (or c† if `dagger`) of one orbital, displaced by (dx, dy) from the anchor of its term."""

    orbital: str
    dx: int
    dy: int
    dagger: bool

    @property
    def created(self) -> int:
        """The number of particles that the operator adds: 1 or -1."""
        return 1 if self.dagger else -1

    @property
    def kind(self) -> Kind:
        """What the orbital holds."""
        return FERMIONS

    def creating(self, step: int) -> "Operator":
        """The operator of the same mode that adds `step` particles."""
        return self._replace(dagger=step > 0)


class EvenOperator(NamedTuple):
    """b† or S⁺ if `created` is 1, b or S⁻ if it is -1, and Sz if it is 0. Other modes commute with it."""

    orbital: str
    dx: int
    dy: int
    created: int
    kind: Kind

    @property
    def dagger(self) -> bool:
        """Whether the operator raises."""
        return self.created > 0

    def creating(self, step: int) -> "EvenOperator":
        """The operator of the same mode that takes `step` steps up its ladder."""
        return self._replace(created=step)


Factor = Operator | EvenOperator
Monomial = tuple[Factor, ...]


class Term(NamedTuple):
    """`coefficient` times the product of `operators`, from left to right.

    `x` and `y` give the anchor. None, the usual case, means that the term is summed over that coordinate,
    and the coefficient may depend on it. An integer means that the term is placed there once.
    """

    coefficient: sp.Expr
    operators: Monomial
    x: int | None = None
    y: int | None = None

    @property
    def span(self) -> int:
        """The distance in rings between the outermost operators."""
        rings = [operator.dx for operator in self.operators]
        return max(rings, default=0) - min(rings, default=0)

    @property
    def created(self) -> int:
        """The number of particles that the term adds, with each step of a spin counted as one."""
        return sum(operator.created for operator in self.operators)

    def adjoint(self) -> "Term":
        """The Hermitian conjugate."""
        operators = tuple(each.creating(-each.created) for each in reversed(self.operators))
        return self._replace(coefficient=sp.conjugate(self.coefficient), operators=operators)


def merge(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Add up terms that differ only in their coefficient, and drop those that cancel."""
    coefficients = defaultdict(list)
    for term in terms:
        coefficients[term.operators, term.x, term.y].append(term.coefficient)
    merged = (Term(sp.Add(*parts), *key) for key, parts in coefficients.items())
    return tuple(term for term in merged if term.coefficient != 0)


def canonical(terms: Iterable[Term], Ly: int | None = None) -> Iterator[Term]:
    """Rewrite terms so that monomials which are translates of each other have the same `operators`.

    Each is normal ordered and anchored on its first ring. On a cylinder of circumference `Ly`, displacements
    wrap *before* the ordering, so that operators which meet around the ring contract.
    """
    for term in terms:
        for ordered in normal_order(term._replace(operators=translate(term.operators, 0, 0, Ly))):
            operators, moves = anchorings(ordered.operators, Ly)
            for dx, dy, sign in moves:
                coefficient = ordered.coefficient.xreplace({x: x - dx, y: y - dy})
                anchor_y = None if term.y is None else _wrap(term.y + dy, Ly)
                anchor_x = None if term.x is None else term.x + dx
                yield Term(sp.Rational(sign, len(moves)) * coefficient, operators, anchor_x, anchor_y)


def normal_order(term: Term) -> Iterator[Term]:
    """Expand a term into monomials: creators and then each Sz in rising order, and annihilators falling."""
    by_mode = sorted(range(len(term.operators)), key=lambda index: _mode(term.operators[index]))
    words = defaultdict(list)
    for index in by_mode:
        words[_mode(term.operators[index])].append(term.operators[index])
    reordering = exchange_sign(term.operators, by_mode)
    for choice in product(*map(_reduce_word, words.values())):
        operators, sign = in_order(tuple(operator for _, word in choice for operator in word))
        for factor, _ in choice:
            sign *= factor
        yield term._replace(coefficient=sign * reordering * term.coefficient, operators=operators)


def anchorings(operators: Monomial, Ly: int | None) -> tuple[Monomial, list[tuple[int, int, int]]]:
    """The standard translate of a normal-ordered monomial, and each (dx, dy, sign) that leads to it.

    (dx, dy) is the new anchor as seen from the old. There are several when a rotation of the ring maps the
    monomial to itself, as for n(y) n(y + Ly/2).
    """
    if not operators:
        return (), [(0, 0, 1)]
    dx = min(operator.dx for operator in operators)
    heights = sorted({operator.dy for operator in operators if operator.dx == dx})
    candidates = {dy: in_order(translate(operators, -dx, -dy, Ly)) for dy in (heights if Ly else heights[:1])}
    best = min(monomial for monomial, _ in candidates.values())
    return best, [(dx, dy, sign) for dy, (monomial, sign) in candidates.items() if monomial == best]


def translate(operators: Monomial, dx: int, dy: int, Ly: int | None) -> Monomial:
    """Move every operator by (dx, dy), wrapping around a ring of `Ly` sites if that is given."""
    return tuple(each._replace(dx=each.dx + dx, dy=_wrap(each.dy + dy, Ly)) for each in operators)


def rings_of(terms: Iterable[Term]) -> list[int]:
    """The ring of each operator, for terms at a fixed x."""
    return [(term.x or 0) + operator.dx for term in terms for operator in term.operators]


def _wrap(height: int, Ly: int | None) -> int:
    return height % Ly if Ly else height


def _mode(operator: Factor) -> tuple[int, int, str]:
    return operator.dx, operator.dy, operator.orbital


def _reduce_word(word: list[Factor]) -> list[tuple[sp.Expr, list[Factor]]]:
    """A product on one mode as a sum of those in normal order."""
    parts = reduced_word(word[0].kind, tuple(each.created for each in word))
    return [(factor, list(map(word[0].creating, steps))) for factor, steps in parts]


def in_order(operators: Monomial) -> tuple[Monomial, int]:
    """Put operators that need no contraction into normal order, and give the sign of doing so."""
    rising = sorted(range(len(operators)), key=lambda index: _mode(operators[index]))
    order = [index for step in (1, 0) for index in rising if operators[index].created == step]
    order += [index for index in reversed(rising) if operators[index].created < 0]
    return tuple(operators[index] for index in order), exchange_sign(operators, order)


def fermions_in(operators: Monomial) -> int:
    """How many of the operators anticommute."""
    return sum(isinstance(each, Operator) for each in operators)


def exchange_sign(operators: Monomial, order: list[int]) -> int:
    """The sign of putting `operators` into this `order`."""
    return parity([index for index in order if isinstance(operators[index], Operator)])


def parity(permutation: list[int]) -> int:
    """The sign of a permutation."""
    return -1 if sum(first > second for first, second in combinations(permutation, 2)) % 2 else 1
