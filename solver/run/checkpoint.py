"""Checkpoints: all that a run needs to go on exactly as if it had never stopped."""

import hashlib
import os
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike, remove_leftovers
from ...files.chains import store_chain
from ...files.hdf5 import read_hdf5, restore_json, store_json, write_hdf5
from ...geometry.chain import in_units, reduced
from ...installed import package_version
from ...mpo import MPO
from ...phrases import assignments
from ..engine.cell import Cell
from ..engine.sweeps import Snapshot
from ..frames.frame import Frame
from ..mps import occupations
from ..request.initial import chain_differences
from ..request.task import Task
from ..states import storage
from ..states.result import Result, Sweep, as_records, history_of, store_result
from ..states.state import State, state_of
from .driver import Log, Run, Runs

if TYPE_CHECKING:
    import h5py

#: Sweeps go by without a checkpoint where writing would take more than this fraction of the time.
WRITING_SHARE = 0.1
#: Two starts count as one if no occupation differs by more. Runs at neighbouring chi mostly do.
ALIKE = 0.1


def fingerprint(mpo: MPO) -> str:
    """A digest of every number in the MPO. Environments only fit the MPO that they were built from."""
    digest = hashlib.sha256()
    for entries in mpo.entries:
        digest.update(
            np.column_stack(entries[:4]).astype("<i8").tobytes() + entries.value.astype("<c16").tobytes()
        )
    return digest.hexdigest()


def _channels(frame: Frame, cell: Cell) -> str | None:
    """A digest of the operators that a frame has made of the MPO. Another machine may choose others."""
    if not (frame.gauge or frame.spin):
        return None
    parts = (each.tobytes() for operator in cell.operators for each in (operator.entries, operator.values))
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _pattern(state: State | None) -> list[float]:
    return occupations(state).round(3).ravel().tolist() if state else []


def _alike(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=ALIKE)


class Saved(NamedTuple):
    """What a checkpoint holds: a `run`; or the progress of a `search`; or the `state` of another MPO."""

    run: Run | None = None
    search: tuple[list[Any], list[Run | None]] | None = None
    state: State | None = None


class Checkpoint:
    """The file at `path`, for the runs of `task`."""

    def __init__(self, path: PathLike, task: Task) -> None:
        self.path, self.task, self._next_write = path, task, 0.0
        mpo = task.mpo
        self._identity: dict[str, Any] = {
            "model": mpo.model,
            "params": dict(mpo.params),
            "fingerprint": fingerprint(mpo),
            "orthogonal_to": task.record().get("orthogonal_to"),
            "start": _pattern(task.start),
            "bias": task.record().get("bias"),
        }
        options = task.record() | {"open": task.open, "version": package_version()}
        #: All that the course of a search depends on.
        self._terms = {name: options[name] for name in options.keys() - {"threads", "scratch", "max_sweeps"}}

    def read(self, runs: Runs) -> Saved:
        """What was saved, if anything. Any other run is refused, so that it is not overwritten."""
        remove_leftovers(self.path)
        if not os.path.exists(os.path.expanduser(self.path)):
            return Saved()
        with read_hdf5(self.path, "checkpoint", storage.VERSION) as file:
            content = restore_json(file, "run")
            exact = content["fingerprint"] == self._identity["fingerprint"]
            frame, snapshot, log = _restore_run(file)
            self._require_ours(
                self._difference(frame, content, exact) or self._conflict(frame, snapshot, log)
            )
            result = restore_json(file, "result") if exact and "result" in file else None
            self._require_ours(self._other_origin(content, result, partial(state_of, frame, snapshot)))
            # Another machine may have chosen other channels for the same H.
            fits = exact and content.get("channels") == _channels(
                frame, runs.cell(frame, snapshot.centre.dtype)
            )
            if content.keys() & {"search", "contest"}:
                if not fits or content.get("terms") != self._terms:
                    return Saved()  # The search is short beside the run, and starts again.
                names = [f"candidates/{number}" for number in range(len(content["search"]))]
                others = [runs.resume(*_restore_run(file[name])) if name in file else None for name in names]
                return Saved(search=(content["search"], others))
        if fits:
            return Saved(runs.resume(frame, snapshot, log))
        if not exact:
            return Saved(state=state_of(frame, snapshot))
        run = runs.start(state_of(frame, snapshot))
        run.log = log
        return Saved(run)

    def _other_origin(self, content: dict[str, Any], result: Any, state: Callable[[], State]) -> str:
        """How a saved run began otherwise than the task asks, or nothing.

        To go on, the task may leave out how the run began. To get its `result` back, it may not.
        """
        options, (start, bias) = self.task.options, (self._identity[name] for name in ("start", "bias"))
        is_done = result and result["converged"] and result["options"]["chi"] == options.chi
        if is_done and result["options"]["seed"] != options.seed:
            return f"ended with seed={result['options']['seed']}"
        if (bias or is_done) and content.get("bias") != bias:
            return f"begun with bias={content.get('bias')}"
        if not start:
            return "ended after a start from `initial`" if is_done and content.get("start") else ""
        is_known = _alike(start, content.get("start", start)) or _alike(start, _pattern(state()))
        return "" if is_known else "begun from another start"

    def _require_ours(self, difference: str) -> None:
        if difference:
            raise ModelError(
                f"The checkpoint {self.path} belongs to another run: it has {difference}. Give a new "
                "checkpoint file. To start from the state in this one, pass it as `initial`."
            )

    def _conflict(self, frame: Frame, snapshot: Snapshot, log: Log) -> str:
        """How the sector or the bond dimension of a saved run goes against the task, or nothing."""
        task, chi, chain, spin = self.task, self.task.options.chi, frame.chain, frame.spin
        if (spin and spin.twice) != (task.spin and task.spin.twice):
            return f"spin={spin.twice / 2:g}" if spin else "no `spin`"
        copies = max(1, task.rings // chain.rings)
        total = reduced(copies * snapshot.charge, frame.moduli)
        if spin:
            chain, [total] = spin.result_chain, spin.charges(total[None], total[-1:])
        charges = dict(zip(chain.charges, total.tolist(), strict=True))
        if difference := task.difference(replace(chain, rings=copies * chain.rings), charges):
            return difference
        if free := [name for name in log.chosen if name in charges and name not in [*task.chosen, "N"]]:
            given = assignments(in_units({name: charges[name] for name in free}))
            return f"{given} by choice, which this call leaves open (name it to resume)"
        if log.open and not task.open and task.rings % chain.rings:
            return f"a cell of {chain.rings} rings, which does not fit the {task.rings} asked for"
        if log.open is False and task.open:
            return (
                f"a fixed cell of {chain.rings} rings, which this call leaves open (give `rings` to resume)"
            )
        if chi < min(log.chi, log.history[-1].chi if log.history else 0):
            return f"chi={log.history[-1].chi}, more than the {chi} asked for"
        return ""

    def _difference(self, frame: Frame, content: dict[str, Any], exact: bool) -> str:
        """How the model or the cylinder of a saved run differs from the task's, or nothing."""
        mpo, model, params = self.task.mpo, content["model"], content["params"]
        chain, wanted = frame.chain, mpo.chain
        if content.get("orthogonal_to") != self._identity["orthogonal_to"]:
            return "other states in `orthogonal_to`"
        if frame.spin and self.task.spin:
            chain, wanted = frame.spin.result_chain, self.task.spin.result_chain
        # The winner of a search may have a shorter cell than the user's.
        shorter = exact and self.task.rings % chain.rings == 0
        if not chain.finite and (chain.rings % mpo.chain.rings == 0 or shorter):
            chain = replace(chain, rings=mpo.chain.rings)
        if not exact and (model != mpo.model or not model):
            return f"the model {model or 'of another MPO'}"
        names = [name for name in {**params, **mpo.params} if params.get(name) != mpo.params.get(name)]
        changed = ", ".join(f"{name}={params.get(name)} instead of {mpo.params.get(name)}" for name in names)
        return changed if changed and not exact else chain_differences(chain, wanted)

    def write(self, run: Run, result: Result | None = None) -> None:
        """Save `run` if that is due, and always if it has ended with `result`."""
        self._write(run, result, {}, [])

    def write_search(self, played: list[Any], runs: list[Run | None]) -> None:
        """Save a search if that is due. Its first run also stands at the root, for `State.load`."""
        if first := next(filter(None, runs), None):
            self._write(first, None, {"search": played, "terms": self._terms}, runs)

    def _write(self, run: Run, result: Result | None, more: dict[str, Any], others: list[Run | None]) -> None:
        started = time.perf_counter()
        if result is None and started < self._next_write:
            return
        with write_hdf5(self.path, "checkpoint", storage.VERSION) as file:
            if result:
                store_result(file, result)
            else:
                store_chain(file, run.chain)
            _store_run(file, run, self._identity | {"options": asdict(run.options)} | more)
            for number, other in enumerate(others):
                if other:
                    _store_run(file.create_group(f"candidates/{number}"), other, {})
        self._next_write = started + (time.perf_counter() - started) / WRITING_SHARE


def _store_run(group: "h5py.Group", run: Run, more: dict[str, Any]) -> None:
    store_json(group, "run", more | {"log": asdict(run.log), "channels": _channels(run.frame, run.cell)})
    storage.store_window(group, run.frame, run.window.snapshot())


def _restore_run(group: "h5py.Group") -> tuple[Frame, Snapshot, Log]:
    return *storage.restore_window(group), _log(restore_json(group, "run"))


def _log(run: dict[str, Any]) -> Log:
    """The log in the "run" of a checkpoint."""
    return Log(**run["log"] | {"history": [Sweep(*record) for record in run["log"]["history"]]})


class Course(NamedTuple):
    """The sweeps of a run, which may still be going. The energies of one that is lack the constant of H."""

    history: np.recarray
    converged: bool


def read_course(path: PathLike) -> Course:
    """The course of the run in a result or checkpoint file."""
    with read_hdf5(path, ("result", "checkpoint"), storage.VERSION) as file:
        if "result" in file:
            content = restore_json(file, "result")
            return Course(history_of(content), content["converged"])
        return Course(as_records(_log(restore_json(file, "run")).history), False)
