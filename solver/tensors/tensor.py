"""Block-sparse tensors with three legs: site tensors, bond matrices and environments are all of this kind.

::

    left ──T── right        T[l, s, r] is zero unless charge(r) = charge(l) + shifts[s]
           │
           s

A tensor is one matrix T[l, (s, r)] for each sector of its left leg. The solver only ever moves to the
right: to move left it mirrors the chain, which swaps the two legs and negates the shifts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.chain import reduced
from . import kernels
from .blocks import Blocks, multiply, positions_in
from .workspace import Costs, spread


class VanishingState(ArithmeticError):
    """The tensors multiply to zero, as those of a cell do that cannot follow itself."""


@dataclass(frozen=True, eq=False)
class Space:
    """The states of a bond: `dims[j]` of them have the charge `charges[j]` to their left.

    A last modulus -n makes the last charge twice a spin, from 0 to n-1. Each state is then a multiplet.
    """

    charges: np.ndarray
    dims: np.ndarray
    moduli: np.ndarray

    @property
    def size(self) -> int:
        return int(self.dims.sum())

    @cached_property
    def spins(self) -> np.ndarray:
        """Twice the spin of each sector, or 0 if there is none."""
        return self.charges @ (self.moduli < 0)

    @property
    def states(self) -> int:
        """The `size`, with each multiplet counted as all its states."""
        return int(self.dims @ (self.spins + 1))

    @property
    def labels(self) -> np.ndarray:
        """The charge of each state."""
        return self.charges.repeat(self.dims, axis=0)

    @classmethod
    def vacuum(cls, moduli: np.ndarray) -> "Space":
        """One state, with no charge."""
        return cls(np.zeros((1, len(moduli)), np.int64), np.ones(1, np.int64), moduli)

    @classmethod
    def sorting(cls, labels: np.ndarray, moduli: np.ndarray) -> tuple["Space", np.ndarray]:
        """The space of states with these charges, and the order in which it holds them."""
        charges, sectors = np.unique(reduced(labels, moduli), axis=0, return_inverse=True)
        return cls(charges, np.bincount(sectors.ravel()), moduli), np.argsort(sectors.ravel(), kind="stable")

    def shifted(self, charge: np.ndarray) -> "Space":
        """The same states in the same order, with `charge` added to every label."""
        return Space(reduced(self.charges + charge, self.moduli), self.dims, self.moduli)

    def resized(self, dims: np.ndarray) -> "Space":
        """The space with these dimensions, without the sectors that they leave empty."""
        return Space(self.charges[dims > 0], dims[dims > 0], self.moduli)

    def find(self, other: "Space") -> np.ndarray:
        """The sector of this space with the charge of each sector of `other`, or -1."""
        return Layout(other, no_shift(self), self).index[:, 0]

    def reach(self, shifts: np.ndarray, known: "Space") -> "Space":
        """Every charge that a shift leads to from here, with its dimension in `known`, which may be 0."""
        charges = reduced(np.concatenate([self.charges + shift for shift in shifts]), self.moduli)
        if len(self.moduli) and self.moduli[-1] < 0:
            charges = charges[(charges[:, -1] >= 0) & (charges[:, -1] < -self.moduli[-1])]
        charges = charges[np.lexsort(charges.T)] if len(self.moduli) else charges
        charges = charges[np.append(True, (charges[1:] != charges[:-1]).any(axis=1))]
        found = known.find(Space(charges, np.zeros(len(charges), np.int64), self.moduli))
        return Space(charges, known.dims[found] * (found >= 0), self.moduli)


def no_shift(space: Space) -> np.ndarray:
    """The shifts of a bond matrix, whose middle leg has one state with no charge."""
    return np.zeros((1, len(space.moduli)), np.int64)


class Layout:
    """Where the blocks of a tensor lie.

    In the matrix of left sector j, middle state s takes the columns from `offset[j, s]` on, for the right
    sector `index[j, s]` (-1 if there is none).
    """

    def __init__(self, left: Space, shifts: np.ndarray, right: Space) -> None:
        self.left, self.right, sectors = left, right, len(left.dims)
        self.shifts, self.shape = np.empty(shifts.shape, np.int64), np.empty((3, sectors), np.int64)
        self.index, self.offset = (
            np.empty((sectors, len(shifts)), np.int64),
            np.empty((sectors, len(shifts)), np.int64),
        )
        out, table = (
            (self.shifts, self.index, self.offset, self.shape),
            np.empty(4 << len(right.dims).bit_length(), np.int64),
        )
        legs = left.charges, left.dims, np.ascontiguousarray(shifts), left.moduli, right.charges, right.dims
        self.size, self.width = kernels.stack(*legs, table, out), self.shape[2]

    @cached_property
    def mirrored(self) -> "Layout":
        return Layout(self.right, -self.shifts, self.left)

    @property
    def stack(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The columns, as the kernels want them described."""
        return self.index, self.offset, self.width, self.right.dims

    def allowed(self) -> np.ndarray:
        """Which elements of the dense T[l, s, r] are stored. In row-major order they are the data."""
        sectors = np.arange(len(self.right.dims)).repeat(self.right.dims)
        return self.index.repeat(self.left.dims, axis=0)[:, :, None] == sectors

    def diagonal(self, s: int | np.ndarray) -> np.ndarray:
        """The positions [s, l] of T[l, s, l], if s has no charge and both legs are one space."""
        dims = self.left.dims
        corners, steps = self.shape[0] + self.offset[:, s].T, self.width + 1
        return corners.repeat(dims, axis=-1) + positions_in(dims) * steps.repeat(dims)

    def block(self, s: int) -> np.ndarray:
        """Likewise those of all T[:, s, :], in the order of a bond matrix."""
        dims = self.left.dims
        row_starts = self.diagonal(s) - positions_in(dims)
        return row_starts.repeat(dims.repeat(dims)) + positions_in(dims.repeat(dims))


@dataclass(frozen=True, eq=False)
class Tensor:
    """The numbers of a tensor in one flat array, and their layout."""

    layout: Layout
    data: np.ndarray

    @classmethod
    def empty(cls, layout: Layout, dtype: np.dtype) -> "Tensor":
        return cls(layout, np.empty(layout.size, dtype))

    @classmethod
    def diagonal(cls, space: Space, values: np.ndarray | float, dtype: np.dtype) -> "Tensor":
        """The bond matrix with `values` on its diagonal."""
        layout = Layout(space, no_shift(space), space)
        data = np.zeros(layout.size, dtype)
        data[layout.diagonal(0)] = values
        return cls(layout, data)

    @property
    def left(self) -> Space:
        return self.layout.left

    @property
    def right(self) -> Space:
        return self.layout.right

    @property
    def shifts(self) -> np.ndarray:
        return self.layout.shifts

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.data, self.layout.shape)

    def parts(self) -> Iterator[tuple[int, int, int, np.ndarray]]:
        """For each block: its left sector, its middle state, its right sector, and a view of it."""
        index, offset, dims = (
            self.layout.index.tolist(),
            self.layout.offset.tolist(),
            self.right.dims.tolist(),
        )
        for j, matrix in enumerate(self.blocks.matrices()):
            for s, (k, first) in enumerate(zip(index[j], offset[j], strict=True)):
                if k >= 0:
                    yield j, s, k, matrix[:, first : first + dims[k]]

    def dense(self) -> np.ndarray:
        """T[l, s, r] as an array."""
        allowed = self.layout.allowed()
        array = np.zeros(allowed.shape, self.dtype)
        array[allowed] = self.data
        return array

    def mirror(self, layout: Layout | None = None) -> "Tensor":
        """T[r, s, l]. Pass the mirrored `layout` if it is at hand."""
        out = Tensor.empty(layout or self.layout.mirrored, self.dtype)
        source = (*self.blocks, self.layout.offset)
        # Moving a number takes about as long as 40 operations of a matrix product.
        costs = Costs(len(out.left.dims), len(out.data), lambda: 40 * out.left.dims * out.layout.width)
        spread(kernels.mirror, costs, *source, *out.blocks, out.layout.index, out.layout.offset)
        return out

    def conj(self) -> "Tensor":
        return Tensor(self.layout, self.data.conj())

    def adjoint(self) -> "Tensor":
        """The adjoint of a bond matrix."""
        return self.mirror().conj()

    def normalized(self) -> "Tensor":
        """The tensor with norm 1. Raises `VanishingState` if it is zero."""
        if not (norm := np.linalg.norm(self.data)):
            raise VanishingState
        return Tensor(self.layout, self.data / norm)

    def middle_norms(self) -> np.ndarray:
        """The norm of T[:, s, :] for each s."""
        index = self.layout.index
        runs = np.where(index < 0, 0, self.right.dims[index]).repeat(self.left.dims, axis=0)
        middle = np.tile(np.arange(len(self.shifts)), len(runs)).repeat(runs.ravel())
        return np.sqrt(np.bincount(middle, np.abs(self.data) ** 2, len(self.shifts)))

    def astype(self, dtype: np.dtype) -> "Tensor":
        return Tensor(self.layout, self.data.astype(dtype, copy=False))

    def shifted(self, charge: np.ndarray) -> "Tensor":
        """The same tensor a cell further on, where `charge` more lies to its left."""
        return Tensor(Layout(self.left.shifted(charge), self.shifts, self.right.shifted(charge)), self.data)

    def __matmul__(self, other: "Tensor") -> "Tensor":
        """This bond matrix applied to the left leg of `other`."""
        out = Tensor.empty(Layout(self.left, other.shifts, other.right), self.dtype)
        multiply(self.blocks, other.blocks.take(other.left.find(self.left)), out.blocks)
        return out

    def times(self, matrix: "Tensor") -> "Tensor":
        """A bond matrix applied to the right leg of this tensor."""
        return (matrix.mirror() @ self.mirror()).mirror()

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Tensor":
        """The tensor whose matrices are `function` of these, each of the same shape."""
        matrices = [function(matrix) if matrix.size else matrix for matrix in self.blocks.matrices()]
        return Tensor(self.layout, Blocks.of(matrices).data)
