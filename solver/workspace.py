"""The threads, scratch memory and work count of a running solve."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS whose threads are limited below)
from threadpoolctl import ThreadpoolController

#: A job of fewer floating-point operations than this is done before a second thread has woken.
SMALLEST_SHARED_JOB = 2e7


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.threads = 1
        self.pool: ThreadPoolExecutor | None = None
        self.buffers: dict[str, np.ndarray] | None = None
        self.flops = 0.0


_current = _Workspace()
_controller = cache(ThreadpoolController)


@contextmanager
def workspace(threads: int = 1) -> Iterator[None]:
    """Run kernels on `threads` threads and reuse scratch memory, which is freed on leaving.

    BLAS is held to one thread: the blocks are too small for it to gain from more.
    """
    if _current.buffers is not None:
        yield
        return
    with _controller().limit(limits=1, user_api="blas"), ThreadPoolExecutor(max(1, threads - 1)) as pool:
        _current.threads, _current.pool, _current.buffers = threads, pool, {}
        try:
            yield
        finally:
            _current.threads, _current.pool, _current.buffers = 1, None, None


def scratch(name: str, size: int, dtype: np.dtype) -> np.ndarray:
    """An uninitialised array that stays valid until `name` is asked for again."""
    buffers, nbytes = _current.buffers, size * dtype.itemsize
    if buffers is None:
        return np.empty(size, dtype)
    if name not in buffers or len(buffers[name]) < nbytes:
        buffers.pop(name, None)
        buffers[name] = np.empty(nbytes + nbytes // 4, np.uint8)
    return buffers[name][:nbytes].view(dtype)


def shares(costs: np.ndarray) -> list[np.ndarray]:
    """Divide sectors with the given costs, in floating-point operations, evenly among the threads."""
    if _current.threads == 1 or costs.sum() < SMALLEST_SHARED_JOB:
        return [np.arange(len(costs))]
    loads = [0.0] * _current.threads
    owner = np.empty(len(costs), int)
    for sector in np.argsort(-costs):
        owner[sector] = lightest = loads.index(min(loads))
        loads[lightest] += costs[sector]
    return [np.flatnonzero(owner == thread) for thread in range(_current.threads)]


def run(kernel: Callable[..., None], jobs: list[tuple], *common: object) -> None:
    """Call `kernel(*job, *common)` for every job at once, and wait for them all."""
    pool = _current.pool
    others = [pool.submit(kernel, *job, *common) for job in jobs[1:]] if pool else []
    kernel(*jobs[0], *common)
    for other in others:
        other.result()


def spread(kernel: Callable[..., None], costs: np.ndarray, *arguments: object) -> None:
    """Call `kernel(sectors, *arguments)` so that all sectors are covered."""
    run(kernel, [(sectors,) for sectors in shares(costs)], *arguments)


def count_products(rows: np.ndarray, inner: np.ndarray, columns: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The floating-point operations of each matrix product, which are added to `flops()`."""
    costs = rows * inner * columns * (8 if dtype.kind == "c" else 2)
    _current.flops += float(costs.sum())
    return costs


def flops() -> float:
    """The floating-point operations that this thread has spent on matrix products so far."""
    return _current.flops
