"""Recognising the sites for which other programs have types of their own."""

from ..geometry.chain import Chain, members, type_at
from ..geometry.site_type import SiteType, site_of
from ..geometry.spin_names import named_doublets
from ..language.kinds import Kind


def ladder_of(site: SiteType) -> Kind | None:
    """What a site holds if it is one fermion, boson or spin; otherwise None."""
    return site.kinds[0] if site == site_of(site.kinds[0]) else None


def doublet_states(chain: Chain, index: int) -> list[int] | None:
    """Which states of a site are empty, up and down; None unless its two orbitals exclude each other.

    Up is told by the names, or else by the charge Sz. Failing both it is the first orbital.
    """
    site = type_at(chain, index)
    if (site.quanta, site.parities) != (((0, 0), (0, 1), (1, 0)), (0, 1, 1)):
        return None
    own = members(chain)[index % len(chain.site_types)]
    names = chain.orbitals[own]
    if named := named_doublets(names):
        is_first_up = named[0] == names
    else:
        first, second = (dict(zip(chain.charges, row, strict=True)) for row in chain.orbital_charges[own])
        is_first_up = first.get("Sz") == 1 or second.get("Sz") != 1
    return [0, 2, 1] if is_first_up else [0, 1, 2]
