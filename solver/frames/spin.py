"""A total spin, the doublets of orbitals that carry it, and what becomes of the other charges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise

import numpy as np

from ...geometry.chain import Chain, kinds_by_orbital, members, reduced, state_charges
from ...geometry.site_type import SiteType
from .coupling import FusedSite, projections

Doublets = tuple[tuple[int, int], ...]
#: A site that trades places with the next one, and the types of the two.
Swap = tuple[int, SiteType, SiteType]

#: Twice the spin of a bond exceeds twice the total by less than this. Even a ferromagnet of 64 sites fits.
SPIN_ROOM = 33


@dataclass(frozen=True)
class TotalSpin:
    """`twice` the total spin on `chain`, whose `doublets` are pairs (up, down) of its orbitals.

    Its `LocalSpin`s rotate with them, and all other orbitals are singlets.

    A multiplet has a label for each charge of the chain, and then twice its spin. A number such as N_up,
    which differs among the members, is replaced by its sum with the number that a spin flip makes of it.
    """

    chain: Chain
    doublets: Doublets
    twice: int

    @cached_property
    def moduli(self) -> np.ndarray:
        return np.array([*self.chain.moduli, -self.twice - SPIN_ROOM], np.int64)

    @cached_property
    def _heights(self) -> np.ndarray:
        """The 2Sz of one quantum of each orbital."""
        heights = np.array([kind.is_spin for kind in kinds_by_orbital(self.chain).values()], np.int64)
        for up, down in self.doublets:
            heights[[up, down]] = 1, -1
        return heights

    @cached_property
    def _flip(self) -> np.ndarray:
        """What turning all spins over makes of the quanta of the orbitals."""
        flip = np.diag(1 - 2 * abs(self._heights))
        for pair in self.doublets:
            flip[np.ix_(pair, pair)] = [[0, 1], [1, 0]]
        return flip

    @cached_property
    def _members(self) -> np.ndarray:
        """The charges of the orbitals, as [as they are or flipped, orbital, charge]."""
        charges = np.array(self.chain.orbital_charges, np.int64)
        return np.array([charges, self._flip @ charges])

    @cached_property
    def _to_labels(self) -> np.ndarray:
        """A number whose flip is not a charge gets the label 0."""
        (own, flipped), count = self._members, len(self.chain.charges)
        flips = (flipped[:, :, None] == own[:, None, :]).all(axis=0)
        summed = np.where(self.invariant, 0, flips) + np.eye(count, dtype=np.int64)
        return np.column_stack([summed * flips.any(axis=0), np.zeros(count, np.int64)])

    @cached_property
    def _slopes(self) -> np.ndarray:
        """What raising each doublet or spin adds to the charges."""
        return np.subtract(*self._members)[self._heights > 0]

    @cached_property
    def invariant(self) -> np.ndarray:
        """Which charges of the chain no rotation changes."""
        return np.count_nonzero(self._slopes, axis=0) == 0

    def labels(self, charges: np.ndarray) -> np.ndarray:
        """Rows of charges of the chain, as labels with the spin 0."""
        return reduced(charges @ self._to_labels, self.moduli)

    @cached_property
    def _definite(self) -> np.ndarray:
        """Which charges the member of a multiplet has. A doublet's own N_up is not among them."""
        is_known = self._to_labels[:, :-1].any(axis=0) | ~self._members.sum(axis=0).any(axis=0)
        return (self._slopes == self._slopes[0]).all(axis=0) & is_known

    @cached_property
    def result_chain(self) -> Chain:
        """The chain with the charges that the member of a multiplet has."""
        chain, kept = self.chain, np.flatnonzero(self._definite)
        return replace(
            chain,
            charges=tuple(chain.charges[i] for i in kept),
            moduli=tuple(chain.moduli[i] for i in kept),
            orbital_charges=tuple(tuple(row[i] for i in kept) for row in chain.orbital_charges),
        )

    def charges(self, labels: np.ndarray, projections: np.ndarray) -> np.ndarray:
        """The charges in `result_chain` of the members with these doubled `projections`."""
        charges = (labels[:, :-1] + projections[:, None] * self._slopes[0]) // np.where(self.invariant, 1, 2)
        return np.ascontiguousarray(charges[:, self._definite])

    @cached_property
    def _groups(self) -> list[tuple[int, ...]]:
        """The sites of one (x, y) that each fused site is made of: an up and its down, or just one."""
        slots = [slot for slot, site in enumerate(self.chain.site_types) for _ in site.kinds]
        pairs = [(slots[up], slots[down]) for up, down in self.doublets if slots[up] != slots[down]]
        return sorted([*pairs, *((slot,) for slot in set(slots).difference(*pairs))], key=min)

    @cached_property
    def spans(self) -> list[slice]:
        """The sites in each fused site, after the `swaps`."""
        sizes = list(map(len, self._groups)) * (self.chain.rings * self.chain.Ly)
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    def _fused(self, tables: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For the states of each fused site, the sums of the rows that `tables` has for each site."""
        return [
            reduce(lambda high, low: np.concatenate(high[:, None] + low), (tables[first + i] for i in group))
            for first in range(0, len(tables), len(self.chain.site_types))
            for group in self._groups
        ]

    @cached_property
    def sites(self) -> list[FusedSite]:
        """The multiplets of each fused site. The members of one agree in what no flip changes."""
        chain, unit = self.chain, np.eye(len(self._flip), dtype=np.int64)
        own = [
            site.quanta @ unit[place] for place, site in zip(members(chain), chain.site_types, strict=True)
        ]
        return [
            FusedSite(tuple((quanta @ self._heights).tolist()), tuple(map(kept.index, kept)))
            for quanta in self._fused(own)
            for kept in [(quanta @ (unit + self._flip)).tolist()]
        ] * (chain.rings * chain.Ly)

    @property
    def is_regular(self) -> bool:
        """Whether something rotates, and each fused site is two plain fermions or holds simple multiplets."""
        sizes = [self.chain.site_types[i].dimension for group in self._groups if group[1:] for i in group]
        is_parted = sum(map(len, self._groups)) == len(self.chain.site_types) and set(sizes) <= {2}
        return bool(is_parted and self._heights.any()) and all(
            sorted(site.steps[s] for t, s in site.overlaps if t == state)
            == list(projections(site.spin(state)))
            for site in set(self.sites)
            for state in range(len(site.steps))
        )

    @cached_property
    def shifts(self) -> list[np.ndarray]:
        """What each step adds to the labels, for each fused site."""
        return [
            self.labels(charges) + np.outer(site.steps, self.moduli < 0)
            for charges, site in zip(self._fused(state_charges(self.chain)), self.sites, strict=True)
        ]

    @cached_property
    def swaps(self) -> list[Swap]:
        """The swaps, in turn, after which each up is followed by its down."""
        places, types = np.argsort(np.concatenate(self._groups)).tolist(), list(self.chain.site_types)
        swaps = []
        for end in reversed(range(len(places))):
            for i in range(end):
                if places[i] > places[i + 1]:
                    swaps.append((i, types[i], types[i + 1]))
                    places[i : i + 2], types[i : i + 2] = places[i : i + 2][::-1], types[i : i + 2][::-1]
        firsts = range(0, len(self.chain.sites), len(places))
        return [(first + i, one, other) for first in firsts for i, one, other in swaps]
