"""The MPO as the solver uses it. The states of an MPO bond are called channels here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..mpo import MPO
from .tensors import reduced

#: Channel indices of "nothing placed yet" and "the term is complete", seen from the left.
READY, FINAL = 0, -1


@dataclass(frozen=True, eq=False)
class SiteOperator:
    """The sparse tensor W[behind, ahead, bra, ket] of one site, facing in the direction of the sweep.

    `shifts` are the charges of the site's states; `behind` and `ahead` those of the channels (bra minus
    ket). `importance[0]` is the norm of the operator that completes each channel ahead, and
    `importance[1]` the same for the mirror image.
    """

    entries: np.ndarray
    values: np.ndarray
    shifts: np.ndarray
    behind: np.ndarray
    ahead: np.ndarray
    importance: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def passing(cls, channels: np.ndarray, shifts: np.ndarray, diagonal: np.ndarray) -> "SiteOperator":
        """The operator that keeps each channel and multiplies state s by `diagonal[channel, s]`."""
        channel, state = np.indices(diagonal.shape).reshape(2, -1)
        return cls(
            np.column_stack([channel, channel, state, state]), diagonal.ravel(), shifts, channels, channels
        )

    def mirror(self) -> "SiteOperator":
        importance = self.importance and self.importance[::-1]
        entries = np.ascontiguousarray(self.entries[:, [1, 0, 2, 3]])
        return SiteOperator(entries, self.values, -self.shifts, self.ahead, self.behind, importance)

    def dense(self) -> np.ndarray:
        states = len(self.shifts)
        tensor = np.zeros((len(self.behind), len(self.ahead), states, states), self.values.dtype)
        tensor[tuple(self.entries.T)] = self.values
        return tensor

    @cached_property
    def weighted(self) -> "SiteOperator":
        """W with each channel ahead scaled by its importance, which removes the MPO's arbitrary gauge."""
        assert self.importance is not None
        return replace(self, values=self.values * self.importance[0][self.entries[:, 1]])

    @cached_property
    def neutral(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The channels without charge behind and ahead, and W[s, behind, ahead] for bra = ket = s."""
        behind, ahead = (np.flatnonzero(~charges.any(axis=1)) for charges in (self.behind, self.ahead))
        return behind, ahead, np.einsum("abss->sab", self.dense()[behind][:, ahead])


def site_operators(mpo: MPO, dtype: np.dtype) -> list[SiteOperator]:
    """The tensors of `mpo`, facing right."""
    moduli = np.array(mpo.chain.moduli, np.int64)
    channels = [reduced(charges.astype(np.int64), moduli) for charges in mpo.bond_charges]
    return [
        SiteOperator(
            np.column_stack(entries[:4]).astype(np.int64),
            entries.value.astype(dtype),
            np.array([[0] * len(moduli), site.charge], np.int64),
            channels[i],
            channels[i + 1],
        )
        for i, (site, entries) in enumerate(zip(mpo.sites, mpo.entries, strict=True))
    ]


def mirrored(operators: list[SiteOperator]) -> list[SiteOperator]:
    """The same chain, seen from its other end."""
    return [operator.mirror() for operator in reversed(operators)]


@dataclass(frozen=True)
class Cell:
    """The operators of one MPO cell without their constant, and what the solver needs to know of H.

    `constant` is the energy of the empty cell, kept apart so that it costs no precision. `scale` is the
    typical coupling, the unit of all tolerances on energies. No term spans more than `reach` sites.
    A finite run watches the entropy of the bond `middle`.
    """

    operators: list[SiteOperator]
    constant: float
    scale: float
    reach: int
    middle: int

    @classmethod
    def of(cls, mpo: MPO, dtype: np.dtype, repeats: int = 1) -> "Cell":
        operators, constants = zip(*map(_without_constant, site_operators(mpo, dtype)), strict=True)
        tensors = [operator.dense() for operator in operators]
        reach = len(tensors) if mpo.chain.finite else _reach(tensors)
        laps = 1 if mpo.chain.finite else 1 + -(-reach // len(tensors))
        right = _completions(tensors, FINAL, laps)
        left = _completions([tensor.swapaxes(0, 1) for tensor in reversed(tensors)], READY, laps)[::-1]
        # The squared norms of all terms, each counted at the site where it begins.
        strength = sum(
            (np.abs(tensor[READY]) ** 2).sum(axis=(1, 2)) @ norms**2 / 2
            for tensor, norms in zip(tensors, right, strict=True)
        )
        weighted = [replace(op, importance=norms) for op, *norms in zip(operators, right, left, strict=True)]
        scale = float(np.sqrt(strength / len(tensors))) or 1.0
        middle = mpo.chain.rings // 2 * mpo.chain.ring_size or len(tensors) // 2
        return cls(weighted * repeats, sum(constants) * repeats, scale, reach, middle)


def _without_constant(operator: SiteOperator) -> tuple[SiteOperator, float]:
    tensor = operator.dense()
    constant = tensor[READY, FINAL, 0, 0].real
    tensor[READY, FINAL] -= constant * np.eye(2)
    # Sorted by the channel ahead, so that the mix fills its output in order.
    ahead, bra, behind, ket = np.nonzero(tensor.transpose(1, 2, 0, 3))
    entries = np.column_stack([behind, ahead, bra, ket])
    return replace(operator, entries=entries, values=tensor[behind, ahead, bra, ket]), float(constant)


def _reach(tensors: list[np.ndarray]) -> int:
    """The longest path from R to F, in sites, of a periodic MPO."""
    links = [np.count_nonzero(tensor[1:-1, 1:-1], axis=(2, 3)) for tensor in tensors]
    ages, reach = np.zeros(len(links[0]), int), 1
    while True:
        before = ages
        for link in links:
            ages = 1 + np.where(link, ages[:, None], 0).max(axis=0, initial=0)
            reach = max(reach, 1 + int(ages.max(initial=0)))
        # A path that visits a channel twice would go round for ever.
        if np.array_equal(ages, before) or reach > 1 + sum(map(len, links)):
            return reach


def _completions(tensors: list[np.ndarray], end: int, laps: int) -> list[np.ndarray]:
    """For the bond after each site, the root-mean-square size of what each channel still has to place.

    The channel opposite `end` would place all the rest of H, and gets 0: its own operator is the identity,
    which leads to no new states.
    """
    gram = np.zeros((tensors[-1].shape[1],) * 2)
    gram[end, end] = 1
    norms = []
    for tensor in tensors[::-1] * laps:
        norms.append(np.sqrt(np.abs(gram.diagonal())))
        elements = tensor.transpose(2, 3, 0, 1)
        gram = (elements @ gram @ elements.conj().swapaxes(2, 3)).sum(axis=(0, 1)) / 2
        gram[~end, :] = gram[:, ~end] = 0
    return norms[::-1][: len(tensors)]
