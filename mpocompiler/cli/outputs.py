"""Checking where a result will go before the time to compute it is spent."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import ModelError


class _Rehearsed(Exception):
    """Abandons a write that would have worked."""


def check_output(path: Path | None, suffixes: Sequence[str] = (), *, spare: Sequence[object] = ()) -> None:
    """Raise `ModelError` unless `path` can be written, has one of `suffixes`, and is none of `spare`."""
    from ..files.atomic import atomic_write

    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise ModelError(f"Cannot write {path} in the format of its name. End it in {' or '.join(suffixes)}.")
    if _real(path) in [_real(other) for other in spare if other is not None]:
        raise ModelError(f"Writing {path} would replace a file that this run needs. Choose another name.")
    with suppress(_Rehearsed), atomic_write(path):
        raise _Rehearsed


def _real(path: object) -> str:
    return os.path.realpath(os.path.expanduser(str(path)))
