"""The DMRG engine: single-site sweeps over a window of sites between two environments.

A pass always moves to the right and ends by mirroring the window, so one routine serves both directions.
On a finite cylinder the window is the whole system; `infinite.py` makes it a cell of an infinite one.
"""

from dataclasses import dataclass

import numpy as np

from .canonical import entropy_of, right_orthogonalize, schmidt_form
from .davidson import Accuracy, lowest
from .environments import EffectiveHamiltonian, boundary, extend
from .operators import FINAL, READY, Cell, mirrored
from .tensors import Layout, Tensor
from .truncation import sample_counts, split

SITE = Accuracy(steps=4, factor=0.3, floor=1e-10)
JUNCTION = Accuracy(steps=12, factor=0.03, floor=1e-10)


@dataclass
class Tally:
    """What a sweep measured. `energy` is that of one window, without the MPO's constant."""

    energy: float = 0.0
    entropy: float = 0.0
    discarded: float = 0.0
    mismatch: float = 0.0
    matvecs: int = 0


@dataclass
class Snapshot:
    """The state behind · centre · tensors · far, about to be swept from the left.

    `tensors` are right-orthonormal, and `near` is the environment `far` carried across them. Only an
    infinite window has `previous`: the bond matrix that joined `behind` to `far` before the cell went in.
    """

    tensors: list[Tensor]
    centre: Tensor
    behind: Tensor
    near: Tensor
    far: Tensor
    previous: Tensor | None = None


class Window:
    """A finite chain under optimisation. `ahead[i]` is the environment of all that lies beyond bond i."""

    def __init__(self, cell: Cell, snapshot: Snapshot) -> None:
        self.cell, self.facing_left = cell, False
        self.tensors, self.centre = list(snapshot.tensors), snapshot.centre
        self.behind, self.previous = snapshot.behind, snapshot.previous
        self._operators = cell.operators, mirrored(cell.operators)
        ahead = [snapshot.far]
        for operator, tensor in zip(self._operators[1], self.tensors[:0:-1], strict=False):
            ahead.append(extend(ahead[-1], [operator], [tensor.mirror()]))
        self.ahead = [snapshot.near, *reversed(ahead)]

    @staticmethod
    def enter(cell: Cell, tensors: list[Tensor], centre: Tensor) -> Snapshot:
        """The window of a state in Schmidt form, whose first bond has the matrix `centre`."""
        tensors, factors = right_orthogonalize(tensors)
        behind = boundary(centre.left, cell.operators[0].behind, READY, 1, centre.dtype)
        far = boundary(tensors[-1].right, cell.operators[-1].ahead, FINAL, 1, centre.dtype)
        near = extend(far, mirrored(cell.operators), [tensor.mirror() for tensor in reversed(tensors)])
        return Snapshot(tensors, centre @ factors[0], behind, near, far)

    @staticmethod
    def leave(snapshot: Snapshot) -> tuple[list[Tensor], list[np.ndarray]]:
        """The state that a window stands for, in Schmidt form."""
        return schmidt_form(snapshot.tensors, snapshot.centre, periodic=False)

    def snapshot(self) -> Snapshot:
        return Snapshot(
            list(self.tensors), self.centre, self.behind, self.ahead[0], self.ahead[-1], self.previous
        )

    def sweep(self, chi: int, spare: int, rng: np.random.Generator) -> Tally:
        """Update each site once in each direction, leaving at most `chi + spare` states on each bond."""
        tally = Tally()
        noise = rng.standard_normal(min(2**17, 512 * chi)).astype(self.centre.dtype)
        for _ in range(2):
            self._begin_pass()
            far, centre, self.ahead[0] = self.ahead[-1], self.centre, self.behind
            for site in range(len(self.tensors)):
                centre, energy = self._update(site, centre, chi, spare, rng, noise, tally)
            self._turn(centre.normalized().mirror(), energy, far, tally)
            self.tensors.reverse()
            self.ahead.reverse()
            self.facing_left = not self.facing_left
        return tally

    def _update(
        self,
        site: int,
        centre: Tensor,
        chi: int,
        spare: int,
        rng: np.random.Generator,
        noise: np.ndarray,
        tally: Tally,
    ) -> tuple[Tensor, float]:
        """Optimise one site and step over it. Its environment replaces the one that was ahead."""
        space = self.ahead[site + 1].left
        operator = self._operators[self.facing_left][site]
        hamiltonian = EffectiveHamiltonian(self.ahead[site], operator, self.ahead[site + 1])
        vector = hamiltonian.vector((centre @ self.tensors[site]).normalized())
        image = hamiltonian(vector)
        candidates = None
        last = site == len(self.tensors) - 1
        if spare and not (last and self.previous is None):
            counts = sample_counts(hamiltonian.layout, spare + max(0, chi - space.size))
            candidates = hamiltonian.sample(counts, noise, rng)
        energy, vector = lowest(
            hamiltonian, hamiltonian.diagonal(), vector, image, JUNCTION if last else SITE, self.cell.scale
        )
        isometry, centre, discarded = split(Tensor(hamiltonian.layout, vector), chi, candidates, spare)
        self.tensors[site] = isometry
        self.ahead[site + 1] = hamiltonian.contraction.absorb(isometry.mirror(), isometry)

        tally.discarded = max(tally.discarded, discarded)
        tally.matvecs += hamiltonian.matvecs
        if self.previous is None and self.facing_left and len(self.tensors) - 1 - site == self.cell.middle:
            tally.entropy = entropy_of(centre)
        return Tensor(Layout(centre.left, centre.shifts, space), centre.data), energy

    def _begin_pass(self) -> None:
        """Called before each pass. A finite window has nothing to prepare."""

    def _turn(self, centre: Tensor, energy: float, far: Tensor, tally: Tally) -> None:
        """Set `behind` and `centre` for the way back, from the last update of a pass."""
        self.behind, self.centre, tally.energy = far, centre, energy
