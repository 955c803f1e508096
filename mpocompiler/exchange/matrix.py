"""The sparse Fock-space matrix of a finite MPO.

The two halves of the chain are multiplied out separately. Each is only about the square root of the result
in size, so the memory that their product needs is known before any of it is spent.
"""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..geometry.chain import types_of
from ..memory import require_memory
from ..mpo import MPO

#: The index arrays that exist at once, per matrix element, while the result is being sorted into rows.
_INDEX_BYTES = 32


class _Half(NamedTuple):
    """Part of the chain: `weights[n, s]` is the element (`bras[n]`, `kets[n]`) on the open bond's state s."""

    bras: np.ndarray
    kets: np.ndarray
    weights: sparse.csr_array


def to_matrix(mpo: MPO) -> sparse.csr_array:
    """See `MPO.to_matrix`."""
    length, size = len(mpo.sites), _states(mpo, range(len(mpo.sites)))
    _require_room(mpo, size)
    left = _multiply_out(mpo, range(length // 2), rightwards=True)
    right = _multiply_out(mpo, range(length - 1, length // 2 - 1, -1), rightwards=False)
    _require_room(mpo, int(_count_by_state(left) @ _count_by_state(right)))
    product = (left.weights @ right.weights.T).tocoo()
    bras = left.bras[product.row] + right.bras[product.col]
    kets = left.kets[product.row] + right.kets[product.col]
    return sparse.csr_array((product.data, (bras, kets)), shape=(size, size), dtype=mpo.dtype)


def _states(mpo: MPO, sites: range) -> int:
    """The number of states that these sites have together."""
    return prod(site.dimension for site in types_of(mpo.chain)[sites.start : sites.stop])


def _multiply_out(mpo: MPO, sites: range, *, rightwards: bool) -> _Half:
    """The product of the tensors of `sites`, from R at the left end or from F at the right end."""
    length = len(mpo.sites)
    start, complete = (0, -1) if rightwards else (-1, 0)
    boundary = np.zeros((1, len(mpo.bond_charges[start])))
    boundary[0, start] = 1
    origin = np.zeros(1, np.int32 if _states(mpo, range(length)) < 2**31 else np.int64)
    half = _Half(origin, origin, sparse.csr_array(boundary))
    for site in sites:
        tensor = mpo.tensor(site) if rightwards else mpo.tensor(site).swapaxes(0, 1)
        before, after = _states(mpo, range(site)), _states(mpo, range(site + 1, length))
        half = _append(half, tensor, stride=after)
        # Terms that are already complete recur for every occupation of the other sites.
        _require_room(mpo, int(_count_by_state(half)[complete]) * (after if rightwards else before))
    return half


def _append(half: _Half, tensor: np.ndarray, stride: int) -> _Half:
    bras, kets, blocks = [], [], []
    for bra, ket in np.ndindex(tensor.shape[2:]):
        block = half.weights @ sparse.csr_array(tensor[:, :, bra, ket])
        alive = np.flatnonzero(np.diff(block.indptr))
        bras.append(half.bras[alive] + bra * stride)
        kets.append(half.kets[alive] + ket * stride)
        blocks.append(block[alive])
    return _Half(np.concatenate(bras), np.concatenate(kets), sparse.vstack(blocks, format="csr"))


def _count_by_state(half: _Half) -> np.ndarray:
    return np.bincount(half.weights.indices, minlength=half.weights.shape[1])


def _require_room(mpo: MPO, elements: int) -> None:
    require_memory(
        elements * (_INDEX_BYTES + 2 * mpo.dtype.itemsize),
        f"The matrix of {len(mpo.sites)} sites",
        "Use fewer rings or a smaller Ly, or find the ground state with `solver.dmrg(mpo, ...)`.",
    )
