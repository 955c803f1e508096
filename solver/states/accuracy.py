"""What a state says, at next to no cost, about the error that chi and the basis cause."""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr

from ..engine.canonical import SchmidtForm, entropy
from .state import State

#: The error of the energy is about this many couplings for each weight in the last quarter of a full bond.
COST_OF_TAIL = 2
#: It is hardly ever more than this many for the largest weight that a sweep discards.
COST_OF_DISCARDED = 1e4
#: The true error may be this many times the estimate.
WORST_CASE = 5
#: An error below the first of these many couplings is rounding. Below the second, the basis does not matter.
ROUNDING, HARMLESS = 1e-11, 3e-5
#: Entropies, in nats, by which one basis must exceed the other: across a ring, and in the occupations of
#: its momenta. They separate Hubbard and t-V rings and cylinders that were solved in both.
PLAIN_EXCESS, PLAIN_SMEARING = 1.3, 2.5


def chi_error(form: SchmidtForm, chi: int, discarded: float, sites: int) -> float:
    """Roughly how many couplings a state lies above that at infinite chi, for each of its lattice `sites`.

    What a bond lacks is about as much as its last states hold, or its last multiplets. That is a better guide
    than the weight `discarded`, which is only that of the few new states that a sweep has tried.
    """
    error = min(COST_OF_TAIL * (tail_of(form, chi) or discarded) / sites, COST_OF_DISCARDED * discarded)
    return float(error) if error > ROUNDING else 0.0


def tail_of(form: SchmidtForm, chi: int) -> float:
    """The weight in the last quarter of `chi` states, summed over the bonds."""
    tail = 0.0
    for tensor, values in zip(*form, strict=True):
        members = (tensor.left.spins + 1).repeat(tensor.left.dims)
        order = np.argsort(-(values**2) / members)
        is_last = members[order].cumsum() > min(3 * chi // 4, chi - members.max())
        tail += (values[order][1:] ** 2) @ is_last[1:]
    return float(tail)


def on_the_basis(state: State, error: float) -> Iterator[str]:
    """Whether the other basis would plainly do better than this `error`, in couplings.

    Both have the same entanglement between rings, and differ in what a cut through a ring adds. Among
    momenta that is at most half the entropy of their occupations.
    """
    chain = state.chain
    if (
        error < HARMLESS
        or chain.Ly < 3
        or (chain.basis == "real" and not (chain.finite and chain.rings == 1))
    ):
        return
    entropies = [entropy(values**2) for values in state.schmidt_values]
    between, occupations = max(entropies[:: chain.ring_size]), state.momentum_occupations().clip(0, 1)
    excess = max(entropies) - between
    smearing = (entr(occupations) + entr(1 - occupations)).sum() / (2 * chain.rings) - between
    if chain.basis == "mixed" and excess > PLAIN_EXCESS and smearing > PLAIN_SMEARING:
        yield (
            "The interaction entangles the momenta of a ring far more than the rings. With "
            'basis="real" the same chi should give a much lower energy.'
        )
    elif chain.basis == "real" and excess > smearing + PLAIN_EXCESS:
        yield (
            'Each momentum of the ring is nearly full or empty. With basis="mixed" the same chi should give '
            "a lower energy, in less time."
        )
