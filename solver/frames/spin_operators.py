"""H between multiplets, derived from the compiled MPO. The channels of a singlet form multiplets too."""

from dataclasses import replace
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ...geometry.chain import reduced
from ..engine.cell import Cell
from ..environments.operators import READY, OperatorTensor
from .channels import BROKEN, Action, BrokenSymmetry, actions, cleaned, independent, rebased
from .coupling import FusedSite, projections, recoupling
from .regrouping import exchange_signs
from .spin import TotalSpin

#: A step that the triangle rule forbids costs this many couplings for each channel, and so stays empty.
FORBIDDEN = 10


class Multiplets(NamedTuple):
    """The columns of `basis` are the members of multiplets of channels, lowest projection first.

    Each multiplet has twice its spin in `spins`, its first column in `firsts`, and in `pivots` an old channel
    that it holds.
    """

    basis: np.ndarray
    spins: np.ndarray
    firsts: np.ndarray
    pivots: np.ndarray


def rotations(cell: Cell, spin: TotalSpin) -> tuple[list[OperatorTensor], list[np.ndarray], list[Action]]:
    """The operators after the swaps, the fused tensors, and how the generators act on the bonds of those.

    Raises `BrokenSymmetry` unless H is a singlet.
    """
    operators = list(cell.operators)
    for site, *types in spin.swaps:
        operators[site : site + 2] = _swapped(
            operators[site], operators[site + 1], exchange_signs(*types), spin.chain.moduli
        )
    tensors = [reduce(_fused, (each.dense() for each in operators[span])) for span in spin.spans]
    start, generators = (
        np.zeros((3, len(tensors[0]), len(tensors[0]))),
        [each.generators for each in spin.sites],
    )
    return operators, tensors, actions(tensors, spin.chain.finite, start, generators=generators)


def between_multiplets(cell: Cell, spin: TotalSpin) -> Cell:
    """`cell` on fused sites, in the basis of paths. Raises `BrokenSymmetry` unless H is a singlet."""
    operators, tensors, found = rotations(cell, spin)
    bonds, firsts = (
        [_multiplets(*each) for each in found],
        [*(each.start for each in spin.spans), len(operators)],
    )
    channels, penalties = [], []
    for i, bond in enumerate(bonds):
        old = operators[firsts[i]].behind if i < len(tensors) else operators[-1].ahead
        labels = spin.labels(old[bond.pivots]).repeat(bond.spins + 1, axis=0)
        labels[:, -1] = np.concatenate([projections(each) for each in bond.spins])
        channels.append(labels)
        # Only singlets can act as further charges. The bonds that a swap has made have other channels.
        known = all(site != firsts[i] - 1 for site, *_ in spin.swaps)
        sizes = cell.penalties[firsts[i]][bond.pivots] if known else np.zeros(len(bond.spins))
        penalties.append((sizes * (bond.spins == 0)).repeat(bond.spins + 1))
    paths = []
    for i, tensor in enumerate(tensors):
        entries, values = _between_paths(spin.sites[i], tensor, bonds[i], bonds[i + 1], -int(spin.moduli[-1]))
        operator = OperatorTensor(entries, values, spin.shifts[i], channels[i], channels[i + 1])
        a, b, s, t = entries.T
        change = operator.behind[a] + operator.shifts[s] - operator.shifts[t] - operator.ahead[b]
        kept = ~reduced(change, spin.moduli).any(axis=1)
        if abs(values[:, ~kept]).max(initial=0) > BROKEN * abs(values).max():
            raise BrokenSymmetry
        paths.append(operator.listing(entries[kept], values[:, kept]))
    reach, middle = (each * len(paths) // len(operators) for each in (cell.reach, cell.middle))
    reach = len(paths) if spin.chain.finite else reach + 2 * len(paths) // (spin.chain.rings * spin.chain.Ly)
    return replace(cell, operators=paths, penalties=penalties, reach=reach, middle=middle)


def _fused(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    tensor = np.einsum("abst,bcuv->acsutv", first, second, optimize=True)
    return tensor.reshape(*tensor.shape[:2], first.shape[2] * second.shape[2], -1)


def _swapped(
    first: OperatorTensor, second: OperatorTensor, signs: np.ndarray, moduli: tuple[int, ...]
) -> list[OperatorTensor]:
    """The tensors of two sites that have traded places with these `signs`, and few channels between."""
    d, e = len(first.shifts), len(second.shifts)
    pair = _fused(first.dense(), second.dense()) * np.outer(signs, signs)
    pair = pair.reshape(len(pair), -1, d, e, d, e)
    # The columns are (channel ahead, bra, ket) of the site that is now second. Only one may hold F.
    matrix = pair.transpose(0, 3, 5, 1, 2, 4).reshape(e * e * len(pair), -1)
    final, *others = range(matrix.shape[1] - d * d, matrix.shape[1], d + 1)
    matrix[:, others] -= matrix[:, [final]]
    sizes = np.linalg.norm(matrix, axis=0)
    units = matrix / np.where(sizes, sizes, 1)
    pivots = independent(units, ends=(0, final))
    rest = cleaned(np.linalg.lstsq(units[:, pivots], units)[0], 1) * sizes / sizes[pivots, None]
    rest[:, others] += rest[:, [final]]
    ahead, bra, ket = np.unravel_index(pivots, (len(second.ahead), d, d))
    between = reduced(second.ahead[ahead] - first.shifts[bra] + first.shifts[ket], moduli)
    left = matrix[:, pivots].reshape(-1, e, e, len(pivots)).transpose(0, 3, 1, 2)
    return [
        replace(first, shifts=second.shifts, ahead=between).holding(left),
        replace(second, shifts=first.shifts, behind=between).holding(rest.reshape(len(pivots), -1, d, d)),
    ]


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
    site: FusedSite, tensor: np.ndarray, behind: Multiplets, ahead: Multiplets, spins: int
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
            table = np.tensordot(blocks, recoupling(site, first, second, spins), 1)
            table = cleaned(table, abs(blocks).max(axis=1)[:, None, None])
            pair, index = np.nonzero(table.any(axis=1))
            da, db, bra, ket = np.unravel_index(index, (first + 1, second + 1, *tensor.shape[2:]))
            entries.append(np.column_stack([rows[a[pair], da], columns[b[pair], db], bra, ket]))
            values.append(table[pair, :, index].T)
    return _with_forbidden_steps(site, np.concatenate(entries), np.concatenate(values, axis=1), tensor.shape)


def _with_forbidden_steps(
    site: FusedSite, entries: np.ndarray, values: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """No spin 1 leads from a singlet to a singlet, but the tensors have that block. It is made costly."""
    before, (rows, columns, *_) = np.arange(len(values)), shape
    for step, change in enumerate(site.steps):
        if (forbidden := (before + change >= 0) & (2 * before + change < site.spin(step))).any():
            for a, b, weight in ((0, 0, 1), (rows - 1, columns - 1, 1), (0, columns - 1, FORBIDDEN * rows)):
                entries = np.vstack([entries, [a, b, step, step]])
                values = np.column_stack([values, weight * forbidden])
    distinct, where = np.unique(entries, axis=0, return_inverse=True)
    summed = np.zeros((len(distinct), len(values)), values.dtype)
    np.add.at(summed, where.ravel(), values.T)
    return distinct, summed.T
