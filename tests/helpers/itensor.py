"""Read ITensor's HDF5 files by its own layout, and hold them to the rules that its types rely on.

This shares nothing with the exporter. `python tests/helpers/itensor.py FILE GROUP` tries it on one tensor.
"""

import math
import sys
from typing import NamedTuple

import h5py
import numpy as np


class Index(NamedTuple):
    id: int
    tags: frozenset
    plev: int
    dir: int
    #: For each block, its dimension and its QN, which is {name: (value, modulus)}.
    dims: tuple
    qns: tuple

    def dag(self):
        return self._replace(dir=-self.dir)


class ITensor(NamedTuple):
    inds: list
    array: np.ndarray
    #: The stored blocks, numbered from 1.
    blocks: list


def text(value, stored):
    """A single string, which HDF5.jl writes as UTF-8 of fixed length."""
    assert stored.shape == ()
    assert h5py.check_string_dtype(stored.dtype) == ("utf-8", len(value))
    return value.decode()


def attribute(group, name):
    return text(group.attrs[name], group.attrs.get_id(name))


def open_group(parent, name, kind, members, extra_attributes=()):
    group = parent[name]
    assert set(group.attrs) == {"type", "version", *extra_attributes}
    assert attribute(group, "type") == kind
    assert (group.attrs["version"].dtype, group.attrs["version"].tolist()) == (np.int64, 1)
    assert set(group) == set(members)
    return group


def integers(group, name, ndim=0, dtype=np.int64):
    assert (group[name].dtype, group[name].ndim) == (dtype, ndim)
    return group[name][()].tolist()


def numbered(group, pattern):
    return [pattern.format(number) for number in range(1, integers(group, "length") + 1)]


def read_qn(parent, name):
    group = open_group(parent, name, "QN", ["names", "vals", "mods"])
    assert h5py.check_string_dtype(group["names"].dtype) == ("utf-8", None)
    places = list(
        zip(group["names"].asstr(), integers(group, "vals", 1), integers(group, "mods", 1), strict=True)
    )
    qn = {name: (value, modulus) for name, value, modulus in places if modulus}
    assert places == [*((name, *qn[name]) for name in sorted(qn)), *[("", 0, 0)] * (4 - len(qn))]
    assert len(places) == 4
    assert all(len(name) <= 16 and name.isascii() for name in qn)
    assert all(abs(modulus) == 1 or 0 <= value < abs(modulus) for value, modulus in qn.values())
    return qn


def read_index(parent, name):
    has_qns = {"QNBlocks": True, "Int": False}[attribute(parent[name], "space_type")]
    members = ["id", "dim", "dir", "plev", "tags", *["space"] * has_qns]
    group = open_group(parent, name, "Index", members, ["space_type"])
    stored = open_group(group, "tags", "TagSet", ["tags"])["tags"]
    tags = text(stored[()], stored).split(",")
    assert len(tags) <= 4
    assert max(map(len, tags)) <= 16
    id = integers(group, "id", dtype=np.uint64)
    if not has_qns:
        assert integers(group, "dir") == 0
        return Index(id, frozenset(tags), integers(group, "plev"), 0, (integers(group, "dim"),), ({},))
    names = numbered(group["space"], "QN[{}]")
    space = open_group(group, "space", "QNBlocks", ["length", "dims", *names])
    dims, direction = integers(space, "dims", 1), integers(group, "dir")
    assert (len(dims), sum(dims), abs(direction)) == (len(names), integers(group, "dim"), 1)
    qns = tuple(read_qn(space, each) for each in names)
    return Index(id, frozenset(tags), integers(group, "plev"), direction, tuple(dims), qns)


def add(signed_qns):
    """The sum of (sign, QN) pairs as {name: value}, without its zeros."""
    totals, moduli = {}, {}
    for sign, qn in signed_qns:
        for name, (value, modulus) in qn.items():
            assert moduli.setdefault(name, modulus) == modulus
            total = totals.get(name, 0) + sign * value
            totals[name] = total % abs(modulus) if abs(modulus) > 1 else total
    return {name: total for name, total in totals.items() if total}


def read_itensor(parent, name):
    """A dense tensor, or a block-sparse one, all of whose blocks must have zero flux."""
    group = open_group(parent, name, "ITensor", ["inds", "storage"])
    names = numbered(group["inds"], "index_{}")
    index_set = open_group(group, "inds", "IndexSet", ["length", *names])
    inds = [read_index(index_set, each) for each in names]

    data = group["storage/data"]
    element = {"float64": "Float64", "complex128": "ComplexF64"}[data.dtype.name]
    if not any(index.dir for index in inds):
        open_group(group, "storage", f"Dense{{{element}}}", ["data"])
        assert data.ndim == 1
        return ITensor(inds, data[()].reshape([index.dims[0] for index in inds[::-1]]).T, [[1] * len(inds)])
    assert all(index.dir for index in inds)
    storage = open_group(group, "storage", f"BlockSparse{{{element}}}", ["ndims", "offsets", "data"])
    assert (integers(storage, "ndims"), data.ndim, dict(data.attrs)) == (len(inds), 1, {})
    if element == "ComplexF64":
        assert [data.id.get_type().get_member_name(member) for member in (0, 1)] == [b"r", b"i"]

    array, blocks, end = np.zeros([sum(index.dims) for index in inds], data.dtype), [], 0
    for *block, offset in np.reshape(integers(storage, "offsets", 1), (-1, len(inds) + 1)).tolist():
        assert offset == end
        assert min(block) >= 1
        assert block not in blocks
        legs = list(zip(inds, block, strict=True))
        assert add((index.dir, index.qns[number - 1]) for index, number in legs) == {}
        shape = [index.dims[number - 1] for index, number in legs]
        place = tuple(
            slice(sum(index.dims[: number - 1]), sum(index.dims[:number])) for index, number in legs
        )
        end += math.prod(shape)
        array[place] = data[offset:end].reshape(shape[::-1]).T
        blocks.append(block)
    assert end == len(data)
    return ITensor(inds, array, blocks)


def read_mpo(path, name="H"):
    with h5py.File(path) as file:
        names = numbered(file[name], "MPO[{}]")
        group = open_group(file, name, "MPO", ["length", "llim", "rlim", *names])
        assert (integers(group, "llim"), integers(group, "rlim")) == (0, len(names) + 1)
        return [read_itensor(group, each) for each in names]


def site_indices(tensors):
    """What `dag.(firstsiteinds(H))` gives: each tensor's unprimed index that no other tensor has."""
    ids = [{index.id for index in tensor.inds} for tensor in tensors]
    own = [index for tensor in tensors for index in tensor.inds if sum(index.id in each for each in ids) == 1]
    return [index.dag() for index in own if index.plev == 0]


def to_matrix(tensors):
    """Contract each index with its opposite, as ITensor does. The primed sites are the rows."""
    inds, array = [], np.ones(())
    for tensor in tensors:
        shared = [index for index in inds if index.dag() in tensor.inds]
        axes = [inds.index(each) for each in shared], [tensor.inds.index(each.dag()) for each in shared]
        array = np.tensordot(array, tensor.array, axes)
        inds = [each for each in inds + tensor.inds if each not in shared and each.dag() not in shared]
    sites = site_indices(tensors)
    order = [*(site._replace(plev=1) for site in sites), *(site.dag() for site in sites)]
    return array.transpose([inds.index(each) for each in order]).reshape(math.isqrt(array.size), -1)


if __name__ == "__main__":
    with h5py.File(sys.argv[1]) as file:
        tensor = read_itensor(file, sys.argv[2])
    print(f"Shape {tensor.array.shape}, with {len(tensor.blocks)} blocks of zero flux.")
    for index in tensor.inds:
        print(f"{','.join(sorted(index.tags))}: direction {index.dir}, prime level {index.plev}")
