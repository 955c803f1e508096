"""Opening a saved file, with errors that a user can act on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import ModelError
from .atomic import PathLike

#: Four bytes of the signature are enough, and survive a transfer that has changed the line ends.
HDF5_START = b"\x89HDF"
_RESTORE = "Copy it again from its source, or recreate it."
#: What h5py, numpy and plain indexing raise on content of the wrong type or shape.
_MALFORMED = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError)


def open_saved(path: PathLike) -> BinaryIO:
    """Open a file for reading. Raises `ModelError` if it is missing or empty."""
    source = Path(os.path.expanduser(path))
    try:
        if source.is_file() and source.stat().st_size == 0:
            raise ModelError(f"{path} is empty. {_RESTORE}")
        return source.open("rb")
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error


@contextmanager
def blame(path: PathLike) -> Iterator[None]:
    """Turn what malformed content raises in the block into a `ModelError` that names `path`."""
    try:
        yield
    except ModelError:
        raise
    except _MALFORMED as error:
        cause = f"cannot find {error.args[0]}" if isinstance(error, KeyError) and error.args else error
        raise ModelError(f"{path} is truncated or damaged ({cause}). {_RESTORE}") from error


def as_integer(value: Any, name: str, *, minimum: int | None = None) -> int:
    """A whole number read from a file, which some JSON writers spell `3.0`. Raises `ValueError` if not."""
    if not (type(value) is int or (type(value) is float and value.is_integer())):
        raise ValueError(f"{name} holds {value!r:.40}, not an integer")
    if minimum is not None and value < minimum:
        raise ValueError(f"{name} is {value}, but must be at least {minimum}")
    return int(value)


def as_names(values: Any, name: str) -> tuple[str, ...]:
    """A list of different texts read from a file. Raises `ValueError` if not."""
    is_text = isinstance(values, list) and all(isinstance(value, str) for value in values)
    if not is_text or len(set(values)) < len(values):
        raise ValueError(f"{name} must be a list of different names")
    return tuple(values)
