"""Drop the states whose singular values lie below a cutoff, whatever the bound on the error then is."""

from dataclasses import replace

import numpy as np

from ..memory import require_memory
from ..mpo import MPO
from .canonical import balanced, norm_bound, tightened
from .tracks import Tracks, tracks_of
from .truncation import ROUNDING, assembled, kept_above, lost_paths, truncated

#: The copies that are held at once: of a matrix for each charge of each bond, and of the final dense tensors.
_BLOCK_COPIES, _DENSE_COPIES = 16, 2
_BYTES_PER_ENTRY = 400
_REMEDY = "Use a smaller cylinder, shorter terms or a larger `cutoff`."


def cut(mpo: MPO, cutoff: float) -> MPO:
    """See `MPO.compress`. A `cutoff` of 0 drops only what is redundant, and adds nothing to the error."""
    chain = mpo.chain
    require_memory(_bytes_to_factor(mpo), "Compressing this MPO", _REMEDY)
    tracks, values = balanced(tightened(tracks_of(mpo)))
    kept = [
        kept_above(each, 0 if bond % len(chain.site_types) else cutoff) for bond, each in enumerate(values)
    ]
    if kept != [{track: len(each) for track, each in bond.items()} for bond in values]:
        lost, tracks = norm_bound(lost_paths(tracks, kept)), truncated(tracks, kept)
        error = (lost + ROUNDING * norm_bound(tracks)) / (chain.rings * chain.Ly)
        mpo = replace(mpo, error=mpo.error + error)
    require_memory(_bytes_to_assemble(tracks, mpo), "The compressed MPO", _REMEDY)
    return assembled(tracks, mpo)


def _bytes_to_factor(mpo: MPO) -> int:
    sizes = (np.unique(charges, axis=0, return_counts=True)[1] for charges in mpo.bond_charges[:-1])
    blocks, entries = sum(int(each @ each) for each in sizes), sum(len(each.value) for each in mpo.entries)
    return _BLOCK_COPIES * mpo.dtype.itemsize * blocks + _BYTES_PER_ENTRY * entries


def _bytes_to_assemble(tracks: Tracks, mpo: MPO) -> int:
    elements = max(site.dimension for site in mpo.chain.site_types) ** 2
    return (
        _DENSE_COPIES * elements * mpo.dtype.itemsize * sum(sum(bond.values()) ** 2 for bond in tracks.sizes)
    )
