"""One optimisation in one sector: which sweep comes next, and whether the run has converged."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from ..chain import Chain
from .expectation import energy
from .infinite import InfiniteWindow
from .operators import Cell
from .options import Options, spare_states
from .result import Sweep
from .state import State
from .sweeps import Window
from .tensors import Tensor
from .transfer import is_cat, sectors_of

Progress = Callable[[Sweep], None] | None

#: Expansion ends when a sweep gains less than this times the discarded weight, in units of the couplings.
#: The error that chi causes is typically a hundred times as large.
WORTHWHILE_GAIN = 1.0


def window_type(chain: Chain) -> type[Window]:
    return Window if chain.finite else InfiniteWindow


@dataclass
class Log:
    """The past of a run and its plan, which with the window determine all that follows.

    `ramp` holds the bond dimensions still to come before `chi`. The sweeps from `history[first]` on count
    towards `max_sweeps`.
    """

    chi: int = 0
    ramp: list[int] = field(default_factory=list)
    first: int = 0
    history: list[Sweep] = field(default_factory=list)
    sectors: list[dict[str, Any]] = field(default_factory=list)


class Run:
    """A window and its log. `chain` has the rings of the window."""

    def __init__(self, chain: Chain, window: Window, log: Log, options: Options) -> None:
        self.chain, self.window, self.log, self.options = chain, window, log, options
        self.cell = window.cell
        self.tolerance = options.tol * self.cell.scale

    @classmethod
    def start(cls, cell: Cell, chain: Chain, state: State, options: Options) -> "Run":
        kind, dtype = window_type(chain), cell.operators[0].values.dtype
        tensors = [tensor.astype(dtype) for tensor in state.tensors]
        centre = Tensor.diagonal(tensors[0].left, state.values[0], dtype)
        return cls(chain, kind(cell, kind.enter(cell, tensors, centre)), Log(), options)

    @property
    def sites(self) -> int:
        """The lattice sites (x, y) in the window."""
        return self.chain.rings * self.chain.Ly

    def reported(self, sweep: Sweep) -> Sweep:
        """The log leaves out the constant of H, which would swamp small changes. This puts it back."""
        return sweep._replace(energy_per_site=sweep.energy_per_site + self.cell.constant / self.sites)

    def sweep(self, chi: int, stage: str, progress: Progress) -> None:
        history, polish = self.log.history, stage == "polish"
        # Seeded sweep by sweep, so that a resumed run draws the same numbers.
        rng, started = np.random.default_rng([self.options.seed, len(history)]), time.perf_counter()
        tally = self.window.sweep(chi, 0 if polish else spare_states(chi), rng)
        seconds = time.perf_counter() - started
        discarded = (
            history[-1].truncation if polish and history and history[-1].chi == chi else tally.discarded
        )
        history.append(
            Sweep(
                chi,
                tally.energy / self.sites,
                tally.entropy,
                discarded,
                seconds,
                tally.matvecs,
                tally.mismatch,
                stage,
            )
        )
        if progress:
            progress(self.reported(history[-1]))

    def aim(self, reached: int) -> None:
        """Plan the way from the bond dimension `reached` to that of the options."""
        log, options = self.log, self.options
        log.chi, log.ramp, log.first = (
            options.chi,
            options.ramp(len(self.cell.operators), reached),
            len(log.history),
        )

    @property
    def sweeps_left(self) -> int:
        return self.options.max_sweeps - (len(self.log.history) - self.log.first)

    def step(self, progress: Progress) -> None:
        """Do the next sweep of the plan. The last one allowed polishes, so that no bond exceeds chi."""
        log = self.log
        chi, stage = (log.ramp.pop(0), "ramp") if log.ramp else (log.chi, "expand")
        self.sweep(chi, "polish" if self.sweeps_left == 1 or self._expanded() else stage, progress)

    def _expanded(self) -> bool:
        """Whether new states have stopped paying off at the final chi."""
        sweeps = [
            sweep for sweep in self.log.history if sweep.stage == "expand" and sweep.chi == self.log.chi
        ]
        if len(sweeps) < 3:
            return False
        energies = [sweep.energy_per_site for sweep in sweeps]
        # A growth energy need not fall steadily, so a rise counts as a change too.
        change = abs(energies[-3] - energies[-1]) / 2
        worthwhile = max(self.tolerance, WORTHWHILE_GAIN * sweeps[-1].truncation * self.cell.scale)
        return change < worthwhile or len(sweeps) >= self.options.max_sweeps * 3 // 4 > 20

    @property
    def polished(self) -> int:
        """The number of polishing sweeps at the final chi since the last of another kind."""
        recent = takewhile(
            lambda s: s.stage == "polish" and s.chi == self.log.chi, reversed(self.log.history)
        )
        return len(list(recent))

    def unsettled(self) -> list[str]:
        """What is still changing from sweep to sweep."""
        if self.polished < 2 or not self._expanded():
            return [f"The search for the best {self.log.chi} states had not ended."]
        before, last = self.log.history[-2:]
        tol = self.options.tol
        changes = {
            "energy per site": (abs(last.energy_per_site - before.energy_per_site), self.tolerance),
            "entropy": (abs(last.entropy - before.entropy), 0.1 * tol**0.5),
            "canonical form": (last.mismatch, max(tol, 1e-13)),
        }
        return [
            f"The {name} still changes by {change:.1e} a sweep, more than {limit:.1e}."
            for name, (change, limit) in changes.items()
            if not change <= limit
        ]

    def measure(self) -> tuple[State, float]:
        """The current state, and ⟨H⟩ of the window without the constant."""
        state = State(self.chain, *self.window.leave(self.window.snapshot()))
        return state, energy(state, self.cell)

    def disagreement(self, measured: float) -> list[str]:
        """Whether the cell, repeated, is the state that the sweeps have grown."""
        gap = abs(measured / self.sites - self.log.history[-1].energy_per_site)
        if self.chain.finite or gap <= 10 * self.tolerance:
            return []
        return [
            f"The growth energy differs from ⟨H⟩ by {gap:.1e} per site, more than {10 * self.tolerance:.1e}."
        ]

    def remedy(self) -> str:
        """What to do about a run that has used up its sweeps."""
        advice = f"Raise max_sweeps from {self.options.max_sweeps}, or loosen tol."
        mismatches = [sweep.mismatch for sweep in self.log.history[-10:]]
        if self.polished >= 10 and min(mismatches) > 1e-4:
            advice = (
                "Successive cells keep differing: there is a domain wall, or the cell does not fit the "
                "order. Try a longer cell with Cylinder(rings=...), or start from the order with `initial`."
            )
        return advice


def cat_warning(state: State) -> list[str]:
    """Whether an infinite state is a sum of several ordered ones."""
    if state.chain.finite:
        return []
    space = state.tensors[0].left
    sectors = sectors_of(space)
    sectors = sectors[~sectors[:, space.moduli == 0].any(axis=1) & ~state.is_odd(sectors)]
    if not is_cat(state.tensors, state.values[0], sectors):
        return []
    return [
        "The state is a cat: a sum of ordered states, with a correlation that never decays. If the order "
        'breaks the symmetry around the cylinder, use basis="real" or add a weak field that pins it. '
        "Otherwise start from one ordered pattern with `initial`, in a cell that fits it."
    ]
