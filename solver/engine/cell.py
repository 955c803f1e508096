"""H as the sweeps want it: without its constant, in units of its couplings, and in a balanced gauge."""

from dataclasses import dataclass

import numpy as np

from ...mpo import MPO
from ..environments.operators import FINAL, READY, OperatorTensor, operator_tensors

#: H has penalties if its couplings are this many times the hopping along the cylinder. Below that, plain
#: sweeps do better than those that heed them.
STIFF = 300
#: Tolerances follow the couplings up to this many times that hopping.
RELEVANT = 5
#: Hopping below this fraction of the couplings is lost in their rounding, and sets no scale.
FAINTEST = 1e-11
#: Where channels loop, this many rings count as the reach of the terms.
LOOPING_RINGS = 6


@dataclass(frozen=True)
class Cell:
    """H = `scale` · `operators` + `constant`, for a finite chain or one cell of an infinite one.

    The constant is kept apart so that it costs no precision. `scale` is the typical coupling without the
    penalties, and `stiffness` says how many times larger it is with them: 1 if there are none.
    `penalties[i]` holds the size of each channel of bond i that carries one, and 0 for the others. `unit` is
    the coupling by which energies are judged. Each channel is as large on its left as on its right, so that
    the arbitrary gauge of the MPO does not bias which new states are tried. No term spans more than `reach`
    sites, unless the channels have `loops`. A finite run watches the entropy of the bond `middle`.
    """

    operators: list[OperatorTensor]
    constant: float
    scale: float
    reach: int
    middle: int
    stiffness: float
    penalties: list[np.ndarray]
    unit: float
    loops: bool = False
    #: If known, for each bond the D with O(b)† = Σ O(a) D[a, b], where O is what a channel has placed.
    adjoints: list[np.ndarray] | None = None

    @classmethod
    def of(cls, mpo: MPO, dtype: np.dtype, repeats: int = 1) -> "Cell":
        """`repeats` cells of `mpo`, as `dtype`."""
        chain, operators = mpo.chain, operator_tensors(mpo, dtype)
        tensors, constant = [operator.dense() for operator in operators], 0.0
        for tensor in tensors:
            constant += float(empty := tensor[READY, FINAL, 0, 0].real)
            tensor[READY, FINAL] -= empty * np.eye(tensor.shape[-1])
        reach = (
            len(tensors)
            if chain.finite
            else LOOPING_RINGS * chain.ring_size
            if mpo.loops
            else _reach(tensors)
        )
        laps = 1 if chain.finite else 1 + -(-reach // len(tensors))
        left = _norms(tensors, READY, laps)
        right = _norms([tensor.swapaxes(0, 1) for tensor in reversed(tensors)], FINAL, laps)[::-1]
        # The squared norms of all terms, each counted at the site where it begins.
        strengths = [
            (np.abs(tensor[READY]) ** 2).sum(axis=(1, 2)) @ norms**2 / tensor.shape[-1]
            for tensor, norms in zip(tensors, right[1:], strict=True)
        ]
        typical = float(np.sqrt(np.mean(strengths))) or 1.0
        sizes = [placed * rest for placed, rest in zip(left, right, strict=True)]
        transport = _transport(mpo, sizes)
        transport *= transport > FAINTEST * typical
        scale = transport if 0 < STIFF * transport < typical else typical
        unit = min(scale, RELEVANT * transport or scale)
        penalties = [
            np.where((size > STIFF / 3 * scale) & (scale < typical), size / scale, 0) for size in sizes
        ]

        gauges = [
            np.sqrt(np.divide(rest, placed * scale, out=np.ones(len(rest)), where=rest * placed > 0))
            for placed, rest in zip(left, right, strict=True)
        ]
        for gauge in gauges:
            gauge[[READY, FINAL]] = 1, 1 / scale
        if not chain.finite:
            gauges[-1] = gauges[0]
        balanced = [
            operator.holding(tensors[i] * (gauges[i + 1] / gauges[i][:, None])[:, :, None, None])
            for i, operator in enumerate(operators)
        ]
        middle = chain.middle * chain.ring_size or len(tensors) // 2
        penalties = penalties[:-1] * repeats + penalties[-1:]
        return cls(
            balanced * repeats,
            constant * repeats,
            scale,
            reach,
            middle,
            typical / scale,
            penalties,
            unit,
            mpo.loops,
        )

    @property
    def resolution(self) -> float:
        """The smallest change of the energy per site that rounding does not blur."""
        return 1e-14 * self.scale * self.stiffness

    @property
    def penalties_move(self) -> bool:
        """Whether a penalty carries a charge across some bond, as it does in the mixed basis."""
        return any(
            operator.behind[sizes > 0].any()
            for operator, sizes in zip(self.operators, self.penalties, strict=False)
        )


def _transport(mpo: MPO, sizes: list[np.ndarray]) -> float:
    """The typical size, for each chain site, of the terms that carry particles from ring to ring.

    Couplings that carry none cannot fix a state by themselves, however large: they only rule some out. A few
    weak links do not count, but every second or third one does.
    """
    chain, step = mpo.chain, mpo.chain.ring_size
    if chain.finite and chain.rings == 1:
        # Only the hopping around the ring is left, which in the mixed basis is the dispersion.
        if chain.basis == "mixed":
            ends = np.array([mpo.tensor(site)[READY, FINAL].diagonal()[:2].real for site in range(step)])
            return float(np.diff(ends).reshape(chain.Ly, -1).std(axis=0).max())
        step = 1
    numbers = [name != "K" for name in chain.charges]
    cuts = [
        np.linalg.norm(sizes[bond][mpo.bond_charges[bond][:, numbers].any(axis=1)])
        for bond in range(step * chain.finite, len(chain.sites), step)
    ]
    cuts = sorted(filter(None, cuts))
    return float(cuts[(len(cuts) - 1) // 3] / step**0.5) if cuts else 0.0


def _reach(tensors: list[np.ndarray]) -> int:
    """The longest path from R to F, in sites, of a periodic MPO without loops."""
    links = [np.count_nonzero(tensor[1:-1, 1:-1], axis=(2, 3)) for tensor in tensors]
    ages, reach = np.zeros(len(links[0]), int), 1
    while True:
        before = ages
        for link in links:
            ages = 1 + np.where(link, ages[:, None], 0).max(axis=0, initial=0)
            reach = max(reach, 1 + int(ages.max(initial=0)))
        if np.array_equal(ages, before):
            return reach


def _norms(tensors: list[np.ndarray], start: int, laps: int) -> list[np.ndarray]:
    """On every bond, the root-mean-square size of what each channel has placed since the channel `start`.

    The opposite channel would hold all of H so far, and gets 0.
    """
    gram = np.zeros((len(tensors[0]),) * 2)
    gram[start, start] = 1
    norms = [gram.diagonal()]
    for tensor in tensors * laps:
        elements = tensor.transpose(2, 3, 1, 0)
        gram = (elements @ gram @ elements.conj().swapaxes(2, 3)).sum(axis=(0, 1)) / len(elements)
        gram[~start, :] = gram[:, ~start] = 0
        norms.append(np.sqrt(np.abs(gram.diagonal())))
    return norms[-len(tensors) - 1 :]
