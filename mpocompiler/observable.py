"""Compile an operator, so that a state can measure it: at fixed coordinates, or as a wave on each ring."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import lcm

import sympy as sp

from .errors import ModelError
from .geometry.chain import Chain, K_per_ring, find_orbital, kinds_by_orbital, types_by_orbital
from .geometry.edges import within
from .geometry.period import check_ring_closes, find_period
from .geometry.site_type import site_of
from .language.algebra import as_expression
from .language.kinds import Kind
from .language.limits import check_size, check_term
from .language.notation import monomial_text
from .language.parameters import free_parameters, substitute
from .language.precision import noise_of, precisely
from .language.spin import orbital_of
from .language.terms import Monomial, Term, canonical, rings_of, x, y
from .mpo import MPO
from .passes.build import build
from .passes.emit import emit
from .passes.minimize import minimize
from .passes.rotate import rotate
from .passes.strands import Grid, Strand, make_strands
from .passes.trim import trim

#: What an operator adds to each charge of a chain.
Charge = tuple[int, ...]
#: The ring on which an operator is written. Unlike x, it stays as it is when a term is anchored anew.
_HOME = sp.Dummy("home", integer=True)


@precisely
def compile_observable(expr: object, chain: Chain) -> tuple[int, MPO]:
    """The first ring that `expr` touches, and a finite MPO for it over the rings that it spans.

    `expr` is any expression at integer coordinates: it need not be Hermitian or even, and may be a number,
    which is put on ring 0. y wraps, and carries no twist phase. The MPO has the orbitals, order, basis and
    charges of `chain`, and holds only the part of `expr` that changes no charge, since the rest has no
    expectation value.
    """
    _require_like_rings(chain)
    expression = as_expression(expr)
    for term in expression.products:
        _check(term, chain)
        _check_fixed(term, chain)
    rings = rings_of(expression.products) or [0]
    first, count = min(rings), max(rings) - min(rings) + 1
    terms = [
        # Constants, including those that contractions leave, go on the first ring.
        term._replace(x=(term.x or 0) - first if term.operators else 0, y=term.y or 0)
        for product in expression.products
        for term in canonical([product], chain.Ly)
        if not any(_charge(term.operators, chain))
    ]
    window = replace(chain, rings=count, finite=True)
    return first, _compile(*_strands(terms, window), window, 0, str(expression))


class Field:
    """An operator that is written at (x, y), and so lies on every lattice site of `chain`.

    It touches `span` rings. `rings` is the length of the finite cylinder, or of the shortest cell that fits
    both `chain` and the coefficients. As in a Hamiltonian, products that stick out of the ends are left out.
    """

    def __init__(self, expr: object, chain: Chain) -> None:
        _require_like_rings(chain)
        products = as_expression(expr).products
        for term in products:
            _check(term, chain)
            if term.x is not None or term.y is not None:
                raise ModelError(
                    f"{monomial_text(term)} is at a fixed place, but is to be summed over all sites. Write "
                    "it with x and y, as in c.n(x, y)."
                )
        check_ring_closes(products, chain.Ly)
        self.chain, self._given = chain, products
        self._products = within(products, chain.Ly, chain.rings, False) if chain.finite else products
        self.rings = chain.rings if chain.finite else lcm(chain.rings, find_period(products, x))
        touched = [ring for term in self._terms(0) for ring in rings_of([term]) or [0]] or [0]
        self._first, self.span = min(touched), max(touched) - min(touched) + 1

    @property
    def size(self) -> float:
        """The largest coefficient, without its dependence on x and y."""
        factors = (term.coefficient.as_independent(x, y, as_Add=False)[0] for term in self._given)
        return max((abs(complex(factor)) for factor in factors), default=0.0)

    @precisely
    def waves(self, k: int) -> dict[Charge, dict[int, MPO]]:
        """Σ_y exp(-2πi k y / Ly) op(x, y), by the charge that it adds and by the first ring that it touches.

        Each is a finite MPO whose state F has that charge. An odd one lacks the string along R.
        """
        chain, terms, compiled = self.chain, self._terms(k), cache(self._by_charge)
        waves: dict[Charge, dict[int, MPO]] = defaultdict(dict)
        for start in range(1 - self.span if chain.finite else 0, self.rings):
            home, low, high = start - self._first, start, start + self.span
            if chain.finite:
                low, high = max(low, 0), min(high, chain.rings)
            moved = (term._replace(x=(term.x or 0) + home - low) for term in terms)
            inside = (term for term in moved if 0 <= (term.x or 0) < high - low - term.span)
            for charge, mpo in compiled(
                substitute(inside, {str(_HOME): sp.Integer(home)}), high - low
            ).items():
                waves[charge][start] = mpo
        return waves

    def _terms(self, k: int) -> list[Term]:
        """The canonical terms of the wave on the ring `_HOME`, with x counted from there."""
        phase = sp.exp(-2 * sp.pi * sp.I * k * y / self.chain.Ly)
        at_home = (
            term._replace(coefficient=phase * term.coefficient.xreplace({x: _HOME}), x=0)
            for term in self._products
        )
        return list(canonical(at_home, self.chain.Ly))

    def _by_charge(self, terms: tuple[Term, ...], rings: int) -> dict[Charge, MPO]:
        window, groups, mpos = replace(self.chain, rings=rings, finite=True), defaultdict(list), {}
        for term in terms:
            groups[_charge(term.operators, window)].append(term)
        for numbers, group in groups.items():
            strands, grid = _strands(group, window)
            momenta = {each for strand in strands for closing in strand.closing.values() for each in closing}
            for K in {momentum % window.K_modulus for momentum in momenta}:
                charge = tuple(
                    K if name == "K" else n for name, n in zip(window.charges, numbers, strict=True)
                )
                mpos[charge] = _compile(strands, grid, window, K)
                for bond in mpos[charge].bond_charges:
                    bond[-1] = charge
        return mpos


def _require_like_rings(chain: Chain) -> None:
    """An observable is compiled apart from its place, so all rings must have the same charges."""
    if K_per_ring(chain):
        raise ModelError(
            "Operators cannot be measured in a state of a Landau level that has the charge K. Compile with "
            "conserve='N', and solve that with this result as `initial`. `density()` works as it is."
        )


def _check(term: Term, chain: Chain) -> None:
    check_term(term)
    if symbols := free_parameters([term]):
        names = ", ".join(map(str, symbols))
        raise ModelError(f"The coefficient of {monomial_text(term)} contains {names}. Put in numbers.")
    for operator in term.operators:
        require_orbital(chain, operator.orbital, operator.kind)


def require_orbital(chain: Chain, name: str, kind: Kind) -> None:
    """Raise ModelError unless `chain` has an orbital of this name and kind. A boson may have any n_max."""
    find_orbital(chain, name)
    if len((site := types_by_orbital(chain)[name]).kinds) == 1 and site != site_of(site.kinds[0]):
        raise ModelError(f"The site of {name} is none that the language knows. Compile H from its formula.")
    if (own := kinds_by_orbital(chain)[name]) != kind and not own.name == kind.name == "Boson":
        raise ModelError(
            f"The operator is written with {orbital_of(name, kind)!r}, but the model has "
            f"{orbital_of(name, own)!r}. Use that, or take it from `H.operators`."
        )


def _check_fixed(term: Term, chain: Chain) -> None:
    name = monomial_text(term)
    if symbols := sorted(map(str, term.coefficient.free_symbols)):
        raise ModelError(f"The coefficient of {name} contains {', '.join(symbols)}. Put in numbers.")
    for operator in term.operators:
        if term.x is None or term.y is None:
            raise ModelError(
                f"{name} is not at a definite place. Use integer coordinates, as in c.n(0, 0), or take the "
                "`average` over all sites."
            )
        if chain.finite and not 0 <= term.x + operator.dx < chain.rings:
            raise ModelError(f"{name} lies outside the cylinder. Use x from 0 to {chain.rings - 1}.")


def _charge(operators: Monomial, chain: Chain) -> Charge:
    """What the operators add to the particle numbers and the parity, with 0 for K."""
    charge_of = dict(zip(chain.orbitals, chain.orbital_charges, strict=True))
    changes = (
        (sum(each.created * each.kind.step * charge_of[each.orbital][index] for each in operators), modulus)
        for index, modulus in enumerate(chain.moduli)
    )
    return tuple(change % modulus if modulus else change for change, modulus in changes)


def _strands(terms: Sequence[Term], window: Chain) -> tuple[list[Strand], Grid]:
    check_size(terms, window.Ly, window.rings, len(window.site_types), window.basis)
    grid = Grid(window.Ly, window.rings, True, window.basis, noise_of(term.coefficient for term in terms))
    return make_strands(terms, grid.couplings(terms), grid), grid


def _compile(strands: Sequence[Strand], grid: Grid, window: Chain, K: int, name: str = "") -> MPO:
    """The MPO of the part of `strands` that adds the momentum `K`."""
    modulus = window.K_modulus
    chosen = [
        strand._replace(
            closing={
                ring: {momentum: weight for momentum, weight in closing.items() if momentum % modulus == K}
                for ring, closing in strand.closing.items()
            }
        )
        for strand in strands
    ]
    return emit(minimize(rotate(trim(build(chosen, window, grid.noise)))), name, {})
