"""The starts where there is no Fermi sea: product states, in the sectors near a guess of the densities.

Where Sz or a particle number is left to the solver, the guess is from a rough run that does not conserve it.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ...errors import ModelError
from ...geometry.chain import in_units, kinds_by_orbital, members, reduced
from ...geometry.conserving import conserving
from ...mpo import laid_out
from ...phrases import assignments
from ..frames.doublets import is_singlet
from ..mps import MPS, lowered, occupations
from ..request.filling import occupancy
from ..request.options import FIRST_CHI
from ..run.driver import Runs
from ..states.state import State
from . import tuning
from .classical import cheapest
from .starts import Start, repeat_of


class ProductStarts:
    """Like `Starts`. The `numbers` of each start are the states of its sites.

    Its kind is "even"; "classical" if it need not be even; or "halved" if its bonds get half-integer spins.
    Densities are the quanta of each orbital on a lattice site.
    """

    def __init__(self, runs: Runs, cells: list[int], frozen: bool) -> None:
        self.runs, self.task, self.cells, self._frozen = runs, runs.task, cells, frozen
        task, chain, self._patterns = runs.task, runs.task.shortest.chain, cache(self._new_patterns)
        self.chain, self._steps = chain, np.array([each.step for each in kinds_by_orbital(chain).values()])
        self._short = [
            each for each in cells if each <= max(tuning.LONGEST_SEA, 2 * cells[0]) or not task.open
        ]
        #: The charges of the orbitals, but for those with a modulus; and their inverse, in steps.
        self._weights = np.array(chain.orbital_charges) * np.equal(chain.moduli, 0)
        self._metric = np.linalg.pinv(self._weights * self._steps[:, None])
        # Any multiplet has a member of the least Sz, though on an infinite cylinder not in a short cell.
        self._is_singlet = not (task.others or task.bias or "Sz" in task.fixed) and is_singlet(task.shortest)
        self._is_Sz_known = "Sz" in task.fixed or bool(task.spin) or (self._is_singlet and chain.finite)

        # The conditions on the densities are C · densities = v. They leave some numbers open.
        filled, orbitals = occupancy(chain, task.filling), range(len(chain.orbitals))
        rows = [np.isin(orbitals, pool) for pool, _ in filled.pools]
        values = [number / (filled.repeats * chain.rings * chain.Ly) for _, number in filled.pools]
        if self._is_Sz_known:
            rows.append(self._weights[:, chain.charges.index("Sz")])
            values.append(
                (task.spin.twice if task.spin else task.fixed.get("Sz", 0)) / (task.rings * chain.Ly)
            )
        self._C, self._v = np.reshape(rows, (-1, len(orbitals))).astype(float), np.array(values)
        self._free = (self._weights - np.linalg.pinv(self._C) @ self._C @ self._weights).round(9)
        self._freedom = int(np.linalg.matrix_rank(self._free, 1e-6)) if self._free.any() else 0

    @cached_property
    def first(self) -> list[Start]:
        """All sectors of a small system. Otherwise the nearest, in the cells that fit the guess best."""
        if self.task.is_solvable:
            starts = self._near(self.cells, self._fitted(0 * self._steps), None)
        else:
            guess = self._guess
            nearest = {
                rings: self._near([rings], guess, 1)
                for rings in (self.cells if self._freedom else self._short)
            }
            ranked = sorted(
                filter(None, nearest.values()),
                key=lambda each: self._distance(each[0], guess) // tuning.VISIBLE_MISFIT,
            )
            best = [
                each
                for each in ranked[: tuning.FITTING_CELLS]
                if each is ranked[0] or each[0].rings in self._short
            ]
            starts = [start for each in sorted(best) for start in (*each, *self._rivals(each))]
        if not starts:
            spin = {"spin": self.task.spin.twice / 2} if self.task.spin else {}
            raise ModelError(
                f"No state of this {'cylinder' if self.chain.finite else 'cell'} has "
                f"{assignments(in_units(self.task.fixed) | spin) or 'this filling'}. Sz and the spin are "
                "half-integer just if the number of half-integer spins is odd. Change it, or `rings`."
            )
        return starts

    def neighbours(self, left: list[Start], energy: float = np.inf, steady: bool = True) -> list[Start]:
        """The next densities to those of the best start, which comes first, and a longer cell."""
        if self.task.is_solvable:
            return []
        best, Ly = left[0], self.chain.Ly
        apart = np.divide(best.charges, best.rings * Ly) - self._guess @ self._weights
        around = self._guess + apart @ self._metric * self._steps
        # Few sites resolve a density only coarsely, so on a narrow cylinder other cells help.
        cells = [
            best.rings,
            *(each for each in self._short if each * Ly <= 2 * tuning.LONGEST_SEA and not self._is_singlet),
        ]
        starts = self._near(cells, around, 1 + 2 * self._freedom) if self._freedom else []
        starts = [start for start in starts if self._distance(start, around)]
        if (
            best.rings < (longer := 2 * best.rings if self.task.open else self.cells[-1])
            and longer in self._short
        ):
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

    def _fitted(self, densities: np.ndarray) -> np.ndarray:
        """The nearest densities that meet the conditions."""
        return densities + np.linalg.pinv(self._C) @ (self._v - self._C @ densities)

    @cached_property
    def _guess(self) -> np.ndarray:
        """The densities of a lower level, or of a run in which the free numbers find their own values."""
        task, even = self.task, self._fitted(0 * self._steps)
        starts = (each for rings in self.cells[1:2] + self.cells for each in self._near([rings], even, 1))
        if not self._freedom or task.spin or not (start := next(starts, None)):
            return even
        state: MPS = task.others[0] if task.others else self.state(start, 1)
        if not task.others:
            free = [
                name for name, weights in zip(self.chain.charges, self._free.T, strict=True) if weights.any()
            ]
            lower = conserving(self.chain, dict.fromkeys([*free, "K"], False))
            run = self.runs.begin(lowered(state, lower), 0, FIRST_CHI, None, rough=True)
            # H itself still conserves those numbers, so only noise moves them.
            for strength in tuning.ANNEALING:
                run.log.shake = strength
                run.relax(FIRST_CHI, strength**2, None)
            state = run.measure(rough=True).state()
        return self._fitted(occupations(state).mean(axis=(0, 1)) * self._steps)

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

    def _distance(self, start: Start, densities: np.ndarray) -> float:
        """In steps for each lattice site."""
        apart = np.divide(start.charges, start.rings * self.chain.Ly) - densities @ self._weights
        return round(float(np.linalg.norm(apart @ self._metric)), 9)

    def _near(self, cells: list[int], densities: np.ndarray, count: int | None) -> list[Start]:
        """The even patterns of the `count` nearest densities and any as near, in the first cell of each."""
        starts = (start for rings in cells for start in self._patterns(rings, tuple(densities), "even"))
        found: dict[tuple[float, ...], list[Start]] = {}
        for start in sorted(dict.fromkeys(starts), key=lambda each: self._distance(each, densities)):
            found.setdefault(
                tuple((np.divide(start.charges, start.rings) @ self._metric).round(9)), []
            ).append(start)
        reach = max((self._distance(each[0], densities) for each in [*found.values()][:count]), default=0)
        starts = (start for each in found.values() for start in each if start.rings == each[0].rings)
        return [start for start in starts if self._distance(start, densities) <= reach]

    def _is_allowed(self, start: Start) -> bool:
        task, copies = self.task, max(1, self.task.rings // start.rings)
        total = reduced(copies * np.array(start.charges, np.int64), self.chain.moduli)
        charges = dict(zip(self.chain.charges, total.tolist(), strict=True))
        if task.spin and charges["Sz"] != task.spin.twice:
            return False
        if self._is_singlet and not (task.spin or 0 <= charges["Sz"] <= (1 if self.chain.finite else np.inf)):
            return False
        return not task.difference(replace(self.chain, rings=copies * start.rings), charges)

    def _new_patterns(self, rings: int, densities: tuple[float, ...], kind: str) -> dict[Start, float]:
        """A start for each allowed total of the charges near `densities`, with its classical energy."""
        chain, price = replace(self.chain, rings=rings), tuning.EVENNESS * self.runs.shortest.unit
        means = [np.array(densities)[own] @ self._weights[own] for own in members(chain)]
        line = np.cumsum(means * (rings * chain.Ly), axis=0)
        most = None if self.task.is_solvable else tuning.MOST_TOTALS * chain.K_modulus
        found = cheapest(
            laid_out(self.task.shortest, chain), line, self._metric, price * (kind == "even"), most
        )
        starts = {Start(rings, total, kind, states): energy for total, (energy, states) in found.items()}
        return {start: energy for start, energy in starts.items() if self._is_allowed(start)}
