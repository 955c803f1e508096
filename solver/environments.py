"""Environments, and the stacked contraction that everything costly goes through.

An environment E[bra, channel, ket] sums up one half of the chain. It is a `Tensor` with the channel as
its middle leg, so each sector holds all channels in one matrix. Applying H to a site then takes one
product per sector, a sparse mix by W, and one more product per sector::

     ┌── ψ ──┐
     E ─ W ─ E'
     └─  │  ─┘
"""

from functools import lru_cache

import numpy as np

from . import kernels
from .blocks import Blocks, multiply, positions_in
from .kernels import PLAIN, TRANSPOSE
from .native import routine
from .operators import SiteOperator
from .tensors import Layout, Space, Tensor
from .workspace import count_products, run, scratch, shares


def environment_layout(space: Space, channels: np.ndarray) -> Layout:
    return Layout(space, -channels, space)


def boundary(
    space: Space, channels: np.ndarray, channel: int, weights: np.ndarray | float, dtype: np.dtype
) -> Tensor:
    """The environment that is diagonal in `channel`, with the given weights, and zero in all others."""
    layout = environment_layout(space, channels)
    data = np.zeros(layout.size, dtype)
    data[layout.diagonal(channel)] = weights
    return Tensor(layout, data)


def moved(environment: Tensor, space: Space) -> Tensor:
    """`environment` on a space that differs from its own only by a shift of all labels."""
    return Tensor(Layout(space, environment.shifts, space), environment.data)


class Contraction:
    """E W ψ at one site, with the bond ahead left open.

    It lives in scratch memory, so only the newest `Contraction` may be used.
    """

    def __init__(self, behind: Tensor, operator: SiteOperator) -> None:
        self.behind, self.operator = behind, operator
        self._by_ket = behind.mirror(buffer="environment")

    def load(self, ket: Tensor) -> None:
        """Multiply the environment by `ket`, whose left leg is the environment's space."""
        stacked = self._by_ket.blocks
        out = Blocks.empty(stacked.columns, ket.layout.width, ket.dtype, buffer="product")
        self._product = multiply(stacked, ket.blocks, out, a_op=TRANSPOSE)
        self._source = (self.behind.layout.index, self._by_ket.layout.offset, ket.layout.offset)

    def close(
        self, factor: Blocks, op: int, out: Blocks, rows: Layout, columns: Layout, weighted: bool = False
    ) -> Blocks:
        """out = factor op(M), where M[(s, l), (channel, r)] has the columns of `rows` and of `columns`."""
        operator, dtype = self.operator.weighted if weighted else self.operator, out.data.dtype
        sizes = rows.width * columns.width
        costs = count_products(out.rows, rows.width, columns.width, dtype) + 30 * sizes
        jobs = [
            (sectors, scratch(f"mix {thread}", int(sizes.max()), dtype))
            for thread, sectors in enumerate(shares(costs))
        ]
        mixing = (operator.entries, operator.values, *self._product, self._source, rows.stack, columns.stack)
        run(kernels.mix_multiply, jobs, routine("gemm", dtype), *mixing, *factor, op, *out)
        return out

    def absorb(self, ket: Tensor, bra: Tensor) -> Tensor:
        """The environment one site further on. `bra` comes mirrored, and is conjugated here."""
        self.load(ket)
        out = Tensor.empty(Layout(bra.left, -self.operator.ahead, ket.right), ket.dtype)
        self.close(bra.blocks.conj(), PLAIN, out.blocks, bra.layout, out.layout)
        return out


def extend(environment: Tensor, operators: list[SiteOperator], tensors: list[Tensor]) -> Tensor:
    """Carry `environment` across the given sites."""
    for operator, tensor in zip(operators, tensors, strict=True):
        environment = Contraction(environment, operator).absorb(tensor, tensor.mirror())
    return environment


class EffectiveHamiltonian:
    """H acting on one site (or bond) between two environments. Vectors are the data of `layout`.

    `layout` is the mirrored one, ψ[r, (s, l)]. Its first leg has every charge that the site can lead to,
    with no states in those that the bond ahead lacks, so that a split can add some.
    """

    def __init__(self, behind: Tensor, operator: SiteOperator, ahead: Tensor) -> None:
        self.contraction, self._ahead = Contraction(behind, operator), ahead
        targets = behind.left.reach(operator.shifts, ahead.left)
        self._forward = Layout(behind.left, operator.shifts, targets)
        self.layout = self._forward.mirrored
        self._columns = Layout(targets, ahead.shifts, ahead.right)
        self._sectors = ahead.left.find(targets)
        self._factor = ahead.blocks.take(self._sectors)
        self.matvecs = 0

    def vector(self, tensor: Tensor) -> np.ndarray:
        """The vector of a tensor whose legs are the spaces of the two environments."""
        return Tensor(self._forward, tensor.data).mirror(layout=self.layout).data

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        self.matvecs += 1
        self.contraction.load(Tensor(self.layout, vector).mirror(layout=self._forward))
        out = Blocks(np.empty_like(vector), self.layout.shape)
        return self.contraction.close(self._factor, TRANSPOSE, out, self.layout, self._columns).data

    def sample(self, counts: np.ndarray, rng: np.random.Generator) -> Blocks:
        """`counts[j]` random combinations, by sector, of the states that H leads to from the last vector."""
        sizes, dtype = counts * self._columns.width, self._ahead.dtype
        noise = _noise(max(16, int(sizes.max()).bit_length()), dtype)
        mixtures = Blocks(noise, np.array([rng.integers(len(noise) - sizes), counts, self._columns.width]))
        out = Blocks.empty(counts, self.layout.width, dtype)
        return self.contraction.close(mixtures, TRANSPOSE, out, self.layout, self._columns, weighted=True)

    def diagonal(self) -> np.ndarray:
        """The diagonal of H."""
        behind, ahead, couplings = self.contraction.operator.neutral
        left, right = _diagonals(self.contraction.behind, behind), _diagonals(self._ahead, ahead)
        out = np.empty(self.layout.size)
        firsts = self._ahead.left.dims.cumsum() - self._ahead.left.dims
        kernels.diagonal(
            np.ascontiguousarray(left @ couplings),
            right,
            firsts[self._sectors],
            self.layout.shape,
            self.layout.stack,
            out,
        )
        return out


@lru_cache(maxsize=4)
def _noise(bits: int, dtype: np.dtype) -> np.ndarray:
    """More than 2**bits Gaussian numbers. Random windows into them are cheaper than new numbers."""
    return np.random.default_rng(bits).standard_normal(2**bits + 2**16).astype(dtype)


def _diagonals(environment: Tensor, channels: np.ndarray) -> np.ndarray:
    """E[l, channel, l], with shape (states, channels)."""
    layout, dims = environment.layout, environment.left.dims
    sector = np.arange(len(dims)).repeat(dims)
    corner = layout.shape[0][sector] + positions_in(dims) * (layout.width[sector] + 1)
    return environment.data[corner[:, None] + layout.offset[:, channels][sector]]
