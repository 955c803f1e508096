"""The states and edges of a machine as arrays: the value that each pass takes and returns."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from ..geometry.chain import Chain
from ..geometry.site_type import FERMION
from ..language.weight import Weight
from .jordan_wigner import Word
from .strands import Strand

#: `placed` is the bit mask of the strand's operators that lie to the left, `ring` is where the strand was
#: anchored, `memory` is as in `Strand`, and `part` indexes `PARTS`. R and F have strand -1. `mode` counts,
#: from 1, the wires of a bridge that nothing else tells apart.
STATE = np.dtype(
    [(name, np.int32) for name in ("bond", "strand", "ring", "placed", "memory", "part", "mode")]
)
#: `left` and `right` index the states, `operator` the words, and `weight` the weights.
#: An edge acts on the site to the right of the bond of `left`.
EDGE = np.dtype([(name, np.int32) for name in ("left", "right", "operator", "weight", "strand")])
#: Every network begins with the operators of a fermion, of which all sites have the first two.
FIRST_WORDS: tuple[Word, ...] = tuple(zip(FERMION.names))
PARTS = (None, "cos", "sin")
NO_STRAND = -1


@dataclass(frozen=True, eq=False)
class Network:
    """A finite state machine over `chain`. Bond b lies left of site b.

    State b is R on bond b, and state `n_bonds + b` is F on bond b. All others, the inner states, follow.
    On an infinite cylinder the edges of the last site lead back to bond 0.
    """

    chain: Chain
    strands: tuple[Strand, ...]
    states: np.ndarray
    edges: np.ndarray
    weights: tuple[Weight, ...]
    words: tuple[Word, ...]
    #: The relative size below which a sum of weights has cancelled.
    noise: Decimal
    #: A bound on the error in the energy per site that a fit has made.
    error: float = 0.0

    @property
    def n_bonds(self) -> int:
        """The number of distinct bonds."""
        return count_bonds(self.chain)

    @cached_property
    def layers(self) -> list[np.ndarray]:
        """The states of each bond, with R first and F last."""
        number = np.arange(len(self.states))
        is_final = number // self.n_bonds == 1
        order = np.lexsort((number, is_final, self.states["bond"]))
        return np.split(order, np.cumsum(np.bincount(self.states["bond"]))[:-1])

    @cached_property
    def positions(self) -> np.ndarray:
        """The index of each state on its bond."""
        positions = np.empty(len(self.states), int)
        for layer in self.layers:
            positions[layer] = np.arange(len(layer))
        return positions

    @cached_property
    def charges(self) -> np.ndarray:
        """The charge created to the left of each state, with shape (states, charges)."""
        chain = self.chain
        charge_of = dict(zip(chain.orbitals, np.array(chain.orbital_charges, int), strict=True))
        length = max((len(strand.operators) for strand in self.strands), default=0)
        # The extra row of zeros at the end serves R and F.
        added = np.zeros((len(self.strands) + 1, length, len(chain.charges)), int)
        for number, strand in enumerate(self.strands):
            for index, operator in enumerate(strand.operators):
                added[number, index] = operator.created * operator.kind.step * charge_of[operator.orbital]
        charges = np.zeros((len(self.states), len(chain.charges)), int)
        for index in range(length):
            charges += added[self.states["strand"], index] * (self.states["placed"] >> index & 1)[:, None]
        for column, (name, modulus) in enumerate(zip(chain.charges, chain.moduli, strict=True)):
            if modulus:
                charges[:, column] = (self.states["memory"] if name == "K" else charges[:, column]) % modulus
        return charges

    def operator_name(self, edge: int) -> str:
        """What an edge places on its site, such as "1", "Z", "c†" or "S+ Sz"."""
        return " ".join(self.words[self.edges["operator"][edge]])

    def keeping(self, kept: np.ndarray) -> "Network":
        """The network of the states marked in `kept`, and the edges between them."""
        edges = self.edges[kept[self.edges["left"]] & kept[self.edges["right"]]]
        new_number = np.cumsum(kept) - 1
        edges["left"], edges["right"] = new_number[edges["left"]], new_number[edges["right"]]
        return replace(self, states=self.states[kept], edges=edges)


def count_bonds(chain: Chain) -> int:
    """A finite cylinder has a bond at each end; on an infinite one these two are the same."""
    return chain.rings * chain.ring_size + chain.finite


def records(dtype: np.dtype, length: int, **fields: object) -> np.ndarray:
    """An array of states or edges, with zero in the fields that are not given."""
    array = np.zeros(length, dtype)
    for name, values in fields.items():
        array[name] = values
    return array
