"""Arrays of normal-ordered products, and their normal form."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

#: A sum that is this much smaller than its summands is rounding.
CANCELLATION = 16 * np.finfo(float).eps


class Products(NamedTuple):
    """Σ `values[t]` times the product of the operators on `modes[t]`, summed over all shifts by a ring.

    The first half of a row is created, and the second is annihilated. A mode is one integer,
    (x · Ly + k) · orbitals + orbital.
    """

    modes: np.ndarray
    values: np.ndarray

    @property
    def bodies(self) -> int:
        """The number of creators in each product."""
        return self.modes.shape[1] // 2

    @property
    def steps(self) -> np.ndarray:
        """The particles that each column adds."""
        return np.repeat([1, -1], self.bodies)

    def where(self, chosen: np.ndarray) -> "Products":
        """Some of the rows."""
        return Products(self.modes[chosen], self.values[chosen])

    def adjoint(self) -> "Products":
        """The Hermitian conjugate, which keeps the normal form."""
        return Products(self.modes[:, ::-1], self.values.conj())


def normal_form(products: Products, is_fermion: np.ndarray, is_hard: np.ndarray) -> Products:
    """Each product once, starting on ring 0, with its creators rising and its annihilators falling.

    The two arrays say for each mode of a ring whether it anticommutes, and whether it holds one particle.
    """
    size, (modes, values) = len(is_fermion), products
    modes = modes - modes.min(axis=1, keepdims=True) // size * size
    for first, second in ((0, 1), (3, 2)) if products.bodies == 2 else ():
        low, high = modes[:, first].copy(), modes[:, second].copy()
        values = np.where((low > high) & is_fermion[low % size] & is_fermion[high % size], -values, values)
        values = np.where((low == high) & is_hard[low % size], 0, values)
        modes[:, first], modes[:, second] = np.minimum(low, high), np.maximum(low, high)
    return summed(Products(modes, values))


def summed(*parts: Products) -> Products:
    """The sum of `parts`, with equal rows added up, and without those that cancel."""
    modes, values = map(np.concatenate, zip(*parts, strict=True))
    distinct, rows = distinct_rows(modes)
    totals = np.zeros(len(distinct), values.dtype)
    np.add.at(totals, rows, values)
    return Products(distinct, totals).where(abs(totals) > CANCELLATION * np.bincount(rows, abs(values)))


def distinct_rows(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different rows in rising order, and the place of each row among them. `np.unique` is far slower."""
    order = np.lexsort(array.T[::-1])
    ordered, is_new, places = array[order], np.ones(len(array), bool), np.empty(len(array), int)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places[order] = np.cumsum(is_new) - 1
    return ordered[is_new], places


def sorting_signs(keys: np.ndarray, is_odd: np.ndarray) -> np.ndarray:
    """The sign that sorting each row of `keys` gives, if the operators that are odd anticommute."""
    flips = np.zeros(len(keys), bool)
    for first, second in combinations(range(keys.shape[1]), 2):
        flips ^= (keys[:, first] > keys[:, second]) & is_odd[:, first] & is_odd[:, second]
    return np.where(flips, -1, 1)
