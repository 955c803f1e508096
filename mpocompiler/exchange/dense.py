"""Dense tensors, for numpy and for quimb."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..geometry.chain import types_of
from ..installed import import_extra
from ..memory import require_memory
from ..mpo import MPO


def to_numpy(mpo: MPO) -> list[np.ndarray]:
    """See `MPO.to_numpy`."""
    sites = zip(types_of(mpo.chain), pairwise(mpo.bond_charges), strict=True)
    elements = sum(site.dimension**2 * len(left) * len(right) for site, (left, right) in sites)
    require_memory(
        elements * mpo.dtype.itemsize,
        "The dense form of this MPO",
        "Take one site at a time with `mpo.tensor(i)`, or use the sparse `mpo.entries`.",
    )
    tensors = [mpo.tensor(i) for i in range(len(mpo.sites))]
    if mpo.chain.finite:
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1][:, -1:]
    return tensors


def to_quimb(mpo: MPO) -> Any:
    """See `MPO.to_quimb`."""
    quimb = import_extra("quimb.tensor")
    tensors = to_numpy(mpo)
    # quimb recognises an open chain by its missing outer legs.
    tensors[-1] = tensors[-1][:, 0]
    tensors[0] = tensors[0][0]
    return quimb.MatrixProductOperator(tensors, shape="lrud")
