"""The starts where there is no Fermi sea: product states, in the sectors near a guess of the densities.

Where Sz or a particle number is left to the solver, the guess is from a rough run that does not conserve it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import orth

from ...errors import ModelError
from ...geometry.chain import in_units, kinds_by_orbital, members, reduced, state_charges
from ...geometry.conserving import conserving
from ...mpo import laid_out
from ...phrases import assignments
from ..frames.doublets import is_singlet
from ..mps import MPS, lowered, occupations
from ..request.filling import occupancy
from ..request.options import FIRST_CHI
from ..run.driver import Runs
from ..states.state import State
from .starts import Start, repeat_of
from .tuning import (
    ANNEALING,
    EVENNESS,
    FITTING_CELLS,
    LONGEST_SEA,
    MOST_MOVES,
    MOST_TOTALS,
    SETTLED,
    STRONG_NOISE,
    VISIBLE_MISFIT,
)


class ProductStarts:
    """Like `Starts`. A pattern is "even", or "classical" if it need not be. It lists a state for each site."""

    def __init__(self, runs: Runs, cells: list[int], frozen: bool) -> None:
        self.runs, self.task, self.cells, self._frozen = runs, runs.task, cells, frozen
        self.chain, self._patterns = runs.task.shortest.chain, cache(self._new_patterns)
        self._numbers = np.equal(self.chain.moduli, 0)
        self._weights = np.array(self.chain.orbital_charges, np.int64)[:, self._numbers]
        # Any multiplet has a member of the least Sz, though on an infinite cylinder not in a short cell.
        task = self.task
        self._is_singlet = not (task.others or task.bias or "Sz" in task.fixed) and is_singlet(task.shortest)
        self._is_Sz_known = bool(task.spin) or (self._is_singlet and self.chain.finite)

    @cached_property
    def first(self) -> list[Start]:
        """All sectors of a small system. Otherwise the nearest, in the cells that fit the guess best."""
        if self.task.is_solvable:
            starts = self._near(self.cells[0], self._even, None)
        else:
            guess, short = self._guess, max(LONGEST_SEA, 2 * self.cells[0])
            misfits = {
                rings: self._distance(near[0], guess) / (rings * self.chain.Ly) // VISIBLE_MISFIT
                for rings in self.cells
                if (rings <= short or self._freedom or not self.task.open)
                and (near := self._near(rings, guess, 1))
            }
            cells = sorted(misfits, key=misfits.__getitem__)[:FITTING_CELLS]
            starts = [
                start for rings in sorted(cells) if rings <= max(short, cells[0]) for start in self._in(rings)
            ]
        if not starts:
            spin = {"spin": self.task.spin.twice / 2} if self.task.spin else {}
            asked = assignments(in_units(self.task.fixed) | spin) or "this filling"
            raise ModelError(
                f"No state of this {'cylinder' if self.chain.finite else 'cell'} has {asked}. Sz and the spin "
                "are half-integer just if the number of half-integer spins is odd. Change it, or `rings`."
            )
        return starts

    def neighbours(self, left: list[Start], energy: float = np.inf, steady: bool = True) -> list[Start]:
        """The next totals to that of the best start, which comes first, and a longer cell."""
        best = left[0]
        if self.task.is_solvable:
            return []
        total = np.array(best.charges, np.int64)[self._numbers] / (best.rings * self.chain.Ly)
        around = self._guess + np.linalg.lstsq(self._weights.T, total - self._guess @ self._weights)[0]
        starts = (
            self._near(best.rings, around, 1 + min(MOST_MOVES, 2 * self._freedom)) if self._freedom else []
        )
        starts = [start for start in starts if start.sector != best.sector]
        longer = 2 * best.rings if self.task.open else self.cells[-1]
        if best.rings < longer and (longer <= max(LONGEST_SEA, 2 * self.cells[0]) or not self.task.open):
            repeat = [repeat_of(best, longer, self.chain)] if longer in self.cells else []
            starts += repeat if steady else [each for _ in repeat for each in self._near(longer, around, 1)]
        return starts

    def annealing(self, start: Start) -> tuple[float, ...]:
        """The strengths of the hopping that frees the frozen numbers of `start`, if H has any."""
        return ANNEALING if self._frozen and start.kind == "even" and not self.task.spin else ()

    def state(self, start: Start, chi: int) -> State:
        """The product state of `start`."""
        return State.product(replace(self.chain, rings=start.rings), start.numbers)

    @cached_property
    def _conditions(self) -> tuple[np.ndarray, np.ndarray]:
        """C and v in C · densities = v, where the densities are the quanta of each orbital on a site."""
        task, chain = self.task, self.chain
        filled, orbitals = occupancy(chain, task.filling), range(len(chain.orbitals))
        rows = [np.isin(orbitals, pool) for pool, _ in filled.pools]
        values = [number / (filled.repeats * chain.rings * chain.Ly) for _, number in filled.pools]
        if ("Sz" in task.fixed or self._is_Sz_known) and self._numbers[Sz := chain.charges.index("Sz")]:
            rows.append(np.array(chain.orbital_charges)[:, Sz])
            values.append(task.fixed.get("Sz", task.spin.twice if task.spin else 0) / (task.rings * chain.Ly))
        return np.reshape(rows, (-1, len(orbitals))), np.array(values)

    @cached_property
    def _free(self) -> np.ndarray:
        """For each number, the part of its weights that the conditions leave open."""
        matrix = self._conditions[0].T
        return (self._weights - matrix @ np.linalg.lstsq(matrix, self._weights)[0]).round(9)

    @cached_property
    def _freedom(self) -> int:
        """How many numbers are left to the solver."""
        return len(orth(self._free, 1e-6).T) if self._free.any() else 0

    @cached_property
    def _even(self) -> np.ndarray:
        """The least densities that meet the conditions."""
        return np.linalg.lstsq(*self._conditions)[0]

    @cached_property
    def _guess(self) -> np.ndarray:
        """The densities of a lower level, or of a run in which the free numbers find their own values."""
        task, chain = self.task, self.chain
        starts = (each for rings in self.cells[1:2] + self.cells for each in self._near(rings, self._even, 1))
        if not self._freedom or task.spin or not (start := next(starts, None)):
            return self._even
        state: MPS = task.others[0] if task.others else self.state(start, 1)
        if not task.others:
            free = np.array(chain.charges)[self._numbers][self._free.any(axis=0)].tolist()
            lower = conserving(chain, dict.fromkeys([*free, "K"], False))
            run = self.runs.begin(lowered(state, lower), STRONG_NOISE, FIRST_CHI, None, rough=True)
            run.relax(FIRST_CHI, SETTLED, None)
            state = run.measure(rough=True).state()
        steps, (matrix, values) = [each.step for each in kinds_by_orbital(chain).values()], self._conditions
        found = occupations(state).mean(axis=(0, 1)) * steps
        return found + np.linalg.lstsq(matrix, values - matrix @ found)[0]

    def _in(self, rings: int) -> Iterator[Start]:
        """The starts of one cell. A ferrimagnet, or the far side of a jump, shows in the classical energy."""
        yield from (even := self._near(rings, self._guess, 1))
        if not (self.task.options.schedule or self.task.spin):
            energies = self._patterns(rings, tuple(self._guess), "classical")
            best = min(filter(self._is_allowed, energies), key=energies.__getitem__, default=even[0])
            yield from [best] * (self._frozen or all(best.numbers != each.numbers for each in even))

    def _distance(self, start: Start, densities: np.ndarray) -> float:
        wanted = densities @ self._weights * start.rings * self.chain.Ly
        return float(abs(np.array(start.charges)[self._numbers] - wanted).sum().round(6))

    def _near(self, rings: int, densities: np.ndarray, totals: int | None) -> list[Start]:
        """The even patterns with the nearest `totals` of the numbers, in each sector of the other charges."""
        starts = filter(self._is_allowed, self._patterns(rings, tuple(densities), "even"))
        by_total: dict[bytes, list[Start]] = {}
        for start in sorted(starts, key=lambda each: self._distance(each, densities)):
            if self._is_Sz_known and not self.task.spin and self._Sz(start) > 1:
                continue
            by_total.setdefault(np.array(start.charges)[self._numbers].tobytes(), []).append(start)
        return [start for each in list(by_total.values())[:totals] for start in each]

    def _Sz(self, start: Start) -> int:
        return start.charges[self.chain.charges.index("Sz")]

    def _is_allowed(self, start: Start) -> bool:
        task, copies = self.task, max(1, self.task.rings // start.rings)
        if (task.spin and self._Sz(start) != task.spin.twice) or (self._is_singlet and self._Sz(start) < 0):
            return False
        charges = reduced(copies * np.array(start.charges, np.int64), self.chain.moduli).tolist()
        chain = replace(self.chain, rings=copies * start.rings)
        return not task.difference(chain, dict(zip(chain.charges, charges, strict=True)))

    def _new_patterns(self, rings: int, densities: tuple[float, ...], kind: str) -> dict[Start, float]:
        """A pattern of low classical energy for each total charge near `densities`, with that energy.

        From site to site, each charge keeps only its cheapest path. An even one pays for straying.
        """
        mpo = laid_out(self.task.shortest, chain := replace(self.chain, rings=rings))
        means = [np.array(densities)[own] @ self._weights[own] for own in members(chain)]
        price = EVENNESS * self.runs.shortest.unit * (kind == "even")
        rows, totals, line = np.eye(1, mpo.bond_dims[0]), np.zeros((1, len(chain.moduli)), np.int64), 0
        paths, fines = np.zeros((1, 0), int), np.zeros(1)
        for site, shifts in enumerate(state_charges(chain)):
            line += means[site % len(means)]
            parents, states = np.divmod(np.arange(len(rows) * len(shifts)), len(shifts))
            rows = np.concatenate(
                np.einsum("pa,abs->psb", rows, mpo.tensor(site).diagonal(0, 2, 3), optimize=True)
            )
            totals = reduced(totals[parents] + shifts[states], chain.moduli)
            strays = ((totals[:, self._numbers] - line) ** 2).sum(axis=1)
            fines = fines[parents] + price * strays
            order = np.argsort(rows[:, -1].real + fines, kind="stable")
            kept = order[np.unique(totals[order], axis=0, return_index=True)[1]]
            most = None if self.task.is_solvable else MOST_TOTALS * chain.K_modulus
            kept = kept[np.argsort(strays[kept], kind="stable")[:most]]
            rows, totals, fines = rows[kept], totals[kept], fines[kept]
            paths = np.column_stack([paths[parents[kept]], states[kept]])
        ends = zip(totals.tolist(), paths.tolist(), rows[:, -1].real.tolist(), strict=True)
        return {Start(rings, tuple(total), kind, tuple(path)): energy for total, path, energy in ends}
