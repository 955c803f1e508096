"""The canonical form of finite and of periodic matrix product states."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..environments.operators import mirrored
from ..tensors.blocks import Blocks, eigh, svd
from ..tensors.tensor import Layout, Tensor, no_shift
from .truncation import project, spanning

#: Schmidt values below this are rounding noise.
SMALLEST_VALUE = 1e-13
#: A periodic gauge is iterated until it changes by less than this, or for this many sites.
GAUGE_TOLERANCE, GAUGE_SITES = 1e-12, 30_000
#: A rough one, which is to give the energy only, until it changes by less than this or for this many cells.
ROUGH_TOLERANCE, ROUGH_CELLS = 1e-5, 40
#: The iteration extrapolates from this many steps.
GAUGE_MEMORY = 16

#: Right-orthonormal tensors, and the Schmidt values left of each.
SchmidtForm = tuple[list[Tensor], list[np.ndarray]]


def cell_charge(tensors: list[Tensor]) -> np.ndarray:
    """What one cell adds to the bond labels. Its last bond must be its first one, shifted."""
    return tensors[-1].right.charges[0] - tensors[0].left.charges[0]


def repeated(tensors: list[Tensor], cells: range) -> list[Tensor]:
    """The tensors of the given cells of a periodic state."""
    return [tensor.shifted(cell * cell_charge(tensors)) for cell in cells for tensor in tensors]


def entropy(weights: np.ndarray) -> float:
    """The von Neumann entropy of Schmidt weights."""
    weights = weights[weights > 0] / weights.sum()
    return float(-weights @ np.log(weights)) + 0.0


def entropy_of(centre: Tensor) -> float:
    """The entanglement entropy of a bond matrix."""
    weights, space = eigh((centre @ centre.adjoint()).blocks)[0], centre.left
    costs = (space.spins + 1).repeat(space.dims)
    return entropy((weights / costs).repeat(costs))


def polar(matrix: np.ndarray) -> np.ndarray:
    """The isometry closest to `matrix`."""
    left, _, right = svd(matrix)
    return left @ right


def orthogonalize(centre: Tensor, tensors: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Move the bond matrix `centre` through `tensors` from the left, leaving isometries behind.

    Returns the isometries, mirrored, and the normalised centre after each site.
    """
    isometries, centres = [], []
    for tensor in tensors:
        psi = (centre @ tensor).mirror()
        isometry, centre, _ = project(psi, spanning(psi.blocks), 0.0)
        isometries.append(isometry)
        centres.append(centre := centre.normalized())
    return isometries, centres


def right_orthogonalize(tensors: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Right-orthonormal tensors B, and the matrices C with tensors[i:] ∝ C[i] B[i:]."""
    end = Tensor.diagonal(tensors[-1].right, 1, tensors[-1].dtype)
    isometries, centres = orthogonalize(end, mirrored(tensors))
    return isometries[::-1], mirrored(centres)


class FixedPoint(NamedTuple):
    """`start` · (cell of tensors) = (cell of isometries) · `start`, up to a factor.

    The isometries are mirrored. `start` is Hermitian, and `centres` lie after each site.
    """

    start: Tensor
    isometries: list[Tensor]
    centres: list[Tensor]


def periodic_gauge(start: Tensor, tensors: list[Tensor], rough: bool = False) -> FixedPoint:
    """Iterate the Hermitian bond matrix `start` to the fixed point of a periodic state.

    In a metal that takes hundreds of cells, and until then a cell holds the wrong number of particles, with
    an energy that is no upper bound. So the steps are extrapolated, by Anderson's method.
    """
    charge, start = cell_charge(tensors), start.normalized()
    steps = deque[tuple[np.ndarray, np.ndarray]](maxlen=GAUGE_MEMORY)
    for _ in range(ROUGH_CELLS if rough else max(ROUGH_CELLS, GAUGE_SITES // len(tensors))):
        isometries, centres = orthogonalize(start, tensors)
        back = centres[-1].map(polar).adjoint()
        image = (back @ centres[-1]).shifted(-charge)
        steps.append((image.data, image.data - start.data))
        if np.linalg.norm(steps[-1][1]) < (ROUGH_TOLERANCE if rough else GAUGE_TOLERANCE):
            break
        images, changes = (np.array(each).view(float) for each in zip(*steps, strict=True))
        weights = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1], rcond=1e-8)[0]
        guess = images[-1] - weights @ (images[-1] - images[:-1])
        start = Tensor(image.layout, guess.view(image.dtype)).normalized()
    isometries[-1] = back.conj() @ isometries[-1]
    return FixedPoint(image, isometries, centres)


def schmidt_basis(centre: Tensor) -> tuple[np.ndarray, Tensor]:
    """The Schmidt values s of the bond matrix U s V†, sector by sector, and V†."""
    values, rows = [], []
    for matrix in centre.mirror().blocks.matrices():
        vectors, singular, _ = svd(matrix)
        values.append(singular[singular > SMALLEST_VALUE])
        rows.append(vectors.T[singular > SMALLEST_VALUE])
    space = centre.right.resized(np.array([len(sector) for sector in values]))
    return np.concatenate(values), Tensor(Layout(space, no_shift(space), centre.right), Blocks.of(rows).data)


def schmidt_form(tensors: list[Tensor], start: Tensor, centres: list[Tensor], periodic: bool) -> SchmidtForm:
    """Rotate right-orthonormal `tensors` into the Schmidt basis of every bond.

    `start` is the bond matrix left of them, and `centres` are those after each. Returns the new tensors and
    the Schmidt values left of each.
    """
    values, bases = map(list, zip(*map(schmidt_basis, [start, *centres[:-1]]), strict=True))
    bases.append(bases[0].shifted(cell_charge(tensors)) if periodic else schmidt_basis(centres[-1])[1])
    return [bases[i] @ tensor.times(bases[i + 1].adjoint()) for i, tensor in enumerate(tensors)], values


def canonical_form(tensors: list[Tensor], centre: Tensor, periodic: bool, rough: bool = False) -> SchmidtForm:
    """The Schmidt form of any `tensors`. If they are periodic, the first bond matrix is only a guess."""
    if not periodic:
        tensors, factors = right_orthogonalize(tensors)
        centre = (centre @ factors[0]).normalized()
        return schmidt_form(tensors, centre, orthogonalize(centre, tensors)[1], periodic)
    gauge = periodic_gauge(Tensor.diagonal(tensors[-1].right, 1, centre.dtype), mirrored(tensors), rough)
    tensors = gauge.isometries[::-1]
    gauge = periodic_gauge(centre.map(polar).adjoint() @ centre, tensors, rough)
    return schmidt_form(tensors, gauge.start, gauge.centres, periodic)
