"""H between multiplets, derived from the compiled MPO. The channels of a singlet form multiplets too."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...geometry.chain import reduced
from ...geometry.site_type import FERMION, SiteType
from ..engine.cell import Cell
from ..environments.operators import READY, OperatorTensor
from .channels import BROKEN, BrokenSymmetry, actions, cleaned, independent, rebased
from .coupling import DOUBLET, projections, recoupling
from .regrouping import exchange_signs
from .spin import TotalSpin


class Multiplets(NamedTuple):
    """The columns of `basis` are the members of multiplets of channels, lowest projection first.

    Each multiplet has twice its spin in `spins`, its first column in `firsts`, and in `pivots` an old channel
    that it holds.
    """

    basis: np.ndarray
    spins: np.ndarray
    firsts: np.ndarray
    pivots: np.ndarray


def between_multiplets(cell: Cell, spin: TotalSpin) -> Cell:
    """`cell` on fused sites, in the basis of paths. Raises `BrokenSymmetry` unless H is a singlet."""
    operators, finite = list(cell.operators), spin.chain.finite
    moduli = np.array(spin.chain.moduli)
    for site in spin.swaps:
        operators[site : site + 2] = _swapped(operators[site], operators[site + 1], FERMION, moduli)
    tensors = [_fused(*pair) for pair in zip(operators[::2], operators[1::2], strict=True)]
    start = np.zeros((3, len(tensors[0]), len(tensors[0])))
    bonds = [_multiplets(*each) for each in actions(tensors, finite, start, _rotated)]

    channels, penalties = [], []
    for i, bond in enumerate(bonds):
        old = operators[2 * i].behind if i < len(tensors) else operators[-1].ahead
        labels = spin.labels(old[bond.pivots]).repeat(bond.spins + 1, axis=0)
        labels[:, -1] = np.concatenate([projections(each) for each in bond.spins])
        channels.append(labels)
        # Only singlets can act as further charges. The bonds that a swap has made have other channels.
        known = 2 * i - 1 not in spin.swaps
        sizes = cell.penalties[2 * i][bond.pivots] if known else np.zeros(len(bond.spins))
        penalties.append((sizes * (bond.spins == 0)).repeat(bond.spins + 1))
    paths = []
    for i, tensor in enumerate(tensors):
        entries, values = _between_paths(tensor, bonds[i], bonds[i + 1], -int(spin.moduli[-1]))
        operator = OperatorTensor(entries, values, spin.shifts[i], channels[i], channels[i + 1])
        a, b, s, t = entries.T
        change = operator.behind[a] + operator.shifts[s] - operator.shifts[t] - operator.ahead[b]
        kept = ~reduced(change, spin.moduli).any(axis=1)
        if abs(values[:, ~kept]).max(initial=0) > BROKEN * abs(values).max():
            raise BrokenSymmetry
        paths.append(operator.listing(entries[kept], values[:, kept]))
    reach = min(len(paths), cell.reach) if finite else cell.reach // 2 + 2 * len(spin.doublets)
    return replace(cell, operators=paths, penalties=penalties, reach=reach, middle=cell.middle // 2)


def _fused(first: OperatorTensor, second: OperatorTensor) -> np.ndarray:
    tensor = np.einsum("abst,bcuv->acsutv", first.dense(), second.dense(), optimize=True)
    return tensor.reshape(*tensor.shape[:2], len(first.shifts) * len(second.shifts), -1)


def _swapped(
    first: OperatorTensor, second: OperatorTensor, kind: SiteType, moduli: np.ndarray
) -> list[OperatorTensor]:
    """The tensors of two sites of one `kind` that have traded places, with the fewest channels between."""
    signs, d = exchange_signs(kind), kind.dimension
    pair = (_fused(first, second) * np.outer(signs, signs)).reshape(len(first.behind), -1, d, d, d, d)
    # The columns are (channel ahead, bra, ket) of the site that is now second. Only one may hold F.
    matrix = pair.transpose(0, 3, 5, 1, 2, 4).reshape(d * d * len(pair), -1)
    final, *others = range(matrix.shape[1] - d * d, matrix.shape[1], d + 1)
    matrix[:, others] -= matrix[:, [final]]
    sizes = np.linalg.norm(matrix, axis=0)
    units = matrix / np.where(sizes, sizes, 1)
    pivots = independent(units, ends=(0, final))
    rest = cleaned(np.linalg.lstsq(units[:, pivots], units)[0], 1) * sizes / sizes[pivots, None]
    rest[:, others] += rest[:, [final]]
    ahead, bra, ket = np.unravel_index(pivots, (len(second.ahead), d, d))
    between = reduced(second.ahead[ahead] - first.shifts[bra] + first.shifts[ket], moduli)
    left = matrix[:, pivots].reshape(-1, d, d, len(pivots)).transpose(0, 3, 1, 2)
    return [
        replace(first, shifts=second.shifts, ahead=between).holding(left),
        replace(second, shifts=first.shifts, behind=between).holding(rest.reshape(len(pivots), -1, d, d)),
    ]


def _rotated(rotation: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """The commutators with the three generators."""
    generators = np.array([DOUBLET.operator(name) for name in ("S+", "2Sz", "S-")])[:, None, None]
    return generators @ tensor - tensor @ generators + np.tensordot(rotation, tensor, 1)


def _multiplets(rotation: np.ndarray, scales: np.ndarray) -> Multiplets:
    """Multiplets made of few channels each, with R first and F last."""
    (raising, twice, lowering), size = rotation, len(scales)
    counts = np.bincount(abs(np.linalg.eigvals(twice).real.round().astype(int)))
    counts[1:] //= 2
    found = []
    for spin, count in enumerate(counts - np.append(counts, [0, 0])[2:]):
        if count:
            highest = np.linalg.svd(np.concatenate([raising, twice - spin * np.eye(size)]))[2][-count:].conj()
            pivots = independent(highest, None if spin else (READY, size - 1))
            members = [cleaned(np.linalg.solve(highest[:, pivots], highest), 1) * scales[pivots, None]]
            for lowered in range(1, spin + 1):
                members.append(members[-1] @ lowering.T / (lowered * (spin + 1 - lowered)) ** 0.5)
            found += [(spin, pivot, np.array(members)[::-1, i]) for i, pivot in enumerate(pivots)]
    found.sort(key=lambda each: each[1])
    spins, pivots = np.array([each[:2] for each in found]).T
    columns = np.concatenate([cleaned(each, abs(each).max()) for _, _, each in found]).T
    return Multiplets(columns / scales[:, None], spins, np.cumsum(spins + 1) - spins - 1, pivots)


def _between_paths(
    tensor: np.ndarray, behind: Multiplets, ahead: Multiplets, spins: int
) -> tuple[np.ndarray, np.ndarray]:
    """The entries of a fused site between paths, and their values for each of the first `spins` spins."""
    tensor = rebased(tensor, behind.basis, ahead.basis)
    entries, values = [], []
    for first, second in product(np.unique(behind.spins).tolist(), np.unique(ahead.spins).tolist()):
        rows = behind.firsts[behind.spins == first, None] + np.arange(first + 1)
        columns = ahead.firsts[ahead.spins == second, None] + np.arange(second + 1)
        blocks = tensor[rows[:, None, :, None], columns[:, None, :]]
        a, b = np.nonzero(blocks.any(axis=(2, 3, 4, 5)))
        if len(a):
            blocks = blocks[a, b].reshape(len(a), -1)
            table = np.tensordot(blocks, recoupling(first, second, spins), 1)
            table = cleaned(table, abs(blocks).max(axis=1)[:, None, None])
            pair, index = np.nonzero(table.any(axis=1))
            da, db, bra, ket = np.unravel_index(index, (first + 1, second + 1, *tensor.shape[2:]))
            entries.append(np.column_stack([rows[a[pair], da], columns[b[pair], db], bra, ket]))
            values.append(table[pair, :, index].T)
    return np.concatenate(entries), np.concatenate(values, axis=1)
