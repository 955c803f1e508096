"""What a solve returns."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike
from ...files.hdf5 import read_hdf5, restore_json, store_json, write_hdf5
from . import storage
from .state import State

if TYPE_CHECKING:
    import h5py


class Sweep(NamedTuple):
    """One sweep: each site of the cell, updated once in each direction.

    `stage` is "search" (comparing starts), "ramp", "expand" (at the final chi, trying new states) or
    "polish" (with the bonds fixed). On an infinite cylinder `energy_per_site` is the growth energy, and
    `entropy` is that of the cut left of ring 0; on a finite one the cut is in the middle. `truncation` is
    the largest weight discarded at a bond; polishing discards none and repeats the last value. `mismatch` is
    one minus the fidelity between successive cells of an infinite cylinder. The cost is in `seconds` of wall
    time, and in `matvecs`, the products with H.
    """

    chi: int
    energy_per_site: float
    entropy: float
    truncation: float
    seconds: float
    matvecs: int
    mismatch: float
    stage: str


def as_records(sweeps: list[Sweep]) -> np.recarray:
    """`sweeps` as a record array."""
    kinds = [(name, "U8" if kind is str else kind) for name, kind in Sweep.__annotations__.items()]
    return np.array(sweeps, kinds).view(np.recarray)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A ground state, how it was found, and how far to trust it.

    `energy` is ⟨H⟩ in `state`: the total on a finite cylinder, and per cell of `rings` rings on an
    infinite one. `energy_per_site` is per lattice site (x, y). `problems` says why a run has not
    `converged`, and `notes` what else there is to know. Among those are the `doubts` that remain, and `tips`;
    the rest say what the solver decided by itself. `history` is a record array with the fields
    of `Sweep`. `sectors` lists those that were compared, lowest first, each with its `charges` and its
    `energy_per_site` at the `chi` where the comparison left it, whether it was clearly `beaten`, and
    whether its cells were `steady` from one to the next, without which its energy may be far too high.
    Where the solver chose the cell, `cells` lists the best start in each in the same way, with its `rings`.
    `model`, `params`, `options` and `version` record the run. `mpo_error` is the `error` of its MPO: how far
    a fit or a compression may have moved the energy per site.
    `chi_error` is a rough guess of how far `energy_per_site` lies above its value at infinite chi, and None
    in a file of release 0.1.0.
    """

    energy: float
    energy_per_site: float
    state: State
    history: np.recarray
    problems: list[str]
    notes: list[str]
    sectors: list[dict[str, Any]]
    model: str
    params: dict[str, str]
    options: dict[str, Any]
    version: str
    cells: list[dict[str, Any]] = field(default_factory=list)
    mpo_error: float = 0.0
    chi_error: float | None = None
    doubts: list[str] = field(default_factory=list)
    tips: list[str] = field(default_factory=list)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A pickle from release 0.2.0 lacks these."""
        vars(self).update({"doubts": [], "tips": []} | fields)

    @property
    def converged(self) -> bool:
        """Whether the run has settled at this chi. For the error that chi itself causes, see `chi_error`."""
        return not self.problems

    @property
    def charges(self) -> dict[str, Any]:
        """The sector: the total charges of the cell or of the finite cylinder, by name."""
        return self.state.charges

    @property
    def K(self) -> int | None:
        """The momentum of the cell or of the finite cylinder; None where it is not a charge."""
        return self.charges.get("K")

    @property
    def rings(self) -> int:
        """The rings in the finite cylinder, or in the cell of the state."""
        return self.state.chain.rings

    def to_dict(self) -> dict[str, Any]:
        """Everything but the state itself, as JSON values."""
        history = [dict(zip(Sweep._fields, record, strict=True)) for record in self.history.tolist()]
        names = (*_PLAIN_FIELDS, "converged", "K", "rings", "charges")
        return {name: getattr(self, name) for name in names} | {"history": history}

    def save(self, path: PathLike) -> None:
        """Write the result and its state to an HDF5 file, atomically."""
        with write_hdf5(path, "result", storage.VERSION) as file:
            store_result(file, self)

    @staticmethod
    def load(path: PathLike) -> "Result":
        """Read a result file, or the checkpoint of a run that has ended."""
        with read_hdf5(path, ("result", "checkpoint"), storage.VERSION) as file:
            if "result" not in file and "run" in file:
                raise ModelError(
                    f"{path} holds a run that has not ended. Resume it, or read it with State.load."
                )
            return restore_result(file)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        total = f"energy={self.energy:.10g}, " if self.state.chain.finite else ""
        verdict += f", mpo_error={self.mpo_error:.1e}" * bool(self.mpo_error)
        error = "" if self.chi_error is None else f", chi_error≈{self.chi_error:.0e}"
        head = (
            f"<Result: {total}energy_per_site={self.energy_per_site:.10g}{error}, {verdict}, {self.state!r}>"
        )
        return "\n".join([head, *self.problems, *sorted_notes(self)])


def sorted_notes(result: Result) -> list[str]:
    """The notes for a reader: the doubts, the facts in one line, and the tips."""
    facts = " ".join(note for note in result.notes if note not in result.doubts + result.tips)
    lines = [*(f"Doubt: {each}" for each in result.doubts), facts, *(f"Tip: {each}" for each in result.tips)]
    return list(filter(None, lines))


_PLAIN_FIELDS = [each.name for each in fields(Result) if each.name not in ("state", "history")]


def store_result(file: "h5py.Group", result: Result) -> None:
    """Store a result and its state."""
    storage.store_state(file, result.state)
    store_json(file, "result", result.to_dict())


def parameters_in(path: PathLike) -> list[str]:
    """The names of the parameters in a result file, whose state stays unread."""
    with read_hdf5(path, "result", storage.VERSION) as file:
        return list(restore_json(file, "result")["params"])


def history_of(content: dict[str, Any]) -> np.recarray:
    """The history in what `Result.to_dict` gave."""
    return as_records([Sweep(**record) for record in content["history"]])


def restore_result(file: "h5py.Group") -> Result:
    """The result that `store_result` stored."""
    content = restore_json(file, "result")
    state, history = State(*storage.restore_state(file)), history_of(content)
    # Earlier files lack the fields that have defaults.
    return Result(state=state, history=history, **{n: content[n] for n in _PLAIN_FIELDS if n in content})
