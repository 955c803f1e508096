"""Operators from text such as "up(0, 0).dag * up(1, 0)". The text is parsed, and never run."""

import ast
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp

from ..errors import ModelError
from ..phrases import did_you_mean
from .algebra import Expression, Orbital, as_expression
from .kinds import Kind
from .particles import Fermion, Particle
from .spin import LocalSpin, Spin, Vector, orbital_of
from .terms import x, y
from .values import ARITHMETIC, FUNCTIONS, MAX_EXACT_POWER, NAMES, parse_number

MAX_TEXT_LENGTH = 2000
_NUMBER = "A number in the operator"
#: All that may follow a dot.
_MEMBERS = {"n": Particle, "dag": Expression} | dict.fromkeys(
    ("x", "y", "z", "plus", "minus", "dot", "chirality"), Vector
)
#: What names an orbital that is no word.
_CLASSES = ("Fermion", "Boson", "LocalSpin")


def parse_operator(
    text: str, orbitals: Mapping[str, Kind], parameters: Iterable[str] = ()
) -> Expression | tuple[Expression, ...]:
    """The operator that `text` spells as Python would, or several that commas separate.

    It may name the `orbitals`, the `parameters`, x, y, `Spin`, and `Fermion("a name")` or its kin for an
    orbital that is no word. Unless the model has those names, n(x, y) counts all particles, and S is
    `Spin(up, down)`.
    """
    if len(text) > MAX_TEXT_LENGTH:
        raise ModelError(f"The operator is longer than {MAX_TEXT_LENGTH} characters. Build it in Python.")
    reader = _Reader(text, {name: orbital_of(name, kind) for name, kind in orbitals.items()}, parameters)
    try:
        found = reader.value(ast.parse(text.strip().replace("−", "-"), mode="eval").body)
    except ModelError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise reader.unreadable() from None
    parts = found if isinstance(found, tuple) else (found,)
    if not parts or not all(isinstance(part, Expression | sp.Expr) for part in parts):
        raise reader.unreadable("It needs coordinates.")
    return tuple(map(as_expression, found)) if isinstance(found, tuple) else as_expression(found)


class _Reader:
    def __init__(self, text: str, orbitals: dict[str, Orbital], parameters: Iterable[str]) -> None:
        self.text, self.orbitals = text, orbitals
        self.functions = {name: each for name, each in FUNCTIONS.items() if name not in orbitals}
        self.names: dict[str, Any] = {"x": x, "y": y, "Spin": Spin, "n": self._density}
        up, down = orbitals.get("up"), orbitals.get("down")
        if isinstance(up, Fermion) and isinstance(down, Fermion):
            self.names["S"] = Spin(up, down)
        self.names |= {name: sp.Symbol(name) for name in parameters} | orbitals

    def _density(self, x: object, y: object) -> Expression:
        if not (particles := [each for each in self.orbitals.values() if isinstance(each, Particle)]):
            raise self.unreadable("The model has no particles for n to count.")
        return sum((each.n(x, y) for each in particles), Expression())

    def unreadable(self, reason: str = "") -> ModelError:
        c = next((name for name in self.orbitals if name.isidentifier()), "Fermion('name')")
        is_spin = isinstance(self.orbitals.get(c), LocalSpin)
        examples = f"{c}.dot((0, 0), (1, 0)) or {c}.z" if is_spin else f"{c}(0, 0).dag * {c}(1, 0) or {c}.n"
        return ModelError(
            f"Cannot read the operator {self.text!r}. {reason + ' ' if reason else ''}Write it as in "
            f"{examples}(x, y), with the orbitals {', '.join(self.orbitals)}."
        )

    def value(self, node: ast.expr) -> Any:
        """What `node` stands for. Plain numbers go to `parse_number`, which limits their size."""
        if self._is_number(node):
            return parse_number(ast.unparse(node), _NUMBER)
        match node:
            case ast.Name(id=name) if name in self.names:
                return self.names[name]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in self.functions:
                numbers = list(map(self.value, arguments))
                if not all(isinstance(each, sp.Expr) for each in numbers):
                    raise self.unreadable(f"{name} takes only numbers, x and y.")
                return self.functions[name](*numbers)
            case ast.Name(id=name):
                raise self.unreadable(f"There is no {name!r}.{did_you_mean(name, self.names)}")
            case ast.Call(func=ast.Name(id=kind), args=[ast.Constant(value=str() as name)], keywords=[]) if (
                kind in _CLASSES
            ):
                return self.orbitals.get(name) or Fermion(name)
            case ast.Call(func=function, args=arguments, keywords=[]):
                return self.value(function)(*map(self.value, arguments))
            case ast.Attribute(value=owner, attr=name):
                if not isinstance(found := self.value(owner), _MEMBERS.get(name, ())):
                    raise self.unreadable(f"{ast.unparse(owner)} has no .{name}.")
                return getattr(found, name)
            case ast.Tuple(elts=parts):
                return tuple(map(self.value, parts))
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in ARITHMETIC:
                return self._arithmetic(ARITHMETIC[type(sign)], operand)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in ARITHMETIC:
                return self._arithmetic(ARITHMETIC[type(sign)], left, right)
        raise self.unreadable()

    def _arithmetic(self, function: Callable[..., Any], *nodes: ast.expr) -> Any:
        operands = list(map(self.value, nodes))
        if not all(isinstance(each, Expression | sp.Expr) for each in operands):
            raise self.unreadable("Only single operators with coordinates can be added or multiplied.")
        last = operands[-1]
        if function is ARITHMETIC[ast.Pow] and isinstance(last, sp.Number) and abs(last) > MAX_EXACT_POWER:
            raise self.unreadable(f"An exponent is beyond {MAX_EXACT_POWER}.")
        result = function(*operands)
        return parse_number(result, _NUMBER) if isinstance(result, sp.Expr) and result.is_number else result

    def _is_number(self, node: ast.expr) -> bool:
        known = (NAMES.keys() | FUNCTIONS.keys()) - self.names.keys()
        return not any(
            isinstance(part, ast.Tuple | ast.Attribute)
            or (isinstance(part, ast.Name) and part.id not in known)
            for part in ast.walk(node)
        )
