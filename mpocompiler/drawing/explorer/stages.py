"""The stages of a compilation that a page steps through, around the machine that it was asked for."""

from collections.abc import Iterator
from typing import NamedTuple

from ...derivation import Derivation, apply_pass, rederive
from ...errors import ModelError
from ...language.names import visible
from ...language.notation import values_text
from ...phrases import assignments
from ..views import stage_of


class Stage(NamedTuple):
    """A machine under the name of its stage. If there is none, `remark` says why."""

    name: str
    machine: Derivation | None
    remark: str = ""


def stages(machine: Derivation) -> Iterator[Stage]:
    """All four, each made when it is asked for. `machine` stands for its own, even if it skipped a pass."""
    own = stage_of(machine)
    current = rederive(machine, machine.params, ())
    yield Stage("raw", current)
    current = apply_pass(current, "trim")
    yield Stage("trimmed", current)
    current = machine if own == "rotated" else apply_pass(current, "to_real")
    unchanged = "H is not real in this basis, so the rotation changes nothing."
    yield Stage("rotated", current, "" if stage_of(current) == "rotated" else unchanged)
    yield Stage("minimal", machine) if own == "minimal" else _minimal(current)


def _minimal(rotated: Derivation) -> Stage:
    """Minimizing needs numbers, so free parameters take their defaults."""
    if not rotated.parameters:
        return Stage("minimal", apply_pass(rotated, "minimize"))
    try:
        bound = rederive(rotated, rotated.hamiltonian.parameter_values(), rotated.passes)
    except ModelError as error:
        return Stage("minimal", None, visible(f"Minimizing needs a bound machine. {error}"))
    defaults = visible(assignments(values_text(bound.params)))
    remark = f"Minimizing needs numbers, so this stage has {defaults}."
    return Stage("minimal", apply_pass(bound, "minimize"), remark)
