"""Judging a result by what mean-field theory knows: any Slater determinant is an upper bound."""

from collections.abc import Iterator
from math import inf

from ..run.convergence import MISFIT, SLACK
from ..states.accuracy import WORST_CASE
from ..states.state import State
from .mean_field import MeanField

#: A metal is locked if that, and its distance from the bound, cost more than this many couplings per site.
LOCKED = 2e-3
#: Less than this is not worth a note.
VISIBLE = 1e-4


class Bounds:
    """What speaks against a state at the filling of `field`. `unit` is the coupling that matters.

    Energies are per site, and without the `constant`.
    """

    def __init__(self, field: MeanField, unit: float, constant: float) -> None:
        self.field, self.unit, self.constant = field, unit, constant
        self.name = (
            "the exact energy of this quadratic H" if field.terms.quadratic else "the Hartree-Fock energy"
        )

    def objections(self, state: State, energy: float, error: float) -> list[str]:
        """Why `state` cannot be the ground state, beyond what its `error` from chi explains; or nothing."""
        chain, excess = state.chain, energy - self.field.energy
        above = f"The state lies {excess:.1e} per site above {self.name}."
        if separation := self._separation(energy - self.unit * SLACK - error):
            return [separation]
        if excess > LOCKED * self.unit and self.field.is_metal and error < inf:
            loss = self.field.locking(self.field.wire_numbers(state))
            if loss > max(LOCKED * self.unit, excess / 3):
                return [
                    f"{above} The Fermi momenta of this metal have locked to a cell that does not fit them, "
                    f"which costs about {loss:.1e}. Try others with Cylinder(rings=...), and a larger chi."
                ]
        if excess > self.unit * SLACK + WORST_CASE * error:
            stuck = "The run is stuck in a local minimum. Try another `seed`, `initial` or basis."
            return [f"{above} {stuck if chain.finite else MISFIT}"]
        return []

    def _separation(self, energy: float) -> str:
        """What to say if a mixture of phases is below `energy`, and below every uniform determinant."""
        field = self.field
        if field.chain.finite or not field.species or field.terms.quadratic or field.is_insulator:
            return ""
        mixed, phases = field.mixture()
        if len(phases) < 2 or mixed >= min(energy, field.energy - SLACK * self.unit):
            return ""
        return (
            f"H favours phase separation: long regions at the fillings {' and '.join(phases)} have the lower "
            f"energy {mixed + self.constant:.6g} per site. No periodic state is the ground state, whatever "
            "the cell. Solve each phase at its own filling, or use a finite cylinder."
        )

    def doubts(self, state: State, energy: float, error: float) -> Iterator[str]:
        """How a state that has converged falls short of mean-field theory, where that is clear."""
        field, excess = self.field, energy - self.field.energy
        if field.is_metal and not (field.is_strong or field.paired):
            loss = field.locking(field.wire_numbers(state))
            if loss > max(error, VISIBLE * self.unit):
                yield f"The Fermi momenta have locked to the cell, which costs about {loss:.0e}."
        if excess > VISIBLE * self.unit:
            if field.terms.quadratic:
                yield f"H is quadratic, and its exact energy per site is lower by {excess:.1e}."
            else:
                yield f"Raise chi: even the Hartree-Fock energy per site is lower by {excess:.1e}."
