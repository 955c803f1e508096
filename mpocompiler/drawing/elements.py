"""The parts of a diagram."""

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
