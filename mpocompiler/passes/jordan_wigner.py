"""The Jordan-Wigner transformation, with strings to the left: c_i = Z_0 … Z_(i-1) c, where Z is the parity.

Sets of operators of a monomial are bit masks: bit j stands for operator j.
"""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..geometry.chain import Chain, members
from ..geometry.site_type import FERMION, SiteType
from ..language.terms import Factor, Monomial, Operator

#: A product of the operators of one site, by their names.
Word = tuple[str, ...]


class Slot(NamedTuple):
    """One of the chain's sites at each (x, y): its `orbitals`, and its type."""

    orbitals: tuple[str, ...]
    site: SiteType
    #: Whether operators with different dy are never placed together, nor those with the same dy apart.
    by_height: bool


def slots_of(chain: Chain) -> list[Slot]:
    """The sites of one (x, y), in order. A plain fermion has every subset tried, as in the paper."""
    return [
        Slot(chain.orbitals[own], site, chain.basis == "real" and site != FERMION)
        for own, site in zip(members(chain), chain.site_types, strict=True)
    ]


class Move(NamedTuple):
    """Place the operators with the indices `chosen` on a site, after which the set `placed` is done.

    With their string they are `sign` times the `word` of the site.
    """

    chosen: tuple[int, ...]
    placed: int
    word: Word
    sign: int


def odd_operators(operators: Monomial) -> int:
    """The set of those that anticommute."""
    return sum(1 << index for index, each in enumerate(operators) if isinstance(each, Operator))


def moves(operators: Monomial, placed: int, available: list[int], slot: Slot) -> Iterator[Move]:
    """Every way to put some of the `available` operators of a normal-ordered monomial on a site, or none."""
    odd = odd_operators(operators)
    for chosen in _choices(operators, [index for index in available if not placed >> index & 1], slot):
        done, swaps = placed, 0
        for index in chosen:
            # An odd operator moves to the left past all earlier ones that go on later sites.
            swaps += (odd >> index & 1) * (odd & ~done & ((1 << index) - 1)).bit_count()
            done |= 1 << index
        # The strings of those still to come cross this site: c†Z = c†, but cZ = -c and nZ = -n.
        string = ("Z",) * ((odd & ~done).bit_count() % 2)
        word, sign = _simplified(slot.site, _spelt([operators[index] for index in chosen], slot) + string)
        if sign:
            yield Move(chosen, done, word, sign * (-1) ** swaps)


def survives(operators: Monomial, slots: Sequence[Slot]) -> bool:
    """Whether a normal-ordered monomial is left by `exclude`, and by n_max in the real basis."""
    return all(
        _simplified(slot.site, _spelt([each for each in operators if each[1:3] == place], slot))[1]
        for slot in slots
        if slot.by_height
        for place in {each[1:3] for each in operators}
    )


def _spelt(operators: Sequence[Factor], slot: Slot) -> Word:
    own = (each for each in operators if each.orbital in slot.orbitals)
    return tuple(slot.site.letter(slot.orbitals.index(each.orbital), each.created) for each in own)


def _choices(operators: Monomial, waiting: list[int], slot: Slot) -> list[tuple[int, ...]]:
    """The subsets of the `waiting` operators that the site may take."""
    if slot.by_height:
        heights = dict.fromkeys(operators[index].dy for index in waiting)
        return [(), *(tuple(index for index in waiting if operators[index].dy == dy) for dy in heights)]
    sides = ([index for index in waiting if operators[index].dagger == dagger] for dagger in (True, False))
    subsets = (
        [subset for size in range(slot.site.dimension) for subset in combinations(side, size)]
        for side in sides
    )
    return [raised + lowered for raised, lowered in product(*subsets)]


def matrix_of(site: SiteType, word: Word) -> np.ndarray:
    """The product of the operators with these names."""
    return reduce(np.matmul, map(site.operator, word), site.operator("1"))


@cache
def _simplified(site: SiteType, word: Word) -> tuple[Word, int]:
    """The shortest word that equals this one up to a sign, and that sign; 0 if the product vanishes."""
    whole = matrix_of(site, word)
    for shorter, sign in (
        product([*zip(site.names), tuple(each for each in word if each != "Z"), word], (1, -1))
        if whole.any()
        else ()
    ):
        if np.allclose(whole, sign * matrix_of(site, shorter), rtol=1e-14, atol=0):
            return shorter, sign
    return word, 0
