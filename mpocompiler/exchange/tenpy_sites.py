"""TeNPy's own sites, with the charges of a chain and its order of the states."""

from typing import Any

import numpy as np

from ..geometry.chain import Chain, parity_charge, state_charges, type_at
from ..geometry.site_type import FERMION, SiteType
from .site_kinds import doublet_states, ladder_of

_LETTERS = {"n": "N", "c†": "Cd", "c": "C"}


def tenpy_site(tenpy: Any, chain: Chain, index: int, charge_info: Any) -> Any:
    """Site `index` of the chain. Its state `s` is ours, and number `perm[s]` in the manual of TeNPy."""
    site, states = _without_charges(tenpy, chain, index)
    charges = charge_info.make_valid(state_charges(chain)[index])
    # Such as Sx where Sz is conserved.
    for name in sorted(site.opnames):
        if name in site.opnames:
            bras, kets = np.take(states, np.nonzero(site.get_op(name).to_ndarray()))
            if len(set(map(tuple, charge_info.make_valid(charges[bras] - charges[kets])))) > 1:
                site.remove_op(name)
    site.change_charge(tenpy.LegCharge.from_qflat(charge_info, charges).bunch()[1], np.argsort(states))
    site.used_sort_charge = True  # So that `add_op` permutes a user's matrix too.
    # With this TeNPy can apply a single creation operator to a state.
    counter = parity_charge(chain)
    if counter or not any(any(each.parities) for each in chain.site_types):
        site.charge_to_JW_parity = np.array([name == counter for name in chain.charges], int)
    return site


def _without_charges(tenpy: Any, chain: Chain, index: int) -> tuple[Any, list[int]]:
    """TeNPy's site, and which of our states each of its own is."""
    own = type_at(chain, index)
    rising = list(range(own.dimension))
    if states := doublet_states(chain, index):
        return tenpy.SpinHalfHoleSite(cons_N=None, cons_Sz=None), states
    if (kind := ladder_of(own)) is None:
        return _generic(tenpy, own), rising
    if own == FERMION:
        return tenpy.FermionSite(conserve=None), rising
    if not kind.is_spin:
        return tenpy.BosonSite(kind.top, conserve=None), rising
    if kind.top == 1:
        return tenpy.SpinHalfSite(conserve=None), rising[::-1]
    return tenpy.SpinSite(kind.top / 2, conserve=None), rising


def _generic(tenpy: Any, own: SiteType) -> Any:
    """States such as "010", and the operators N_a, Cd_a and C_a of each orbital a."""
    labels = ["".join(map(str, quanta)) for quanta in own.quanta]
    site = tenpy.Site(tenpy.LegCharge.from_trivial(own.dimension), labels, JW=own.operator("Z"))
    for place, name in enumerate(own.names[2:]):
        letter, _, orbital = name.removesuffix("]").partition("[")
        stem = _LETTERS.get(letter, letter)
        label = f"{stem}_{orbital}" if orbital else stem
        matrix = own.operator(name)
        is_odd = bool(matrix[np.outer(own.string, own.string) < 0].any())
        site.add_op(label if label.isidentifier() else f"{stem}{place // 3}", matrix, need_JW=is_odd)
    return site
