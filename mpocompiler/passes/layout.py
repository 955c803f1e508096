"""From a sum of products to its raw machine: wrap it, check that it is Hermitian, and find its charges."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from decimal import Decimal

import sympy as sp

from ..errors import ModelError
from ..formula import Formula
from ..geometry.chain import Chain, chosen_basis
from ..geometry.couplings import Couplings, first_difference, largest
from ..geometry.cylinder import Cylinder, require_cylinder
from ..geometry.symmetries import momentum_modulus, with_symmetries
from ..geometry.wrapping import ChargeFlux, twisted, wrap
from ..language.limits import check_size
from ..language.notation import monomial_text
from ..language.parameters import free_parameters
from ..language.precision import noise_of, precisely
from ..language.terms import Term, canonical
from ..ranges.bridge import Role, transfers_of
from ..ranges.exact import telling_terms
from ..ranges.plan import plan
from .build import build, with_bridges
from .ends import terms_on
from .jordan_wigner import slots_of, survives
from .network import Network
from .strands import Grid, make_strands

#: The relative difference allowed between a coefficient and the conjugate of its partner.
HERMITICITY_TOLERANCE = Decimal("1e-13")


@precisely
def lay_out(
    H: Formula, params: Mapping[str, sp.Expr], cylinder: Cylinder, basis: str | None, tol: float | None
) -> Network:
    """The raw machine of H, with values for all its parameters or for none. A fit may err by `tol`."""
    require_cylinder(cylinder)
    order, site_types = tuple(cylinder.order or range(cylinder.Ly)), H._site_types
    basis = chosen_basis(basis, H._types_by_orbital)
    if not all(site.kinds[0].is_spin for site in site_types):
        cylinder = ChargeFlux(**asdict(cylinder))
    products, sums = terms_on(cylinder, H.expr, params)
    is_bound, planned = not free_parameters(products, sums), plan(sums, cylinder, tol)
    products, terms, rings = wrap(
        [*products, *planned.terms], cylinder, [tail.term for tail in planned.tails]
    )
    Ly = cylinder.Ly
    hint = " With `tol`, an infinite sum takes far fewer." * bool(sums and not tol)
    check_size(terms, Ly, rings or 1, len(site_types), basis, hint)

    looping = twisted(telling_terms(planned.loops, max((term.span for term in terms), default=0)), cylinder)
    grid = Grid(
        Ly, rings, cylinder.finite, basis, noise_of(term.coefficient for term in (*products, *looping))
    )
    couplings = grid.couplings(products)
    if is_bound:
        _check_hermitian(
            [*products, *looping], grid.couplings([*products, *looping]) if looping else couplings, grid
        )
    bridges, error = planned.bridges(cylinder, rings, basis, grid.noise, tol)
    strands = make_strands(
        products, couplings, grid, all(bridge.role is not Role.COMPLEX for bridge in bridges)
    )
    if any(strand.role is Role.COMPLEX for strand in strands):
        bridges = [bridge._replace(role=Role.COMPLEX) for bridge in bridges]

    transfers = [
        momentum for strand in strands for closing in strand.closing.values() for momentum in closing
    ]
    transfers += [momentum for bridge in bridges for momentum in transfers_of(bridge, Ly)]
    K_modulus = momentum_modulus(transfers, Ly) if basis == "mixed" else 1
    bare = Chain(
        Ly, rings or 1, cylinder.finite, basis, cylinder.twist, order, H.orbitals, (), (), (), site_types
    )
    monomials, slots = [*couplings, *(tail.term.operators for tail in planned.tails)], slots_of(bare)
    chain = with_symmetries(bare, (each for each in monomials if survives(each, slots)), K_modulus)
    return replace(with_bridges(build(strands, chain, grid.noise), bridges), error=error)


def _check_hermitian(products: Sequence[Term], couplings: Couplings, grid: Grid) -> None:
    adjoint = grid.couplings([term.adjoint() for term in products])
    # In a matrix computed with floats, such as U†hU, small elements carry the rounding error of large ones.
    scale = largest(
        profile for operators in couplings if operators for profile in couplings[operators].values()
    )
    culprit = first_difference(couplings, adjoint, HERMITICITY_TOLERANCE, grid.noise * scale)
    if culprit is None:
        return
    name = _as_written(culprit, products, grid.Ly)
    if culprit.operators not in adjoint:
        raise ModelError(
            f"H is not Hermitian at Ly={grid.Ly}: {name} has no conjugate partner. Add `term.dag`."
        )
    raise ModelError(
        f"H is not Hermitian at Ly={grid.Ly}: the coefficient of {name} is not the complex conjugate of that "
        "of its partner. Write the pair as `term + term.dag`, with the coefficient inside `term`."
    )


def _as_written(culprit: Term, products: Sequence[Term], Ly: int) -> str:
    """Name a canonical monomial by the product it came from, if the user wrote one."""
    for product in products:
        for term in canonical([product], Ly):
            if (
                term.operators == culprit.operators
                and term.x in (None, culprit.x)
                and term.y in (None, culprit.y)
            ):
                return monomial_text(product if term.operators else term)
    return monomial_text(culprit)
