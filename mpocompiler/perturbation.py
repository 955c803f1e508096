"""A further term for an H that is compiled already: on its sites, and with the charges that both keep."""

from dataclasses import replace
from itertools import combinations, product
from math import gcd

import numpy as np

from .errors import ModelError
from .geometry.chain import Chain, K_per_ring, kinds_by_orbital, members, reduced, state_charges
from .geometry.conserving import conserving
from .geometry.cylinder import Cylinder
from .hamiltonian import Hamiltonian
from .language.algebra import Expression, kind_of
from .language.reading import parse_operator
from .language.spin import LocalSpin, orbital_of
from .language.terms import x, y
from .mpo import MPO, with_charges_of
from .observable import require_orbital


def compile_term(term: object, mpo: MPO, name: str) -> MPO:
    """The Hermitian expression or text `term`, which may contain parameters of `mpo`, on its own period."""
    chain, kinds = mpo.chain, kinds_by_orbital(mpo.chain)
    expr = parse_operator(term, kinds, mpo.params) if isinstance(term, str) else term
    if not isinstance(expr, Expression):
        raise ModelError(f"`{name}` must be an operator, such as 0.1 * c.n(0, y), not {term!r:.60}.")
    rings = chain.rings if chain.finite else None
    cylinder = Cylinder(
        chain.Ly, rings=rings, finite=chain.finite, twist=chain.twist, order=chain.order, edges="monomials"
    )
    try:
        for each in expr.orbitals:
            require_orbital(chain, each.name, kind_of(each))
        orbitals = [orbital_of(*each) for each in kinds.items()]
        H = Hamiltonian(
            Expression(expr.products, orbitals, expr.sums), orbitals=orbitals, exclude=_excluded(chain)
        )
        params = {each: mpo.params[each] for each in mpo.params.keys() & set(map(str, H.parameters))}
        own = H.compile(cylinder, params, basis=chain.basis)
    except ModelError as error:
        raise ModelError(f"Cannot compile `{name}`. {error}") from error
    return _labelled(own, replace(chain, rings=own.chain.rings))


def hopping(mpo: MPO) -> MPO:
    """A hop of -1 for every orbital, or a flip for a spin, to both neighbours. It keeps all charges."""
    steps, hop = [(1, 0), (0, 1)] if mpo.chain.Ly > 1 else [(1, 0)], Expression()
    for (name, kind), (dx, dy) in product(kinds_by_orbital(mpo.chain).items(), steps):
        lowering = own.minus if isinstance(own := orbital_of(name, kind), LocalSpin) else own
        step = lowering(x, y).dag * lowering(x + dx, y + dy)
        # In a Landau level a second particle must hop back, or K would change.
        hop += step * lowering(x + 3, y).dag * lowering(x + 2, y) if K_per_ring(mpo.chain) else step
    return compile_term(-hop - hop.dag, mpo, "hopping")


def _excluded(chain: Chain) -> list[tuple[str, str]]:
    """The pairs of orbitals that no state of their site fills together."""
    return [
        (names[i], names[j])
        for own, site in zip(members(chain), chain.site_types, strict=True)
        for names in [chain.orbitals[own]]
        for i, j in combinations(range(len(names)), 2)
        if not any(state[i] and state[j] for state in site.quanta)
    ]


def _labelled(mpo: MPO, chain: Chain) -> MPO:
    """`mpo` with those charges of `chain` that it conserves. Its states take them from any path from R."""
    bonds = [np.zeros((len(each), len(chain.charges)), np.int64) for each in mpo.bond_charges]
    bonds[-1] = bonds[-1] if chain.finite else bonds[0]
    sites = list(zip(mpo.entries, state_charges(chain), bonds, bonds[1:], strict=False))
    for entries, own, left, right in sites * (1 if chain.finite else max(mpo.bond_dims)):
        right[entries.right] = left[entries.left] + own[entries.bra] - own[entries.ket]
        right[-1] = 0
    broken = np.gcd.reduce(
        np.concatenate(
            [left[e.left] + own[e.bra] - own[e.ket] - right[e.right] for e, own, left, right in sites]
        )
    )
    moduli = {
        name: gcd(modulus, step) if name == "K" else 1
        for name, modulus, step in zip(chain.charges, chain.moduli, broken.tolist(), strict=True)
        if gcd(modulus, step) != modulus
    }
    labels = tuple(reduced(each, np.array(chain.moduli, np.int64)) for each in bonds)
    return with_charges_of(conserving(chain, moduli), replace(mpo, chain=chain, bond_charges=labels))
