"""Choose the charges that ITensor is told about, and give them its names and moduli."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...geometry.chain import Chain, parity_charge
from ...phrases import did_you_mean

MAX_CHARGES = 4
#: ITensor allows a name 16 characters.
_FITS = re.compile(r"[A-Za-z0-9_+]{1,16}")


class Charge(NamedTuple):
    """ITensor's name and modulus for one `column` of the MPO's charges. A plain integer has modulus 1."""

    name: str
    modulus: int
    column: int


def choose(chain: Chain, names: Sequence[str] | None) -> list[Charge]:
    """Those of `names`, or of all charges, that do not follow from the others. ITensor wants them sorted."""
    kept = _independent(chain, _columns(chain, chain.charges if names is None else names))
    if len(kept) > MAX_CHARGES:
        found = [chain.charges[column] for column in kept]
        raise ModelError(
            f"ITensor allows {MAX_CHARGES} charges, and {len(kept)} are independent: {', '.join(found)}. "
            f"Choose among them, as in charges={found[: MAX_CHARGES - 1] + found[-1:]}; H stays the same."
        )
    return sorted(_translate(chain, column) for column in kept)


def _columns(chain: Chain, names: Sequence[str]) -> list[int]:
    choices = f"Choose from {', '.join(chain.charges)}."
    if not isinstance(names, list | tuple):
        raise ModelError(f"charges={names!r} is not a list of names. {choices}")
    for name in names:
        if name not in chain.charges:
            raise ModelError(
                f"This MPO has no charge {name!r}.{did_you_mean(str(name), chain.charges)} {choices}"
            )
    return [column for column, name in enumerate(chain.charges) if name in names]


def _independent(chain: Chain, columns: list[int]) -> list[int]:
    """Drop each particle number that is a combination of earlier ones, as N_down is of N and N_up."""
    by_orbital = np.array(chain.orbital_charges)
    numbers: list[int] = []
    for column in columns:
        if not chain.moduli[column] and np.linalg.matrix_rank(by_orbital[:, [*numbers, column]]) > len(
            numbers
        ):
            numbers.append(column)
    return [column for column in columns if column in numbers or chain.moduli[column]]


def _translate(chain: Chain, column: int) -> Charge:
    name, modulus = chain.charges[column], chain.moduli[column] or 1
    # As on ITensor's own "Fermion" sites, whose negative modulus marks the charge that counts fermions.
    if name == parity_charge(chain):
        return Charge("NfParity" if chain.moduli[column] else "Nf", -modulus, column)
    return Charge(name if _FITS.fullmatch(name) else f"Q{column}", modulus, column)
