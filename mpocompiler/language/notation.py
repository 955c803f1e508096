"""Write operators, terms and sums of terms as text and as LaTeX."""

from collections.abc import Callable, Iterable, Mapping

import sympy as sp

from . import names
from .series import Limits, Series, by_limits
from .terms import Factor, Term


def text(terms: Iterable[Term], sums: Iterable[Series] = ()) -> str:
    """A sum of terms, such as `-t c†(x,y) c(x+1,y) + V n_c(x,y) n_c(x,y+1)`."""

    def operator(name: str, kind: str, place: str) -> str:
        return {"c": name, "c†": f"{name}†", "n": f"n_{name}"}.get(kind, name + kind) + f"({place})"

    def write(terms: Iterable[Term]) -> str:
        return _sum(terms, lambda scalar: sp.sstr(scalar, full_prec=False), operator, "({})")

    series = (f"{text_signs(limits)} [{write(each)}]" for limits, each in by_limits(sums).items())
    return _joined(write(terms), *series)


def latex(terms: Iterable[Term], sums: Iterable[Series] = ()) -> str:
    """A sum of terms as LaTeX, without the enclosing dollar signs."""

    def operator(name: str, kind: str, place: str) -> str:
        name = names.latex_name(name)
        head = {"c": name, "c†": name + r"^{\dagger}", "n": f"n^{{{name}}}"}
        head |= {"⁺": name + "^{+}", "ᶻ": name + "^{z}", "⁻": name + "^{-}"}
        return f"{head[kind]}_{{{place}}}"

    def write(terms: Iterable[Term]) -> str:
        return _sum(terms, names.latex, operator, r"\left({}\right)")

    series = (
        rf"{latex_signs(limits)} \left[{write(each)}\right]" for limits, each in by_limits(sums).items()
    )
    return _joined(write(terms), *series)


def text_signs(limits: Iterable[Limits]) -> str:
    """The summation signs of an infinite sum, such as `Σ_{d=1}^{∞}`."""
    ends = ((symbol, *(str(end).replace("oo", "∞") for end in (low, high))) for symbol, low, high in limits)
    return " ".join(f"Σ_{{{symbol}={low}}}^{{{high}}}" for symbol, low, high in ends)


def latex_signs(limits: Iterable[Limits]) -> str:
    """The same in LaTeX."""
    return " ".join(r"\sum_{{{}={}}}^{{{}}}".format(*map(names.latex, each)) for each in limits)


def monomial_text(term: Term) -> str:
    """The operators of a term without its coefficient, for messages."""
    return text([term._replace(coefficient=sp.S.One)]) if term.operators else "the constant"


def values_text(values: Mapping[str, sp.Expr]) -> dict[str, str]:
    """The values of parameters as people would type them."""
    return {name: sp.sstr(with_decimals(value), full_prec=False) for name, value in values.items()}


def with_decimals(scalar: sp.Expr) -> sp.Expr:
    """For display: write fractions such as 37/100, which were probably typed as decimals, as decimals."""
    fractions = (part for part in scalar.atoms(sp.Rational) if part.q > 16 and 10**400 % part.q == 0)
    return scalar.xreplace({part: sp.Float(part) for part in fractions if len(str(part.p)) < 12})


def _joined(products: str, *series: str) -> str:
    return " + ".join(series if products == "0" and series else [products, *series])


def _sum(
    terms: Iterable[Term],
    write_scalar: Callable[[sp.Expr], str],
    write_operator: Callable[[str, str, str], str],
    brackets: str,
) -> str:
    written = ""
    for term in terms:
        negative = term.coefficient.could_extract_minus_sign()
        size = with_decimals(-term.coefficient if negative else term.coefficient)
        factors = [write_operator(each.orbital, kind, _place(term, each)) for each, kind in factors_of(term)]
        if size != 1 or not factors:
            factors.insert(0, brackets.format(write_scalar(size)) if size.is_Add else write_scalar(size))
        sign = (" - " if negative else " + ") if written else ("-" if negative else "")
        written += sign + " ".join(factors)
    return written or "0"


def factors_of(term: Term) -> list[tuple[Factor, str]]:
    """Each operator with its kind: "c", "c†", or "n" for a c† and its own c with only others' n between.

    Bosons are written alike, and the kinds of a spin are "⁺", "ᶻ" and "⁻".
    """
    factors: list[tuple[Factor, str]] = []
    for operator in term.operators:
        last = len(factors) - 1
        while last >= 0 and factors[last][1] in ("n", "ᶻ") and factors[last][0] != operator:
            last -= 1
        if operator.kind.is_spin:
            factors.append((operator, "ᶻ⁺⁻"[operator.created]))
        elif last >= 0 and not operator.dagger and factors[last] == (operator.creating(1), "c†"):
            factors[last] = (operator, "n")
        else:
            factors.append((operator, "c†" if operator.dagger else "c"))
    return factors


def _place(term: Term, operator: Factor) -> str:
    def coordinate(name: str, anchor: int | None, shift: int) -> str:
        written = str((anchor or 0) + shift).replace(" ", "")
        if anchor is not None:
            return written
        return f"{name}{'+' * (written[0] != '-')}{written}" if shift != 0 else name

    return f"{coordinate('x', term.x, operator.dx)},{coordinate('y', term.y, operator.dy)}"
