"""List the mixed-space terms one by one. The compiler never does this; there are Ly³ for an interaction."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product

import sympy as sp

from ..errors import ModelError
from ..language.terms import Monomial, Term, normal_order
from ..language.weight import unit_root
from ..passes import fourier
from .coefficients import tidy
from .sums import harmonics

MAX_TERMS = 200_000


def expand(terms: Sequence[Term], Ly: int) -> list[Term]:
    """The normal-ordered terms in momentum space of canonical `terms`. Each `dy` now holds a momentum."""
    spectra = [(term, K, amplitude) for term in terms for K, amplitude in harmonics(term, Ly).items()]
    count = sum(Ly ** max(len(term.operators) - 1, 0) for term, _, _ in spectra)
    if count > MAX_TERMS:
        raise ModelError(
            f"The expansion has up to {count:,} terms, and the limit is {MAX_TERMS:,}. Use a smaller Ly, or "
            "ask for single coefficients with H.machine(cylinder).coefficient(...)."
        )

    # For each monomial, how often each amplitude occurs with each phase.
    tallies: dict[tuple[Monomial, int | None], Counter[tuple[sp.Expr, int]]] = defaultdict(Counter)
    for term, K, amplitude in spectra:
        scaled = amplitude * sp.Integer(Ly) ** (1 - sp.Rational(len(term.operators), 2))
        for momenta in _conserving(term.operators, K, Ly):
            placed = list(zip(term.operators, momenta, strict=True))
            step = sum(fourier.place(operator, k)[1] for operator, k in placed) % Ly
            operators = tuple(operator._replace(dy=k) for operator, k in placed)
            for ordered in normal_order(Term(sp.S.One, operators)):
                tallies[ordered.operators, term.x][scaled, step] += int(ordered.coefficient)

    @cache
    def total(tally: frozenset[tuple[tuple[sp.Expr, int], int]]) -> sp.Expr:
        return tidy(sum(times * amplitude * unit_root(step, Ly) for (amplitude, step), times in tally))

    expanded = (
        Term(total(frozenset(tally.items())), operators, ring, 0)
        for (operators, ring), tally in tallies.items()
    )
    return [term for term in expanded if term.coefficient != 0]


def _conserving(operators: Monomial, K: int, Ly: int) -> list[tuple[int, ...]]:
    """Every choice of momenta with which the operators create the total momentum K."""
    if not operators:
        return [()] if K == 0 else []
    *others, last = operators
    return [
        (
            *momenta,
            last.created * (K - sum(each.created * k for each, k in zip(others, momenta, strict=True))) % Ly,
        )
        for momenta in product(range(Ly), repeat=len(others))
    ]
