"""The MPO as the solver uses it. The states of an MPO bond are called channels here."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.chain import reduced, state_charges
from ...mpo import MPO
from ..tensors.tensor import Tensor

#: Channel indices of "nothing placed yet" and "the term is complete", seen from the left.
READY, FINAL = 0, -1


@dataclass(frozen=True, eq=False)
class OperatorTensor:
    """The sparse tensor W[behind, ahead, bra, ket] of one site, facing in the direction of the sweep.

    `shifts` are the charges of the site's states; `behind` and `ahead` those of the channels (bra minus
    ket). Where the bonds hold multiplets, `values` has a row for each spin of the bra behind.
    """

    entries: np.ndarray
    values: np.ndarray
    shifts: np.ndarray
    behind: np.ndarray
    ahead: np.ndarray

    @classmethod
    def passing(cls, channels: np.ndarray, shifts: np.ndarray, signs: ArrayLike = 1) -> "OperatorTensor":
        """The operator that keeps each channel and multiplies state s by `signs[channel, s]`."""
        values = np.full((len(channels), len(shifts)), signs, float)
        entries = np.indices(values.shape).reshape(2, -1).T.repeat(2, axis=1)
        return cls(entries, values.ravel(), shifts, channels, channels)

    def mirror(self) -> "OperatorTensor":
        """The same tensor, facing the other way."""
        values = self.values
        if values.ndim > 1:
            spins = np.arange(len(values))[:, None] - self.shifts[self.entries[:, 2], -1]
            values = np.take_along_axis(values, spins.clip(0, len(values) - 1), axis=0)
        flipped = replace(self, shifts=-self.shifts, behind=self.ahead, ahead=self.behind)
        return flipped.listing(self.entries[:, [1, 0, 2, 3]], values)

    def listing(self, entries: np.ndarray, values: np.ndarray) -> "OperatorTensor":
        """This operator with other entries."""
        # Sorted by the channel ahead, so that the contraction fills its output in order.
        order = np.lexsort(entries.T[[0, 3, 2, 1]])
        return replace(self, entries=entries.take(order, axis=0), values=values.take(order, axis=-1))

    def holding(self, tensor: np.ndarray) -> "OperatorTensor":
        """This operator with the numbers of the dense `tensor`."""
        return self.listing(np.argwhere(tensor), tensor[tensor != 0])

    def dense(self) -> np.ndarray:
        """W[behind, ahead, bra, ket] as an array."""
        states = len(self.shifts)
        tensor = np.zeros((len(self.behind), len(self.ahead), states, states), self.values.dtype)
        tensor[tuple(self.entries.T)] = self.values
        return tensor

    @cached_property
    def neutral(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The channels without charge behind and ahead, and W[spin, s, behind, ahead] for bra = ket = s."""
        behind, ahead = (np.flatnonzero(~charges.any(axis=1)) for charges in (self.behind, self.ahead))
        (a, b, s, t), table = self.entries.T, np.atleast_2d(self.values)
        kept = np.isin(a, behind) & (s == t)
        couplings = np.zeros((len(table), len(self.shifts), len(behind), len(ahead)), table.dtype)
        couplings[:, s[kept], behind.searchsorted(a[kept]), ahead.searchsorted(b[kept])] = table[:, kept]
        return behind, ahead, couplings


def operator_tensors(mpo: MPO, dtype: np.dtype) -> list[OperatorTensor]:
    """The tensors of `mpo`, facing right."""
    moduli = np.array(mpo.chain.moduli, np.int64)
    channels = [reduced(charges.astype(np.int64), moduli) for charges in mpo.bond_charges]
    sites = zip(mpo.entries, state_charges(mpo.chain), pairwise(channels), strict=True)
    return [
        OperatorTensor(np.column_stack(indices).astype(np.int64), values.astype(dtype), shifts, *bonds)
        for (*indices, values), shifts, bonds in sites
    ]


AnyTensor = TypeVar("AnyTensor", Tensor, OperatorTensor)


def mirrored(chain: list[AnyTensor]) -> list[AnyTensor]:
    """The same tensors of a state or an operator, seen from the other end."""
    return [tensor.mirror() for tensor in reversed(chain)]
