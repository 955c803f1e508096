"""Finding the spin doublets among the orbitals, by testing H against the spin raising operator."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice, permutations
from math import factorial
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...exchange.monomials import Table, monomials
from ...geometry.chain import Chain, has_only_fermions, kinds_by_orbital
from ...geometry.spin_names import named_doublets
from ...language.kinds import FERMIONS
from ...mpo import MPO
from ...phrases import added
from ..engine.cell import Cell
from .channels import BrokenSymmetry
from .spin import Doublets, TotalSpin
from .spin_operators import rotations

#: Up to this many orbitals every pairing is tried. Beyond, those that their names or their order suggest.
MOST_PERMUTED = 6


class Pairing(NamedTuple):
    """`doublets`, the largest weight in [S+, H] beside the largest of H, and a term that it comes from."""

    doublets: Doublets
    violation: float
    #: The site of each operator, and whether it creates.
    term: list[tuple[int, bool]]

    @property
    def holds(self) -> bool:
        return self.violation < 1e-12

    def refusal(self, mpo: MPO) -> ModelError:
        """The error for an H that is no singlet."""
        names = mpo.chain.orbitals
        pairs = ", ".join(f"({names[up]}, {names[down]})" for up, down in self.doublets)
        origin = _in_formula([names[site % len(names)] for site, _ in self.term], self.doublets, mpo)
        return ModelError(
            f"H lacks the SU(2) symmetry that `spin` needs. With {pairs} as up and down, which fits best, "
            f"it is broken by the term {_text(self.term, mpo.chain)}{origin}. "
            "Leave out `spin`, or remove that term."
        )


def best_pairing(mpo: MPO) -> Pairing | None:
    """The doublets under which H is nearest to a singlet. None if the orbitals do not pair up."""
    if len(mpo.chain.orbitals) % 2:
        return None
    terms, tried = monomials(mpo).terms, []
    for doublets in dict.fromkeys(_candidates(mpo.chain.orbitals)):
        tried.append(tested(doublets, terms, mpo.chain))
        if tried[-1].holds:
            break
    return min(tried, key=lambda each: each.violation)


def symmetric_doublets(mpo: MPO) -> Doublets | None:
    """The doublets with which an MPO on any sites is a singlet, or None. Its Sz tells up from down."""
    chain, kinds = mpo.chain, list(kinds_by_orbital(mpo.chain).values())
    if dict(zip(chain.charges, chain.moduli, strict=True)).get("Sz") != 0:
        return None
    heights = np.array(chain.orbital_charges)[:, chain.charges.index("Sz")] * [
        each == FERMIONS for each in kinds
    ]
    (ups, downs), cell = (
        (np.flatnonzero(heights == sign).tolist() for sign in (1, -1)),
        Cell.of(mpo, mpo.dtype),
    )
    for order in islice(permutations(downs), factorial(MOST_PERMUTED // 2)) if len(ups) == len(downs) else ():
        spin = TotalSpin(chain, tuple(sorted(zip(ups, order, strict=True), key=min)), 0)
        with suppress(BrokenSymmetry):
            if spin.is_regular and rotations(cell, spin):
                return spin.doublets
    return None


def is_singlet(mpo: MPO) -> bool:
    """Whether H has the SU(2) symmetry that `spin` needs."""
    if has_only_fermions(mpo.chain):
        return bool((pairing := best_pairing(mpo)) and pairing.holds)
    return symmetric_doublets(mpo) is not None


def _candidates(names: tuple[str, ...]) -> Iterator[Doublets]:
    """Pairs (up, down). Where H cannot tell, the names decide, and after them the order."""
    count, half = len(names), len(names) // 2
    if len(named := named_doublets(names)) == half:
        yield tuple(sorted(((names.index(up), names.index(down)) for up, down in named), key=min))
    yield tuple((i, i + 1) for i in range(0, count, 2))
    yield tuple((i, i + half) for i in range(half))
    for order in permutations(range(1, count)) if count <= MOST_PERMUTED else ():
        yield tuple(sorted(zip((0, *order[1::2]), order[::2], strict=True), key=min))


def tested(doublets: Doublets, terms: dict[tuple[int, int], Table], chain: Chain) -> Pairing:
    """How far the monomials `terms` are from a singlet, if only these `doublets` are rotated."""
    ups, downs = np.array(doublets).T
    # [S+, c†(down)] = c†(up) and [S+, c(up)] = -c(down), as moves along the chain.
    moves = np.zeros((2, len(chain.orbitals)), int)
    moves[0, downs], moves[1, ups] = ups - downs, downs - ups
    worst, largest = Pairing(doublets, 0.0, []), max((abs(w).max() for _, w in terms.values()), default=1)
    for (created, removed), (sites, weights) in terms.items():
        if not created + removed:
            continue
        kinds = np.repeat([0, 1], [created, removed])
        steps = moves[kinds, sites % len(chain.orbitals)]
        origins, places = np.nonzero(steps)
        turned, amounts = sites[origins], weights[origins] * (1 - 2 * kinds[places])
        turned[np.arange(len(turned)), places] += steps[origins, places]
        for i, j in combinations(range(len(kinds)), 2):
            if kinds[i] == kinds[j]:
                amounts = amounts * np.sign(turned[:, i] - turned[:, j])
        turned = np.sort(turned + kinds * (sites.max() + len(chain.orbitals)), axis=1)
        rows = np.unique(turned, axis=0, return_inverse=True)[1].ravel()
        totals = np.zeros(len(rows), amounts.dtype)
        np.add.at(totals, rows, amounts)
        if (violation := abs(totals).max(initial=0) / largest) > worst.violation:
            culprit = origins[np.argmax(abs(amounts) * (rows == np.argmax(abs(totals))))]
            worst = Pairing(
                doublets, violation, list(zip(sites[culprit].tolist(), (kinds == 0).tolist(), strict=True))
            )
    return worst


def _text(term: list[tuple[int, bool]], chain: Chain) -> str:
    label, words = "k" if chain.basis == "mixed" else "y", []
    for index, dagger in term:
        site = chain.sites[index % len(chain.sites)]
        words.append(f"{site.orbital}{'†' * dagger}(x={index // chain.ring_size}, {label}={site.label})")
    return " ".join(words)


def _in_formula(orbitals: list[str], doublets: Doublets, mpo: MPO) -> str:
    """The summands of H that have these orbitals: if some lack their spin flip, those."""
    names = mpo.chain.orbitals
    flip = {names[one]: names[other] for pair in doublets for one, other in (pair, pair[::-1])}
    present = {(each.coefficient, *sorted(each.operators)) for each in mpo.summands}
    alike = [each for each in mpo.summands if sorted(name for name, _ in each.operators) == sorted(orbitals)]
    suspects = [
        each
        for each in alike
        if (each.coefficient, *sorted((flip[name], rest) for name, rest in each.operators)) not in present
    ] or alike
    return f", which comes from {added(each.text for each in suspects[:4])}" if suspects else ""
