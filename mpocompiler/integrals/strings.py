"""The exact MPO of a table, in which each state stands for a string of one or two operators.

Each term has one site that carries its value. Up to there its states are named by the operators that have
been placed, and from there on by those that remain. So terms share all other entries, and those of one charge
make up a matrix for each cut, which compression then factors. That site is as near to the middle of the term
as strings of two operators allow, which halves the number of states.

A letter is twice the distance of a site from a bond, plus 1 if it annihilates: negative ones are on the left.
"""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..geometry.chain import Chain, K_per_ring, reduced, type_at
from ..memory import require_memory
from ..mpo import MPO, Entries
from .products import Products, distinct_rows, sorting_signs, summed
from .table import Table

#: Fills a row of letters.
_BLANK = 2**40
#: The memory of one state or one term.
_BYTES_PER_ITEM = 300


class State(NamedTuple):
    """The `letters` on the left of a bond, or if the term has `passed` its value, those on the right."""

    passed: bool
    letters: tuple[int, ...]


READY, FINAL = State(False, ()), State(True, ())


def exact_mpo(table: Table, chain: Chain) -> MPO:
    """The MPO of `table` on a finite `chain`, or on an infinite one with a cell of one ring."""
    machine, terms = _Machine(chain), [_in_chain_order(each, table, chain) for each in table.products]
    needed = sum(_bytes_per_ring(letters, chain.ring_size) for letters, _ in terms) * chain.rings
    require_memory(needed, "The exact MPO of these terms", "Use a smaller cylinder, or shorter terms.")
    for letters, values in terms:
        machine.add(letters, values)
    count, size = len(chain.sites), chain.ring_size
    bonds = [machine.states_at(bond) for bond in range(count + 1)]
    edges = [machine.entries(site) for site in range(size)]
    entries = tuple(_between(edges[site % size], *bonds[site : site + 2]) for site in range(count))
    charges = np.array([site.charge for site in chain.sites], np.int64).reshape(count, -1)
    labels = tuple(_charges(states, bond, charges, chain) for bond, states in enumerate(bonds))
    dtype = np.result_type(float, *(each.values.dtype for each in table.products))
    return MPO(chain, tuple(each._replace(value=each.value.astype(dtype)) for each in entries), labels)


def _in_chain_order(products: Products, table: Table, chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """The rising letters of each product that fits on `chain`, counted from bond 0, and its value."""
    if chain.finite:
        products = products.where(products.modes.max(axis=1) < len(chain.sites))
    rings, modes = np.divmod(products.modes, table.ring_size)
    places = np.arange(table.ring_size).reshape(table.Ly, -1)[np.argsort(chain.order)].ravel()
    letters = 2 * (rings * table.ring_size + places[modes]) + (products.steps < 0)
    return np.sort(letters, axis=1), products.values * sorting_signs(letters, table.is_fermion[modes])


def _bytes_per_ring(letters: np.ndarray, size: int) -> int:
    """A state is fixed by its bond, the distance of its string, and the gap within that."""
    spans, gaps = np.ptp(letters // 2, axis=1), np.unique(np.diff(letters)[:, ::2])
    states = min(spans.sum(), 2 * size * spans.max(initial=0) * len(gaps))
    return int(_BYTES_PER_ITEM * (states + len(letters)))


class _Machine:
    """The states of the bonds of one ring, numbered as they are found, and the edges between them."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.size = chain, chain.ring_size
        self.numbers = [{READY: 0, FINAL: 1} for _ in range(self.size)]
        #: For each site and word of letters on it: arrays of left states, right states and values.
        self.edges: list[dict[tuple[int, ...], list[tuple[np.ndarray, ...]]]] = [
            defaultdict(list) for _ in range(self.size)
        ]
        for site in range(self.size):
            self.edges[site][()].append((np.arange(2), np.arange(2), np.ones(2)))

    def add(self, letters: np.ndarray, values: np.ndarray) -> None:
        """Add terms, each by the edge that carries its value."""
        sites = letters // 2
        middles = np.clip((sites[:, 0] + sites[:, -1]) // 2, sites[:, 1], sites[:, min(2, len(sites.T) - 1)])
        for site in range(self.size):
            here = middles % self.size == site
            own = letters[here] - 2 * middles[here, None]
            lefts = self._numbered(site, False, np.where(own < 0, own, _BLANK)[:, :2])
            rights = self._numbered(site + 1, True, np.where(own > 1, own - 2, _BLANK)[:, -2:])
            words, places = _strings(np.where(own // 2 == 0, own, _BLANK))
            for place, word in enumerate(words):
                self.edges[site][word].append(
                    tuple(each[places == place] for each in (lefts, rights, values[here]))
                )

    def _numbered(self, bond: int, passed: bool, rows: np.ndarray) -> np.ndarray:
        strings, places = _strings(rows)
        return np.array([self._number(bond, State(passed, each)) for each in strings], int)[places]

    def _number(self, bond: int, state: State) -> int:
        """The number of a state. A new one comes with the path that joins it to R or to F."""
        first, is_new = self._listed(bond, state)
        number = first
        while is_new:
            if state.passed:
                site, bond, word = bond, bond + 1, tuple(each for each in state.letters if each < 2)
                state = State(True, tuple(each - 2 for each in state.letters if each >= 2))
            else:
                site, bond, word = bond - 1, bond - 1, tuple(each + 2 for each in state.letters if each >= -2)
                state = State(False, tuple(each + 2 for each in state.letters if each < -2))
            before, (number, is_new) = number, self._listed(bond, state)
            ends = (before, number) if state.passed else (number, before)
            self.edges[site % self.size][word].append(tuple(np.array([each]) for each in (*ends, 1.0)))
        return first

    def _listed(self, bond: int, state: State) -> tuple[int, bool]:
        numbers = self.numbers[bond % self.size]
        is_new = state not in numbers
        return numbers.setdefault(state, len(numbers)), is_new

    def states_at(self, bond: int) -> dict[int, State]:
        """The states of a bond of the chain by their numbers, from R to F. None sticks out of its ends."""
        inside = range(-2 * bond, 2 * (len(self.chain.sites) - bond))
        numbers = self.numbers[bond % self.size]
        is_end = self.chain.finite and bond in (0, len(self.chain.sites))
        others = {
            number: state
            for state, number in numbers.items()
            if state.letters and not is_end
            if not self.chain.finite or all(each in inside for each in state.letters)
        }
        return {0: READY} | others | {1: FINAL}

    def entries(self, site: int) -> Entries:
        """The tensor of a site of the ring, between the numbers of the states."""
        kind, bond = type_at(self.chain, site), (site + 1) % self.size
        is_odd = np.array([self._is_odd(bond, state) for state in self.numbers[bond]])
        ladder, parts = [kind.operator(kind.letter(0, step)) for step in (1, -1)], []
        for word, edges in self.edges[site].items():
            left, right, value = map(np.concatenate, zip(*edges, strict=True))
            matrix = reduce(np.matmul, (ladder[letter] for letter in word), np.eye(kind.dimension))
            for bra, ket in np.argwhere(matrix):
                # The fermions that remain have their strings on this site, to the right of its word.
                element = matrix[bra, ket] * np.where(is_odd[right], kind.string[ket], 1)
                parts.append(
                    Products(np.column_stack(np.broadcast_arrays(left, right, bra, ket)), value * element)
                )
        indices, values = summed(*parts)
        return Entries._make([*indices.T, values])

    def _is_odd(self, bond: int, state: State) -> bool:
        return sum(type_at(self.chain, bond + each // 2).parities[1] for each in state.letters) % 2 == 1


def _strings(rows: np.ndarray) -> tuple[list[tuple[int, ...]], np.ndarray]:
    """The different strings of letters among `rows`, and the place of each row among them."""
    distinct, places = distinct_rows(rows)
    return [tuple(letter for letter in row if letter != _BLANK) for row in distinct.tolist()], places


def _between(entries: Entries, lefts: dict[int, State], rights: dict[int, State]) -> Entries:
    """The entries that join these states, counted in their order."""
    ends = []
    for numbers, states in ((entries.left, lefts), (entries.right, rights)):
        places = np.full(max(numbers.max(), *states) + 1, -1)
        places[list(states)] = range(len(states))
        ends.append(places[numbers])
    kept = (ends[0] >= 0) & (ends[1] >= 0)
    return Entries._make(each[kept] for each in (*ends, *entries[2:]))


def _charges(states: dict[int, State], bond: int, charges: np.ndarray, chain: Chain) -> np.ndarray:
    """What each state has created on its left, given the `charges` of a particle on each site."""
    labels, step = np.zeros((len(states), charges.shape[1]), np.int64), K_per_ring(chain)
    for label, state in zip(labels, states.values(), strict=True):
        for letter in state.letters:
            sign, (cell, site) = (-1) ** (letter % 2 + state.passed), divmod(bond + letter // 2, len(charges))
            label += sign * charges[site]
            label[-1] += sign * cell * step
    return reduced(labels, np.array(chain.moduli, np.int64))
