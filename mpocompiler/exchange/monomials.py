"""The terms of an MPO as products of fermion operators: the Jordan-Wigner transform, undone."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..geometry.chain import require_fermions
from ..memory import require_memory
from ..mpo import MPO
from .horizon import Horizon, Strings, Table

#: A sum that is this much smaller than its summands is rounding error. Small couplings are not affected.
_CANCELLATION = 128 * np.finfo(float).eps


class Monomials(NamedTuple):
    """`terms[m, n]` holds the sites and the weights of the products of m c† and then n c.

    Each row of sites falls among the c†, and again among the c. `complete` says that none was left out.
    """

    terms: dict[tuple[int, int], Table]
    complete: bool


def monomials(mpo: MPO, longest: int | None = None, faint: bool = False) -> Monomials:
    """The terms that begin in the cell, or all of a finite cylinder, with up to `longest` operators.

    Those of an MPO that loops are listed only up to a `Horizon`, as are those of any inexact one unless the
    `faint` ones are asked for.
    """
    require_fermions(mpo.chain, "Listing the terms of an MPO")
    horizon = Horizon(mpo) if mpo.loops or (mpo.error and not faint) else None
    size, complete, site = len(mpo.sites), True, 0
    begun: Strings = {(): (np.zeros((1, 0), int), np.eye(1, mpo.bond_dims[0]))}
    ended: dict[tuple[int, int], list[Table]] = {}
    while begun:
        if (held := sum(weights.nbytes for _, weights in begun.values())) > 2**24:
            require_memory(8 * held, "The list of terms", "Use a smaller cylinder.")
        grown: dict[tuple[int, ...], list[Table]] = {}
        components = [_fermion_components(mpo.tensor(site % size), odd) for odd in (False, True)]
        for kinds, (sites, weights) in begun.items():
            for actions, matrix in components[len(kinds) % 2].items():
                block, longer = _product_without_noise(weights, matrix), kinds + actions
                if longest is not None and len(longer) > longest:
                    complete &= not block.any()
                    continue
                placed = np.column_stack([sites, np.full((len(sites), len(actions)), site)])
                if (done := np.flatnonzero(block[:, -1])).size:
                    key = sum(longer), len(longer) - sum(longer)
                    ended.setdefault(key, []).append(_normal_order(longer, placed[done], block[done, -1]))
                block[:, -1] = 0
                if (going := block.any(axis=1)).any():
                    grown.setdefault(longer, []).append((placed[going], block[going]))
        begun = {kinds: _joined(parts) for kinds, parts in grown.items()}
        site += 1
        if site == size:
            begun = {kinds: each for kinds, each in begun.items() if kinds and not mpo.chain.finite}
        begun = horizon.thinned(begun, site) if horizon else begun
    terms = {key: _summed(*_joined(parts)) for key, parts in ended.items()}
    return Monomials({key: each for key, each in terms.items() if len(each[1])}, complete)


def _joined(parts: list[Table]) -> Table:
    sites, weights = map(np.concatenate, zip(*parts, strict=True))
    return sites, weights


def _summed(sites: np.ndarray, weights: np.ndarray) -> Table:
    """Each product once. Its paths may reach F on different sites."""
    distinct, rows = np.unique(sites, axis=0, return_inverse=True)
    totals = np.zeros(len(distinct), weights.dtype)
    np.add.at(totals, rows.ravel(), weights)
    kept = abs(totals) > _CANCELLATION * np.bincount(rows.ravel(), abs(weights))
    return distinct[kept], totals[kept]


def _fermion_components(tensor: np.ndarray, odd: bool) -> dict[tuple[int, ...], np.ndarray]:
    """The bond matrices of 1, n, c† and c, keyed by their actions.

    Terms are even, so after an `odd` number of operators the later ones have put a Z on this site. After
    an even number they have done so only if the site holds c† or c, and c† Z = c†, c Z = -c.
    """
    (empty, annihilate), (create, occupied) = tensor.transpose(2, 3, 0, 1)
    return {
        (): empty,
        (1, 0): (-occupied if odd else occupied) - empty,
        (1,): create,
        (0,): annihilate if odd else -annihilate,
    }


def _product_without_noise(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    matrix = sparse.csc_array(right) if left.size > 2**14 else right
    product = left @ matrix
    return np.where(abs(product) > _CANCELLATION * (abs(left) @ abs(matrix)), product, 0)


def _normal_order(kinds: tuple[int, ...], sites: np.ndarray, weights: np.ndarray) -> Table:
    """Reorder operators that stand in the order of their sites. No c passes its own c†, so none contract."""
    order = sorted(range(len(kinds)), key=lambda place: (kinds[place], place), reverse=True)
    swaps = sum(first > second for first, second in combinations(order, 2))
    return sites[:, order], (-1) ** swaps * weights
