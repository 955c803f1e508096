"""The view of a stretch of sites: a column for each bond, with R in the top row and F in the bottom one."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..jordan_wigner import SiteOperator
from ..limits import MAX_OPERATORS
from ..network import NO_STRAND, Network
from ..symbolic.paths import Paths
from ..symbolic.sites import edges_on
from ..trim import alive
from . import colours
from .diagram import Edge, Node
from .labels import Labels
from .limits import check_edges

#: For each site of the window, the indices of the edges to draw.
Selection = dict[int, list[int]]
#: A bond of the window, counted along the chain, and a state on it.
_Place = tuple[int, int]


def select(network: Network, window: range, shown: np.ndarray, limit: int) -> Selection:
    """The edges of the strands that are marked in `shown`."""
    selection, count = {}, 0
    for site in window:
        edges = edges_on(network, site)
        selection[site] = edges[shown[network.edges["strand"][edges]]].tolist()
        check_edges(count := count + len(selection[site]), limit)
    return selection


def select_paths(network: Network, window: range, highlights: Sequence[Paths]) -> Selection:
    """The edges on the highlighted paths, and those along R and F."""
    along = (network.edges["right"] < 2 * network.n_bonds) & (
        network.edges["left"] // network.n_bonds == network.edges["right"] // network.n_bonds
    )
    selection = {}
    for site in window:
        edges = edges_on(network, site)
        on_paths = (edge for paths in highlights for edge in paths.edges.get(site, ()))
        selection[site] = sorted({*edges[along[edges]].tolist(), *on_paths})
    return selection


def unroll(
    network: Network, labels: Labels, selection: Selection, highlights: Sequence[Paths], limit: int
) -> tuple[list[Node], list[Edge]]:
    """The nodes and edges of a selection."""
    check_edges(sum(map(len, selection.values())), limit)
    links = {
        (site, edge): (
            (site, int(network.edges["left"][edge])),
            (site + 1, int(network.edges["right"][edge])),
        )
        for site, edges in selection.items()
        for edge in edges
    }
    rows = _assign_rows(network, list(links.values()))
    places = sorted(rows, key=lambda place: (place[0], rows[place]))
    number = {place: index for index, place in enumerate(places)}
    on_path, first = alive(network), min(selection)
    nodes = [
        labels.node(state, bond - first, rows[bond, state], dead=not on_path[state]) for bond, state in places
    ]

    edges = []
    for (site, edge), (left, right) in links.items():
        marks = [index for index, paths in enumerate(highlights) if _is_on(paths, network, site, edge)]
        if marks:
            colour = colours.highlight(marks[0])
        elif not (on_path[left[1]] and on_path[right[1]]):
            colour = colours.DEAD
        else:
            passes_on = network.edges["operator"][edge] in (SiteOperator.IDENTITY, SiteOperator.STRING)
            colour = colours.QUIET if passes_on or highlights else colours.INK
        edges.append(Edge(number[left], number[right], labels.edge(edge, site), colour, bool(marks)))
    return nodes, edges


def _is_on(paths: Paths, network: Network, site: int, edge: int) -> bool:
    """Whether the edge is on a path, which runs along R before the string and along F after it."""
    if site in paths.edges:
        return edge in paths.edges[site]
    rail = int(site > max(paths.edges))
    ends = (network.edges[end][edge] // network.n_bonds for end in ("left", "right"))
    return any(paths.edges.values()) and all(end == rail for end in ends)


def _assign_rows(network: Network, links: list[tuple[_Place, _Place]]) -> dict[_Place, int]:
    """Keep a state in its row for as long as it is passed on, and put it lower the more it has placed."""

    def identity(place: _Place) -> tuple[int, ...]:
        _, strand, ring, placed, memory, part = network.states[place[1]].tolist()
        if strand == NO_STRAND:
            return (0 if place[1] < network.n_bonds else MAX_OPERATORS + 1,)
        return placed.bit_count(), *network.charges[place[1]].tolist(), strand, placed, ring, memory, part

    following = {left: right for left, right in links if identity(left) == identity(right)}
    starts = {place for link in links for place in link} - set(following.values())
    bands = defaultdict(list)
    for start in sorted(starts, key=lambda place: (identity(place), place)):
        run = [start]
        while run[-1] in following:
            run.append(following[run[-1]])
        bands[identity(start)[0]].append(run)

    rows, top = {}, 0
    for runs in bands.values():
        occupied: list[set[int]] = []
        for run in sorted(runs, key=lambda run: run[0][0]):
            bonds = {bond for bond, _ in run}
            free = next((row for row, taken in enumerate(occupied) if not taken & bonds), len(occupied))
            if free == len(occupied):
                occupied.append(set())
            occupied[free] |= bonds
            rows |= dict.fromkeys(run, top + free)
        top += len(occupied)
    return rows
