"""The language in which models are written: operators, their sums and their products."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import sympy as sp

from ..errors import ModelError
from . import notation, terms
from .brackets import as_one, tidied, unmarked, with_numbers_placed
from .kinds import FERMIONS, Kind
from .series import Series, indices_of, merge_series, plain
from .terms import EvenOperator, Factor, Operator, Term, merge, normal_order, translate, x, y
from .values import as_scalar, parse_number

MAX_PRODUCTS = 200_000
MAX_POWER = 32

_HINTS = dict.fromkeys(
    ("dag", "dagger", "adjoint", "conj", "conjugate", "H", "hc", "n"),
    " Write c(x, y).dag to create, c.n(x, y) to count, and `.dag` after any expression to conjugate it.",
) | dict.fromkeys(("compile", "machine", "fourier"), " Make a `Hamiltonian(expression)` first.")


class _Spelling:
    """Tells the spelling used here to those who try that of another library, such as `.dagger` or `.H`."""

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            hint = _HINTS.get(name, "")
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}.{hint}")


class Orbital(_Spelling):
    """What a `Fermion`, a `Boson` and a `LocalSpin` share: a `name`, and operators on each lattice site."""

    def __init__(self, name: str, kind: Kind) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"A {kind.name} needs a name, such as {kind.name}('c'), not {name!r}.")
        self.name, self._kind = str(name), kind

    def _at(self, x: object, y: object, step: int) -> "Expression":
        """The operator at (x, y) that takes `step` steps up the ladder."""
        place = f"{self.name}({x}, {y})"
        anchor_x, dx = _coordinate(x, terms.x, place)
        anchor_y, dy = _coordinate(y, terms.y, place)
        operator: Factor = (
            Operator(self.name, dx, dy, step > 0)
            if self._kind == FERMIONS
            else EvenOperator(self.name, dx, dy, step, self._kind)
        )
        return Expression([Term(sp.S.One, (operator,), anchor_x, anchor_y)], [self])


def kind_of(orbital: Orbital) -> Kind:
    """What `orbital` holds."""
    return orbital._kind


class Expression(_Spelling):
    """A sum of products of operators, with sympy coefficients.

    `products` lists its terms, `orbitals` the objects that it was written with, and `fermions` those of them
    that are `Fermion`s. Infinite sums are not among the products: `sums` lists each as a `term` and its
    `limits`.

    A number added to operators at fixed coordinates, as in `c.n(0, 0) - 1/2`, is fixed with them and counts
    once. Any other number is a density, and counts once for each lattice site.
    """

    __array_ufunc__ = None  # Makes numpy scalars defer to the reflected operators below.

    def __init__(
        self, products: Iterable[Term] = (), fermions: Iterable[Orbital] = (), sums: Iterable[Series] = ()
    ) -> None:
        # These two keep the marks of `brackets`.
        self._terms, self._sums = {term[1:]: term for term in merge(products)}, merge_series(sums)
        self.orbitals = tuple(dict.fromkeys(fermions))
        self.sums = merge_series(Series(unmarked(term), limits) for term, limits in self._sums)

    @cached_property
    def products(self) -> tuple[Term, ...]:
        """The terms as written, since which operators coincide depends on the size of the ring.

        Each has a `coefficient`, an anchor `x` and `y` (None where it is summed over), and `operators`, which
        have an `orbital`, a displacement `dx` and `dy` from the anchor, and `dagger`. Their `created` is 1
        for c†, b† and S⁺, -1 for c, b and S⁻, and 0 for Sz.
        """
        return merge(map(unmarked, self._terms.values()))

    @property
    def fermions(self) -> tuple[Orbital, ...]:
        """The `Fermion`s among the orbitals."""
        return tuple(each for each in self.orbitals if kind_of(each) == FERMIONS)

    @property
    def dag(self) -> "Expression":
        """The Hermitian conjugate."""
        adjoints = (term.adjoint() for term in self._terms.values())
        sums = (Series(term.adjoint(), limits) for term, limits in self._sums)
        return Expression(adjoints, self.orbitals, sums)

    def normal_ordered(self) -> "Expression":
        """The same operator on the plane, with all creators to the left of all annihilators.

        S⁺ counts as a creator and S⁻ as an annihilator, with Sz between. Infinite sums stay as they were.
        """
        require_summed(self)
        at_origin = (
            Term(
                term.coefficient,
                translate(term.operators, term.x or 0, term.y or 0, None),
                None if term.x is None else 0,
                None if term.y is None else 0,
            )
            for term in self.products
        )
        products = (ordered for term in at_origin for ordered in normal_order(term))
        return Expression(products, self.orbitals, self.sums)

    def __add__(self, other: object) -> "Expression":
        addend = self._lift(other)
        if addend is None:
            return NotImplemented
        # Merging only what overlaps keeps `sum()` over thousands of terms fast.
        result = Expression((), self.orbitals + addend.orbitals, self._sums + addend._sums)
        result._terms = self._terms.copy()
        overlap = [result._terms.pop(key) for key in addend._terms if key in self._terms]
        result._terms |= Expression([*overlap, *addend._terms.values()])._terms
        return result

    def __radd__(self, other: object) -> "Expression":
        addend = self._lift(other)
        return NotImplemented if addend is None else addend + self

    def __sub__(self, other: object) -> "Expression":
        subtrahend = self._lift(other)
        return NotImplemented if subtrahend is None else self + -subtrahend

    def __rsub__(self, other: object) -> "Expression":
        return (-self).__radd__(other)

    def __neg__(self) -> "Expression":
        return self * -1

    def __pos__(self) -> "Expression":
        return self

    def __mul__(self, other: object) -> "Expression":
        if not isinstance(other, Expression):
            return self.__rmul__(other)
        if len(self.products) * len(other.products) > MAX_PRODUCTS:
            raise ModelError(f"This product has more than {MAX_PRODUCTS} terms. Multiply shorter sums.")
        lefts, rights = (with_numbers_placed(written(each)[0]) for each in (self, other))
        products = (_multiply(left, right) for left in as_one(lefts, rights) for right in rights)
        sums = [_multiply_sums(left, right) for left in self._sums for right in other._sums]
        sums += [_multiply_sums(left, Series(right, ())) for left in self._sums for right in rights]
        sums += [_multiply_sums(Series(left, ()), right) for right in other._sums for left in lefts]
        return Expression(products, self.orbitals + other.orbitals, sums)

    def __rmul__(self, other: object) -> "Expression":
        factor = self._scalar(other)
        if factor is None:
            return NotImplemented
        # J (S·S - 1/4) is one bond, but the number in 2 (H + 1) is still a density.
        bracket = with_numbers_placed(written(self)[0], most=1)
        scaled = (term._replace(coefficient=factor * term.coefficient) for term in bracket)
        sums = (_multiply_sums(Series(Term(factor, ()), ()), series) for series in self._sums)
        return Expression(scaled, self.orbitals, sums)

    def __truediv__(self, other: object) -> "Expression":
        divisor = self._scalar(other)
        if divisor is None:
            return NotImplemented
        if divisor == 0:
            raise ModelError(f"{self._brief()} is divided by zero. Check the denominator.")
        return self * (1 / divisor)

    def __pow__(self, exponent: object) -> "Expression":
        count = as_scalar(exponent, "The exponent")
        if count is None or not count.is_Integer or not 0 <= count <= MAX_POWER:
            raise ModelError(
                f"Cannot raise {self._brief()} to the power {exponent}. "
                f"Use a whole number from 0 to {MAX_POWER}."
            )
        if len(self.products) ** int(count) > MAX_PRODUCTS:
            raise ModelError(f"This power has more than {MAX_PRODUCTS} terms. Use a smaller exponent.")
        power = self._constant(sp.S.One) if count == 0 else self
        for _ in range(count - 1):
            power *= self
        return power

    def __eq__(self, other: object) -> bool:
        """Whether both sides are the same operator on the plane. Orbitals are compared by name.

        Infinite sums are equal only if they are written alike.
        """
        if isinstance(other, str) or (operand := self._lift(other)) is None:
            return NotImplemented
        difference = (self - operand).normal_ordered()
        left_over = [*difference.products, *(series.term for series in difference.sums)]
        return all(sp.expand(term.coefficient) == 0 for term in left_over)

    def __call__(self, *_: object) -> NoReturn:
        raise ModelError(
            f"{self._brief()} is not a function. Write `.dag` without brackets, and `*` to multiply."
        )

    def __repr__(self) -> str:
        return notation.text(self.products, self.sums)

    def _repr_latex_(self) -> str:
        return f"${notation.latex(self.products, self.sums)}$"

    def _brief(self) -> str:
        return notation.text(self.products[:2], self.sums[:1]) + " + …" * bool(
            self.products[2:] or self.sums[1:]
        )

    def _scalar(self, value: object) -> sp.Expr | None:
        try:
            return as_coefficient(value)
        except ModelError as error:
            raise ModelError(f"Next to {self._brief()}: {error}") from None

    def _lift(self, value: object) -> "Expression | None":
        if isinstance(value, Expression):
            return value
        scalar = self._scalar(value)
        return None if scalar is None else self._constant(scalar)

    def _constant(self, scalar: sp.Expr) -> "Expression":
        """`scalar` times the identity, fixed in each coordinate in which all of this expression is."""
        present = [*self.products, *(series.term for series in self.sums)]
        fixed_x = present and all(term.x is not None for term in present) and not scalar.has(x)
        fixed_y = present and all(term.y is not None for term in present) and not scalar.has(y)
        return Expression([Term(scalar, (), 0 if fixed_x else None, 0 if fixed_y else None)])


def written(expression: Expression) -> tuple[tuple[Term, ...], tuple[Series, ...]]:
    """The products and the infinite sums, with the marks of `brackets`."""
    return tuple(expression._terms.values()), expression._sums


def as_expression(value: object) -> Expression:
    """`value` as an `Expression` that its `products` describe in full. Only a Hamiltonian takes more."""
    expression = lifted(value)
    require_summed(expression)
    if expression.sums:
        raise ModelError(
            f"{expression._brief()} has an infinite sum, which only H can hold. Use finite limits."
        )
    return expression


def require_summed(expression: Expression) -> None:
    """Raise ModelError if a coordinate holds a symbol that no `Sum` runs over."""
    for series in (*(Series(term, ()) for term in expression.products), *expression.sums):
        if loose := sorted({symbol.name for symbol in indices_of(series.term)} - series.names):
            raise ModelError(
                f"The coordinates of {notation.monomial_text(series.term)} hold {loose[0]}, which is not "
                f"summed over. Put in an integer, or write Sum(expression, ({loose[0]}, low, high))."
            )


def lifted(value: object) -> Expression:
    """`value` as an `Expression`; a number is a multiple of the identity."""
    if isinstance(value, Expression):
        return value
    try:
        scalar = as_coefficient(value)
    except ModelError:
        if not isinstance(value, str):
            raise
        raise ModelError(f"{value!r:.60} is text. Write it without quotes, as in c.n(x, y).") from None
    if scalar is None:
        raise ModelError(
            f"Expected an expression in operators, such as c.n(x, y) or S(x, y), not {value!r:.60}."
        )
    return Expression([Term(scalar, ())])


def as_coefficient(value: object) -> sp.Expr | None:
    """`value` as an exact sympy expression, or None if it is not a scalar."""
    if isinstance(value, Orbital):
        raise ModelError(f"{value!r} needs coordinates. Write {value.name}(x, y).")
    if isinstance(value, str):
        return parse_number(value, "A coefficient")
    scalar = as_scalar(value, "A coefficient")
    if scalar is not None and not scalar.is_commutative:
        raise ModelError(f"The coefficient {scalar} does not commute. Use ordinary sympy symbols.")
    return scalar


def _coordinate(value: object, axis: sp.Symbol, place: str) -> tuple[int | None, int]:
    """Split a coordinate into the anchor (None if it runs) and the displacement."""
    position = as_scalar(value, f"A coordinate of {place}")
    if position is not None:
        if _is_displacement(position):
            return 0, plain(position)
        if _is_displacement(shift := sp.expand(position - axis)):
            return None, plain(shift)
        if any(str(symbol) == axis.name and symbol != axis for symbol in position.free_symbols):
            raise ModelError(f"{place} uses a symbol {axis} of your own. Use `from mpocompiler import x, y`.")
    raise ModelError(
        f"In {place}, the coordinate {value} must be {axis} plus an integer, or an integer. "
        "For sites inside a unit cell, use one orbital each."
    )


def _is_displacement(shift: sp.Expr) -> bool:
    """Whether `shift` is an integer plus whole multiples of symbols that a `Sum` may run over."""
    return all(
        factor.is_Integer and (part == 1 or (part.is_Symbol and part.name not in (x.name, y.name)))
        for part, factor in shift.as_coefficients_dict().items()
    )


def _multiply_sums(left: Series, right: Series) -> Series:
    for one, other in ((left, right), (right, left)):
        symbols = other.term.coefficient.free_symbols | indices_of(other.term)
        if shared := sorted(one.names & {*other.names, *map(str, symbols)}):
            raise ModelError(
                f"A sum over {shared[0]} is multiplied by a factor that holds {shared[0]} too. Move the "
                "factor inside the Sum, or rename one of the two."
            )
    return Series(_multiply(left.term, right.term), left.limits + right.limits)


def _multiply(left: Term, right: Term) -> Term:
    if (left.x is None, left.y is None) != (right.x is None, right.y is None):
        left, right = unmarked(left), unmarked(right)
    if not left.operators:
        left = left._replace(x=right.x, y=right.y) if right.operators else left
    elif not right.operators:
        right = right._replace(x=left.x, y=left.y)
    elif (left.x is None, left.y is None) != (right.x is None, right.y is None):
        raise ModelError(
            f"{notation.monomial_text(left)} times {notation.monomial_text(right)} joins a fixed coordinate "
            "to a running one, so its range is unlimited. Use integers in both factors, or in neither."
        )
    moved = translate(right.operators, (right.x or 0) - (left.x or 0), (right.y or 0) - (left.y or 0), None)
    return left._replace(
        coefficient=left.coefficient * right.coefficient, operators=tidied(left.operators + moved)
    )
