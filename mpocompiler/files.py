"""What all of the package's files share: atomic writes, a stamped format, and errors a user can act on.

HDF5 files are written in the 1.10 layout, whose metadata carries checksums. Arrays stored with
`store_array` and values stored with `store_attributes` are checked too, so damage is never read as data.
"""

import glob
import io
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib import metadata
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from .chain import BASES, Chain
from .errors import ModelError
from .memory import require_memory

if TYPE_CHECKING:
    import h5py

PathLike = str | os.PathLike[str]

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_FORMAT_PREFIX = "mpocompiler "
_RESTORE = "Copy it again from its source, or recreate it."
#: What h5py, numpy and plain indexing raise on content of the wrong type or shape.
_MALFORMED = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError)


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
            "Check the folder's free space and permissions, or choose another path."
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


@contextmanager
def write_hdf5(path: PathLike, kind: str, version: int) -> Iterator["h5py.File"]:
    """Yield an HDF5 file, stamped with `kind` ("MPO", "state", …) and `version`, to be written atomically.

    The file is built in memory, because the HDF5 library cannot recover from a write that fails.
    """
    import h5py

    with atomic_write(path) as file, io.BytesIO() as image:
        with h5py.File(image, "w", libver=("v110", "v110")) as hdf5:
            store_attributes(hdf5, _stamp(kind, version))
            yield hdf5
        with image.getbuffer() as content:
            file.write(content)


@contextmanager
def read_hdf5(path: PathLike, kind: str | tuple[str, ...], version: int) -> Iterator["h5py.File"]:
    """Yield an HDF5 file of this `kind` (or one of several), whose format is no newer than `version`.

    Whatever is missing, malformed or damaged while the block reads it becomes a `ModelError`, so a reader
    reports invalid content by raising a plain `ValueError`. A `ModelError` passes unchanged.
    """
    import h5py

    with _open(path) as file, _blame(path):
        if not _starts_as_hdf5(file):
            raise ModelError(f"{path} is not an HDF5 file. {_how_to_get(kind)}")
        with h5py.File(file, "r") as hdf5:
            _check_stamp(path, restore_attributes(hdf5), kind, version)
            yield hdf5


def write_json(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write a stamped JSON object atomically, with one line for each key."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in {**_stamp(kind, version), **content}.items()
    )
    with atomic_write(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


@contextmanager
def read_json(path: PathLike, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """Like `read_hdf5`, for a JSON object in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    with _open(path) as file, _blame(path):
        start = file.read(4096)
        if not start.decode(json.detect_encoding(start), "replace").lstrip().startswith("{"):
            raise ModelError(f"{path} is neither an HDF5 file nor a JSON object. {_how_to_get(kind)}")
        try:
            content = json.loads(start + file.read(), object_pairs_hook=_without_repeats)
        except UnicodeDecodeError as error:
            raise ModelError(f"{path} is not Unicode text at byte {error.start}. Save it as UTF-8.") from None
        _check_stamp(path, content, kind, version)
        yield content


def is_hdf5(path: PathLike) -> bool:
    """Whether the file starts as HDF5 does, whatever its name."""
    with _open(path) as file, _blame(path):
        return _starts_as_hdf5(file)


def _starts_as_hdf5(file: BinaryIO) -> bool:
    # Four bytes are enough, and still match after a transfer in text mode has changed the line ends.
    return _HDF5_SIGNATURE.startswith(file.read(4))


def _open(path: PathLike) -> BinaryIO:
    source = Path(os.path.expanduser(path))
    try:
        if source.is_file() and source.stat().st_size == 0:
            raise ModelError(f"{path} is empty. {_RESTORE}")
        return source.open("rb")
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error


@contextmanager
def _blame(path: PathLike) -> Iterator[None]:
    try:
        yield
    except ModelError:
        raise
    except _MALFORMED as error:
        cause = f"cannot find {error.args[0]}" if isinstance(error, KeyError) and error.args else error
        raise ModelError(f"{path} is truncated or damaged ({cause}). {_RESTORE}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} appears twice")
        content[key] = value
    return content


def _stamp(kind: str, version: int) -> dict[str, Any]:
    return {"format": _FORMAT_PREFIX + kind, "format_version": version, "package_version": package_version()}


def package_version() -> str:
    """The version of mpocompiler, or "unknown" for a source tree that is not installed."""
    try:
        return metadata.version("mpocompiler")
    except metadata.PackageNotFoundError:
        return "unknown"


def _check_stamp(path: PathLike, stamp: Mapping[str, Any], kind: str | tuple[str, ...], version: int) -> None:
    name = stamp.get("format")
    if name is None:
        raise ModelError(
            f"{path} was not written by mpocompiler: it has no format stamp. {_how_to_get(kind)}"
        )
    if name not in [_FORMAT_PREFIX + each for each in ((kind,) if isinstance(kind, str) else kind)]:
        raise ModelError(f"{path} has the format {name!r:.60}. {_how_to_get(kind)}")
    found = as_integer(stamp["format_version"], "format_version", minimum=1)
    if found > version:
        raise ModelError(
            f"{path} has the newer format version {found}, from mpocompiler {stamp.get('package_version')}; "
            f"this release reads up to version {version}. Upgrade mpocompiler."
        )


def _how_to_get(kind: str | tuple[str, ...]) -> str:
    return f"Give the path of a saved {kind if isinstance(kind, str) else ' or '.join(kind)}."


def store_array(group: "h5py.Group", name: str, array: np.ndarray) -> None:
    """Store an array of one or more dimensions as a dataset with a checksum."""
    group.create_dataset(name, data=array, fletcher32=bool(np.size(array)))


def restore_array(group: "h5py.Group", name: str) -> np.ndarray:
    """Read a dataset whole, unless it cannot fit in memory."""
    dataset = group[name]
    if dataset.nbytes > 2**24:
        require_memory(dataset.nbytes, f"The array {dataset.name}", "Load it on a larger machine.")
    return np.asarray(dataset[()])


def store_attributes(group: "h5py.Group", values: Mapping[str, Any]) -> None:
    """Store numbers, strings and rectangular lists of either as attributes. Booleans become 0 and 1."""
    import h5py

    for name, value in values.items():
        array = np.asarray(value)
        if array.dtype.kind == "U":
            # Strings of variable length would go to a heap that has no checksum.
            array = np.strings.encode(array, "utf-8")
            array = array.astype(h5py.string_dtype("utf-8", max(1, array.itemsize)))
        group.attrs[name] = array.astype(np.int8) if array.dtype.kind == "b" else array


def restore_attributes(group: "h5py.Group") -> dict[str, Any]:
    """All attributes of a group, as Python numbers, strings and lists."""
    arrays = {name: np.asarray(value) for name, value in group.attrs.items()}
    return {
        name: (np.strings.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array).tolist()
        for name, array in arrays.items()
    }


def store_chain(group: "h5py.Group", chain: Chain) -> None:
    """Store a chain as the attributes of a new subgroup "chain"."""
    store_attributes(group.create_group("chain"), chain_to_dict(chain))


def restore_chain(group: "h5py.Group") -> Chain:
    """The validated chain that `store_chain` put in `group`."""
    return chain_from_dict(restore_attributes(group["chain"]))


def chain_to_dict(chain: Chain) -> dict[str, Any]:
    """The fields of a chain, as JSON values."""
    return json.loads(json.dumps(asdict(chain), default=lambda number: number.item()))


def chain_from_dict(fields: Mapping[str, Any]) -> Chain:
    """The inverse of `chain_to_dict`. Raises `ValueError` or `KeyError` unless the fields make a chain."""
    chain = Chain(
        Ly=as_integer(fields["Ly"], "Ly", minimum=1),
        rings=as_integer(fields["rings"], "rings", minimum=1),
        finite=bool(fields["finite"]),
        basis=fields["basis"],
        twist=_as_real(fields["twist"], "twist"),
        order=tuple(as_integer(label, "order") for label in fields["order"]),
        orbitals=_as_names(fields["orbitals"], "orbitals"),
        charges=_as_names(fields["charges"], "charges"),
        moduli=tuple(as_integer(modulus, "moduli", minimum=0) for modulus in fields["moduli"]),
        orbital_charges=tuple(
            tuple(as_integer(value, "orbital_charges") for value in row) for row in fields["orbital_charges"]
        ),
    )
    count = len(chain.charges)
    momentum_modulus = dict(zip(chain.charges, chain.moduli, strict=False)).get("K", 1)
    rules = {
        "finite must be true or false": fields["finite"] in (0, 1),
        'basis must be "mixed" or "real"': chain.basis in BASES,
        "order must hold each of 0 … Ly-1 once": len(chain.order) == chain.Ly
        and sorted(chain.order) == list(range(chain.Ly)),
        "orbitals must not be empty": bool(chain.orbitals),
        "moduli must have one value for each charge": len(chain.moduli) == count,
        "the modulus of K must divide Ly": momentum_modulus > 0 and chain.Ly % momentum_modulus == 0,
        "orbital_charges must have one row for each orbital and one column for each charge": (
            [len(row) for row in chain.orbital_charges] == [count] * len(chain.orbitals)
        ),
    }
    for rule, holds in rules.items():
        if not holds:
            raise ValueError(rule)
    return chain


def as_integer(value: Any, name: str, *, minimum: int | None = None) -> int:
    """A whole number read from a file, which some JSON writers spell `3.0`. Raises `ValueError` if not."""
    if not (type(value) is int or (type(value) is float and value.is_integer())):
        raise ValueError(f"{name} holds {value!r:.40}, not an integer")
    if minimum is not None and value < minimum:
        raise ValueError(f"{name} is {value}, but must be at least {minimum}")
    return int(value)


def _as_real(value: Any, name: str) -> float:
    if type(value) not in (int, float) or not isfinite(value):
        raise ValueError(f"{name} holds {value!r:.40}, not a finite number")
    return float(value)


def _as_names(values: Any, name: str) -> tuple[str, ...]:
    is_text = isinstance(values, list) and all(isinstance(value, str) for value in values)
    if not is_text or len(set(values)) < len(values):
        raise ValueError(f"{name} must be a list of different names")
    return tuple(values)
