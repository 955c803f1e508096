"""A TeNPy model with all of the MPO's charges."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.chain import Chain, K_per_ring, unit_of
from ..installed import import_extra
from ..mpo import MPO, Entries
from .simple_loops import with_simple_loops
from .tenpy_sites import tenpy_site

logger = logging.getLogger("mpocompiler")


def to_tenpy(mpo: MPO) -> Any:
    """See `MPO.to_tenpy`."""
    tenpy = import_extra("tenpy")
    chain = mpo.chain
    # TeNPy writes the modulus of a particle number as 1, and says where a charge is doubled.
    names = [name if unit_of(name) == 1 else f"2*{name}" for name in chain.charges]
    charge_info = tenpy.ChargeInfo([modulus or 1 for modulus in chain.moduli], names)
    lattice = _lattice(tenpy, chain, charge_info)
    sites = lattice.mps_sites()

    # TeNPy is fast only if the states of one charge are adjacent, which moves R and F.
    bonds = [charge_info.make_valid(charges) for charges in mpo.bond_charges]
    orders = [np.lexsort([np.arange(len(charges)), *charges.T]) for charges in bonds]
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
        max_range=_longest_term(mpo),
        mps_unit_cell_width=int(lattice.Ls[0]),
    )
    return tenpy.MPOModel(lattice, operator)


def _longest_term(mpo: MPO) -> float:
    """The most bonds that a term crosses. Without it TeNPy measures by a method that can be 1e-4 off."""
    if mpo.loops:
        return np.inf
    longest, crossed = 0, np.zeros(mpo.bond_dims[0], int)
    while True:
        before = crossed
        for site, charges in zip(mpo.entries, mpo.bond_charges[1:], strict=True):
            behind, crossed = crossed, np.zeros(len(charges), int)
            np.maximum.at(crossed, site.right, behind[site.left] + 1)
            crossed[[0, -1]] = 0
            longest = max(longest, int(crossed.max()))
        if mpo.chain.finite or np.array_equal(crossed, before):
            return longest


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
    cell, slots = chain.sites[: None if K_per_ring(chain) else chain.ring_size], len(chain.site_types)
    return tenpy.Lattice(
        [len(chain.sites) // len(cell)],
        [tenpy_site(tenpy, chain, site, charge_info) for site in range(len(cell))],
        bc="open" if chain.finite else "periodic",
        bc_MPS="finite" if chain.finite else "infinite",
        basis=[[1.0, 0.0]],
        positions=[[site.ring + i % slots / (2 * slots), site.label] for i, site in enumerate(cell)],
    )
