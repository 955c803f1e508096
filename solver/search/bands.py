"""The bands of a one-body operator, wire by wire, and how particles fill them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from ...geometry.chain import Chain

#: Orbitals that share their particles, by index.
Group = tuple[int, ...]
#: Levels are degenerate if they differ by less than this fraction of the width of the bands.
TIE = 1e-9
#: A gap of this fraction of that width is more than the spacing of the levels of a metal.
CLEAR_GAP = 0.02


class Wire(NamedTuple):
    """Sites of the MPO's cell that hopping connects, such as those of one momentum, and their Bloch states.

    `hopping` is [R, a, b], `levels` [kx, band] and `vectors` [kx, a, band]. `totals[n]` is the energy per
    cell of the n lowest states of the torus.
    """

    sites: np.ndarray
    hopping: np.ndarray
    levels: np.ndarray
    vectors: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, sites: np.ndarray, hopping: np.ndarray) -> "Wire":
        own = hopping[:, sites[:, None], sites]
        levels, vectors = np.linalg.eigh(np.fft.ifft(own, axis=0, norm="forward") if own[1:].size else own)
        return cls(sites, own, levels, vectors, np.append(0, np.sort(levels, axis=None).cumsum()) / len(own))

    def energy(self, number: np.ndarray | float) -> np.ndarray:
        """The energy of a cell that holds `number` particles on average."""
        return np.interp(np.multiply(number, len(self.levels)), np.arange(len(self.totals)), self.totals)

    def matrix(self, cells: int, periodic: bool) -> np.ndarray:
        """h[i, j] on an open chain of `cells` cells, or on a torus."""
        count, size = self.hopping.shape[:2]
        matrix = np.zeros((cells, size, cells, size), self.hopping.dtype)
        for R in np.flatnonzero(self.hopping.any(axis=(1, 2))):
            first = np.arange(cells)
            second = first + (R if count > 2 * R else R - count)
            inside = periodic | ((second >= 0) & (second < cells))
            matrix[first[inside], :, second[inside] % cells] += self.hopping[R]
        return matrix.reshape(cells * size, -1)


def connected_sites(hopping: np.ndarray) -> list[np.ndarray]:
    """The sites of each wire."""
    number, labels = scipy.sparse.csgraph.connected_components(hopping.any(axis=0))
    return [np.flatnonzero(labels == wire) for wire in range(number)]


class WireBands:
    """The wires of `hopping`. Numbers of particles are for one cell of the MPO, unless `copies` is given."""

    def __init__(self, chain: Chain, hopping: np.ndarray, sites: list[np.ndarray]) -> None:
        self.chain, self.hopping = chain, hopping
        self.wires = [Wire.of(each, hopping) for each in sites]
        self.kinds = [int(each[0]) % len(chain.orbitals) for each in sites]
        self.width = float(np.ptp(np.concatenate([wire.levels.ravel() for wire in self.wires]))) or 1.0

    def within(self, group: Group) -> list[int]:
        """The indices of the wires of these orbitals."""
        return [index for index, kind in enumerate(self.kinds) if kind in group]

    def levels(self, group: Group) -> np.ndarray:
        """All levels of these orbitals, wire by wire."""
        return np.concatenate([self.wires[index].levels.ravel() for index in self.within(group)])

    def occupations(self, numbers: Mapping[Group, float]) -> list[np.ndarray]:
        """How far each state [kx, band] of each wire is filled. On a torus, degenerate ones share alike."""
        filled = [np.zeros(wire.levels.shape) for wire in self.wires]
        for group, number in numbers.items():
            levels = self.levels(group)
            order, own = np.argsort(levels, kind="stable"), np.empty(len(levels))
            own[order] = (number * len(self.hopping) - np.arange(len(levels))).clip(0, 1)
            if own.any() and not self.chain.finite:
                tied = abs(levels - levels[own > 0].max()) <= TIE * self.width
                own[tied] = own[tied].mean()
            for index in self.within(group):
                filled[index].flat[:], own = np.split(own, [filled[index].size])
        return filled

    def density(self, numbers: Mapping[Group, float]) -> np.ndarray:
        """⟨c†(a) c(b)⟩ in the Fermi sea."""
        density = np.zeros_like(self.hopping)
        for wire, filled in zip(self.wires, self.occupations(numbers), strict=True):
            own = np.fft.ifft((wire.vectors.conj() * filled[:, None]) @ wire.vectors.swapaxes(1, 2), axis=0)
            density[:, wire.sites[:, None], wire.sites] = own if density.dtype.kind == "c" else own.real
        return density

    def gap(self, numbers: Mapping[Group, float]) -> float:
        """The smallest gap at a Fermi level. That of a metal is the spacing of the levels of the torus."""
        gaps = [np.inf]
        for group, number in numbers.items():
            levels, count = np.sort(self.levels(group)), round(number * len(self.hopping))
            if 0 < count < len(levels):
                gaps.append(levels[count] - levels[count - 1])
        return float(min(gaps))

    def prices(self, copies: int) -> list[np.ndarray]:
        """For each wire, the energy of the first, the second, … particle in `copies` cells."""
        return [
            copies * np.diff(wire.energy(np.arange(copies * len(wire.sites) + 1) / copies))
            for wire in self.wires
        ]

    def shares(self, numbers: Mapping[Group, int], copies: int) -> tuple[int, ...]:
        """The whole number of particles in each wire that has the lowest energy. Ties are shared evenly."""
        prices, shares = [np.append(each, np.inf) for each in self.prices(copies)], [0] * len(self.wires)
        for group, number in numbers.items():
            wires, by_kind = self.within(group), dict.fromkeys(self.kinds, 0)
            for _ in range(number):
                offers = np.array([prices[index][shares[index]] for index in wires])
                tied = np.flatnonzero(offers <= offers.min() + TIE * self.width)
                taker = min((wires[i] for i in tied), key=lambda index: by_kind[self.kinds[index]])
                shares[taker] += 1
                by_kind[self.kinds[taker]] += 1
        return tuple(shares)

    def energy(self, numbers: np.ndarray) -> float:
        """The energy per lattice site if each wire holds one of `numbers`."""
        total = sum(float(wire.energy(number)) for wire, number in zip(self.wires, numbers, strict=True))
        return total / (self.chain.rings * self.chain.Ly)
