"""Threading flux through an infinite cylinder, and the charge that it pumps."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError
from ..files.atomic import PathLike
from ..files.text import read_json, write_json
from ..geometry.chain import Chain, kinds_by_orbital
from ..geometry.conserving import Conserve, keyword
from .inputs import checkpoint_folder
from .request.filling import FillingLike
from .request.initial import after_bias
from .request.options import Chi
from .solve import idmrg
from .states.result import Result
from .states.state import State

if TYPE_CHECKING:
    from ..geometry.cylinder import Cylinder
    from ..hamiltonian import Hamiltonian

logger = logging.getLogger("mpocompiler")

#: A step is adiabatic only if it keeps this overlap per ring, and moves less than this charge.
LEAST_FIDELITY, LARGEST_TRANSFER = 0.8, 0.45
#: The format version of pump files.
VERSION = 2
#: The fields of `Pump` that are saved.
_ARRAYS: dict[str, type] = dict.fromkeys(
    ("twists", "charge", "energy_per_site", "entropy", "fidelity"), float
)
_ARRAYS |= dict.fromkeys(("adiabatic", "converged"), bool)
_RECORDS = ("model", "params", "options", "version")


@dataclass(frozen=True, eq=False, repr=False)
class Pump:
    """The ground state, followed through a list of `twists`. Each array has one entry for each twist.

    `charge` is the number of particles that have moved into the left half since the first twist, or the Sz if
    H has only spins.
    `fidelity` is the overlap per ring with the state before. A step is `adiabatic` if that stays above 0.8
    and less than 0.45 of a particle has moved. `last` is the `Result` at the last twist, which is not saved.
    `energy_per_site` and `converged`, and the record in `model`, `params`, `options` and `version`, are as in
    `Result`. `entropy` is that of the cut left of ring 0, and `mpo_error` the largest of all steps.
    """

    twists: np.ndarray
    charge: np.ndarray
    energy_per_site: np.ndarray
    entropy: np.ndarray
    fidelity: np.ndarray
    adiabatic: np.ndarray
    converged: np.ndarray
    model: str
    params: dict[str, str]
    options: dict[str, Any]
    version: str
    last: Result | None = None
    mpo_error: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """Everything but `last`, as JSON values."""
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return arrays | {name: getattr(self, name) for name in (*_RECORDS, "mpo_error")}

    def save(self, path: PathLike) -> None:
        """Write a JSON file, atomically."""
        write_json(path, "pump", VERSION, self.to_dict())

    @staticmethod
    def load(path: PathLike) -> "Pump":
        """Read what `save` wrote."""
        with read_json(path, "pump", VERSION) as content:
            count = len(content["twists"])
            saved = {name: content[name] for name in _RECORDS}
            saved |= {name: np.array(content[name], kind).reshape(count) for name, kind in _ARRAYS.items()}
            return Pump(**saved, mpo_error=float(content.get("mpo_error", 0)))

    def __repr__(self) -> str:
        flags = {"adiabatic": self.adiabatic, "converged": self.converged}
        doubts = "".join(f", {(~ok).sum()} NOT {name}" for name, ok in flags.items() if not ok.all())
        return f"<Pump: charge {self.charge[-1]:+.4f} over {len(self.twists)} twists{doubts}>"


def pump(
    H: "Hamiltonian",
    cylinder: "Cylinder",
    params: Mapping[Any, Any] | None = None,
    *,
    filling: FillingLike = None,
    chi: Chi,
    twists: Iterable[Any],
    basis: str | None = None,
    checkpoint: PathLike | None = None,
    on_step: Callable[[float, float, Result], None] | None = None,
    conserve: Conserve = None,
    mpo_tol: float | None = None,
    **options: Any,
) -> Pump:
    """Solve at each of `twists` in turn, starting each solve from the state before.

    The twists replace that of `cylinder`; about six steps to each 2π are enough for a gapped state.
    `checkpoint` is a folder with one file for each twist, from which the same call resumes. `on_step` is
    called with the twist, the charge and the result as each solve ends. `basis` and `conserve` go to
    `H.compile`, as does `mpo_tol` as its `tol`, and other `options` to `idmrg`. The first twist settles the
    cell, and alone has the `bias`.
    """
    from ..geometry.cylinder import Cylinder
    from ..hamiltonian import Hamiltonian

    if not isinstance(H, Hamiltonian) or not isinstance(cylinder, Cylinder):
        raise ModelError("A pump compiles each twist itself. Call pump(H, Cylinder(Ly=...), params, ...).")
    if cylinder.finite:
        raise ModelError("Pumping needs an infinite cylinder. Leave out `finite=True`.")
    if isinstance(twists, str) or not isinstance(twists, Iterable) or not (twists := list(twists)):
        raise ModelError("`twists` must be a list of angles, such as np.linspace(0, 2 * np.pi, 7).")
    cylinders = [replace(cylinder, twist=twist) for twist in twists]
    steps, origin, before, error = [], 0.0, None, 0.0
    is_biased = options.get("bias") is not None
    for number, twisted in enumerate(cylinders):
        mpo = H.compile(twisted, params, basis=basis, **keyword(conserve, mpo_tol))
        if not (pumped := _pumped(mpo.chain)):
            raise ModelError(
                "H has pairing, or breaks Sz, so there is no conserved charge to pump. Set that term to 0."
            )
        mpo = after_bias(mpo, before) if before and is_biased else mpo
        path = (folder := checkpoint_folder(checkpoint)) and folder / f"twist-{number:03d}.h5"
        result = idmrg(mpo, filling=filling, chi=chi, checkpoint=path, **options)
        state, error = result.state, max(error, mpo.error)
        if before is None:
            origin, chi, settings = state.left_charge(charge=pumped), result.options["chi"], result.options
        charge = state.left_charge(charge=pumped) - origin
        link = _compare(before, state, pumped) if before else (1.0, True)
        steps.append(
            (twisted.twist, charge, result.energy_per_site, state.entropy(), *link, result.converged)
        )
        if on_step:
            on_step(twisted.twist, charge, result)
        options["initial"], options["bias"], before = state, None, state
    fields: dict[str, Any] = dict(zip(_ARRAYS, map(np.array, zip(*steps, strict=True)), strict=True))
    fields |= {name: getattr(result, name) for name in _RECORDS} | {"options": settings}
    return Pump(**fields, last=result, mpo_error=error)


def _pumped(chain: Chain) -> str | None:
    """The charge that the twist acts on, if it is conserved: N, or Sz if there are only spins."""
    name = "Sz" if all(kind.is_spin for kind in kinds_by_orbital(chain).values()) else "N"
    return name if (name, 0) in zip(chain.charges, chain.moduli, strict=True) else None


def _compare(before: State, after: State, charge: str) -> tuple[float, bool]:
    """The overlap per ring of successive states, and whether the step between them is adiabatic."""
    overlap = abs(before.overlap(after))
    moved = after.left_charge(charge=charge) - before.left_charge(charge=charge)
    adiabatic = overlap > LEAST_FIDELITY and abs(moved) < LARGEST_TRANSFER
    if not adiabatic:
        logger.warning(
            "The step to twist %.4g was not adiabatic. Take smaller steps, or a larger chi.",
            after.chain.twist,
        )
    return overlap, adiabatic
