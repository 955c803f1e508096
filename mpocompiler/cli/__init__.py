"""The `mpoc` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import logging
from collections.abc import Sequence
from typing import Annotated

import typer

from ..errors import ModelError
from .commands import compile, draw, extrapolate, measure, models, plot, pump, scan, solve
from .hints import with_flags
from .interrupts import ending_cleanly
from .terminal import note, relay_progress, tolerate_any_encoding

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    # Help in rich's markup takes longer to import than all the rest, and would swallow "[:NAME]".
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    models.models,
    compile.compile,
    draw.draw,
    solve.solve,
    extrapolate.extrapolate,
    measure.measure,
    pump.pump,
    scan.scan,
):
    app.command()(command)
app.add_typer(plot.app, name="plot")


def _print_version(wanted: bool) -> None:
    if wanted:
        from ..installed import package_version

        print(f"mpocompiler {package_version()}")
        raise typer.Exit


@app.callback()
def _mpoc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Compile Hamiltonians on cylinders to minimal MPOs, and solve them with DMRG."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `mpoc` with `arguments`, by default those of the process, and exit."""
    tolerate_any_encoding()
    # The commands report from the results, in full, what the solver would log.
    logging.getLogger("mpocompiler").addHandler(logging.NullHandler())
    try:
        with ending_cleanly(), relay_progress():
            app(arguments, prog_name="mpoc")
    except ModelError as error:
        note(f"Error: {with_flags(str(error))}", style="red")
        raise SystemExit(1) from None
