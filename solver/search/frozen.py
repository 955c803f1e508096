"""Numbers that H conserves on a site, a ring or any other block, beside the charges of the whole.

No sweep can change them, so they would stay as the start has them.
"""

from collections.abc import Iterable
from functools import reduce
from operator import xor

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...exchange.monomials import monomials
from ...mpo import MPO
from ..mps import MPS, occupations

#: A term below this fraction of the couplings moves too little in the time of a run.
FAINT = 0.03
#: The cells of the torus that stands in for an infinite cylinder. It shows blocks of one, two or three.
CELLS = 6


def _changes(mpo: MPO, unit: float, cells: int) -> dict[tuple[int, int], np.ndarray]:
    """The sites of all but the faint terms on a torus of `cells`, by their creators and annihilators."""
    size, changes = len(mpo.sites), {}
    for kind, (sites, weights) in monomials(mpo).terms.items():
        # Among momenta an interaction is spread over many terms, and a weak one leaves the seas nearly right.
        scale = unit if sum(kind) == 2 else min(unit / mpo.chain.Ly, abs(weights).max())
        moved = sites[abs(weights) > FAINT * scale] + size * np.arange(cells)[:, None, None]
        changes[kind] = np.concatenate(moved % (cells * size))
    return {kind: sites for kind, sites in changes.items() if any(kind)}


def is_uniform(mpo: MPO, unit: float, state: MPS) -> bool:
    """Whether a finite `state` gives the same conserved numbers to the blocks of each ring."""
    chain, size = mpo.chain, len(mpo.sites)
    gram = np.zeros((size, size))
    for kind, sites in _changes(mpo, unit, 1).items():
        signs = np.repeat([1, -1], kind)
        np.add.at(gram, (sites[:, :, None], sites[:, None]), np.outer(signs, signs))
    conserved = null_space(gram)
    filled = occupations(state)[:, chain.order].ravel()
    means = (conserved @ (filled @ conserved)).reshape(chain.rings, chain.Ly, -1)
    # Sites of one ring are alike too, but its momenta are not.
    return np.ptp(means, axis=0 if chain.basis == "mixed" else (0, 1)).max() < FAINT


def has_local_numbers(mpo: MPO, unit: float) -> bool:
    """Whether an interacting H conserves the number, or its parity, in more sets of sites than symmetry asks.

    Modulo 2, each term is a set of sites that it changes, and the conserved sets are the null space of those.
    Symmetry accounts for whole orbitals, and for the odd momenta.
    """
    chain, cells = mpo.chain, 1 if mpo.chain.finite else CELLS
    changed, torus = list(_changes(mpo, unit, cells).values()), cells * len(mpo.sites)
    if all(table.shape[1] == 2 for table in changed):
        return False

    def nullity(labels: np.ndarray, bits: list[int]) -> int:
        """That among the sets which treat sites of one label alike, as the `bits` of each label say."""
        rows = (row for table in changed for row in np.unique(np.sort(labels[table]), axis=0).tolist())
        return _rank(bits) - _rank(reduce(xor, (bits[label] for label in row)) for row in rows)

    # A conserved set holds both ends of a hop, or neither.
    hops = np.concatenate([np.zeros((0, 2), int), *(table for table in changed if table.shape[1] == 2)])
    wires, labels = connected_components(coo_array((np.ones(len(hops)), hops.T), (torus, torus)))
    count, is_mixed = len(chain.orbitals), chain.basis == "mixed"
    kinds = [1 << i % count | (is_mixed and site.label % 2) << count for i, site in enumerate(chain.sites)]
    distinct, kind_of_site = np.unique(np.array(kinds * cells, object), return_inverse=True)
    return nullity(labels, [1 << wire for wire in range(wires)]) > nullity(kind_of_site, distinct.tolist())


def _rank(vectors: Iterable[int]) -> int:
    """The rank modulo 2 of vectors that are written as bits."""
    pivots: dict[int, int] = {}
    for vector in set(vectors):
        while vector and (other := pivots.setdefault(vector.bit_length(), vector)) != vector:
            vector ^= other
    return len(pivots)
