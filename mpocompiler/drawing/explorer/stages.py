"""The stages of a compilation that a page steps through, around the machine that it was asked for."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ...errors import ModelError
from ...language.names import visible
from ...language.notation import values_text
from ...phrases import assignments
from ..views import stage_of

if TYPE_CHECKING:
    from ...machine import Machine


class Stage(NamedTuple):
    """A machine under the name of its stage. If there is none, `remark` says why."""

    name: str
    machine: "Machine | None"
    remark: str = ""


def stages(machine: "Machine") -> Iterator[Stage]:
    """All four, each made when it is asked for. `machine` stands for its own, even if it skipped a pass."""
    own = stage_of(machine)
    current = machine._rebuild(machine.params, ())
    yield Stage("raw", current)
    current = current.trim()
    yield Stage("trimmed", current)
    current = machine if own == "rotated" else current.to_real()
    unchanged = "H is not real in this basis, so the rotation changes nothing."
    yield Stage("rotated", current, "" if stage_of(current) == "rotated" else unchanged)
    yield Stage("minimal", machine) if own == "minimal" else _minimal(current)


def _minimal(rotated: "Machine") -> Stage:
    """Minimizing needs numbers, so free parameters take their defaults."""
    if not rotated.parameters:
        return Stage("minimal", rotated.minimize())
    try:
        bound = rotated.bind()
    except ModelError as error:
        return Stage("minimal", None, visible(f"Minimizing needs a bound machine. {error}"))
    defaults = visible(assignments(values_text(bound.params)))
    return Stage("minimal", bound.minimize(), f"Minimizing needs numbers, so this stage has {defaults}.")
