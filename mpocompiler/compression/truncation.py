"""Drop the states of the smallest singular values, as far as a bound on the error allows.

What is lost is itself an MPO, and its norm bounds the change of any energy.

Cuts fall only between lattice sites, and in gaps between the singular values of all tracks of a bond. So they
never part what Hermiticity or a rotation of the spin makes degenerate.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..memory import require_memory
from ..mpo import MPO, Entries
from .canonical import ByTrack, balanced, norm_bound, tightened
from .sparsity import merged, thinned
from .tracks import FINAL, READY, Link, Track, Tracks, charges_of, tensors_of, tracks_of

#: Singular values that differ by less than this fraction are not parted.
GAP = 1e-2
#: What the changes of basis may cost, as a fraction of the norm of H.
ROUNDING = 1e-13

Sizes = list[dict[Track, int]]


def compress(mpo: MPO, tol: float) -> MPO:
    """See `MPO.compress`."""
    chain, dims = mpo.chain, np.array(mpo.bond_dims)
    elements = max(site.dimension for site in chain.site_types) ** 2
    needed = int(2.5 * elements * mpo.dtype.itemsize * dims @ dims)
    require_memory(needed, "Compressing this MPO", "Use a smaller cylinder.")
    tracks, values = balanced(tightened(tracks_of(mpo)))
    places = chain.rings * chain.Ly
    rounding = ROUNDING * norm_bound(tracks) / places
    # The bound need not fall with the threshold: it is smaller once all of a plateau of values has gone.
    for kept in _cuts(values, len(chain.site_types), tol * places) if rounding < tol else ():
        error = rounding + norm_bound(lost_paths(tracks, kept)) / places
        if error <= tol:
            smaller = assembled(truncated(tracks, kept), mpo)
            return replace(smaller, error=mpo.error + error) if _pays(smaller, mpo) else mpo
    return mpo


def _pays(smaller: MPO, mpo: MPO) -> bool:
    """Whether there are fewer states, and not just a few at the price of far more entries."""
    ratio = sum(smaller.bond_dims) / sum(mpo.bond_dims)
    return ratio < 0.75 or (ratio < 1 and smaller.nnz < 3 * mpo.nnz)


def _cuts(values: ByTrack, per_site: int, budget: float) -> Iterator[Sizes]:
    """Ever milder cuts, from the first that might cost less than `budget` to the one that drops nothing."""
    threshold, before = budget, None
    while before != [{track: len(each) for track, each in bond.items()} for bond in values]:
        kept = [kept_above(each, 0 if bond % per_site else threshold) for bond, each in enumerate(values)]
        dropped = (
            max((each[track][count:].max(initial=0) for track, count in counts.items()), default=0)
            for each, counts in zip(values, kept, strict=True)
        )
        if kept != before and sum(dropped) <= 2 * budget:
            yield kept
        threshold, before = threshold / 2, kept


def kept_above(values: dict[Track, np.ndarray], threshold: float) -> dict[Track, int]:
    """How many states of each track lie above the first gap at or below `threshold`."""
    ladder = np.sort(np.concatenate([[0], *values.values()]))
    rounding = ROUNDING / 10 * ladder[-1]
    tops = ladder[np.append(ladder[1:] > (1 + GAP) * ladder[:-1] + rounding, True) & (ladder <= threshold)]
    return {track: int((each > tops.max(initial=0)).sum()) for track, each in values.items()}


def lost_paths(tracks: Tracks, kept: Sizes) -> Tracks:
    """The paths that visit a state which is not `kept`: H minus its truncation, with nothing to cancel.

    Each track has the kept states, for paths that have not done so yet, and then all states once more.
    """
    before = [defaultdict(int, bond | {READY: 1}) for bond in kept]
    after = [bond | {READY: 0} for bond in tracks.sizes]

    def change(site: int, link: Link, matrix: np.ndarray) -> np.ndarray:
        (source, target, _), bond = link, tracks.after(site)
        rows, columns = before[site][source], before[bond][target]
        doubled = np.zeros((rows + after[site][source], columns + after[bond][target]), matrix.dtype)
        doubled[:rows, :columns] = matrix[:rows, :columns]
        doubled[rows:, columns:] = matrix[: after[site][source]]
        if target != FINAL:
            doubled[:rows, 2 * columns :] = matrix[:rows, columns:]
        return doubled

    sizes = [
        {track: ours[track] + theirs[track] for track in theirs}
        for ours, theirs in zip(before, after, strict=True)
    ]
    return tracks.mapped(change, sizes)


def truncated(tracks: Tracks, kept: Sizes) -> Tracks:
    sizes = [bond | {READY: 1, FINAL: 1} for bond in kept]

    def change(site: int, link: Link, matrix: np.ndarray) -> np.ndarray:
        return matrix[: sizes[site][link[0]], : sizes[tracks.after(site)][link[1]]]

    return tracks.mapped(change, sizes)


def assembled(tracks: Tracks, original: MPO) -> MPO:
    """The MPO of `tracks`, without the states that a cut elsewhere has made redundant."""
    tensors, labels = merged(*tensors_of(thinned(balanced(tracks)[0]), original.chain, original.dtype))
    bonds = [charges_of(bond, original.chain) for bond in labels]
    entries = tuple(map(Entries.of, tensors))
    return replace(original, entries=entries, bond_charges=tuple(bonds + bonds[:1] * tracks.periodic))
