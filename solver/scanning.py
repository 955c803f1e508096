"""Independent solves over a grid of parameters, each saved as it ends."""

import csv
import io
import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError
from ..files import PathLike, atomic_write
from ..phrases import assignments
from .options import whole_number
from .result import Result

if TYPE_CHECKING:
    from ..cylinder import Cylinder
    from ..hamiltonian import Hamiltonian

logger = logging.getLogger("mpocompiler")

Row = dict[str, Any]
#: The columns that follow those of the grid.
COLUMNS = (
    *("status", "energy_per_site", "energy", "entropy", "truncation", "converged", "K", "rings"),
    *("charges", "sweeps", "seconds", "message", "file"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """A table with one row for each point, in the order of the grid. `scan["V"]` is a column, as an array.

    Each of `rows` is a dict. It starts with the `axes` of the grid; one that is named like a later column
    is prefixed with "grid_". `status` is "solved", "reused" (from an earlier run), "failed" or "pending".
    `message` says why a point has failed or has not `converged`. `entropy` is that of the middle of a finite
    cylinder, and `file` is relative to the folder of the table. What is not known is None.
    """

    axes: tuple[str, ...]
    rows: list[Row]
    _results: list[Result | Path | None]

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in (*self.axes, *COLUMNS):
            raise ModelError(f"There is no column {column!r}. Use one of {', '.join(self.axes + COLUMNS)}.")
        values = [row[column] for row in self.rows]
        if any(isinstance(value, str) for value in values):
            return np.array(["" if value is None else str(value) for value in values])
        return np.array([np.nan if value is None else value for value in values])

    @property
    def failed(self) -> list[Row]:
        """The rows of the points that have failed."""
        return [row for row in self.rows if row["status"] == "failed"]

    def result(self, index: int) -> Result:
        """The `Result` of a row, with its state."""
        result = self._results[index]
        if result is None:
            raise ModelError(f"Point {index} has no result. {self.rows[index]['message'] or 'Wait for it.'}")
        return result if isinstance(result, Result) else Result.load(result)

    def save(self, path: PathLike) -> None:
        """Write the table as CSV in UTF-8, atomically."""
        text = io.StringIO()
        writer = csv.DictWriter(text, self.axes + COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        with atomic_write(path) as file:
            file.write(text.getvalue().encode())

    def __repr__(self) -> str:
        doubts = {"failed": len(self.failed), "NOT converged": len(_unconverged(self))}
        remarks = "".join(f", {count} {word}" for word, count in doubts.items() if count)
        return f"<Scan over {', '.join(self.axes)}: {len(self.rows)} points{remarks}>"


def scan(
    H: "Hamiltonian",
    cylinder: "Cylinder",
    grid: Mapping[Any, Any] | Iterable[Mapping[Any, Any]],
    *,
    params: Mapping[Any, Any] | None = None,
    basis: str = "mixed",
    output: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    on_point: Callable[[Row], None] | None = None,
    **options: Any,
) -> Scan:
    """Find the ground state at each point of `grid`. A point that fails is recorded, and the rest go on.

    Args:
        grid: A dict of lists, of which every combination is solved, or a list with a dict for each point.
            It may vary the parameters of H, and Ly, rings, twist, filling, chi, K, parity and seed.
        params: Values for the parameters that the grid leaves alone.
        output: A CSV file, such as "scan.csv", that is kept up to date. Each point is saved in the folder
            "scan.points" beside it. A later scan reuses those whose model, values and options are all the
            same, and resumes those that were interrupted. Without `output`, results stay in memory.
        executor: A `concurrent.futures` executor or a Dask client. The default is local processes.
        workers: How many local processes. By default, as many as keep all cores busy.
        on_point: Called with the row of each point as it ends or is reused.
        options: Those of `idmrg` or `dmrg`, such as `filling` and `chi`. `threads` is 1 by default.
    """
    from .scan_points import points_of
    from .scan_workers import check_executor, default_workers, outcomes

    points = points_of(H, cylinder, grid, params, basis, options)
    check_executor(executor)
    threads = points[0].options["threads"]
    workers = default_workers(threads) if workers is None else whole_number(workers, "workers", 1)
    table = _pending([point.values for point in points])
    rows_of: dict[str, list[int]] = {}
    for index, point in enumerate(points):
        rows_of.setdefault(point.digest(), []).append(index)
    store = _Store(output)

    def record(name: str, outcome: Result | BaseException, status: str) -> None:
        columns, source = _columns(outcome, status, store.result_file(name))
        for index in rows_of[name]:
            table.rows[index] |= columns
            table._results[index] = source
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
            jobs[name] = partial(points[index].solve, store.checkpoint(name))
    store.write_table(table)
    with closing(outcomes(jobs, executor, workers)) as ending:
        for name, outcome in ending:
            if isinstance(outcome, Result):
                store.save(name, outcome)
            record(name, outcome, "solved" if isinstance(outcome, Result) else "failed")

    for word, rows in (("failed", table.failed), ("not converged", _unconverged(table))):
        if rows:
            logger.warning("%d of %d points have %s. %s", len(rows), len(points), word, rows[0]["message"])
    return table


class _Store:
    """The table at `output` and the folder of points beside it. Without `output` it does nothing."""

    def __init__(self, output: PathLike | None) -> None:
        self.table = self.folder = None
        if output is None:
            return
        self.table = Path(output).expanduser().absolute()
        if self.table.suffix.lower() != ".csv":
            raise ModelError(f"The output of a scan is a table, which {output} is not. End it in .csv.")
        self.folder = self.table.with_suffix(".points")
        try:
            self.folder.mkdir(exist_ok=True)
            # A folder that takes no files must show now, and not when the first point has been solved.
            TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise ModelError(
                f"Cannot keep the points in {self.folder}: {error.strerror}. Choose another output."
            ) from error

    def result_file(self, name: str) -> Path | None:
        return self.folder and self.folder / f"{name}.h5"

    def checkpoint(self, name: str) -> Path | None:
        return self.folder and self.folder / f"{name}.checkpoint.h5"

    def load(self, name: str) -> Result | None:
        """The saved result, unless it is missing or damaged and has to be found again."""
        path = self.result_file(name)
        try:
            return Result.load(path) if path else None
        except ModelError:
            return None

    def save(self, name: str, result: Result) -> None:
        if (path := self.result_file(name)) and (checkpoint := self.checkpoint(name)):
            result.save(path)
            checkpoint.unlink(missing_ok=True)

    def write_table(self, table: Scan) -> None:
        if self.table:
            table.save(self.table)


def _pending(places: list[dict[str, Any]]) -> Scan:
    axes = {name: f"grid_{name}" if name in COLUMNS else name for place in places for name in place}
    blank = dict.fromkeys(COLUMNS) | {"status": "pending"}
    rows = [{column: place.get(name) for name, column in axes.items()} | blank for place in places]
    return Scan(tuple(axes.values()), rows, [None] * len(rows))


def _columns(
    outcome: Result | BaseException, status: str, file: Path | None
) -> tuple[Row, Result | Path | None]:
    """What the table says of an outcome, and where its result is."""
    if not isinstance(outcome, Result):
        message = str(outcome) if isinstance(outcome, ModelError) else f"{type(outcome).__name__}: {outcome}"
        return {"status": status, "converged": False, "message": " ".join(message.split())}, None
    state, history = outcome.state, outcome.history
    columns = {
        "status": status,
        "energy_per_site": float(outcome.energy_per_site),
        "energy": float(outcome.energy),
        "entropy": float(state.entropy(state.chain.middle)),
        "truncation": float(history.truncation[-1]),
        "converged": outcome.converged,
        "K": outcome.K,
        "rings": outcome.rings,
        "charges": assignments(state.charges, " "),
        "sweeps": len(history),
        "seconds": round(float(history.seconds.sum()), 3),
        "message": " ".join(outcome.problems),
        "file": file and f"{file.parent.name}/{file.name}",
    }
    return columns, file or outcome


def _unconverged(table: Scan) -> list[Row]:
    return [row for row in table.rows if row["status"] in ("solved", "reused") and not row["converged"]]
