"""A total spin, the doublets of orbitals that carry it, and what becomes of the other charges."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.chain import Chain, reduced
from .coupling import DOUBLET

Doublets = tuple[tuple[int, int], ...]

#: Twice the spin of a bond exceeds twice the total by less than this. Even a ferromagnet of 64 sites fits.
SPIN_ROOM = 33


@dataclass(frozen=True)
class TotalSpin:
    """`twice` the total spin on `chain`, whose `doublets` are pairs (up, down) of its orbitals.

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
    def _members(self) -> np.ndarray:
        """The charges of the orbitals, as [up or down, doublet, charge]."""
        return np.array(self.chain.orbital_charges)[np.array(self.doublets).T]

    @cached_property
    def _to_labels(self) -> np.ndarray:
        """A number whose flip is not a charge gets the label 0."""
        members, count = self._members, len(self.chain.charges)
        flips = (members[::-1, :, :, None] == members[:, :, None, :]).all(axis=(0, 1))
        summed = np.where(self.invariant, 0, flips) + np.eye(count, dtype=np.int64)
        return np.column_stack([summed * flips.any(axis=0), np.zeros(count, np.int64)])

    @cached_property
    def invariant(self) -> np.ndarray:
        """Which charges of the chain no rotation changes."""
        return ~np.diff(self._members, axis=0)[0].any(axis=0)

    def labels(self, charges: np.ndarray) -> np.ndarray:
        """Rows of charges of the chain, as labels with the spin 0."""
        return reduced(charges @ self._to_labels, self.moduli)

    @cached_property
    def _definite(self) -> np.ndarray:
        """Which charges the member of a multiplet has. A doublet's own N_up is not among them."""
        slopes = self._members[0] - self._members[1]
        return (slopes == slopes[0]).all(axis=0) & (self.invariant | self._to_labels[:, :-1].any(axis=0))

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
        slopes = self._members[0, 0] - self._members[1, 0]
        charges = (labels[:, :-1] + projections[:, None] * slopes) // np.where(self.invariant, 1, 2)
        return np.ascontiguousarray(charges[:, self._definite])

    @cached_property
    def shifts(self) -> list[np.ndarray]:
        """What each step adds to the labels, for each fused site."""
        charges, count = np.array([site.charge for site in self.chain.sites]), len(self.chain.orbitals)
        ups = [first + up for first in range(0, len(charges), count) for up, _ in self.doublets]
        return [
            reduced(DOUBLET.charges(up, self.moduli < 0), self.moduli) for up in self.labels(charges[ups])
        ]

    @cached_property
    def swaps(self) -> list[int]:
        """The sites that trade places with the next one in turn, so that each up is followed by its down."""
        places, swaps = np.argsort(np.ravel(self.doublets)).tolist(), []
        for end in reversed(range(len(places))):
            for i in range(end):
                if places[i] > places[i + 1]:
                    places[i], places[i + 1] = places[i + 1], places[i]
                    swaps.append(i)
        return [first + i for first in range(0, len(self.chain.sites), len(places)) for i in swaps]
