"""Telling spin up from spin down by the names of the orbitals."""

import re
from collections.abc import Sequence

_UP, _DOWN = "up|↑|u$", "down|dn|dw|↓|d$"


def named_doublets(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs (up, down) of names that differ only in a word for the spin."""
    downs = {re.sub(_DOWN, "", name, flags=re.I): name for name in names if re.search(_DOWN, name, re.I)}
    ups = {re.sub(_UP, "", name, flags=re.I): name for name in names if name not in downs.values()}
    return [(ups[stem], downs[stem]) for stem in ups if stem in downs]
