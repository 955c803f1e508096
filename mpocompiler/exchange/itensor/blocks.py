"""The tensors of an MPO as ITensor holds them: indices divided by charge, and the blocks that are not zero.

                  site′ (out)
                    │
    left (in) ──────W────── right (out)
                    │
                  site (in)

What flows in flows out, so a link carries minus the charge that was created to its left. Without
charges every index is one block.
"""

import hashlib
import secrets
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...geometry.chain import Chain, state_charges, type_at
from ...mpo import MPO
from ..site_kinds import doublet_states, ladder_of
from .charges import Charge

IN, OUT = -1, 1


class Index(NamedTuple):
    """A leg. `values` has a row of charges for each block, and `sizes` its dimension.

    State `s` of the MPO is number `offset[s]` in block `block[s]`.
    """

    id: int
    tags: str
    values: np.ndarray
    sizes: np.ndarray
    block: np.ndarray
    offset: np.ndarray
    direction: int = OUT
    prime_level: int = 0


class Tensor(NamedTuple):
    """Dense blocks, each under its position, counted from 0, along every index."""

    indices: tuple[Index, ...]
    blocks: dict[tuple[int, ...], np.ndarray]


def tensors(mpo: MPO, charges: Sequence[Charge]) -> Iterator[Tensor]:
    """The tensor of each site. The chain is closed with R and F, so the ends have no outer link."""
    last = len(mpo.sites) - 1
    links = {bond: _link(bond, _values(-mpo.bond_charges[bond], charges)) for bond in range(1, last + 1)}
    for number, (entries, table) in enumerate(zip(mpo.entries, state_charges(mpo.chain), strict=True)):
        site = _site(number + 1, *_site_type(mpo.chain, number), table, charges)
        legs, kept = [], np.ones(len(entries.value), bool)
        if number > 0:
            legs.append((links[number]._replace(direction=IN), entries.left))
        else:
            kept &= entries.left == 0
        if number < last:
            legs.append((links[number + 1], entries.right))
        else:
            kept &= entries.right == len(mpo.bond_charges[-1]) - 1
        legs += [(site._replace(prime_level=1), entries.bra), (site._replace(direction=IN), entries.ket)]
        indices, states = zip(*legs, strict=True)
        yield _fill(indices, np.transpose(states)[kept], entries.value[kept].astype(mpo.dtype))


def _fill(indices: tuple[Index, ...], elements: np.ndarray, values: np.ndarray) -> Tensor:
    """The tensor with these values. Each row of `elements` has a state for every index."""
    blocks: dict[tuple[int, ...], np.ndarray] = {}
    for states, value in zip(elements, values, strict=True):
        places = (
            (index.block[state], index.offset[state]) for index, state in zip(indices, states, strict=True)
        )
        position, offset = zip(*places, strict=True)
        if position not in blocks:
            shape = [index.sizes[block] for index, block in zip(indices, position, strict=True)]
            blocks[position] = np.zeros(shape, values.dtype)
        blocks[position][offset] = value
    return Tensor(indices, blocks)


def _link(bond: int, values: np.ndarray) -> Index:
    """One block for each distinct row of charges."""
    distinct, block, sizes = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    block = block.ravel()
    offset = np.empty_like(block)
    offset[np.argsort(block, kind="stable")] = np.concatenate([np.arange(size) for size in sizes])
    return Index(secrets.randbits(64), f"Link,l={bond}", distinct, sizes, block, offset)


def _site_type(chain: Chain, index: int) -> tuple[str, list[int]]:
    """ITensor's tag for a site, and which of our states each of its own is."""
    site = type_at(chain, index)
    rising = list(range(site.dimension))
    if states := doublet_states(chain, index):
        return "tJ", states
    if (kind := ladder_of(site)) is None:
        return "Generic", rising
    return (f"S={Fraction(kind.top, 2)}", rising[::-1]) if kind.is_spin else (kind.name, rising)


def _site(number: int, tag: str, states: list[int], table: np.ndarray, charges: Sequence[Charge]) -> Index:
    """A block for each state. Equal sites share an id, so two exports can act on one state."""
    values, ones, places = _values(table[states], charges), np.ones(len(table), int), np.argsort(states)
    description = repr((number, [(name, modulus) for name, modulus, _ in charges], values.tolist()))
    id = int.from_bytes(hashlib.blake2b(description.encode(), digest_size=8).digest())
    blocks = (values, ones, places, 0 * ones) if charges else (values[:1], ones.sum()[None], 0 * ones, places)
    return Index(id, f"{tag},Site,n={number}", *blocks)


def _values(table: np.ndarray, charges: Sequence[Charge]) -> np.ndarray:
    """The chosen columns of a table of charges, each reduced by its modulus."""
    values = table[:, [charge.column for charge in charges]]
    moduli = np.array([abs(charge.modulus) for charge in charges], int)
    return np.where(moduli > 1, values % moduli, values)
