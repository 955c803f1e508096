"""The Fourier transform around the ring: c(x,y) = Ly^(-1/2) Σ_k exp(2πi k y / Ly) c(x,k).

A monomial of n operators with the coefficient f(y), summed over y, becomes

    Σ_(k_1 … k_n)  harmonic(K) · Π_j exp(-2πi s_j k_j dy_j / Ly) · operator_j(k_j),    K = Σ_j s_j k_j,

where s is 1 for c† and -1 for c, and harmonic(K) = Ly^(-n/2) Σ_y f(y) exp(-2πi K y / Ly). That is one phase
for each operator and one factor for the total momentum, so the terms never have to be listed.
"""

from decimal import Decimal

import sympy as sp

from ..geometry.couplings import Profile
from ..language.terms import Factor, Monomial, Term, y
from ..language.weight import Weight, phase


def harmonics(profile: Profile, n_operators: int, Ly: int, noise: Decimal) -> dict[int, Weight]:
    """The factor for each total momentum at which it does not vanish."""
    scale = Weight.of(sp.Rational(Ly, len(profile)) / sp.sqrt(Ly) ** n_operators)
    support = [(height, weight) for height, weight in enumerate(profile) if weight]
    sums = {
        momentum: Weight.sum(
            [weight * phase(-momentum * height % Ly, Ly) for height, weight in support], noise
        )
        for momentum in range(len(profile))
    }
    return {momentum: scale * weight for momentum, weight in sums.items() if weight}


def place(operator: Factor, k: int) -> tuple[int, int]:
    """The momentum that `operator` adds at momentum `k`, and its phase in units of 2π/Ly."""
    return operator.created * k, -operator.created * k * operator.dy


def reflect(operators: Monomial, Ly: int) -> Monomial:
    """The monomial with y reversed, which conjugates all its phases."""
    return tuple(operator._replace(dy=-operator.dy % Ly) for operator in operators)


def conjugate(term: Term, Ly: int) -> Term:
    """The term whose matrix in the mixed basis is the complex conjugate of that of `term`."""
    coefficient = sp.conjugate(term.coefficient).xreplace({y: -y})
    return Term(coefficient, reflect(term.operators, Ly), term.x, None if term.y is None else -term.y % Ly)
