"""How large the operators on one lattice site are: for the bound on an error, and as weights in a fit."""

import math
from collections import defaultdict
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ..geometry.site_type import site_of
from ..language.kinds import FERMIONS, Kind
from ..language.ladders import Word
from ..language.terms import Monomial


class Size(NamedTuple):
    """Two squared norms of a product.

    `bound` is at least that of its largest singular value. In `weight`, the components of a spin are all
    alike: S⁺ counts twice as much as Sz, as up†down does beside (n_up - n_down)/2.
    """

    bound: float
    weight: float


def size_of(operators: Monomial, modes: int) -> Size:
    """That of a normal-ordered product on one lattice site, where the bosons of so many `modes` can meet."""
    words = defaultdict(list)
    for each in operators:
        words[each.orbital, each.kind].append(each.created)
    sizes = [_size(kind, tuple(word), modes) for (_, kind), word in words.items()]
    return Size(math.prod(each.bound for each in sizes), math.prod(each.weight for each in sizes))


@cache
def _size(kind: Kind, word: Word, modes: int) -> Size:
    if kind == FERMIONS:
        return Size(1, 1)
    if not kind.is_spin:
        counts = word.count(1), word.count(-1)
        bystanders = max(0, modes * kind.top - max(counts))
        largest = float(math.prod(math.perm(bystanders + count, count) for count in counts))
        return Size(largest, largest)
    squares, unit = _squares(kind, word), _squares(kind, (1,))
    return Size(squares.max(), squares.sum() * (unit.max() / unit.sum()))


def _squares(spin: Kind, word: Word) -> np.ndarray:
    """The squared elements of a word, one in a row at most. Those of each letter are whole quarters."""
    site = site_of(spin)
    return reduce(np.matmul, (np.round(4 * site.operator(site.letter(0, step)) ** 2) / 4 for step in word))
