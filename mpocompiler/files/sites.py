"""A `SiteType` inside a file."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..geometry.site_type import FERMION, SiteType, exclusive_site, site_of
from .reading import as_integer, as_names

#: What a message calls the fields of a site.
_FIELDS = {"quanta": "quanta", "parities": "parities", "names": "operators", "name": "name"}
#: As in `exclude`, whose module would import sympy.
MAX_JOINED = 12


def site_to_dict(site: SiteType) -> dict[str, Any] | None:
    """None for a fermion. "1" and "Z" follow from the rest."""
    if site == FERMION:
        return None
    operators = list(zip(site.names, site.matrices, strict=True))[2:]
    return {"name": site.name, "quanta": site.quanta, "parities": site.parities, "operators": operators}


def sites_from_dicts(
    tables: Sequence[Mapping[str, Any] | None], orbitals: Sequence[str]
) -> tuple[SiteType, ...]:
    """The sites on which the `orbitals` lie. Raises `ValueError` or `KeyError` if a table is damaged."""
    sites = [FERMION if table is None else _as_written(table) for table in tables]
    if sites and sum(len(site.kinds) for site in sites) != len(orbitals):
        raise ValueError("site_types must have one column of quanta for each orbital")
    names = iter(orbitals)
    return tuple(_checked(site, [next(names) for _ in site.kinds]) for site in sites)


def _as_written(table: Mapping[str, Any]) -> SiteType:
    [name] = as_names([table["name"]], "the name of a site type")
    as_names([label for label, _ in table["operators"]], "the operators of a site type")
    quanta = [[as_integer(count, "quanta") for count in row] for row in table["quanta"]]
    if len(set(map(len, quanta))) != 1 or not quanta[0]:
        raise ValueError(f"the site {name} needs the same number of quanta for each state")
    return SiteType.of(name, quanta, table["parities"], dict(table["operators"]))


def _checked(site: SiteType, orbitals: Sequence[str]) -> SiteType:
    """Measurements and exports trust a site of the language, so its table must be right up to rounding.

    A table with names of its own was built by hand, and is kept as it is.
    """
    if site.name not in ("Spin", "Exclusive") and not {"n", "b†", "S+"} & set(site.names):
        return site
    expected, whose = _with_states_of(site, orbitals), f"the site of {'|'.join(orbitals)}"
    for field, label in _FIELDS.items():
        if getattr(site, field) != getattr(expected, field):
            raise ValueError(f"{whose} has the wrong {label} for a site {site.name!r}")
    for name in site.names:
        if not np.allclose(site.operator(name), expected.operator(name), rtol=1e-12, atol=0):
            raise ValueError(f"{whose} has the wrong matrix for {name}")
    return expected


def _with_states_of(site: SiteType, orbitals: Sequence[str]) -> SiteType:
    """The site of the language that comes closest to having these states."""
    if len(orbitals) == 1:
        return site_of(site.kinds[0])
    if len(orbitals) > MAX_JOINED:
        raise ValueError(f"a site holds at most {MAX_JOINED} orbitals")
    together = np.transpose(site.quanta) @ np.array(site.quanta)
    pairs = combinations(range(len(orbitals)), 2)
    return exclusive_site(orbitals, [(orbitals[a], orbitals[b]) for a, b in pairs if not together[a, b]])
