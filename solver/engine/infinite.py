"""The window of an infinite cylinder: each pass leaves one more cell behind in an environment.

This is the growing scheme of McCulloch, arXiv:0804.2509. Let Λ(n, m) be the bond matrix that joins a left
environment of n cells to a right one of m. A pass to the left has put a cell between L(n) and R(m), and
has ended with R(m+1) and Λ(n, m+1). The way back meets R(m+1) in place of R(m), through the link

    Λ(n, m)⁻¹ Λ(n, m+1),

and ends with L(n+1) and Λ(n+1, m+1). The energy gained is that of one cell: the growth energy.

The last site must be optimised against the new environment. A single-site update only finds the states
that match those ahead of it, so joining afterwards would interleave three runs that never agree.
"""

import numpy as np

from ...geometry.chain import Chain
from ..environments.environment import EffectiveHamiltonian, boundary, diagonals, extend, moved
from ..environments.loops import from_the_left, from_the_right, scalar_channels
from ..environments.operators import FINAL, READY, mirrored
from ..environments.transfer import Transfer
from ..tensors.blocks import svd
from ..tensors.tensor import Tensor
from .canonical import (
    SchmidtForm,
    canonical_form,
    cell_charge,
    entropy_of,
    orthogonalize,
    polar,
    repeated,
    right_orthogonalize,
)
from .cell import Cell
from .penalties import polar_by_clusters
from .sweeps import Snapshot, Tally, Window, unpacked

#: Schmidt values below this are left out of Λ⁻¹, where they would only amplify noise.
SMALLEST_INVERTED = 1e-7
#: The sites that a warm start puts into each environment at most, unless that is under six cells.
LONGEST_LEAD = 200
#: The same for a rough start.
ROUGH_LEAD = 48


class InfiniteWindow(Window):
    """One cell of an infinite chain under optimisation."""

    @staticmethod
    def enter(cell: Cell, form: SchmidtForm, rough: bool = False) -> Snapshot:
        tensors, centre = unpacked(form, cell)
        if cell.loops and rough:  # Their sum over all cells needs the true Schmidt form.
            tensors, centre = unpacked(canonical_form(tensors, centre, periodic=True), cell)
        # The environments hold enough cells that no term is cut off, and that their far ends are hardly felt.
        size, dtype = len(tensors), centre.dtype
        values, longest = centre.data[centre.layout.diagonal(0)].real, max(6, LONGEST_LEAD // size)
        fading = ROUGH_LEAD // size if rough else Transfer(tensors, values).cells_to_fade(1e-3, longest)
        cells = max(-(-cell.reach // size), fading)
        charge = cell_charge(tensors)
        operators = cell.operators * cells

        start = centre.shifted(-cells * charge)
        isometries, centres = orthogonalize(start, repeated(tensors, range(-cells, 0)))
        behind = boundary(start.left, operators[0].behind, READY, 1, dtype)
        if cell.loops:  # Their terms begin further back than any lead. From so far, only the mean is felt.
            scalars = scalar_channels(operators[0])
            means = diagonals(from_the_left(values, cell.operators, tensors), scalars).sum(axis=0)
            behind.data[behind.layout.diagonal(scalars)] = means[:, None]
        behind = extend(behind, operators, [isometry.mirror() for isometry in isometries])

        later = from_the_right(values, cell.operators, tensors) if cell.loops else None
        tensors, factors = right_orthogonalize(repeated(tensors, range(cells + 1)))
        backwards = mirrored(tensors)
        far = boundary(tensors[-1].right, operators[0].behind, FINAL, 1, dtype)
        far = far if later is None else moved(later, tensors[-1].right)
        far = extend(far, mirrored(operators), backwards[:-size])
        near = extend(far, mirrored(cell.operators), backwards[-size:])

        centre, previous = (centres[-1] @ factor for factor in (factors[0], factors[size].shifted(-charge)))
        hamiltonian = EffectiveHamiltonian.on_bond(behind, operators[0].behind, near)
        vector = hamiltonian.vector(centre.normalized())
        behind = _lowered(behind, FINAL, np.vdot(vector, hamiltonian(vector)).real)
        return Snapshot(tensors[:size], centre.normalized(), behind, near, far, previous.normalized())

    @staticmethod
    def leave(snapshot: Snapshot, rough: bool = False, cell: Cell | None = None) -> SchmidtForm:
        # The two ends of the cell have the bases of successive environments. The closest isometry joins them.
        assert snapshot.previous is not None
        overlap = snapshot.previous.adjoint() @ snapshot.centre
        if cell and cell.stiffness > 1:
            link = polar_by_clusters(overlap, snapshot.far, snapshot.near, cell.penalties[0])
        else:
            link = overlap.map(polar)
        link = link.shifted(snapshot.charge)
        tensors = [*snapshot.tensors[:-1], snapshot.tensors[-1].times(link)]
        return canonical_form(tensors, snapshot.centre, True, rough)

    def _approach_end(self, centre: Tensor, near: Tensor, tally: Tally) -> Tensor:
        assert self.previous is not None
        charge = self.ahead[-1].left.charges[0] - self.previous.right.charges[0]
        link = (self.previous.map(_inverse).mirror() @ self.centre).shifted(charge)
        linked = self.tensors[-1].times(link)
        if np.linalg.norm((centre @ linked).data) > SMALLEST_INVERTED:
            self.tensors[-1], self.ahead[-1], self.previous = linked, moved(near, link.right), self.centre
        else:
            # The state does not continue into the new environment, so this side does not grow.
            tally.mismatch = 1.0
        self.previous = self.previous.shifted(charge).mirror()
        return self.ahead[-1]

    def _turn(self, centre: Tensor, energy: float, far: Tensor, tally: Tally) -> None:
        assert self.previous is not None
        self.behind, self.centre = _lowered(far, FINAL if self.facing_left else READY, energy), centre
        tally.energy += energy / 2
        tally.entropy = entropy_of(centre)
        tally.mismatch = max(tally.mismatch, _mismatch(self.previous, centre))


def window_type(chain: Chain) -> type[Window]:
    """The kind of window that solves `chain`."""
    return Window if chain.finite else InfiniteWindow


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """The transpose of the regularised inverse."""
    left, values, right = svd(matrix)
    return ((left * (values / (values**2 + SMALLEST_INVERTED**2))) @ right).conj()


def _mismatch(previous: Tensor, centre: Tensor) -> float:
    """One minus the fidelity of the density matrices that two bond matrices give their common left leg."""
    overlap = previous.adjoint() @ centre
    return max(0.0, 1 - sum(float(svd(each)[1].sum()) for each in overlap.blocks.matrices() if each.size))


def _lowered(environment: Tensor, channel: int, energy: float) -> Tensor:
    """`environment` with `energy` taken out of its completed terms, so that they do not grow."""
    data = environment.data.copy()
    data[environment.layout.diagonal(channel)] -= energy
    return Tensor(environment.layout, data)
