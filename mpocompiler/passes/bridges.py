"""The states and edges of a bridge.

Within a ring, a path places the first operators, or passes through, or places the second ones. It passes as a
wire that has entered the ring, which may still close, or as one that was opened in it, which may not. The
last site joins both kinds to the wires of the next ring. That is the only way back in the machine.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import sympy as sp

from ..geometry.chain import Chain, Site
from ..language.terms import Monomial, fermions_in, translate
from ..language.weight import ONE, Weight
from ..ranges.bridge import Bridge
from .jordan_wigner import Word, moves, slots_of
from .network import count_bonds
from .strands import Strand


class State(NamedTuple):
    """A state of a bridge. `strand` counts from its first, and `wire` is -1 while operators are placed."""

    strand: int
    placed: int
    memory: int
    wire: int = -1
    just_opened: bool = False


#: The state that an edge leads to (None for F), its operator and its weight.
Step = tuple[State | None, Word, Weight]


class Crossing:
    """How the paths of `bridge` cross the sites of `chain`.

    `strands` names them: one for each of the firsts, and one for each further one of the seconds.
    """

    def __init__(self, bridge: Bridge, chain: Chain) -> None:
        self.bridge, self.chain, self.mixed = bridge, chain, chain.basis == "mixed"
        (first, *_), (second, *others) = bridge.firsts, bridge.seconds
        pairs = [(each, second) for each in bridge.firsts] + [(first, each) for each in others]
        self.strands = [Strand(a + translate(b, 1, 0, None), {}, bridge.role, loops=True) for a, b in pairs]
        self._opened, self._is_odd = (1 << len(first)) - 1, fermions_in(first) % 2
        self._slots = {site.orbital: slot for site, slot in zip(chain.sites, slots_of(chain), strict=False)}

    def wires(self, ring: int) -> list[State]:
        """The states that enter a ring, as far as they lead anywhere."""
        carry, closing = (each[ring % len(each)] for each in (self.bridge.carry, self.bridge.closing))
        return [self._wire(wire) for wire in sorted({*carry, *closing})]

    def mode(self, state: State) -> int:
        """The number of a wire among those with its label, or 0 if there is no other."""
        labels, wire = self.bridge.labels, state.wire
        return labels[: wire + 1].count(labels[wire]) if wire >= 0 and labels.count(labels[wire]) > 1 else 0

    def steps(self, state: State | None, site: Site, last: bool) -> Iterator[Step]:
        """The edges on `site` from a state, or from R if that is None. It may be the `last` of its ring."""
        if state is None:
            for number in range(len(self.bridge.firsts)):
                yield from self._open(State(number, 0, 0 if self.mixed else site.label), site, last)
        elif state.wire >= 0:
            yield from self._pass(state, site, last)
        elif state.placed.bit_length() <= len(self._first_of(state)):
            yield from self._open(state, site, last)
        else:
            yield from self._close(state, site, last, ONE)

    def _pass(self, state: State, site: Site, last: bool) -> Iterator[Step]:
        passing = ("Z",) if self._is_odd and any(self._slots[site.orbital].site.parities) else ("1",)
        if state.just_opened or not last:
            yield state._replace(just_opened=state.just_opened and not last), passing, ONE
        if state.just_opened:
            return
        carry, closing = (each[site.ring % len(each)] for each in (self.bridge.carry, self.bridge.closing))
        for wire, weight in carry.get(state.wire, {}).items() if last else ():
            yield self._wire(wire), passing, weight
        for port, weight in closing.get(state.wire, {}).items():
            number, label = divmod(port, self.chain.Ly)
            strand = number and len(self.bridge.firsts) - 1 + number
            yield from self._close(State(strand, self._opened, label), site, last, weight)

    def _open(self, state: State, site: Site, last: bool) -> Iterator[Step]:
        count, opening = len(self._first_of(state)), self.bridge.opening[site.ring % len(self.bridge.opening)]
        for after, operator, sign in self._place(state, range(count), site, last):
            if after.placed.bit_count() < count:
                yield after, operator, sign
                continue
            scale = sign * self._norm(len(self.bridge.firsts[0]) - count)
            for wire, weight in opening.get(state.strand * self.chain.Ly + after.memory, {}).items():
                yield self._wire(wire)._replace(just_opened=not last), operator, scale * weight

    def _close(self, state: State, site: Site, last: bool, weight: Weight) -> Iterator[Step]:
        count = len(self.strands[state.strand].operators)
        for after, operator, sign in self._place(state, range(len(self.bridge.firsts[0]), count), site, last):
            if after.placed.bit_count() < count:
                yield after, operator, sign * weight
            elif not self.mixed or after.memory == 0:
                yield None, operator, sign * weight * self._norm(2 - count)

    def _place(
        self, state: State, due: range, site: Site, last: bool
    ) -> Iterator[tuple[State, Word, Weight]]:
        """Each way to go on with the operators `due`, which belong to one lattice site of this ring."""
        operators, slot = self.strands[state.strand].operators, self._slots[site.orbital]
        here = [index for index in due if operators[index].orbital in slot.orbitals]
        reachable = self.mixed or state.memory == site.label
        last_chance = site.label == (self.chain.order[-1] if self.mixed else state.memory)
        for move in moves(operators, state.placed, here if reachable else [], slot):
            overdue = last_chance and not all(move.placed >> index & 1 for index in here)
            begun = move.placed >> due.start
            if begun and not overdue and not (last and move.placed.bit_count() < due.stop):
                added = sum(operators[index].created for index in move.chosen) * site.label * self.mixed
                after = State(state.strand, move.placed, (state.memory + added) % self.chain.Ly)
                yield after, move.word, ONE if move.sign > 0 else -ONE

    def _wire(self, wire: int) -> State:
        return State(0, self._opened, self.bridge.labels[wire], wire)

    def _first_of(self, state: State) -> Monomial:
        return tuple(each for each in self.strands[state.strand].operators if each.dx == 0)

    def _norm(self, half_powers: int) -> Weight:
        """What the Fourier transform leaves of Ly."""
        return _root(self.chain.Ly, half_powers) if self.mixed else ONE


@cache
def _root(Ly: int, half_powers: int) -> Weight:
    return Weight.of(sp.sqrt(Ly) ** half_powers)


def trace(
    crossing: Crossing,
) -> tuple[list[tuple[int, State]], list[tuple[int, int, int, Word, Weight, int]]]:
    """The states as (bond, state), and the edges as (site, left, right, operator, weight, strand).

    The ends of an edge index those states, where -1 stands for R on its left and for F on its right.
    """
    chain = crossing.chain
    size, n_bonds = chain.ring_size, count_bonds(chain)
    numbers: dict[tuple[int, State], int] = {}
    edges, layer = [], list[State]()
    for index, site in enumerate(chain.sites):
        if index % size == 0:
            layer = crossing.wires(site.ring) if site.ring or not chain.finite else []
        following: dict[State, None] = {}
        for state in (None, *layer):
            left = -1 if state is None else numbers.setdefault((index, state), len(numbers))
            for after, operator, weight in crossing.steps(state, site, (index + 1) % size == 0):
                right = -1
                if after is not None:
                    right = numbers.setdefault(((index + 1) % n_bonds, after), len(numbers))
                    following[after] = None
                strand = max(each.strand for each in (state, after) if each)
                edges.append((index, left, right, operator, weight, strand))
        layer = list(following)
    return list(numbers), edges
