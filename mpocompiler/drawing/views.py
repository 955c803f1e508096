"""Turn the options of `Machine.draw` into a diagram."""

from collections.abc import Iterable

import numpy as np

from ..derivation import Derivation, rederive
from ..errors import ModelError
from ..language.names import visible
from ..ranges.bridge import Role
from ..symbolic.paths import follow
from ..symbolic.sites import parse_site
from . import colours
from .coarse import fold
from .diagram import Diagram
from .elements import Note
from .labels import Labels
from .limits import MAX_EDGES, TooLarge, check_edges, parse_limit
from .table import tabulate
from .terms import strands_of
from .window import parse_window, select, select_paths, unroll

_STAGES = {"minimize": "minimal", "to_real": "rotated", "trim": "trimmed"}


def view(
    machine: Derivation,
    *,
    sites: Iterable[int] | None = None,
    term: object = None,
    coarse: bool = False,
    highlight: object = None,
    isolate: bool = False,
    matrix: int | None = None,
    title: str | None = None,
    max_edges: int | None = None,
) -> Diagram:
    """The diagram that `Machine.draw` describes."""
    limit = parse_limit(max_edges, MAX_EDGES)
    strings = [] if highlight is None else highlight if isinstance(highlight, list | tuple) else [highlight]
    if coarse and any(option is not None for option in (sites, highlight, matrix)):
        raise ModelError("The coarse view has no sites. Leave out sites, highlight and matrix, or coarse.")
    if isolate and not strings:
        raise ModelError("isolate=True draws only the highlighted paths. Name a string in `highlight`.")

    remarks = []
    if (coarse or term is not None) and "minimize" in machine.passes:
        machine = _before_minimizing(machine)
        remarks.append("Minimizing mixes the terms, so this is the machine just before that pass.")
    network, labels = machine.network, Labels(machine)
    shown = np.ones(len(network.strands) + 1, bool) if term is None else strands_of(machine, term)
    highlights = [follow(network, string) for string in strings]

    if coarse:
        nodes, edges, headings, explanations = fold(network, labels, shown, limit)
        remarks += explanations
    else:
        window = parse_window(network, sites, highlights)
        check_edges(window.stop - window.start, limit)
        try:
            selection = (
                select_paths(network, window, highlights)
                if isolate
                else select(network, window, shown, limit)
            )
        except TooLarge:
            if not highlights:
                raise
            selection = select_paths(network, window, highlights)
            remarks.append("The other paths are left out, because they are too many to read.")
        nodes, edges = unroll(network, labels, selection, highlights, limit)
        headings = [labels.heading(site) for site in window]
        if any(node.ink == colours.DEAD for node in nodes):
            remarks.append("Grey states lie on no path from R to F.")
    table = () if matrix is None else tabulate(network, labels, parse_site(network, matrix, "matrix"))

    notes = [
        Note(line, colours.highlight(number))
        for number, paths in enumerate(highlights)
        for line in labels.totals(paths)
    ]
    notes += [Note(line, colours.QUIET) for line in (*labels.legend(), *remarks)]
    caption = _title(machine, coarse, term is not None) if title is None else visible(str(title))
    return Diagram(caption, tuple(nodes), tuple(edges), tuple(headings), tuple(notes), table)


def notebook_svg(machine: Derivation) -> str:
    """The whole cell if it can be read, and otherwise the message that says what to draw instead."""
    try:
        diagram = view(machine)
    except TooLarge as error:
        diagram = Diagram(visible(repr(machine)), (), (), (), (Note(str(error), colours.INK),))
    return diagram.render("svg").decode()


def stage_of(machine: Derivation) -> str:
    """The furthest stage that a machine has reached. A rotation that changed nothing does not count."""
    applied = set(machine.passes)
    if any(strand.role is Role.COMPLEX for strand in machine.network.strands):
        applied.discard("to_real")
    return next((stage for name, stage in _STAGES.items() if name in applied), "raw")


def _title(machine: Derivation, coarse: bool, partial: bool) -> str:
    chain = machine.chain
    remarks = [
        f"{chain.basis} basis",
        f"Ly = {chain.Ly}",
        *["part of H"] * partial,
        *["coarse-grained"] * coarse,
    ]
    return f"{stage_of(machine).capitalize()} machine: {', '.join(remarks)}"


def _before_minimizing(machine: Derivation) -> Derivation:
    passes = ("trim", "to_real") if "to_real" in machine.passes else ("trim",)
    return rederive(machine, machine.params, passes)
