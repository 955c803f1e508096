"""Put the stages of a machine, the script and its frame into one HTML file."""

import base64
import gzip
import html
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from ...derivation import Derivation
from ...errors import ModelError
from ...files.atomic import PathLike, atomic_write
from ...language.names import visible
from ...language.notation import monomial_text
from ...memory import format_bytes
from ...passes.network import NO_STRAND
from .. import colours
from ..diagram import suffix_of
from ..limits import MAX_EDGES, TooLarge, parse_limit
from ..terms import listed, strands_of, strands_of_each
from ..views import stage_of
from ..window import parse_window
from .sheet import Sheet
from .stages import Stage, stages

#: The edges of all stages together.
MAX_PAGE_EDGES = 500_000
_COLOURS = {
    "ink": colours.INK,
    "quiet": colours.QUIET,
    "dead": colours.DEAD,
    "lit": colours.highlight(0),
    "pointed": colours.highlight(1),
}


@dataclass(frozen=True, repr=False)
class Explorer:
    """An interactive page of a machine. Made by `Machine.draw("m.html")`; it displays itself in a notebook.

    `title` is its heading, and `html` the whole file, which needs no network and no server.
    """

    title: str
    html: str

    def save(self, path: PathLike) -> None:
        """Write the page atomically. `path` must end in .html."""
        if suffix_of(path) != "html":
            raise ModelError(f"Cannot write a page to {path!r}. End the name in .html.")
        with atomic_write(path) as file:
            file.write(self.html.encode())

    def __repr__(self) -> str:
        return f"<Explorer: {self.title}; {format_bytes(len(self.html.encode()))}>"

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles and script apart from the notebook's.
        return (
            f'<iframe title="{html.escape(self.title)}" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 640px; border: 1px solid #ccc" srcdoc="{html.escape(self.html)}">'
            "</iframe>"
        )


def explore(
    machine: Derivation,
    *,
    sites: Iterable[int] | None = None,
    term: object = None,
    title: str | None = None,
    max_edges: int | None = None,
    **for_pictures: object,
) -> Explorer:
    """The page that `Machine.draw` describes."""
    if given := [name for name, value in for_pictures.items() if value is not None and value is not False]:
        raise ModelError(
            f"A page does not take {', '.join(given)}: click a state in it to see its paths. Leave that out, "
            "or draw a picture as .svg, .png, .pdf or .dot."
        )
    shown = _within_limit(stages(machine), sites, parse_limit(max_edges, MAX_PAGE_EDGES))
    monomials = map(monomial_text, listed(machine))
    terms = [f"{index}: {visible(text)}" for index, text in enumerate(monomials)]
    opening = stage_of(machine)
    content = {
        "stages": [_content(stage, sites, term) for stage in shown],
        "stage": "rotated" if opening == "minimal" and term is not None else opening,
        "terms": terms + ["those chosen"] * (term is not None),
        "term": None if term is None else len(terms),
        "colours": _COLOURS,
    }
    chain = machine.chain
    caption = f"Machine: {chain.basis} basis, Ly = {chain.Ly}" if title is None else visible(str(title))
    return Explorer(caption, _fill_in(caption, content))


def notebook_html(machine: Derivation) -> str | None:
    """The page for a machine that is too large for a picture, unless it is too large for a page too."""
    with suppress(TooLarge):
        if len(machine.network.edges) > MAX_EDGES:
            return explore(machine)._repr_html_()
    return None


def _within_limit(candidates: Iterable[Stage], sites: object, limit: int) -> list[Stage]:
    """The stages as a list. Too many edges are refused before the next stage is made."""
    checked, total = [], 0
    for stage in candidates:
        if stage.machine is not None:
            network = stage.machine.network
            on_site = np.bincount(network.states["bond"][network.edges["left"]]).tolist()
            window = parse_window(network, sites)[: limit + 1]
            total += sum(on_site[site % network.n_bonds] for site in window)
        if total > limit:
            raise TooLarge(
                f"This page is too large for a browser: its stages have more than {limit:,} edges. Draw a "
                "window (sites=range(0, 8)), take a smaller cylinder, or raise max_edges."
            )
        checked.append(stage)
    return checked


def _content(stage: Stage, sites: object, term: object) -> dict[str, Any]:
    """A stage for the script. `terms` has the strands of each term, until minimizing mixes them."""
    name, machine, remark = stage
    content: dict[str, Any] = {"name": name, "remark": remark}
    if machine is None:
        return content
    if name != "minimal":
        content["terms"] = list(strands_of_each(machine, range(len(listed(machine)))))
        if term is not None:
            content["terms"].append(np.flatnonzero(strands_of(machine, term)[:NO_STRAND]).tolist())
    return content | Sheet(machine, parse_window(machine.network, sites)).content()


def _fill_in(title: str, content: dict[str, Any]) -> str:
    """Packed, the content is small enough for a notebook, and no name in it can be taken for markup."""
    frame, script = ((files(__package__) / name).read_text("utf-8") for name in ("page.html", "page.js"))
    packed = gzip.compress(json.dumps(content, separators=(",", ":")).encode(), compresslevel=6, mtime=0)
    return Template(frame).substitute(
        title=html.escape(title), content=base64.b64encode(packed).decode(), script=script
    )
