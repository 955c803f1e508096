"""The shortest cell of an infinite MPO that was compiled for a longer one.

Its tensors do not simply repeat, since each bond has a basis of its own. H has the period p if the operators
that the states of bond i have placed are combinations of those of bond i + p, and the terms end alike.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...mpo import MPO, Entries
from ..frames.channels import ROUNDING, BrokenSymmetry, actions


def shortest_cell(mpo: MPO) -> MPO:
    """The same H on as few rings as its period."""
    rings, dims = mpo.chain.rings, mpo.bond_dims
    if mpo.chain.finite or mpo.open_cell:
        return mpo
    for period in (each for each in range(1, rings) if rings % each == 0):
        size = period * mpo.chain.ring_size
        if dims == dims[size:] + dims[:size] and (gauge := _translation(mpo, size)) is not None:
            last = np.einsum("abst,bc->acst", mpo.tensor(size - 1), gauge)
            entries = (*mpo.entries[: size - 1], Entries.of(last))
            bonds = (*mpo.bond_charges[:size], mpo.bond_charges[0])
            return replace(mpo, chain=replace(mpo.chain, rings=period), entries=entries, bond_charges=bonds)
    return mpo


def _translation(mpo: MPO, shift: int) -> np.ndarray | None:
    """G[b, a], which makes state a of bond 0 from the states b of bond `shift`; None if there is none."""
    tensors, image = [mpo.tensor(site) for site in range(len(mpo.sites))], partial(np.tensordot, axes=1)
    try:
        gauges = [each.unscaled for each in actions(tensors, False, np.eye(len(tensors[0])), shift=shift)]
    except BrokenSymmetry:
        return None
    for gauge in gauges:
        gauge[:-1, -1] = 0
    # Whatever this lets pass is lost from H, so it is stricter than a symmetry needs.
    for site, tensor in enumerate(tensors):
        there, here = tensors[(site + shift) % len(tensors)], image(gauges[site], tensor).swapaxes(0, 1)
        misfit = image(gauges[site + 1].T, there.swapaxes(0, 1)) - here
        if (abs(misfit) > ROUNDING * abs(here).max(axis=(1, 2, 3), keepdims=True)).any():
            return None
    return gauges[0] * (mpo.bond_charges[shift][:, None] == mpo.bond_charges[0]).all(axis=2)
