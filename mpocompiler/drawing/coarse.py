"""The coarse-grained view: states that differ only in their site and their momentum become one."""

import numpy as np

from ..passes.network import NO_STRAND, Network
from ..passes.trim import alive
from ..ranges.bridge import Role
from ..symbolic.sites import weight_on
from . import colours
from .elements import Edge, Node
from .labels import Labels
from .limits import check_edges


def fold(
    network: Network, labels: Labels, shown: np.ndarray, limit: int
) -> tuple[list[Node], list[Edge], list[str], list[str]]:
    """The nodes, edges, headings and remarks of the strands in `shown`. A column counts operators placed."""
    remarks = ["Sites and momenta, which decide whether a path reaches F, are folded away."]
    shown = shown.copy()
    if conjugates := _shown_twice(network, labels, shown):
        shown[conjugates] = False
        drawn = "; ".join(labels.product(number - 1) for number in conjugates)
        remarks.append(f"Not drawn: a copy with complex-conjugate weights of the paths of {drawn}.")

    states = network.states
    # R and F have strand -1 and nothing placed, so `is_final` tells them apart.
    is_final = np.arange(len(states)) // network.n_bonds == 1
    _, family = _classes(is_final, states["strand"], states["placed"], states["part"])
    chosen = np.flatnonzero(shown[network.edges["strand"]])
    left, right, operator, weights, strand = (
        network.edges[name][chosen] for name in network.edges.dtype.names or ()
    )
    # Where a state loops, the edges that carry its decay stand apart from those that pass it on unchanged.
    ones = np.array([complex(weight.value) == 1 for weight in network.weights])
    decays = (
        np.array([labels.loops(each) for each in strand]) & ~ones[weights] & (family[left] == family[right])
    )
    firsts, bundle = _classes(family[left], family[right], operator, strand, decays)
    check_edges(len(firsts), limit)

    on_path = alive(network)
    living = set(family[on_path].tolist())
    members = {int(family[state]): state for state in (*left[firsts].tolist(), *right[firsts].tolist())}
    placed = {state: int(states["placed"][state]).bit_count() for state in members.values()}
    last = max(placed.values()) + 1
    number = {each: index for index, each in enumerate(sorted(members))}
    nodes = [
        labels.node(
            state, last if is_final[state] else placed[state], None, dead=each not in living, folded=True
        )
        for each, state in sorted(members.items())
    ]

    edges: list[Edge] = []
    for index, first in enumerate(firsts):
        selected = bundle == index
        weight = _common_weight(network, labels, chosen[selected])
        colour = (
            colours.QUIET
            if family[left[first]] == family[right[first]] and not decays[first]
            else colours.INK
        )
        if not (on_path[left[selected]] & on_path[right[selected]]).any():
            colour = colours.DEAD
        label = labels.entry(weight or "w", chosen[first])
        edges.append(Edge(number[family[left[first]]], number[family[right[first]]], label, colour))
        if weight is None and (remark := "w is a weight that varies in some other way.") not in remarks:
            remarks.append(remark)
    if decays.any():
        remarks.append("A loop with a weight is taken once in each ring, on its last site.")
    if labels.mixed and network.chain.Ly > 1:
        remarks.append(f"{labels.writer.k} is the momentum, as an angle, of the site on which an edge acts.")
    return nodes, _with_loops_joined(edges), [""] * last, remarks


def _with_loops_joined(edges: list[Edge]) -> list[Edge]:
    """A node has room for one loop. If it also decays, that loop gets both labels."""
    joined: dict[object, Edge] = {}
    for index, edge in enumerate(edges):
        key = (edge.left,) if edge.left == edge.right else index
        joined[key] = edge._replace(label=f"{joined[key].label} or {edge.label}") if key in joined else edge
    return list(joined.values())


def _shown_twice(network: Network, labels: Labels, shown: np.ndarray) -> list[int]:
    """The strands that only repeat the one before, conjugated."""
    seconds = (number for number, strand in enumerate(network.strands) if strand.role is Role.SECOND)
    return [] if labels.rotated else [number for number in seconds if shown[number - 1] and shown[number]]


def _classes(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the rows that the columns form: the first of each distinct one, and the class of every row."""
    code = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        code = code * (int(column.max()) - NO_STRAND + 1) + (column - NO_STRAND)
    _, firsts, classes = np.unique(code, return_index=True, return_inverse=True)
    return firsts, classes


def _common_weight(network: Network, labels: Labels, edges: np.ndarray) -> str | None:
    """One formula in k for the weights of these edges, if they are a constant times their Fourier factor."""
    wave, writer = labels.wave(edges[0]), labels.writer
    sites = network.states["bond"][network.edges["left"][edges]]
    weights = network.edges["weight"][edges]
    distinct, _ = _classes(sites, weights)
    factors = [wave.at(writer.angle * network.chain.sites[site].label) for site in sites[distinct]]
    amplitudes = np.array([complex(network.weights[each].value) for each in weights[distinct]]) / factors
    if not np.allclose(amplitudes, amplitudes[0], rtol=1e-12, atol=0):
        return None
    weight = weight_on(network, weights[distinct[0]], 0)
    return writer.write(weight, power=labels.power(edges[0]), divisor=factors[0], factor=wave.text(writer.k))
