"""An MPO as tracks: its states, sorted by their charges and by the degree of the letters placed.

States of different tracks are never mixed. So charges are kept, and a two-body H stays two-body. A path
leaves its track only by placing a letter, and never returns, so each track follows from the earlier ones.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..geometry.chain import Chain, is_odd, type_at
from ..mpo import MPO
from .letters import PASS, Letter, matrix_of, spelt

MOST_OPERATORS = 48


class Track(NamedTuple):
    """`placed` adds up the degrees to the left. R comes before all other tracks, and F after them."""

    placed: int
    charge: tuple[int, ...] = ()


READY, FINAL = Track(-1), Track(MOST_OPERATORS + 1)
#: The track that an edge comes from, the one that it leads to, and its letter.
Link = tuple[Track, Track, Letter]


@dataclass(frozen=True, eq=False)
class Tracks:
    """`links[i]` holds the matrices of site i, without the identities along R and F.

    `sizes[i]` has the number of states in each track of the bond left of site i. A `periodic` chain has as
    many bonds as sites, and a finite one has one more.
    """

    links: list[dict[Link, np.ndarray]]
    sizes: list[dict[Track, int]]
    periodic: bool
    mirrored: bool = False

    @cached_property
    def order(self) -> list[Track]:
        """The tracks other than R and F, each after those that lead to it."""
        return sorted(
            {track for bond in self.sizes for track in bond} - {READY, FINAL}, reverse=self.mirrored
        )

    @cached_property
    def outflows(self) -> list[dict[Track, list[Link]]]:
        """For each site, the links out of each track into other ones."""
        outflows: list[dict[Track, list[Link]]] = [defaultdict(list) for _ in self.links]
        for site, links in enumerate(self.links):
            for link in links:
                if link[0] != link[1]:
                    outflows[site][link[0]].append(link)
        return outflows

    def after(self, site: int) -> int:
        """The bond right of `site`."""
        return (site + 1) % len(self.sizes)

    def passing(self, site: int, track: Track) -> np.ndarray:
        """The matrix by which a track passes a site."""
        if (matrix := self.links[site].get((track, track, PASS))) is not None:
            return matrix
        return np.zeros([self.sizes[bond].get(track, 0) for bond in (site, self.after(site))])

    def mirror(self) -> "Tracks":
        """The chain from its other end. `reflect` puts what is found for its bonds back in order."""
        links = [{(b, a, op): matrix.T for (a, b, op), matrix in each.items()} for each in self.links[::-1]]
        return Tracks(links, self.reflect(self.sizes), self.periodic, not self.mirrored)

    def reflect(self, bonds: list) -> list:
        """Values for the bonds, in the order of the mirrored chain."""
        return bonds[:1] + bonds[:0:-1] if self.periodic else bonds[::-1]

    def mapped(
        self, change: Callable[[int, Link, np.ndarray], np.ndarray], sizes: list[dict[Track, int]]
    ) -> "Tracks":
        """The tracks with these `sizes`, and `change(site, link, matrix)` for each matrix that is left."""
        links = [
            {
                link: change(site, link, matrix)
                for link, matrix in each.items()
                if sizes[site].get(link[0]) and sizes[self.after(site)].get(link[1])
            }
            for site, each in enumerate(self.links)
        ]
        return replace(self, links=links, sizes=[{t: n for t, n in bond.items() if n} for bond in sizes])


def tracks_of(mpo: MPO) -> Tracks:
    """The tracks of `mpo`. A state that is reached with several numbers of operators is in several."""
    count, periodic = len(mpo.sites), not mpo.chain.finite
    members: list[dict[Track, dict[int, int]]] = [
        {READY: {0: 0}, FINAL: {len(c) - 1: 0}} for c in mpo.bond_charges
    ]
    members = members[: count + (not periodic)]
    outgoing: list[dict[int, list[tuple[int, Letter, complex]]]] = [
        defaultdict(list) for _ in range(count + 1)
    ]
    for site in range(count):
        for left, right, letter, value in _edges(mpo, site):
            outgoing[site][left].append((right, letter, value))

    found: list[dict[Link, list[tuple[int, int, complex]]]] = [defaultdict(list) for _ in range(count)]
    waiting = [(site, READY, 0) for site in range(count)]
    for site, track, state in waiting:
        bond = (site + 1) % len(members)
        for right, letter, value in outgoing[site][state]:
            target, placed = FINAL, max(track.placed, 0) + letter.degree
            if right not in members[bond][FINAL]:
                target = Track(placed, tuple(mpo.bond_charges[bond][right].tolist()))
            if placed > MOST_OPERATORS:
                raise ModelError(
                    f"Products of over {MOST_OPERATORS} operators cannot be compressed. Use the MPO as it is."
                )
            if right not in (states := members[bond].setdefault(target, {})):
                states[right] = len(states)
                waiting.append((bond, target, right))
            found[site][track, target, letter].append((members[site][track][state], states[right], value))

    sizes = [{track: len(states) for track, states in bond.items()} for bond in members]
    links: list[dict[Link, np.ndarray]] = [{} for _ in range(count)]
    for site in range(count):
        for link, elements in found[site].items():
            rows, columns, values = zip(*elements, strict=True)
            matrix = np.zeros((sizes[site][link[0]], sizes[(site + 1) % len(sizes)][link[1]]), mpo.dtype)
            matrix[rows, columns] = values
            links[site][link] = matrix
    return Tracks(links, sizes, periodic)


def _edges(mpo: MPO, site: int) -> list[tuple[int, int, Letter, complex]]:
    """The (left, right, letter, weight) of a site, but for those that lead to R or come from F."""
    entries, kind = mpo.entries[site], type_at(mpo.chain, site)
    inner = (entries.right > 0) & (entries.left < len(mpo.bond_charges[site]) - 1)
    left, right, bra, ket, value = (column[inner] for column in entries)
    ends, pair = np.unique(np.column_stack([left, right]), axis=0, return_inverse=True)
    is_strung = is_odd(mpo.chain, mpo.bond_charges[site + 1])[right]
    matrices = np.zeros((len(ends), kind.dimension, kind.dimension), value.dtype)
    matrices[pair.ravel(), bra, ket] = value * np.where(is_strung, kind.string[ket], 1)
    return sorted(
        (a, b, letter, weight)
        for letter, weights in spelt(kind, matrices).items()
        for (a, b), weight in zip(ends[weights != 0].tolist(), weights[weights != 0].tolist(), strict=True)
    )


def charges_of(labels: list[Track], chain: Chain) -> np.ndarray:
    """The charges of these tracks, as rows."""
    return np.array([track.charge or (0,) * len(chain.charges) for track in labels], np.int64)


def tensors_of(tracks: Tracks, chain: Chain, dtype: np.dtype) -> tuple[list[np.ndarray], list[list[Track]]]:
    """The dense tensors (left, right, out, in), and the track of each state of each bond."""
    labels = [[track for track in sorted(bond) for _ in range(bond[track])] for bond in tracks.sizes]
    starts = [{track: bond.index(track) for track in set(bond)} for bond in labels]
    tensors = []
    for site, links in enumerate(tracks.links):
        kind, bond = type_at(chain, site), tracks.after(site)
        tensor = np.zeros((len(labels[site]), len(labels[bond]), kind.dimension, kind.dimension), dtype)
        tensor[0, 0] = tensor[-1, -1] = np.eye(kind.dimension)
        for (source, target, letter), matrix in links.items():
            row, column = starts[site][source], starts[bond][target]
            block = np.multiply.outer(matrix, matrix_of(kind, letter))
            tensor[row : row + len(matrix), column : column + matrix.shape[1]] += block
        tensor[:, is_odd(chain, charges_of(labels[bond], chain))] *= kind.string
        tensors.append(tensor)
    return tensors, labels
