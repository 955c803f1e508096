"""`scan`: hand out the points of a grid, and save each as it ends."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from ...files.atomic import PathLike
from ..inputs import whole_number
from ..states.result import Result
from .store import Store
from .table import Row, Scan, enter, pending

if TYPE_CHECKING:
    from ...geometry.conserving import Conserve
    from ...geometry.cylinder import Cylinder
    from ...hamiltonian import Hamiltonian

logger = logging.getLogger("mpocompiler")


def scan(
    H: "Hamiltonian",
    cylinder: "Cylinder",
    grid: Mapping[Any, Any] | Iterable[Mapping[Any, Any]],
    params: Mapping[Any, Any] | None = None,
    *,
    basis: str | None = None,
    output: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    on_point: Callable[[Row], None] | None = None,
    conserve: "Conserve" = None,
    mpo_tol: float | None = None,
    observables: Mapping[str, Any] | None = None,
    **options: Any,
) -> Scan:
    """Find the ground state at each point of `grid`. A point that fails is recorded, and the rest go on.

    Args:
        grid: A dict of lists, of which every combination is solved, or a list with a dict for each point.
            It may vary the parameters of H, and Ly, rings, twist, filling, chi, K, parity, spin, Sz, seed.
        params: Values for the parameters that the grid leaves alone.
        output: A CSV file, such as "scan.csv", that is kept up to date. Each point is saved in the folder
            "scan.points" beside it. A later scan reuses those whose model, values and options are all the
            same, and resumes those that were interrupted. Without `output`, results stay in memory.
        executor: A `concurrent.futures` executor or a Dask client. The default is local processes.
        workers: How many local processes. By default, as many as keep all cores busy.
        on_point: Called with the row of each point as it ends or is reused.
        conserve: Like `basis`, for `H.compile`.
        mpo_tol: The `tol` of `H.compile`.
        observables: Further columns by name. Each is an operator or its text, or a function that takes a
            `Result` and returns a real number. An operator may contain parameters of H, and one that is
            written at (x, y) is averaged over the sites. Unless it is Hermitian, its imaginary part gets the
            column "<name>_imag". They are measured in this process, and on reused points too.
        options: Those of `idmrg` or `dmrg`, such as `filling` and `chi`. `threads` is 1 by default.
    """
    from .columns import Columns
    from .points import points_of
    from .workers import check_executor, default_workers, outcomes

    points = points_of(H, cylinder, grid, params, basis, conserve, mpo_tol, options)
    check_executor(executor)
    threads = points[0].request.options.threads
    workers = default_workers(threads) if workers is None else whole_number(workers, "workers", 1)
    columns = Columns(
        observables,
        H._kinds,
        [point.params for point in points],
    )
    table = pending([point.values for point in points], columns.names)
    rows_of: dict[str, list[int]] = {}
    for index, point in enumerate(points):
        rows_of.setdefault(point.digest(), []).append(index)
    store = Store(output)

    def record(name: str, outcome: Result | BaseException, status: str) -> None:
        for index in rows_of[name]:
            enter(table, index, outcome, status, store.result_file(name))
            if isinstance(outcome, Result):
                columns.fill(table.rows[index], outcome, points[index].params)
        if status != "reused":
            store.write_table(table)
        if on_point:
            for index in rows_of[name]:
                on_point(table.rows[index])

    jobs = {}
    for name, (index, *_) in rows_of.items():
        if saved := store.load(name):
            record(name, saved, "reused")
        else:
            jobs[name] = points[index].job(store.checkpoint(name))
    store.write_table(table)
    with closing(outcomes(jobs, executor, workers)) as ending:
        for name, outcome in ending:
            if isinstance(outcome, Result):
                store.save(name, outcome)
            record(name, outcome, "solved" if isinstance(outcome, Result) else "failed")
    store.close(table)

    for word, rows in (("failed", table.failed), ("not converged", table.unconverged)):
        if rows:
            logger.warning("%d of %d points have %s. %s", len(rows), len(points), word, rows[0]["message"])
    return table
