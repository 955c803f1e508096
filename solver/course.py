"""The course of one solve: the contest, the winner's sweeps, a pure state, and the result."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from ..errors import ModelError
from ..installed import package_version
from ..memory import available_memory
from .frames.channels import BrokenSymmetry
from .request.filling import occupancy
from .request.footprint import footprint
from .request.task import Task
from .run import comparisons, excitation, notes
from .run.checkpoint import Checkpoint, Saved
from .run.convergence import misfit
from .run.driver import Log, OnSweep, Run, Runs
from .search.bounds import Bounds
from .search.contest import SHAKES, Contest
from .search.lineup import Lineup
from .search.mean_field import MeanField
from .search.products import ProductLineup
from .states.accuracy import chi_error, on_the_basis
from .states.order import Order, hidden_order, purified
from .states.result import Result, as_records
from .states.state import State
from .tensors.tensor import VanishingState

#: How often a run may be taken out of a cat state.
MOST_CATS = 3


class Solve:
    """Carries out `task`, and keeps `checkpoint` up to date."""

    def __init__(self, task: Task, checkpoint: Checkpoint | None, on_sweep: OnSweep) -> None:
        self.task, self.checkpoint, self.on_sweep, self.runs = task, checkpoint, on_sweep, Runs(task)

    @cached_property
    def field(self) -> MeanField | None:
        task, mpo = self.task, self.task.shortest
        return MeanField(mpo, occupancy(mpo.chain, task.filling)) if task.has_monomials else None

    @cached_property
    def bounds(self) -> Bounds | None:
        """None where they say nothing: a sector of the user's choice need not hold the ground state."""
        task = self.task
        chosen = {"K", "N", "parity"} & set(task.chosen) or (task.spin and task.mpo.chain.finite)
        if chosen or task.others or not (self.field and self.field.terms.complete):
            return None
        return Bounds(self.field, self.runs.shortest.unit, self.runs.constant)

    def result(self) -> Result:
        """The ground state."""
        save = self.checkpoint.write if self.checkpoint else None
        try:
            run = self._winner()
            while True:
                state, energy, problems = run.finish(self.on_sweep, save, self._objections)
                order = hidden_order(state)
                if not order or not (pure := self._out_of_the_cat(run, state, order)):
                    break
                run = pure
        except VanishingState:
            advice = misfit(replace(self.task.mpo.chain, rings=self.task.rings))
            raise ModelError(f"The sweeps found no state that repeats from cell to cell. {advice}") from None
        except BrokenSymmetry:
            raise ModelError(
                "The states of this MPO do not form spin multiplets, which `spin` needs. Take it from "
                "`H.compile`, which minimises it, and make sure that no small term breaks the symmetry."
                + " A fit or a compression with a larger `tol` may help too."
                * bool(self.task.mpo.error)
            ) from None
        if order:
            problems.append(notes.on_a_cat(state.chain, order, self.task.rings))
        problems += excitation.objections(state, self.task.others)
        result = self._report(run, state, energy, problems)
        if self.checkpoint:
            self.checkpoint.write(run, result)
        return result

    def _winner(self) -> Run:
        """The run to finish: from the checkpoint, from the user's start, or from the contest."""
        task = self.task
        saved = self.checkpoint.read(self.runs) if self.checkpoint else Saved()
        if saved.run:
            if saved.run.log.chi != task.options.chi:
                saved.run.aim(saved.run.log.history[-1].chi)
            return saved.run
        run = self._from_start(task.start) if task.start else self._from_contest(saved)
        history = run.log.history
        run.log.chosen, run.log.open = task.chosen, task.open
        run.aim(history[-1].chi if history else run.states if task.start else 0)
        is_free = not (history or task.start or task.fixed or task.options.schedule)
        if is_free and self.field and self.field.is_insulator:
            run.log.first = len(run.log.ramp)  # The ramp stands in for a search, whose sweeps do not count.
        if self.checkpoint and history:
            self.checkpoint.write(run)
        return run

    def _from_start(self, start: State) -> Run:
        try:
            run = self.runs.start(start)
        except VanishingState:
            if not (spin := self.task.spin):
                raise
            raise ModelError(
                f"`initial` has no part with spin={spin.twice / 2:g}. Give another start, or leave it out."
            ) from None
        if max(start.bond_dims) == 1 or self.task.others:
            run.log.shake = SHAKES["pattern"]
        if self.task.is_small:
            run.solve_exactly(self.task.half_states, self.on_sweep)
        return run

    def _from_contest(self, saved: Saved) -> Run:
        task, room = self.task, available_memory()
        cells = [
            rings for rings in task.cells if rings <= task.rings or footprint(task, rings, task.dtype) < room
        ]
        field, stiff = self.field, self.runs.shortest.stiffness > 1
        contest = Contest(self.runs, Lineup(task, field, cells, stiff) if field else ProductLineup(task))
        if saved.contest:
            contest.restore(*saved.contest)
        return contest.hold(self.on_sweep, self._save_contest)

    def _save_contest(self, contest: Contest) -> None:
        if self.checkpoint:
            self.checkpoint.write_contest(*contest.standings())

    def _objections(self, state: State, energy: float, discarded: float) -> list[str]:
        chain, cell = state.chain, self.runs.shortest
        is_exact = chain.finite and self.task.options.chi >= self.task.half_states
        # A run that such penalties have frozen discards nothing, so the very stiff are doubted in any case.
        if cell.penalties_move and not is_exact and (discarded + 1e-8) * cell.stiffness > 1e-4:
            return [notes.on_moving_penalties(chain, cell.stiffness)]
        return self.bounds.objections(state, energy, discarded) if self.bounds else []

    def _out_of_the_cat(self, run: Run, state: State, order: Order) -> Run | None:
        """A run from one of the ordered states in a cat. None if the user's K or cell does not allow it."""
        task, log, pure = self.task, run.log, purified(state, order)
        keeps_K = "K" not in task.fixed or pure.chain.K_modulus == state.chain.K_modulus
        fits = task.open or task.rings % pure.chain.rings == 0
        if not (keeps_K and fits) or len(log.orders) == MOST_CATS:
            return None
        log.orders.append(notes.wave_of(order, state.chain))
        log.first, log.ramp = len(log.history), [log.chi]
        following = self.runs.start(pure)
        following.log = log
        return following

    def _on_the_search(self, log: Log, settled: bool) -> Iterator[str]:
        """Why the choice of the cell needed no contest, or remains in doubt."""
        if not (field := self.field):
            return
        if log.open is None:
            yield notes.ON_AN_OLD_RUN
        elif field.is_insulator and 0 < sum(field.numbers.values()) < len(field.chain.sites):
            yield notes.ON_AN_INSULATOR
        elif (
            settled and field.is_metal and field.terms.hopping[1:].any() and not (field.paired or log.orders)
        ):
            yield notes.ON_A_METAL

    def _report(self, run: Run, state: State, energy: float, problems: list[str]) -> Result:
        task, log = self.task, run.log
        if not state.chain.finite:
            state = state.repeated(max(1, task.rings // state.chain.rings))
        sectors = comparisons.sectors(log.sectors, task.mpo.chain, state.chain)
        energy_per_site = energy + self.runs.constant
        records = log.sectors or [comparisons.lone(state, energy_per_site, log.history[-1])]
        cells = comparisons.cells(records) if task.open else []
        remarks = [
            *notes.on_the_cell(state, task, cells, log.history, run.cell.unit),
            *notes.on_the_order(state, task.shortest.chain.rings, log.orders),
            *notes.on_the_filling(state, task, sectors),
            *notes.on_the_sector(state, sectors),
            *notes.on_the_spin(state, task),
        ]
        if task.open:
            remarks += self._on_the_search(log, settled=not problems)
        if run.cell.stiffness > 1:
            remarks += notes.on_frozen_particles(state, run.cell.scale / run.cell.stiffness)
        if self.bounds and not problems:
            remarks += self.bounds.remarks(energy)
        error = chi_error(state, task.options.chi, log.history[-1].truncation, run.cell.unit)
        remarks += on_the_basis(state, error / run.cell.unit) if task.has_monomials else ()
        return Result(
            energy=energy_per_site * state.chain.rings * state.chain.Ly,
            energy_per_site=energy_per_site,
            state=state,
            history=as_records([run.reported(sweep) for sweep in log.history]),
            problems=problems,
            notes=remarks,
            sectors=sectors,
            model=task.mpo.model,
            params=dict(task.mpo.params),
            options=task.record(),
            version=package_version(),
            cells=cells,
            mpo_error=task.mpo.error,
            chi_error=error,
        )
