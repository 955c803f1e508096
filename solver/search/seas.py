"""The Fermi seas of `copies` cells of the MPO, each given by the whole number of particles in every wire."""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...geometry.chain import reduced
from ..states.state import State
from .bands import Group
from .mean_field import MeanField
from .slater import Step, slater_state, wire_steps

#: The rings on each side of the cell in the chain from which an infinite state is cut.
MARGIN_RINGS = 24


class Sea(NamedTuple):
    """The `shares` of the wires and the total `charges`. `cost` is the band energy above the lowest sea."""

    cost: float
    shares: tuple[int, ...]
    charges: tuple[int, ...]


class Seas:
    """The seas in the bands of `field`."""

    def __init__(self, field: MeanField) -> None:
        self.field, self.chain, self.bands = field, field.chain, field.bands
        self._charges = np.array([self.chain.sites[wire.sites[0]].charge for wire in self.bands.wires])
        self._steps = cache(self._wire_steps)

    def by_sector(self, split: Mapping[Group, int], copies: int) -> Iterator[Sea]:
        """A sea for each sector, lowest first, reached by the cheapest moves of single particles."""
        bands, moduli = self.bands, np.array(self.chain.moduli)
        # A wire has no particle to give below its first, and no room above its last.
        prices = [np.concatenate([[-np.inf], each, [np.inf]]) for each in bands.prices(copies)]
        moves = [
            {giver: -1, taker: 1} for group in split for giver, taker in permutations(bands.within(group), 2)
        ]
        moves += [{wire: change} for wire in bands.within(self.field.paired) for change in (1, -1)]
        queue, found = [(0.0, bands.shares(split, copies))], set[tuple]()
        while queue and len(found) < moduli[moduli > 0].prod():
            cost, shares = heapq.heappop(queue)
            if (charges := tuple(reduced(shares @ self._charges, moduli).tolist())) in found:
                continue
            found.add(charges)
            yield Sea(cost, shares, charges)
            for move in moves:
                step = sum(
                    change * prices[wire][shares[wire] + (change > 0)] for wire, change in move.items()
                )
                if step < np.inf:
                    moved = tuple(share + move.get(wire, 0) for wire, share in enumerate(shares))
                    heapq.heappush(queue, (cost + abs(step), moved))

    def is_entangled(self, shares: tuple[int, ...], copies: int) -> bool:
        """Whether some wire is neither empty nor full."""
        return any(
            share % (copies * len(wire.sites)) for share, wire in zip(shares, self.bands.wires, strict=True)
        )

    def state(self, shares: tuple[int, ...], copies: int, chi: int) -> State:
        """The sea with these shares, cut to `chi` states on a bond."""
        homes = np.empty(len(self.chain.sites), int)
        for index, wire in enumerate(self.bands.wires):
            homes[wire.sites] = index
        steps = [self._steps(index, share, copies, chi > 1) for index, share in enumerate(shares)]
        return slater_state(
            replace(self.chain, rings=copies * self.chain.rings), np.tile(homes, copies), steps, chi
        )

    def _wire_steps(self, index: int, share: int, copies: int, entangled: bool) -> list[Step]:
        wires, rings = self.bands.wires, self.chain.rings
        margin = 0 if self.chain.finite else max(2, MARGIN_RINGS // (copies * rings))
        # A few modes for each site that the wire has in a ring, and more if it has few rivals for the states.
        modes = min(16, max(4, 4 * len(wires[index].sites) // rings, 10 // len(wires)))
        return wire_steps(wires[index], share, copies, margin, modes if entangled else 0)
