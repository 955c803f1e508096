"""`idmrg` and `dmrg`: from an MPO and options to a `Result`."""

import logging
from typing import Any

from ..errors import ModelError
from ..files.atomic import PathLike
from ..mpo import MPO
from .course import Solve
from .inputs import path_option
from .request.filling import FillingLike
from .request.footprint import require_room
from .request.initial import Initial, Others
from .request.options import TOL, Chi
from .request.spin import SpinLike
from .request.task import Bias, Request, Task
from .run.checkpoint import Checkpoint
from .run.driver import OnSweep
from .states.result import Result
from .tensors.workspace import workspace

logger = logging.getLogger("mpocompiler")


def idmrg(
    mpo: MPO,
    *,
    chi: Chi,
    filling: FillingLike = None,
    K: int | None = None,
    parity: int | None = None,
    spin: SpinLike = None,
    initial: Initial = None,
    threads: int | None = None,
    max_sweeps: int | None = None,
    tol: float = TOL,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    scratch: PathLike | None = None,
    on_sweep: OnSweep = None,
    bias: Bias = None,
    Sz: SpinLike = None,
) -> Result:
    """The ground state of an infinite cylinder.

    The solver chooses the cell, unless the cylinder has `rings`, or `K`, `parity`, `initial` or an `Sz` other
    than 0 is given.

    Args:
        chi: The bond dimension, which is ramped up to; or a list with one for each sweep, whose last is
            kept until the run has settled.
        filling: The particles for each orbital of fermions or bosons: one number, or a dict by orbital name.
            The MPO's cell is repeated as often as it needs. Leave it out if H has pairing or only spins, or
            to take it from `initial`.
            With one number, the lowest split between separately conserved orbitals is searched for.
        K: The total momentum of the (repeated) cell. None compares all sectors and takes the lowest.
        parity: Likewise for the fermion parity, 0 or 1, if H has pairing.
        Sz: Likewise for Sz, which is 1/2 for one spin up.
        spin: The total spin, if H has SU(2) symmetry; on an infinite cylinder it must be 0. The bonds then
            hold `chi` states in whole multiplets, which is several times faster. The result has Sz = spin.
        initial: The start: an occupation for each site in chain order, a `State` or `Result`, or a file that
            holds one. For spins and t-J see `State.product`.
        threads: By default the cores available, up to 8. Results do not depend on it.
        max_sweeps: The most sweeps after the search. By default 200, or more for a short cell.
        tol: The run has settled when a sweep changes the energy per site by less than this, in units of the
            couplings that matter, and the entropy by less than √tol / 10.
        seed: Equal seeds give equal runs.
        checkpoint: An HDF5 file that is kept up to date. If it exists, the run in it is resumed, or
            continued if `chi` is larger.
        scratch: A folder on a local disk, for the environments that are not in use. The run is slower, and
            needs far less memory.
        on_sweep: Called with each `Sweep` as it ends.
        bias: A Hermitian operator or its text, which is added to H for the first sweeps and then taken away,
            so that an order can form. It may be complex. The result lacks the charges that it breaks.

    A run that has not converged is returned all the same. It logs a warning and lists its `problems`.
    """
    return _enter(finite=False, **locals())


def dmrg(
    mpo: MPO,
    *,
    chi: Chi,
    filling: FillingLike = None,
    K: int | None = None,
    parity: int | None = None,
    spin: SpinLike = None,
    initial: Initial = None,
    threads: int | None = None,
    max_sweeps: int | None = None,
    tol: float = TOL,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    scratch: PathLike | None = None,
    on_sweep: OnSweep = None,
    orthogonal_to: Others = None,
    bias: Bias = None,
    Sz: SpinLike = None,
) -> Result:
    """The ground state of a finite cylinder. The options are those of `idmrg`, with K the total momentum.

    With `orthogonal_to`, a list of results, states or their files, it is the lowest state that is orthogonal
    to all of them, in any sector that `filling`, `K`, `parity`, `Sz`, `spin` and `initial` leave open.
    """
    return _enter(finite=True, **locals())


def _enter(mpo: MPO, finite: bool, checkpoint: PathLike | None, on_sweep: OnSweep, **wishes: Any) -> Result:
    if isinstance(mpo, MPO) and mpo.chain.finite != finite:
        kind, other = ("an infinite", "idmrg") if finite else ("a finite", "dmrg")
        raise ModelError(
            f"This MPO is of {kind} cylinder. Use `{other}`, or compile it with finite={finite}."
        )
    return solve(Request.checked(**wishes).on(mpo), checkpoint, on_sweep)


def solve(task: Task, path: PathLike | None = None, on_sweep: OnSweep = None) -> Result:
    """Carry out `task`, with a checkpoint at `path` if that is given."""
    if on_sweep is not None and not callable(on_sweep):
        raise ModelError(
            f"`on_sweep` must be a function that takes a Sweep, such as print, not {on_sweep!r}."
        )
    checkpoint = None if path is None else Checkpoint(path_option(path, "checkpoint"), task)
    require_room(task, task.rings, task.dtype)
    with workspace(task.options.threads):
        result = Solve(task, checkpoint, on_sweep).result()
    for remark in result.notes:
        logger.info(remark)
    if result.problems:
        logger.warning("The run has not converged. %s", " ".join(result.problems))
    return result
