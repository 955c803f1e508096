"""A picture as the user gets it, and the files that it can become."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ModelError
from ..files.atomic import PathLike, atomic_write
from .elements import Picture

if TYPE_CHECKING:
    import graphviz

FORMATS = ("svg", "png", "pdf", "dot")


@dataclass(frozen=True, repr=False)
class Diagram(Picture):
    """A picture of a machine. Made by `Machine.draw`; it displays itself in a notebook.

    `title` is its first line. The other fields are internal.
    """

    def render(self, format: str) -> bytes:
        """The content of an "svg", "png", "pdf" or "dot" file. Equal diagrams give equal bytes."""
        if format not in FORMATS:
            raise ModelError(f"There is no picture format {format!r}. Use one of {', '.join(FORMATS)}.")
        if format == "dot":
            return self.to_graphviz().source.encode()
        from .render.paint import paint

        return paint(self, format)

    def to_graphviz(self) -> "graphviz.Digraph":
        """A new `graphviz.Digraph` to restyle. Its states are s0, s1, …, column by column."""
        from .render.dot import to_graphviz

        return to_graphviz(self)

    def save(self, path: PathLike) -> None:
        """Write the picture atomically, in the format that the suffix of `path` names."""
        content = self.render(format_of(path))
        with atomic_write(path) as file:
            file.write(content)

    def __repr__(self) -> str:
        return f"<Diagram: {self.title}; {len(self.nodes)} states, {len(self.edges)} edges>"

    def _repr_svg_(self) -> str:
        return self.render("svg").decode()


def suffix_of(path: object) -> str:
    """The suffix in lower case and without its dot; nothing if `path` is no path."""
    return Path(path).suffix[1:].lower() if isinstance(path, str | os.PathLike) else ""


def format_of(path: PathLike) -> str:
    """The picture format that the suffix of `path` names."""
    if (format := suffix_of(path)) not in FORMATS:
        raise ModelError(
            f"Cannot tell the picture format of {path!r}. End it in .svg, .png, .pdf or .dot, or draw the "
            "interactive page with machine.draw('m.html')."
        )
    return format
