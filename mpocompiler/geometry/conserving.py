"""Keeping fewer charges than H has, so that a state may break the others."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import ModelError
from ..phrases import did_you_mean
from .chain import Chain, charges_text, parity_charge, reduced

Conserve = str | Iterable[str] | Mapping[str, int | bool | None] | None

_EXAMPLES = "Give the charges to keep, such as 'N, K mod 2', or those to change, such as {'K': 2}."


def conserving(chain: Chain, conserve: Conserve) -> Chain:
    """`chain` with the charges that `conserve` leaves. See `Hamiltonian.compile`."""
    if conserve is None:
        return chain
    have = dict(zip(chain.charges, chain.moduli, strict=True))
    wanted = moduli_in(conserve)
    for name, modulus in wanted.items():
        _check(chain, name, modulus)
    others = have if isinstance(conserve, Mapping) else {} if "parity" in wanted else {"N": have.get("N", 0)}
    moduli = others | {name: have.get(name, 2) if value is None else value for name, value in wanted.items()}
    kept = {name: moduli[name] for name in have if moduli.get(name, 1) != 1}
    # The signs of fermions rest on the number or the parity, so one of them always stays.
    counter = parity_charge(chain)
    if counter not in kept if counter else "parity" in wanted and "N" not in kept:
        last = {name: kept.pop(name) for name in kept.keys() & {"K"}}
        kept |= {"parity": 2} | last
    lower = replace(chain, charges=tuple(kept), moduli=tuple(kept.values()))
    rows = relabelled(np.array(chain.orbital_charges, np.int64), chain, lower).tolist()
    return replace(lower, orbital_charges=tuple(map(tuple, rows)))


def reusable(conserve: Conserve) -> Conserve:
    """`conserve` in a form that can be read more than once, which an iterator cannot."""
    return list(conserve) if isinstance(conserve, Iterator) else conserve


def asks_for(conserve: Conserve, name: str) -> bool:
    """Whether `conserve` names this charge as one to keep."""
    return conserve is not None and moduli_in(conserve).get(name, 1) != 1


def keyword(conserve: Conserve = None, tol: float | None = None) -> dict[str, Any]:
    """Those of these keywords that are given. A user's own subclass of Hamiltonian may not take them."""
    return {name: value for name, value in (("conserve", conserve), ("tol", tol)) if value is not None}


def lowers(lower: Chain, chain: Chain) -> bool:
    """Whether the charges of `lower` follow from those of `chain`."""
    have = {"parity": 2} | dict(zip(chain.charges, chain.moduli, strict=True))
    return all(
        name in have and have[name] % (modulus or have[name] + 1) == 0
        for name, modulus in zip(lower.charges, lower.moduli, strict=True)
    )


def relabelled(charges: np.ndarray, chain: Chain, lower: Chain) -> np.ndarray:
    """Rows of charges of `chain`, as those of a chain that `lowers` it."""
    names = (name if name in chain.charges else parity_charge(chain) or "N" for name in lower.charges)
    return reduced(charges[:, list(map(chain.charges.index, names))], np.array(lower.moduli, np.int64))


def moduli_in(conserve: Conserve) -> dict[str, int | None]:
    """The modulus of each charge that is named: 1 to drop it, and None to keep it as it is."""
    items = conserve.split(",") if isinstance(conserve, str) else conserve
    if isinstance(items, Mapping):
        if all(value is None or isinstance(value, Integral) for value in items.values()):
            return {str(name): None if value is True else int(value or 1) for name, value in items.items()}
    elif isinstance(items, Iterable):
        matches = [re.fullmatch(r"\s*(\S.*?)(?:\s*(?: mod |=)\s*(\d{1,9}))?\s*", str(each)) for each in items]
        if all(matches):
            return {match[1]: int(match[2]) if match[2] else None for match in filter(None, matches)}
    raise ModelError(f"Cannot read conserve={conserve!r}. {_EXAMPLES}")


def _check(chain: Chain, name: str, modulus: int | None) -> None:
    has_parity = parity_charge(chain) or "N" in chain.charges
    if name not in (*chain.charges, *["parity"] * bool(has_parity)) and (
        name not in ("K", "Sz") or modulus != 1
    ):
        raise ModelError(
            f"`conserve` names {name!r}, but in the {chain.basis} basis H has the charges "
            f"{charges_text(chain)}.{did_you_mean(name, chain.charges)} {_EXAMPLES}"
        )
    if name == "K" and modulus is not None and (modulus < 1 or chain.K_modulus % modulus):
        raise ModelError(f"K cannot be conserved modulo {modulus}. Choose a divisor of {chain.K_modulus}.")
    if name != "K" and modulus not in (None, 1):
        raise ModelError(f"`conserve` can only keep or drop {name}. For N modulo 2, name 'parity'.")
