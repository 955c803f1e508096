"""`idmrg` and `dmrg`: from an MPO and options to a `Result`."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from ..chain import Chain
from ..errors import ModelError
from ..files.atomic import PathLike
from ..memory import require_memory
from ..mpo import MPO
from ..version import package_version
from . import notes
from .cell import Cell
from .checkpoint import Checkpoint, Saved
from .convergence import misfit
from .filling import Filling, occupancy
from .footprint import footprint
from .infinite import window_type
from .initial import Initial, chosen_charges, fixed_charges, given_start, product_starts, with_charges
from .options import TOL, Chi, Options, path_option, require_mpo
from .quadratic import free_energy
from .result import Result, as_records
from .run import OnSweep, Run
from .search import Competitor, search
from .splits import best_split, open_split
from .start import FermiSea
from .state import State
from .tensors import VanishingState
from .workspace import workspace

logger = logging.getLogger("mpocompiler")


def idmrg(
    mpo: MPO,
    *,
    chi: Chi,
    filling: Filling = None,
    K: int | None = None,
    parity: int | None = None,
    initial: Initial = None,
    threads: int | None = None,
    max_sweeps: int | None = None,
    tol: float = TOL,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    scratch: PathLike | None = None,
    on_sweep: OnSweep = None,
) -> Result:
    """The ground state of an infinite cylinder.

    Args:
        chi: The bond dimension, which is ramped up to; or a list with one for each sweep, whose last is
            kept until the run has settled.
        filling: The fraction of orbitals occupied: one number, or a dict by orbital name. The MPO's cell is
            repeated as often as it needs. Leave it out if H has pairing, or to take it from `initial`.
            With one number, separately conserved orbitals share the particles evenly if their bands are
            equal, and otherwise the lowest split is searched for.
        K: The total momentum of the (repeated) cell. None compares all sectors and takes the lowest.
        parity: Likewise for the fermion parity, 0 or 1, if H has pairing.
        initial: The start: an occupation for each site in chain order, a `State` or `Result`, or a file that
            holds one. By default it is found from the bands.
        threads: By default the cores available, up to 8. Results do not depend on it.
        max_sweeps: The most sweeps after the search for the sector. By default 200, or more for a short cell.
        tol: The run has settled when a sweep changes the energy per site by less than this, in units of the
            typical coupling, and the entropy by less than √tol / 10.
        seed: Equal seeds give equal runs.
        checkpoint: An HDF5 file that is kept up to date. If it exists, the run in it is resumed, or
            continued if `chi` is larger.
        scratch: A folder on a local disk, for the environments that are not in use. The run is slower, and
            needs far less memory.
        on_sweep: Called with each `Sweep` as it ends.

    A run that has not converged is returned all the same. It logs a warning and lists its `problems`.
    """
    _require_kind(mpo, finite=False)
    options = Options.checked(len(mpo.sites), chi, max_sweeps, tol, threads, seed, scratch)
    return _solve(mpo, options, filling, fixed_charges(mpo.chain, K, parity), initial, checkpoint, on_sweep)


def dmrg(
    mpo: MPO,
    *,
    chi: Chi,
    filling: Filling = None,
    K: int | None = None,
    parity: int | None = None,
    initial: Initial = None,
    threads: int | None = None,
    max_sweeps: int | None = None,
    tol: float = TOL,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    scratch: PathLike | None = None,
    on_sweep: OnSweep = None,
) -> Result:
    """The ground state of a finite cylinder. The options are those of `idmrg`, with K the total momentum."""
    _require_kind(mpo, finite=True)
    options = Options.checked(len(mpo.sites), chi, max_sweeps, tol, threads, seed, scratch)
    return _solve(mpo, options, filling, fixed_charges(mpo.chain, K, parity), initial, checkpoint, on_sweep)


def _require_kind(mpo: MPO, finite: bool) -> None:
    require_mpo(mpo)
    if mpo.chain.finite != finite:
        kind, other = ("an infinite", "idmrg") if finite else ("a finite", "dmrg")
        raise ModelError(
            f"This MPO is of {kind} cylinder. Use `{other}`, or compile it with finite={finite}."
        )


def _solve(
    mpo: MPO,
    options: Options,
    filling: Filling,
    fixed: Mapping[str, int],
    initial: Initial,
    path: PathLike | None,
    on_sweep: OnSweep,
) -> Result:
    if on_sweep is not None and not callable(on_sweep):
        raise ModelError(
            f"`on_sweep` must be a function that takes a Sweep, such as print, not {on_sweep!r}."
        )
    checkpoint = None if path is None else Checkpoint(path_option(path, "checkpoint"), mpo)
    chosen = chosen_charges(mpo.chain, filling, fixed, initial)
    with workspace(options.threads):
        if checkpoint and (saved := checkpoint.read(filling, fixed, chosen, options.chi)):
            run = _resume(mpo, saved, options)
        else:
            run = _begin(mpo, options, filling, fixed, initial, on_sweep)
            run.log.chosen = chosen
        # A sector of the user's choice need not hold the ground state.
        known = filling is not None and not {"K", "N"} & set(chosen)
        exact = free_energy(run.cell, run.chain, occupancy(run.chain, filling)) if known else None
        try:
            state, energy, problems = run.finish(on_sweep, checkpoint.write if checkpoint else None, exact)
        except VanishingState:
            advice = misfit(run.chain)
            raise ModelError(f"The sweeps found no state that repeats from cell to cell. {advice}") from None
        remarks = [
            *notes.on_the_cell(state, mpo.chain.rings),
            *notes.on_the_filling(state, filling, run.log),
            *notes.on_the_sector(state, run.log),
            *notes.on_the_error(energy, None if problems else exact, run.cell.scale),
        ]
        result = _result(mpo, run, state, energy, problems, remarks, {"filling": _plain(filling), **fixed})
        if checkpoint:
            checkpoint.write(run, result)
    for remark in remarks:
        logger.info(remark)
    if problems:
        logger.warning("The run has not converged. %s", " ".join(problems))
    return result


def _cell(mpo: MPO, rings: int, dtype: np.dtype, options: Options) -> tuple[Cell, Chain]:
    """The operators and chain for a window of `rings` rings, if a run on it fits in memory."""
    repeats, dtype = rings // mpo.chain.rings, np.result_type(mpo.dtype, dtype)
    remedy = "Lower chi." if options.scratch else "Lower chi, or give a folder as `scratch` to use the disk."
    require_memory(footprint(mpo, repeats, dtype, options), f"Solving at chi={options.chi}", remedy)
    return Cell.of(mpo, dtype, repeats), replace(mpo.chain, rings=rings)


def _begin(
    mpo: MPO,
    options: Options,
    filling: Filling,
    fixed: Mapping[str, int],
    initial: Initial,
    on_sweep: OnSweep,
) -> Run:
    def compete(starts: list[State]) -> Competitor:
        rivals = [
            Competitor(start, Run.start(cell, chain, start, options)) for start in with_charges(starts, fixed)
        ]
        return search(rivals, on_sweep)

    if initial is not None:
        start = given_start(mpo.chain, initial, filling, fixed)
        cell, chain = _cell(mpo, start.chain.rings, start.dtype, options)
        winner = compete([start])
    else:
        filled = occupancy(mpo.chain, filling)
        cell, chain = _cell(mpo, mpo.chain.rings * filled.repeats, mpo.dtype, options)
        sea = FermiSea(cell, chain)
        split = open_split(cell, sea, filled)
        winner = best_split(sea, split, compete) if split else compete(product_starts(sea, filled))
    run = winner.run
    run.aim(run.log.history[-1].chi if run.log.history else max(winner.start.bond_dims))
    return run


def _resume(mpo: MPO, saved: Saved, options: Options) -> Run:
    cell, chain = _cell(mpo, saved.chain.rings, saved.snapshot.centre.dtype, options)
    if saved.exact:
        run = Run(chain, window_type(chain)(cell, saved.snapshot, options.scratch), saved.log, options)
    else:
        # The same H, compiled to another gauge of the MPO by another version or machine.
        run = Run.start(cell, chain, saved.state, options)
        run.log = saved.log
    if run.log.chi != options.chi:
        run.aim(run.log.history[-1].chi)
    return run


def _result(
    mpo: MPO, run: Run, state: State, energy: float, problems: list[str], remarks: list[str], sector: dict
) -> Result:
    energy = energy * run.sites + run.cell.constant
    return Result(
        energy=energy,
        energy_per_site=energy / run.sites,
        state=state,
        history=as_records([run.reported(sweep) for sweep in run.log.history]),
        problems=problems,
        notes=remarks,
        sectors=run.log.sectors,
        model=mpo.model,
        params=dict(mpo.params),
        options=sector | asdict(run.options) | {"schedule": list(run.options.schedule)},
        version=package_version(),
    )


def _plain(filling: Filling) -> str | dict[str, str] | None:
    if isinstance(filling, Mapping):
        return {getattr(name, "name", name): str(value) for name, value in filling.items()}
    return None if filling is None else str(filling)
