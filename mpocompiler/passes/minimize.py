"""Step 4: reduce every bond to 2 + the operator Schmidt rank.

A sweep to the right makes the operators left of each bond linearly independent: it drops each state whose
column is a combination of the others, and passes the combination on to the next site. The same sweep on the
mirrored machine then does so for the operators on the right. R and F are never mixed with the rest.

States that loop can be equal although their columns differ, since each column holds its own state. So a
machine with loops first has all that its paths can reach on one bond spanned, which shows every dependence.
"""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from itertools import count

import numpy as np

from ..language.precision import clean, precisely
from ..language.weight import Weight
from ..progress import tracked
from .elimination import Column, Transfer, accumulate, blocks, find_basis, reached_dependences
from .network import EDGE, NO_STRAND, Network
from .trim import trim


@precisely
def minimize(network: Network) -> Network:
    """The same operator with the fewest states. The parameters must be bound."""
    network = trim(network)
    columns: dict[int, Column] = {state: {} for state in range(len(network.states))}
    for left, right, operator, weight, _ in network.edges.tolist():
        accumulate(columns[right], (left, operator), network.weights[weight].value, network.noise)

    layers = [layer.tolist() for layer in network.layers]
    loops = not network.chain.finite and any(strand.loops for strand in network.strands)
    for direction, rail in tracked(((layers, 0), (layers[::-1], -1)), "direction"):
        _sweep(columns, direction, network.noise)
        if loops:
            _merge_loops(columns, direction, rail, network.noise)
        columns = _mirror(columns)

    edges, weights = [], list[Weight]()
    for right, column in columns.items():
        for (left, operator), value in column.items():
            edges.append((left, right, operator, len(weights), NO_STRAND))
            weights.append(Weight.numeric(clean(value, network.noise)))
    kept = np.zeros(len(network.states), bool)
    kept[list(columns)] = True
    return replace(network, edges=np.array(edges, EDGE), weights=tuple(weights)).keeping(kept)


def _sweep(columns: dict[int, Column], layers: list[list[int]], noise: Decimal) -> None:
    """Make the columns of each layer independent, in place, going round the cell until nothing changes."""
    age, importance = _survey(columns, layers)
    transfer: Transfer = {}
    for step, layer in enumerate(layer for _ in count() for layer in tracked(layers, "bond")):
        if step >= len(layers) and not transfer:
            return
        layer[:] = [state for state in layer if state in columns]
        for state in layer if transfer else ():
            columns[state] = _substitute(columns[state], transfer, noise)

        inner = {state: columns.pop(state) for state in layer[1:-1]}
        transfer = {}
        for block in blocks(inner):
            if len(block) > 1 or not all(block.values()):
                block, passed_on = find_basis(block, age, importance, noise)
                transfer |= passed_on
            columns |= block
        for old, combination in transfer.items():
            for new, value in combination.items():
                importance[new] = max(importance[new], abs(value) * importance[old])
        age |= {state: _age(columns[state], age, layer is layers[0]) for state in inner if state in columns}


def _merge_loops(columns: dict[int, Column], layers: list[list[int]], rail: int, noise: Decimal) -> None:
    """Drop the states of the first layer that depend on the others through their loops, and sweep again."""
    if transfer := reached_dependences(_mirror(columns), layers, rail, noise):
        for state in transfer:
            del columns[state]
        for state in columns.keys() & layers[1 % len(layers)]:
            columns[state] = _substitute(columns[state], transfer, noise)
        _sweep(columns, layers, noise)


def _survey(columns: dict[int, Column], layers: list[list[int]]) -> tuple[dict[int, int], dict[int, Decimal]]:
    """The age of each state, and its importance: the weight of the strongest path from it to the end.

    The age counts how often a path to the state can have entered a new cell. No state is ever expressed
    through an older one, so no loop can form in a machine that has none.
    """
    ends = {state for layer in layers for state in (layer[0], layer[-1])}
    sources = {
        state: [source for source, _ in column if source not in ends]
        for state, column in columns.items()
        if state not in ends
    }
    try:
        order, cyclic = list(TopologicalSorter(sources).static_order()), False
    except CycleError:
        import networkx as nx

        order, cyclic = list(nx.dfs_postorder_nodes(nx.DiGraph(sources))), True

    age = dict.fromkeys(columns, 0)
    first_layer = set(layers[0])
    for state in order:
        age[state] = _age(columns[state], age, state in first_layer)

    importance = defaultdict(Decimal, dict.fromkeys(ends, Decimal(1)))
    # Twice, for the paths that go round a loop.
    for state in (*ends, *reversed(order), *order[::-1] * cyclic):
        for (source, _), value in columns[state].items():
            if source not in ends:
                importance[source] = max(importance[source], abs(value) * importance[state])
    return age, importance


def _age(column: Column, age: dict[int, int], enters_cell: bool) -> int:
    return max((age[source] for source, _ in column), default=0) + enters_cell


def _substitute(column: Column, transfer: Transfer, noise: Decimal) -> Column:
    """Rewrite a column in terms of the new states of the bond it comes from."""
    result = {row: value for row, value in column.items() if row[0] not in transfer}
    for (source, operator), value in column.items():
        if source in transfer:
            for new, factor in transfer[source].items():
                accumulate(result, (new, operator), factor * value, noise)
    return result


def _mirror(columns: dict[int, Column]) -> dict[int, Column]:
    """Reverse every edge."""
    mirrored: dict[int, Column] = {state: {} for state in columns}
    for state, column in columns.items():
        for (source, operator), value in column.items():
            mirrored[source][state, operator] = value
    return mirrored
