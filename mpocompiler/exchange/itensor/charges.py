"""Choose the charges that ITensor is told about, and give them its names and moduli."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...geometry.chain import Chain, kinds_by_orbital
from ...language.kinds import FERMIONS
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
    choices = (
        f"Choose from {', '.join(chain.charges)}." if chain.charges else "It has none, so leave them out."
    )
    if not isinstance(names, list | tuple):
        raise ModelError(f"charges={names!r} is not a list of names. {choices}")
    for name in names:
        if name not in chain.charges:
            raise ModelError(
                f"This MPO has no charge {name!r}.{did_you_mean(str(name), chain.charges)} {choices}"
            )
    return [column for column, name in enumerate(chain.charges) if name in names]


def _independent(chain: Chain, columns: list[int]) -> list[int]:
    """Drop each particle number that is a combination of earlier ones. ITensor's own come first."""
    by_orbital = np.array(chain.orbital_charges)
    numbers: list[int] = []
    for column in sorted(columns, key=lambda column: _own(chain, column) is None):
        if not chain.moduli[column] and np.linalg.matrix_rank(by_orbital[:, [*numbers, column]]) > len(
            numbers
        ):
            numbers.append(column)
    return [column for column in columns if column in numbers or chain.moduli[column]]


def _own(chain: Chain, column: int) -> Charge | None:
    """The charge as ITensor's own sites have it, if they do. A negative modulus marks a count of fermions."""
    kinds, modulus = kinds_by_orbital(chain).values(), chain.moduli[column]
    weights = [row[column] for row in chain.orbital_charges]
    if chain.charges[column] == "Sz":
        return Charge("Sz", modulus or 1, column)
    if chain.charges[column] == "K":
        return None
    if weights == [kind == FERMIONS for kind in kinds] and modulus in (0, 2):
        return Charge("NfParity", -2, column) if modulus else Charge("Nf", -1, column)
    if weights == [kind != FERMIONS and not kind.is_spin for kind in kinds] and not modulus:
        return Charge("Number", 1, column)
    return None


def _translate(chain: Chain, column: int) -> Charge:
    name, modulus = chain.charges[column], chain.moduli[column] or 1
    return _own(chain, column) or Charge(name if _FITS.fullmatch(name) else f"Q{column}", modulus, column)
