"""`Sum`: a finite one is written out at once, and an infinite one becomes a `Series`."""

from collections.abc import Sequence

import sympy as sp

from ..errors import ModelError
from .algebra import MAX_PRODUCTS, Expression, lifted, written
from .notation import monomial_text
from .parameters import coefficient_at
from .series import Limits, Series, displaced, indices_of
from .terms import Term, x, y
from .values import as_scalar

_EXAMPLE = "Write Sum(expression, (d, 1, sp.oo)), where d = sp.Symbol('d', integer=True)."


def Sum(expr: object, *limits: Sequence[object]) -> Expression:
    """The sum of `expr` over integer symbols of your own, each given as `(symbol, low, high)`.

    As in sympy, both limits are included and the first sum is the innermost. The symbols may stand in
    coordinates, as in `c(x + d, y + e)`, and in coefficients. A limit is a whole number, which may depend on
    the symbol of a finite sum further out, or `sp.oo` or `-sp.oo`. Displacements wrap literally, so a sum
    over all `e` includes the images around the ring.

    An infinite sum joins two lattice sites, with any operators on each. One of its indices may step along x,
    and one along y. Unless it is a pure exponential in x, an infinite cylinder needs `tol` to compile it.
    """
    if not limits:
        raise ModelError(f"A Sum needs limits. {_EXAMPLE}")
    parsed = [_parse(each) for each in limits]
    expression = lifted(expr)
    names = [each.symbol.name for each in parsed]
    for name in names:
        if names.count(name) > 1 or any(name in series.names for series in expression.sums):
            raise ModelError(f"{name} is summed over twice. Give each sum a symbol of its own.")
    return _summed(expression, parsed)


def _parse(limits: object) -> Limits:
    if not isinstance(limits, tuple | list | sp.Tuple) or len(limits) != 3:
        raise ModelError(f"Cannot read {limits!r} as the limits of a Sum. {_EXAMPLE}")
    symbol, *ends = limits
    if not isinstance(symbol, sp.Symbol) or symbol.name in (x.name, y.name):
        raise ModelError(f"A Sum cannot run over {symbol!r}; H itself sums over x and y. {_EXAMPLE}")
    what = f"A limit of {symbol}"
    low, high = (sp.oo if end == sp.oo else -sp.oo if end == -sp.oo else as_scalar(end, what) for end in ends)
    if low is None or high is None:
        raise ModelError(f"The limits of {symbol} must be whole numbers or ±sp.oo, not {ends}. {_EXAMPLE}")
    return Limits(symbol, low, high)


def _summed(expr: Expression, limits: Sequence[Limits]) -> Expression:
    if not limits:
        return expr
    *inner, (symbol, low, high) = limits
    _check_limits(symbol, low, high)
    if low.is_infinite or high.is_infinite:
        expr, index = _summed(expr, inner), sp.Symbol(symbol.name, integer=True)
        terms, series = written(expr)
        sums = [*(Series(term, ()) for term in terms), *series]
        own = Limits(index, low, high)
        return Expression(
            (), expr.orbitals, (Series(_at(term, symbol, index), (*rest, own)) for term, rest in sums)
        )

    products: list[Term] = []
    sums = []
    terms, series = written(expr)
    for value in map(sp.Integer, range(low, high + 1)):
        part = Expression(
            (_at(term, symbol, value) for term in terms),
            sums=(Series(_at(term, symbol, value), rest) for term, rest in series),
        )
        part = _summed(
            part, [Limits(index, a.subs(symbol, value), b.subs(symbol, value)) for index, a, b in inner]
        )
        products += written(part)[0]
        sums += written(part)[1]
        if (len(products) + len(sums)) * (high - low + 1) > MAX_PRODUCTS * (value - low + 1):
            raise ModelError(
                f"This Sum has over {MAX_PRODUCTS} terms. Use closer limits, or sp.oo and `tol`."
            )
    return Expression(products, expr.orbitals, sums)


def _check_limits(symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> None:
    if not (low.is_Integer or low == -sp.oo) or not (high.is_Integer or high == sp.oo):
        raise ModelError(
            f"{symbol} cannot run from {low} to {high}. Go from a whole number or -sp.oo up to a whole "
            "number or sp.oo. A limit may depend only on the symbol of a finite sum that is listed after it."
        )
    if low > high + 1:
        raise ModelError(f"{symbol} runs from {low} down to {high}. Give the lower limit first.")
    # sympy has already simplified with what the symbol promises.
    lowest_allowed = 1 if symbol.is_positive else 0 if symbol.is_nonnegative else -sp.oo
    if low < lowest_allowed or symbol.is_nonpositive or symbol.is_even or symbol.is_odd:
        raise ModelError(
            f"{symbol} runs from {low} to {high}, against the assumptions that it was declared with. "
            f"Make it with sp.Symbol({symbol.name!r}, integer=True)."
        )


def _at(term: Term, symbol: sp.Symbol, value: sp.Expr) -> Term:
    """`term` with `value` for every symbol of that name."""
    namesakes = {each: value for each in indices_of(term) if each.name == symbol.name}
    coefficient = coefficient_at(term, {symbol.name: value})
    return displaced(term, namesakes)._replace(coefficient=coefficient)


def check_series(series: Series) -> None:
    """Raise ModelError unless an infinite sum joins two points, which its indices move along x and y."""
    term, name = series.term, monomial_text(series.term)
    if term.x is not None or term.y is not None:
        raise ModelError(f"The infinite sum of {name} is at a fixed place. Use x and y, or finite limits.")
    places = list(dict.fromkeys((each.dx, each.dy) for each in term.operators))
    if len(places) > 2:
        raise ModelError(f"The infinite sum of {name} joins more than two lattice sites. Use finite limits.")
    apart = [sp.S.One * (second - first) for first, second in zip(*places, strict=True)] if places[1:] else []
    steps = [tuple(abs(each.coeff(symbol)) for each in apart) for symbol, _, _ in series.limits]
    if len(steps) > 2 or (apart and (len(set(steps)) < len(steps) or set(steps) - {(1, 0), (0, 1)})):
        raise ModelError(
            f"In the infinite sum of {name}, one index may move the sites apart along x and one along y, "
            "each in steps of 1. Put any other pattern into the coefficient, or use finite limits."
        )
