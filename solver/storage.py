"""Tensors and states inside HDF5 files. The format is described in docs/solver-files.md."""

from typing import TYPE_CHECKING

import numpy as np

from ..chain import Chain
from ..files import restore_array, store_array
from .tensors import Layout, Space, Tensor, reduced

if TYPE_CHECKING:
    import h5py

#: The format version of state, result and checkpoint files.
VERSION = 1


def store_tensor(parent: "h5py.Group", name: str, tensor: Tensor) -> None:
    group = parent.create_group(name)
    for leg, space in (("left", tensor.left), ("right", tensor.right)):
        store_array(group, leg, np.column_stack([space.dims, space.charges]))
    store_array(group, "shifts", tensor.shifts)
    store_array(group, "data", tensor.data)


def restore_tensor(group: "h5py.Group", chain: Chain) -> Tensor:
    """Read a tensor. Kernels do not check their bounds, so all sizes are checked here."""
    moduli = np.array(chain.moduli, np.int64)
    left, right = (_space(_integers(group, leg, 1 + len(moduli)), moduli) for leg in ("left", "right"))
    layout, data = Layout(left, _integers(group, "shifts", len(moduli)), right), restore_array(group, "data")
    if data.shape != (layout.size,) or data.dtype.char not in "fdFD" or not np.isfinite(data).all():
        raise ValueError(f"{group.name}/data does not hold the {layout.size} numbers that its legs call for")
    return Tensor(layout, data)


def store_tensors(parent: "h5py.Group", tensors: list[Tensor]) -> None:
    for site, tensor in enumerate(tensors):
        store_tensor(parent, f"tensors/{site}", tensor)


def restore_tensors(parent: "h5py.Group", chain: Chain) -> list[Tensor]:
    """Read one tensor for each site of `chain`, and check that they fit it and each other."""
    tensors = [restore_tensor(parent[f"tensors/{site}"], chain) for site in range(len(chain.sites))]
    for site, tensor in enumerate(tensors):
        if tensor.dtype.char not in "dD":
            raise ValueError(f"tensor {site} is not in double precision")
        if tensor.shifts.tolist() != [[0] * len(chain.moduli), list(chain.sites[site].charge)]:
            raise ValueError(f"tensor {site} does not have the charges of its site")
        if site:
            require_joined(tensors[site - 1], tensor)
    return tensors


def require_joined(first: Tensor, second: Tensor) -> None:
    """Raise `ValueError` unless the right leg of `first` is the left leg of `second`, up to a shift."""
    shifted = first.right.shifted(second.left.charges[0] - first.right.charges[0])
    same = np.array_equal(shifted.dims, second.left.dims) and np.array_equal(
        shifted.charges, second.left.charges
    )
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
    return Space(charges, dims, moduli)
