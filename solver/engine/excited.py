"""A local solver that keeps a finite chain orthogonal to given states.

Seen from one site, each of them is a vector φ of the update, and the overlap with it is ⟨φ|ψ⟩. A penalty on
that overlap drives a start away from them. Once little is left, projecting it out makes it exactly zero.
Projecting from the outset would tear a start apart at the ends, where an update has only a few states.
"""

import numpy as np

from ..environments.environment import EffectiveHamiltonian
from ..environments.operators import mirrored
from ..environments.transfer import Overlap
from ..tensors.blocks import Blocks, svd
from ..tensors.tensor import Tensor
from .sweeps import LocalSolver, Problem, Solution

#: The penalty on a full overlap, in units of the couplings.
PENALTY = 20.0
#: A direction is projected out if it holds this much of a given state, and less than this of the update.
LEAST_SHARE, NEARLY_ORTHOGONAL = 1e-2, 0.1
#: Given states are linearly dependent if they leave no more than this of a direction.
DEPENDENT = 1e-6


class Constrained(EffectiveHamiltonian):
    """H without the orthonormal rows `barred`, plus `costs[j]` times the projector on `directions[j]`."""

    directions: np.ndarray
    costs: np.ndarray
    barred: np.ndarray

    def allowed(self, vector: np.ndarray) -> np.ndarray:
        """`vector` without its barred part."""
        return vector - (self.barred.conj() @ vector) @ self.barred

    def __call__(self, vector: np.ndarray, *others: tuple[Blocks, Blocks]) -> np.ndarray:
        image = self.allowed(super().__call__(self.allowed(vector), *others))
        return image + (self.costs * (self.directions.conj() @ vector)) @ self.directions


class Orthogonal:
    """`solver`, kept away from `states` with the window's charges. An `exact` one starts at random."""

    def __init__(self, solver: LocalSolver, states: list[list[Tensor]], exact: bool) -> None:
        self.solver, self.exact, self._states = solver, exact, (states, list(map(mirrored, states)))
        #: For each state, its overlap with the window's behind the site, and those ahead of each site.
        self._behind: list[Tensor] = []
        self._ahead: list[list[Tensor]] = []

    def __call__(self, problem: Problem) -> Solution:
        plain = problem.hamiltonian
        hamiltonian = Constrained(plain.behind, plain.operator, plain.ahead)
        _, shares, directions = svd(np.array([plain.vector(each) for each in self._seen_from(problem)]))
        is_near = abs(directions.conj() @ problem.vector) < NEARLY_ORTHOGONAL
        barred = shares > DEPENDENT if self.exact else is_near & (shares > LEAST_SHARE)
        hamiltonian.directions, hamiltonian.barred = directions, directions[barred & is_near]
        hamiltonian.costs = np.where(barred, 0, PENALTY * shares**2)
        vector = hamiltonian.allowed(problem.vector)
        vector /= np.linalg.norm(vector)
        # What is barred must lie above the solution. From a random start that takes more.
        if self.exact:
            hamiltonian.barred = directions[barred]
            hamiltonian.costs[barred] = PENALTY * len(problem.tensors) * problem.stiffness
        elif barred.any():
            hamiltonian.costs[barred] = np.vdot(vector, hamiltonian(vector)).real + 1
        return self.solver(problem._replace(hamiltonian=hamiltonian, vector=vector))

    def _seen_from(self, problem: Problem) -> list[Tensor]:
        """Each state in the bases of the two bonds of a site. A pass asks for its sites in turn."""
        site, ours = problem.site, problem.tensors
        states, backwards = self._states[problem.facing_left], self._states[not problem.facing_left]
        if site:
            steps = (Overlap([ours[site - 1]], [state[site - 1]]) for state in states)
            self._behind = [[*step.walk(x.data)][-1] for step, x in zip(steps, self._behind, strict=True)]
        else:
            self._behind = [Tensor.diagonal(state[0].left, 1, state[0].dtype) for state in states]
            self._ahead = [[*Overlap(ours[::-1], state).walk(np.ones(1))] for state in backwards]
        return [
            (behind @ state[site]).times(ahead[-2 - site].mirror())
            for behind, state, ahead in zip(self._behind, states, self._ahead, strict=True)
        ]
