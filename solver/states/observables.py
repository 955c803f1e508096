"""A user's own quantity, as a scan or an extrapolation takes it: one number for each result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex
from typing import Any

import sympy as sp

from ...errors import ModelError
from ...language.algebra import Expression, Orbital, as_expression
from ...language.kinds import Kind
from ...language.parameters import free_parameters, substitute
from ...language.reading import parse_operator
from ...language.values import parse_number
from .result import Result

#: The values of the parameters of H at each point where an observable will be measured.
Places = Sequence[Mapping[str, object]]


@dataclass(frozen=True, eq=False)
class Observable:
    """An operator, or a function that takes a `Result`. `is_real` says that its value is, in every state."""

    what: Expression | Callable[[Result], Any]
    is_real: bool

    @classmethod
    def checked(cls, given: object, orbitals: Mapping[str, Kind], places: Places) -> "Observable":
        """An expression, its text, or a function, for a model with these orbitals and parameters."""
        what = parse_operator(given, orbitals, places[0]) if isinstance(given, str) else given
        if isinstance(what, tuple):
            raise ModelError(f"The observable {given!r:.60} has several components. Take one at a time.")
        if callable(what) and not isinstance(what, Orbital | Expression):
            return cls(what, True)
        terms = (op := as_expression(what)).products
        names = set(map(str, free_parameters(terms)))
        unknown = {each.orbital for term in terms for each in term.operators} - set(orbitals)
        if unknown := unknown | names - places[0].keys():
            raise ModelError(
                f"The observable {op!r:.60} contains {', '.join(sorted(unknown))}, which the model does not. "
                f"Use its orbitals and parameters: {', '.join([*orbitals, *places[0]])}."
            )
        real = {
            name: sp.Symbol(name, real=True)
            for name in names
            if all(parse_number(value, name).is_real for value in {place[name] for place in places})
        }
        general = Expression(substitute(terms, real))
        return cls(op, general == general.dag)

    def of(self, result: Result, params: Mapping[str, object]) -> complex:
        """The value at these parameters. An operator that is written at (x, y) is averaged over all sites."""
        if isinstance(self.what, Expression):
            op = bound(self.what, params)
            return result.state.average(op) if is_everywhere(op) else result.state.expect(op)
        value = self.what(result)
        value = value.item() if getattr(value, "size", 0) == 1 else value
        if not isinstance(value, Complex) or abs(complex(value).imag) > 1e-10 * abs(complex(value)):
            raise ModelError(f"An observable must return one real number, not {value!r:.60}.")
        return complex(value).real


def bound(op: Expression, params: Mapping[str, object]) -> Expression:
    """`op` with the values of the parameters that it contains."""
    names = set(map(str, free_parameters(op.products))) & params.keys()
    return Expression(substitute(op.products, {name: parse_number(params[name], name) for name in names}))


def is_everywhere(op: Expression) -> bool:
    """Whether `op` is written at (x, y), and not at fixed coordinates."""
    return any(term.operators and term.x is None for term in op.products)


def named_observables(given: object, orbitals: Mapping[str, Kind], places: Places) -> dict[str, Observable]:
    """The option `observables`, checked."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name.strip() for name in given):
        raise ModelError("`observables` must be a dict by name, such as {'n': c.n(x, y)}.")
    return {name.strip(): Observable.checked(each, orbitals, places) for name, each in given.items()}
