"""Running independent jobs, so that a job that fails or a worker that dies does not cost the others."""

import logging
import os
import pickle
import re
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

from ... import progress
from ...errors import ModelError, explained

logger = logging.getLogger("mpocompiler")

Jobs = Mapping[str, Callable[[], Any]]
#: The name of each job as it ends, with what it returned or else the exception that ended it.
Outcomes = Generator[tuple[str, Any], None, None]

#: How many local workers may die on one job before it is given up.
ATTEMPTS = 2
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
#: Seconds between looks at a cluster's workers while no job ends.
PATIENCE = 5.0
_LOST = "Each worker that tried this point died"
_NO_MEMORY = "for lack of memory. Use fewer workers, or lower chi."


def default_workers(threads: int) -> int:
    """One worker for every `threads` cores that this process may use."""
    import loky

    return max(1, loky.cpu_count() // threads)


def check_executor(executor: object) -> None:
    """Raise `ModelError` unless `outcomes` can use `executor`."""
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise ModelError(
            f"`executor` must be a concurrent.futures executor or a Dask client, not {executor!r}. "
            "For a cluster or its address, pass distributed.Client(cluster)."
        )


def outcomes(jobs: Jobs, executor: Any, workers: int) -> Outcomes:
    """Run `jobs` on `executor`, or on `workers` local processes. Closing the generator cancels the rest."""
    if executor is None:
        yield from _locally(jobs, workers)
    elif _is_dask(executor):
        yield from _on_dask(jobs, executor)
    elif lost := (yield from _on_executor(jobs, executor, BrokenProcessPool)):
        logger.warning("A process of the pool died. The %d points left run in new processes.", len(lost))
        yield from _locally(lost, workers)


def _is_dask(executor: object) -> bool:
    return hasattr(executor, "get_executor") and hasattr(executor, "submit")


def _pack(job: Callable[[], Any]) -> Callable[[], Any]:
    """`job` as bytes that the worker opens itself. A pool that failed to would take it for a crash."""
    import cloudpickle

    return partial(_unpack_and_call, cloudpickle.dumps(job))


def _unpack_and_call(packed: bytes) -> Any:
    try:
        job = pickle.loads(packed)
    except Exception as error:
        raise ModelError(
            f"The worker could not load this point ({explained(error)}). Give it the same packages, in the "
            "same versions, as the process that runs the scan."
        ) from None
    try:
        return job()
    except Exception as error:  # Not every exception survives the way back.
        raise ModelError(explained(error)) from None


def _call(job: Callable[[], Any]) -> Any:
    """Dask would take a `partial` apart, to look for tasks among its arguments."""
    return job()


def _outcome(future: Future) -> Any:
    if future.cancelled():
        return ModelError("The executor cancelled this point, or lost its connection. Run the scan again.")
    error = future.exception()
    return future.result() if error is None else error


def _on_dask(jobs: Jobs, client: Any) -> Outcomes:
    from distributed import KilledWorker

    had_workers = True

    def look() -> None:
        nonlocal had_workers
        try:
            has_workers = client.status != "running" or bool(client.nthreads())
        except OSError:  # The scheduler has gone, which ends the jobs.
            return
        if had_workers and not has_workers:
            progress.logger.error(
                "The cluster has no workers, and the scan waits for some. If no batch job is queued, "
                "submit one, or stop the scan and run it again later."
            )
        had_workers = has_workers

    # Dask reruns the jobs of a lost worker by itself. But a job that keeps killing its worker takes
    # those queued behind it along, so each job that Dask gives up is tried once more on its own.
    run = partial(_on_executor, executor=client.get_executor(pure=False), death=KilledWorker, idle=look)
    lost = yield from run({name: _pack(job) for name, job in jobs.items()})
    for name, job in lost.items():
        if (yield from run({name: job})):
            cause = f"at its time limit, in which case run the scan again, or {_NO_MEMORY}"
            yield name, ModelError(f"{_LOST}; its log says why. It may have been stopped {cause}")


def _on_executor(
    jobs: Jobs, executor: Executor, death: type[Exception], idle: Callable[[], None] = lambda: None
) -> Generator[tuple[str, Any], None, Jobs]:
    """Yield the outcomes, except of the jobs that ended in `death`, which are returned.

    `idle` is called now and then while no job ends.
    """
    running, lost = {}, {}
    try:
        for name, job in jobs.items():
            try:
                running[executor.submit(_call, job)] = name
            except death:
                lost[name] = job
            except BrokenExecutor as error:
                yield name, error
        while running:
            if not (ended := wait(running, PATIENCE, FIRST_COMPLETED).done):
                idle()
            for future in ended:
                name, outcome = running.pop(future), _outcome(future)
                if isinstance(outcome, death):
                    lost[name] = jobs[name]
                else:
                    yield name, outcome
    finally:
        for future in running:
            future.cancel()
    return lost


def _locally(jobs: Jobs, workers: int) -> Outcomes:
    """Each worker is a pool of its own, because a death breaks the whole of a pool.

    Unlike those of `multiprocessing`, loky's processes neither fork nor import the user's script again.
    """
    from loky import ProcessPoolExecutor

    waiting = deque((name, 1) for name in jobs)
    running: dict[Future, tuple[str, int, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    pools: list[ProcessPoolExecutor] = []
    others = _feeders()
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                if not idle:
                    pools.append(
                        ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
                    )
                pool, (name, attempt) = idle.pop() if idle else pools[-1], waiting[0]
                try:
                    with _interrupts_held_back():
                        running[pool.submit(_pack(jobs[name]))] = name, attempt, pool
                except BrokenProcessPool:  # It died while idle.
                    continue
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (name, attempt, pool), outcome = running.pop(future), _outcome(future)
                if not isinstance(outcome, BrokenProcessPool):
                    idle.append(pool)
                    yield name, outcome
                    continue
                pool.shutdown()
                if attempt < ATTEMPTS:
                    waiting.append((name, attempt + 1))
                else:
                    yield name, ModelError(_cause_of_death(outcome))
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)
        for thread in _feeders() - others:
            thread.join(timeout=1)


def _feeders() -> set[threading.Thread]:
    """loky does not wait for these threads. If Python exits while one cleans up, a leak is reported."""
    return {thread for thread in threading.enumerate() if thread.name == "QueueFeederThread"}


def _cause_of_death(error: BrokenProcessPool) -> str:
    """loky gives the exit code only as text, such as "{SIGKILL(-9)}"."""
    found = re.search(r"\{(\w+)\((-?\d+)\)", str(error))
    if found is None:
        return f"{_LOST}. {error}"
    if found[1] == "SIGKILL":
        return f"{_LOST} of SIGKILL, which the system sends {_NO_MEMORY}"
    how = f"of {found[1]}" if int(found[2]) < 0 else f"with the exit code {found[2]}"
    return f"{_LOST} {how}. Solve the point on its own to see more."


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """A process started in this block cannot be hit by Ctrl-C before it has come to ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Its first start would undo the mask.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(parent: int) -> None:
    """Prepare a worker. The parent does the reporting and handles Ctrl-C, and is not to be outlived."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logger.addHandler(logging.NullHandler())
    threading.Thread(target=watch, daemon=True).start()
