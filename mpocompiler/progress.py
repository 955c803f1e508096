"""Word from work that is still going on. Python prints it, unless logging is set up otherwise."""

import logging
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

#: Its warnings are the progress of slow work, and its errors what holds work up until the user steps in.
logger = logging.getLogger("mpocompiler.progress")

#: Seconds before the first report of a step, and between later ones.
INTERVAL = 5.0

_Item = TypeVar("_Item")
#: For each loop of the current step, by its unit: the number of the item in hand, and of all.
_loops: ContextVar[dict[str, tuple[int, int]]] = ContextVar("loops")


@contextmanager
def reported(step: str) -> Iterator[None]:
    """If the block turns out slow, say now and then that `step` goes on, and how far its loops have come."""
    loops: dict[str, tuple[int, int]] = {}
    started, ended = time.monotonic(), threading.Event()

    def report() -> None:
        while not ended.wait(INTERVAL):
            places = [f", {unit} {number} of {count}" for unit, (number, count) in loops.copy().items()]
            logger.warning("%s%s (%.0f s)", step, "".join(places), time.monotonic() - started)

    reporter, token = threading.Thread(target=report, daemon=True), _loops.set(loops)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()
        _loops.reset(token)


def tracked(items: Collection[_Item], unit: str) -> Iterator[_Item]:
    """Yield `items`, and keep count of them for the step that is being `reported`."""
    loops = _loops.get({})
    try:
        for number, item in enumerate(items, 1):
            loops[unit] = number, len(items)
            yield item
    finally:
        loops.pop(unit, None)
