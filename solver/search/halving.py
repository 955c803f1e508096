"""The search over cells and sectors. No update changes either, so several states are optimised side by side.

In each round chi doubles, and the lower half of the candidates goes on, or more while they are cheap. Then
the neighbours of the lowest are taken through the same rounds, until none is new. No round is played twice,
so a search that was interrupted resumes by starting again.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import log2
from typing import Any, NamedTuple

import numpy as np

from ...geometry.chain import in_units
from ...phrases import assignments, counted
from ..request.options import doublings, sweeps_per_step
from ..run.convergence import STEADY_MISMATCH
from ..run.driver import OnSweep, Run, Runs
from ..states.order import hidden_order
from ..states.state import State
from ..tensors.tensor import VanishingState
from . import tuning
from .products import ProductStarts
from .starts import Start, Starts

logger = logging.getLogger("mpocompiler.progress.search")
#: Takes the start and the rounds of each candidate as JSON values, and its run.
Save = Callable[[list[Any], list[Run | None]], None] | None


class Round(NamedTuple):
    """⟨H⟩ per site after a round, its `error` from chi, and the `gain` since the round or the sweep before.

    The growth energy will not do: in a wrong sector it can swing about that of the true ground state.
    """

    energy: float
    error: float = 0.0
    gain: float = 0.0
    steady: bool = True


@dataclass(eq=False)
class Candidate:
    """A start, and what has become of it. One that is dropped in the upper half need not be `beaten`."""

    start: Start
    rounds: list[Round] = field(default_factory=list)
    run: Run | None = None
    beaten: bool = False
    #: The last round that it has been admitted to. After resuming, it may have played more.
    turn: int = 0


def _chis(final: int) -> list[int]:
    """Two bond dimensions show how the energy falls. A third is not worth it below 24."""
    steps = [chi for chi in doublings(final) if chi <= tuning.CHEAP_CHI or chi < final]
    if len(steps) == 1:
        return [-(-final // 2), final]
    return steps[1:] if len(steps) > 2 and steps[0] < 24 else steps


def _by_claim(ranked: list[Candidate]) -> list[Candidate]:
    """The best of each cell, then that of each sector from the shortest cell up, and then second starts."""
    of_cell = {each.start.rings: each for each in ranked[::-1]}.values()
    of_sector = {each.start.sector: each for each in ranked[::-1]}.values()
    return sorted(ranked, key=lambda each: (each not in of_sector, (each not in of_cell) * each.start.rings))


class Search:
    """Compares `starts`, and calls `save` before each round of each candidate."""

    def __init__(self, runs: Runs, starts: Starts | ProductStarts, on_sweep: OnSweep, save: Save) -> None:
        self.runs, self.starts, self.task, self.on_sweep, self.save = runs, starts, runs.task, on_sweep, save
        self.unit, options, exact = runs.shortest.unit, self.task.options, self.task.is_solvable
        self.candidates: dict[Start, Candidate] = {}
        #: The bond dimension of each round. With a bias, the first is where that ends.
        least = min(tuning.CHEAP_CHI, options.chi) / 2 if self.task.bias else 0
        self.chis = [options.chi] if exact else [chi for chi in _chis(options.chi) if chi > least]
        self.cheap = max(0, sum(chi <= tuning.CHEAP_CHI for chi in self.chis) - 1)
        self.chis += self.chis[-1:] * (0 if exact else tuning.EXTRA_ROUNDS)
        #: Energies that differ by less are equal. Exact ones are told apart down to their rounding.
        self.tie = max(0 if exact else options.tol * self.unit, 10 * runs.shortest.resolution)

    def lowest(self) -> Run:
        """The run of the best candidate, whose log lists all that were compared."""
        [first, *others] = seen = list(self.starts.first)
        if not (others or self.task.is_solvable or set(self.starts.neighbours([first])) - {first}):
            self.candidates = {first: Candidate(first)}
            return self._begin(first, self.chis[0] if self.task.bias else self.task.options.first_chi)
        left, new = list[Candidate](), seen
        while new:
            left += [self._candidate(start, left) for start in new]
            for turn in range(self.cheap + 1):
                left = self._halved(left, turn)
                last = left[0].rounds[turn]
                near = self.starts.neighbours([each.start for each in left], last.energy, last.steady)
                if not (new := [start for start in near if start not in seen]) and not left[1:]:
                    break
            seen = seen + new
        for turn in range(self.cheap + 1, len(self.chis)):
            # An excited state takes long to settle, so there each sector goes on, and not only each cell.
            is_extra = turn > 1 and self.chis[turn] == self.chis[turn - 1] and not self.task.others
            if len({each.start.rings if is_extra else each.start for each in left}) > 1:
                left = self._halved(left, turn)
        return self._close(left)

    def _candidate(self, start: Start, left: list[Candidate]) -> Candidate:
        """A "repeat" takes over the state and the earlier rounds of the best of those that are `left`."""
        candidate = self.candidates.setdefault(start, Candidate(start))
        if start.kind == "repeat":
            candidate.turn = self.cheap
            if not (candidate.rounds or candidate.run) and (shorter := left[0].run):
                state = shorter.measure(rough=True).state().repeated(start.rings // shorter.chain.rings)
                candidate.rounds, candidate.run = left[0].rounds[:-1], self.runs.start(state, rough=True)
                candidate.run.log.history, candidate.run.log.shake = [*shorter.log.history], tuning.WEAK_NOISE
        return candidate

    def _halved(self, candidates: list[Candidate], turn: int) -> list[Candidate]:
        """Those that go on after the round `turn`, the best first. None is dropped for a round long past."""
        for each in candidates:
            each.turn = max(each.turn, turn)
            if len(each.rounds) <= turn:
                self._save()
                each.rounds.append(self._play(each, self.chis[turn]))
        lowest = min((each.rounds[turn] for each in candidates), key=lambda each: each.energy)
        price = np.clip(lowest.error, tuning.SETTLED * self.unit, tuning.PRICE_OF_DOUBLING * self.unit)
        scores = {each: each.rounds[turn].energy + price * log2(each.start.rings) for each in candidates}
        # Rounding ranks none.
        ranked = sorted(candidates, key=lambda each: max(scores[each], min(scores.values()) + self.tie))
        best, judged = ranked[0], [each for each in ranked if each.turn == turn]
        if not (turn or self.task.mpo.chain.finite):
            return ranked  # A cell that has only just begun to grow does not show where it will end.
        # Those of the next round may together cost about as much as the winner will.
        affordable = (self.task.options.chi / self.chis[min(turn + 1, len(self.chis) - 1)]) ** 2
        if self.task.open and self.chis[turn] < self.chis[-1]:
            judged = _by_claim(judged)
        for place, each in enumerate(judged):
            may_pass = scores[each] - self._hope(each, best, turn) <= scores[best] + self.tie
            each.beaten = not may_pass or bool(turn and each is not best and self._agree(best, each, turn))
            if each.beaten or place >= max(tuning.FEWEST_KEPT, len(judged) / 2, affordable):
                ranked.remove(each)
                each.run = None
                self._report(each, "out")
        return ranked

    def _hope(self, candidate: Candidate, best: Candidate, turn: int) -> float:
        """By how much `candidate` may yet gain on `best`."""
        own, other = candidate.rounds[turn], best.rounds[turn]
        # A run can lag by a round, unless a longer cell should have helped it. A finite one can rest longer.
        lag = own.gain * (candidate.start.rings <= best.start.rings)
        lag += other.gain * self.task.mpo.chain.finite
        return tuning.UNSHARED_ERROR * own.error + max(lag, 2 * (own.gain - other.gain))

    def _begin(self, start: Start, chi: int) -> Run:
        state = self.starts.state(start, 1 if self.task.is_solvable else min(chi, tuning.CHEAP_CHI))
        is_crude = max(state.bond_dims) == 1 or start.kind == "rough"
        noise = tuning.STRONG_NOISE if is_crude else tuning.WEAK_NOISE
        return self.runs.begin(state, noise, chi, self.on_sweep, self.starts.annealing(start), rough=True)

    def _play(self, candidate: Candidate, chi: int) -> Round:
        try:
            run = candidate.run = candidate.run or self._begin(candidate.start, chi)
            if self.task.is_solvable:
                run.solve_exactly(self.task.half_states, self.on_sweep)
            if run.log.exact is not None:
                return Round(run.log.exact)
            for _ in range(sweeps_per_step(len(run.chain.sites))):
                run.sweep(chi, "search", self.on_sweep)
            (before, last), (_, energy, error) = run.log.history[-2:], run.measure(rough=True)
        except VanishingState:  # The cell cannot follow itself, so it is put above any state.
            return Round(1e3 * self.runs.shortest.scale * self.runs.shortest.stiffness, steady=False)
        gain = (candidate.rounds[-1].energy if candidate.rounds else before.energy_per_site) - energy
        return Round(energy, error, abs(gain), last.mismatch <= STEADY_MISMATCH)

    def _close(self, left: list[Candidate]) -> Run:
        limit, rings = left[0].rounds[-1].energy + self.tie, left[0].start.rings
        tied = [each for each in left if each.start.rings == rings and each.rounds[-1].energy <= limit]
        # A wrong sector can imitate the ground state with a cat, or with cells that differ.
        best = next(filter(self._is_sound, tied), tied[0]) if tied[1:] else tied[0]
        if best.run is None:
            raise VanishingState
        for each in left[::-1]:
            self._report(each, "chosen" if each is best else "out")
        ranked = sorted(self.candidates.values(), key=lambda each: (each is not best, each.rounds[-1].energy))
        best.run.log.sectors = list(map(self._record, ranked)) if ranked[1:] else []
        best.run.log.confirmed = any(
            self._agree(best, each, min(best.turn, each.turn)) for each in ranked[1:]
        )
        # A rival that the final chi has served worse may yet be lower.
        last = (
            each.rounds[-1]
            for each in ranked
            if self.chis[len(each.rounds) - 1] == self.task.options.chi and not each.beaten
        )
        best.run.log.floor = min((each.energy - each.error for each in last), default=None)
        return best.run

    def _is_sound(self, candidate: Candidate) -> bool:
        if candidate.run is None or not candidate.rounds[-1].steady:
            return False
        return candidate.run.chain.finite or not hidden_order(candidate.run.measure(rough=True).state())

    def _agree(self, best: Candidate, other: Candidate, turn: int) -> bool:
        """Whether another start in the same sector has led to the same energy, as far as chi can tell."""
        ours, theirs = best.rounds[turn], other.rounds[turn]
        limit = tuning.UNSHARED_ERROR * ours.error + tuning.SETTLED * self.unit
        return other.start.sector == best.start.sector and abs(ours.energy - theirs.energy) <= limit

    def _record(self, candidate: Candidate) -> dict[str, Any]:
        return {
            "rings": candidate.start.rings,
            "charges": in_units(dict(zip(self.task.mpo.charges, candidate.start.charges, strict=True))),
            "energy_per_site": candidate.rounds[-1].energy + self.runs.constant,
            "chi": self.chis[len(candidate.rounds) - 1],
            "beaten": candidate.beaten,
            "steady": candidate.rounds[-1].steady,
        }

    def _report(self, candidate: Candidate, fate: str) -> None:
        record = self._record(candidate)
        place = f"{counted(record['rings'], 'ring')}, {assignments(record['charges'])}"
        logger.info("search chi=%-4d E=%+.9f %s: %s", record["chi"], record["energy_per_site"], place, fate)

    def leaves_open(self, state: State) -> bool:
        """Whether the sector of `state` has been searched, and not beaten."""
        for start in (each.start for each in self.candidates.values() if not each.beaten):
            chain = replace(self.task.mpo.chain, rings=start.rings)
            if self.task.has_sector(state, chain, dict(zip(chain.charges, start.charges, strict=True))):
                return True
        return False

    def _save(self) -> None:
        if self.save:
            known = self.candidates.values()
            self.save([(each.start, each.rounds) for each in known], [each.run for each in known])

    def restore(self, played: list[Any], runs: list[Run | None]) -> None:
        """Go on from what `save` was given."""
        for ((rings, charges, kind, numbers), rounds), run in zip(played, runs, strict=True):
            start = Start(rings, tuple(charges), kind, tuple(numbers))
            self.candidates[start] = Candidate(start, [Round(*each) for each in rounds], run)
