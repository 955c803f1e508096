"""Threading flux through an infinite cylinder, and the charge that it pumps."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError
from ..files.atomic import PathLike
from ..files.text import read_json, write_json
from ..version import package_version
from . import storage
from .filling import Filling
from .options import Chi
from .result import Result
from .solve import idmrg
from .transfer import fidelity
from .workspace import workspace

if TYPE_CHECKING:
    from ..cylinder import Cylinder
    from ..hamiltonian import Hamiltonian

logger = logging.getLogger("mpocompiler")

#: A step is adiabatic only if it keeps this overlap per ring, and moves less than this charge.
LEAST_FIDELITY, LARGEST_TRANSFER = 0.8, 0.45


@dataclass(frozen=True, eq=False, repr=False)
class Pump:
    """The ground state, followed through a list of twists. Each array has one entry for each twist.

    `charge` is the number of particles that have moved into the left half since the first twist.
    `fidelity` is the overlap per ring with the state before. A step is `adiabatic` if that stays above 0.8
    and less than 0.45 of a particle has moved. `last` is the `Result` at the last twist, which is not saved.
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

    def to_dict(self) -> dict[str, Any]:
        """Everything but `last`, as JSON values."""
        content = {name: getattr(self, name) for name in _SAVED}
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in content.items()
        }

    def save(self, path: PathLike) -> None:
        """Write a JSON file, atomically."""
        write_json(path, "pump", storage.VERSION, self.to_dict())

    @staticmethod
    def load(path: PathLike) -> "Pump":
        """Read what `save` wrote."""
        with read_json(path, "pump", storage.VERSION) as content:
            arrays: list[Any] = [
                np.array(content[name]).reshape(len(content["twists"])) for name in _SAVED[:7]
            ]
            return Pump(*arrays, **{name: content[name] for name in _SAVED[7:]})

    def __repr__(self) -> str:
        doubts = [
            f"{(~ok).sum()} NOT {name}"
            for name in ("adiabatic", "converged")
            if not (ok := getattr(self, name)).all()
        ]
        return (
            f"<Pump: charge {self.charge[-1]:+.4f} over {', '.join([f'{len(self.twists)} twists', *doubts])}>"
        )


_SAVED = [field.name for field in fields(Pump) if field.name != "last"]


def pump(
    H: "Hamiltonian",
    cylinder: "Cylinder",
    params: Mapping[Any, Any] | None = None,
    *,
    filling: Filling,
    chi: Chi,
    twists: Iterable[Any],
    basis: str = "mixed",
    checkpoint: PathLike | None = None,
    on_step: Callable[[float, float, Result], None] | None = None,
    **options: Any,
) -> Pump:
    """Solve at each of `twists` in turn, starting each solve from the state before.

    The twists replace that of `cylinder`; about six steps to each 2π are enough for a gapped state.
    `checkpoint` is a folder with one file for each twist, from which the same call resumes. `on_step` is
    called with the twist, the charge and the result as each solve ends. Other `options` go to `idmrg`.
    """
    if cylinder.finite:
        raise ModelError("Pumping needs an infinite cylinder. Leave out `finite=True`.")
    if isinstance(twists, str) or not isinstance(twists, Iterable) or not (twists := list(twists)):
        raise ModelError("`twists` must be a list of angles, such as np.linspace(0, 2 * np.pi, 7).")
    cylinders = [replace(cylinder, twist=twist) for twist in twists]
    rows, origin, before = [], 0.0, None
    for step, twisted in enumerate(cylinders):
        mpo = H.compile(twisted, params, basis=basis)
        if "N" not in mpo.charges:
            raise ModelError("H has pairing, so there is no conserved charge to pump. Set the pairing to 0.")
        result = idmrg(mpo, filling=filling, chi=chi, checkpoint=_step_file(checkpoint, step), **options)
        state, overlap = result.state, 1.0
        if before is None:
            origin, chi, settings = state.left_charge(), result.options["chi"], result.options
        else:
            with workspace():
                overlap = fidelity(state.tensors, before.tensors) ** (1 / result.rings)
        charge = state.left_charge() - origin
        adiabatic = before is None or (
            overlap > LEAST_FIDELITY and abs(state.left_charge() - before.left_charge()) < LARGEST_TRANSFER
        )
        if not adiabatic:
            logger.warning(
                "The step to twist %.4g was not adiabatic. Take smaller steps, or a larger chi.",
                mpo.chain.twist,
            )
        rows.append(
            (
                mpo.chain.twist,
                charge,
                result.energy_per_site,
                state.entropy(),
                overlap,
                adiabatic,
                result.converged,
            )
        )
        if on_step:
            on_step(mpo.chain.twist, charge, result)
        options["initial"] = before = state
    columns: list[Any] = [np.array(column) for column in zip(*rows, strict=True)]
    return Pump(*columns, mpo.model, dict(mpo.params), settings, package_version(), result)  # type: ignore[call-arg]


def _step_file(folder: PathLike | None, step: int) -> Path | None:
    if folder is None:
        return None
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(
            f"Cannot make the checkpoint folder {folder}: {error.strerror}. Choose another."
        ) from error
    return path / f"twist-{step:03d}.h5"
