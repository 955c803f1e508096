"""The view of a stretch of sites: a column for each bond, with R in the top row and F in the bottom one."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..geometry.site_type import IDENTITY, STRING
from ..passes.network import Network
from ..passes.trim import alive
from ..symbolic.paths import Paths
from ..symbolic.sites import edges_on, parse_site
from . import colours
from .elements import Edge, Node
from .labels import Labels
from .limits import check_edges

#: A bond of the window, counted along the chain, and a state on it.
_Place = tuple[int, int]


class Selection(NamedTuple):
    """What to draw of a window."""

    #: For each site, the indices of its edges.
    edges: dict[int, list[int]]
    #: States that are drawn even if none of the edges touches them.
    places: list[_Place]


def parse_window(network: Network, sites: object, highlights: Sequence[Paths] = ()) -> range:
    """The sites to draw: those given, or else the rings of the highlighted strings, or else the cell."""
    size = network.chain.ring_size
    if sites is None and highlights:
        touched = [site for paths in highlights for site in paths.operators]
        sites = range(min(touched) // size * size, (max(touched) // size + 1) * size)
    elif sites is None:
        sites = range(len(network.chain.sites))
    if not isinstance(sites, range | list | tuple | np.ndarray) or not len(sites[:1]):
        raise ModelError(f"sites={sites!r} is not a window. Give consecutive sites, such as range(2, 5).")
    # A range may be too long to list, and has no gaps if its start has none.
    listed = [
        parse_site(network, site, "sites") for site in (sites[:2] if isinstance(sites, range) else sites)
    ]
    if any(second != first + 1 for first, second in pairwise(listed)):
        raise ModelError(f"sites={sites!r} has gaps. Give consecutive sites, such as range(2, 5).")
    return range(listed[0], parse_site(network, sites[-1], "sites") + 1)


def select(network: Network, window: range, shown: np.ndarray, limit: int) -> Selection:
    """The edges and states of the strands that are marked in `shown`."""
    chosen, total = {}, 0
    for site in window:
        edges = edges_on(network, site)
        chosen[site] = edges[shown[network.edges["strand"][edges]]].tolist()
        check_edges(total := total + len(chosen[site]), limit)
    layers = {bond: network.layers[bond % network.n_bonds] for bond in (*window, window.stop)}
    places = [
        (bond, state)
        for bond, layer in layers.items()
        for state in layer[shown[network.states["strand"][layer]]].tolist()
    ]
    return Selection(chosen, places)


def select_paths(network: Network, window: range, highlights: Sequence[Paths]) -> Selection:
    """The edges on the highlighted paths, and those along R and F."""
    along = (network.edges["right"] < 2 * network.n_bonds) & (
        network.edges["left"] // network.n_bonds == network.edges["right"] // network.n_bonds
    )
    chosen = {}
    for site in window:
        edges = edges_on(network, site)
        on_paths = (edge for paths in highlights for edge in paths.edges.get(site, ()))
        chosen[site] = sorted({*edges[along[edges]].tolist(), *on_paths})
    return Selection(chosen, [])


def unroll(
    network: Network, labels: Labels, selection: Selection, highlights: Sequence[Paths], limit: int
) -> tuple[list[Node], list[Edge]]:
    """The nodes and edges of a selection."""
    check_edges(sum(map(len, selection.edges.values())), limit)
    links = {
        (site, edge): (
            (site, int(network.edges["left"][edge])),
            (site + 1, int(network.edges["right"][edge])),
        )
        for site, edges in selection.edges.items()
        for edge in edges
    }
    rows = _assign_rows(network, selection.places, list(links.values()))
    places = sorted(rows, key=lambda place: (place[0], rows[place]))
    number = {place: index for index, place in enumerate(places)}
    on_path, first = alive(network), min(selection.edges)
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
            colour = colours.QUIET if passes_on(network, edge) or highlights else colours.INK
        edges.append(Edge(number[left], number[right], labels.edge(edge, site), colour, bool(marks)))
    return nodes, edges


def passes_on(network: Network, edge: int) -> bool:
    """Whether an edge places none of its term's operators."""
    return network.edges["operator"][edge] in (IDENTITY, STRING)


def _is_on(paths: Paths, network: Network, site: int, edge: int) -> bool:
    """Whether the edge is on a path, which runs along R before the string and along F after it."""
    if site in paths.edges:
        return edge in paths.edges[site]
    rail = int(site > max(paths.edges))
    ends = (network.edges[end][edge] // network.n_bonds for end in ("left", "right"))
    return any(paths.edges.values()) and all(end == rail for end in ends)


def _assign_rows(
    network: Network, places: list[_Place], links: list[tuple[_Place, _Place]]
) -> dict[_Place, int]:
    """A state keeps its row while it is passed on. New ones fill the free rows in their sources' order."""
    bonds, sources = defaultdict(list), defaultdict(list)
    for place in sorted({*places, *(place for link in links for place in link)}):
        bonds[place[0]].append(place)
    for left, right in links:
        sources[right].append(left)

    def identity(place: _Place) -> tuple[int, ...]:
        """All that describes a state, but for its bond."""
        return network.states[place[1]].tolist()[1:]

    rows: dict[_Place, int] = {}
    for ready, _, *inner in bonds.values():
        rows[ready], taken, new = 0, {0}, []
        for place in inner:
            same = [rows[source] for source in sources[place] if identity(source) == identity(place)]
            if same and same[0] not in taken:
                rows[place] = same[0]
                taken.add(same[0])
            else:
                new.append(place)
        new.sort(
            key=lambda place: (fmean([rows[source] for source in sources[place]] or [0]), identity(place))
        )
        free = (row for row in count() if row not in taken)
        rows |= zip(new, free, strict=False)
    return rows | dict.fromkeys((final for _, final, *_ in bonds.values()), max(rows.values()) + 1)
