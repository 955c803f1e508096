"""The algebra of one mode: any product of its operators, as a sum of those in normal order.

A word lists the steps of a product from left to right: 1 raises, -1 lowers, and 0 is Sz. In normal order the
steps fall. For a spin that leaves S⁺…S⁺ Sz…Sz and Sz…Sz S⁻…S⁻ with up to 2S factors, a basis of its matrices.
"""

from collections import Counter
from functools import cache
from itertools import pairwise

import sympy as sp

from .kinds import FERMIONS, PLACE, Kind

Word = tuple[int, ...]
Terms = list[tuple[sp.Expr | int, Word]]


@cache
def reduced_word(kind: Kind, word: Word) -> Terms:
    """`word` as (factor, word in normal order)."""
    if kind == PLACE:
        return [(1, word[:1])]
    if kind == FERMIONS:
        return _of_fermions(word)
    return _of_a_spin(word, kind.top) if kind.is_spin else _of_bosons(word)


def _of_fermions(word: Word) -> Terms:
    """A signed sum of 1, c, c† and c†c. It vanishes unless c and c† alternate."""
    if any(first == second for first, second in pairwise(word)):
        return []
    if len(word) % 2:
        return [(1, word[:1])]
    return [(1, (1, -1))] if word[0] > 0 else [(1, ()), (-1, (1, -1))]


def _of_bosons(word: Word) -> Terms:
    """By [b, b†] = 1, whatever n_max is. In the mixed basis that limits each momentum, and not each site."""
    powers = Counter({(0, 0): 1})
    for step in word:
        before, powers = powers, Counter()
        for (raised, lowered), factor in before.items():
            powers[raised + (step > 0), lowered + (step < 0)] += factor
            if step > 0 and lowered:
                powers[raised, lowered - 1] += lowered * factor
    return [(factor, (1,) * raised + (-1,) * lowered) for (raised, lowered), factor in powers.items()]


def _of_a_spin(word: Word, top: int) -> Terms:
    """The net steps, times the polynomial in Sz that gives the same matrix elements."""
    net, m = sum(word), sp.Dummy()
    ladder = (1,) * net + (-1,) * -net
    points = [
        (lower - sp.Rational(top, 2), _element(word, start, top) / _element(ladder, start, top))
        for lower in range(min(top - abs(net), len(word)) + 1)
        for start in [lower + max(0, -net)]
    ]
    polynomial = sp.Poly(sp.interpolate(points, m) if points else 0, m)
    return [
        (factor, tuple(sorted(ladder + (0,) * power, reverse=True)))
        for (power,), factor in polynomial.terms()
        if factor
    ]


def _element(word: Word, state: int, top: int) -> sp.Expr:
    """What `word` multiplies a state by, in the basis that S⁺ climbs with factors of 1."""
    factor = sp.S.One
    for step in reversed(word):
        factor *= {1: 1, 0: state - sp.Rational(top, 2), -1: state * (top + 1 - state)}[step]
        state += step
    return factor
