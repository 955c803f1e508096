"""From the orbitals of an expression to the sites of one (x, y): their order, and which share a site."""

from collections.abc import Iterable
from typing import Any

from ..errors import ModelError
from ..language.algebra import Expression, Orbital, kind_of
from ..language.particles import Fermion
from ..language.spin import orbital_of
from ..phrases import did_you_mean
from .site_type import SiteType, exclusive_site, site_of

Exclude = Iterable[Iterable[Fermion | str]] | None
Groups = tuple[tuple[str, ...], ...]

#: The most orbitals that exclusions may join into one site.
MAX_JOINED = 12


def ordered_orbitals(expr: Expression, orbitals: Iterable[Orbital | str] | None) -> dict[str, Any]:
    """The object of each orbital by name: in the order of `orbitals`, or else of the names."""
    listed = [orbitals] if isinstance(orbitals, str | Orbital) else list(() if orbitals is None else orbitals)
    known: dict[str, Orbital] = {}
    for each in (*expr.orbitals, *(each for each in listed if isinstance(each, Orbital))):
        if known.setdefault(each.name, each) is not each:
            raise ModelError(
                f"Two different orbitals are both named {each.name!r}. Give each its own name, or use one "
                f"{type(each).__name__} throughout; those of an existing Hamiltonian are in "
                f"`H.{'fermions' if isinstance(each, Fermion) else 'operators'}`."
            )
    terms = [*expr.products, *(series.term for series in expr.sums)]
    kinds = {operator.orbital: operator.kind for term in terms for operator in term.operators}
    known = {name: orbital_of(name, kind) for name, kind in kinds.items()} | known
    names = (
        sorted(known)
        if orbitals is None
        else [each.name if isinstance(each, Orbital) else each for each in listed]
    )
    for name in sorted(known):
        if name not in names:
            hint = did_you_mean(name, (str(other) for other in names if other not in known))
            raise ModelError(f"The orbital {name!r} is missing from orbitals={names}.{hint} List them all.")
    if len(set(names)) < len(names):
        raise ModelError(f"orbitals={names} repeats a name. List each orbital once.")
    if not names:
        raise ModelError("H has no orbitals. Write it with a Fermion, or name one in `orbitals`.")
    return {name: known.get(name) or Fermion(name) for name in names}


def with_exclusions(
    orbitals: dict[str, Any], exclude: Exclude
) -> tuple[dict[str, Any], Groups, tuple[SiteType, ...]]:
    """The orbitals, with those that share a site moved up to its first; the groups by name; and the sites."""
    groups, sites = _groups(orbitals, exclude), [[name] for name in orbitals]
    for group in groups:
        first, *others = (site for site in sites if set(site) & set(group))
        first[:] = [name for name in orbitals if any(name in site for site in (first, *others))]
        sites = [site for site in sites if site not in others]
        if len(first) > MAX_JOINED:
            raise ModelError(f"`exclude` joins over {MAX_JOINED} orbitals into one site. Use smaller groups.")
    types = tuple(
        exclusive_site(site, [each for each in groups if each[0] in site])
        if site[1:]
        else site_of(kind_of(orbitals[site[0]]))
        for site in sites
    )
    return {name: orbitals[name] for site in sites for name in site}, groups, types


def _groups(orbitals: dict[str, Any], exclude: Exclude) -> Groups:
    given = [] if exclude is None else list(exclude) if isinstance(exclude, Iterable) else [exclude]
    if not all(isinstance(group, Iterable) and not isinstance(group, str) for group in given):
        raise ModelError(f"`exclude` is a list of groups, as in exclude=[(up, down)], not {exclude!r:.60}.")
    groups = tuple(tuple(str(getattr(each, "name", each)) for each in group) for group in given)
    for group in groups:
        for name in group:
            if name not in orbitals:
                hint = did_you_mean(name, orbitals)
                raise ModelError(f"`exclude` names {name!r}, which H lacks.{hint} Use {', '.join(orbitals)}.")
            if not isinstance(orbitals[name], Fermion):
                raise ModelError(
                    f"`exclude` takes only Fermions, not {orbitals[name]!r}. Hard-core bosons have n_max=1; "
                    "to keep two kinds of them apart, add a large U n n'."
                )
        if len(set(group)) < max(2, len(group)):
            raise ModelError(f"A group in `exclude` needs two or more different orbitals, not {group}.")
    return groups
