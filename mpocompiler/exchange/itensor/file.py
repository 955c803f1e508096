"""Write the HDF5 groups that ITensor's readers open. Each function is named after the type that it writes.

The layout is that of the HDF5 extensions of ITensors.jl, NDTensors.jl and ITensorMPS.jl. Julia counts from 1,
and stores a block with its first index running fastest.
"""

from collections.abc import Sequence

import h5py
import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike
from ...files.hdf5 import create_hdf5
from ...mpo import MPO
from .blocks import Index, Tensor, tensors
from .charges import MAX_CHARGES, Charge, choose

_ELEMENT_TYPES = {"f": "Float64", "c": "ComplexF64"}


def to_itensor(mpo: MPO, path: PathLike, name: str, charge_names: Sequence[str] | None) -> None:
    """See `MPO.to_itensor`."""
    if not isinstance(name, str) or not name.isprintable() or "/" in name or name in ("", "."):
        raise ModelError(
            f"name={name!r} cannot name a group in HDF5. Give a word without slashes, such as 'H'."
        )
    charges, length = choose(mpo.chain, charge_names), len(mpo.sites)
    with create_hdf5(path) as file:
        # These limits claim no tensor to be orthogonal.
        group = _group(file, name, "MPO", length=length, llim=0, rlim=length + 1)
        for number, tensor in enumerate(tensors(mpo, charges), 1):
            itensor = _group(group, f"MPO[{number}]", "ITensor")
            _index_set(itensor, tensor.indices, charges)
            (_block_sparse if charges else _dense)(itensor, tensor, mpo.dtype)


def _index_set(parent: h5py.Group, indices: Sequence[Index], charges: Sequence[Charge]) -> None:
    group = _group(parent, "inds", "IndexSet", length=len(indices))
    for number, index in enumerate(indices, 1):
        _index(group, f"index_{number}", index, charges)


def _index(parent: h5py.Group, name: str, index: Index, charges: Sequence[Charge]) -> None:
    direction = index.direction if charges else 0
    group = _group(parent, name, "Index", dim=index.sizes.sum(), dir=direction, plev=index.prime_level)
    group.attrs["space_type"] = _text("QNBlocks" if charges else "Int")
    group["id"] = np.uint64(index.id)
    _group(group, "tags", "TagSet")["tags"] = _text(index.tags)
    if not charges:
        return
    space = _group(group, "space", "QNBlocks", length=len(index.sizes), dims=index.sizes)
    for number, values in enumerate(index.values.tolist(), 1):
        _qn(space, f"QN[{number}]", values, charges)


def _qn(parent: h5py.Group, name: str, values: list[int], charges: Sequence[Charge]) -> None:
    """A QN always has four places. An unused one has no name, and modulus 0."""
    unused = MAX_CHARGES - len(charges)
    moduli = [charge.modulus for charge in charges]
    group = _group(parent, name, "QN", vals=values + [0] * unused, mods=moduli + [0] * unused)
    group["names"] = np.array([charge.name for charge in charges] + [""] * unused, h5py.string_dtype())


def _block_sparse(parent: h5py.Group, tensor: Tensor, dtype: np.dtype) -> None:
    """`offsets` lists, block after block, its position and then the number of elements before it."""
    offsets, data = [], list[complex]()
    for position, block in tensor.blocks.items():
        offsets += [*(each + 1 for each in position), len(data)]
        data += block.ravel(order="F").tolist()
    kind = f"BlockSparse{{{_ELEMENT_TYPES[dtype.kind]}}}"
    # h5py and HDF5.jl both store a complex number as a compound of "r" and "i".
    _group(parent, "storage", kind, ndims=len(tensor.indices), offsets=offsets)["data"] = np.array(
        data, dtype
    )


def _dense(parent: h5py.Group, tensor: Tensor, dtype: np.dtype) -> None:
    """A tensor without charges has one block, or none if it is zero."""
    zeros = np.zeros([index.sizes.sum() for index in tensor.indices], dtype)
    data = sum(tensor.blocks.values(), zeros).ravel(order="F")
    _group(parent, "storage", f"Dense{{{_ELEMENT_TYPES[dtype.kind]}}}")["data"] = data


def _group(parent: h5py.Group, name: str, kind: str, **integers: object) -> h5py.Group:
    """A new group for a value of the Julia type `kind`, with datasets of integers."""
    group = parent.create_group(name)
    group.attrs["type"], group.attrs["version"] = _text(kind), np.int64(1)
    for field, value in integers.items():
        group[field] = np.asarray(value, np.int64)
    return group


def _text(text: str) -> np.ndarray:
    """A single string as HDF5.jl writes it: UTF-8, of fixed length."""
    return np.array(text.encode(), h5py.string_dtype(length=len(text)))
