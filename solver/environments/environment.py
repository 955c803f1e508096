"""Environments, and the contraction that everything costly goes through.

An environment E[bra, channel, ket] sums up one half of the chain. It is a `Tensor` with the channel as
its middle leg, so each sector holds all channels in one matrix. To apply H to a site, a compiled loop over
the entries of W gathers E W ψ for each sector, and one matrix product with E' closes it::

     ┌── ψ ──┐
     E ─ W ─ E'
     └─  │  ─┘
"""

from copy import copy
from functools import lru_cache

import numpy as np

from ..tensors import kernels
from ..tensors.blocks import Blocks, starts_of
from ..tensors.kernels import PLAIN, TRANSPOSE
from ..tensors.native import routine
from ..tensors.tensor import Layout, Space, Tensor, no_shift
from ..tensors.workspace import Costs, count_products, spread
from .operators import FINAL, OperatorTensor

#: E W ψ is made in pieces of this size, which stay in a core's own cache.
CHUNK_BYTES = 2**18
#: Blocks wider than this are multiplied by BLAS.
SMALL_BLOCK = 96


def environment_layout(space: Space, channels: np.ndarray) -> Layout:
    """The layout of E[bra, channel, ket] on a bond, for channels with these charges."""
    return Layout(space, -channels, space)


def boundary(
    space: Space, channels: np.ndarray, channel: int, weights: np.ndarray | float, dtype: np.dtype
) -> Tensor:
    """The environment that is diagonal in `channel`, with the given weights, and zero in all others."""
    layout = environment_layout(space, channels)
    data = np.zeros(layout.size, dtype)
    data[layout.diagonal(channel)] = weights
    return Tensor(layout, data)


def trace(environment: Tensor) -> complex:
    """The sum of all terms that are complete in a left environment that holds the Schmidt weights."""
    return complex(environment.data[environment.layout.diagonal(FINAL)].sum())


def single(dtype: np.dtype) -> np.dtype:
    """The type of single precision that is real or complex like `dtype`."""
    return np.dtype(np.complex64 if dtype.kind == "c" else np.float32)


def in_precision(environment: Tensor, dtype: np.dtype, identity: int) -> Tensor:
    """A copy as `dtype`, with the channel `identity` made exact. Rounding there would add up for ever."""
    layout, data = environment.layout, environment.data.astype(dtype)
    data[layout.block(identity)] = 0
    data[layout.diagonal(identity)] = 1
    return Tensor(layout, data)


def moved(environment: Tensor, space: Space) -> Tensor:
    """`environment` on a space that differs from its own only by a shift of all labels."""
    return Tensor(Layout(space, environment.shifts, space), environment.data)


def contract(
    behind: Tensor,
    operator: OperatorTensor,
    ket: Tensor,
    stacks: tuple[Layout, Layout],
    op: int,
    *products: tuple[Blocks, Blocks],
) -> None:
    """out = factor op(M) for one or two (factor, out), where M[(s, l), (channel, r)] is E W ψ.

    The rows and columns of M are the columns of the two layouts in `stacks`. All is computed in the
    precision of the environment.
    """
    (rows, columns), dtype, layout = stacks, behind.dtype, behind.layout

    chunk = CHUNK_BYTES // dtype.itemsize

    def operations() -> np.ndarray:
        # E ψ counts once for each channel, however often W uses it. Index -1 picks the 0 that is appended.
        ket_sizes = np.append(ket.left.dims * ket.layout.width, 0)
        gathering = count_products(layout.left.dims, ket_sizes[layout.index].sum(axis=1), 1, dtype)
        closing = count_products(rows.width, columns.width, sum(out.rows for _, out in products), dtype)
        return closing + np.append(gathering, 0)[rows.index].sum(axis=1)

    spins = behind.left.spins * (operator.values.ndim > 1)
    w = operator.entries, np.atleast_2d(operator.values).astype(dtype, copy=False), spins
    tensors = (*behind.blocks, layout.index, layout.offset), (*ket.astype(dtype).blocks, ket.layout.offset)
    flat = [(*factor, *out) for factor, out in products]
    # Always two, the second perhaps empty, so that the kernel is compiled once.
    pair = (flat[0], flat[1] if flat[1:] else (*flat[0][:3], 0 * flat[0][3]))
    arguments = (w, *tensors, rows.stack, columns.stack, op, pair, chunk, SMALL_BLOCK)
    room = [(chunk + int(rows.width.max() * columns.right.dims.max()), dtype)]
    costs = Costs(len(rows.width), len(behind.data), operations)
    spread(kernels.contract, costs, routine("gemm", dtype), *arguments, room=room)


def absorb(behind: Tensor, operator: OperatorTensor, ket: Tensor, bra: Tensor) -> Tensor:
    """The environment one site further on. `bra` comes mirrored, and is conjugated here."""
    out = Tensor.empty(Layout(bra.left, -operator.ahead, ket.right), behind.dtype)
    factor = bra.astype(out.dtype).blocks.conj()
    contract(behind, operator, ket, (bra.layout, out.layout), PLAIN, (factor, out.blocks))
    return out


def extend(environment: Tensor, operators: list[OperatorTensor], tensors: list[Tensor]) -> Tensor:
    """Carry `environment` across the given sites."""
    for operator, tensor in zip(operators, tensors, strict=True):
        environment = absorb(environment, operator, tensor, tensor.mirror())
    return environment


class EffectiveHamiltonian:
    """H acting on one site (or bond) between two environments. Vectors are the data of `layout`.

    `layout` is the mirrored one, ψ[r, (s, l)]. Its first leg has every charge that the site can lead to,
    with no states in those that the bond ahead lacks, so that a split can add some.
    """

    def __init__(self, behind: Tensor, operator: OperatorTensor, ahead: Tensor) -> None:
        self.behind, self.operator, self.ahead = behind, operator, ahead
        targets = behind.left.reach(operator.shifts, ahead.left)
        self._forward = Layout(behind.left, operator.shifts, targets)
        self.layout = self._forward.mirrored
        self._columns = Layout(targets, ahead.shifts, ahead.right)
        self._sectors = ahead.left.find(targets)
        self._factor = ahead.astype(behind.dtype).blocks.take(self._sectors)
        self.matvecs = 0

    @classmethod
    def on_bond(cls, behind: Tensor, channels: np.ndarray, ahead: Tensor) -> "EffectiveHamiltonian":
        """H acting on a bond matrix."""
        return cls(behind, OperatorTensor.passing(channels, no_shift(behind.left)), ahead)

    def vector(self, tensor: Tensor) -> np.ndarray:
        """The vector of a tensor whose legs are the spaces of the two environments."""
        return Tensor(self._forward, tensor.data).mirror(self.layout).data

    def __call__(self, vector: np.ndarray, *others: tuple[Blocks, Blocks]) -> np.ndarray:
        self.matvecs += 1
        ket = Tensor(self.layout, vector).mirror(self._forward)
        out = Blocks(np.empty(len(vector), self._factor.data.dtype), self.layout.shape)
        stacks = self.layout, self._columns
        contract(self.behind, self.operator, ket, stacks, TRANSPOSE, (self._factor, out), *others)
        return out.data.astype(vector.dtype, copy=False)

    def in_single_precision(self) -> "EffectiveHamiltonian":
        """A copy whose products are rounded, and take half the time. It goes on counting them."""
        rounded, dtype = copy(self), single(self.behind.dtype)
        rounded.behind = self.behind.astype(dtype)
        rounded._factor = Blocks(self._factor.data.astype(dtype, copy=False), self._factor.shape)
        return rounded

    def explore(
        self, vector: np.ndarray, counts: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, Blocks]:
        """H ψ, and in each sector `counts[j]` random combinations of the states that H leads to from ψ."""
        sizes, dtype = counts * self._columns.width, self._factor.data.dtype
        noise = _noise(max(16, int(sizes.max()).bit_length()), dtype)
        mixtures = Blocks(noise, np.array([rng.integers(len(noise) - sizes), counts, self._columns.width]))
        samples = Blocks.empty(counts, self.layout.width, dtype)
        image = self(vector, (mixtures, samples))
        return image, Blocks(samples.data.astype(vector.dtype, copy=False), samples.shape)

    def diagonal(self) -> np.ndarray:
        """The diagonal of H."""
        behind, ahead, couplings = self.operator.neutral
        space, own = self.behind.left, diagonals(self.behind, behind)
        left, spins = own @ couplings[0], space.spins.repeat(space.dims)
        for spin in range(1, min(len(couplings), spins.max() + 1)):
            left[:, spins == spin] = own[spins == spin] @ couplings[spin]
        right = diagonals(self.ahead, ahead).astype(left.dtype).conj()
        # Seen as pairs of floats, their product is the real part of the complex one.
        factors = [np.ascontiguousarray(factor).view(float) for factor in (left, right)]
        out, firsts = np.empty(self.layout.size), starts_of(self.ahead.left.dims)[self._sectors]
        kernels.diagonal(*factors, starts_of(space.dims), firsts, self.layout.shape, self.layout.stack, out)
        return out


@lru_cache(maxsize=4)
def _noise(bits: int, dtype: np.dtype) -> np.ndarray:
    """More than 2**bits Gaussian numbers. Random windows into them are cheaper than new numbers."""
    return np.random.default_rng(bits).standard_normal(2**bits + 2**16).astype(dtype)


def diagonals(environment: Tensor, channels: np.ndarray) -> np.ndarray:
    """E[l, channel, l], with shape (states, channels)."""
    return np.ascontiguousarray(environment.data[environment.layout.diagonal(channels)].T)
