"""Printing. Results go to standard output and all else to standard error. No text is read as markup."""

import io
import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..phrases import assignments, counted
from ..progress import logger
from .hints import with_flags

if TYPE_CHECKING:
    from rich.console import Console

    from ..mpo import MPO

#: A file or a pipe has no width, so nothing that goes there is wrapped.
_UNLIMITED = 10_000


def tolerate_any_encoding() -> None:
    """Let symbols such as † become escapes where the output cannot encode them."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _console(stderr: bool) -> "Console":
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNLIMITED
    return console


def say(text: str = "", *, style: str | None = None, stderr: bool = False) -> None:
    """Print a part of the result."""
    _console(stderr).print(text, style=style, soft_wrap=True)


def note(text: str, *, style: str | None = None) -> None:
    """Print to standard error."""
    say(text, style=style, stderr=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage(), style="yellow" if record.levelno > logging.WARNING else None)


@contextmanager
def relay_progress() -> Iterator[None]:
    """Print what the library says of slow work, of each candidate of a search, and of what holds work up."""
    logger.addHandler(handler := _Notes())
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name != logger.name:
            note(with_flags(record.getMessage()), style="yellow")


@contextmanager
def relay_warnings() -> Iterator[None]:
    """Print what the library warns of while it builds or compiles a model. No result records that."""
    library, handler = logging.getLogger("mpocompiler"), _Warnings(logging.WARNING)
    library.addHandler(handler)
    try:
        yield
    finally:
        library.removeHandler(handler)


def hush(quiet: bool) -> bool:
    """The callback of --quiet, which leaves only what holds work up."""
    if quiet:
        logger.setLevel(logging.ERROR)
    return quiet


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, stderr: bool = False) -> None:
    """Print aligned columns, under a `header` unless that is empty."""
    from rich.table import Column, Table

    columns = [Column(name, overflow="fold") for name in header]
    table = Table(*columns, box=None, pad_edge=False, show_header=bool(header))
    for row in rows:
        table.add_row(*map(str, row))
    _console(stderr).print(table)


def say_json(content: Any) -> None:
    """Print strict JSON, in which NaN and infinity become null."""
    print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None), indent=1))


@contextmanager
def live(waiting: str, *, quiet: bool) -> Iterator[Callable[[str, object], None]]:
    """Yield `show(line, group)`, which reports progress on standard error.

    A file gets every line. A terminal shows the latest beside a clock, and keeps the last of each group.
    """
    console = _console(stderr=True)
    if quiet or not console.is_interactive:
        yield lambda line, _: None if quiet else note(line)
        return

    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    latest: dict[object, str] = {}

    def keep() -> None:
        if latest:
            console.print(latest.popitem()[1], soft_wrap=True)

    def show(line: str, group: object) -> None:
        if group not in latest:
            keep()
        latest[group] = line
        progress.update(task, description=line)

    columns = TextColumn("{task.description}", markup=False), SpinnerColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as progress:
        task = progress.add_task(waiting)
        try:
            yield show
        finally:
            keep()


def describe(model: str, mpo: "MPO") -> str:
    """One line on what was compiled."""
    chain = mpo.chain
    rings = counted(chain.rings, "ring")
    parts = [
        f"finite, {rings}" if chain.finite else f"infinite, cell of {rings}",
        f"Ly={chain.Ly}",
        *[f"twist={chain.twist:.6g}"] * bool(chain.twist),
        f"{chain.basis} basis",
    ]
    return f"{model}{f' ({assignments(mpo.params)})' if mpo.params else ''}: {', '.join(parts)}"
