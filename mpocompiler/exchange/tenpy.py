"""A TeNPy model with all of the MPO's charges."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.chain import Chain, K_per_ring, parity_charge, state_charges, type_at
from ..geometry.site_type import FERMION
from ..installed import import_extra
from ..mpo import MPO, Entries
from .simple_loops import with_simple_loops

logger = logging.getLogger("mpocompiler")


def to_tenpy(mpo: MPO) -> Any:
    """See `MPO.to_tenpy`."""
    tenpy = import_extra("tenpy")
    chain = mpo.chain
    # TeNPy writes the modulus of a particle number as 1.
    charge_info = tenpy.ChargeInfo([modulus or 1 for modulus in chain.moduli], list(chain.charges))
    lattice = _lattice(tenpy, chain, charge_info)
    sites = lattice.mps_sites()

    # TeNPy is fast only if the states of one charge are adjacent, which moves R and F.
    bonds = [charge_info.make_valid(charges) for charges in mpo.bond_charges]
    orders = [np.lexsort(charges.T) for charges in bonds]
    legs = [
        tenpy.LegCharge.from_qflat(charge_info, charges[order]).bunch()[1]
        for charges, order in zip(bonds, orders, strict=True)
    ]
    positions = [np.argsort(order) for order in orders]
    tensors = []
    for i, (site, entries) in enumerate(zip(sites, _entries(mpo), strict=True)):
        tensor = tenpy.Array(
            [legs[i], legs[i + 1].conj(), site.leg, site.leg.conj()],
            mpo.dtype,
            labels=["wL", "wR", "p", "p*"],
        )
        for left, right, bra, ket, value in zip(*entries, strict=True):
            tensor[positions[i][left], positions[i + 1][right], bra, ket] = value
        tensors.append(tensor)
    operator = tenpy.MPO(
        sites,
        tensors,
        bc=lattice.bc_MPS,
        IdL=[int(position[0]) for position in positions],
        IdR=[int(position[-1]) for position in positions],
        mps_unit_cell_width=int(lattice.Ls[0]),
    )
    return tenpy.MPOModel(lattice, operator)


def _entries(mpo: MPO) -> Sequence[Entries]:
    """Those of `mpo`, in a basis that suits TeNPy if it loops."""
    if not mpo.loops:
        return mpo.entries
    if (tensors := with_simple_loops(mpo)) is not None:
        return [Entries.of(tensor) for tensor in tensors]
    logger.warning(
        "By default TeNPy cannot start environments for the loops of this MPO. Give its engine "
        "resume_data={'init_env_data': {'force_init_method': 'TM'}}."
    )
    return mpo.entries


def _lattice(tenpy: Any, chain: Chain, charge_info: Any) -> Any:
    """A one-dimensional lattice whose unit cell is a ring, so that its MPS order is the chain's.

    The rings of a Landau level differ in their K, so there the unit cell holds them all.
    """
    cell = chain.sites if K_per_ring(chain) else chain.sites[: chain.ring_size]
    shift = {orbital: index / (2 * len(chain.orbitals)) for index, orbital in enumerate(chain.orbitals)}
    return tenpy.Lattice(
        [len(chain.sites) // len(cell)],
        [_site(tenpy, chain, site, charge_info) for site in range(len(cell))],
        bc="open" if chain.finite else "periodic",
        bc_MPS="finite" if chain.finite else "infinite",
        basis=[[1.0, 0.0]],
        positions=[[site.ring + shift[site.orbital], site.label] for site in cell],
    )


def _site(tenpy: Any, chain: Chain, index: int, charge_info: Any) -> Any:
    """TeNPy's own site for a fermion. Any other has the operators of its type, under their names."""
    kind = type_at(chain, index)
    leg = tenpy.LegCharge.from_qflat(charge_info, charge_info.make_valid(state_charges(chain)[index]))
    if kind == FERMION:
        site = tenpy.FermionSite(conserve=None)
        site.change_charge(leg)
    else:
        site = tenpy.Site(leg, JW=kind.operator("Z"), sort_charge=False)
        for name in kind.names[2:]:
            matrix = kind.operator(name)
            site.add_op(name, matrix, need_JW=bool(matrix[np.outer(kind.string, kind.string) < 0].any()))
    # With this TeNPy can apply a single creation operator to a state.
    if counter := parity_charge(chain):
        site.charge_to_JW_parity = np.array([int(name == counter) for name in charge_info.names])
    return site
