"""Step 1: the raw machine, in which a state is (strand, anchor ring, operators placed, memory)."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..geometry.chain import Chain
from ..geometry.site_type import IDENTITY
from ..language.precision import precisely
from ..language.weight import ONE, ZERO, Weight, phase
from ..progress import tracked
from ..ranges.bridge import Bridge
from . import fourier
from .bridges import Crossing, trace
from .jordan_wigner import Move, Word, moves, slots_of
from .network import EDGE, FIRST_WORDS, NO_STRAND, STATE, Network, count_bonds, records
from .strands import Strand

# In a pattern, these stand for R and F on whichever bond the edge touches.
_READY, _FINAL = -1, -2
# The memory recorded for an edge that does not end in F.
_OPEN = -1


class _Pattern(NamedTuple):
    """The paths of a strand, with sites counted from the start of its anchor ring."""

    #: Rows of (bond, placed, memory).
    states: np.ndarray
    #: Rows of (site, left, right, operator, index into `factors`).
    edges: np.ndarray
    #: Each distinct (sign, phase in units of 2π/Ly, memory on reaching F).
    factors: list[tuple[int, int, int]]


@precisely
def build(strands: Sequence[Strand], chain: Chain, noise: Decimal) -> Network:
    """The machine of all states that can be reached from R, including those that never reach F."""
    n_bonds = count_bonds(chain)
    sites = np.arange(chain.rings * chain.ring_size)
    states = [records(STATE, n_bonds, bond=np.arange(n_bonds), strand=NO_STRAND)] * 2
    edges = [
        records(EDGE, len(sites), left=first + sites, right=first + (sites + 1) % n_bonds, strand=NO_STRAND)
        for first in (0, n_bonds)
    ]
    weights, words = [ONE], {word: index for index, word in enumerate(FIRST_WORDS)}
    n_states = 2 * n_bonds
    for number, strand in enumerate(tracked(strands, "term")):
        pattern = _trace(strand, chain, words)
        bond, placed, memory = pattern.states.T
        site, left, right, operator, factor = pattern.edges.T
        for ring, closing in strand.closing.items():
            start = ring * chain.ring_size
            own_weights = [_weight(*each, closing, chain.Ly) for each in pattern.factors]
            own_states = records(STATE, len(bond), strand=number, ring=ring, placed=placed, memory=memory)
            own_states["bond"] = (start + bond) % n_bonds
            own_edges = records(
                EDGE, len(site), operator=operator, weight=len(weights) + factor, strand=number
            )
            own_edges["left"] = np.where(left == _READY, (start + site) % n_bonds, n_states + left)
            own_edges["right"] = np.where(
                right == _FINAL, n_bonds + (start + site + 1) % n_bonds, n_states + right
            )
            states.append(own_states)
            edges.append(own_edges[np.array([bool(weight) for weight in own_weights], bool)[factor]])
            weights += own_weights
            n_states += len(own_states)
    return Network(
        chain,
        tuple(strands),
        np.concatenate(states),
        np.concatenate(edges),
        tuple(weights),
        tuple(words),
        noise,
    )


@precisely
def with_bridges(network: Network, bridges: Sequence[Bridge]) -> Network:
    """`network` with the states and edges of `bridges` added."""
    n_bonds, size = network.n_bonds, network.chain.ring_size
    strands, weights = list(network.strands), list(network.weights)
    states, edges = [network.states], [network.edges]
    words = {word: index for index, word in enumerate(network.words)}
    for bridge in bridges:
        crossing, first = Crossing(bridge, network.chain), sum(map(len, states))
        own_states, own_edges = trace(crossing)
        rows = [
            (bond, len(strands) + s.strand, bond // size, s.placed, s.memory, 0, crossing.mode(s))
            for bond, s in own_states
        ]
        states.append(np.array(rows, STATE))
        links = []
        for site, left, right, word, weight, strand in own_edges:
            left = site if left < 0 else first + left
            right = n_bonds + (site + 1) % n_bonds if right < 0 else first + right
            links.append(
                (left, right, words.setdefault(word, len(words)), len(weights), len(strands) + strand)
            )
            weights.append(weight)
        edges.append(np.array(links, EDGE))
        strands += crossing.strands
    return replace(
        network,
        strands=tuple(strands),
        states=np.concatenate(states),
        edges=np.concatenate(edges),
        weights=tuple(weights),
        words=tuple(words),
    )


def _weight(sign: int, step: int, memory: int, closing: dict[int, Weight], Ly: int) -> Weight:
    weight = phase(step, Ly) if sign > 0 else -phase(step, Ly)
    return weight if memory == _OPEN else weight * closing.get(memory, ZERO)


def _trace(strand: Strand, chain: Chain, words: dict[Word, int]) -> _Pattern:
    """Follow a strand from site to site, trying every placement of its operators. New `words` are added."""
    operators = strand.operators
    if not operators:
        edge = [0, _READY, _FINAL, IDENTITY, 0]
        return _Pattern(np.zeros((0, 3), int), np.array([edge]), [(1, 0, 0)])
    complete, slots = (1 << len(operators)) - 1, slots_of(chain)
    endings = {memory for closing in strand.closing.values() for memory in closing}

    @cache
    def options(placed: int, ring: int, slot: int, last_chance: bool) -> list[Move]:
        here = [
            i for i, each in enumerate(operators) if each.dx == ring and each.orbital in slots[slot].orbitals
        ]
        due = sum(1 << index for index in here) if last_chance else 0
        return [move for move in moves(operators, placed, here, slots[slot]) if move.placed & due == due]

    def in_momentum_space(placed: int, momentum: int, move: Move, k: int) -> tuple[int, int] | None:
        step = 0
        for index in move.chosen:
            added, angle = fourier.place(operators[index], k)
            momentum, step = momentum + added, step + angle
        return momentum % chain.Ly, step % chain.Ly

    def in_real_space(placed: int, anchor: int, move: Move, height: int) -> tuple[int, int] | None:
        anchors = {(height - operators[index].dy) % chain.Ly for index in move.chosen}
        if placed:
            anchors.add(anchor)
        return (anchors.pop(), 0) if len(anchors) == 1 and anchors <= endings else None

    advance = in_momentum_space if chain.basis == "mixed" else in_real_space
    rings = range(max(operator.dx for operator in operators) + 1)
    sites = list(product(rings, chain.order, range(len(slots))))
    states, edges = array("i"), array("i")
    factors: dict[tuple[int, int, int], int] = {}
    layer = {(0, 0): _READY}
    for site, (ring, label, slot) in enumerate(tracked(sites, "site")):
        following: dict[tuple[int, int], int] = {}
        for (placed, memory), left in layer.items():
            for move in options(placed, ring, slot, label == chain.order[-1]):
                if not move.placed:
                    following[0, 0] = _READY
                    continue
                outcome = advance(placed, memory, move, label) if move.chosen else (memory, 0)
                if outcome is None:
                    continue
                new_memory, step = outcome
                if move.placed == complete:
                    if new_memory not in endings:
                        continue
                    right, factor = _FINAL, (move.sign, step, new_memory)
                else:
                    if (move.placed, new_memory) not in following:
                        following[move.placed, new_memory] = len(states) // 3
                        states.extend((site + 1, move.placed, new_memory))
                    right, factor = following[move.placed, new_memory], (move.sign, step, _OPEN)
                operator = words.setdefault(move.word, len(words))
                edges.extend((site, left, right, operator, factors.setdefault(factor, len(factors))))
        layer = following
    return _Pattern(np.array(states).reshape(-1, 3), np.array(edges).reshape(-1, 5), list(factors))
