"""`mpoc scan`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ...errors import ModelError
from .. import options, parsing
from ..hints import with_flags
from ..interrupts import ending_cleanly
from ..outputs import check_output
from ..solving import Solving, solving
from ..terminal import live, note, relay_warnings, say, say_json, say_table

if TYPE_CHECKING:
    from ...geometry.cylinder import Cylinder
    from ...hamiltonian import Hamiltonian
    from ...solver import Scan


@solving(threads=Annotated[str | None, options.option("--threads", "N", "For each point. Default: 1.")])
def scan(
    model: options.Model,
    grid: Annotated[
        list[str],
        options.option(
            "--grid",
            "NAME=VALUES",
            "What to vary, as in V=0:1:5 (first, last, count) or Ly=4,6. Repeat it for more axes.",
        ),
    ],
    asked: Solving,
    observe: Annotated[
        list[str] | None,
        options.option("--observe", "NAME=OPERATOR", 'A further column, as in "D=up.n(x,y)*down.n(x,y)".'),
    ] = None,
    workers: Annotated[
        str | None, options.option("--workers", "N", "Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, options.option("--scheduler", "ADDRESS", "Run on the Dask cluster of this scheduler.")
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The table. Points are saved beside it.")
    ] = Path("scan.csv"),
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Solve a grid of points in parallel. A rerun skips the finished ones."""
    from ... import solver
    from ..loading import load_model

    with ending_cleanly(lambda: f"The finished points are in {output}. Run the same command to do the rest."):
        check_output(output, (".csv",))
        if scheduler and workers:
            raise ModelError("--workers counts local processes, and --scheduler uses none. Leave out one.")
        H = load_model(model, asked.rolled)
        axes = {name: parsing.series(text, "--grid") for name, text in parsing.named(grid, "--grid").items()}
        # The grid may stand in for an option that is otherwise required.
        first = {name: str(axes[name][0]) for name in axes.keys() - map(str, H.parameters)}
        required: dict[str, Any] = {name: first[name] for name in first.keys() & {"Ly", "rings", "chi"}}
        asked = replace(asked, **required)
        cylinder = asked.cylinder()
        _warn_of_edges(H, cylinder, asked, axes)
        total, numbers = prod(map(len, axes.values())), count(1)
        with _cluster(scheduler) as executor, live(f"Solving {total} points", quiet=quiet) as show:

            def on_point(row: dict[str, Any]) -> None:
                number, place = next(numbers), _place(row, list(row)[: len(axes)])
                energy = "" if row["status"] == "failed" else f" E={row['energy_per_site']:+.9f}"
                show(f"{number}/{total} {place}: {_verdict(row)}{energy}", number)

            table = solver.scan(
                H,
                cylinder,
                axes,
                output=output,
                executor=executor,
                on_point=on_point,
                observables=parsing.named(observe, "--observe"),
                **asked.model(),
                **asked.request(),
                **parsing.given(workers=workers),
            )
    _report(table, stderr=as_json)
    if as_json:
        say_json(table.rows)
    table.save(output)  # The scan itself goes on without its table, but the command must not succeed.
    note(f"Wrote {output}.")
    if table.failed:
        raise Exit(1)
    asked.exit_unless(not table.unconverged)


def _warn_of_edges(
    H: "Hamiltonian", cylinder: "Cylinder", asked: Solving, axes: dict[str, list[Any]]
) -> None:
    """Workers compile out of sight, so try the ends here, where each parameter is largest."""
    from ...passes.ends import terms_on

    largest = {name: max(axes[name], key=abs) for name in axes.keys() & map(str, H.parameters)}
    with relay_warnings(), suppress(ModelError):  # The scan reports those itself.
        terms_on(cylinder, H.expr, H.parameter_values(parsing.parameters(asked.settings) | largest))


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None."""
    from ...installed import import_extra

    if address is None:
        yield None
        return
    distributed = import_extra("distributed")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one, and give the address that it "
            "prints, as in tcp://HOST:8786."
        ) from error
    with client:
        yield client


def _text(value: object, form: str = ".6g") -> str:
    return "" if value is None else format(value, form) if isinstance(value, float) else str(value)


def _place(row: dict[str, Any], axes: Sequence[str]) -> str:
    return ", ".join(f"{axis}={_text(row[axis])}" for axis in axes)


def _verdict(row: dict[str, Any]) -> str:
    if row["status"] == "failed":
        return "FAILED"
    return row["status"] if row["converged"] else f"{row['status']}, NOT converged"


def _report(table: "Scan", stderr: bool) -> None:
    rows = [
        (
            *(_text(row[axis]) for axis in table.axes),
            _text(row["energy_per_site"], ".10f"),
            _text(row["entropy"], ".6f"),
            *(_text(row[name], ".8g") for name in table.observables),
            _text(row["rings"]),
            _text(row["charges"]),
            _verdict(row),
        )
        for row in table.rows
    ]
    header = (*table.axes, "energy per site", "entropy", *table.observables, "rings", "sector", "status")
    say_table(header, rows, stderr=stderr)
    places_of = defaultdict(list)
    for row in table.rows:
        places_of[row["notes"]].append(_place(row, table.axes))
    for notes, places in places_of.items():
        if notes:
            where = "Every point" if len(places) == len(table.rows) else "; ".join(places)
            say(f"\n{where}: {notes}", stderr=stderr)
    if doubts := [f"{_place(row, table.axes)}: {row['message']}" for row in table.rows if row["message"]]:
        say(with_flags("\n".join(["", *doubts])), style="yellow", stderr=stderr)
