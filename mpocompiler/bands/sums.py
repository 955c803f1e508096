"""The quadratic part of infinite sums on the plane, as far out as it is above rounding."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..geometry.cylinder import Cylinder
from ..language.limits import MAX_RANGE
from ..language.parameters import coefficient_at
from ..language.series import Series
from ..language.terms import ALONG, AROUND, Term, canonical
from ..ranges.images import folded
from ..ranges.numeric import function_of
from ..ranges.rays import Ray, normal_ordered, rays_of

#: A hop that is this much smaller than the largest of its sum is left out.
ROUNDING = 1e-15


class Parts(NamedTuple):
    """Ordinary `terms`, which are canonical, and `rays` with operators on two sites."""

    terms: list[Term]
    rays: list[Ray]


def quadratic_part(sums: Sequence[Series]) -> Parts:
    """What has two operators after normal ordering. The `terms` may have more."""
    terms, rays = split_sums(sums)
    return Parts(terms, [ray for ray in rays if len(ray.term.operators) == 2])


def split_sums(sums: Sequence[Series]) -> Parts:
    """All of `sums`, after normal ordering."""
    found = Parts([], [])
    for whole in (ray for series in sums for ray in rays_of(series)):
        for ray in normal_ordered(whole) if whole.steps and whole.second else [whole]:
            if not (ray.steps and ray.second):
                found.terms.extend(canonical(folded(ray, Cylinder(1))))
            else:
                found.rays.append(ray)
    return found


def hops_of(ray: Ray, along: int, around: int) -> Iterator[tuple[int, int, complex]]:
    """The dx and dy of the second site, and the coefficient, for a ray that is anchored at this x and y."""
    coefficient = coefficient_at(ray.term, {"x": sp.Integer(along), "y": sp.Integer(around)})
    steps = np.indices([MAX_RANGE if step in ray.steps else 1 for step in (ALONG, AROUND)])
    values = function_of(coefficient, ray.name)(*steps.astype(float))
    kept = abs(values) > ROUNDING * abs(values).max()
    if steps[:, kept].max(initial=0) > 0.9 * MAX_RANGE:
        raise ModelError(
            f"Bands need hops that fall to rounding within {MAX_RANGE} sites, and those of {ray.name} do "
            "not. Use finite limits."
        )
    dx, dy = ray.term.operators[-1][1:3]
    shifts = (
        function_of(sp.S.One * each, ray.name)(*steps[:, kept]).astype(int).tolist() for each in (dx, dy)
    )
    return zip(*shifts, values[kept].tolist(), strict=True)
