"""The same model in other lattice vectors, so that the ring runs in another direction."""

from collections.abc import Sequence
from math import gcd
from typing import NamedTuple

import sympy as sp

from ..errors import ModelError
from ..language.algebra import Expression, written
from ..language.brackets import unmarked
from ..language.notation import monomial_text
from ..language.series import Series, plain
from ..language.summation import check_series
from ..language.terms import Term, x, y
from ..language.values import parse_integer
from .lattice import Exact


class Rolling(NamedTuple):
    """The new x steps by p a₁ + q a₂, and the new y by m a₁ + n a₂. The area and the handedness stay."""

    p: int
    q: int
    m: int
    n: int

    @classmethod
    def around(cls, ring: object, vectors: Sequence[Exact] | None) -> "Rolling":
        """With the ring along `ring` = (m, n), and the shortest step along the cylinder."""
        if not isinstance(ring, tuple | list) or len(ring) != 2:
            raise ModelError(f"A ring needs a direction (m, n), as in H.rolled((-1, 2)), not {ring!r:.60}.")
        m, n = (parse_integer(each, "Each of (m, n)") for each in ring)
        if (common := gcd(m, n)) != 1:
            remedy = (
                f"Use ({m // common}, {n // common}), and {common} times the Ly" if common else "Use (0, 1)"
            )
            raise ModelError(f"(m, n) = ({m}, {n}) is not a shortest lattice vector. {remedy}.")
        p, q, _ = map(int, sp.gcdex(sp.Integer(n), sp.Integer(-m)))
        basis = sp.Matrix(vectors or [(1, 0), (0, 1)])
        along, around = sp.Matrix([[p, q]]) * basis, sp.Matrix([[m, n]]) * basis
        # Of two steps that are equally short, take that at an acute angle, as the bundled models do.
        laps = -int(sp.floor(0.5 + 1e-9 - float(along.dot(around) / around.dot(around))))
        return cls(p - laps * m, q - laps * n, m, n)

    def coordinates(self, along: sp.Expr, around: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The new coordinates of a point."""
        return self.n * along - self.m * around, self.p * around - self.q * along

    def vectors(self, first: Exact, second: Exact) -> list[Exact]:
        """The new lattice vectors."""
        pairs = list(zip(first, second, strict=True))
        return [tuple(i * a + j * b for a, b in pairs) for i, j in ((self.p, self.q), (self.m, self.n))]

    def expression(self, expr: Expression) -> Expression:
        """`expr` in the new coordinates."""
        products, sums = written(expr)
        rolled = [Series(self._term(term), limits) for term, limits in sums]
        try:
            for term, limits in rolled:
                check_series(Series(unmarked(term), limits))
        except ModelError:
            raise ModelError(
                "The indices of an infinite sum must step along x and y, and after rolling they do not. Roll "
                "H first, and then add the sum, as in screened_coulomb(H.rolled(...))."
            ) from None
        return Expression(map(self._term, products), expr.orbitals, rolled)

    def _term(self, term: Term) -> Term:
        if (term.x is None) != (term.y is None) and self != (1, 0, 0, 1):
            raise ModelError(
                f"{monomial_text(term)} lies on a line, which the new ring would cut. Roll H first, and "
                "then add that term."
            )
        operators = []
        for each in term.operators:
            dx, dy = map(plain, self.coordinates(sp.S.One * each.dx, sp.S.One * each.dy))
            operators.append(each._replace(dx=dx, dy=dy))
        old = {x: self.p * x + self.m * y, y: self.q * x + self.n * y}
        anchor = (term.x, term.y) if term.x is None or term.y is None else self.coordinates(term.x, term.y)
        return Term(term.coefficient.xreplace(old), tuple(operators), *anchor)
