"""Which strands of a machine belong to which term of H."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from ..derivation import Derivation
from ..errors import ModelError
from ..language.algebra import Expression, require_summed
from ..language.notation import monomial_text
from ..language.series import Series, displaced
from ..language.terms import ALONG, AROUND, Monomial, Term, anchorings, canonical, merge, translate
from ..passes.network import NO_STRAND
from ..ranges.bridge import Role
from ..ranges.rays import rays_of


def strands_of(machine: Derivation, term: object) -> np.ndarray:
    """For each strand, whether it belongs to `term`. A last entry, for R and F, is always true."""
    parts = term if isinstance(term, list | tuple) and term else [term]
    shown = np.zeros(len(machine.network.strands) + 1, bool)
    for part, found in zip(parts, strands_of_each(machine, parts), strict=True):
        if not found:
            raise ModelError(f"term={part!r} is not in this machine, or vanishes in it. {_choices(machine)}")
        shown[found] = True
    shown[NO_STRAND] = True
    return shown


def strands_of_each(machine: Derivation, parts: Sequence[object]) -> Iterator[list[int]]:
    """The strands of each part of H, which is an expression or an index into `listed`."""
    Ly, owners = machine.chain.Ly, defaultdict(list)
    for number, strand in enumerate(machine.network.strands):
        # After the rotation, the cos and sin states of a strand stand for its conjugate too.
        merged = strand.role is Role.SECOND and "to_real" in machine.passes
        owners[
            strand.operators if strand.loops else anchorings(strand.operators, Ly)[0], strand.loops
        ].append(number - merged)
    looping = [(operators, True) for operators, loops in owners if loops]
    for part in parts:
        expr = _expression(machine, part)
        keys = [(each.operators, False) for each in merge(canonical(expr.products, Ly))]
        keys += _monomials(expr.sums, Ly, 0 if looping else machine.chain.rings)
        if machine.tol and any(loops for _, loops in keys):  # All tails share the states of a fit.
            keys += looping
        yield sorted({owner for key in keys for owner in owners[key]})


def listed(machine: Derivation) -> list[Term]:
    """What an index refers to: `H.terms`, and after them the infinite sums."""
    return [*machine.hamiltonian.terms, *(series.term for series in machine.hamiltonian.expr.sums)]


def _monomials(sums: Sequence[Series], Ly: int, rings: int) -> Iterator[tuple[Monomial, bool]]:
    """The monomials that sums may give, and whether they loop. Tails are also written out over `rings`."""
    for ray in (ray for series in sums for ray in rays_of(series)):
        if ray.is_tail:
            yield ray.first + translate(ray.second, 1, 0, None), True
        for along, around in np.ndindex(max(0, rings - ray.start) if ray.is_tail else 1, Ly):
            term = displaced(ray.term, {ALONG: sp.Integer(along), AROUND: sp.Integer(around)})
            yield from (
                (each.operators, False) for each in canonical([term._replace(coefficient=sp.S.One)], Ly)
            )


def _expression(machine: Derivation, part: object) -> Expression:
    terms, sums = machine.hamiltonian.terms, machine.hamiltonian.expr.sums
    if isinstance(part, Expression):
        require_summed(part)
        return part
    if (
        isinstance(part, int | np.integer)
        and not isinstance(part, bool)
        and 0 <= part < len(terms) + len(sums)
    ):
        return Expression([terms[part]]) if part < len(terms) else Expression(sums=[sums[part - len(terms)]])
    raise ModelError(f"There is no term={part!r}. {_choices(machine)}")


def _choices(machine: Derivation) -> str:
    terms = listed(machine)
    names = "; ".join(f"{index}: {monomial_text(term)}" for index, term in enumerate(terms[:30]))
    return f"Give an expression from H, or an index into H.terms ({names}{'; …' * (len(terms) > 30)})."
