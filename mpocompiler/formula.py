"""What a Hamiltonian says, checked and normal-ordered, before there is any cylinder."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from .errors import ModelError
from .geometry.orbitals import Exclude, ordered_orbitals, with_exclusions
from .geometry.site_type import SiteType
from .language import notation
from .language.algebra import Expression, Orbital, kind_of, lifted, require_summed
from .language.kinds import Kind
from .language.limits import MAX_RANGE, check_term
from .language.notation import monomial_text
from .language.parameters import Params, free_parameters, parse_params, substitute
from .language.particles import Fermion
from .language.precision import evaluate
from .language.summation import check_series
from .language.terms import Term, canonical, fermions_in, merge, x, y


class Formula:
    """The terms, orbitals and parameters of H: all that a machine needs. `Hamiltonian` documents them."""

    def __init__(
        self,
        expr: Expression,
        orbitals: Iterable[Orbital | str] | None,
        defaults: Params | None,
        exclude: Exclude,
    ) -> None:
        self.expr = lifted(expr)
        require_summed(self.expr)
        self.operators, self.exclude, self._site_types = with_exclusions(
            ordered_orbitals(self.expr, orbitals), exclude
        )
        self.orbitals = tuple(self.operators)
        self.fermions = {name: each for name, each in self.operators.items() if isinstance(each, Fermion)}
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

    @property
    def _kinds(self) -> dict[str, Kind]:
        return {name: kind_of(each) for name, each in self.operators.items()}

    @property
    def _types_by_orbital(self) -> dict[str, SiteType]:
        sites = (site for site in self._site_types for _ in site.kinds)
        return dict(zip(self.orbitals, sites, strict=True))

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


def _check_product(term: Term, is_summed: bool = False) -> None:
    check_term(term)
    problem = None
    if fermions_in(term.operators) % 2:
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
