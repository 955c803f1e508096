"""How the orbitals of a cylinder lie along the one-dimensional chain, and the charges they carry."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..language.kinds import Kind
from ..phrases import counted, did_you_mean
from .site_type import FERMION, SiteType

BASES = ("mixed", "real")


class Site(NamedTuple):
    """One site of the chain: an `orbital`, by name, on a `ring`.

    `label` is the momentum k in the mixed basis, and the coordinate y in the real one. `charge` is what
    a particle on the site adds to each of the chain's charges, or half a unit of Sz if it is a spin.
    Orbitals that exclude each other share a site, which is named as in "up|down" and has the first's charge.
    """

    ring: int
    label: int
    orbital: str
    charge: tuple[int, ...]


@dataclass(frozen=True)
class Chain:
    """The cell of an infinite cylinder, or a whole finite one, as plain numbers and names.

    `Ly`, `rings`, `finite`, `twist` and `order` are those of the `Cylinder`, and `basis` is "mixed" or
    "real". Orbital `o` with label `order[j]` on ring `x` is site `(x * Ly + j) * len(orbitals) + o`,
    unless some orbitals exclude each other, and so share a site.

    `charges` names the conserved quantities, in this order: "N", "N_<orbitals>" for each separately
    conserved group of orbitals, "Sz", any others, "parity", "K". `moduli` holds 0 for a plain number and n
    for one that is conserved modulo n. `orbital_charges[o]` is the charge of orbital `o` at momentum 0.
    Here and on the bonds of an MPO, "Sz" is doubled, so that it is whole. In a Landau level
    Ly is 1, and a particle adds its ring to "K".
    """

    Ly: int
    rings: int
    finite: bool
    basis: str
    twist: float
    order: tuple[int, ...]
    orbitals: tuple[str, ...]
    charges: tuple[str, ...]
    moduli: tuple[int, ...]
    orbital_charges: tuple[tuple[int, ...], ...]
    #: Internal: the states and operators of each site of one (x, y). By default all are modes of fermions.
    site_types: tuple[SiteType, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "site_types", self.site_types or (FERMION,) * len(self.orbitals))

    def __setstate__(self, fields: dict[str, object]) -> None:
        """A pickle from release 0.2.0 has no site types."""
        vars(self).update(fields)
        self.__post_init__()

    @property
    def ring_size(self) -> int:
        """The number of chain sites in one ring."""
        return self.Ly * len(self.site_types)

    @property
    def middle(self) -> int:
        """The ring left of which the cylinder is cut in halves; 0 on an infinite one."""
        return self.rings // 2 if self.finite else 0

    @property
    def K_modulus(self) -> int:
        """The modulus to which momentum is conserved; 1 where it is not a charge."""
        return self.moduli[self.charges.index("K")] if "K" in self.charges else 1

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """The sites in chain order."""
        step = K_per_ring(self)
        return tuple(
            Site(ring, label, "|".join(self.orbitals[own]), _at_label(self, own.start, label + step * ring))
            for ring in range(self.rings)
            for label in self.order
            for own in members(self)
        )


def K_per_ring(chain: Chain) -> int:
    """1 in a Landau level, whose orbital on ring m has the momentum m; and 0 on a lattice."""
    return int(chain.K_modulus > chain.Ly)


def _at_label(chain: Chain, orbital: int, label: int) -> tuple[int, ...]:
    return tuple(
        label % modulus if name == "K" else value
        for name, modulus, value in zip(
            chain.charges, chain.moduli, chain.orbital_charges[orbital], strict=True
        )
    )


def members(chain: Chain) -> list[slice]:
    """For each of the `site_types`, the orbitals that lie on it."""
    ends = accumulate((len(each.quanta[0]) for each in chain.site_types), initial=0)
    return [slice(*pair) for pair in pairwise(ends)]


def kinds_by_orbital(chain: Chain) -> dict[str, Kind]:
    """What each orbital holds, by name."""
    return dict(zip(chain.orbitals, (kind for each in chain.site_types for kind in each.kinds), strict=True))


def reduced(charges: np.ndarray, moduli: ArrayLike) -> np.ndarray:
    """`charges` with every one that has a modulus brought into 0 … modulus-1."""
    moduli = np.asarray(moduli, np.int64)
    return np.ascontiguousarray(np.where(moduli > 0, charges % np.maximum(moduli, 1), charges))


def types_by_orbital(chain: Chain) -> dict[str, SiteType]:
    """The type of the sites of each orbital, by name."""
    sites = zip(members(chain), chain.site_types, strict=True)
    return {name: site for own, site in sites for name in chain.orbitals[own]}


def types_of(chain: Chain) -> tuple[SiteType, ...]:
    """The type of each site, in chain order."""
    return chain.site_types * (chain.rings * chain.Ly)


def type_at(chain: Chain, site: int) -> SiteType:
    """The type of one site, which may lie in any cell."""
    return chain.site_types[site % len(chain.site_types)]


def state_charges(chain: Chain) -> list[np.ndarray]:
    """For each site, the charges of its states as rows."""
    moduli, orbitals = np.array(chain.moduli, np.int64), range(len(chain.orbitals))
    labels, copies = (range(chain.rings), 1) if K_per_ring(chain) else (chain.order, chain.rings)
    return [
        reduced(site.charges(*(_at_label(chain, orbital, label) for orbital in orbitals[own])), moduli)
        for label in labels
        for own, site in zip(members(chain), chain.site_types, strict=True)
    ] * copies


def has_only_fermions(chain: Chain) -> bool:
    """Whether every site is one mode of fermions, so that any operator is a sum of products of c† and c."""
    return all(each == FERMION for each in chain.site_types)


def described(site: SiteType) -> str:
    """What sets a site apart from one of fermions, for messages."""
    if any(site.parities):
        return "is under `exclude`"
    return "is a spin" if site.kinds[0].is_spin else "is a boson"


def require_fermions(chain: Chain, what: str) -> None:
    """Raise ModelError unless `has_only_fermions`, saying `what` needs that."""
    for orbital, kind in types_by_orbital(chain).items():
        if kind != FERMION:
            raise ModelError(
                f"{what} needs unconstrained fermions on every site, but {orbital} {described(kind)}. Do "
                "without it, or write the model in fermions."
            )


def parity_charge(chain: Chain) -> str | None:
    """The first charge that is odd in just the states with an odd number of fermions; None if none is."""
    parities = np.concatenate([each.parities for each in chain.site_types])
    table = np.concatenate(state_charges(chain)[: len(chain.site_types)])
    for name, modulus, column in zip(chain.charges, chain.moduli, table.T, strict=True):
        if parities.any() and name != "K" and modulus % 2 == 0 and np.array_equal(column % 2, parities):
            return name
    return None


def is_odd(chain: Chain, charges: np.ndarray) -> np.ndarray:
    """For each row of `charges`, whether it belongs to an odd number of fermions."""
    if name := parity_charge(chain):
        return charges[:, chain.charges.index(name)] % 2 == 1
    if any(any(each.parities) for each in chain.site_types):
        raise ModelError("No charge of this chain counts its fermions. Give it the charge N or parity.")
    return np.zeros(len(charges), bool)


def chosen_basis(basis: object, types: Mapping[str, SiteType]) -> str:
    """`basis`, checked against the site of each orbital. None is mixed for plain fermions, and else real."""
    if basis is None:
        return "mixed" if set(types.values()) == {FERMION} else "real"
    if basis not in BASES:
        raise ModelError(f"There is no basis {basis!r}. Use 'mixed' or 'real'.")
    for name, site in types.items() if basis == "mixed" else ():
        if len(site.kinds) > 1 or site.kinds[0].is_spin:
            raise ModelError(
                f"The mixed basis cannot hold {name}, which {described(site)}: that is a constraint on each "
                "lattice site, and a momentum is spread over all sites of its ring. Use the real basis, "
                "the default of `basis` here. The entanglement spectrum has momenta there too."
            )
    return str(basis)


def find_orbital(chain: Chain, name: str) -> int:
    """The index of an orbital. Raises ModelError if `chain` has none of that name."""
    if name not in chain.orbitals:
        raise ModelError(
            f"There is no orbital {name!r}.{did_you_mean(str(name), chain.orbitals)} "
            f"Choose from {', '.join(chain.orbitals)}."
        )
    return chain.orbitals.index(name)


def unit_of(charge: str) -> float:
    """What one unit of a label is worth: Sz is held doubled, and shown in units of spin."""
    return 0.5 if charge.split("_")[0] == "Sz" else 1


def in_units(labels: Mapping[str, Any]) -> dict[str, Any]:
    """Charges as the user reads them."""
    return {name: value * unit_of(name) for name, value in labels.items()}


def as_labels(charges: Mapping[str, float]) -> dict[str, int]:
    """The inverse of `in_units`."""
    return {name: round(value / unit_of(name)) for name, value in charges.items()}


def charges_text(chain: Chain) -> str:
    """Text such as "N, K mod 6"."""
    moduli = in_units(dict(zip(chain.charges, chain.moduli, strict=True)))
    return (
        ", ".join(name + f" mod {n:g}" * bool(n and name != "parity") for name, n in moduli.items()) or "none"
    )


def summary(chain: Chain) -> str:
    """Text such as "a finite cylinder: Ly=4, 3 rings, mixed basis"."""
    kind = "a finite" if chain.finite else "an infinite"
    return f"{kind} cylinder: Ly={chain.Ly}, {counted(chain.rings, 'ring')}, {chain.basis} basis"
