"""The compact mixed-space form: a few sums over momenta, as in the paper's equations.

Momenta are angles, multiples of 2π/L. With n(x,q) = Σ_k c†(x,k+q) c(x,k),

    c†(x,y) = L^(-1/2) Σ_k exp(-iky) c†(x,k)    and    n(x,y) = L^(-1) Σ_q exp(-iqy) n(x,q),

so each factor of a product brings the phase exp(-ipy), where p is the momentum that it creates. The sum over
y then fixes the last momentum. Products that differ only in their dy share one sum.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ..language.names import unused
from ..language.notation import factors_of
from ..language.series import Limits, Series
from ..language.terms import Monomial, Term, canonical, exchange_sign, fermions_in, merge, y
from ..language.weight import shortest, unit_root
from .coefficients import tidy, with_cosines

#: A coefficient with more harmonics in y than this, or with all of them, keeps its sum over y.
MAX_HARMONICS = 4
_KINDS = ("n", "c†", "c")


class Factor(NamedTuple):
    """The density n, or c† or c (the `kind`), of an orbital on the ring x + dx at a momentum."""

    kind: str
    orbital: str
    dx: int
    momentum: sp.Expr


class MomentumSum(NamedTuple):
    """`coefficient` times the product of `factors`, summed over x and `indices`."""

    coefficient: sp.Expr
    factors: tuple[Factor, ...]
    #: The momenta, after y if that is still summed over.
    indices: tuple[sp.Symbol, ...]
    #: The ring of a term that is placed once; None if x is summed over.
    x: int | None
    #: Whether the Hermitian conjugate is to be added.
    plus_conjugate: bool
    #: The indices of an infinite sum.
    limits: tuple[Limits, ...] = ()


class _Slot(NamedTuple):
    """A factor without its place around the ring. `rank` indexes the kinds."""

    rank: int
    dx: int
    orbital: str


_Shape = tuple[_Slot, ...]


def momentum_sums(terms: Sequence[Term], Ly: int, L: sp.Symbol, taken: Collection[str]) -> list[MomentumSum]:
    """The sums for terms that are canonical on a ring of `Ly` sites. No index gets a name in `taken`."""
    families = defaultdict(list)
    for term in terms:
        families[_factorize(term.operators)[0], term.x].append(term)

    sums: list[MomentumSum] = []
    covered = set()
    for shape, ring in sorted(families, key=_reading_order):
        if (shape, ring) in covered:
            continue
        family = families[shape, ring]
        adjoint = merge(canonical((term.adjoint() for term in family), Ly))
        partner = _factorize(adjoint[0].operators)[0], ring
        paired = partner != (shape, ring) and _equal(adjoint, families.get(partner, []))
        if paired:
            covered.add(partner)
        for coefficient, factors, indices in _transform(family, shape, Ly, L, taken):
            sums.append(MomentumSum(coefficient, factors, indices, ring, paired))
    return sums


def momentum_series(series: Series, L: sp.Symbol, taken: Collection[str]) -> MomentumSum:
    """An infinite sum, with its operators in the order in which they were written."""
    term, written = series.term, factors_of(series.term)
    shape = tuple(_Slot(_KINDS.index(kind), each.dx, each.orbital) for each, kind in written)
    uniform = not term.coefficient.has(y)
    momenta, indices = _momenta(shape, sp.S.Zero if uniform else None, taken)
    heights = (each.dy + (0 if uniform else y) for each, _ in written)
    angle = sp.expand(sum(p * height for p, height in zip(_created(shape, momenta), heights, strict=True)))
    coefficient = (
        term.coefficient * sp.exp(-sp.I * angle) * L ** (int(uniform) - sp.Rational(len(term.operators), 2))
    )
    factors = tuple(
        Factor(kind, each.orbital, each.dx, p) for (each, kind), p in zip(written, momenta, strict=True)
    )
    return MomentumSum(
        coefficient, factors, indices if uniform else (y, *indices), None, False, series.limits
    )


def harmonics(term: Term, Ly: int) -> dict[int, sp.Expr]:
    """The non-zero f_K in f(y) = Σ_K f_K exp(2πi K y / Ly), where f is the coefficient of `term`."""
    if term.y is not None:
        profile = {term.y: term.coefficient}
    elif term.coefficient.has(y):
        waves = term.coefficient.replace(
            lambda part: isinstance(part, sp.cos | sp.sin) and part.has(y), lambda part: part.rewrite(sp.exp)
        )
        profile = {height: waves.xreplace({y: sp.Integer(height)}) for height in range(Ly)}
    else:
        return {0: term.coefficient}
    means = {
        K: tidy(sum(value * unit_root(-K * height, Ly) for height, value in profile.items()) / Ly)
        for K in range(Ly)
    }
    return {K: mean for K, mean in means.items() if mean != 0}


def _reading_order(key: tuple[_Shape, int | None]) -> tuple[object, ...]:
    """The bulk before fixed terms, hopping before interactions, and constants last."""
    shape, ring = key
    return ring is not None, ring or 0, not shape, _count_operators(shape), shape


def _count_operators(shape: _Shape) -> int:
    return sum(2 if _KINDS[slot.rank] == "n" else 1 for slot in shape)


def _equal(first: Sequence[Term], second: Sequence[Term]) -> bool:
    difference = merge([*first, *(term._replace(coefficient=-term.coefficient) for term in second)])
    return all(tidy(term.coefficient) == 0 for term in difference)


def _factorize(operators: Monomial) -> tuple[_Shape, list[int], int]:
    """A normal-ordered monomial as densities, creators and annihilators: slots, their dy, and the sign."""
    groups = []
    for index, operator in enumerate(operators):
        partner = operator.creating(-operator.created)
        # A lone density stays c†c, so that it joins the hops around its ring. So does b†b†bb stay.
        if len(operators) == 2 or (operators.count(operator), operators.count(partner)) != (1, 1):
            kind, members = "c†" if operator.dagger else "c", [index]
        elif operator.dagger:
            kind, members = "n", [index, operators.index(partner)]
        else:
            continue
        groups.append((_Slot(_KINDS.index(kind), operator.dx, operator.orbital), operator.dy, members))
    groups.sort()
    sign = exchange_sign(operators, [index for _, _, members in groups for index in members])
    return tuple(slot for slot, _, _ in groups), [dy for _, dy, _ in groups], sign


def _transform(
    family: Sequence[Term], shape: _Shape, Ly: int, L: sp.Symbol, taken: Collection[str]
) -> Iterator[tuple[sp.Expr, tuple[Factor, ...], tuple[sp.Symbol, ...]]]:
    """The coefficient, factors and indices of each sum that terms of one shape give."""
    parts = defaultdict(list)
    for term in family:
        spectrum = harmonics(term, Ly) if term.y is None else None
        if spectrum is not None and len(spectrum) <= min(MAX_HARMONICS, max(Ly - 1, 1)):
            for K, amplitude in spectrum.items():
                if shape or K == 0:
                    momenta, indices = _momenta(shape, 2 * sp.pi * shortest(K, Ly) / Ly, taken)
                    parts[momenta, indices].append(L * amplitude * _phases(term, momenta, Ly))
        else:
            momenta, indices = _momenta(shape, None, taken)
            height = y if term.y is None else term.y
            wave = sp.exp(-sp.I * height * sum(_created(shape, momenta)))
            indices = (y, *indices) if term.y is None else indices
            parts[momenta, indices].append(term.coefficient * wave * _phases(term, momenta, Ly))

    for (momenta, indices), addends in parts.items():
        coefficient = with_cosines(sp.Add(*addends) / L ** sp.Rational(_count_operators(shape), 2))
        factors = tuple(
            Factor(_KINDS[slot.rank], slot.orbital, slot.dx, momentum)
            for slot, momentum in zip(shape, momenta, strict=True)
        )
        if coefficient != 0:
            yield coefficient, factors, indices


def _momenta(
    shape: _Shape, total: sp.Expr | None, taken: Collection[str]
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Symbol, ...]]:
    """The momentum of each factor, and the free ones among them. If given, `total` fixes the last."""
    free = shape if total is None else shape[:-1]
    letters = ["q" if _KINDS[slot.rank] == "n" else "k" for slot in free]
    names = (
        f"{letter}{letters[: index + 1].count(letter)}" if letters.count(letter) > 1 else letter
        for index, letter in enumerate(letters)
    )
    indices = tuple(sp.Symbol(unused(name, taken), real=True) for name in names)
    if total is None or not shape:
        return indices, indices
    [last] = _created(shape[-1:], [total - sum(_created(free, indices))])
    return (*indices, last), indices


def _created(shape: _Shape, momenta: Sequence[sp.Expr]) -> list[sp.Expr]:
    return [-each if _KINDS[slot.rank] == "c" else each for slot, each in zip(shape, momenta, strict=True)]


def _phases(term: Term, momenta: Sequence[sp.Expr], Ly: int) -> sp.Expr:
    """The sign of bringing `term` into its shape, times the phases of its displacements around the ring."""
    shape, heights, sign = _factorize(term.operators)

    def phases(heights: list[int]) -> sp.Expr:
        product = sp.S.One
        for momentum, dy in zip(_created(shape, momenta), heights, strict=True):
            wave = sp.exp(-sp.I * momentum * shortest(dy, Ly))
            # Half way round, neither direction is the shorter.
            product *= (wave + 1 / wave) / 2 if 2 * dy == Ly else wave
        return product

    if len(shape) == 2 and shape[0] == shape[1]:
        # The mean over both orders of two like factors gives a cosine, or a sine for a pair of fermions.
        exchange = 1 if _KINDS[shape[0].rank] == "n" or not fermions_in(term.operators) else -1
        return sign * (phases(heights) + exchange * phases(heights[::-1])) / 2
    return sign * phases(heights)
