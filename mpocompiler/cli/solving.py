"""The options that `solve`, `pump` and `scan` share, stated once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from . import options, parsing
from .options import option

if TYPE_CHECKING:
    from ..geometry.cylinder import Cylinder

Command = Callable[..., None]

Chi = Annotated[
    str | None, option("--chi", "N|LIST", "The bond dimension to ramp up to, or one for each sweep.")
]
Filling = Annotated[
    list[str] | None,
    option("--filling", "FRACTION", "Particles per orbital: 1/3, or up=1/2,down=1/4. Spins need none."),
]
Momentum = Annotated[str | None, option("--K", "N", "Total momentum. Default: the lowest sector.")]
Parity = Annotated[str | None, option("--parity", "0|1", "Fermion parity, with pairing. Default: the lower.")]
Magnetisation = Annotated[
    str | None, option("--Sz", "M", "Total Sz, as in 0 or -1/2. Default: the lowest sector.")
]
Spin = Annotated[str | None, option("--spin", "S", "Use SU(2), at this total spin: 0, 1/2, 1 and so on.")]
Initial = Annotated[
    str | None, option("--initial", "FILE|LIST", "Start from a saved state, or occupations such as 1,0,0,1.")
]
Bias = Annotated[
    str | None, option("--bias", "OPERATOR", "Add this to H for the first sweeps, as in 0.1*n(0,y).")
]
Threads = Annotated[str | None, option("--threads", "N", "Default: the cores available, up to 8.")]
Scratch = Annotated[str | None, option("--scratch", "FOLDER", "Save memory by using this local disk.")]
MaxSweeps = Annotated[str | None, option("--max-sweeps", "N", "Default: 200, or more for a short cell.")]
Tolerance = Annotated[
    str | None, option("--tol", "NUMBER", "Change of the energy per site that counts as settled.")
]
MpoTolerance = Annotated[
    str | None, option("--mpo-tol", "ENERGY", "Error allowed per site, for a fit and compression of the MPO.")
]
Seed = Annotated[str | None, option("--seed", "N", "Equal seeds give equal runs. Default: 0.")]

Strict = Annotated[bool, Option("--strict", help="Exit with status 3 if a run has not converged.")]

#: The exit status for that. Errors have 1, and mistakes in the command line 2.
UNCONVERGED = 3


@dataclass(frozen=True)
class Solving:
    """The model's cylinder and parameters, and what the solver is to do, as they were typed."""

    Ly: options.Ly = None
    settings: options.Settings = None
    filling: Filling = None
    chi: Chi = None
    rings: options.Rings = None
    finite: options.Finite = False
    twist: options.Twist = None
    order: options.Order = None
    edges: options.Edges = None
    rolled: options.Rolled = None
    basis: options.Basis = None
    conserve: options.Conserve = None
    mpo_tol: MpoTolerance = None
    K: Momentum = None
    parity: Parity = None
    Sz: Magnetisation = None
    spin: Spin = None
    initial: Initial = None
    bias: Bias = None
    max_sweeps: MaxSweeps = None
    tol: Tolerance = None
    seed: Seed = None
    threads: Threads = None
    scratch: Scratch = None
    strict: Strict = False

    def cylinder(self) -> "Cylinder":
        """The cylinder that the options describe."""
        return parsing.cylinder(self.Ly, self.rings, self.finite, self.twist, self.order, self.edges)

    def model(self, tol: str = "mpo_tol") -> dict[str, Any]:
        """The keywords for compiling, with --mpo-tol under the name `tol`."""
        keywords = {"basis": self.basis, "conserve": self.conserve, tol: self.mpo_tol}
        return parsing.given(params=parsing.parameters(self.settings), **keywords)

    def request(self) -> dict[str, Any]:
        """The keywords of `idmrg`."""
        plain = ("K", "parity", "Sz", "spin", "bias", "max_sweeps", "tol", "seed", "threads", "scratch")
        return {
            "chi": parsing.chi(self.chi),
            "filling": parsing.filling(self.filling),
            **parsing.given(initial=parsing.initial(self.initial)),
            **parsing.given(**{name: getattr(self, name) for name in plain}),
        }

    def exit_unless(self, converged: bool) -> None:
        """Once all is saved and reported, fail if --strict asks for that."""
        if self.strict and not converged:
            raise Exit(UNCONVERGED)


def solving(*absent: str, **reworded: Any) -> Callable[[Command], Command]:
    """Show typer the fields of `Solving`, less the `absent` ones, in place of the argument `asked`."""
    shared = {
        field.name: inspect.Parameter(
            field.name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=field.default,
            annotation=reworded.get(field.name, field.type),
        )
        for field in fields(Solving)
        if field.name not in absent
    }

    def decorate(command: Command) -> Command:
        @wraps(command)
        def bundled(**values: Any) -> None:
            asked = Solving(**{name: values.pop(name) for name in shared})
            command(asked=asked, **values)

        own = inspect.signature(command).parameters.values()
        parameters = [new for each in own for new in (shared.values() if each.name == "asked" else [each])]
        bundled.__annotations__ = {each.name: each.annotation for each in parameters}
        bundled.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return bundled

    return decorate
