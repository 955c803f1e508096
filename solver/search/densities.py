"""The quanta of each orbital on a lattice site: what a task fixes of them, and how far apart two are."""

import numpy as np

from ...geometry.chain import kinds_by_orbital
from ..request.filling import occupancy
from ..request.task import Task
from .starts import Start


class Densities:
    """Those that `task` allows. `Sz` is twice that of its cell, or None if it is left open.

    `free` names the charges that are then left to the solver, of which `freedom` are independent.
    """

    def __init__(self, task: Task, Sz: int | None) -> None:
        chain = task.shortest.chain
        self._Ly, self.steps = chain.Ly, np.array([each.step for each in kinds_by_orbital(chain).values()])
        #: The charges of the orbitals, but for those with a modulus; and their inverse, in steps.
        self.weights = np.array(chain.orbital_charges) * np.equal(chain.moduli, 0)
        self.metric = np.linalg.pinv(self.weights * self.steps[:, None])

        filled, orbitals = occupancy(chain, task.filling), range(len(chain.orbitals))
        rows = [np.isin(orbitals, pool) for pool, _ in filled.pools]
        values = [number / (filled.repeats * chain.rings * chain.Ly) for _, number in filled.pools]
        if Sz is not None:
            rows.append(self.weights[:, chain.charges.index("Sz")])
            values.append(Sz / (task.rings * chain.Ly))
        self._rows, self._values = np.reshape(rows, (-1, len(orbitals))).astype(float), np.array(values)
        open_part = (self.weights - np.linalg.pinv(self._rows) @ self._rows @ self.weights).round(9)
        self.free = [name for name, weights in zip(chain.charges, open_part.T, strict=True) if weights.any()]
        self.freedom = int(np.linalg.matrix_rank(open_part, 1e-6)) if self.free else 0

    def allowed(self, near: np.ndarray) -> np.ndarray:
        """The nearest densities that the task allows."""
        return near + np.linalg.pinv(self._rows) @ (self._values - self._rows @ near)

    def offset(self, start: Start, densities: np.ndarray) -> np.ndarray:
        """The fewest steps on each lattice site that lead from `densities` to the charges of `start`."""
        apart = np.divide(start.charges, start.rings * self._Ly) - densities @ self.weights
        return (apart @ self.metric).round(9)

    def distance(self, start: Start, densities: np.ndarray) -> float:
        """The length of that `offset`."""
        return round(float(np.linalg.norm(self.offset(start, densities))), 8)
