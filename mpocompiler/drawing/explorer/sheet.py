"""One stage of a machine as the plain values that the page's script reads.

Tens of thousands of states and edges share a few hundred labels. So each distinct `Look` of a state and each
distinct `Entry` of an edge is written once, and the columns refer to them by number.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...derivation import Derivation
from ...language.names import visible
from ...passes.network import EDGE, NO_STRAND
from ...passes.trim import alive
from ...phrases import assignments
from ...symbolic.sites import weight_on
from ..labels import Labels
from ..window import passes_on

_COLOURS = "The charges set a state's fill, and K its outline. Grey ones lie on no path."


class Look(NamedTuple):
    """What a state shows. `charges` are (name, value) pairs. R and F have none, and strand -1."""

    label: tuple[str, ...]
    fill: str
    outline: str
    ink: str
    alive: bool
    strand: int
    charges: tuple[tuple[str, float], ...]


class Entry(NamedTuple):
    """What an edge shows: its `label` as in a picture, and its `weight` in full."""

    label: str
    weight: str
    passes: bool
    strand: int


class Sheet:
    """The bonds and sites of a window. An edge names its ends by their positions on the two bonds."""

    def __init__(self, machine: Derivation, window: range) -> None:
        self.network, self.window = machine.network, window
        self.labels = Labels(machine, fixed_letters=True)
        self._in_full = cache(self.labels.writer.in_full)
        values = {**machine.params, **({"tol": f"{machine.tol:g}"} if machine.tol else {})}
        self._values = [visible(f"With {assignments(values, ', ')}.")] if values else []
        self._entries: dict[Entry, int] = {}

    def content(self) -> dict[str, Any]:
        """All of it, ready for JSON."""
        network, window = self.network, self.window
        bonds, looks = self._bonds()
        site_of = network.states["bond"][network.edges["left"]]
        by_site = np.split(np.argsort(site_of, kind="stable"), np.cumsum(np.bincount(site_of))[:-1])
        sites = [self._site(site, by_site[site % network.n_bonds]) for site in window]
        return {
            "bonds": bonds,
            "sites": sites,
            "looks": [look._asdict() for look in looks],
            "entries": [entry._asdict() for entry in self._entries],
            "periodic": not network.chain.finite and len(window) % network.n_bonds == 0,
            "legend": [*self._values, _COLOURS, *self.labels.legend()],
        }

    def _bonds(self) -> tuple[list[list[int]], list[Look]]:
        """The number of the look of each state on each bond, and those looks."""
        network, on_path = self.network, alive(self.network)
        is_final = np.arange(len(network.states)) // network.n_bonds == 1
        name = network.positions if self.labels.minimal else is_final
        traits = (network.states[field] for field in ("strand", "placed", "memory", "part", "mode"))
        keys = np.column_stack([*traits, name, on_path])
        layers = [network.layers[bond % network.n_bonds] for bond in (*self.window, self.window.stop)]
        states = np.concatenate(layers)
        _, firsts, numbers = np.unique(keys[states], axis=0, return_index=True, return_inverse=True)
        bonds = np.split(numbers.ravel(), np.cumsum([len(layer) for layer in layers])[:-1])
        looks = [self._look(state, bool(on_path[state])) for state in states[firsts].tolist()]
        return [bond.tolist() for bond in bonds], looks

    def _look(self, state: int, on_path: bool) -> Look:
        _, _, *shown = self.labels.node(state, 0, None, dead=not on_path)
        strand = int(self.network.states["strand"][state])
        charges = {} if strand == NO_STRAND else self.labels.charges(state)
        return Look._make(
            [*shown, on_path, strand, tuple((visible(name), charges[name]) for name in charges)]
        )

    def _site(self, site: int, edges: np.ndarray) -> dict[str, Any]:
        network = self.network
        left, right, operator, weight, strand = (network.edges[name][edges] for name in EDGE.names or ())
        # Edges that differ only in the momentum that they carry along have one label.
        ends = (network.states[field][end] for field in ("placed", "part") for end in (left, right))
        keys = np.column_stack([operator, weight, strand, *ends])
        _, firsts, classes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        numbers = np.array([self._entry(edge, site) for edge in edges[firsts].tolist()])
        return {
            "heading": self.labels.heading(site).splitlines(),
            "left": network.positions[left].tolist(),
            "right": network.positions[right].tolist(),
            "entry": numbers[classes.ravel()].tolist(),
        }

    def _entry(self, edge: int, site: int) -> int:
        _, _, _, weight, strand = self.network.edges[edge].tolist()
        in_full = self._in_full(weight_on(self.network, weight, site))
        entry = Entry(self.labels.edge(edge, site), in_full, passes_on(self.network, edge), strand)
        return self._entries.setdefault(entry, len(self._entries))
