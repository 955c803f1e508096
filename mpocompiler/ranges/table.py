"""The couplings of tails as numbers: for each distance, a matrix between the operators of two rings."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..geometry.cylinder import Cylinder
from ..geometry.period import find_period
from ..geometry.wrapping import twist_charge
from ..language.parameters import coefficient_at
from ..language.terms import AROUND, Monomial, Term, fermions_in, in_order, x, y
from .images import lap_phase, require_values
from .norms import size_of
from .numeric import Winding, function_of
from .rays import Ray

#: The relative size of the rounding in a table.
ROUNDING = 1e-13

Pair = tuple[Monomial, Monomial]
#: For each pair of operators, the coefficient of first(x, y) second(x + d, y + dy) as [x, d, y, dy].
Couplings = dict[Pair, np.ndarray]


class Family(NamedTuple):
    """Operators that tails join, directly or through others. All `firsts` carry the same charges."""

    firsts: tuple[Monomial, ...]
    seconds: tuple[Monomial, ...]


class Table:
    """The couplings of `tails`, with their images and the twist. They repeat after `width` and `height`.

    `sectors` lists the labels that are coupled among themselves, and `rings` is that of a finite cylinder.
    """

    def __init__(self, tails: Sequence[Ray], cylinder: Cylinder, rings: int, basis: str) -> None:
        for tail in tails:
            require_values(tail)
        terms, Ly = [tail.term for tail in tails], cylinder.Ly
        self.tails, self.cylinder, self.basis = tails, cylinder, basis
        self.rings = rings if cylinder.finite else None
        varies = any(term.coefficient.has(x) for term in terms)
        self.width = rings if cylinder.finite and varies else find_period(terms, x)
        self.height = find_period(terms, y)
        modulus = Ly // self.height if basis == "mixed" else 1
        self.sectors = [np.arange(first, Ly, modulus) for first in range(modulus)]
        self.families = _families([(tail.first, tail.second) for tail in tails])
        modes = Ly if basis == "mixed" else 1  # There n_max limits each momentum, and not each site.
        self._sizes = {each: size_of(each, modes) for tail in tails for each in (tail.first, tail.second)}
        self._rows: dict[tuple[Ray, int, int], Callable[[np.ndarray], np.ndarray]] = {}

    def couplings(self, distances: np.ndarray) -> Couplings:
        """The couplings at these distances. Those that a finite cylinder has no room for are 0."""
        Ly = self.cylinder.Ly
        found: Couplings = defaultdict(
            lambda: np.zeros((self.width, len(distances), self.height, Ly), complex)
        )
        for tail in self.tails:
            dy = sp.S.One * tail.term.operators[-1].dy
            steps = np.arange(Ly if AROUND in tail.steps else 1)
            shifts = int(dy.subs(AROUND, 0)) + int(dy.coeff(AROUND)) * steps
            twist = np.exp(
                -1j
                * self.cylinder.twist
                / Ly
                * sum(twist_charge(each, self.cylinder) for each in tail.second)
                * shifts
            )
            for ring, height in np.ndindex(self.width, self.height):
                inside = (distances >= tail.start) & (ring + distances < (self.rings or np.inf))
                table = found[tail.first, tail.second][ring, :, height]
                if inside.any():
                    values = self._row(tail, ring, height)((distances[inside] - tail.start).astype(float))
                    table[np.ix_(inside, shifts % Ly)] += values.T * twist
        return dict(found)

    def blocks(self, couplings: Couplings) -> Iterator[tuple[Family, np.ndarray, np.ndarray]]:
        """For each family and sector, the matrices [x, d, (first, label), (second, label)] of a `Bridge`.

        They are those between the operators divided by the roots of their `weights`.
        """
        Ly, shape = self.cylinder.Ly, next(iter(couplings.values())).shape[:2]
        heights = np.arange(Ly)
        waves = np.exp(2j * np.pi * (np.outer(heights, heights) % Ly) / Ly) / Ly**0.5
        waves = waves if self.basis == "mixed" else np.eye(Ly)
        for labels in self.sectors:
            ours, theirs = waves[:, labels].conj(), waves[(heights[:, None] + heights) % Ly][..., labels]
            kernel = np.einsum("ya,ydb->ydab", ours, theirs)
            kernel = kernel.reshape(-1, self.height, *kernel.shape[1:]).sum(axis=0)
            absent = np.zeros((*shape, len(labels), len(labels)))
            for family in self.families:
                rows = [
                    [
                        np.tensordot(couplings[a, b], kernel) * math.sqrt(math.prod(self.weights((a, b))))
                        if (a, b) in couplings
                        else absent
                        for b in family.seconds
                    ]
                    for a in family.firsts
                ]
                yield family, labels, np.block(rows)

    def weights(self, products: Sequence[Monomial]) -> np.ndarray:
        """The squared norms by which a fit tells how much each of these firsts or seconds matters."""
        return np.array([self._sizes[each].weight for each in products])

    def energy_bound(self, blocks: Sequence[tuple[Family, np.ndarray, np.ndarray]]) -> np.ndarray:
        """For each distance, a bound on the operator norm per site of the terms with these matrices.

        Σ A A† is at most Ly times the sum of the squared norms of the firsts, and likewise for B. By Cauchy
        and Schwarz, that leaves the largest singular value over all sectors.
        """
        largest: dict[Family, np.ndarray] = defaultdict(lambda: np.zeros(()))
        for family, _, matrices in blocks:
            is_number = matrices.shape[2:] == (1, 1)
            values = abs(matrices[..., 0, 0]) if is_number else np.linalg.norm(matrices, 2, (2, 3))
            largest[family] = np.maximum(largest[family], values)

        def squares(products: Sequence[Monomial]) -> float:
            return sum(self._sizes[each].bound / self._sizes[each].weight for each in products)

        bounds = [math.sqrt(squares(a) * squares(b)) * each.mean(axis=0) for (a, b), each in largest.items()]
        return np.sum(bounds, axis=0)

    def check_hermitian(self, couplings: Couplings) -> None:
        """Raise ModelError unless the tails are Hermitian by themselves. Otherwise their fit could not be."""
        size = max(abs(table).max() for table in couplings.values())
        for tail in self.tails:
            first, second = (
                in_order(Term(sp.S.One, each).adjoint().operators)[0] for each in (tail.first, tail.second)
            )
            partner = (-1) ** fermions_in(first) * couplings.get((first, second), 0)
            if abs(couplings[tail.first, tail.second].conj() - partner).max() > ROUNDING * size:
                raise ModelError(
                    f"H is not Hermitian: the conjugate of {tail.name} is not among its infinite sums. Write "
                    "the pair as `term + term.dag`, with the coefficient inside `term`."
                )

    def _row(self, tail: Ray, ring: int, height: int) -> Callable[[np.ndarray], np.ndarray]:
        """What gives the coefficients [steps around, steps along] of a tail that is anchored here."""
        if (key := (tail, ring, height)) not in self._rows:
            coefficient = coefficient_at(tail.term, {"x": sp.Integer(ring), "y": sp.Integer(height)})
            if AROUND in tail.steps:
                self._rows[key] = Winding(
                    coefficient, self.cylinder.Ly, lap_phase(tail, self.cylinder), tail.name
                )
            else:
                function = function_of(coefficient, tail.name)
                self._rows[key] = lambda along: function(along, np.zeros((1, 1)))
        return self._rows[key]


def _families(pairs: Sequence[Pair]) -> list[Family]:
    groups: list[tuple[set[Monomial], set[Monomial]]] = []
    for first, second in pairs:
        joined = [each for each in groups if first in each[0] or second in each[1]]
        groups = [each for each in groups if each not in joined]
        groups.append(({first}.union(*(a for a, _ in joined)), {second}.union(*(b for _, b in joined))))
    return sorted(Family(tuple(sorted(a)), tuple(sorted(b))) for a, b in groups)
