"""The one- and two-body terms of an MPO, and their energy in a Slater determinant.

A one-body operator on the periodic chain is an array [R, a, b], which joins site a of a cell to site b of the
cell R further on. R runs round a torus, and is only 0 on a finite cylinder. A `density` is ⟨c†(a) c(b)⟩.
"""

import numpy as np

from ...exchange.monomials import monomials
from ...geometry.chain import Chain
from ...mpo import MPO
from ..frames.doublets import tested

#: The rings of the torus. They give the energy of a Fermi sea to about 1e-5 per site.
TORUS_RINGS = 360


def plane_waves(chain: Chain) -> np.ndarray:
    """⟨k|y⟩, with both in the order of the chain."""
    return np.exp(-2j * np.pi * np.outer(chain.order, chain.order) / chain.Ly) / chain.Ly**0.5


class Terms:
    """`hopping` is the one-body part of H. The two-body part is Σ `weights` c† c† c c on `sites`.

    Terms that change the number of particles have no energy in a Slater determinant, and are left out.
    `complete` says that no others are, and `plain` that none at all is.
    """

    def __init__(self, mpo: MPO) -> None:
        found, self.chain, self.size = monomials(mpo, longest=4), mpo.chain, len(mpo.sites)
        self.complete, self._all = found.complete, found.terms
        self.plain = found.complete and all(created == removed for created, removed in found.terms)
        (pairs, amplitudes), (self.sites, self.weights) = (
            found.terms.get((n, n), (np.zeros((0, 2 * n), int), np.zeros(0))) for n in (1, 2)
        )
        farthest = max(pairs.max(initial=0), self.sites.max(initial=0)) // self.size
        self.cells = 1 if mpo.chain.finite else max(2 * int(farthest) + 1, -(-TORUS_RINGS // mpo.chain.rings))
        self.hopping = np.zeros((self.cells, self.size, self.size), mpo.dtype)
        np.add.at(self.hopping.reshape(-1), self._slots(*pairs.T), amplitudes)
        a, b, c, d = self.sites.T
        self._direct = self._slots(a, d), self._slots(b, c)
        self._exchange = self._slots(a, c), self._slots(b, d)

    def _slots(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where c†(first) c(second) lies in a flattened one-body operator."""
        apart = (second // self.size - first // self.size) % self.cells
        return (apart * self.size + first % self.size) * self.size + second % self.size

    @property
    def quadratic(self) -> bool:
        """Whether the ground state is a Fermi sea."""
        return self.plain and not len(self.weights)

    @property
    def interaction(self) -> float:
        """The root of the summed squares of the two-body terms that a particle takes part in."""
        squares = np.bincount(self.sites[:, :2].ravel() % self.size, abs(self.weights.repeat(2)) ** 2, 1)
        return float(squares.max() ** 0.5)

    def energy(self, density: np.ndarray) -> float:
        """⟨H⟩ per lattice site, without the constant, by Wick's theorem."""
        flat = density.ravel()
        direct, exchange = (flat[first] * flat[second] for first, second in (self._direct, self._exchange))
        total = self.hopping.ravel() @ flat + self.weights @ (direct - exchange)
        return float(total.real) / (self.chain.rings * self.chain.Ly)

    def fock(self, density: np.ndarray) -> np.ndarray:
        """The hopping that a particle feels among the others."""
        flat, fock = density.ravel(), self.hopping.astype(density.dtype)
        for sign, (first, second) in ((1, self._direct), (-1, self._exchange)):
            np.add.at(fock.reshape(-1), first, sign * self.weights * flat[second])
            np.add.at(fock.reshape(-1), second, sign * self.weights * flat[first])
        return fock

    def rotates(self, first: tuple[int, ...], second: tuple[int, ...]) -> bool:
        """Whether H is unchanged by rotating these two groups of orbitals into each other, as spins."""
        doublets = tuple(zip(first, second, strict=False))
        return self.plain and len(first) == len(second) and tested(doublets, self._all, self.chain).holds

    def classical(self, copies: int) -> tuple[np.ndarray, np.ndarray]:
        """e and V of the energy e·n + n·V·n / 2 of particles at rest on the lattice sites of `copies` cells.

        The index of (x, y, orbital) is that of the chain site with the label y.
        """
        chain, count, size = self.chain, len(self.chain.orbitals), copies * self.size
        waves = plane_waves(chain) if chain.basis == "mixed" else np.eye(chain.Ly)
        ring, label, orbital = np.unravel_index(self.sites % size, (copies * chain.rings, chain.Ly, count))
        pair = np.zeros(
            (copies * chain.rings, count, copies * chain.rings, count, chain.Ly, chain.Ly), complex
        )
        home = self.sites // chain.ring_size * count + orbital
        for sign, c, d in ((1, 3, 2), (-1, 2, 3)):
            at = (home[:, 0] == home[:, c]) & (home[:, 1] == home[:, d])
            first, second = (waves[label[at, i]].conj() * waves[label[at, j]] for i, j in ((0, c), (1, d)))
            amounts = sign * self.weights[at, None, None] * first[:, :, None] * second[:, None, :]
            np.add.at(pair, (ring[at, 0], orbital[at, 0], ring[at, 1], orbital[at, 1]), amounts)
        once = pair.real.transpose(0, 4, 1, 2, 5, 3).reshape(size, size)
        every = sum((np.roll(once, cell * self.size, (0, 1)) for cell in range(1, copies)), once)
        ring_blocks = self.hopping[0].reshape((chain.rings, chain.Ly, count) * 2)
        on_site = np.einsum("xkoxlo,ky,ly->xyo", ring_blocks, waves.conj(), waves).real
        return np.tile(on_site.ravel(), copies), every + every.T
