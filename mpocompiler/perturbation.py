"""A further term for an H that is compiled already: on its sites, and with the charges that both keep."""

from dataclasses import replace
from math import gcd

import numpy as np

from .errors import ModelError
from .geometry.chain import Chain, find_orbital, reduced, require_fermions, state_charges
from .geometry.conserving import conserving
from .geometry.cylinder import Cylinder
from .hamiltonian import Hamiltonian
from .language.algebra import Expression, Fermion
from .language.reading import parse_operator
from .language.terms import x, y
from .mpo import MPO, with_charges_of


def compile_term(term: object, mpo: MPO, name: str) -> MPO:
    """The Hermitian expression or text `term`, which may contain parameters of `mpo`, on its own period."""
    require_fermions(chain := mpo.chain, f"`{name}`")
    expr = parse_operator(term, chain.orbitals, mpo.params) if isinstance(term, str) else term
    if not isinstance(expr, Expression):
        raise ModelError(f"`{name}` must be an operator, such as 0.1 * c.n(0, y), not {term!r:.60}.")
    rings = chain.rings if chain.finite else None
    cylinder = Cylinder(chain.Ly, rings=rings, finite=chain.finite, twist=chain.twist, order=chain.order)
    try:
        for fermion in expr.fermions:
            find_orbital(chain, fermion.name)
        H = Hamiltonian(expr, orbitals=chain.orbitals)
        params = {each: mpo.params[each] for each in mpo.params.keys() & set(map(str, H.parameters))}
        own = H.compile(cylinder, params, basis=chain.basis)
    except ModelError as error:
        raise ModelError(f"Cannot compile `{name}`. {error}") from error
    return _labelled(own, replace(chain, rings=own.chain.rings))


def hopping(mpo: MPO) -> MPO:
    """A hop of -1 for every orbital, to both neighbours. It keeps all charges of `mpo`."""
    steps = [(1, 0), (0, 1)] if mpo.chain.Ly > 1 else [(1, 0)]
    fermions = map(Fermion, mpo.chain.orbitals)
    hop = sum((c(x, y).dag * c(x + dx, y + dy) for c in fermions for dx, dy in steps), Expression())
    return compile_term(-hop - hop.dag, mpo, "hopping")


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
        name: gcd(modulus, step) if modulus else 1
        for name, modulus, step in zip(chain.charges, chain.moduli, broken.tolist(), strict=True)
        if gcd(modulus, step) != modulus
    }
    labels = tuple(reduced(each, np.array(chain.moduli)) for each in bonds)
    return with_charges_of(conserving(chain, moduli), replace(mpo, chain=chain, bond_charges=labels))
