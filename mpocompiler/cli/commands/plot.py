"""`mpoc plot`, with a subcommand for each kind of plot."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from ...errors import ModelError
from .. import options, parsing
from ..outputs import check_output
from ..terminal import note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

app = Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Plot a result, a pump, a scan or a model's bands."
)

Saved = Annotated[Path, Argument(metavar="FILE", help="A result or checkpoint of `mpoc solve`, or a state.")]
Title = Annotated[str | None, options.option("--title", "TEXT", "A title above the plot.")]
Orbital = Annotated[
    str | None,
    options.option("--orbital", "NAME", "Only this orbital. Default: all particles, or else all spins."),
]


@app.command()
def convergence(
    file: Annotated[Path, Argument(metavar="FILE", help="A result or checkpoint of `mpoc solve`.")],
    title: Title = None,
    output: options.Picture = Path("convergence.png"),
) -> None:
    """The changes of energy and entropy, and the discarded weight, by sweep."""
    from ... import plots
    from ...solver.run.checkpoint import read_course

    with _picture(output, title) as axes:
        plots.convergence(read_course(file), ax=axes)


@app.command()
def spectrum(
    file: Saved,
    ring: Annotated[
        int | None, options.option("--ring", "N", "Cut left of this ring. Default: 0, or the middle.")
    ] = None,
    charge: Annotated[
        str | None, options.option("--charge", "NAME", "Colour by this. Default: N, or else Sz.")
    ] = None,
    highest: Annotated[
        str | None, options.option("--highest", "LEVEL", "Default: 10 above the lowest level.")
    ] = None,
    leftmost: Annotated[
        int | None, options.option("--leftmost", "K", "The K at the left edge. Default: 0 is in the middle.")
    ] = None,
    title: Title = None,
    output: options.Picture = Path("spectrum.png"),
) -> None:
    """The entanglement spectrum against K, coloured by charge."""
    from ... import plots
    from ...solver import State

    with _picture(output, title) as axes:
        view = parsing.given(ring=ring, charge=charge, highest=highest, leftmost=leftmost)
        plots.spectrum(State.load(file), ax=axes, **view)


@app.command()
def pump(
    file: Annotated[Path, Argument(metavar="FILE", help="The output of `mpoc pump -o`.")],
    title: Title = None,
    output: options.Picture = Path("pump.png"),
) -> None:
    """The pumped charge against the twist."""
    from ... import plots
    from ...solver import Pump

    with _picture(output, title) as axes:
        plots.pump(Pump.load(file), ax=axes)


@app.command()
def scan(
    file: Annotated[Path, Argument(metavar="FILE", help="The table of `mpoc scan`.")],
    column: Annotated[
        str | None, options.option("--column", "NAME", "A column, or fidelity. Default: energy_per_site.")
    ] = None,
    against: Annotated[
        str | None, options.option("--against", "AXIS", "Default: the one with most values.")
    ] = None,
    title: Title = None,
    output: options.Picture = Path("scan.png"),
) -> None:
    """A column of a scan against an axis of its grid."""
    from ... import plots
    from ...solver import Scan

    with _picture(output, title) as axes:
        plots.scan(Scan.load(file), ax=axes, **parsing.given(column=column, against=against))


@app.command()
def extrapolation(
    file: Annotated[Path, Argument(metavar="FILE", help="The output of `mpoc extrapolate -o`.")],
    quantity: Annotated[
        str | None,
        options.option("--quantity", "NAME", "correlation_length, central_charge, or an observable."),
    ] = None,
    title: Title = None,
    output: options.Picture = Path("extrapolation.png"),
) -> None:
    """The energy against the variance, or another fit of an extrapolation."""
    from ... import plots
    from ...solver import Extrapolation

    with _picture(output, title) as axes:
        plots.extrapolation(Extrapolation.load(file), ax=axes, **parsing.given(quantity=quantity))


@app.command()
def bands(
    model: options.Model,
    settings: options.Settings = None,
    Ly: Annotated[str | None, options.option("--Ly", "N", "Mark the momenta of this cylinder.")] = None,
    twist: options.Twist = None,
    rolled: options.Rolled = None,
    min_gap: Annotated[
        str | None, options.option("--min-gap", "GAP", "Bands closer than this share a Chern number.")
    ] = None,
    title: Title = None,
    output: options.Picture = Path("bands.png"),
) -> None:
    """The bands of a model's quadratic part, with their Chern numbers."""
    from ... import plots
    from ...bands.structure import Bands
    from ..loading import load_model

    with _picture(output, title) as axes:
        cylinder = None if Ly is None and twist is None else parsing.cylinder(Ly, twist=twist)
        found = Bands(
            load_model(model, rolled), parsing.parameters(settings), **parsing.given(min_gap=min_gap)
        )
        plots.bands(found, cylinder=cylinder, ax=axes)


@app.command()
def density(
    file: Saved, orbital: Orbital = None, title: Title = None, output: options.Picture = Path("density.png")
) -> None:
    """The density, or the Sz of spins, on each lattice site (x, y)."""
    from ... import plots
    from ...solver import State

    with _picture(output, title) as axes:
        plots.density(State.load(file), orbital=orbital, ax=axes)


@app.command()
def momenta(
    file: Saved, orbital: Orbital = None, title: Title = None, output: options.Picture = Path("momenta.png")
) -> None:
    """The occupation of each momentum around the cylinder, ring by ring."""
    from ... import plots
    from ...solver import State

    with _picture(output, title) as axes:
        plots.momenta(State.load(file), orbital=orbital, ax=axes)


@app.command()
def structure_factor(
    file: Saved,
    operator: Annotated[str, Argument(metavar="OPERATOR", help='Written at (x, y), as in "n(x, y)".')],
    lattice: Annotated[
        str | None, Option(metavar="MODEL", help="Draw the Cartesian zone of this model's lattice vectors.")
    ] = None,
    rolled: options.Rolled = None,
    title: Title = None,
    output: options.Picture = Path("structure_factor.png"),
) -> None:
    """The structure factor over the Brillouin zone, with its Bragg peaks."""
    from ... import plots
    from ..loading import load_model
    from ..measuring import Subject

    if rolled and not lattice:
        raise ModelError("--rolled changes the model of --lattice. Add that, or leave out --rolled.")
    with _picture(output, title) as axes:
        subject, vectors = Subject.load(file), load_model(lattice, rolled).vectors if lattice else None
        if lattice and not vectors:
            raise ModelError(f"{lattice} has no lattice vectors. Give its Hamiltonian `vectors`.")
        plots.structure_factor(subject.state, subject.operator(operator), vectors=vectors, ax=axes)


@contextmanager
def _picture(output: Path, title: str | None) -> Iterator["Axes"]:
    """Yield axes that need no display, and save them to `output`."""
    from matplotlib.figure import Figure

    from ...files.atomic import atomic_write
    from ...plots.style import FIGURE

    check_output(output, (".png", ".svg", ".pdf"))
    figure = Figure(**FIGURE)
    axes = figure.add_subplot()
    yield axes
    if title:
        axes.set_title(textwrap.fill(title, 50), parse_math=False)
    with atomic_write(output) as file:
        figure.savefig(file, format=output.suffix[1:].lower(), dpi=200, bbox_inches="tight")
    note(f"Wrote {output}.")
