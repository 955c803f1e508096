"""Place a picture on the page, in points and with y downwards.

Columns of nodes alternate with columns of edge labels. An edge runs level through each column that it meets,
at a height of its own, and bends only in between. So no edge crosses a label, and no two labels touch:

    (node)───╮            ╭───(node)
             ╰── label ───╯
"""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

from .. import colours
from ..elements import Edge, Node, Picture

TITLE_SIZE, LABEL_SIZE, NOTE_SIZE, SMALL_SIZE = 13.0, 11.0, 10.0, 8.5
NODE_HEIGHT = 28.0
LINE_HEIGHT = 15.0
#: The room above a node for its loop, without the loop's label.
LOOP_HEIGHT = 13.0
ARROW = 6.0
MARGIN = 12.0
#: The legend may be this wide under a narrower picture.
NOTE_WIDTH = 420.0

Point = tuple[float, float]
#: The width of a text at a font size.
Measure = Callable[[str, float], float]
#: The height of each node, and the track of each edge: its height in every layer that it meets.
_Heights = tuple[list[float], list[list[float]]]


class Text(NamedTuple):
    """One line, centred on `y`. `x` is its middle, or its start if it is not `centred`."""

    x: float
    y: float
    text: str
    size: float
    colour: str
    centred: bool = True


class Box(NamedTuple):
    """The outline of a node, with its middle at (x, y)."""

    x: float
    y: float
    width: float
    node: Node


class Curve(NamedTuple):
    """A start and then three points for each cubic Bézier piece."""

    points: list[Point]
    colour: str
    bold: bool = False
    arrow: bool = False


class Page:
    """A picture with its geometry. `boxes` are in the order of the nodes."""

    def __init__(self, picture: Picture, measure: Measure) -> None:
        self.texts: list[Text] = []
        self.boxes: list[Box] = []
        self.curves: list[Curve] = []
        self.width, self.height = 2 * MARGIN, MARGIN
        self._measure = measure
        self._add_line(picture.title, TITLE_SIZE, colours.INK)
        self.height += 6
        if picture.nodes:
            self._add_graph(picture)
        if picture.table:
            self._add_table(picture.table)
        letters = int(max(self.width, NOTE_WIDTH) / (0.53 * NOTE_SIZE))
        for text, colour in picture.notes:
            for line in textwrap.wrap(text, letters, subsequent_indent="    "):
                self._add_line(line, NOTE_SIZE, colour)
        self.height += MARGIN

    def _add_line(self, text: str, size: float, colour: str) -> None:
        if text:
            self.texts.append(Text(MARGIN, self.height + LINE_HEIGHT / 2, text, size, colour, centred=False))
            self.width = max(self.width, self._measure(text, size) + 2 * MARGIN)
            self.height += LINE_HEIGHT

    def _add_graph(self, picture: Picture) -> None:
        nodes, edges = picture.nodes, picture.edges
        top = self.height + LINE_HEIGHT * max(len(heading.splitlines()) for heading in picture.headings)
        heights, tracks = _in_stacks(nodes, edges) if nodes[0].row is None else _in_rows(nodes, edges)
        tracks = [[top + height for height in track] for track in tracks]
        spans = self._spans(picture, tracks)

        for column, heading in enumerate(picture.headings):
            for index, line in enumerate(heading.splitlines()):
                place = fmean(spans[2 * column + 1]), self.height + 6 + 12 * index
                self.texts.append(Text(*place, line, SMALL_SIZE, colours.QUIET))
        for node, height in zip(nodes, heights, strict=True):
            start, end = spans[2 * node.column]
            width = end - start if node.label[1:] else NODE_HEIGHT
            self._add_node(Box((start + end) / 2, top + height, width, node))
        for edge, track in zip(edges, tracks, strict=True):
            if edge.left == edge.right:
                self._add_loop(edge)
            else:
                self._add_edge(edge, track, spans[2 * nodes[edge.left].column :])
        self.width = max(self.width, spans[-1][1] + MARGIN)
        self.height = max(top + max(heights), *map(max, tracks)) + NODE_HEIGHT

    def _spans(self, picture: Picture, tracks: list[list[float]]) -> list[Point]:
        """Where each layer starts and ends. Nodes are in the even layers, and labels in the odd ones."""
        widths = [0.0] * (2 * len(picture.headings) + 1)
        drops = widths.copy()
        for node in picture.nodes:
            widths[2 * node.column] = max(widths[2 * node.column], self._node_width(node))
        for edge, track in zip(picture.edges, tracks, strict=True):
            first = 2 * picture.nodes[edge.left].column
            layer = first + (edge.left != edge.right)
            widths[layer] = max(widths[layer], self._measure(edge.label, LABEL_SIZE) + 8)
            for layer, (start, end) in enumerate(pairwise(track), first):
                drops[layer] = max(drops[layer], abs(end - start))
        for column, heading in enumerate(picture.headings):
            lines = (self._measure(line, SMALL_SIZE) - 50 for line in heading.splitlines())
            widths[2 * column + 1] = max([widths[2 * column + 1], *lines])
        # Steep edges get more room to bend, so that they stay apart.
        steps = (width + min(24 + drop / 5, 110) for width, drop in zip(widths, drops, strict=True))
        return [
            (start, start + width)
            for start, width in zip(accumulate(steps, initial=MARGIN), widths, strict=False)
        ]

    def _node_width(self, node: Node) -> float:
        lines = zip(node.label, (LABEL_SIZE, SMALL_SIZE), strict=False)
        return max(NODE_HEIGHT, *(self._measure(line, size) + 14 for line, size in lines))

    def _add_node(self, box: Box) -> None:
        self.boxes.append(box)
        lines = [(0, LABEL_SIZE)] if len(box.node.label) == 1 else [(-6, LABEL_SIZE), (7, SMALL_SIZE)]
        for line, (shift, size) in zip(box.node.label, lines, strict=True):
            self.texts.append(Text(box.x, box.y + shift, line, size, box.node.ink))

    def _add_edge(self, edge: Edge, track: list[float], spans: list[Point]) -> None:
        """The edge in two pieces, with its label in the gap between them."""
        source, target = self.boxes[edge.left], self.boxes[edge.right]
        middle, half = fmean(spans[1]), self._measure(edge.label, LABEL_SIZE) / 2 + 3
        corners = [(x, height) for span, height in zip(spans, track, strict=False) for x in span]
        before = [(source.x + source.width / 2, source.y), *corners[1:3], (middle - half, track[1])]
        (entrance, _), tip = corners[-2], target.x - target.width / 2
        after = [(middle + half, track[1]), *corners[3:-2], (entrance - ARROW, target.y), (tip, target.y)]
        self.curves.append(Curve(_smooth(before), edge.colour, edge.bold, arrow=False))
        self.curves.append(Curve(_smooth(after), edge.colour, edge.bold, arrow=True))
        self.texts.append(Text(middle, track[1], edge.label, LABEL_SIZE, edge.colour))

    def _add_loop(self, edge: Edge) -> None:
        box = self.boxes[edge.left]
        base = box.y - NODE_HEIGHT / 2
        crest = base - LOOP_HEIGHT
        points = [(box.x - 5, base), (box.x - 15, crest), (box.x + 15, crest), (box.x + 5, base)]
        self.curves.append(Curve(points, edge.colour))
        self.texts.append(Text(box.x, crest - 5, edge.label, LABEL_SIZE, edge.colour))

    def _add_table(self, table: tuple[tuple[str, ...], ...]) -> None:
        widths = [
            max(self._measure(cell, LABEL_SIZE) for cell in column) + 22
            for column in zip(*table, strict=True)
        ]
        starts = list(accumulate(widths, initial=MARGIN))
        pitch = LINE_HEIGHT + 4
        for row, cells in enumerate(table):
            for column, cell in enumerate(cells):
                colour = colours.QUIET if 0 in (row, column) else colours.DEAD if cell == "0" else colours.INK
                place = starts[column] + widths[column] / 2, self.height + (row + 0.5) * pitch
                self.texts.append(Text(*place, cell, LABEL_SIZE, colour))
        top, bottom = self.height + pitch, self.height + len(table) * pitch
        for side, bulge in ((starts[1] + 4, -8), (starts[-1] - 4, 8)):
            points = [(side, top), (side + bulge, top + 12), (side + bulge, bottom - 12), (side, bottom)]
            self.curves.append(Curve(points, colours.INK))
        self.width, self.height = max(self.width, starts[-1] + MARGIN), bottom + LINE_HEIGHT


def _smooth(corners: list[Point]) -> list[Point]:
    """Bézier points of a curve that passes through each corner horizontally."""
    points = corners[:1]
    for (x0, y0), (x1, y1) in pairwise(corners):
        points += [((x0 + x1) / 2, y0), ((x0 + x1) / 2, y1), (x1, y1)]
    return points


def _in_rows(nodes: tuple[Node, ...], edges: tuple[Edge, ...]) -> _Heights:
    """The heights for nodes that have rows.

    An edge within a row stays straight. Any other has its label in a gap between two rows; gap g lies below
    row g, and grows to hold its labels.
    """
    ends = [(nodes[edge.left].row or 0, nodes[edge.right].row or 0) for edge in edges]
    gaps: dict[tuple[int, int], list[int]] = defaultdict(list)
    room: Counter[int] = Counter()
    straight = set()
    for index in sorted(range(len(edges)), key=lambda index: abs(ends[index][0] - ends[index][1])):
        column, (upper, lower) = nodes[edges[index].left].column, sorted(ends[index])
        if upper == lower and (column, upper) not in straight:
            straight.add((column, upper))
            continue
        _, _, gap = min(
            (max(len(gaps[column, gap]) + 1 - max(room[gap], 1), 0), abs(2 * gap + 1 - upper - lower), gap)
            for gap in range(upper, max(lower, upper + 1))
        )
        gaps[column, gap].append(index)
        room[gap] = max(room[gap], len(gaps[column, gap]))

    pitches = (max(NODE_HEIGHT + 8, (room[row] + 1) * LINE_HEIGHT) for row in range(max(map(max, ends)) + 1))
    heights = list(accumulate(pitches, initial=NODE_HEIGHT / 2))
    tracks = [[heights[start], heights[start], heights[end]] for start, end in ends]
    for (_, gap), members in gaps.items():
        for slot, index in enumerate(sorted(members, key=lambda index: (sum(ends[index]), ends[index])), 1):
            tracks[index][1] = heights[gap] + (heights[gap + 1] - heights[gap]) * slot / (len(members) + 1)
    return [heights[node.row or 0] for node in nodes], tracks


def _in_stacks(nodes: tuple[Node, ...], edges: tuple[Edge, ...]) -> _Heights:
    """The heights for nodes without rows.

    Each layer is a stack of nodes and passing edges, sorted again and again by the mean height of their
    neighbours, which removes most crossings.
    """
    # An item is (layer, index): a node by its own index, a passing edge by one that follows those.
    chains = []
    for index, edge in enumerate(edges, len(nodes)):
        first, last = 2 * nodes[edge.left].column, 2 * nodes[edge.right].column
        chains.append(
            [(first, edge.left), *((layer, index) for layer in range(first + 1, last)), (last, edge.right)]
        )
    neighbours = defaultdict(list)
    for chain in chains:
        for left, right in pairwise(chain):
            neighbours[left].append(right)
            neighbours[right].append(left)
    layers = defaultdict(list)
    for item in sorted(neighbours):
        layers[item[0]].append(item)

    def size(item: tuple[int, int]) -> float:
        if item[1] < len(nodes):
            return NODE_HEIGHT + 2 * (LOOP_HEIGHT + LINE_HEIGHT) - 4
        return LINE_HEIGHT if item[0] % 2 else LINE_HEIGHT / 2

    total = max(sum(map(size, layer)) for layer in layers.values())
    heights = {}

    def stack(layer: list[tuple[int, int]]) -> None:
        scale = total / sum(map(size, layer))
        for item, end in zip(layer, accumulate(map(size, layer)), strict=True):
            heights[item] = scale * (end - size(item) / 2)

    for layer in layers.values():
        stack(layer)
    for layer in [*layers.values(), *reversed(layers.values())] * 6:
        layer.sort(key=lambda item: fmean(heights[other] for other in neighbours[item]))
        stack(layer)
    of_nodes = [heights[2 * node.column, index] for index, node in enumerate(nodes)]
    return of_nodes, [[heights[item] for item in chain] for chain in chains]
