"""The options of a solve, checked, and their defaults."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import dropwhile
from numbers import Real

import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike
from ..inputs import path_option, real_number, whole_number

Chi = int | str | Iterable[int]

#: The change of the energy per site from sweep to sweep, in units of the couplings, that counts as settled.
TOL = 1e-8
#: The ramp starts at this bond dimension or up to twice it, and doubles.
FIRST_CHI = 16
#: While the bonds are expanded, they hold this fraction of states more than chi, and at least `FEWEST_SPARE`.
SPARE_FRACTION, FEWEST_SPARE = 0.25, 8
#: In the search they hold half as many again, up to this number.
SEARCH_SPARE = 48


def spare_states(chi: int, stage: str) -> int:
    """How many new states a bond tries in a sweep. At small chi more cost little, and speed up a search."""
    return max(FEWEST_SPARE, int(SPARE_FRACTION * chi), min(chi // 2, SEARCH_SPARE) * (stage == "search"))


def sweeps_per_step(sites: int) -> int:
    """The sweeps at each bond dimension of a ramp. A short cell needs more to grow a long cylinder."""
    return max(2, 32 // sites)


def doublings(chi: int) -> list[int]:
    """…, chi/4, chi/2, chi."""
    return [*doublings(-(-chi // 2)), chi] if chi >= 2 * FIRST_CHI else [chi]


@dataclass(frozen=True)
class Options:
    """How a solve runs. `schedule` is the user's own, and empty if the solver chooses the ramp.

    `max_sweeps` is 0 where the user has left it open, until `for_cell` fills it in.
    """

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
        chi: Chi,
        max_sweeps: int | None = None,
        tol: float = TOL,
        threads: int | None = None,
        seed: int = 0,
        scratch: PathLike | None = None,
    ) -> "Options":
        """The options as a user gives them."""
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
        tol = tol if isinstance(tol, Real) else real_number(tol, "tol")
        if not 0 < float(tol) < 1:
            raise ModelError(f"tol must lie between 0 and 1, not {tol}. The default is {TOL}.")
        sweeps = 0 if max_sweeps is None else whole_number(max_sweeps, "max_sweeps", 1)
        folder = None if scratch is None else path_option(scratch, "scratch")
        threads = available_cores() if threads is None else whole_number(threads, "threads", 1)
        return cls(
            steps[-1], tuple(steps[:-1]), sweeps, float(tol), threads, whole_number(seed, "seed", 0), folder
        )

    def for_cell(self, sites: int) -> "Options":
        """The options for a cell of `sites` chain sites, on the machine that will solve it."""
        if self.scratch is not None and not os.path.isdir(self.scratch):
            raise ModelError(f"scratch={self.scratch} is not a folder. Create it, on a fast local disk.")
        return replace(self, max_sweeps=self.max_sweeps or max(200, 4000 // sites))

    @property
    def first_chi(self) -> int:
        """The bond dimension of the first sweep."""
        return (self.schedule or doublings(self.chi))[0]

    def ramp(self, sites: int, reached: int) -> list[int]:
        """The bond dimension of each sweep before those at `chi`, for a state that has `reached` already."""
        steps = self.schedule or [
            chi for chi in doublings(self.chi)[:-1] for _ in range(sweeps_per_step(sites))
        ]
        return list(dropwhile(lambda chi: chi <= reached, steps))


def available_cores() -> int:
    """The cores that this process may use, within a batch system's OMP_NUM_THREADS and at most 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(1, min(cores, 8, int(limit) if limit.isdecimal() else cores))
