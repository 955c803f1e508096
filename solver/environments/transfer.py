"""Carrying an overlap across sites, and with it how fast the correlations of a periodic state decay."""

from collections import deque
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from ...geometry.chain import reduced
from ..krylov import leading
from ..tensors.tensor import Layout, Space, Tensor, no_shift
from .environment import absorb
from .operators import OperatorTensor

#: A state is a cat if some correlation loses less than this per cell.
CAT_DECAY = 1e-4


def offsets(bras: Space, kets: Space) -> np.ndarray:
    """Every charge by which a state of one bond exceeds a state of the other."""
    differences = np.concatenate(bras.charges[:, None] - kets.charges)
    return np.unique(reduced(differences, bras.moduli), axis=0)


def sectors_of(space: Space) -> np.ndarray:
    """Every charge that an operator on a bond can carry, with one of each pair q and -q."""
    charges = offsets(space, space)
    opposite = reduced(-charges, space.moduli)
    return charges[[tuple(one) >= tuple(other) for one, other in zip(charges, opposite, strict=True)]]


class Overlap:
    """X → Σ bra† X ket from site to site, for the data of a tensor X[bra, sector, ket] with `layout`.

    `bras` come mirrored. `operators` stand between the two; by default the identity, in a neutral sector.
    """

    def __init__(
        self, bras: list[Tensor], kets: list[Tensor], operators: list[OperatorTensor] | None = None
    ) -> None:
        operators = operators or identity(kets, no_shift(kets[0].left))
        self.layout = Layout(bras[0].right, -operators[0].behind, kets[0].left)
        self.dtype = np.result_type(bras[0].dtype, kets[0].dtype)
        self._sites = list(zip(operators, kets, bras, strict=True))

    def walk(self, vector: np.ndarray) -> Iterator[Tensor]:
        """X on every bond, from the first to the last."""
        start = Tensor(self.layout, np.ascontiguousarray(vector.ravel(), self.dtype))
        return accumulate(self._sites, lambda overlap, site: absorb(overlap, *site), initial=start)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return deque(self.walk(vector), maxlen=1).pop().data


def identity(tensors: list[Tensor], sectors: np.ndarray) -> list[OperatorTensor]:
    """The identity on the sites of `tensors`, with a channel for each of the charges `sectors`."""
    return [OperatorTensor.passing(sectors, tensor.shifts) for tensor in tensors]


def overlap(bras: list[Tensor], kets: list[Tensor], periodic: bool) -> complex:
    """⟨bra|ket⟩, or its factor per cell if the states are periodic and their cells hold equal charges."""
    # Labels count from an arbitrary origin, so each offset between the two states gets a channel.
    operators = identity(kets, offsets(bras[0].left, kets[0].left))
    carry = Overlap([bra.mirror() for bra in bras], kets, operators)
    if not periodic:
        return complex(carry(np.ones(1)).sum())
    start = np.random.default_rng(0).standard_normal(carry.layout.size)
    return leading(carry, start, 1e-12, count=1)[0]


class Transfer(Overlap):
    """The overlap of a cell with itself, for operators with the charges `sectors`, less its fixed point.

    A fermion string would only change the sign of each eigenvalue, so odd sectors need none.
    """

    def __init__(self, tensors: list[Tensor], values: np.ndarray, sectors: np.ndarray | None = None) -> None:
        sectors = no_shift(tensors[0].left) if sectors is None else sectors
        super().__init__([tensor.mirror() for tensor in tensors], tensors, identity(tensors, sectors))
        self.values = values
        self._diagonals = self.layout.diagonal(np.flatnonzero(~sectors.any(axis=1)))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        image = super().__call__(vector)
        for diagonal in self._diagonals:
            image[diagonal] -= image[diagonal].sum() * self.values**2
        return image

    def start(self) -> np.ndarray:
        """A fixed random vector S X S, which is how an operator of order one looks from a bond."""
        noise = np.random.default_rng(0).standard_normal(self.layout.size).astype(self.dtype)
        schmidt = Tensor.diagonal(self.layout.left, self.values, self.dtype)
        return (schmidt @ Tensor(self.layout, noise)).times(schmidt).data

    def slowest(self) -> tuple[complex, np.ndarray]:
        """The eigenvalue of largest modulus, and its eigenvector."""
        return leading(self, self.start())

    def cells_to_fade(self, size: float, most: int) -> int:
        """After how many cells a correlation is below `size`, or else `most`."""
        vector = self.start()
        for cells in range(1, most):
            if np.linalg.norm(vector := self(vector)) < size:
                return cells
        return most


def slowest_decay(tensors: list[Tensor], values: np.ndarray, sectors: np.ndarray, warm_up: int) -> float:
    """The largest factor by which a correlation with one of the charges `sectors` survives a cell.

    After `warm_up` cells of power iteration, sectors that decay far faster than the slowest are dropped.
    """
    if not len(sectors):
        return 0.0
    transfer = Transfer(tensors, values, sectors)
    if len(sectors) > 4:
        vector = transfer.start()
        for _ in range(warm_up):
            before, vector = vector, transfer(vector)
        old, new = (Tensor(transfer.layout, each).middle_norms() for each in (before, vector))
        rates = new / np.maximum(old, 1e-300)
        transfer = Transfer(tensors, values, sectors[rates >= min(1, rates.max()) ** 2 / 4])
    return abs(transfer.slowest()[0])
