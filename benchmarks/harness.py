"""Running each contestant in a fresh process on one thread, and reporting ratios."""

import logging
import multiprocessing
import os
import platform
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_info

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Measured(NamedTuple):
    """What a function returned, the time of the call, and the peak resident memory of its process."""

    value: Any
    seconds: float
    megabytes: float


def isolated(function: Callable[..., Any], *arguments: Any, **options: Any) -> Measured:
    """Call `function` in a new process. It should import its library itself, so that this is timed too."""
    context = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, ONE_THREAD), ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_measure, function, arguments, options).result()


def _measure(function: Callable[..., Any], arguments: tuple, options: dict[str, Any]) -> Measured:
    logging.disable(logging.WARNING)
    start = time.perf_counter()
    value = function(*arguments, **options)
    return Measured(value, time.perf_counter() - start, peak_megabytes())


def peak_megabytes() -> float:
    """The peak resident memory of this process, on Linux. Unlike `getrusage` it leaves out the parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


@contextmanager
def no_compiled_kernels() -> Iterator[None]:
    """Processes started inside see an empty kernel cache, as on a new machine."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        yield


def describe_machine() -> None:
    blas = next(library for library in threadpool_info() if library["user_api"] == "blas")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, numpy {np.__version__}, "
        f"{blas['internal_api']} {blas['version']} with {blas.get('architecture')} kernels",
        flush=True,
    )


def compare(measure: str, theirs: float, ours: float, unit: str) -> None:
    print(f"{measure:<58} {theirs:9.2f} {unit} / {ours:8.2f} {unit} = {theirs / ours:6.2f}", flush=True)
