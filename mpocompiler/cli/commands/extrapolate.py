"""`mpoc extrapolate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from .. import options, parsing
from ..hints import with_flags
from ..interrupts import ending_cleanly, how_to_resume_from
from ..outputs import check_output
from ..solving import Solving, solving
from ..terminal import describe, live, note, say, say_json
from .solve import mpo_of, sweep_line

if TYPE_CHECKING:
    from ...solver import Result, Sweep


@solving(chi=Annotated[str | None, options.option("--chi", "LIST", "The ladder, as in 64,96,128,192,256.")])
def extrapolate(
    model: options.ModelOrMPO,
    asked: Solving,
    observe: Annotated[
        list[str] | None, options.option("--observe", "NAME=OPERATOR", "Extrapolate this operator too.")
    ] = None,
    checkpoint: Annotated[
        Path | None, options.option("--checkpoint", "FOLDER", "Keep each run here, and resume from here.")
    ] = None,
    output: Annotated[
        Path | None, options.option("--output -o", "FILE", "Save the fits and all results as .h5.")
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Solve at a ladder of chi, and extrapolate to infinite chi."""
    from ... import solver
    from ...files.hdf5 import SUFFIXES

    with ending_cleanly(lambda: how_to_resume_from(checkpoint)):
        check_output(output, SUFFIXES, kind="extrapolation", spare=[model, checkpoint])
        mpo, done = mpo_of(model, asked), list["Result"]()
        if not quiet:
            note(describe(model, mpo))
        with live("Starting", quiet=quiet) as show:

            def on_sweep(sweep: "Sweep") -> None:
                if sweep.stage != "search":
                    show(sweep_line(sweep), len(done))

            found = solver.extrapolate(
                mpo,
                observables=parsing.named(observe, "--observe"),
                checkpoint=checkpoint,
                on_result=done.append,
                on_sweep=on_sweep,
                **asked.request(),
            )
        try:
            if output:
                found.save(output)
        finally:
            say(with_flags(repr(found)), stderr=as_json)
            if as_json:
                say_json(found.to_dict())
        if output:
            note(f"Wrote {output}.")
    asked.exit_unless(found.converged)
