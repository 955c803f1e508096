"""What a picture shows, free of any geometry."""

from dataclasses import dataclass
from typing import NamedTuple


class Node(NamedTuple):
    """A state. Nodes of one `row` lie on one line; without rows, they are ordered to avoid crossings."""

    column: int
    row: int | None
    #: The lines of its label.
    label: tuple[str, ...]
    fill: str
    outline: str
    ink: str


class Edge(NamedTuple):
    """A transition between two nodes, given by their indices. It leads to a later column, or is a loop."""

    left: int
    right: int
    label: str
    colour: str
    bold: bool = False


class Note(NamedTuple):
    """A line of the legend."""

    text: str
    colour: str


@dataclass(frozen=True)
class Picture:
    """All that a renderer is given."""

    title: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    #: The heading between each column and the next.
    headings: tuple[str, ...]
    notes: tuple[Note, ...]
    #: The rows of a matrix to show below, with its own headings in the first row and column.
    table: tuple[tuple[str, ...], ...] = ()
