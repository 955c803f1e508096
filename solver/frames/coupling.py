"""The algebra of spins. Every spin and every projection is doubled here, so that it is an integer.

A fused site is one doublet of orbitals, with the states (empty, down, up, both). In a chain of multiplets it
has four *steps* instead: empty, one particle that lowers the spin on the left, one that raises it, and both.
The paths of steps are an orthonormal basis of the states with a total spin, so a state in that basis is an
ordinary matrix product, whose last charge is the spin. Only the operators depend on that charge.
"""

from functools import cache
from itertools import product
from math import comb, sqrt

import numpy as np

from ...geometry.site_type import SiteType

#: The quanta of a state or a step are its particles, and what it adds to the projection or the spin.
DOUBLET = SiteType.of(
    "Doublet",
    quanta=[(0, 0), (1, -1), (1, 1), (2, 0)],
    parities=[0, 1, 1, 0],
    operators={"S+": np.diag([0, 1, 0], -1), "2Sz": np.diag([0, -1, 1, 0]), "S-": np.diag([0, 1, 0], 1)},
)
PARTICLES, STEPS = zip(*DOUBLET.quanta, strict=True)
#: The pairs (step, state) that lie in the same multiplet of the site.
OVERLAPS = tuple(
    (t, s) for t, s in product(range(DOUBLET.dimension), repeat=2) if PARTICLES[t] == PARTICLES[s]
)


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


def joining(spin: int, projection: int, step: int, state: int) -> float:
    """The amplitude of a member of a multiplet and a `state` of the site, in the multiplet after `step`."""
    return clebsch_gordan(spin, projection, abs(STEPS[state]), STEPS[state], spin + STEPS[step])


@cache
def recoupling(behind: int, ahead: int, spins: int) -> np.ndarray:
    """C[(ma, mb, bra state, ket state), spin, (da, db, bra step, ket step)] for channels with these spins.

    It turns W between the members m of two multiplets of channels into W between paths, for each of the
    first `spins` spins of the bra behind. There a channel is split by the d that it adds to the spin of the
    ket. An environment holds the E in ⟨S+d M+m|O(m)|S M⟩ = ⟨S M, J m|S+d M+m⟩ E, whatever M is, so the bra
    ahead is taken to be the highest in its multiplet.
    """
    legs = (behind + 1, ahead + 1, DOUBLET.dimension, DOUBLET.dimension)
    table = np.zeros((*legs, spins, *legs))
    for (i, ma), (j, da), (u, s), (v, t) in product(
        enumerate(projections(behind)), enumerate(projections(behind)), OVERLAPS, OVERLAPS
    ):
        mb, db = ma + STEPS[s] - STEPS[t], da + STEPS[u] - STEPS[v]
        for bra in range(spins) if max(abs(mb), abs(db)) <= ahead else ():
            top, ket = bra + STEPS[u], bra - da
            table[i, (mb + ahead) // 2, s, t, bra, j, (db + ahead) // 2, u, v] = (
                joining(bra, top - STEPS[s], u, s)
                * joining(ket, top - STEPS[s] - ma, v, t)
                * clebsch_gordan(ket, top - STEPS[s] - ma, behind, ma, bra)
                * clebsch_gordan(top - db, top - mb, ahead, mb, top)
            )
    return table.reshape(np.prod(legs), spins, -1)
