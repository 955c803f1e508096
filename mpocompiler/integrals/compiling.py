"""From a table to its MPO on a cylinder.

A model that works out its own terms calls `table.read_table`, and then `compile_table`. That records the
cylinder's twist and does not apply it, so the terms must hold it already. `modes` may be of any integer type:
with int16 a million terms take 40 MB, so dense arrays need no entry of their own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..compression.cutoff import cut
from ..errors import ModelError
from ..geometry.chain import Chain
from ..geometry.conserving import Conserve, asks_for, conserving, reusable
from ..geometry.cylinder import Cylinder, require_cylinder
from ..geometry.site_type import site_of
from ..geometry.symmetries import with_symmetries
from ..language.kinds import FERMIONS
from ..language.terms import EvenOperator, Monomial, Operator
from ..mpo import MPO, Entries, laid_out, with_charges_of
from ..progress import reported
from .products import distinct_rows
from .strings import exact_mpo
from .table import Table


def compile_table(table: Table, cylinder: Cylinder, cutoff: float, conserve: Conserve = None) -> MPO:
    """The MPO of `table`, without the singular values below `cutoff`. The caller sets its `model`."""
    conserve = reusable(conserve)
    chain = chain_of(table, cylinder, conserve)
    lower = conserving(chain, conserve)
    with reported("Compiling the table"):
        if chain.finite and chain.rings <= table.rings:
            mpo = cut(exact_mpo(table, chain), cutoff)
        else:
            ring = cut(exact_mpo(table, replace(chain, rings=1, finite=False)), cutoff)
            mpo = cut(_closed(laid_out(ring, chain)), 0) if chain.finite else laid_out(ring, chain)
    return replace(with_charges_of(lower, mpo), open_cell=cylinder.rings is None and not chain.finite)


def chain_of(table: Table, cylinder: Cylinder, conserve: Conserve) -> Chain:
    """The sites of `cylinder` in the mixed basis, with all the charges of `table`."""
    require_cylinder(cylinder)
    if cylinder.Ly != table.Ly:
        raise ModelError(f"These terms are for Ly={table.Ly}, not {cylinder.Ly}. Use Cylinder({table.Ly}).")
    chain = Chain(
        Ly=table.Ly,
        rings=cylinder.rings or 1,
        finite=cylinder.finite,
        basis="mixed",
        twist=cylinder.twist,
        order=tuple(cylinder.order or range(table.Ly)),
        orbitals=tuple(table.kinds),
        charges=(),
        moduli=(),
        orbital_charges=(),
        site_types=tuple(map(site_of, table.kinds.values())),
    )
    return with_symmetries(chain, _exchanges(table), table.Ly, asks_for(conserve, "Sz"))


def _exchanges(table: Table) -> Iterator[Monomial]:
    """One monomial for each way in which a term moves particles between the orbitals."""
    kinds = list(table.kinds.items())
    for products in table.products:
        for row in distinct_rows(products.modes % len(kinds))[0]:
            yield tuple(
                Operator(name, 0, 0, step > 0) if kind == FERMIONS else EvenOperator(name, 0, 0, step, kind)
                for (name, kind), step in zip(
                    (kinds[each] for each in row), products.steps.tolist(), strict=True
                )
            )


def _closed(mpo: MPO) -> MPO:
    """`mpo` with only R and F at its two ends, which keeps the terms that lie wholly inside."""
    entries, bonds = list(mpo.entries), list(mpo.bond_charges)
    for end, side in ((0, "left"), (-1, "right")):
        states = getattr(entries[end], side)
        kept = np.isin(states, (0, len(bonds[end]) - 1))
        site = entries[end]._replace(**{side: np.minimum(states, 1)})
        entries[end], bonds[end] = Entries._make(each[kept] for each in site), bonds[end][[0, -1]]
    return replace(mpo, entries=tuple(entries), bond_charges=tuple(bonds))
