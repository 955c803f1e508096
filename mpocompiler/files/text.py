"""Stamped JSON files."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..errors import ModelError
from .atomic import PathLike, atomic_write
from .reading import HDF5_START, blame, open_saved
from .stamp import check_stamp, how_to_get, make_stamp


def write_json(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write a stamped JSON object atomically, with one line for each key."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in {**make_stamp(kind, version), **content}.items()
    )
    with atomic_write(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def is_hdf5_or_json(path: PathLike) -> bool:
    """Whether a file starts as those of this package do."""
    with open_saved(path) as file, blame(path):
        start = file.read(4096)
    return start.startswith(HDF5_START) or _opens_object(start)


def _opens_object(start: bytes) -> bool:
    return start.decode(json.detect_encoding(start), "replace").lstrip().startswith("{")


@contextmanager
def read_json(path: PathLike, kind: str | tuple[str, ...], version: int) -> Iterator[dict[str, Any]]:
    """Like `read_hdf5`, for a JSON object in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    with open_saved(path) as file, blame(path):
        start = file.read(4096)
        if start.startswith(HDF5_START):
            raise ModelError(f"{path} is an HDF5 file, and not JSON. {how_to_get(kind)}")
        if not _opens_object(start):
            raise ModelError(f"{path} is neither an HDF5 file nor a JSON object. {how_to_get(kind)}")
        try:
            content = json.loads(start + file.read(), object_pairs_hook=_without_repeats)
        except UnicodeDecodeError as error:
            raise ModelError(f"{path} is not Unicode text at byte {error.start}. Save it as UTF-8.") from None
        check_stamp(path, content, kind, version)
        yield content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} appears twice")
        content[key] = value
    return content
