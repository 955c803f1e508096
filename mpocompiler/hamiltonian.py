"""A Hamiltonian, and the way from it to an MPO."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef

from .errors import ModelError
from .geometry.conserving import Conserve, keyword
from .geometry.cylinder import Cylinder
from .geometry.lattice import Point, parse_positions, parse_vectors
from .language import notation
from .language.algebra import Expression, Fermion, lifted, require_summed
from .language.limits import MAX_RANGE, check_term
from .language.notation import monomial_text
from .language.parameters import Params, free_parameters, parse_params, substitute, substitute_in_sums
from .language.precision import evaluate
from .language.summation import check_series
from .language.terms import Term, canonical, merge, x, y
from .language.values import parse_tolerance
from .machine import Machine, finish, raw_machine
from .mpo import MPO
from .phrases import did_you_mean

if TYPE_CHECKING:
    from .symbolic.equation import MixedHamiltonian

#: The passes of a compilation, each under the name of the stage that it leads to.
STAGES = {"trimmed": Machine.trim, "rotated": Machine.to_real, "minimal": Machine.minimize}


class Hamiltonian:
    """The sum of `expr` over every x and y. Operators at integer coordinates are placed once instead.

    `orbitals` (Fermions or names) fixes the order of the orbitals on the chain; the default is by name.
    `defaults` gives values to parameters, for use when `compile` gets none for them.

    `vectors` are the Cartesian steps of x and y, and `positions` says by orbital where each lies in the cell,
    as multiples of those two. A third number is a height. Only distances need them, as in `screened_coulomb`.

    Attributes:
        expr: the expression as it was written.
        terms: the normal-ordered terms on the plane, in the form of `Expression.products`. Each is anchored
            so that its smallest dx is 0, as is the smallest dy on that ring, and translates are added up.
            Infinite sums are not among them, but in `expr.sums`.
        orbitals: the names of the orbitals, in order.
        fermions: the `Fermion` of each name, with which further terms can be written.
        parameters: the free symbols, sorted by name.
        defaults: exact default values by name.
        vectors, positions: as given, in exact numbers and with three components; or None.
        dropped: how far the `cutoff` of `from_wannier90` may have moved a band; 0 for any other H.
    """

    def __init__(
        self,
        expr: Expression,
        *,
        orbitals: Iterable[Fermion | str] | None = None,
        defaults: Params | None = None,
        vectors: Iterable[Point] | None = None,
        positions: Mapping[Any, Point] | None = None,
    ) -> None:
        self.expr = lifted(expr)
        require_summed(self.expr)
        self.fermions = _order_orbitals(self.expr, orbitals)
        self.orbitals = tuple(self.fermions)
        for product in self.expr.products:
            _check_product(product)
        for series in self.expr.sums:
            check_series(series)
            _check_product(series.term, is_summed=True)
        self.terms = merge(canonical(self.expr.products))
        if not self.expr.sums:  # A sum may hold the partner of a term.
            _check_conjugate_partners(self.terms)
        self.parameters = free_parameters(self.expr.products, self.expr.sums)
        self.defaults = parse_params(self.parameters, defaults)
        self.vectors = None if vectors is None else parse_vectors(vectors)
        self.positions = None if positions is None else parse_positions(positions, self.orbitals)
        self.dropped = 0.0

    def parameter_values(self, params: Params | None = None) -> dict[str, sp.Expr]:
        """The exact value of every parameter by name, from `params` or else from `defaults`."""
        values = self.defaults | parse_params(self.parameters, params)
        names = dict.fromkeys(map(str, self.parameters))
        if missing := [name for name in names if name not in values]:
            raise ModelError(
                f"No value is given for {', '.join(missing)}. Add {'them' if missing[1:] else 'it'} to the "
                f"parameters, as in {{{missing[0]!r}: 1}}."
            )
        return {name: values[name] for name in names}

    def bound_terms(self, params: Params | None = None) -> tuple[Term, ...]:
        """`terms` with every parameter replaced by its value, and without those that then vanish.

        Like `terms`, it has no infinite sums.
        """
        return substitute(self.terms, self.parameter_values(params))

    def fourier(self, cylinder: Cylinder, params: Params | None = None) -> "MixedHamiltonian":
        """H in the basis (x, k). It prints as sums over momenta, and `.expand()` lists the terms.

        Parameters stay free, except for those that `params` gives.
        """
        from .symbolic.equation import transform

        values = parse_params(self.parameters, params)
        return transform(
            substitute(self.expr.products, values), substitute_in_sums(self.expr.sums, values), cylinder
        )

    def machine(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        basis: str = "mixed",
        tol: float | str | None = None,
    ) -> Machine:
        """The raw machine, with exact weights. Without `params`, the parameters are left free.

        With `params`, even `{}`, all are bound, and those that it leaves out take their defaults. So they
        are with `tol`, the error in the energy per site that a fit of infinite sums may make.

        If the cell depends on a parameter (a flux, say) and `cylinder.rings` is None, the machine shows one
        ring, whose weights contain its coordinate x, until it is bound.
        """
        values = {} if params is None and tol is None else self.parameter_values(params)
        return raw_machine(self, cylinder, basis, values, None if tol is None else parse_tolerance(tol))

    def stages(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        basis: str = "mixed",
        tol: float | str | None = None,
    ) -> Iterator[tuple[str, Machine]]:
        """The bound machine after each step of `compile`: "raw", "trimmed", "rotated" and "minimal".

        With `tol`, infinite sums that need it are fitted. Nothing is compressed.
        """
        tol = None if tol is None else parse_tolerance(tol)
        machine = raw_machine(self, cylinder, basis, self.parameter_values(params), tol)
        yield "raw", machine
        for name, step in STAGES.items():
            machine = step(machine)
            yield name, machine

    def compile(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        basis: str = "mixed",
        conserve: Conserve = None,
        tol: float | None = None,
    ) -> MPO:
        """The minimal MPO, in the "mixed" basis (x, k) or the "real" one (x, y). It is real if H is.

        The keys of `params` are names or symbols; the values are numbers or text such as "2*pi/3".

        `conserve` keeps fewer charges than H has, so that the state may break the others. Text or a list,
        such as "N, K mod 2", names those to keep; N stays in any case unless "parity" takes its place. A
        dict names those to change: {"K": 2} keeps K modulo 2, and {"K": None} drops it.

        `tol` is the error allowed in the energy per site, in the units of H. It is spent on fitting infinite
        sums and on compression, and `MPO.error` says how much was used. Without it nothing is approximated.
        """
        [(_, minimal)] = deque(self.stages(cylinder, params, basis=basis, **keyword(tol=tol)), maxlen=1)
        return finish(minimal, conserve, tol)

    def __repr__(self) -> str:
        return f"Hamiltonian({self.expr})"

    def _repr_latex_(self) -> str:
        sums: dict[str, list[Term]] = {}
        for term in self.expr.products:
            running = ",".join(name for name, anchor in (("x", term.x), ("y", term.y)) if anchor is None)
            sums.setdefault(running, []).append(term)
        parts = [
            (rf"\sum_{{{running}}} " if running else "") + rf"\left[{notation.latex(terms)}\right]"
            for running, terms in sums.items()
        ]
        parts += [rf"\sum_{{x,y}} \left[{notation.latex((), self.expr.sums)}\right]"] * bool(self.expr.sums)
        return f"$H = {' + '.join(parts) or 0}$"


def _order_orbitals(expr: Expression, orbitals: Iterable[Fermion | str] | None) -> dict[str, Fermion]:
    listed = [orbitals] if isinstance(orbitals, str | Fermion) else list(() if orbitals is None else orbitals)
    fermions: dict[str, Fermion] = {}
    for fermion in (*expr.fermions, *(each for each in listed if isinstance(each, Fermion))):
        if fermions.setdefault(fermion.name, fermion) is not fermion:
            raise ModelError(
                f"Two different orbitals are both named {fermion.name!r}. Give each its own name, or use one "
                "Fermion throughout; those of an existing Hamiltonian are in `H.fermions`."
            )
    terms = [*expr.products, *(series.term for series in expr.sums)]
    used = sorted({*fermions, *(operator.orbital for term in terms for operator in term.operators)})
    names = (
        used if orbitals is None else [each.name if isinstance(each, Fermion) else each for each in listed]
    )
    for name in used:
        if name not in names:
            hint = did_you_mean(name, (str(other) for other in names if other not in used))
            raise ModelError(f"The orbital {name!r} is missing from orbitals={names}.{hint} List them all.")
    if len(set(names)) < len(names):
        raise ModelError(f"orbitals={names} repeats a name. List each orbital once.")
    if not names:
        raise ModelError("H has no orbitals. Write it with a Fermion, or name one in `orbitals`.")
    return {name: fermions.get(name) or Fermion(name) for name in names}


def _check_product(term: Term, is_summed: bool = False) -> None:
    check_term(term)
    problem = None
    if len(term.operators) % 2:
        problem = "has an odd number of fermion operators. Every term of H needs an even number."
    elif term.x is None and not is_summed and term.span > MAX_RANGE:
        problem = f"has a range of {term.span} rings. Keep the range within {MAX_RANGE}."
    elif term.coefficient.atoms(AppliedUndef, sp.Indexed):
        problem = (
            f"has the undefined coefficient {term.coefficient}. Write it out, with Piecewise if need be."
        )
    for axis, anchor in ((x, term.x), (y, term.y)):
        if any(str(symbol) == axis.name and symbol != axis for symbol in term.coefficient.free_symbols):
            problem = (
                f"has a symbol {axis} of your own in its coefficient. Use `from mpocompiler import x, y`."
            )
        elif anchor is not None and term.coefficient.has(axis):
            problem = f"is at a fixed {axis}, but its coefficient depends on {axis}. Put in the number."
    if problem:
        raise ModelError(f"{monomial_text(term)} {problem}")


def _check_conjugate_partners(terms: tuple[Term, ...]) -> None:
    """Catch a forgotten conjugate early. Coefficients are compared once they have values and a cylinder."""
    if any(term.y is not None for term in terms):
        return  # Which sites coincide depends on Ly.
    present = {term.operators for term in terms}
    for term in terms:
        [partner] = canonical([term._replace(coefficient=sp.S.One).adjoint()])
        may_be_rounding = term.coefficient.has(sp.Float)
        if partner.operators not in present and not may_be_rounding and evaluate(term.coefficient):
            raise ModelError(
                f"H is not Hermitian: {monomial_text(term)} has no conjugate partner. Add `term.dag`."
            )
