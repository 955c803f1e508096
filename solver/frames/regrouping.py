"""Rearranging the blocks of tensors: fusing sites, parting them, and giving states other labels."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from ...geometry.chain import reduced
from ...geometry.site_type import SiteType
from ..engine.penalties import identities
from ..tensors.blocks import starts_of
from ..tensors.tensor import Layout, Space, Tensor
from .spin import Swap

#: A piece on the left, a middle state, a piece on the right, and the numbers between them.
Part = tuple[int, int, int, np.ndarray]


class Pieces:
    """A bond made of pieces with `dims[i]` states each. Those with equal `labels` share a sector."""

    def __init__(self, labels: np.ndarray, dims: np.ndarray, moduli: np.ndarray) -> None:
        # Relative labels are sorted alike on the first bond of a cell and on its last.
        relative, sectors = np.unique(reduced(labels - labels[0], moduli), axis=0, return_inverse=True)
        sectors, firsts = sectors.ravel(), np.empty(len(dims), np.int64)
        order, totals = np.argsort(sectors, kind="stable"), np.bincount(sectors, dims).astype(np.int64)
        firsts[order] = starts_of(dims[order]) - starts_of(totals)[sectors[order]]
        self.space = Space(reduced(relative + labels[0], moduli), totals, moduli)
        self.places = [
            (sector, slice(first, first + dim))
            for sector, first, dim in zip(sectors.tolist(), firsts.tolist(), dims.tolist(), strict=True)
        ]

    def arranged(self, values: np.ndarray) -> list[np.ndarray]:
        """A number for each state of the pieces in turn, sorted into the sectors."""
        sectors, first = [np.zeros(dim) for dim in self.space.dims], 0
        for sector, place in self.places:
            sectors[sector][place] = values[first : (first := first + place.stop - place.start)]
        return sectors


def assembled(
    left: Pieces, shifts: np.ndarray, right: Pieces, parts: Iterable[Part], dtype: np.dtype
) -> Tensor:
    """The tensor that is the sum of `parts`."""
    layout = Layout(left.space, shifts, right.space)
    tensor = Tensor(layout, np.zeros(layout.size, dtype))
    blocks = {(j, s): block for j, s, _, block in tensor.parts()}
    for i, s, k, numbers in parts:
        (sector, rows), (_, columns) = left.places[i], right.places[k]
        blocks[sector, s][rows, columns] += numbers
    return tensor


def fused(first: Tensor, second: Tensor) -> tuple[np.ndarray, list[Part]]:
    """The shifts and the parts of two neighbouring sites as one, with the first as the higher digit."""
    onward, states = {(j, s): (k, block) for j, s, k, block in second.parts()}, len(second.shifts)
    parts = [
        (j, states * s + t, onward[middle, t][0], block @ onward[middle, t][1])
        for (j, s, middle, block), t in product(first.parts(), range(states))
        if (middle, t) in onward
    ]
    return np.concatenate(first.shifts[:, None] + second.shifts), parts


def parted(tensor: Tensor, first: np.ndarray, second: np.ndarray) -> list[Tensor]:
    """The two sites, with these shifts, of a fused one. The bond between holds every state to its right."""
    between = tensor.right.reach(-second, tensor.right)
    between = between.resized(Layout(between, second, tensor.right).width)
    layout = Layout(between, second, tensor.right)
    return [
        Tensor(Layout(tensor.left, first, between), tensor.data),
        Tensor(layout, identities(layout, tensor.dtype).data),
    ]


def exchange_signs(first: SiteType, second: SiteType) -> np.ndarray:
    """What each state of two fused sites gains when they trade places."""
    return 1 - 2 * np.kron(first.parities, second.parities)


def swapped(tensors: list[Tensor], swaps: Iterable[Swap]) -> list[Tensor]:
    """The same state after each of the `swaps` in turn."""
    tensors = list(tensors)
    for site, *types in swaps:
        (first, second), signs = tensors[site : site + 2], exchange_signs(*types)
        traded = np.arange(len(signs)).reshape(len(first.shifts), -1).T.ravel()
        shifts, parts = fused(first, second)
        layout = Layout(first.left, shifts[traded], second.right)
        pair = Tensor(layout, np.zeros(layout.size, first.dtype))
        blocks = {(j, s): block for j, s, _, block in pair.parts()}
        for j, s, _, numbers in parts:
            blocks[j, traded.argsort()[s]][:] = signs[s] * numbers
        tensors[site : site + 2] = parted(pair, second.shifts, first.shifts)
    return tensors
