"""The starts where there is no Fermi sea: product states, in the sectors near a guess of the densities.

Where Sz or a particle number is left to the solver, the guess is from a rough run that does not conserve it.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ...errors import ModelError
from ...geometry.chain import in_units, members, reduced
from ...geometry.conserving import conserving
from ...mpo import laid_out
from ...phrases import assignments
from ..frames.doublets import is_singlet
from ..mps import lowered, occupations
from ..request.options import FIRST_CHI
from ..run.driver import Runs
from ..states.state import State
from . import tuning
from .classical import cheapest
from .densities import Densities
from .starts import Start, repeat_of


class ProductStarts:
    """Like `Starts`. The `numbers` of each start are the states of its sites.

    Its kind is "even"; "classical" if it need not be even; or "halved" if its bonds get half-integer spins.
    """

    def __init__(self, runs: Runs, cells: list[int], frozen: bool) -> None:
        self.runs, self.task, self.cells, self._frozen = runs, runs.task, cells, frozen
        task, self.chain, self._patterns = runs.task, runs.task.shortest.chain, cache(self._new_patterns)
        longest = max(tuning.LONGEST_SEA, 2 * cells[0]) if task.open else cells[-1]
        self._short = [rings for rings in cells if rings <= longest]
        # Any multiplet has a member of the least Sz, though on an infinite cylinder not in a short cell.
        self._is_singlet = not (task.others or task.bias or "Sz" in task.fixed) and is_singlet(task.shortest)
        least = 0 if self._is_singlet and self.chain.finite else None
        self.densities = Densities(task, task.spin.twice if task.spin else task.fixed.get("Sz", least))
        #: The energy per site that the rough run has reached.
        self.probed: float | None = None
        self._even = self.densities.allowed(np.zeros(len(self.chain.orbitals)))

    @cached_property
    def first(self) -> list[Start]:
        """All sectors of a small system. Otherwise the nearest, in the cells that fit the guess best."""
        if self.task.is_solvable:
            starts = self._near(self.cells, self._even, None)
        else:
            starts = [start for even in sorted(self._fitting()) for start in (*even, *self._rivals(even))]
        if not starts:
            spin = {"spin": self.task.spin.twice / 2} if self.task.spin else {}
            raise ModelError(
                f"No state of this {'cylinder' if self.chain.finite else 'cell'} has "
                f"{assignments(in_units(self.task.fixed) | spin) or 'this filling'}. Take a value that "
                "its spins and `filling` can add up to, or other `rings`."
            )
        return starts

    def neighbours(self, left: list[Start], energy: float = np.inf, steady: bool = True) -> list[Start]:
        """The next densities to those of the best start, which comes first, and a longer cell."""
        if self.task.is_solvable:
            return []
        best, densities, starts = left[0], self.densities, []
        around = self._guess + densities.offset(best, self._guess) * densities.steps
        if densities.freedom:
            # Few sites resolve a density only coarsely, so on a narrow cylinder other cells help.
            narrow = [rings for rings in self._short if rings * self.chain.Ly <= 2 * tuning.LONGEST_SEA]
            near = self._near(
                [best.rings, *narrow * (not self._is_singlet)], around, 1 + 2 * densities.freedom
            )
            starts += [start for start in near if densities.distance(start, around)]
        longer = 2 * best.rings if self.task.open else self.cells[-1]
        if longer > best.rings and longer in self._short:
            starts += [repeat_of(best, longer, self.chain)] if steady else self._near([longer], around, 1)
        return starts

    def annealing(self, start: Start) -> tuple[float, ...]:
        """The strengths of the hopping that frees the frozen numbers of `start`, if H has any."""
        return tuning.ANNEALING if self._frozen and start.kind == "even" else ()

    def state(self, start: Start, chi: int) -> State:
        """The product state of `start`."""
        state = State.product(replace(self.chain, rings=start.rings), start.numbers)
        half = np.array([name == "Sz" and start.kind == "halved" for name in self.chain.charges], np.int64)
        return replace(state, tensors=[tensor.shifted(half) for tensor in state.tensors])

    @cached_property
    def _guess(self) -> np.ndarray:
        """The densities of a lower level, or of a run in which the free numbers find their own values."""
        task, densities = self.task, self.densities
        cells = self.cells if self.chain.finite else [2 * self.cells[0], *self.cells]
        starts = (each for rings in cells for each in self._near([rings], self._even, 1))
        if not densities.freedom or task.spin or not (start := next(starts, None)):
            return self._even
        state = task.others[0] if task.others else self._probed(self.state(start, 1))
        return densities.allowed(occupations(state).mean(axis=(0, 1)) * densities.steps)

    def _probed(self, state: State) -> State:
        lower = conserving(self.chain, dict.fromkeys({*self.densities.free, "K"} - {*self.task.fixed}, False))
        run = self.runs.begin(lowered(state, lower), 0, FIRST_CHI, None, rough=True)
        # H itself still conserves those numbers, so only noise moves them.
        for strength in tuning.ANNEALING:
            run.log.shake = strength
            run.relax(FIRST_CHI, strength**2, None)
        state_of_run, self.probed, _ = run.measure(rough=True)
        return state_of_run()

    def _fitting(self) -> list[list[Start]]:
        """The nearest starts in each of the cells that fit best. A long cell must be the very best."""
        guess, densities = self._guess, self.densities
        nearest = (
            self._near([rings], guess, 1) for rings in (self.cells if densities.freedom else self._short)
        )
        ranked = sorted(
            filter(None, nearest),
            key=lambda each: densities.distance(each[0], guess) // tuning.VISIBLE_MISFIT,
        )
        return ranked[:1] + [
            each for each in ranked[1 : tuning.FITTING_CELLS] if each[0].rings in self._short
        ]

    def _rivals(self, even: list[Start]) -> list[Start]:
        """Other starts in the cell of these."""
        if self.task.spin:
            # Among spins alone, no sweep changes whether those of a bond are whole, as Haldane's are not.
            is_open = not (self.chain.finite or self.task.spin.doublets)
            return [each._replace(kind="halved") for each in even] * is_open
        # A ferrimagnet, or the far side of a jump, shows in the classical energy.
        energies = self._patterns(even[0].rings, tuple(self._guess), "classical")
        best = min(energies, key=energies.__getitem__, default=even[0])
        return [best] * (self._frozen or all(best.numbers != each.numbers for each in even))

    def _near(self, cells: list[int], around: np.ndarray, count: int | None) -> list[Start]:
        """The even patterns of the `count` nearest densities and any as near, in the first cell of each."""
        starts = (start for rings in cells for start in self._patterns(rings, tuple(around), "even"))
        distances = {start: self.densities.distance(start, around) for start in starts}
        found: dict[tuple[float, ...], list[Start]] = {}
        for start in sorted(distances, key=distances.__getitem__):
            found.setdefault(tuple(self.densities.offset(start, around)), []).append(start)
        reach = max((distances[each[0]] for each in [*found.values()][:count]), default=0)
        starts = (start for each in found.values() for start in each if start.rings == each[0].rings)
        return [start for start in starts if distances[start] <= reach]

    def _is_allowed(self, start: Start) -> bool:
        task, copies = self.task, max(1, self.task.rings // start.rings)
        total = reduced(copies * np.array(start.charges, np.int64), self.chain.moduli)
        charges = dict(zip(self.chain.charges, total.tolist(), strict=True))
        if task.spin and charges["Sz"] != task.spin.twice:
            return False
        if self._is_singlet and not (task.spin or 0 <= charges["Sz"] <= (1 if self.chain.finite else np.inf)):
            return False
        return not task.difference(replace(self.chain, rings=copies * start.rings), charges)

    def _new_patterns(self, rings: int, around: tuple[float, ...], kind: str) -> dict[Start, float]:
        """A start for each allowed total of the charges near these densities, with its classical energy."""
        mpo, densities = laid_out(self.task.shortest, replace(self.chain, rings=rings)), self.densities
        means = [np.array(around)[own] @ densities.weights[own] for own in members(self.chain)]
        price = tuning.EVENNESS * self.runs.shortest.unit * (kind == "even")
        most = None if self.task.is_solvable else tuning.MOST_TOTALS * self.chain.K_modulus
        found = cheapest(
            mpo, np.cumsum(means * (rings * self.chain.Ly), axis=0), densities.metric, price, most
        )
        starts = {Start(rings, total, kind, states): energy for total, (energy, states) in found.items()}
        return {start: energy for start, energy in starts.items() if self._is_allowed(start)}
