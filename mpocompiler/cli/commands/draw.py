"""`mpoc draw`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from ...errors import ModelError
from .. import options, parsing
from ..outputs import check_output
from ..terminal import note, relay_warnings


class Stage(StrEnum):
    """The machine after each pass, named as in `Hamiltonian.stages`."""

    raw = "raw"
    trimmed = "trimmed"
    rotated = "rotated"
    minimal = "minimal"


def draw(
    model: options.Model,
    Ly: options.Ly = None,
    settings: options.Settings = None,
    rings: options.Rings = None,
    finite: options.Finite = False,
    twist: options.Twist = None,
    order: options.Order = None,
    edges: options.Edges = None,
    rolled: options.Rolled = None,
    basis: options.Basis = None,
    tol: Annotated[
        str | None, options.option("--tol", "ENERGY", "Error allowed per site, for a fit of infinite sums.")
    ] = None,
    stage: Annotated[Stage, Option(help="The last pass to apply.")] = Stage.trimmed,
    bind: Annotated[
        bool, Option("--bind", help="Put in the parameters' values, as --set, --tol and --stage minimal do.")
    ] = False,
    sites: Annotated[
        str | None, options.option("--sites", "FIRST:LAST", "A window of sites, both ends included.")
    ] = None,
    term: Annotated[
        list[int] | None,
        options.option("--term", "N", "Only this term of `mpoc models MODEL`. Repeat it for more."),
    ] = None,
    coarse: Annotated[bool, Option("--coarse", help="Fold sites and momenta away.")] = False,
    highlight: Annotated[
        list[str] | None, options.option("--highlight", "STRING", "Mark the paths of, say, 'cdag0 n1 c2'.")
    ] = None,
    isolate: Annotated[bool, Option("--isolate", help="Draw only the highlighted paths.")] = False,
    matrix: Annotated[int | None, options.option("--matrix", "SITE", "Add the matrix of this site.")] = None,
    title: Annotated[str | None, options.option("--title", "TEXT", "Replace the title.")] = None,
    max_edges: Annotated[int | None, options.option("--max-edges", "N", "Allow a larger picture.")] = None,
    output: options.Picture = Path("machine.svg"),
) -> None:
    """Draw a model's finite state machine as SVG, PNG, PDF or DOT.

    With -o m.html, write a page on which to explore all its stages in a browser.
    """
    from ...drawing.diagram import FORMATS
    from ...hamiltonian import STAGES
    from ..loading import load_model

    check_output(output, [f".{suffix}" for suffix in (*FORMATS, "html")])
    H, cylinder = load_model(model, rolled), parsing.cylinder(Ly, rings, finite, twist, order, edges)
    window = None if sites is None else _window(sites)
    params = parsing.parameters(settings) if bind or settings or stage is Stage.minimal else None
    with relay_warnings():
        machine = H.machine(cylinder, params, **parsing.given(basis=basis, tol=tol))
    for name, step in () if stage is Stage.raw else STAGES.items():
        machine = step(machine)
        if name == stage:
            break
    machine.draw(
        output,
        sites=window,
        term=term or None,
        coarse=coarse,
        highlight=highlight or None,
        isolate=isolate,
        matrix=matrix,
        title=title,
        max_edges=max_edges,
    )
    note(f"Wrote {output}.")


def _window(text: str) -> range:
    from ...language.values import parse_integer

    ends = [parse_integer(end, "Each end of --sites") for end in text.split(":")]
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise ModelError(f"Cannot read --sites {text}. Write FIRST:LAST, as in 2:4, or one site.")
    return range(ends[0], ends[-1] + 1)
