"""Tidy exact coefficients without sympy's general simplifier, which is slow and unpredictable."""

from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from itertools import chain, product

import sympy as sp

_DIGITS = 60
# A sum that is this much smaller than its parts is zero: for exact parts, and for rounded ones.
_EXACT_NOISE, _FLOAT_NOISE = 1e-45, 1e-14


def tidy(scalar: sp.Expr) -> sp.Expr:
    """The same scalar, without what cancels and with cosines and sines for pairs of exponentials."""
    return with_cosines(sp.Add(*(number * rest for rest, number in split(scalar).items())))


def split(scalar: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The non-zero number that multiplies each symbolic factor of `scalar`; the factor of a constant is 1."""
    parts = defaultdict(list)
    for factors in _multiply_out(scalar):
        rest = sp.Mul(*(factor for factor in factors if not factor.is_number))
        parts[rest].append(sp.Mul(*(factor for factor in factors if factor.is_number)))
    totals = {rest: _total(numbers) for rest, numbers in parts.items()}
    return {rest: number for rest, number in totals.items() if number != 0}


def with_cosines(scalar: sp.Expr) -> sp.Expr:
    """Rewrite a exp(iθ) + b exp(-iθ) as (a + b) cos θ + i (a - b) sin θ, and pull out common factors."""
    amplitudes: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for factors in _multiply_out(scalar):
        amplitude, angle = _polar(factors)
        amplitudes[angle] += amplitude
    waves = []
    for angle, forward in amplitudes.items():
        if angle == 0 or -angle not in amplitudes:
            waves.append(forward * sp.exp(sp.I * angle))
        elif not angle.could_extract_minus_sign():
            backward = amplitudes[-angle]
            waves.append((forward + backward) * sp.cos(angle))
            odd = sp.Add(*(sp.I * addend for addend in sp.Add.make_args(forward - backward)))
            waves.append(odd * sp.sin(angle))
    total = sp.Add(*waves)
    return sp.factor_terms(total) if total.is_Add and not total.is_number else total


def _multiply_out(scalar: sp.Expr) -> list[tuple[sp.Expr, ...]]:
    """The factors of each addend. Unlike `sympy.expand`, this moves nothing into a denominator."""
    if scalar.is_Add:
        return [factors for addend in scalar.args for factors in _multiply_out(addend)]
    if scalar.is_Mul:
        return [tuple(chain(*choice)) for choice in product(*map(_multiply_out, scalar.args))]
    if isinstance(scalar, sp.exp):
        return [tuple(sp.exp(sp.Mul(*factors)) for factors in _multiply_out(scalar.exp))]
    if isinstance(scalar, sp.cos | sp.sin):
        return [sp.Mul.make_args(scalar.func(sp.expand_mul(scalar.args[0])))]
    return [(scalar,)]


def _polar(factors: tuple[sp.Expr, ...]) -> tuple[sp.Expr, sp.Expr]:
    """The pair (a, θ) for which the product of the factors is a exp(iθ)."""
    amplitude, angle = sp.S.One, sp.S.Zero
    for factor in factors:
        if isinstance(factor, sp.exp) and (turn := factor.exp.as_coefficient(sp.I)) is not None:
            angle += turn
        else:
            amplitude *= factor
    return amplitude, angle


def _total(numbers: list[sp.Expr]) -> sp.Expr:
    """The sum, as a fraction if it is one. sympy does not see, say, that the 7th roots of unity cancel."""
    exact = sp.Add(*numbers)
    if exact.is_Rational:
        return exact
    rounded = any(number.has(sp.Float) for number in numbers)
    values = [_evaluate(number) for number in numbers]
    size = max(abs(part) for value in values for part in value)
    noise = size * Fraction(_FLOAT_NOISE if rounded else _EXACT_NOISE)
    real, imaginary = (part if abs(part) > noise else 0 for part in map(sum, zip(*values, strict=True)))
    if rounded:
        return sp.Float(float(real)) + sp.I * sp.Float(float(imaginary))
    fractions = [Fraction(part).limit_denominator(10**12) for part in (real, imaginary)]
    if abs(fractions[0] - real) + abs(fractions[1] - imaginary) <= noise:
        return sp.Rational(fractions[0]) + sp.I * sp.Rational(fractions[1])
    return exact


@lru_cache(maxsize=4096)
def _evaluate(number: sp.Expr) -> tuple[Fraction, Fraction]:
    real, imaginary = (sp.Rational(part) for part in number.evalf(_DIGITS).as_real_imag())
    return Fraction(real.p, real.q), Fraction(imaginary.p, imaginary.q)
