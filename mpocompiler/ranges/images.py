"""Add up a ray that stays within a few rings, which leaves ordinary terms."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..geometry.cylinder import Cylinder
from ..geometry.period import find_period
from ..geometry.wrapping import twist_charge
from ..language.parameters import coefficient_at, free_parameters
from ..language.precision import evaluate
from ..language.series import displaced
from ..language.terms import AROUND, Term, x, y
from ..language.values import parse_real
from .exponentials import exponentials, is_pure
from .numeric import Winding, diverges, lattice_sum
from .rays import Ray

#: Beside the largest image sum of a ray, one that is this small is lost in the rounding.
NEGLIGIBLE = 1e-17


def folded(ray: Ray, cylinder: Cylinder) -> list[Term]:
    """The terms of a ray that is not a tail: one for each place on the ring, with all its images.

    Each has the displacement of its first image. The twist of further laps is in its coefficient.
    """
    if not ray.steps:
        return [ray.term]
    period, lap = (cylinder.Ly, lap_phase(ray, cylinder)) if ray.second else (1, sp.S.One)
    coefficients = _geometric(ray, period, lap) or _numeric(ray, period, lap, cylinder)
    return [
        displaced(ray.term, {AROUND: sp.Integer(step)})._replace(coefficient=coefficient)
        for step, coefficient in enumerate(coefficients)
        if coefficient != 0
    ]


def lap_phase(ray: Ray, cylinder: Cylinder) -> sp.Expr:
    """The phase that the twist gives a ray each time that it winds around the ring."""
    turns = sum(
        twist_charge(each, cylinder) * (sp.S.One * each.dy).coeff(AROUND) for each in ray.term.operators
    )
    return sp.exp(-sp.I * parse_real(cylinder.twist, "twist") * turns)


def require_values(ray: Ray) -> None:
    """Raise ModelError if a ray that has to be summed in floats has free parameters."""
    if names := ", ".join(map(str, free_parameters([ray.term]))):
        raise ModelError(f"{ray.name} has no closed form, so it needs values for {names}. Give `params`.")


def require_decay(ratio: sp.Expr, name: str) -> None:
    """Raise ModelError if a geometric series of this ratio diverges."""
    if ratio.is_number and abs(complex(evaluate(ratio))) > 1 - 1e-14:
        raise diverges(name)


def _geometric(ray: Ray, period: int, lap: sp.Expr) -> list[sp.Expr] | None:
    """The coefficients in closed form, if the ray is a sum of pure exponentials."""
    coefficients = [ray.term.coefficient]
    for step in ray.steps:  # There are two only on a single site, where the period is 1.
        found = exponentials(coefficients[0], step)
        if not is_pure(found, step):
            return None
        for ratio in found:
            require_decay(ratio, ray.name)
        coefficients = [
            sp.Add(
                *(amplitude * ratio**first / (1 - ratio**period * lap) for ratio, amplitude in found.items())
            )
            for first in range(period)
        ]
    return coefficients


def _numeric(ray: Ray, period: int, lap: sp.Expr, cylinder: Cylinder) -> list[sp.Expr]:
    require_values(ray)

    def sums(coefficient: sp.Expr) -> np.ndarray:
        if not ray.second:
            return np.array([lattice_sum(coefficient, ray.steps, ray.name)])
        return Winding(coefficient, period, lap, ray.name)(np.zeros(1))[:, 0]

    term, rings = ray.term, cylinder.rings
    if cylinder.finite and rings and term.coefficient.has(x):
        shifts = [0, *(each.dx for each in term.operators)]
        columns: Sequence[int] = range(-min(shifts), rings - max(shifts))
    else:
        columns = range(find_period([term], x))
    return _patterns(term, sums, columns, range(find_period([term], y))) if columns else []


def _patterns(
    term: Term, sums: Callable[[sp.Expr], np.ndarray], columns: Sequence[int], rows: Sequence[int]
) -> list[sp.Expr]:
    """Each of the `sums` of the coefficient, as a periodic function of x and y with these values of them."""
    places = list(product(columns, rows))
    table = np.array(
        [sums(coefficient_at(term, {"x": sp.Integer(a), "y": sp.Integer(b)})) for a, b in places]
    )
    floor = NEGLIGIBLE * abs(table).max()
    conditions = [
        sp.Eq(x % len(columns), a % len(columns)) & sp.Eq(y % len(rows), b) for a, b in places[:-1]
    ] + [True]

    def number(value: complex) -> sp.Expr:
        parts = (sp.Float(part) if abs(part) > floor else sp.S.Zero for part in (value.real, value.imag))
        return next(parts) + sp.I * next(parts)

    return [sp.Piecewise(*zip(map(number, values), conditions, strict=True)) for values in table.T]
