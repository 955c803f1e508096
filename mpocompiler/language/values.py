"""Turn what people type (numpy scalars, Fractions, floats, text such as "2*pi/3") into exact numbers."""

import ast
import math
import numbers
import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

import numpy as np
import sympy as sp

from ..errors import ModelError

#: The relative error that a float may have picked up in a few operations.
ROUNDING = 5e-16
MAX_TEXT_LENGTH = 200
MAX_EXPONENT = 400
MAX_BITS = 2048
#: Higher powers and roots are taken in floating point, since sympy can take very long to simplify them.
MAX_EXACT_POWER = 64

NAMES = {"pi": sp.pi, "π": sp.pi, "e": sp.E, "E": sp.E, "I": sp.I, "i": sp.I, "j": sp.I}
FUNCTIONS = {"sqrt": sp.sqrt, "exp": sp.exp, "log": sp.log, "cos": sp.cos, "sin": sp.sin, "tan": sp.tan}
ARITHMETIC: dict[type, Callable[..., sp.Expr]] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_EXAMPLES = "Give a number such as 0.5, '1/3' or '2*pi/3'."


def parse_number(value: object, what: str) -> sp.Expr:
    """`value` as a finite sympy number. `what` names it in error messages.

    A float that is a short decimal, a simple fraction or a simple multiple of π up to rounding becomes
    exactly that: 0.1 is 1/10 and `2 * np.pi / 3` is 2π/3. Any other float stays a sympy `Float`.
    Text is parsed as arithmetic on numbers, pi, e, I, sqrt, exp, log, cos, sin and tan; it is never run.
    """
    number = _parse_text(value, what) if isinstance(value, str) else as_scalar(value, what)
    if number is None or not number.is_number:
        raise ModelError(f"{what} must be a number, not {value!r}. {_EXAMPLES}")
    _require_in_range(number, what)
    return number


def parse_real(value: object, what: str) -> sp.Expr:
    """Like `parse_number`, for a number that must be real."""
    number = parse_number(value, what)
    if complex(number).imag:
        raise ModelError(f"{what} must be real, not {number}. Remove the imaginary part.")
    return number


def parse_tolerance(value: object, what: str = "tol") -> float:
    """An error that is allowed in the energy per site."""
    number = parse_real(value, what)
    if isinstance(value, bool | np.bool_) or not float(number) > 0:
        raise ModelError(f"{what} must be a positive energy, such as 1e-6, not {value!r}.")
    return float(number)


def parse_cutoff(value: object) -> float:
    """The least singular value of an operator that is kept."""
    number = parse_real(value, "cutoff")
    if isinstance(value, bool | np.bool_) or float(number) < 0:
        raise ModelError(f"cutoff must be an energy such as 1e-4, or 0 to keep everything, not {value!r}.")
    return float(number)


def parse_integer(value: object, what: str) -> int:
    """Like `parse_number`, for a whole number."""
    number = parse_number(value, what)
    if isinstance(value, bool | np.bool_) or not number.is_Integer:
        raise ModelError(f"{what} must be a whole number, not {value!r}.")
    return int(number)


def as_scalar(value: object, what: str) -> sp.Expr | None:
    """A number or sympy expression with its floats made exact, or None if `value` is neither."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, sp.Expr):
        if value.is_Matrix:
            return None
        if value.has(sp.zoo) or (value.is_number and value.has(sp.nan, sp.oo, -sp.oo)):
            raise _not_finite(value, what)
        return value.xreplace({atom: _exact(float(atom), what) for atom in value.atoms(sp.Float)})
    if isinstance(value, numbers.Integral | np.bool_):
        return sp.Integer(int(value))
    if isinstance(value, Fraction):
        return sp.Rational(value.numerator, value.denominator)
    if isinstance(value, np.float32 | np.float16 | np.complex64):
        value = complex(str(value))  # The digits that were typed, not those of the widened float.
    if isinstance(value, numbers.Complex | Decimal):
        number = complex(value)
        real, imaginary = (
            0.0 if abs(part) < ROUNDING * abs(number) else part for part in (number.real, number.imag)
        )
        return _exact(real, what) + sp.I * _exact(imaginary, what)
    return None


def _exact(value: float, what: str) -> sp.Expr:
    if not math.isfinite(value):
        raise _not_finite(value, what)
    if abs(value) < 1000:
        for unit, size in ((sp.S.One, 1.0), (sp.pi, math.pi)):
            ratio = Fraction(value / size).limit_denominator(1000)
            if math.isclose(ratio * size, value, rel_tol=ROUNDING):
                return sp.Rational(ratio.numerator, ratio.denominator) * unit
    digits = f"{value:.10g}"
    if math.isclose(float(digits), value, rel_tol=ROUNDING):
        return sp.Rational(*Fraction(digits).as_integer_ratio())
    return sp.Float(value)


def _not_finite(value: object, what: str) -> ModelError:
    return ModelError(f"{what} is {value}, but NaN and infinity are not allowed. Give a finite number.")


def _require_in_range(number: sp.Expr, what: str) -> None:
    if number.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise _not_finite(number, what)
    bits = max((max(abs(part.p), part.q).bit_length() for part in number.atoms(sp.Rational)), default=0)
    if bits > MAX_BITS or not (number == 0 or sp.Abs(number.evalf()) < 1e300):
        raise ModelError(f"{what} is too large or has too many digits. Use units in which it is near 1.")


def _is_high_power(exponent: sp.Expr) -> bool:
    return exponent.is_Rational and max(abs(exponent.p), exponent.q) > MAX_EXACT_POWER


def _parse_text(text: str, what: str) -> sp.Expr:
    if len(text) > MAX_TEXT_LENGTH:
        raise ModelError(f"{what} is longer than {MAX_TEXT_LENGTH} characters. {_EXAMPLES}")
    unreadable = ModelError(
        f"{what} is {text!r}, which cannot be read as a number. {_EXAMPLES} "
        f"Allowed are + - * / **, pi, e, I and {', '.join(FUNCTIONS)}."
    )

    def walk(node: ast.expr) -> sp.Expr:
        number: sp.Expr
        match node:
            case ast.Constant(value=int() | float() | complex() as value) if not isinstance(value, bool):
                number = as_scalar(value, what)
            case ast.Name(id=name) if name in NAMES:
                number = NAMES[name]
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
                number = FUNCTIONS[name](exponent(argument) if name == "exp" else walk(argument))
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in ARITHMETIC:
                number = ARITHMETIC[type(sign)](walk(operand))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in ARITHMETIC:
                second = exponent(right) if isinstance(sign, ast.Pow) else walk(right)
                number = ARITHMETIC[type(sign)](walk(left), second)
            case _:
                raise unreadable
        _require_in_range(number, what)
        return number.evalf() if any(_is_high_power(power.exp) for power in number.atoms(sp.Pow)) else number

    def exponent(node: ast.expr) -> sp.Expr:
        number = walk(node)
        if abs(complex(number)) > MAX_EXPONENT:
            raise ModelError(f"{what} = {text!r} has an exponent beyond {MAX_EXPONENT}. {_EXAMPLES}")
        return number.evalf() if _is_high_power(number) or number.has(sp.log) else number

    try:
        tree = ast.parse(text.strip().replace("−", "-"), mode="eval")
    except (SyntaxError, ValueError, RecursionError):
        raise unreadable from None
    return walk(tree.body)
