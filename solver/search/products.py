"""The starts where there is no mean-field theory: one product state in each sector."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import ModelError
from ...geometry.chain import Chain, reduced, state_charges
from ..request.task import Task
from ..states.state import State
from .starts import Start


class ProductStarts:
    """Like `Starts`. All sectors of the user's cell enter at once, and if that is open those of twice it."""

    def __init__(self, task: Task) -> None:
        self.task = task

    @cached_property
    def first(self) -> list[Start]:
        task = self.task
        chains = [replace(task.mpo.chain, rings=copies * task.rings) for copies in range(1, 2 + task.open)]
        if not (starts := [start for chain in chains for start in self._sectors(chain)]):
            raise ModelError("No state of this cell has the charges asked for. Change them, or give `rings`.")
        return starts

    def neighbours(self, left: list[Start], energy: float = np.inf, steady: bool = True) -> list[Start]:
        return []

    def annealing(self, start: Start) -> tuple[float, ...]:
        return ()

    def state(self, start: Start, chi: int) -> State:
        return State.product(replace(self.task.mpo.chain, rings=start.rings), start.numbers)

    def _sectors(self, chain: Chain) -> Iterator[Start]:
        """Each total that the task allows, and the pattern that spreads it most evenly."""
        moduli, sites = np.array(chain.moduli), state_charges(chain)
        reached = [{(0,) * len(moduli)}]
        for shifts in sites:
            sums = reduced(np.array([*reached[-1]])[:, None] + shifts, moduli)
            reached.append(set(map(tuple, sums.reshape(-1, len(moduli)).tolist())))
        for total in sorted(reached[-1]):
            if self.task.difference(chain, dict(zip(chain.charges, total, strict=True))):
                continue
            left, pattern = np.array(total), []
            for site in reversed(range(len(sites))):
                before = reduced(left - sites[site], moduli)
                misfit = abs(before - np.multiply(total, site / len(sites))) @ (moduli == 0)
                pattern.append(next(s for s in misfit.argsort().tolist() if (*before[s],) in reached[site]))
                left = before[pattern[-1]]
            yield Start(chain.rings, total, "pattern", tuple(pattern[::-1]))
