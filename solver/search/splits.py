"""Sharing one filling among separately conserved orbitals, such as spins or layers.

The bands suggest a split, but interactions can move it far. All numbers are for `copies` cells of the MPO.
"""

from collections.abc import Iterator
from functools import partial
from heapq import nsmallest
from itertools import combinations, permutations, product

import numpy as np

from ..frames.spin import TotalSpin
from ..request.filling import species_numbers
from .bands import Group
from .mean_field import MeanField
from .tuning import MOST_MOVES

Split = dict[Group, int]


class Splits:
    """The ways to share the particles of `field`. The paired orbitals count as one more group."""

    def __init__(self, field: MeanField, spin: TotalSpin | None = None, excited: bool = False) -> None:
        self.field, self.chain, self.spin = field, field.chain, spin
        self._pools = [[group for group in field.species if group[0] in pool] for pool in field.pools]
        pairs = [pair for pool in self._pools for pair in combinations(pool, 2)]
        #: The pairs of species that may trade particles. Without interactions the bands are right.
        self._pairs = [] if field.terms.quadratic and not excited else pairs
        # The next level may be another member of the same multiplet.
        self._spins = [pair for pair in self._pairs if field.terms.rotates(*pair) and not excited]
        downs = dict(spin.doublets if spin else ())
        #: The species that `spin` rotates into each other, up first, if they share their particles.
        self._flips = [
            (up, down)
            for up, down in (each for pair in pairs for each in (pair, pair[::-1]))
            if {downs.get(orbital) for orbital in up} == set(down)
        ]
        if spin:
            self._pairs = [pair for pair in self._pairs if {*pair} not in map(set, self._flips)]
            self._spins = []

    def suggested(self, copies: int) -> Split:
        """The split that fills the bare bands up to one Fermi level."""
        field = self.field
        pools = {pool: round(copies * number) for pool, number in field.pools.items()}
        shares = np.array(field.bare.shares(pools, copies))
        split = {group: int(shares[field.bare.within(group)].sum()) for group in field.species}
        split |= {field.paired: round(copies * field.numbers[field.paired])} if field.paired else {}
        return self._spun(split, copies)

    def _spun(self, split: Split, copies: int) -> Split:
        """`split` with the spins flipped one by one, as evenly as may be, until Sz is the total spin."""
        split = dict(split)
        for up, down in self._flips:
            total = split[up] + split[down]
            split[up], split[down] = total - total // 2, total // 2
        while (
            self.spin and abs(lack := self.spin.twice - sum(split[u] - split[d] for u, d in self._flips)) > 1
        ):
            moves = [pair[:: -np.sign(lack)] for pair in self._flips]
            moves = [
                (giver, taker)
                for giver, taker in moves
                if split[giver] and split[taker] < self._room(taker, copies)
            ]
            if not moves:
                break
            giver, taker = max(moves, key=lambda move: split[move[0]] - split[move[1]])
            split[giver], split[taker] = split[giver] - 1, split[taker] + 1
        return split

    def of(self, charges: tuple[int, ...], copies: int) -> Split:
        """The split of a state with these charges."""
        numbers = species_numbers(self.chain, dict(zip(self.chain.charges, charges, strict=True)))
        return self.suggested(copies) | dict(zip(self.field.species, numbers, strict=True))

    def every(self) -> Iterator[Split]:
        """All splits of a finite cylinder. Spins share evenly, which leaves a state of every multiplet."""
        suggested = self.suggested(1)
        yield suggested
        groups = self.field.species
        for numbers in product(*(range(self._room(group, 1) + 1) for group in groups)) if self._pairs else ():
            split = suggested | dict(zip(groups, numbers, strict=True))
            fits = not any(sum(split[group] - suggested[group] for group in pool) for pool in self._pools)
            if fits and all(split[first] - split[second] in (0, 1) for first, second in self._spins):
                yield self._spun(split, 1)

    def near(self, split: Split, copies: int, energy: float) -> list[Split]:
        """The cheapest moves from `split`, which has reached `energy`, and where mean-field theory ends up.

        Stoner's criterion is too eager, which suits. For spins it takes better evidence, as the even split
        holds a ferromagnet too; only there a bond needs ever more states for it.
        """
        cost, lowest = partial(self._sea_energy, copies=copies), split
        while cost(lower := min(self._moves(lowest, copies), key=cost, default=lowest)) < cost(lowest):
            lowest = lower
        found = [*nsmallest(MOST_MOVES, self._moves(split, copies), key=cost), lowest]
        for up, down in self._spins:
            most = min(split[down], self._room(up, copies) - split[up])
            polarised = split | {down: split[down] - most, up: split[up] + most}
            found += [polarised] * (cost(polarised) < (3 * energy + cost(split)) / 4)
        return [self._spun(other, copies) for other in found if other != split]

    def _moves(self, split: Split, copies: int) -> Iterator[Split]:
        """One species gives another one particle, or all that it can, or some between. Spins give none."""
        for giver, taker in (
            each for pair in self._pairs if pair not in self._spins for each in permutations(pair)
        ):
            most = min(split[giver], self._room(taker, copies) - split[taker])
            for moved in {1, most, *(step for step in (4, 16, 64) if 4 * step <= most)} if most else ():
                yield split | {giver: split[giver] - moved, taker: split[taker] + moved}

    def _room(self, group: Group, copies: int) -> int:
        return copies * self.chain.rings * self.chain.Ly * len(group)

    def _sea_energy(self, split: Split, copies: int) -> float:
        return self.field.bare_energy({group: number / copies for group, number in split.items()})
