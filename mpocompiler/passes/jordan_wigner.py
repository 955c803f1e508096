"""The Jordan-Wigner transformation, with strings to the left: c_i = Z_0 … Z_(i-1) c, where Z is the parity.

Sets of operators of a monomial are bit masks: bit j stands for operator j.
"""

from collections.abc import Iterator, Mapping
from functools import cache, reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..geometry.site_type import SiteType
from ..language.terms import Monomial


class Move(NamedTuple):
    """Place the operators with the indices `chosen` on a site, after which the set `placed` is done.

    With their string they are `sign` times the site's own `operator`, by index.
    """

    chosen: tuple[int, ...]
    placed: int
    operator: int
    sign: int


def odd_operators(operators: Monomial, types: Mapping[str, SiteType]) -> int:
    """The set of those that anticommute. `types` has the site of each orbital."""
    return sum(1 << index for index, each in enumerate(operators) if any(types[each.orbital].parities))


def moves(operators: Monomial, odd: int, placed: int, available: list[int], site: SiteType) -> Iterator[Move]:
    """Every way to put some of the `available` operators of a normal-ordered monomial on a site, or none."""
    waiting = [index for index in available if not placed >> index & 1]
    creators, annihilators = (
        _few([index for index in waiting if operators[index].dagger == dagger], site.dimension)
        for dagger in (True, False)
    )
    for raised, lowered in product(creators, annihilators):
        done, swaps = placed, 0
        for index in raised + lowered:
            # An odd operator moves to the left past all earlier ones that go on later sites.
            swaps += (odd >> index & 1) * (odd & ~done & ((1 << index) - 1)).bit_count()
            done |= 1 << index
        # The strings of those still to come cross this site: c†Z = c†, but cZ = -c and nZ = -n.
        operator, sign = _named(site, len(raised), len(lowered), (odd & ~done).bit_count() % 2)
        yield Move(raised + lowered, done, operator, sign * (-1) ** swaps)


def _few(indices: list[int], states: int) -> list[tuple[int, ...]]:
    """The subsets of `indices`, up to the most steps in one direction that a site with these `states` has."""
    return [subset for size in range(states) for subset in combinations(indices, size)]


@cache
def _named(site: SiteType, raised: int, lowered: int, strings: int) -> tuple[int, int]:
    """The operator of `site`, and a sign, that equal so many creators, annihilators and strings in turn."""
    matrices, added = np.array(site.matrices), np.subtract.outer(site.numbers, site.numbers)
    creator = next(matrix for matrix in matrices if np.array_equal(matrix != 0, added == 1))
    factors = [creator] * raised + [creator.T] * lowered + [site.operator("Z")] * strings
    whole = reduce(np.matmul, factors, site.operator("1"))
    for (index, matrix), sign in product(enumerate(matrices), (1, -1)):
        if np.allclose(whole, sign * matrix, rtol=1e-14, atol=0):
            return index, sign
    raise ValueError(f"the site {site.name} has no operator that raises {raised} times and lowers {lowered}")
