"""Writing a file so that no failure can cost the earlier one."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import ModelError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` once the block has ended and the bytes are on the disk.

    After an exception, a full disk or a kill, `path` is as it was. A symbolic link is written through, and
    an existing file keeps its permissions. Only a kill leaves a hidden `.NAME.*.tmp` file behind.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    temporary = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.tmp"
    try:
        _check_writable(path, target)
        with temporary.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise ModelError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file of that name is unchanged. "
            "Close any program that has it open, check the folder's free space and permissions, or choose "
            "another path."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    _flush_folder(target.parent)


def remove_leftovers(path: PathLike) -> None:
    """Delete what killed writes of `path` have left behind. Nothing else may be writing it."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    # A longer name is cut short in those of its temporary files, which could then be another's.
    if len(target.name) < 40:
        for leftover in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):
            with suppress(OSError):
                leftover.unlink()


def _check_writable(path: PathLike, target: Path) -> None:
    if not target.parent.is_dir():
        raise ModelError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
    if target.exists() and not target.is_file():
        raise ModelError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise ModelError(f"Cannot write {path}: it is read-only. Make it writable, or choose another path.")


def _flush_folder(folder: Path) -> None:
    """Make a rename survive a power cut. Windows and some network file systems offer no way to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
