"""The table that a scan returns."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import ModelError, explained
from ...files.atomic import PathLike
from ...files.tables import read_table, write_table
from ...phrases import assignments
from ..states.result import Result, parameters_in

Row = dict[str, Any]
#: What a grid may vary besides the parameters of H.
CYLINDER_AXES, SOLVER_AXES = ("Ly", "rings", "twist"), ("filling", "chi", "K", "parity", "spin", "Sz", "seed")
#: The columns that follow those of the grid, and their types.
COLUMNS: dict[str, type] = {
    "status": str,
    "energy_per_site": float,
    "energy": float,
    "entropy": float,
    "truncation": float,
    "converged": bool,
    "K": int,
    "rings": int,
    "charges": str,
    "sweeps": int,
    "seconds": float,
    "message": str,
    "notes": str,
    "file": str,
}


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """A table with one row for each point, in the order of the grid. `scan["V"]` is a column, as an array.

    Each of `rows` is a dict. It starts with the `axes` of the grid; one that is named like a later column
    is prefixed with "grid_". `status` is "solved", "reused" (from an earlier run), "failed" or "pending".
    `message` says why a point has failed or has not `converged`, and `notes` are those of its result.
    `entropy` is that of the middle of a finite cylinder, and `file` is relative to the folder of the table.
    The columns of the user's `observables` come last. What is not known is None, or in a column of text "".
    """

    axes: tuple[str, ...]
    rows: list[Row]
    _results: list[Result | Path | None]
    observables: tuple[str, ...] = ()

    @property
    def _header(self) -> list[str]:
        return [*self.axes, *COLUMNS, *self.observables]

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._header:
            raise ModelError(f"There is no column {column!r}. Use one of {', '.join(self._header)}.")
        values = [row[column] for row in self.rows]
        if any(isinstance(value, str) for value in values):
            return np.array(["" if value is None else str(value) for value in values])
        return np.array([np.nan if value is None else value for value in values])

    @property
    def failed(self) -> list[Row]:
        """The rows of the points that have failed."""
        return [row for row in self.rows if row["status"] == "failed"]

    @property
    def unconverged(self) -> list[Row]:
        """The rows of the points that have ended without converging."""
        return [row for row in self.rows if row["status"] in ("solved", "reused") and not row["converged"]]

    def result(self, index: int) -> Result:
        """The `Result` of a row, with its state."""
        result = self._results[index]
        if result is None:
            row = self.rows[index]
            reason = {"failed": row["message"], "pending": "Wait for it."}.get(
                row["status"], "Scan with `output` to keep it."
            )
            raise ModelError(f"Point {index} has no result. {reason}")
        return result if isinstance(result, Result) else Result.load(result)

    @property
    def main_axis(self) -> str:
        """The axis with the most values."""
        return max(self.axes, key=lambda axis: len({row[axis] for row in self.rows}))

    def curves(self, against: str) -> dict[tuple[tuple[str, Any], ...], list[int]]:
        """For each place on the other axes, as pairs (axis, value), its rows in the order of `against`."""
        found, others = defaultdict(list), [axis for axis in self.axes if axis != against]
        for index in np.argsort(self[against], kind="stable").tolist():
            found[tuple((axis, self.rows[index][axis]) for axis in others)].append(index)
        return dict(found)

    def fidelity(self, against: str | None = None) -> np.ndarray:
        """For each row, |overlap| with the state at the next smaller value of the axis `against`.

        On infinite cylinders that is the fidelity per ring. It dips at a transition. The default is the
        `main_axis`. A row without a state, or without one before it, gets NaN.
        """
        fidelities = np.full(len(self.rows), np.nan)
        for curve in self.curves(self.main_axis if against is None else against).values():
            states = ((index, self.result(index).state if self._results[index] else None) for index in curve)
            for (_, before), (index, after) in pairwise(states):
                if before and after:
                    fidelities[index] = abs(before.overlap(after))
        return fidelities

    def save(self, path: PathLike) -> None:
        """Write the table as CSV in UTF-8, atomically."""
        write_table(path, self._header, self.rows)

    @classmethod
    def load(cls, path: PathLike) -> "Scan":
        """Read a table that `save` or `scan` wrote. `result` looks for the points beside it.

        Columns that were added to it since count as `observables`.
        """
        header, rows = read_table(path, COLUMNS, "a scan")
        folder = Path(path).expanduser().absolute().parent
        files = [folder / row["file"] if row["file"] else None for row in rows]
        axes = _axes(header, next(filter(None, files), None))
        others = tuple(name for name in header if name not in (*axes, *COLUMNS))
        return cls(axes, rows, [*files], others)

    def __repr__(self) -> str:
        doubts = {"failed": len(self.failed), "NOT converged": len(self.unconverged)}
        remarks = "".join(f", {count} {word}" for word, count in doubts.items() if count)
        return f"<Scan over {', '.join(self.axes)}: {len(self.rows)} points{remarks}>"


def _axes(header: list[str], point: Path | None) -> tuple[str, ...]:
    """The axes stand before `status`. A saved `point` tells which of those columns a grid can have varied."""
    own = [name for name in header if name not in COLUMNS]
    with suppress(ModelError):
        if point:
            variable = {*parameters_in(point), *CYLINDER_AXES, *SOLVER_AXES}
            own = [name for name in own if name in variable or name.removeprefix("grid_") in variable] or own
    return tuple([name for name in own if header.index(name) < header.index("status")] or own)


def pending(places: list[dict[str, Any]], observables: Sequence[str]) -> Scan:
    """The table of these places in the grid, before any is solved."""
    axes = {name: f"grid_{name}" if name in COLUMNS else name for place in places for name in place}
    blank = {name: "" if kind is str else None for name, kind in COLUMNS.items()} | {"status": "pending"}
    for name in observables:
        if name in (*axes.values(), *COLUMNS) or observables.count(name) > 1:
            raise ModelError(f"The table already has a column {name!r}. Give the observable another name.")
    blank |= dict.fromkeys(observables)
    rows = [{column: place.get(name) for name, column in axes.items()} | blank for place in places]
    return Scan(tuple(axes.values()), rows, [None] * len(rows), tuple(observables))


def enter(table: Scan, index: int, outcome: Result | BaseException, status: str, file: Path | None) -> None:
    """Fill in a row. A result that is saved in `file` is not kept in memory."""
    if not isinstance(outcome, Result):
        message = " ".join(explained(outcome).split())
        table.rows[index] |= {"status": status, "converged": False, "message": message}
        return
    state, history = outcome.state, outcome.history
    table._results[index] = file or outcome
    table.rows[index] |= {
        "status": status,
        "energy_per_site": float(outcome.energy_per_site),
        "energy": float(outcome.energy),
        "entropy": state.entropy(state.chain.middle),
        "truncation": float(history.truncation[-1]),
        "converged": outcome.converged,
        "K": outcome.K,
        "rings": outcome.rings,
        "charges": assignments(state.charges, " "),
        "sweeps": len(history),
        "seconds": round(float(history.seconds.sum()), 3),
        "message": " ".join(outcome.problems),
        "notes": " ".join(outcome.notes),
        "file": f"{file.parent.name}/{file.name}" if file else "",
    }
