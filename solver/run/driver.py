"""One optimisation in one sector: its sweeps, from the start to the final state."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...geometry.chain import Chain
from ...mpo import MPO, laid_out, plus, with_charges_of
from ..contractions.expectation import energy
from ..engine.cell import Cell
from ..engine.excited import PENALTY, Orthogonal
from ..engine.ground import complete, descend
from ..engine.infinite import window_type
from ..engine.sweeps import LocalSolver, Snapshot, Step
from ..environments.halving import HALVED_CHI
from ..environments.transfer import overlap
from ..frames.channels import BrokenSymmetry, with_adjoints
from ..frames.frame import Frame
from ..mps import MPS, digest
from ..request.footprint import require_room
from ..request.options import Options, doublings, spare_states
from ..request.task import Task
from ..states.accuracy import chi_error
from ..states.result import Sweep
from ..states.state import State
from .convergence import PATIENCE, Verdict
from .excitation import avoided

OnSweep = Callable[[Sweep], None] | None
#: What speaks against a state, given its energy per site and the error that chi causes: infinite
#: for a run that was cut short.
Critic = Callable[[State, float, float], list[str]]

#: Single precision is faster from this bond dimension on, and serves while a sweep gains this much per
#: site, for at most so many sweeps at one chi.
SINGLE_CHI, SINGLE_GAIN, SINGLE_SWEEPS = 200, 1e-6, 12
#: A state has adapted to a further term when a sweep gains less than this fraction of its strength.
RELAXED = 1e-3


@dataclass
class Log:
    """The past of a run and its plan, which with the window determine all that follows.

    `ramp` holds the bond dimensions still to come before `chi`. The sweeps from `history[first]` on count
    towards `max_sweeps`. `chosen` names the charges that the user fixed, and the solver did not search.
    `open` says whether it chose the cell, and is None in a checkpoint of format version 1.
    `shake` is the noise for the next sweep. `exact` is the lowest energy per site of the sector, if that is
    known. `sectors` are the records of the search, and `confirmed` says that two of its starts led to this
    state, unless the user has `given` the start. `orders` are the wave vectors of the cats that the run has
    been taken out of. `floor` is how low a start of the search may get at infinite chi, and
    `probed` how low a rough run got whose free numbers were not conserved.
    """

    chi: int = 0
    ramp: list[int] = field(default_factory=list)
    first: int = 0
    history: list[Sweep] = field(default_factory=list)
    sectors: list[dict[str, Any]] = field(default_factory=list)
    chosen: list[str] = field(default_factory=list)
    open: bool | None = None
    shake: float = 0.0
    exact: float | None = None
    orders: list[str] = field(default_factory=list)
    confirmed: bool = False
    given: bool = False
    floor: float | None = None
    probed: float | None = None


class Measurement(NamedTuple):
    """What gives the `state` of a run, its ⟨H⟩ per site without the constant, and the error from chi."""

    state: Callable[[], State]
    energy: float
    error: float


class Run:
    """A window in its `frame`, and its log. `chain` has the rings of the window. It avoids `others`."""

    def __init__(
        self, cell: Cell, frame: Frame, snapshot: Snapshot, options: Options, others: Sequence[State] = ()
    ) -> None:
        self.cell, self.frame, self.chain, self.options, self.log = cell, frame, frame.chain, options, Log()
        self.window = window_type(frame.chain)(cell, snapshot, options.scratch)
        self._avoided = list(avoided(others, frame, snapshot))
        # With the random vector of a lower level, a run would find nothing of its degenerate copies.
        self._salt = [int(digest(each)[:8], 16) for each in others]

    @property
    def sites(self) -> int:
        """The lattice sites (x, y) in the window."""
        return self.chain.rings * self.chain.Ly

    @property
    def states(self) -> int:
        """The most states on a bond."""
        return max(tensor.left.states for tensor in self.window.tensors)

    def reported(self, sweep: Sweep) -> Sweep:
        """The log leaves out the constant of H, which would swamp small changes. This puts it back."""
        return sweep._replace(energy_per_site=sweep.energy_per_site + self.cell.constant / self.sites)

    def sweep(self, chi: int, stage: str, on_sweep: OnSweep) -> None:
        """Make one sweep of the given stage, and log it."""
        grows = stage != "polish"
        solver = self._away(partial(descend, rng=self._rng(), noise=grows * self.log.shake))
        step = Step(solver, chi, grows * spare_states(chi, stage), grows and self._is_rough(chi))
        self._make(step, chi, stage, on_sweep)

    def relax(self, chi: int, gain: float, on_sweep: OnSweep) -> None:
        """Sweep until the energy per site falls by less than `gain` couplings, or patience ends."""
        for _ in range(PATIENCE):
            self.sweep(chi, "search", on_sweep)
            energies = [sweep.energy_per_site for sweep in self.log.history[-2:]]
            if energies[1:] and np.ptp(energies) < gain * self.cell.unit:
                return

    def solve_exactly(self, states: int, on_sweep: OnSweep) -> None:
        """Make a sweep whose bonds hold all the `states` of half a small system, whatever chi is."""
        step = Step(self._away(partial(complete, rng=self._rng()), exact=True), sys.maxsize)
        self._make(step, min(states, self.options.chi), "search", on_sweep)

    def _away(self, solver: LocalSolver, exact: bool = False) -> LocalSolver:
        return Orthogonal(solver, self._avoided, exact) if self._avoided else solver

    def _rng(self) -> np.random.Generator:
        """Seeded sweep by sweep, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self.options.seed, len(self.log.history), *self._salt])

    def _make(self, step: Step, chi: int, stage: str, on_sweep: OnSweep) -> None:
        history, started, unit = self.log.history, time.perf_counter(), self.cell.scale / self.sites
        tally, self.log.shake = self.window.sweep(step), 0.0
        if tally.exact is not None:
            self.log.exact = tally.exact * unit
        if stage == "polish" and history and history[-1].chi == chi:
            tally.discarded = history[-1].truncation
        growth, seconds = tally.energy * unit, time.perf_counter() - started
        history.append(
            Sweep(chi, growth, tally.entropy, tally.discarded, seconds, tally.matvecs, tally.mismatch, stage)
        )
        if on_sweep:
            on_sweep(self.reported(history[-1]))

    def _is_rough(self, chi: int) -> bool:
        """Whether the energy is still changing by far more than single precision would blur."""
        energies = [sweep.energy_per_site for sweep in self.log.history if sweep.chi == chi]
        if chi < SINGLE_CHI or len(energies) >= SINGLE_SWEEPS or self.cell.stiffness > 1:
            return False
        return len(energies) < 2 or abs(energies[-2] - energies[-1]) > SINGLE_GAIN * self.cell.scale

    def aim(self, reached: int) -> None:
        """Plan the way from the bond dimension `reached` to that of the options."""
        self.log.chi, self.log.first = self.options.chi, len(self.log.history)
        self.log.ramp = self.options.ramp(len(self.chain.sites), reached)

    def measure(self, rough: bool = False) -> Measurement:
        """The run as it is. A `rough` state will not be kept."""
        form, error = self.window.leave(self.window.snapshot(), rough, self.cell), np.inf
        if last := self.log.history and self.log.history[-1]:
            error = self.cell.unit * chi_error(form, last.chi, last.truncation, self.sites)
        # A start that has not yet left a lower state must not win by that state's energy.
        shared = sum(abs(overlap(each, form[0], periodic=False)) ** 2 for each in self._avoided if rough)
        measured = (
            energy(MPS(self.chain, *form), self.cell) + PENALTY * self.cell.scale * shared
        ) / self.sites
        return Measurement(lambda: State(*self.frame.leave(*form, rough)), measured, error)

    def finish(
        self, on_sweep: OnSweep, save: Callable[["Run"], None] | None, critic: Critic
    ) -> tuple[State, Measurement, list[str]]:
        """Sweep until converged or out of sweeps. Returns the state, its numbers, and what is amiss."""
        log = self.log
        while True:
            # Sweeps from before a new ramp say nothing. A run of version 1 ends by its own rules.
            past = [] if log.ramp else log.history
            verdict = Verdict(past, self.chain, self.options, self.cell, patient=log.open is not None)
            problems, left = verdict.unsettled(), self.options.max_sweeps - (len(log.history) - log.first)
            ended = left <= 0 or verdict.stuck
            if ended or not problems:
                found = self.measure()
                if not self.chain.finite:
                    problems += verdict.disagreement(log.history[-1].energy_per_site, found.energy)
                if ended or not problems:
                    state, is_cut_short = found.state(), problems and not verdict.expanded
                    if causes := critic(state, found.energy, np.inf if is_cut_short else found.error):
                        return state, found, [*causes, *problems]
                    problems = verdict.with_remedy(problems) if problems else verdict.shortfall(*found[1:])
                    return state, found, problems
            chi, stage = (log.ramp.pop(0), "ramp") if log.ramp else (log.chi, "expand")
            # The last sweep allowed polishes too, so that no bond is left above chi.
            self.sweep(chi, "polish" if left == 1 or verdict.expanded else stage, on_sweep)
            if save:
                save(self)


class Runs:
    """Makes the runs of `task`, in whatever cell and with whatever charges their states have."""

    def __init__(self, task: Task) -> None:
        self.task, self.cell, self._frame = task, cache(self._new_cell), cache(self._new_frame)
        self._perturbed = cache(self._new_perturbed)
        self.shortest = Cell.of(task.shortest, task.mpo.dtype)
        #: The constant of H per lattice site.
        self.constant = self.shortest.constant / (task.shortest.chain.rings * task.shortest.chain.Ly)

    def begin(
        self,
        state: MPS,
        noise: float,
        chi: int,
        on_sweep: OnSweep,
        annealing: Sequence[float] = (),
        rough: bool = False,
    ) -> Run:
        """A run from `state`, with `noise`. First it is swept with any further terms, up to `chi`.

        Those are the task's bias, and a hopping of all orbitals with each of the strengths `annealing`.
        """
        task, frame = self.task, Frame(replace(state.chain, twist=self.task.mpo.chain.twist))
        ramp = (
            [each for each in doublings(chi) if 2 * each > max(state.bond_dims)] + [chi] if task.bias else []
        )
        for strength, states in [*((each, chi) for each in annealing), *((0, each) for each in ramp)]:
            cell = self._perturbed(frame.chain, strength, state.dtype)
            snapshot = window_type(frame.chain).enter(cell, (state.tensors, state.schmidt_values), True)
            run = Run(cell, frame, snapshot, task.options, task.others)
            run.log.shake, noise, rough = noise, 0, True
            run.relax(states, RELAXED * (strength or 1), on_sweep)
            state = run.measure(rough=True).state()
        run = self.start(state, rough)
        run.log.shake = noise
        return run

    def start(self, state: MPS, rough: bool = False) -> Run:
        """A run that begins at `state`."""
        frame = self._frame(replace(state.chain, twist=self.task.mpo.chain.twist))
        if not (form := frame.enter(state, rough)):
            frame = replace(frame, gauge=None)
            form = frame.enter(state, rough)
            assert form
        cell = self.cell(frame, np.result_type(form[0][0].dtype, *(each.dtype for each in self.task.others)))
        snapshot = window_type(frame.chain).enter(cell, form, rough)
        return Run(cell, frame, snapshot, self.task.options, self.task.others)

    def resume(self, frame: Frame, snapshot: Snapshot, log: Log) -> Run:
        """The run that has left `snapshot` and `log`."""
        run = Run(
            self.cell(frame, snapshot.centre.dtype), frame, snapshot, self.task.options, self.task.others
        )
        run.log = log
        return run

    def _mpo(self, chain: Chain) -> MPO:
        task = self.task
        return with_charges_of(chain, task.shortest if chain.rings % task.mpo.chain.rings else task.mpo)

    @cached_property
    def _hopping(self) -> MPO:
        from ...perturbation import hopping

        return hopping(self.task.mpo)

    def _new_perturbed(self, chain: Chain, hopping: float, dtype: np.dtype) -> Cell:
        mpo = laid_out(self._mpo(chain), chain)
        if self.task.bias:
            mpo = plus(mpo, laid_out(self.task.bias, chain), 1)
        if hopping:
            mpo = plus(mpo, laid_out(self._hopping, chain), hopping * self.shortest.unit)
        return Cell.of(mpo, np.result_type(self.task.dtype, dtype))

    def _new_frame(self, chain: Chain) -> Frame:
        task, frame = self.task, Frame(chain, spin=self.task.spin and replace(self.task.spin, chain=chain))
        # The states to be orthogonal to need not be real in any gauge.
        may_gain = task.has_monomials and task.mpo.dtype.kind == "c" and not task.others
        if may_gain and (real := frame.made_real(self._mpo(chain))).gauge:
            with suppress(BrokenSymmetry):
                self.cell(real, np.dtype(float))
                return real
        return frame

    def _new_cell(self, frame: Frame, dtype: np.dtype) -> Cell:
        held = dtype if frame.gauge else np.result_type(self.task.mpo.dtype, dtype)
        require_room(self.task, frame.chain.rings, held)
        cell = frame.cell(self._mpo(frame.chain), dtype)
        is_halved = self.task.options.chi >= HALVED_CHI and not frame.spin
        return with_adjoints(cell, frame.chain.finite) if is_halved else cell
