"""The canonical form of tracks, and a bound on their operator norm.

Different strings of letters count as orthonormal. No rotation of the spins, or of the fermion orbitals of a
site, changes this scalar product, and neither does Hermitian conjugation.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..errors import ModelError
from .letters import PASS
from .tracks import FINAL, READY, Link, Track, Tracks

#: A singular value that is this much smaller than what it was computed from is rounding.
ROUNDING = 2e-15
#: So many rows enter a track as they are, and so many are kept of the cells before.
FEW_ROWS, MANY_ROWS = 8, 512

#: An array for each track of each bond.
ByTrack = list[dict[Track, np.ndarray]]


def tightened(tracks: Tracks) -> Tracks:
    """The same H with each path leaving R at its first letter, and reaching F at its last.

    Only then are different paths different strings. A product such as Sz Sz holds the identity.
    """
    return _ending_early(_ending_early(tracks).mirror()).mirror()


def balanced(tracks: Tracks) -> tuple[Tracks, ByTrack]:
    """The same H with the fewest states in each track, and its singular values, in falling order.

    The operators on the left of a bond are orthogonal, and so are those on its right. The squared norm of
    each is the singular value.
    """
    lefts, rights = _factors(tracks), tracks.reflect(_factors(tracks.mirror()))
    values: ByTrack = [{} for _ in tracks.sizes]
    into: ByTrack = [dict.fromkeys((READY, FINAL), np.ones((1, 1))) for _ in tracks.sizes]
    out_of: ByTrack = [dict(bond) for bond in into]
    for bond, track in ((bond, track) for bond, sizes in enumerate(tracks.sizes) for track in sizes):
        if track in (READY, FINAL):
            continue
        left, right = lefts[bond][track], rights[bond][track].T
        u, singular, v = np.linalg.svd(left @ right, full_matrices=False)
        kept = singular > ROUNDING * np.linalg.norm(left, axis=0) @ np.linalg.norm(right, axis=1)
        values[bond][track], roots = singular[kept], np.sqrt(singular[kept])
        into[bond][track], back = right @ v[kept].conj().T / roots, (u[:, kept] / roots).conj().T @ left
        # Their product is 1 only up to rounding, which would shift the slowest decays.
        out_of[bond][track] = np.linalg.solve(back @ into[bond][track], back)

    def change(site: int, link: Link, matrix: np.ndarray) -> np.ndarray:
        return out_of[site][link[0]] @ matrix @ into[tracks.after(site)][link[1]]

    return tracks.mapped(
        change, [{track: len(each) for track, each in bond.items()} for bond in out_of]
    ), values


def norm_bound(tracks: Tracks) -> float:
    """An upper bound on the operator norm of the terms of one cell that lie on more than one site.

    No string of letters has a norm above 1, so the sum of the sizes of all coefficients is one. Each row
    stands for strings that have begun. Where they would be too many, fewer and larger rows replace them.
    """
    return sum(
        float(abs(rows @ tracks.links[bond][link]).sum())
        for bond, track, rows in _flow(tracks, _boxed, _pruned, _bounded_laps)
        for link in (tracks.outflows[bond][track] if bond < len(tracks.links) else ())
        if link[1] == FINAL
    )


def _ending_early(tracks: Tracks) -> Tracks:
    """A path that would pass on to its end goes there with its last letter instead."""
    end = READY if tracks.mirrored else FINAL
    links, sites = [dict(each) for each in tracks.links], range(len(tracks.links))
    for track in tracks.order:
        if not any((track, end, PASS) in each for each in links):
            continue
        # For each state of a bond, the weight of all ways to end with no further letter.
        endings = [each.pop((track, end, PASS), 0) for each in links]
        idle = np.zeros((tracks.sizes[tracks.after(sites[-1])].get(track, 0), 1))
        if tracks.periodic and len(cell := np.eye(len(idle))):
            for site in reversed(sites):
                passing = tracks.passing(site, track)
                idle, cell = endings[site] + passing @ idle, passing @ cell
            for power in _powers(cell):
                idle = idle + power @ idle
        for site in reversed(sites):
            for (source, target, letter), matrix in tracks.links[site].items():
                if target == track != source:
                    links[site][source, end, letter] = (
                        links[site].get((source, end, letter), 0) + matrix @ idle
                    )
            idle = endings[site] + tracks.passing(site, track) @ idle
    return replace(tracks, links=links)


def _factors(tracks: Tracks) -> ByTrack:
    """Matrices whose columns have the scalar products of the operators to the left of the states."""
    factors: ByTrack = [{} for _ in tracks.sizes]
    for bond, track, rows in _flow(tracks, np.matmul, _triangular, _all_laps):
        factors[bond][track] = rows
    return factors


def _flow(
    tracks: Tracks,
    leave: Callable[[np.ndarray, np.ndarray], np.ndarray],
    shorten: Callable[[np.ndarray], np.ndarray],
    laps: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Iterator[tuple[int, Track, np.ndarray]]:
    """For each bond and track, rows with the amplitudes that strings of operators have in its states.

    `leave(rows, matrix)` takes them into another track. `laps(rows, matrix)` stands for those from all
    earlier cells, given those from one and the matrix of a cell.
    """
    sites = range(len(tracks.links))
    entering: list[dict[Track, list[np.ndarray]]] = [defaultdict(list) for _ in sites]

    def pass_on(site: int, track: Track, rows: np.ndarray) -> None:
        for link in tracks.outflows[site][track]:
            entering[site][link[1]].append(leave(rows, tracks.links[site][link]))

    for site in sites:
        pass_on(site, FINAL if tracks.mirrored else READY, np.ones((1, 1)))
    for track in tracks.order:
        passes = [tracks.passing(site, track) for site in sites]
        rows = np.zeros((0, len(passes[0])))
        if tracks.periodic and len(cell := np.eye(len(passes[0]))):
            for site in sites:
                rows, cell = (
                    shorten(np.concatenate([rows @ passes[site], *entering[site][track]])),
                    cell @ passes[site],
                )
            rows = laps(rows, cell)
        for site in sites:
            if rows.shape[1]:
                yield site, track, rows
                pass_on(site, track, rows)
            rows = shorten(np.concatenate([rows @ passes[site], *entering[site].pop(track, ())]))
        if rows.shape[1] and not tracks.periodic:
            yield len(sites), track, rows


def _boxed(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix`, or if that is long, a row for each state on the narrower side of the matrix."""
    if len(rows) <= FEW_ROWS:
        return rows @ matrix
    if len(matrix) < matrix.shape[1]:
        return abs(rows).sum(axis=0)[:, None] * matrix
    return np.diag(abs(rows @ matrix).sum(axis=0))


def _triangular(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > rows.shape[1] else rows


def _pruned(rows: np.ndarray) -> np.ndarray:
    """Without the rows that are lost in the rounding of every column."""
    sizes = abs(rows)
    if rows.shape[1] == 1:
        return sizes.sum(axis=0, keepdims=True)
    return rows[(sizes > 1e-17 * sizes.max(axis=0, initial=0)).any(axis=1)]


def _doublings(rows: np.ndarray, cell: np.ndarray) -> Iterator[np.ndarray]:
    """For n = 1, 2, 4, …, rows with the scalar products of those that entered n to 2n-1 cells earlier."""
    for power in _powers(cell):
        yield (older := rows @ power)
        rows = _triangular(np.concatenate([rows, older]))


def _powers(cell: np.ndarray) -> Iterator[np.ndarray]:
    """The matrices of 1, 2, 4, … cells, until they vanish."""
    for _ in range(50):
        if abs(cell).max() < 1e-40:
            return
        yield cell
        if abs(cell := cell @ cell).max() > 1e100:
            break
    raise ModelError("This MPO has a loop that does not decay, so its energy is not finite.")


def _all_laps(rows: np.ndarray, cell: np.ndarray) -> np.ndarray:
    return _triangular(np.concatenate([rows, *_doublings(rows, cell)]))


def _bounded_laps(rows: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """By Cauchy and Schwarz, Σ |r·v| ≤ √(Σ |r|) √(Σ |r·v|²/|r|), in each stretch of n cells.

    The nearest cells are listed as they are.
    """
    while 0 < len(rows) < MANY_ROWS and len(older := _pruned(np.concatenate([rows, rows @ cell]))) > len(
        rows
    ):
        rows, cell = older, cell @ cell
    norms = np.linalg.norm(rows, axis=1)
    weighted = _triangular(rows[norms > 0] * np.sqrt(norms.sum() / norms[norms > 0])[:, None])
    farther = (2 ** (power / 2) * each for power, each in enumerate(_doublings(weighted, cell)))
    return _pruned(np.concatenate([rows, *farther]))
