"""Exact changes of basis that give a truncated MPO few entries again. A sweep's cost grows with them."""

from collections import defaultdict
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.linalg import qr

from .letters import PASS
from .tracks import FINAL, READY, Link, Track, Tracks

#: A state is passed on unchanged until it is this much weaker than a new one that could take its place.
LOYALTY = 30
#: An entry that is this much smaller than the largest of its row is rounding.
ROUNDING = 2e-14


def thinned(tracks: Tracks) -> Tracks:
    """Balanced tracks in a basis in which each state is the image of one earlier state, mostly of itself.

    So the matrices along a track are the identity, except on the last site of a cell.
    """
    # The rows of a basis are its states, in terms of the balanced ones.
    bases = [{track: np.eye(size) for track, size in bond.items()} for bond in tracks.sizes]
    links: list[dict[Link, np.ndarray]] = [{} for _ in tracks.links]
    for site, matrices in enumerate(tracks.links):
        bond, arriving = tracks.after(site), defaultdict(list)
        for link in matrices:
            arriving[link[1]].append(link)
        for track, own in arriving.items():
            images = [bases[site][link[0]] @ matrices[link] for link in own]
            counts, rows = [len(each) for each in images], np.concatenate(images)
            if bond and track not in (READY, FINAL):
                weights = np.repeat([LOYALTY if link == (track, track, PASS) else 1 for link in own], counts)
                pivots = np.sort(qr(rows.T * weights, mode="r", pivoting=True)[1][: rows.shape[1]])
                bases[bond][track] = rows[pivots]
                rows = _in_terms_of(rows[pivots], rows)
                rows[pivots] = np.eye(len(pivots))
            links[site] |= zip(own, np.split(rows, np.cumsum(counts)[:-1]), strict=True)
    return replace(tracks, links=links)


def merged(
    tensors: list[np.ndarray], labels: list[list[Track]]
) -> tuple[list[np.ndarray], list[list[Track]]]:
    """Without the states whose operator on the right is a combination of those of later tracks."""
    tensors, labels, unchanged = list(tensors), list(labels), 0
    for site in cycle(range(len(tensors))[::-1]):
        if unchanged == len(tensors):
            break
        rows = tensors[site].reshape(len(tensors[site]), -1)
        transfer, kept = np.eye(len(rows), dtype=rows.dtype), np.ones(len(rows), bool)
        later: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for state in range(len(rows) - 2, 0, -1):
            track = labels[site][state]
            others = [other for other in later[track.charge] if labels[site][other] != track]
            if others and (combination := _combination(rows[others], rows[state])) is not None:
                transfer[state, others], kept[state] = combination, False
            else:
                later[track.charge].append(state)
        unchanged = unchanged + 1 if kept.all() else 0
        if not kept.all():
            labels[site] = [track for track, stays in zip(labels[site], kept, strict=True) if stays]
            tensors[site] = tensors[site][kept]
            tensors[site - 1] = np.moveaxis(np.moveaxis(tensors[site - 1], 1, -1) @ transfer[:, kept], -1, 1)
    return tensors, labels


def _in_terms_of(basis: np.ndarray, rows: np.ndarray) -> np.ndarray:
    coefficients = np.linalg.solve(basis.T, rows.T).T
    sizes = abs(coefficients) * np.linalg.norm(basis, axis=1)
    return np.where(sizes > ROUNDING * np.linalg.norm(rows, axis=1, keepdims=True), coefficients, 0)


def _combination(basis: np.ndarray, row: np.ndarray) -> np.ndarray | None:
    """The coefficients that make `row` from the rows of `basis`, if there are any that do not cancel."""
    used = basis.any(axis=0)
    if row[~used].any():
        return None
    basis, row = basis[:, used], row[used]
    norms = np.linalg.norm(basis, axis=1)
    coefficients = np.linalg.lstsq(basis.T / norms, row)[0]
    size = np.linalg.norm(row)
    coefficients = np.where(abs(coefficients) > ROUNDING * size, coefficients, 0) / norms
    exact = (abs(coefficients @ basis - row) <= 10 * ROUNDING * (abs(coefficients) @ abs(basis))).all()
    return coefficients if exact and abs(coefficients) @ norms < LOYALTY * size else None
