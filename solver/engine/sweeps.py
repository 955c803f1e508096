"""The one sweep: single-site updates over a window of sites between two environments.

A pass always moves to the right and ends by mirroring the window, so one routine serves both directions.
What an update does is up to the local solver that the sweep is handed. On a finite cylinder the window is the
whole system; `infinite.py` makes it a cell of an infinite one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from ...files.atomic import PathLike
from ..environments.environment import EffectiveHamiltonian, absorb, boundary, extend, in_precision, single
from ..environments.halving import HALVED_CHI, absorb_half, whole
from ..environments.operators import FINAL, READY, mirrored
from ..environments.spill import Scratch
from ..tensors.blocks import Blocks
from ..tensors.tensor import Layout, Tensor
from .canonical import SchmidtForm, cell_charge, entropy_of, orthogonalize, right_orthogonalize, schmidt_form
from .cell import Cell
from .penalties import block_operators, split_by_penalties
from .truncation import split


class Problem(NamedTuple):
    """H on one site, with the `stiffness` of its `Cell`, and the unit `vector` that the site holds.

    `site` counts along the pass, as do the window's `tensors`, of which those before it are mirrored. The
    bond ahead has room for `wanted` new states.
    """

    hamiltonian: EffectiveHamiltonian
    stiffness: float
    vector: np.ndarray
    site: int
    tensors: list[Tensor]
    facing_left: bool
    wanted: int


class Solution(NamedTuple):
    """The new `vector`, and `candidates` for new states. An `exact` energy is the lowest of the sector."""

    energy: float
    vector: np.ndarray
    candidates: Blocks | None
    matvecs: int
    exact: bool = False


LocalSolver = Callable[[Problem], Solution]


class Step(NamedTuple):
    """How to sweep: update each site by `solver`, keep `chi` states on each bond, and add `spare` new ones.

    With `single`, the environments and their products are in single precision; the state never is.
    `backward` updates the vector of each bond between two sites, as an evolution in time needs.
    """

    solver: LocalSolver
    chi: int
    spare: int = 0
    single: bool = False
    backward: Callable[[EffectiveHamiltonian, np.ndarray], np.ndarray] | None = None


@dataclass
class Tally:
    """What a sweep measured. `energy` is that of one window, in the units of its `Cell`.

    `exact` is the lowest energy of the sector, if the local solver has found it.
    """

    energy: float = 0.0
    entropy: float = 0.0
    discarded: float = 0.0
    mismatch: float = 0.0
    matvecs: int = 0
    exact: float | None = None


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

    @property
    def charge(self) -> np.ndarray:
        """The total charge of the window's sites."""
        if self.previous is None:
            return cell_charge(self.tensors)
        return self.far.left.charges[0] - self.previous.right.charges[0]


def unpacked(form: SchmidtForm, cell: Cell) -> tuple[list[Tensor], Tensor]:
    """The tensors of a state and the matrix of its first bond, with the type of numbers of `cell`."""
    (tensors, [values, *_]), dtype = form, cell.operators[0].values.dtype
    return [tensor.astype(dtype) for tensor in tensors], Tensor.diagonal(tensors[0].left, values, dtype)


class Window:
    """A finite chain under optimisation. `ahead[i]` is the environment of all that lies beyond bond i."""

    def __init__(self, cell: Cell, snapshot: Snapshot, scratch: PathLike | None = None) -> None:
        self.cell, self.scratch, self.facing_left = cell, Scratch(scratch), False
        self.tensors, self.centre = list(snapshot.tensors), snapshot.centre
        self.behind, self.previous = snapshot.behind, snapshot.previous
        self._operators = cell.operators, mirrored(cell.operators)
        self._penalties = cell.penalties, cell.penalties[::-1]
        self.dimension = prod(len(operator.shifts) for operator in cell.operators)
        ahead, environment = [snapshot.far], snapshot.far
        for site, tensor in enumerate(self.tensors[:0:-1]):
            environment = self._grown(whole(environment), site, tensor, facing_left=True)
            ahead.append(self.scratch.put(len(self.tensors) - 1 - site, environment))
        self.ahead = [snapshot.near, *reversed(ahead)]

    @staticmethod
    def enter(cell: Cell, form: SchmidtForm, rough: bool = False) -> Snapshot:
        """The window of a state. A `rough` one is only a guess, and not worth long environments."""
        tensors, centre = unpacked(form, cell)
        tensors, factors = right_orthogonalize(tensors)
        behind = boundary(centre.left, cell.operators[0].behind, READY, 1, centre.dtype)
        far = boundary(tensors[-1].right, cell.operators[-1].ahead, FINAL, 1, centre.dtype)
        near = extend(far, mirrored(cell.operators), mirrored(tensors))
        return Snapshot(tensors, centre @ factors[0], behind, near, far)

    @staticmethod
    def leave(snapshot: Snapshot, rough: bool = False, cell: Cell | None = None) -> SchmidtForm:
        """The state that a window stands for, in Schmidt form. It heeds the penalties of `cell`."""
        return schmidt_form(
            snapshot.tensors, snapshot.centre, orthogonalize(snapshot.centre, snapshot.tensors)[1], False
        )

    def _grown(self, behind: Tensor, site: int, isometry: Tensor, facing_left: bool) -> Tensor:
        """The environment after `site`, whose `isometry` comes mirrored. A large one inside is halved."""
        arguments = behind, self._operators[facing_left][site], isometry.mirror(), isometry
        if not self.cell.adjoints or isometry.left.size < HALVED_CHI or site == len(self.tensors) - 1:
            return absorb(*arguments)
        adjoints = self.cell.adjoints[-2 - site] if facing_left else self.cell.adjoints[site + 1].conj().T
        return absorb_half(*arguments, adjoints)

    def snapshot(self) -> Snapshot:
        """The window between two sweeps."""
        return Snapshot(
            list(self.tensors), self.centre, self.behind, self.ahead[0], self.ahead[-1], self.previous
        )

    def sweep(self, step: Step) -> Tally:
        """Update each site once in each direction."""
        tally, dtype = Tally(), single(self.centre.dtype) if step.single else self.centre.dtype
        for _direction in range(2):
            near, centre, last = self.ahead[0], self.centre, len(self.tensors) - 1
            self.ahead[0] = in_precision(self.behind, dtype, FINAL if self.facing_left else READY)
            for site in range(last):
                centre, _ = self._update(site, centre, step, tally)
            far = self._approach_end(centre, near, tally)
            centre, energy = self._update(last, centre, step, tally)
            self._turn(centre.normalized().mirror(), energy, far, tally)
            self.tensors.reverse()
            self.ahead.reverse()
            self.facing_left = not self.facing_left
        return tally

    def _update(self, site: int, centre: Tensor, step: Step, tally: Tally) -> tuple[Tensor, float]:
        """Solve one site and step over it. Its environment replaces the one that was ahead."""
        operator, last = self._operators[self.facing_left][site], site == len(self.tensors) - 1
        here, there = (len(self.tensors) - bond if self.facing_left else bond for bond in (site, site + 1))
        resting = self.ahead[site]
        behind, ahead = whole(resting), whole(self.scratch.get(there, self.ahead[site + 1]))
        self.ahead[site + 1], hamiltonian = ahead, EffectiveHamiltonian(behind, operator, ahead)
        vector = hamiltonian.vector((centre @ self.tensors[site]).normalized())
        grows = step.spare and not (last and self.previous is None)
        wanted = step.spare + max(0, step.chi - ahead.left.states) if grows else 0
        energy, vector, candidates, matvecs, exact = step.solver(
            Problem(hamiltonian, self.cell.stiffness, vector, site, self.tensors, self.facing_left, wanted)
        )
        psi = Tensor(hamiltonian.layout, vector)
        # Bonds that can hold every state cut nothing off, and so break no constraint.
        if self.cell.stiffness > 1 and (self.previous is not None or 2 * step.chi**2 < self.dimension):
            completed, penalties = READY if self.facing_left else FINAL, self._penalties[self.facing_left]
            operators = block_operators(behind, operator, psi.layout, completed, penalties[site + 1])
            isometry, centre, discarded = split_by_penalties(psi, step.chi, candidates, step.spare, operators)
        else:
            isometry, centre, discarded = split(psi, step.chi, candidates, step.spare)
        self.tensors[site] = isometry
        self.ahead[site + 1] = self._grown(behind, site, isometry, self.facing_left)
        if site:
            self.ahead[site] = self.scratch.put(here, resting)

        tally.discarded, tally.matvecs = max(tally.discarded, discarded), tally.matvecs + matvecs
        tally.exact = energy if exact else tally.exact
        if self.previous is None and self.facing_left and len(self.tensors) - 1 - site == self.cell.middle:
            tally.entropy = entropy_of(centre)
        centre = Tensor(Layout(centre.left, centre.shifts, ahead.left), centre.data)
        if step.backward and not last:
            bond = EffectiveHamiltonian.on_bond(whole(self.ahead[site + 1]), operator.ahead, ahead)
            stepped = Tensor(bond.layout, step.backward(bond, bond.vector(centre)))
            centre = Tensor(centre.layout, stepped.mirror().data)
        return centre, energy

    def _approach_end(self, centre: Tensor, near: Tensor, tally: Tally) -> Tensor:
        """The environment beyond the last site. `near` was the whole window's before this pass."""
        return self.ahead[-1]

    def _turn(self, centre: Tensor, energy: float, far: Tensor, tally: Tally) -> None:
        """Set `behind` and `centre` for the way back, from the last update of a pass."""
        self.behind, self.centre, tally.energy = far, centre, energy
