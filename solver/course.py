"""The course of one solve: the search, the sweeps in the best sector, a pure state, and the result."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import inf

from ..errors import ModelError
from ..installed import package_version
from ..memory import available_memory
from .frames.channels import BrokenSymmetry
from .request.filling import occupancy
from .request.footprint import footprint
from .request.task import Task
from .run import comparisons, excitation, notes
from .run.checkpoint import Checkpoint, Saved
from .run.convergence import MISFIT, SLACK, other_cells
from .run.driver import Log, Measurement, OnSweep, Run, Runs
from .search.bounds import Bounds
from .search.frozen import has_local_numbers, is_uniform
from .search.halving import Search
from .search.mean_field import MeanField
from .search.products import ProductStarts
from .search.starts import Starts
from .search.tuning import CHEAP_CHI, STRONG_NOISE
from .states.accuracy import COST_OF_TAIL, WORST_CASE, on_the_basis, tail_of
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
        return MeanField(mpo, occupancy(mpo.chain, task.filling)) if task.has_mean_field else None

    @cached_property
    def bounds(self) -> Bounds | None:
        """None where they say nothing: a sector of the user's choice need not hold the ground state."""
        task = self.task
        chosen = {"K", "N", "parity"} & set(task.chosen) or (task.spin and task.mpo.chain.finite)
        if chosen or task.others or not (self.field and self.field.terms.complete):
            return None
        return Bounds(self.field, self.runs.shortest.unit, self.runs.constant)

    @cached_property
    def frozen(self) -> bool:
        """Whether H conserves numbers locally, in a system too large to be solved whole."""
        task, unit = self.task, self.runs.shortest.unit
        return not task.is_solvable and has_local_numbers(task.shortest, unit)

    def result(self) -> Result:
        """The ground state."""
        save = self.checkpoint.write if self.checkpoint else None
        try:
            run = self._first_run()
            while True:
                state, found, problems = run.finish(self.on_sweep, save, self._objections)
                order = hidden_order(state)
                if not order or not (pure := self._out_of_the_cat(run, state, order)):
                    break
                run = pure
        except VanishingState:
            advice = f"{MISFIT} {other_cells(replace(self.task.mpo.chain, rings=self.task.rings))}"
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
        excess = -inf if run.log.probed is None else found.energy - run.log.probed
        if excess > SLACK * run.cell.unit + WORST_CASE * found.error:
            problems.append(notes.on_a_locked_sector(state.chain, excess))
        if self.frozen and not run.log.given and not self._is_settled(run.log, state):
            problems.append(notes.ON_FROZEN_NUMBERS)
        result = self._report(run, state, found, problems)
        if self.checkpoint:
            self.checkpoint.write(run, result)
        return result

    def _first_run(self) -> Run:
        """The run to finish: from the checkpoint, from the user's start, or from the search."""
        task = self.task
        saved = self.checkpoint.read(self.runs) if self.checkpoint else Saved()
        if saved.run:
            if saved.run.log.chi != task.options.chi:
                saved.run.aim(saved.run.log.history[-1].chi)
                saved.run.log.floor = None
            return saved.run
        run = self._from_start(saved.state or task.start) if task.start else self._from_search(saved)
        history, is_warm = run.log.history, task.start or task.bias or saved.state
        run.log.chosen, run.log.open, run.log.given = task.chosen, task.open, bool(task.start)
        run.aim(history[-1].chi if history else run.states if is_warm else 0)
        is_free = not (history or is_warm or task.fixed or task.options.schedule)
        if is_free and self.field and self.field.is_insulator:
            run.log.first = len(run.log.ramp)  # The ramp stands in for a search, whose sweeps do not count.
        if self.checkpoint and history:
            self.checkpoint.write(run)
        return run

    def _from_start(self, start: State) -> Run:
        task, states = self.task, max(start.bond_dims)
        noise = STRONG_NOISE if states == 1 or task.others else 0
        try:
            run = self.runs.begin(start, noise, min(task.options.chi, max(states, CHEAP_CHI)), self.on_sweep)
        except VanishingState:
            if not (spin := task.spin):
                raise
            raise ModelError(
                f"`initial` has no part with spin={spin.twice / 2:g}. Give another start, or leave it out."
            ) from None
        if task.is_small:
            run.solve_exactly(task.half_states, self.on_sweep)
        return run

    def _from_search(self, saved: Saved) -> Run:
        """The state of another MPO goes on in place of the best one, unless its sector has been beaten."""
        task, room, stiff = self.task, available_memory(), self.runs.shortest.stiffness > 1
        cells = [
            rings for rings in task.cells if rings <= task.rings or footprint(task, rings, task.dtype) < room
        ]
        starts = (
            Starts(task, self.field, cells, stiff, self.frozen)
            if self.field
            else ProductStarts(self.runs, cells, self.frozen)
        )
        save = self.checkpoint.write_search if self.checkpoint and not saved.state else None
        search = Search(self.runs, starts, self.on_sweep, save)
        if saved.search:
            search.restore(*saved.search)
        run = search.lowest()
        run.log.probed = starts.probed
        if saved.state and not self.frozen and search.leaves_open(saved.state):
            sectors, run = run.log.sectors, self._from_start(saved.state)
            run.log.sectors = sectors
        return run

    def _objections(self, state: State, energy: float, error: float) -> list[str]:
        chain, cell, chi = state.chain, self.runs.shortest, self.task.options.chi
        is_exact = chain.finite and chi >= self.task.half_states
        # A run that such penalties have frozen shows no error, so the very stiff are doubted in any case.
        if cell.penalties_move and not is_exact and (error / cell.unit + 1e-8) * cell.stiffness > 1e-4:
            return [notes.on_moving_penalties(chain, cell.stiffness)]
        if notes.GROSS_ERROR * cell.unit < error < inf:
            return [notes.on_a_small_chi(error, chi)]
        return self.bounds.objections(state, energy, error) if self.bounds else []

    def _is_settled(self, log: Log, state: State) -> bool:
        """Whether the pattern of frozen numbers is beyond doubt.

        A finite cylinder has many uneven ones that lie close, and annealing can lead twice to the wrong one.
        Nor is another split of the particles beaten there by the one pattern that it was tried with.
        """
        task, unit = self.task, self.runs.shortest.unit
        if not log.confirmed or task.others or not state.chain.finite:
            return log.confirmed and not task.others
        splits = {tuple(n for name, n in each["charges"].items() if name != "K") for each in log.sectors}
        return len(splits) == 1 and is_uniform(task.mpo, unit, state)

    def _out_of_the_cat(self, run: Run, state: State, order: Order) -> Run | None:
        """A run from one of the ordered states in a cat. None if the user's sector or cell forbids it."""
        task, log, pure = self.task, run.log, purified(state, order)
        fits = task.open or task.rings % pure.chain.rings == 0
        if not (task.keeps_fixed(pure.chain) and fits) or len(log.orders) == MOST_CATS:
            return None
        log.orders.append(notes.wave_of(order, state.chain))
        log.first, log.ramp = len(log.history), [log.chi]
        following = self.runs.start(pure)
        following.log = log
        return following

    def _on_the_search(self, log: Log) -> Iterator[str]:
        """What the search has not looked at."""
        task, field = self.task, self.field if self.task.open and not self.frozen else None
        if task.open and log.open is None:
            yield notes.ON_AN_OLD_RUN
        elif field and field.is_insulator and 0 < sum(field.numbers.values()) < len(field.chain.sites):
            yield notes.ON_AN_INSULATOR
        if self.frozen and log.given:
            yield notes.Doubt(f"{notes.LOCAL_NUMBERS}. Those follow `initial`, and were not searched.")
        elif self.frozen:
            yield "The pattern of the locally conserved numbers was searched by annealing."

    def _error(self, run: Run, found: Measurement) -> float:
        """The error that the state shows, or any larger one that is known from elsewhere."""
        log, cell, lower = run.log, run.cell, self.task.others if found.error else ()
        known = (self.bounds.field.energy if self.bounds else None, log.exact, log.floor)
        excess = found.energy - min((each for each in known if each is not None), default=inf)
        # Levels are ranked no better than those below them are known.
        below = (tail_of((each.tensors, each.schmidt_values), log.chi) for each in lower)
        inherited = cell.unit * COST_OF_TAIL * max(below, default=0.0) / run.sites
        return max(found.error, inherited, excess if excess > 100 * cell.resolution else 0.0)

    def _report(self, run: Run, state: State, found: Measurement, problems: list[str]) -> Result:
        task, log, cell = self.task, run.log, run.cell
        if not state.chain.finite:
            state = state.repeated(max(1, task.rings // state.chain.rings))
        problems = [
            f"{each} {other_cells(state.chain)}" if each.endswith(MISFIT) else each for each in problems
        ]
        sectors = comparisons.sectors(log.sectors, task.mpo.chain, state.chain)
        energy_per_site = found.energy + self.runs.constant
        records = log.sectors or [comparisons.lone(state, energy_per_site, log.history[-1])]
        cells = comparisons.cells(records) if task.open else []
        error = self._error(run, found)
        remarks = [
            *notes.on_the_cell(state, task, cells),
            *notes.on_the_order(state, task.shortest.chain.rings, log.orders),
            *notes.on_the_filling(state, task, sectors),
            *notes.on_the_sector(state, sectors),
            *notes.on_the_spin(state, task),
            *notes.on_the_bosons(state),
            *self._on_the_search(log),
        ]
        is_plain = not task.start and self.field and (self.field.is_insulator or self.field.terms.quadratic)
        if cell.operators[0].values.dtype.kind == "f" and not (state.chain.finite or is_plain):
            remarks.append(notes.ON_REAL_NUMBERS)
        if cell.stiffness > 1:
            remarks += notes.on_frozen_particles(state, cell.scale / cell.stiffness)
        if self.bounds and not problems:
            remarks += map(notes.Doubt, self.bounds.doubts(state, found.energy, found.error))
        remarks += map(notes.Tip, on_the_basis(state, error / cell.unit) if task.has_monomials else ())
        return Result(
            energy=energy_per_site * state.chain.rings * state.chain.Ly,
            energy_per_site=energy_per_site,
            state=state,
            history=as_records([run.reported(sweep) for sweep in log.history]),
            problems=problems,
            notes=list(map(str, remarks)),
            sectors=sectors,
            model=task.mpo.model,
            params=dict(task.mpo.params),
            options=task.record(),
            version=package_version(),
            cells=cells,
            mpo_error=task.mpo.error,
            chi_error=error,
            doubts=[str(each) for each in remarks if isinstance(each, notes.Doubt)],
            tips=[str(each) for each in remarks if isinstance(each, notes.Tip)],
        )
