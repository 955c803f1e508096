"""Saving and loading an MPO. HDF5 and JSON hold the same fields, which docs/exports.md describes."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError
from ..geometry.chain import Chain, members
from ..mpo import MPO, Entries
from .atomic import PathLike
from .chains import chain_from_dict, chain_to_dict, restore_chain, store_chain
from .hdf5 import (
    SUFFIXES,
    is_hdf5,
    read_hdf5,
    restore_array,
    restore_attributes,
    store_array,
    store_attributes,
    write_hdf5,
)
from .text import read_json, write_json
from .validation import validate

KIND = "MPO"
VERSION = 4
CONVENTIONS = (
    "Indices start at 0. Each entry is W[site][left, right, bra, ket] = real + i imag; other elements are 0. "
    "A site's states are (empty, occupied), or else those that chain/site_types lists for it. "
    "On every bond state 0 is R and the last state is F, and H is the "
    "sum of all paths from R to F. Jordan-Wigner strings lie to the left and are already in W. Bond i is "
    "left of site i, and its states carry the charge created to their left; modulus 0 marks a U(1) charge. "
    "Sz is doubled. "
    "In the mixed basis a site's label is k, with c(x,y) = Ly^(-1/2) sum_k exp(2 pi i k y / Ly) c(x,k). "
    "The twist is already in W: each c(x,y+d) has gained exp(i twist d / Ly)."
)

_INDICES = ("site", "left", "right", "bra", "ket")
_TABLES = ("sites", "bonds", "entries")

#: Named arrays, in named groups.
Tables = Mapping[str, Mapping[str, Any]]


def save(mpo: MPO, path: PathLike) -> None:
    """See `MPO.save`."""
    suffix = Path(path).suffix.lower()
    if suffix in SUFFIXES:
        _save_hdf5(mpo, path)
    elif suffix == ".json":
        _save_json(mpo, path)
    else:
        raise ModelError(f"Cannot tell a format from the name {path}. End it in .h5, .hdf5 or .json.")


def load(path: PathLike) -> MPO:
    """See `MPO.load`."""
    return _load_hdf5(path) if is_hdf5(path) else _load_json(path)


def _save_hdf5(mpo: MPO, path: PathLike) -> None:
    with write_hdf5(path, KIND, VERSION) as file:
        store_attributes(file, _header(mpo))
        store_attributes(file.create_group("params", track_order=True), mpo.params)
        store_chain(file, mpo.chain)
        for name, table in _tables(mpo).items():
            group = file.create_group(name)
            for column, array in table.items():
                store_array(group, column, array)


def _load_hdf5(path: PathLike) -> MPO:
    with read_hdf5(path, KIND, VERSION) as file:
        tables = {
            name: {column: restore_array(file[name], column) for column in file[name]} for name in _TABLES
        }
        header = restore_attributes(file) | {"params": restore_attributes(file["params"])}
        return _assemble(restore_chain(file), tables, header)


def _save_json(mpo: MPO, path: PathLike) -> None:
    header = _header(mpo) | {"params": dict(mpo.params)}
    tables = {
        name: {column: array.tolist() for column, array in table.items()}
        for name, table in _tables(mpo).items()
    }
    write_json(path, KIND, VERSION, {**header, "chain": chain_to_dict(mpo.chain), **tables})


def _load_json(path: PathLike) -> MPO:
    with read_json(path, KIND, VERSION) as content:
        return _assemble(chain_from_dict(content["chain"]), content, content)


def _header(mpo: MPO) -> dict[str, Any]:
    return {"conventions": CONVENTIONS, "model": mpo.model, "open_cell": mpo.open_cell, "error": mpo.error}


def _tables(mpo: MPO) -> Tables:
    *indices, values = (np.concatenate(column) for column in zip(*mpo.entries, strict=True))
    site = np.repeat(np.arange(len(mpo.entries)), [len(entries.value) for entries in mpo.entries])
    entries = {name: index.astype(np.int64) for name, index in zip(_INDICES, [site, *indices], strict=True)}
    entries["real"] = values.real
    if np.iscomplexobj(values):
        entries["imag"] = values.imag
    bonds = {
        "dimension": np.array([len(charges) for charges in mpo.bond_charges], np.int64),
        "charge": np.concatenate(mpo.bond_charges).astype(np.int64),
    }
    return {"sites": _site_table(mpo.chain), "bonds": bonds, "entries": entries}


def _site_table(chain: Chain) -> dict[str, np.ndarray]:
    """What follows from the chain, spelled out for readers in other languages."""
    rings, labels, _, charges = zip(*chain.sites, strict=True)
    columns = {
        "ring": rings,
        "label": labels,
        "orbital": [own.start for own in members(chain)] * (chain.rings * chain.Ly),
        "charge": charges,
    }
    return {name: np.array(column, np.int64) for name, column in columns.items()}


def _assemble(chain: Chain, tables: Tables, header: Mapping[str, Any]) -> MPO:
    """The MPO of a file's fields. Raises `ValueError` or `KeyError` if they do not describe one."""
    model, params = header["model"], header["params"]
    open_cell = header["open_cell"] if header["format_version"] > 1 else False
    if open_cell not in (False, not chain.finite):
        raise ValueError("open_cell must be true or false, and false on a finite cylinder")
    error = header["error"] if header["format_version"] > 2 else 0.0
    if type(error) not in (int, float) or not 0 <= error < np.inf:
        raise ValueError("error must be a finite number, and not negative")
    if not all(isinstance(text, str) for text in (model, *params.values())):
        raise ValueError("model and the values of params must be text")
    bond_charges = _read_bonds(tables, chain)
    for column, expected in _site_table(chain).items():
        if not np.array_equal(_integers(tables, "sites", column), expected):
            raise ValueError(f"sites/{column} disagrees with chain")
    mpo = MPO(
        chain,
        _read_entries(tables, len(chain.sites)),
        bond_charges,
        model,
        dict(params),
        bool(open_cell),
        float(error),
    )
    validate(mpo)
    return mpo


def _read_bonds(tables: Tables, chain: Chain) -> tuple[np.ndarray, ...]:
    dimensions, charges = _integers(tables, "bonds", "dimension"), _integers(tables, "bonds", "charge")
    count = chain.rings * chain.ring_size + 1
    if dimensions.shape != (count,) or dimensions.min() < 2:
        raise ValueError(f"bonds/dimension must hold {count} numbers, each at least 2")
    shape = (sum(dimensions.tolist()), len(chain.charges))
    if charges.shape != shape:
        raise ValueError(f"bonds/charge must have the shape {shape}, not {charges.shape}")
    return tuple(np.split(charges, np.cumsum(dimensions)[:-1]))


def _read_entries(tables: Tables, length: int) -> tuple[Entries, ...]:
    if unknown := set(tables["entries"]) - {*_INDICES, "real", "imag"}:
        raise ValueError(f"entries has the unknown column {min(unknown)!r}")
    site, *indices = (_integers(tables, "entries", name) for name in _INDICES)
    parts = [_numbers(tables, "entries", name) for name in ("real", "imag") if name in tables["entries"]]
    if "real" not in tables["entries"] or any(
        array.shape != (site.size,) for array in (site, *indices, *parts)
    ):
        raise ValueError(f"entries must have the columns {', '.join(_INDICES)} and real, all of one length")
    if np.any((site < 0) | (site >= length)):
        raise ValueError(f"entries/site must lie between 0 and {length - 1}")
    values = parts[0] if len(parts) == 1 else np.column_stack(parts).view(complex).ravel()
    order = np.argsort(site, kind="stable")
    return tuple(
        Entries(*(column[order[start:stop]] for column in (*indices, values)))
        for start, stop in pairwise(np.searchsorted(site[order], np.arange(length + 1)))
    )


def _numbers(tables: Tables, table: str, column: str) -> np.ndarray:
    array = np.asarray(tables[table][column])
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{table}/{column} must hold only finite numbers")
    return array.astype(float)


def _integers(tables: Tables, table: str, column: str) -> np.ndarray:
    array = _numbers(tables, table, column)
    if np.any((array != np.round(array)) | (abs(array) >= 2**31)):
        raise ValueError(f"{table}/{column} must hold only 32-bit integers")
    return array.astype(np.int64)
