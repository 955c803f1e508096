"""A `Chain` inside a file."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from math import isfinite
from typing import TYPE_CHECKING, Any

from ..geometry.chain import BASES, Chain, has_only_fermions
from .hdf5 import restore_attributes, restore_json, store_attributes, store_json
from .reading import as_integer, as_names
from .sites import site_to_dict, sites_from_dicts

if TYPE_CHECKING:
    import h5py


def store_chain(group: "h5py.Group", chain: Chain) -> None:
    """Store a chain as the attributes of a new subgroup "chain", and its site types as JSON in there."""
    fields, own = chain_to_dict(chain), group.create_group("chain")
    if "site_types" in fields:
        store_json(own, "site_types", fields.pop("site_types"))
    store_attributes(own, fields)


def restore_chain(group: "h5py.Group") -> Chain:
    """The validated chain that `store_chain` put in `group`."""
    own = group["chain"]
    types = restore_json(own, "site_types") if "site_types" in own else []
    return chain_from_dict(restore_attributes(own) | {"site_types": types})


def chain_to_dict(chain: Chain) -> dict[str, Any]:
    """The fields of a chain, as JSON values. One of fermions alone needs no `site_types`."""
    fields = asdict(chain) | {"site_types": list(map(site_to_dict, chain.site_types))}
    if has_only_fermions(chain):
        del fields["site_types"]
    return json.loads(json.dumps(fields, default=lambda number: number.item()))


def chain_from_dict(fields: Mapping[str, Any]) -> Chain:
    """The inverse of `chain_to_dict`. Raises `ValueError` or `KeyError` unless the fields make a chain."""
    orbitals = as_names(fields["orbitals"], "orbitals")
    chain = Chain(
        Ly=as_integer(fields["Ly"], "Ly", minimum=1),
        rings=as_integer(fields["rings"], "rings", minimum=1),
        finite=bool(fields["finite"]),
        basis=fields["basis"],
        twist=_as_real(fields["twist"], "twist"),
        order=tuple(as_integer(label, "order") for label in fields["order"]),
        orbitals=orbitals,
        charges=as_names(fields["charges"], "charges"),
        moduli=tuple(as_integer(modulus, "moduli", minimum=0) for modulus in fields["moduli"]),
        orbital_charges=tuple(
            tuple(as_integer(value, "orbital_charges") for value in row) for row in fields["orbital_charges"]
        ),
        site_types=sites_from_dicts(fields.get("site_types", ()), orbitals),
    )
    count = len(chain.charges)
    momentum_modulus = dict(zip(chain.charges, chain.moduli, strict=False)).get("K", 1)
    rules = {
        "finite must be true or false": fields["finite"] in (0, 1),
        'basis must be "mixed" or "real"': chain.basis in BASES,
        "order must hold each of 0 … Ly-1 once": len(chain.order) == chain.Ly
        and sorted(chain.order) == list(range(chain.Ly)),
        "orbitals must not be empty": bool(chain.orbitals),
        'spins and exclusions need the basis "real"': chain.basis != "mixed"
        or not any(each.kinds[1:] or each.kinds[0].is_spin for each in chain.site_types),
        "moduli must have one value for each charge": len(chain.moduli) == count,
        "the modulus of K must divide Ly": momentum_modulus > 0
        and (chain.Ly % momentum_modulus == 0 or (chain.Ly == 1 and chain.finite)),
        "orbital_charges must have one row for each orbital and one column for each charge": (
            [len(row) for row in chain.orbital_charges] == [count] * len(chain.orbitals)
        ),
    }
    for rule, holds in rules.items():
        if not holds:
            raise ValueError(rule)
    return chain


def _as_real(value: Any, name: str) -> float:
    if type(value) not in (int, float) or not isfinite(value):
        raise ValueError(f"{name} holds {value!r:.40}, not a finite number")
    return float(value)
