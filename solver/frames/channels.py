"""How a symmetry of H acts on the channels, and changing their basis to suit it.

Each channel of a minimal MPO stands for an operator O on the sites to its left. A symmetry of H turns these
operators into each other, and how it does so on one bond decides how it does on the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..engine.cell import Cell
from ..environments.operators import FINAL, READY

#: A relative error of this size is rounding, and one of that size breaks the symmetry.
ROUNDING, BROKEN = 1e-12, 1e-10
#: An action is carried round a periodic MPO until so many laps have brought it no closer to repeating.
PATIENCE = 20
#: The weight of the first guess where channels loop slowly.
FAINT_GUESS = 1e-11


class BrokenSymmetry(ArithmeticError):
    """No action on the channels matches that on the sites."""


class Action(NamedTuple):
    """The image of O(b) is Σ O(a) `matrix[..., a, b]`, once the O are divided by their `norms`."""

    matrix: np.ndarray
    norms: np.ndarray

    @property
    def unscaled(self) -> np.ndarray:
        """The matrix for the O as they are, without its rounding."""
        return cleaned(self.matrix, 1) * self.norms / self.norms[:, None]


def actions(
    tensors: list[np.ndarray],
    finite: bool,
    start: np.ndarray,
    image: Callable[[np.ndarray], np.ndarray] = np.asarray,
    shift: int = 0,
    generators: Sequence[np.ndarray] = (),
) -> list[Action]:
    """The action on every bond. `start` is that on the first, or on a periodic MPO a guess of it.

    `image` is what the symmetry makes of a tensor, and a translation has that lie `shift` sites further on. A
    continuous one has `generators` on each site instead. The least squares are taken in the metric of the
    operators, in which an error shrinks from bond to bond. No other holds that of F, so its row is known.
    """
    matrix, metric, own = start, np.eye(len(tensors[0]) - 1), start[..., FINAL, FINAL, None, None]
    turning = {id(tensor): each[:, None, None] for tensor, each in zip(tensors, generators, strict=False)}

    def columns(tensor: np.ndarray) -> np.ndarray:
        turned = np.moveaxis(tensor[..., :FINAL, :, :, :], -3, -1)
        flat = metric @ turned.reshape(*turned.shape[:-3], -1) / tensor.shape[-1] ** 0.5
        return flat.reshape(*turned.shape[:-4], -1, turned.shape[-1])

    def scaled() -> Action:
        norms = np.append(np.linalg.norm(metric, axis=0), 1)
        return Action(matrix * norms[:, None] / norms, norms)

    def carried(sites: list[np.ndarray], targets: list[np.ndarray]) -> tuple[list[Action], float]:
        """The action before and after each of `sites`, with images on `targets`, and how badly it fits."""
        nonlocal matrix, metric
        found, worst = [scaled()], 0.0
        for tensor, there in zip(sites, targets, strict=False):
            turned = np.tensordot(matrix, image(tensor), 1)
            if (own_generators := turning.get(id(tensor))) is not None:
                turned = own_generators @ tensor - tensor @ own_generators + turned
            source, target = columns(there), columns(turned)
            last = own * np.eye(1, source.shape[1], source.shape[1] - 1)
            target = target - source[:, FINAL:] * last
            basis, metric = np.linalg.qr(source[:, :FINAL])
            sizes = np.linalg.norm(source, axis=0)
            if len(metric) < len(sizes) - 1 or (abs(metric.diagonal()) <= ROUNDING * sizes[:FINAL]).any():
                raise BrokenSymmetry  # The MPO is not minimal.
            inside = basis.conj().T @ target
            matrix = np.concatenate([np.linalg.solve(metric, inside), last], axis=-2)
            matrix[..., READY] = own[..., 0] * np.eye(1, len(sizes))[0]
            sizes[FINAL] = max(sizes[FINAL], 1)
            worst = max(worst, (abs(target - basis @ inside) / sizes).max())
            found.append(scaled())
        return found, worst

    # A slow loop would remember the guess for millions of laps. So that gets no weight, and leaps fill it.
    moved = tensors[shift:] + tensors[:shift]
    if leaps := [] if finite else _leaps(tensors):
        metric[1:] *= FAINT_GUESS
        carried(tensors * PATIENCE + leaps, moved * PATIENCE + _leaps(moved))
    changes: list[float] = []
    while min(changes[-PATIENCE:], default=0) < min(changes[:-PATIENCE], default=np.inf):
        found, worst = carried(tensors, moved)
        changes.append(0 if finite else abs(found[-1].matrix - found[0].matrix).max())
        if changes[-1] < ROUNDING and (finite or not ROUNDING < worst < BROKEN):
            break
    if not max(worst, changes[-1]) < BROKEN:
        raise BrokenSymmetry
    return found if finite else [*found[:-1], found[0]]


def _leaps(tensors: list[np.ndarray]) -> list[np.ndarray]:
    """Sites that each stand for nothing or for 1, 2, 4, … empty cells. There are none if no loop is slow."""
    lap, states = reduce(np.matmul, (tensor[1:-1, 1:-1, 0, 0] for tensor in tensors)), tensors[0].shape[-1]
    leaps = []
    while abs(lap).max(initial=0) > 1e-3:
        leap = np.zeros((len(lap) + 2, len(lap) + 2, states, states), lap.dtype)
        leap[:, :, 0, 0], leap[1:-1, 1:-1, -1, -1] = np.eye(len(leap)), lap
        leaps.append(leap * states**0.5)
        lap = lap @ lap
    return leaps if 2 ** len(leaps) > PATIENCE else []


def independent(matrix: np.ndarray, ends: tuple[int, int] | None = None) -> np.ndarray:
    """As many independent columns as there are, the first and the last of them being `ends` if given."""
    if ends:
        span = np.linalg.qr(matrix[:, ends])[0]
        matrix = matrix - span @ (span.conj().T @ matrix)
    triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    found = np.sort(order[: np.count_nonzero(abs(triangle.diagonal()) > BROKEN)])
    return np.array([ends[0], *found, ends[1]]) if ends else found


def cleaned(array: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """`array` without what is only the rounding of numbers of this `size`."""
    return np.where(abs(array) > ROUNDING * size, array, 0)


def rebased(tensor: np.ndarray, behind: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """`tensor` between the new channels that are the columns of `behind` and `ahead`."""
    inverse, tensor = np.linalg.inv(behind), tensor.transpose(2, 3, 0, 1)
    inverse = cleaned(inverse, abs(inverse).max(axis=1)[:, None])
    sizes = abs(inverse) @ abs(tensor) @ abs(ahead)
    return cleaned(inverse @ tensor @ ahead, sizes).transpose(2, 3, 0, 1)


def with_adjoints(cell: Cell, finite: bool) -> Cell:
    """`cell` with its `adjoints`, or as it is if the channels are not closed under the adjoint."""
    tensors = [operator.dense() for operator in cell.operators]
    try:
        found = actions(tensors, finite, np.eye(len(tensors[0])), lambda W: W.conj().swapaxes(2, 3))
    except BrokenSymmetry:
        return cell
    return replace(cell, adjoints=[action.unscaled for action in found])
