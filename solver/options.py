"""The options of a solve, checked, and their defaults."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import dropwhile
from numbers import Integral, Real

import numpy as np

from ..errors import ModelError
from ..files.atomic import PathLike
from ..mpo import MPO

Chi = int | str | Iterable[int]

#: The change of the energy per site from sweep to sweep, in units of the couplings, that counts as settled.
TOL = 1e-8
#: The ramp starts at this bond dimension or up to twice it, and doubles.
FIRST_CHI = 16
#: While the bonds are expanded, they hold this fraction of states more than chi, and at least `FEWEST_SPARE`.
SPARE_FRACTION, FEWEST_SPARE = 0.25, 8


def whole_number(value: object, name: str, minimum: int | None = None) -> int:
    """`value` as an int, from anything that a person might type for one."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
    elif value is None:
        raise ModelError(f"{name} must be a whole number, not None.")
    else:
        from ..values import parse_integer

        number = parse_integer(value, name)
    if minimum is not None and number < minimum:
        raise ModelError(f"{name} must be at least {minimum}, not {number}.")
    return number


def require_mpo(mpo: object) -> None:
    """Raise ModelError unless `mpo` is one."""
    if not isinstance(mpo, MPO):
        raise ModelError(
            f"The solver needs an MPO, not a {type(mpo).__name__}. Call H.compile(cylinder) first."
        )


def path_option(value: object, name: str) -> str:
    """`value` as a path, with ~ expanded."""
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"`{name}` must be a path, not {value!r}.")
    return os.path.expanduser(os.fspath(value))


def spare_states(chi: int) -> int:
    """How many new states a bond tries in an expanding sweep."""
    return max(FEWEST_SPARE, int(SPARE_FRACTION * chi))


def sweeps_per_step(sites: int) -> int:
    """The sweeps at each bond dimension of a ramp. A short cell needs more to grow a long cylinder."""
    return max(2, 32 // sites)


def doublings(chi: int) -> list[int]:
    """…, chi/4, chi/2, chi."""
    return [*doublings(-(-chi // 2)), chi] if chi >= 2 * FIRST_CHI else [chi]


@dataclass(frozen=True)
class Options:
    """How a solve runs. `schedule` is the user's own, and empty if the solver chooses the ramp."""

    chi: int
    schedule: tuple[int, ...]
    max_sweeps: int
    tol: float
    threads: int
    seed: int
    scratch: str | None

    @classmethod
    def checked(
        cls,
        sites: int,
        chi: Chi,
        max_sweeps: int | None,
        tol: float,
        threads: int | None,
        seed: int,
        scratch: PathLike | None = None,
    ) -> "Options":
        """The options as a user gives them, for a cell of `sites` chain sites."""
        if isinstance(chi, Mapping):
            raise ModelError(
                "`chi` cannot be a dict. Give a bond dimension, or a list with one for each sweep."
            )
        chi = chi.tolist() if isinstance(chi, np.ndarray) else chi
        listed = chi if isinstance(chi, Iterable) and not isinstance(chi, str) else None
        steps = [whole_number(step, "chi", 1) for step in ([chi] if listed is None else listed)]
        if not steps:
            raise ModelError(
                "The schedule `chi` is empty. Give a bond dimension, or a list with one for each sweep."
            )
        if not isinstance(tol, Real):
            from ..values import parse_real

            tol = parse_real(tol, "tol")
        if not 0 < float(tol) < 1:
            raise ModelError(f"tol must lie between 0 and 1, not {tol}. The default is {TOL}.")
        sweeps = max(200, 4000 // sites) if max_sweeps is None else whole_number(max_sweeps, "max_sweeps", 1)
        folder = None if scratch is None else path_option(scratch, "scratch")
        if folder is not None and not os.path.isdir(folder):
            raise ModelError(f"scratch={folder} is not a folder. Create it, on a fast local disk.")
        threads = available_cores() if threads is None else whole_number(threads, "threads", 1)
        return cls(
            steps[-1], tuple(steps[:-1]), sweeps, float(tol), threads, whole_number(seed, "seed", 0), folder
        )

    def ramp(self, sites: int, reached: int) -> list[int]:
        """The bond dimension of each sweep before those at `chi`, for a state that has `reached` already."""
        steps = self.schedule or [
            chi for chi in doublings(self.chi)[:-1] for _ in range(sweeps_per_step(sites))
        ]
        return list(dropwhile(lambda chi: chi <= reached, steps))


def available_cores() -> int:
    """The cores that this process may use, within a batch system's OMP_NUM_THREADS and at most 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(limit) if limit.isdecimal() else 8))
