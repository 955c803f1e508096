"""The Fermi seas of `copies` cells of the MPO, each given by the whole number of particles in every wire."""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations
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
        sites = [wire.sites for wire in self.bands.wires]
        #: The wire of each level, if they are listed wire by wire, and of each site.
        self._wire_of_level = np.arange(len(sites)).repeat([len(each) for each in sites])
        self._homes = self._wire_of_level[np.argsort(np.concatenate(sites))]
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

    def determinants(
        self, numbers: Mapping[Group, float]
    ) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
        """On a finite cylinder: the charges and the filled levels of every determinant, lowest first."""
        levels = np.concatenate([wire.levels.ravel() for wire in self.bands.wires])
        above, lowest = dict[int, int](), []
        for group, number in numbers.items():
            own = np.flatnonzero(np.isin(self._wire_of_level, self.bands.within(group)))
            own = own[np.argsort(levels[own], kind="stable")].tolist()
            above |= dict(pairwise(own))
            lowest += own[: round(number)]
        queue, seen = [(0.0, tuple(sorted(lowest)))], set[tuple]()
        while queue:
            cost, filled = heapq.heappop(queue)
            total = self._charges[self._wire_of_level[list(filled)]].sum(axis=0)
            yield tuple(reduced(total, np.array(self.chain.moduli)).tolist()), filled
            for level in (each for each in filled if above.get(each, each) not in filled):
                if (raised := tuple(sorted({*filled, above[level]} - {level}))) not in seen:
                    seen.add(raised)
                    heapq.heappush(queue, (cost + levels[above[level]] - levels[level], raised))

    def determinant(self, filled: tuple[int, ...], chi: int) -> State:
        """One of those, cut to `chi` states on a bond."""
        is_filled = np.isin(np.arange(len(self._homes)), filled)
        chosen = (
            tuple(np.flatnonzero(is_filled[self._wire_of_level == i])) for i in range(len(self._charges))
        )
        steps = [self._steps(index, len(own), 1, True, own) for index, own in enumerate(chosen)]
        return slater_state(self.chain, self._homes, steps, chi)

    def state(self, shares: tuple[int, ...], copies: int, chi: int) -> State:
        """The sea with these shares, cut to `chi` states on a bond."""
        steps = [self._steps(index, share, copies, chi > 1) for index, share in enumerate(shares)]
        chain = replace(self.chain, rings=copies * self.chain.rings)
        return slater_state(chain, np.tile(self._homes, copies), steps, chi)

    def shuffled(self, shares: list[int], copies: int, way: str, rng: np.random.Generator) -> np.ndarray:
        """Occupations with the charges of that sea: "even" along the cylinder, "crowded" or "random"."""
        kinds = np.unique(self._charges, axis=0, return_inverse=True)[1].ravel()
        kind_of_site, pattern = np.tile(kinds[self._homes], copies), list[int]()
        for kind, count in enumerate(np.bincount(kinds, shares).astype(int)):
            sites = np.flatnonzero(kind_of_site == kind)
            if way == "even":
                pattern += map(rng.choice, np.array_split(sites, count) if count else ())
            else:
                pattern += (sites if way == "crowded" else rng.permutation(sites))[:count].tolist()
        return np.isin(np.arange(len(kind_of_site)), pattern).astype(int)

    def _wire_steps(
        self, index: int, share: int, copies: int, entangled: bool, filled: tuple = ()
    ) -> list[Step]:
        wires, rings = self.bands.wires, self.chain.rings
        margin = 0 if self.chain.finite else max(2, MARGIN_RINGS // (copies * rings))
        # A few modes for each site that the wire has in a ring, and more if it has few rivals for the states.
        modes = min(16, max(4, 4 * len(wires[index].sites) // rings, 10 // len(wires)))
        return wire_steps(wires[index], share, copies, margin, modes if entangled else 0, filled)
