"""Drop the states whose singular values lie below a cutoff, whatever the bound on the error then is."""

from dataclasses import replace

import numpy as np

from ..geometry.chain import require_fermions
from ..memory import require_memory
from ..mpo import MPO
from .canonical import balanced, norm_bound
from .tracks import tracks_of
from .truncation import ROUNDING, _assembled, _kept, _lost, _truncated

#: How many arrays of the size of one matrix for each charge of each bond are held at once.
_COPIES = 20


def cut(mpo: MPO, cutoff: float) -> MPO:
    """See `MPO.compress`. A `cutoff` of 0 drops only what is redundant, and adds nothing to the error."""
    chain = mpo.chain
    require_fermions(chain, "Compression")
    require_memory(_footprint(mpo), "Compressing this MPO", "Use a smaller cylinder, or shorter terms.")
    tracks, values = balanced(tracks_of(mpo))
    kept = [_kept(each, 0 if bond % len(chain.site_types) else cutoff) for bond, each in enumerate(values)]
    if any(
        len(each[track]) > counts[track] for each, counts in zip(values, kept, strict=True) for track in each
    ):
        truncated = _truncated(tracks, kept)
        error = (norm_bound(_lost(tracks, kept)) + ROUNDING * norm_bound(truncated)) / (
            chain.rings * chain.Ly
        )
        tracks, mpo = truncated, replace(mpo, error=mpo.error + error)
    return _assembled(tracks, mpo)


def _footprint(mpo: MPO) -> int:
    sizes = (np.unique(charges, axis=0, return_counts=True)[1] for charges in mpo.bond_charges[:-1])
    return _COPIES * mpo.dtype.itemsize * sum(int(each @ each) for each in sizes)
