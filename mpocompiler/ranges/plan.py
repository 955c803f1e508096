"""Decide what becomes of each infinite sum on a cylinder: ordinary terms, exact loops, or a fit."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from ..errors import ModelError
from ..geometry.cylinder import Cylinder
from ..geometry.period import check_ring_closes
from ..language.parameters import free_parameters
from ..language.series import Series
from ..language.terms import Term
from .bridge import Bridge
from .exact import Loops, exact_bridges, is_exponential, loops_of
from .fit import check_convergence, fitted_bridges
from .images import folded
from .rays import Ray, rays_of
from .table import Table


class Plan(NamedTuple):
    """The sums are `terms` plus `tails`. The tails are either all in `loops`, or all to be fitted."""

    terms: list[Term]
    tails: list[Ray]
    loops: Loops

    def bridges(
        self, cylinder: Cylinder, rings: int | None, basis: str, noise: Decimal, tol: float | None
    ) -> tuple[list[Bridge], float]:
        """The bridges of the tails, and a bound on their error in the energy per site."""
        if self.loops or not self.tails:
            return exact_bridges(self.loops, cylinder, rings, basis, noise), 0.0
        assert tol
        return fitted_bridges(Table(self.tails, cylinder, rings or 1, basis), tol)


def plan(sums: Sequence[Series], cylinder: Cylinder, tol: float | None) -> Plan:
    """The plan for `sums`. Raises ModelError if they diverge, or need a `tol` that is not given."""
    near, tails = _sorted(sums, cylinder)
    # Fitting only some would break a symmetry that joins them to the others.
    if all(map(is_exponential, tails)):
        loops = loops_of(tails, cylinder)
        return Plan(list(near), tails if loops else [], loops)
    if tol:
        return Plan(list(near), tails, {})
    if cylinder.finite:
        return Plan(written_out(sums, cylinder), [], {})
    culprit = next(tail for tail in tails if not is_exponential(tail))
    if not free_parameters(tail.term for tail in tails):
        check_convergence(Table(tails, cylinder, 1, "mixed"))
    raise ModelError(
        f"{culprit.name} is not a pure exponential in x, so no MPO holds it exactly. Give the error that "
        "you allow in the energy per site, such as tol=1e-6. In a scan or a pump that is `mpo_tol`."
    )


def written_out(sums: Sequence[Series], cylinder: Cylinder) -> list[Term]:
    """All the terms that `sums` have on a finite cylinder. On an infinite one they must have no tails."""
    near, tails = _sorted(sums, cylinder)
    if tails and not cylinder.finite:
        raise ModelError(
            f"{tails[0].name} has infinitely many terms. Use a finite cylinder, or finite limits."
        )
    terms = list(near)
    for tail in tails:
        for step in range((cylinder.rings or 0) - tail.start):
            terms += folded(tail.at(step), cylinder)
    return terms


def _sorted(sums: Sequence[Series], cylinder: Cylinder) -> tuple[Iterator[Term], list[Ray]]:
    """The terms of all rays that stay within a few rings, and the tails."""
    rays = [ray for series in sums for ray in rays_of(series)]
    check_ring_closes((ray.term for ray in rays), cylinder.Ly)
    if sums and cylinder.finite and not cylinder.rings:
        raise ModelError(
            "An infinite sum needs the length of a finite cylinder. Give Cylinder(..., rings=...)."
        )
    room = cylinder.rings if cylinder.finite else None
    tails = [ray for ray in rays if ray.is_tail and (room is None or ray.start < room)]
    return (term for ray in rays if not ray.is_tail for term in folded(ray, cylinder)), tails
