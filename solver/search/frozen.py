"""Numbers that H conserves on a site, a ring or any other block, beside the charges of the whole.

No sweep can change them, so they would stay as the start has them.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import xor

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...exchange.monomials import Table, monomials
from ...geometry.chain import has_only_fermions, is_odd, members
from ...mpo import MPO
from ..mps import MPS, occupations

#: A term below this fraction of the couplings moves too little in the time of a run.
FAINT = 0.03
#: The cells of the torus that stands in for an infinite cylinder. It shows blocks of one, two or three.
CELLS = 6


def _terms(mpo: MPO) -> dict[tuple[int, int], Table]:
    """Like `monomials` on any sites: the orbitals that each term raises and then lowers, and its size.

    What a term does beside that is averaged, with weights that no symmetry can make cancel.
    """
    chain, rng, ended = mpo.chain, np.random.default_rng(0), defaultdict(list)
    count, size, odd = (
        len(chain.orbitals),
        len(chain.sites),
        [is_odd(chain, each) for each in mpo.bond_charges],
    )
    slots = list(zip(members(chain), chain.site_types, strict=True))
    begun: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), ())]
    rows = np.eye(1, mpo.bond_dims[0])
    for site in range(size * (1 if chain.finite else CELLS)):
        (own, kind), tensor = slots[site % len(slots)], mpo.tensor(site % size)
        orbitals = site // len(slots) * count + np.arange(count)[own]
        steps = (np.array(kind.quanta)[:, None] - kind.quanta) // [each.step for each in kind.kinds]
        tensor = tensor * np.where(odd[site % size][:, None, None, None], kind.string, 1)
        grown = {}
        for step in np.unique(np.concatenate(steps), axis=0):
            weights = (
                (steps == step).all(axis=2) * rng.uniform(0, 1, steps.shape[:2]) * (tensor != 0).any((0, 1))
            )
            block = rows @ np.tensordot(tensor, weights / (weights.sum() or 1))
            raised, lowered = (tuple(orbitals.repeat((sign * step).clip(0)).tolist()) for sign in (1, -1))
            for row in np.flatnonzero(abs(block).max(axis=1) > 1e-12 * abs(tensor).max()):
                up, down = begun[row][0] + raised, begun[row][1] + lowered
                ended[len(up), len(down)].append((up + down, block[row, -1]))
                if block[row, :-1].any() and (up or down or site < size - 1):
                    grown[up, down] = np.append(block[row, :-1], 0)
        if not grown:
            break
        begun, rows = list(grown), np.array(list(grown.values()))
    return {
        kind: (np.array([a for a, _ in each]), np.array([b for _, b in each])) for kind, each in ended.items()
    }


def _changes(mpo: MPO, unit: float, cells: int) -> dict[tuple[int, int], np.ndarray]:
    """The orbitals of all but the faint terms on a torus of `cells`, by their creators and annihilators."""
    chain, changes = mpo.chain, {}
    size = chain.rings * chain.Ly * len(chain.orbitals)
    for kind, (sites, weights) in (monomials(mpo).terms if has_only_fermions(chain) else _terms(mpo)).items():
        # Among momenta an interaction is spread over many terms, and a weak one leaves the seas nearly right.
        scale = unit if sum(kind) == 2 else min(unit / chain.Ly, abs(weights).max())
        moved = sites[abs(weights) > FAINT * scale] + size * np.arange(cells)[:, None, None]
        changes[kind] = np.concatenate(moved % (cells * size))
    return {kind: sites for kind, sites in changes.items() if any(kind)}


def is_uniform(mpo: MPO, unit: float, state: MPS) -> bool:
    """Whether a finite `state` gives the same conserved numbers to the blocks of each ring."""
    chain, filled = mpo.chain, occupations(state)[:, mpo.chain.order].ravel()
    gram = np.zeros((len(filled),) * 2)
    for kind, sites in _changes(mpo, unit, 1).items():
        signs = np.repeat([1, -1], kind)
        np.add.at(gram, (sites[:, :, None], sites[:, None]), np.outer(signs, signs))
    conserved = null_space(gram)
    means = (conserved @ (filled @ conserved)).reshape(chain.rings, chain.Ly, -1)
    # Sites of one ring are alike too, but its momenta are not.
    return np.ptp(means, axis=0 if chain.basis == "mixed" else (0, 1)).max() < FAINT


def has_local_numbers(mpo: MPO, unit: float) -> bool:
    """Whether an interacting H conserves the number, or its parity, in more sets of sites than symmetry asks.

    Modulo 2, each term is a set of sites that it changes, and the conserved sets are the null space of those.
    Symmetry accounts for whole orbitals, and for the odd momenta.
    """
    chain, cells = mpo.chain, 1 if mpo.chain.finite else CELLS
    changed, count = list(_changes(mpo, unit, cells).values()), len(chain.orbitals)
    heights = np.tile(np.repeat(chain.order, count), cells * chain.rings).tolist()
    if has_only_fermions(chain) and all(table.shape[1] == 2 for table in changed):
        return False

    def nullity(labels: np.ndarray, bits: list[int]) -> int:
        """That among the sets which treat sites of one label alike, as the `bits` of each label say."""
        rows = (row for table in changed for row in np.unique(np.sort(labels[table]), axis=0).tolist())
        return _rank(bits) - _rank(reduce(xor, (bits[label] for label in row)) for row in rows)

    # A conserved set holds both ends of a hop, or neither.
    hops = np.concatenate([np.zeros((0, 2), int), *(table for table in changed if table.shape[1] == 2)])
    wires, labels = connected_components(coo_array((np.ones(len(hops)), hops.T), (len(heights),) * 2))
    kinds = [1 << i % count | (chain.basis == "mixed" and k % 2) << count for i, k in enumerate(heights)]
    distinct, kind_of_site = np.unique(np.array(kinds, object), return_inverse=True)
    return nullity(labels, [1 << wire for wire in range(wires)]) > nullity(kind_of_site, distinct.tolist())


def _rank(vectors: Iterable[int]) -> int:
    """The rank modulo 2 of vectors that are written as bits."""
    pivots: dict[int, int] = {}
    for vector in set(vectors):
        while vector and (other := pivots.setdefault(vector.bit_length(), vector)) != vector:
            vector ^= other
    return len(pivots)
