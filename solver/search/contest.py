"""One contest over cells, sectors and splits. No update changes a charge, so the starts must compete.

In each round all entrants sweep at twice the bond dimension, and those drop out that the evidence is
against. The neighbours of the leader then join in, and catch up. The last round is repeated, to
settle close calls.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..request.options import doublings, sweeps_per_step
from ..run.convergence import STEADY_MISMATCH
from ..run.driver import OnSweep, Run, Runs
from ..states.order import hidden_order
from ..tensors.tensor import VanishingState
from .lineup import Lineup, Start
from .products import ProductLineup
from .ranking import REALLY_LOWER, Entrant, Referee

#: Up to the first bond dimension all hopeful starts go on. The best few go on to half the final one, but
#: not beyond the second.
CHEAP_CHI, LARGEST_CHI = 128, 512
#: While several cells are left, the last round is repeated up to so many times.
MOST_REPEATS = 4
#: No energy per site reaches this many couplings.
UNBOUNDED = 1e3
#: The noise in an entrant's first sweep, by its kind. It frees the run from symmetries that the charges do
#: not cover, such as the number of particles at each momentum when there is no interaction.
SHAKES = {"pattern": 0.3, "rough": 0.3, "sea": 0.03, "repeat": 0.03}


def _rounds(final: int) -> list[int]:
    """Two bond dimensions show how the energy falls. A third is not worth it below 24."""
    steps = [chi for chi in doublings(final) if chi <= max(CHEAP_CHI, min(LARGEST_CHI, (final + 1) // 2))]
    if len(steps) == 1:
        return [-(-final // 2), final]
    return steps[1:] if len(steps) > 2 and steps[0] < 24 else steps


class Contest:
    """The entrants so far, and the `turn` that they are to reach. With these it can be resumed."""

    def __init__(self, runs: Runs, lineup: Lineup | ProductLineup) -> None:
        self.runs, self.lineup, self.task = runs, lineup, runs.task
        self.entrants, self.turn = [Entrant(start) for start in lineup.first], 0
        cell, options, small = runs.shortest, self.task.options, self.task.is_small
        #: The bond dimension of each round. Further rounds repeat the last.
        self.rounds = [options.chi] if small else _rounds(options.chi)
        # Exact energies are told apart down to their rounding.
        tie = max(0 if small else options.tol * cell.unit, 10 * cell.resolution)
        self.referee = Referee(cell.unit, tie, len(self.rounds) - 1, self.task.mpo.chain.finite)

    @property
    def alive(self) -> list[Entrant]:
        return [each for each in self.entrants if not each.out]

    def hold(self, on_sweep: OnSweep, save: Callable[["Contest"], None] | None) -> Run:
        """The run of the winner, whose log lists all that were compared."""
        [first, *others] = self.entrants
        rivals = set(self.lineup.neighbours(first.start, np.inf, True)) - {first.start}
        if not (others or rivals or self.task.is_small):
            return self._begin(first, self.task.options.first_chi)
        # Newcomers wait for the last cheap round, in which the leader is least likely to change again.
        newcomers_from = max(0, sum(chi <= CHEAP_CHI for chi in self.rounds) - 1)
        while True:
            if behind := [each for each in self.alive if len(each.energies) <= self.turn]:
                turn = min(len(each.energies) for each in behind)
                for each in behind:
                    if len(each.energies) == turn:
                        if save:
                            save(self)
                        self._play(each, on_sweep)
                self._judge(turn)
            elif self.turn >= newcomers_from and self._admit(self.leader()):
                continue
            elif self.turn < newcomers_from or self._is_undecided():
                self.turn += 1
                self._make_room()
            else:
                return self._close()

    def _chi(self, turn: int) -> int:
        return self.rounds[min(turn, len(self.rounds) - 1)]

    def _is_undecided(self) -> bool:
        """Whether to play another round. Sectors get one more at the last chi, and cells a few."""
        repeats = self.turn + 1 - len(self.rounds)
        if len({each.start.rings for each in self.alive}) > 1:
            return repeats < MOST_REPEATS
        return len(self.alive) > 1 and repeats < 1 and not self.task.is_small

    def _begin(self, entrant: Entrant, chi: int) -> Run:
        state = self.lineup.state(entrant.start, 1 if self.task.is_small else min(chi, CHEAP_CHI))
        entrant.run = self.runs.start(state, rough=True)
        entrant.run.log.shake = SHAKES["pattern" if max(state.bond_dims) == 1 else entrant.start.kind]
        return entrant.run

    def _play(self, entrant: Entrant, on_sweep: OnSweep) -> None:
        """Take `entrant` through its next round."""
        entrant.chi = self._chi(len(entrant.energies))
        try:
            run = entrant.run or self._begin(entrant, entrant.chi)
            if self.task.is_small:
                run.solve_exactly(self.task.half_states, on_sweep)
            if (energy := run.log.exact) is None:
                for _ in range(sweeps_per_step(len(run.chain.sites))):
                    run.sweep(entrant.chi, "search", on_sweep)
                last, energy = run.log.history[-1], run.measure(rough=True)[1]
                entrant.discarded = last.truncation * len(run.chain.orbitals)
                entrant.steady = last.mismatch <= STEADY_MISMATCH
        except VanishingState:  # The cell cannot follow itself, so it is put above any state.
            entrant.steady, energy = (
                False,
                UNBOUNDED * self.runs.shortest.scale * self.runs.shortest.stiffness,
            )
        entrant.energies.append(energy)

    def _judge(self, turn: int) -> None:
        """Drop those that have just played this round, and would not lead if they gained as much again."""
        if not (turn or self.task.is_small):
            return
        played = [each for each in self.entrants if len(each.energies) > turn]
        best = self.referee.best(played, turn)
        for each in self.alive:
            if len(each.energies) != turn + 1 or each is best or not self.alive[1:]:
                continue
            twin = self.referee.best(
                [other for other in played if other.start.sector == each.start.sector], turn
            )
            # A second start in one sector has to be really lower, just as a longer cell has.
            spare = twin is not each and not twin.out and not self.referee.may_pass(each, twin, turn)
            if spare or not self.referee.may_pass(each, best, turn):
                each.out, each.beaten, each.run = True, True, None

    def leader(self) -> Entrant:
        """The best of those that have come furthest."""
        played = max(len(each.energies) for each in self.alive)
        return self.referee.best([each for each in self.alive if len(each.energies) == played], played - 1)

    def _admit(self, leader: Entrant) -> bool:
        """Let in the neighbours of `leader` that have not played. Returns whether there were any."""
        count, referee = len(self.entrants), self.referee
        known = {each.start for each in self.entrants}
        for start in self.lineup.neighbours(leader.start, leader.energies[-1], leader.steady):
            # Where little is discarded, local minima differ by too little for a second sea to pay.
            needless = start.kind == "rough" and referee.error(leader) < REALLY_LOWER * referee.unit
            if start in known or needless:
                continue
            if start.kind != "repeat":
                self.entrants.append(Entrant(start))
            elif leader.run and self.turn < len(self.rounds):
                state = leader.run.measure(rough=True)[0]().repeated(start.rings // leader.start.rings)
                run = self.runs.start(state, rough=True)
                run.log.history, run.log.shake = list(leader.run.log.history), SHAKES["repeat"]
                self.entrants.append(replace(leader, start=start, energies=list(leader.energies), run=run))
        return len(self.entrants) > count

    def _make_room(self) -> None:
        """Beyond `CHEAP_CHI`, the entrants together take about as much memory and time as the winner will."""
        if (chi := self._chi(self.turn)) > CHEAP_CHI:
            leader, sectors = self.leader(), set[tuple]()
            for each in sorted(self.alive, key=lambda each: (each is not leader, each.energies[-1])):
                if each.start.sector in sectors or len(sectors) >= round((self.task.options.chi / chi) ** 2):
                    each.out, each.run = True, None
                else:
                    sectors.add(each.start.sector)

    def _close(self) -> Run:
        leader = self.leader()
        rivals = [
            each for each in self.alive if each.start.rings == leader.start.rings and each is not leader
        ]
        tied = [each for each in rivals if each.energies[-1] <= leader.energies[-1] + self.referee.tie]
        # A wrong sector can imitate the ground state with a cat, or with cells that differ.
        winner = next(filter(self._is_sound, [leader, *tied]), leader) if tied else leader
        if winner.run is None:
            raise VanishingState
        others = sorted(
            (each for each in self.entrants if each is not winner), key=lambda each: each.energies[-1]
        )
        winner.run.log.sectors = [self._record(each) for each in [winner, *others]] if others else []
        return winner.run

    def _is_sound(self, entrant: Entrant) -> bool:
        if entrant.run is None or not entrant.steady:
            return False
        return entrant.run.chain.finite or not hidden_order(entrant.run.measure(rough=True)[0]())

    def _record(self, entrant: Entrant) -> dict[str, Any]:
        return {
            "rings": entrant.start.rings,
            "charges": dict(zip(self.task.mpo.charges, entrant.start.charges, strict=True)),
            "energy_per_site": entrant.energies[-1] + self.runs.constant,
            "chi": entrant.chi,
            "beaten": entrant.beaten,
            "steady": entrant.steady,
        }

    def standings(self) -> tuple[Run | None, dict[str, Any], list[Run | None]]:
        """For a checkpoint: the leader's run, all else as JSON values, and the run of each entrant."""
        entrants = [{k: v for k, v in vars(each).items() if k != "run"} for each in self.entrants]
        leader = self.leader().run if any(each.energies for each in self.alive) else None
        return leader, {"turn": self.turn, "entrants": entrants}, [each.run for each in self.entrants]

    def restore(self, content: dict[str, Any], runs: list[Run | None]) -> None:
        """Go on from what `standings` gave."""
        self.turn, self.entrants = content["turn"], []
        for saved, run in zip(content["entrants"], runs, strict=True):
            rings, charges, kind, numbers = saved["start"]
            start = Start(rings, tuple(charges), kind, tuple(numbers))
            self.entrants.append(Entrant(**saved | {"start": start, "run": run}))
