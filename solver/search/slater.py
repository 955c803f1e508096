"""A Fermi sea as a matrix product state, written down without any sweep.

After Fishman and White, arXiv:1504.07701. Going from right to left, each site joins the few modes that are
still entangled with what lies further left. Their occupations are diagonalised, and those modes that are
as good as full or empty are left behind. A bond state is a choice of the entangled modes, and an element of a
tensor is a minor of the rotation at its site. An infinite state is a cell from the middle of a long chain.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...geometry.chain import Chain
from ..engine.canonical import polar
from ..mps import from_arrays
from ..states.state import State
from .bands import CLEAR_GAP, Wire

#: A mode is left behind if it is this close to full or empty.
SETTLED = 1e-4
#: The modes repeat if no more than this much of their entanglement lies outside those of the next cell.
MISFIT = 0.02
#: If the modes of a metal do not repeat with the cell, a potential of these fractions of the band pins them.
PINNINGS = (0, 0.02, 0.1, 0.4)


class Step(NamedTuple):
    """One site of a wire. `rotation` has the rows (site, modes to its right) and the columns (modes to its
    left, full modes left behind). `occupations` are those of the modes to its left."""

    rotation: np.ndarray
    occupations: np.ndarray

    @property
    def full(self) -> int:
        return self.rotation.shape[1] - len(self.occupations)


def wire_steps(wire: Wire, share: int, copies: int, margin: int, most: int, filled: tuple) -> list[Step]:
    """The steps, from right to left, of `copies` cells with `share` particles and at most `most` modes.

    On an infinite cylinder `margin` such stretches lie on each side. A finite one may name `filled` levels.
    """
    size = copies * len(wire.sites)
    occupied = np.diff(np.arange(size + 1) * share // size)
    # Evenly spaced particles are exact for an empty or a full wire, and otherwise the last resort.
    least, best = np.inf, [Step(np.ones((1, each)), np.zeros(0)) for each in occupied[::-1]]
    for pinning in PINNINGS if 0 < share < size and most else ():
        potential = np.tile(-pinning * np.ptp(wire.levels) * occupied, 2 * margin + 1)
        for misfit, steps in _cells(_projector(wire, share, copies, potential, filled), size, most):
            if sum(step.full for step in steps) == share and misfit < least:
                least, best = misfit, steps
            if least < MISFIT:
                return best
    return best


def _cells(projector: np.ndarray, size: int, most: int) -> Iterator[tuple[float, list[Step]]]:
    """The steps of each stretch of `size` sites near the middle, made periodic, and how badly that fits."""
    modes, margin = np.zeros((len(projector), 0), projector.dtype), len(projector) // size // 2
    step = Step(np.zeros((0, 0)), np.zeros(0))
    for stretch in range(2 * margin, margin // 2 - 1, -1):
        before, steps = modes, []
        for site in reversed(range(stretch * size, (stretch + 1) * size)):
            modes, step = _step(projector, site, modes, step.occupations, most)
            steps.append(step)
        if stretch <= margin and modes.shape == before.shape:
            # The modes right of the stretch are nearly those left of it, moved on. Make them exactly so.
            overlap = modes[:-size].conj().T @ before[size:]
            misfit = (step.occupations * (1 - step.occupations)) @ (1 - (abs(overlap) ** 2).sum(axis=1))
            rotation = block_diag(1, polar(overlap)) @ steps[0].rotation
            yield misfit, [steps[0]._replace(rotation=rotation), *steps[1:]]


def _projector(wire: Wire, share: int, copies: int, potential: np.ndarray, filled: tuple) -> np.ndarray:
    """Σ φ φ† over the filled states of an open chain with this potential."""
    stretches = len(potential) // (copies * len(wire.sites))
    matrix, count = wire.matrix(stretches * copies, periodic=False), stretches * share
    # The slope keeps the states at the two ends from mixing.
    slope = 1e-7 * abs(matrix).max() * np.linspace(0, 1, len(matrix))
    levels, vectors = np.linalg.eigh(matrix + np.diag(slope + potential))
    if stretches > 1 and share % copies == 0 and not potential.any():
        # States at the ends must not push a particle or a hole into a band.
        below, above = wire.levels[:, share // copies - 1].max(), wire.levels[:, share // copies].min()
        if above - below > CLEAR_GAP * np.ptp(wire.levels):
            count = int(np.searchsorted(levels, (below + above) / 2))
    chosen = vectors[:, list(filled) or slice(count)]
    return chosen @ chosen.conj().T


def _step(
    projector: np.ndarray, site: int, modes: np.ndarray, occupations: np.ndarray, most: int
) -> tuple[np.ndarray, Step]:
    """The entangled modes after `site` has joined `modes`, which have these occupations."""
    basis = np.column_stack([np.arange(len(modes)) == site, modes])
    matrix = np.diag(np.append(0, occupations)).astype(projector.dtype)
    matrix[0] = projector[site] @ basis
    occupations, rotation = np.linalg.eigh(matrix, UPLO="U")
    doubt = np.minimum(occupations, 1 - occupations)
    entangled = np.argsort(-doubt)[: min(most, site, int((doubt > SETTLED).sum()))]
    full = [mode for mode in np.flatnonzero(occupations > 0.5) if mode not in entangled]
    return basis @ rotation[:, entangled], Step(rotation[:, [*entangled, *full]], occupations[entangled])


def slater_state(chain: Chain, homes: np.ndarray, wires: Sequence[list[Step]], chi: int) -> State:
    """The product of `wires`, cut to `chi` states. Site i belongs to the wire `homes[i]`.

    Its tensors are right-orthonormal but for what is cut off.
    """
    charges = np.array([chain.sites[list(homes).index(wire)].charge for wire in range(len(wires))])
    dtype = np.result_type(*(steps[0].rotation for steps in wires))
    current, coming = [steps[-1].occupations for steps in wires], [iter(steps) for steps in wires]
    settled = np.zeros(len(chain.charges), int)

    def bond() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states of the modes, their charges and their Schmidt values."""
        states, weights = _likeliest(np.concatenate(current), chi)
        labels = -settled - states @ charges.repeat([len(each) for each in current], axis=0)
        return states, labels, np.sqrt(weights / weights.sum())

    bonds, arrays = [bond()], []
    for wire in homes[::-1]:
        step, before = next(coming[wire]), sum(len(each) for each in current[:wire])
        current[wire] = step.occupations
        settled = settled + step.full * charges[wire]
        bonds.append(bond())
        arrays.append(_minors(step, before, bonds[-1][0], bonds[-2][0]).astype(dtype))
    _, labels, values = zip(*bonds[::-1], strict=True)
    return State(
        chain, *from_arrays(chain, arrays[::-1], [each - labels[0][0] for each in labels], [*values])
    )


def _likeliest(occupations: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` most probable ways to fill independent modes, as rows of 0 and 1, and their weights."""
    states, weights = np.zeros((1, len(occupations)), int), np.ones(1)
    for mode, occupation in enumerate(occupations):
        both = np.concatenate([weights * (1 - occupation), weights * occupation])
        best = np.argsort(-both, kind="stable")[:count]
        states, weights, filled = states[best % len(states)], both[best], best >= len(states)
        states[:, mode] = filled
    return states, weights


def _minors(step: Step, before: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """B[l, s, r] between the states `left` and `right`, in which `before` modes precede those of the wire.

    The creation operators stand in the order: site, entangled modes wire by wire, modes left behind.
    """
    (ours, others), (old, old_others) = (
        (states[:, before : before + count], np.delete(states, np.s_[before : before + count], axis=1))
        for states, count in ((left, len(step.occupations)), (right, len(step.rotation) - 1))
    )
    occupied = ours.sum(axis=1)[:, None] + step.full - old.sum(axis=1)
    ls, rs = np.nonzero((others[:, None] == old_others).all(axis=2) & (occupied >= 0) & (occupied <= 1))
    ss = occupied[ls, rs]
    rows = np.column_stack([ss, old[rs]])
    columns = np.column_stack([ours[ls], np.ones((len(ls), step.full), int)])
    # Each minor is padded to one size with a unit matrix.
    size = columns.shape[1]
    row_order, column_order = (
        np.argsort(1 - each, axis=1, kind="stable")[:, :size] for each in (rows, columns)
    )
    inside = np.arange(size) < rows.sum(axis=1)[:, None]
    minors = step.rotation[row_order[:, :, None], column_order[:, None, :]]
    minors = np.where(inside[:, :, None] & inside[:, None, :], minors, np.eye(size))
    passed = ss * others[ls, :before].sum(axis=1) + step.full * others[ls, before:].sum(axis=1)
    array = np.zeros((len(left), 2, len(right)), step.rotation.dtype)
    array[ls, ss, rs] = (-1) ** passed * np.linalg.det(minors)
    return array
