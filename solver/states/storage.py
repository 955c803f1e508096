"""States and windows inside HDF5 files. The format is described in docs/solver-files.md."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...files.chains import restore_chain, store_chain
from ...files.hdf5 import restore_array, restore_json, store_array, store_json
from ...files.reading import as_integer
from ...geometry.chain import Chain, reduced
from ..engine.sweeps import Snapshot
from ..frames.frame import Frame
from ..mps import MPS
from ..tensors.tensor import Layout, Space, Tensor

if TYPE_CHECKING:
    import h5py

#: The format version of result and checkpoint files, and that of state files.
VERSION, STATE_VERSION = 4, 2
_WINDOW_PARTS = ("centre", "behind", "near", "far", "previous")


def _store_tensor(parent: "h5py.Group", name: str, tensor: Tensor) -> None:
    group = parent.create_group(name)
    for leg, space in (("left", tensor.left), ("right", tensor.right)):
        store_array(group, leg, np.column_stack([space.dims, space.charges]))
    store_array(group, "shifts", tensor.shifts)
    store_array(group, "data", tensor.data)


def _restore_tensor(group: "h5py.Group", moduli: np.ndarray) -> Tensor:
    """Read a tensor. Kernels do not check their bounds, so all sizes are checked here."""
    left, right = (_space(_integers(group, leg, 1 + len(moduli)), moduli) for leg in ("left", "right"))
    layout, data = Layout(left, _integers(group, "shifts", len(moduli)), right), restore_array(group, "data")
    if data.shape != (layout.size,) or data.dtype.char not in "fdFD" or not np.isfinite(data).all():
        raise ValueError(f"{group.name}/data does not hold the {layout.size} numbers that its legs call for")
    return Tensor(layout, data)


def store_tensors(parent: "h5py.Group", tensors: list[Tensor]) -> None:
    """Store one tensor for each site."""
    for site, tensor in enumerate(tensors):
        _store_tensor(parent, f"tensors/{site}", tensor)


def restore_tensors(parent: "h5py.Group", frame: Frame) -> list[Tensor]:
    """Read one tensor for each site of `frame`, and check that they fit it and each other."""
    shifts = frame.shifts
    tensors = [_restore_tensor(parent[f"tensors/{site}"], frame.moduli) for site in range(len(shifts))]
    for site, tensor in enumerate(tensors):
        if tensor.dtype.char not in "dD":
            raise ValueError(f"tensor {site} is not in double precision")
        if not np.array_equal(tensor.shifts, shifts[site]):
            raise ValueError(f"tensor {site} does not have the charges of its site")
        if site:
            require_joined(tensors[site - 1], tensor)
    return tensors


def store_state(file: "h5py.Group", state: MPS) -> None:
    """Store a state and its chain."""
    store_chain(file, state.chain)
    group = file.create_group("state")
    store_tensors(group, state.tensors)
    for site, values in enumerate(state.schmidt_values):
        store_array(group, f"schmidt_values/{site}", values)


def restore_state(file: "h5py.Group") -> tuple[Chain, list[Tensor], list[np.ndarray]]:
    """The fields of a state that `store_state` stored. Raises `ValueError` if they do not fit together."""
    chain, group = restore_chain(file), file["state"]
    tensors = restore_tensors(group, Frame(chain))
    if not chain.finite:
        require_joined(tensors[-1], tensors[0])
    values = [restore_array(group, f"schmidt_values/{site}").astype(float) for site in range(len(tensors))]
    if [each.shape for each in values] != [(tensor.left.size,) for tensor in tensors]:
        raise ValueError("the Schmidt values do not fit the tensors")
    return chain, tensors, values


def store_window(file: "h5py.Group", frame: Frame, snapshot: Snapshot) -> None:
    """Store the window of a run in a new group "window"."""
    group = file.create_group("window")
    store_chain(group, frame.chain)
    store_json(group, "frame", frame.record())
    store_tensors(group, snapshot.tensors)
    for name in _WINDOW_PARTS:
        if tensor := getattr(snapshot, name):
            _store_tensor(group, name, tensor)


def restore_window(file: "h5py.Group") -> tuple[Frame, Snapshot]:
    """Read a window, and check that its parts fit together."""
    group = file["window"]
    if "frame" in group:
        frame = Frame.recorded(restore_chain(group), restore_json(group, "frame"))
    else:  # Versions 1 and 2. In the second, the window may be shorter than the result beside it.
        chain = restore_chain(file)
        rings = restore_json(file, "run").get("rings", chain.rings)
        frame = Frame(replace(chain, rings=as_integer(rings, "rings", minimum=1)))
    names = _WINDOW_PARTS[:-1] if frame.chain.finite else _WINDOW_PARTS
    parts = {name: _restore_tensor(group[name], frame.moduli) for name in names}
    window = Snapshot(restore_tensors(group, frame), **parts)
    behind, near, far = window.behind, window.near, window.far
    # Both legs of an environment are one space, so each must also fit itself.
    for first, second in pairwise([behind, behind, window.centre, near, near, *window.tensors, far, far]):
        require_joined(first, second)
    if window.previous:
        require_joined(behind, window.previous)
        require_joined(window.previous, far)
    return frame, window


def require_joined(first: Tensor, second: Tensor) -> None:
    """Raise `ValueError` unless the right leg of `first` is the left leg of `second`, up to a shift."""
    shifted = first.right.shifted(second.left.charges[0] - first.right.charges[0])
    left = second.left
    same = np.array_equal(shifted.dims, left.dims) and np.array_equal(shifted.charges, left.charges)
    if not same or first.dtype.kind != second.dtype.kind:
        raise ValueError("neighbouring tensors do not fit together")


def _integers(group: "h5py.Group", name: str, columns: int) -> np.ndarray:
    table = restore_array(group, name)
    if table.dtype.kind != "i" or table.shape[1:] != (columns,) or not len(table):
        raise ValueError(f"{group.name}/{name} is not a table of integers with {columns} columns")
    return table.astype(np.int64)


def _space(table: np.ndarray, moduli: np.ndarray) -> Space:
    dims, charges = table[:, 0].copy(), reduced(table[:, 1:], moduli)
    if dims.min() < 0 or dims.max() > 2**20 or len(np.unique(charges, axis=0)) < len(charges):
        raise ValueError("a leg has an impossible dimension or a repeated charge")
    if ((moduli < 0) & ((charges < 0) | (charges >= -moduli))).any():
        raise ValueError("a leg has an impossible spin")
    return Space(charges, dims, moduli)
