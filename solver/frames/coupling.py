"""The algebra of spins. Every spin and every projection is doubled here, so that it is an integer.

A fused site holds whole multiplets: a doublet of orbitals has the states (empty, down, up, both), and a spin
has one multiplet. In a chain of multiplets the site has as many *steps* instead, each of which changes the
spin on the left by the projection of one of those states. The paths of steps are an orthonormal basis of the
states with a total spin, so a state in that basis is an ordinary matrix product, whose last charge is the
spin. Only the operators depend on that charge.
"""

from functools import cache
from itertools import product
from math import comb, sqrt
from typing import NamedTuple

import numpy as np


class FusedSite(NamedTuple):
    """For each state of a site, twice its Sz in `steps`, and in `multiplets` which one it belongs to."""

    steps: tuple[int, ...]
    multiplets: tuple[int, ...]

    @property
    def overlaps(self) -> list[tuple[int, int]]:
        """The pairs (step, state) that lie in the same multiplet."""
        pairs = product(enumerate(self.multiplets), repeat=2)
        return [(t, s) for (t, one), (s, other) in pairs if one == other]

    def spin(self, state: int) -> int:
        """That of the multiplet of a state or a step."""
        return self.multiplets.count(self.multiplets[state]) - 1

    @property
    def generators(self) -> np.ndarray:
        """S⁺, 2Sz and S⁻."""
        plus = np.zeros((len(self.steps),) * 2)
        for t, s in self.overlaps:
            if self.steps[t] == self.steps[s] + 2:
                plus[t, s] = sqrt((self.spin(s) - self.steps[s]) * (self.spin(s) + self.steps[t])) / 2
        return np.array([plus, np.diag(self.steps), plus.T])

    def joining(self, spin: int, projection: int, step: int, state: int) -> float:
        """The amplitude of a member of a multiplet and a `state`, in the multiplet after `step`."""
        return clebsch_gordan(spin, projection, self.spin(state), self.steps[state], spin + self.steps[step])


@cache
def clebsch_gordan(j1: int, m1: int, j2: int, m2: int, j: int) -> float:
    """⟨j1 m1, j2 m2 | j m1+m2⟩, by Racah's formula."""
    if abs(m1) > j1 or abs(m2) > j2 or abs(m1 + m2) > j or not abs(j1 - j2) <= j <= j1 + j2:
        return 0.0
    a, p, q = (j1 + j2 - j) // 2, (j1 - m1) // 2, (j2 + m2) // 2
    total = sum(
        (-1) ** z * comb(a, z) * comb(j1 - a, p - z) * comb(j2 - a, q - z) for z in range(min(p, q) + 1)
    )
    divisor = comb(j + a + 1, a) * comb(j1, p) * comb(j2, q) * comb(j, (j - m1 - m2) // 2)
    return total * sqrt(comb(j1, a) * comb(j2, a) / divisor)


def projections(spin: int) -> range:
    """-spin … spin."""
    return range(-spin, spin + 1, 2)


@cache
def recoupling(site: FusedSite, behind: int, ahead: int, spins: int) -> np.ndarray:
    """C[(ma, mb, bra state, ket state), spin, (da, db, bra step, ket step)] for channels with these spins.

    It turns W between the members m of two multiplets of channels into W between paths, for each of the
    first `spins` spins of the bra behind. There a channel is split by the d that it adds to the spin of the
    ket. An environment holds the E in ⟨S+d M+m|O(m)|S M⟩ = ⟨S M, J m|S+d M+m⟩ E, whatever M is, so the bra
    ahead is taken to be the highest in its multiplet.
    """
    steps = site.steps
    legs = (behind + 1, ahead + 1, len(steps), len(steps))
    table = np.zeros((*legs, spins, *legs))
    for (i, ma), (j, da), (u, s), (v, t) in product(
        enumerate(projections(behind)), enumerate(projections(behind)), site.overlaps, site.overlaps
    ):
        mb, db = ma + steps[s] - steps[t], da + steps[u] - steps[v]
        for bra in range(spins) if max(abs(mb), abs(db)) <= ahead else ():
            top, ket = bra + steps[u], bra - da
            table[i, (mb + ahead) // 2, s, t, bra, j, (db + ahead) // 2, u, v] = (
                site.joining(bra, top - steps[s], u, s)
                * site.joining(ket, top - steps[s] - ma, v, t)
                * clebsch_gordan(ket, top - steps[s] - ma, behind, ma, bra)
                * clebsch_gordan(top - db, top - mb, ahead, mb, top)
            )
    return table.reshape(np.prod(legs), spins, -1)
