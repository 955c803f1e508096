"""Judging from the history of a run whether it has converged, and saying why not."""

from itertools import takewhile
from statistics import median

from ...geometry.chain import Chain
from ..engine.cell import Cell
from ..request.options import Options
from ..states.accuracy import WORST_CASE
from ..states.result import Sweep

#: A run is stuck if its cells differ by more than this and have not drawn closer in `PATIENCE` sweeps.
STUCK_MISMATCH, PATIENCE = 1e-4, 15
#: Cells that differ by more than this are not yet on their way to a periodic state.
STEADY_MISMATCH = 0.01
#: However much a sweep discards, it still pays if it gains this many couplings per site.
COARSE = 3e-5
#: No state is faulted for lying this many couplings per site above another.
SLACK = 1e-3
MISFIT = "The cell does not fit the order or the Fermi momenta, or there is a domain wall."


class Verdict:
    """What the sweeps at the final chi show. A `patient` one waits for a slow descent to end."""

    def __init__(
        self, history: list[Sweep], chain: Chain, options: Options, cell: Cell, patient: bool
    ) -> None:
        self.patient = patient
        self.chain, self.options, self.unit = chain, options, cell.unit
        self.tolerance = max(
            options.tol * cell.unit, cell.resolution * (cell.unit < cell.scale * cell.stiffness)
        )
        final = takewhile(lambda s: s.chi == options.chi and s.stage in ("expand", "polish"), history[::-1])
        self.sweeps = list(final)[::-1]
        # Where H has penalties even a polishing sweep truncates, and leaves that much unrest.
        self.unrest = history[-1].truncation if history and cell.stiffness > 1 else 0.0

    @property
    def expanded(self) -> bool:
        """Whether new states have stopped paying off.

        They have when a sweep gains less than the weight that it discards, in units of the couplings. The
        error that chi causes is typically a hundred times as large.
        """
        sweeps = [sweep for sweep in self.sweeps if sweep.stage == "expand"]
        if len(sweeps) < 3:
            return False
        # A growth energy need not fall steadily, so a rise counts as a change too.
        change = abs(sweeps[-3].energy_per_site - sweeps[-1].energy_per_site) / 2
        flat = change < max(self.tolerance, sweeps[-1].truncation * self.unit)
        if self.patient and sweeps[-1].truncation > COARSE:
            # So much is discarded that a slow descent, well within it, adds up to more than any tolerance.
            energies = [sweep.energy_per_site for sweep in sweeps[-6:]]
            flat &= len(energies) == 6 and (sum(energies[:3]) - sum(energies[3:])) / 9 < COARSE * self.unit
        return (flat and sweeps[-1].mismatch < max(STEADY_MISMATCH, sweeps[-1].truncation)) or _stuck(sweeps)

    @property
    def stuck(self) -> bool:
        """Whether more sweeps are of no use."""
        return _stuck([sweep for sweep in self.sweeps if sweep.stage == "polish"])

    def unsettled(self) -> list[str]:
        """What is still changing from sweep to sweep."""
        if [sweep.stage for sweep in self.sweeps[-2:]] != ["polish"] * 2 or not self.expanded:
            return [f"The search for the best {self.options.chi} states had not ended."]
        before, last = self.sweeps[-2:]
        changes = {
            "energy per site": (abs(last.energy_per_site - before.energy_per_site), self.tolerance),
            "entropy": (abs(last.entropy - before.entropy), 0.1 * self.options.tol**0.5),
            "canonical form": (last.mismatch, max(self.options.tol, 1e-13, self.unrest)),
        }
        return [
            f"The {name} still changes by {change:.1e} a sweep, more than {limit:.1e}."
            for name, (change, limit) in changes.items()
            if not change <= limit
        ]

    def disagreement(self, growth: float, measured: float) -> list[str]:
        """Whether the repeated cell, whose ⟨H⟩ per site is `measured`, is what the sweeps have grown."""
        gap, limit = abs(measured - growth), 10 * (self.tolerance + self.unrest * self.unit)
        if gap <= limit:
            return []
        return [f"The growth energy differs from ⟨H⟩ by {gap:.1e} per site, more than {limit:.1e}."]

    def shortfall(self, measured: float, error: float) -> list[str]:
        """Whether a settled state lies above what the sweeps had reached, by more than its `error` explains.

        A run whose cell does not fit can end in an exact eigenstate, which passes every other test.
        """
        expanding = [sweep for sweep in self.sweeps if sweep.stage == "expand"][-PATIENCE:]
        excess = measured - median(sweep.energy_per_site for sweep in expanding)
        if self.chain.finite or excess <= SLACK * self.unit + WORST_CASE * error:
            return []
        return [f"The state lies {excess:.1e} per site above what the sweeps had reached. {MISFIT}"]

    def with_remedy(self, problems: list[str]) -> list[str]:
        """The `problems` of a run that has ended unsettled: after their cause if that is known."""
        erratic = len(self.sweeps) > PATIENCE and self.sweeps[-2].mismatch > STEADY_MISMATCH
        if self.stuck or erratic:
            cause = "Successive cells keep differing, so the energy may be far too high."
            return [f"{cause} {MISFIT}", *problems]
        return [*problems, f"Raise max_sweeps from {self.options.max_sweeps}, or loosen tol."]


def other_cells(chain: Chain) -> str:
    """The remedy for a `MISFIT` of the cell `chain`."""
    return (
        f"Try Cylinder(rings={2 * chain.rings}), then longer cells{', another K' * (chain.K_modulus > 1)}, "
        "or start from the order with `initial`."
    )


def _stuck(sweeps: list[Sweep]) -> bool:
    mismatches = [sweep.mismatch for sweep in sweeps[-2 * PATIENCE :]]
    if len(mismatches) < 2 * PATIENCE:
        return False
    return max(mismatches[-PATIENCE:]) > max(STUCK_MISMATCH, 0.8 * max(mismatches[:PATIENCE]))
