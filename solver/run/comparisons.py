"""The records of a search, as `Result.sectors` and `Result.cells` list them."""

from typing import Any

import numpy as np

from ...geometry.chain import Chain, as_labels, in_units
from ...geometry.conserving import relabelled
from ..states.result import Sweep
from ..states.state import State
from .convergence import STEADY_MISMATCH

Record = dict[str, Any]


def sectors(records: list[Record], compiled: Chain, final: Chain) -> list[Record]:
    """The best record of each sector of the result's chain `final`, the chosen one first.

    A shorter cell counts as the sector that it has when it is repeated.
    """
    best: dict[tuple[int, ...], Record] = {}
    for record in records:
        copies, rest = divmod(final.rings, record.get("rings", final.rings))
        if not rest:
            row = copies * np.array([list(as_labels(record["charges"]).values())], np.int64)
            charges = tuple(relabelled(row, compiled, final)[0].tolist())
            own = {name: value for name, value in record.items() if name != "rings"}
            kept = best.setdefault(
                charges, own | {"charges": in_units(dict(zip(final.charges, charges, strict=True)))}
            )
            kept["beaten"] &= record["beaten"] or copies > 1
    return list(best.values()) if len(best) > 1 else []


def cells(records: list[Record]) -> list[Record]:
    """The best record of each cell, the chosen one first."""
    best: dict[int, Record] = {}
    for record in records:
        if "rings" in record:
            kept = best.setdefault(record["rings"], dict(record))
            kept["beaten"] &= record["beaten"]
    return list(best.values())


def lone(state: State, energy_per_site: float, last: Sweep) -> Record:
    """The record of a state that had no rival, after the sweep `last`."""
    own = {"rings": state.chain.rings, "charges": state.charges, "energy_per_site": energy_per_site}
    return own | {"chi": last.chi, "beaten": False, "steady": last.mismatch <= STEADY_MISMATCH}
