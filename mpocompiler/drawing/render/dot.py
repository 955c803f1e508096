"""A picture as a Graphviz graph, for those who want to lay it out or restyle it themselves."""

from collections import defaultdict
from itertools import pairwise

import graphviz

from ..elements import Picture

FONT = "DejaVu Sans"


def to_graphviz(picture: Picture) -> graphviz.Digraph:
    """A digraph in which each column is a rank, held in its order by invisible edges."""
    caption = _label(picture.title, *map("   ".join, picture.table), *(note.text for note in picture.notes))
    graph = graphviz.Digraph(
        "machine",
        graph_attr={"rankdir": "LR", "fontname": FONT, "label": caption},
        node_attr={"shape": "box", "style": "rounded,filled", "fontname": FONT},
        edge_attr={"fontname": FONT},
    )
    columns = defaultdict(list)
    for index, node in enumerate(picture.nodes):
        columns[node.column].append(f"s{index}")
        graph.node(
            f"s{index}", _label(*node.label), fillcolor=node.fill, color=node.outline, fontcolor=node.ink
        )
    for _, names in sorted(columns.items()):
        with graph.subgraph(graph_attr={"rank": "same"}, edge_attr={"style": "invis"}) as rank:
            rank.node(names[0])
            rank.edges(pairwise(names))
    for edge in picture.edges:
        graph.edge(
            f"s{edge.left}",
            f"s{edge.right}",
            _label(edge.label),
            color=edge.colour,
            fontcolor=edge.colour,
            penwidth="2" if edge.bold else None,
            minlen=str(picture.nodes[edge.right].column - picture.nodes[edge.left].column),
        )
    return graph


def _label(*lines: str) -> str:
    """The lines as plain text. Graphviz would read backslash sequences, character entities and <HTML>."""
    return graphviz.nohtml(r"\n".join(graphviz.escape(line.replace("&", "&amp;")) for line in lines))
