"""`mpoc solve`."""

import os
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import ModelError
from ...phrases import assignments, counted
from .. import options
from ..hints import with_flags
from ..interrupts import ending_cleanly
from ..outputs import check_output
from ..parsing import given
from ..solving import Solving, solving
from ..terminal import describe, live, note, relay_warnings, say, say_json, say_table

if TYPE_CHECKING:
    from ...mpo import MPO
    from ...solver import Result, Sweep

_COLUMNS = "sector", "energy per site at most", "at chi", ""


@solving()
def solve(
    model: options.ModelOrMPO,
    asked: Solving,
    orthogonal_to: Annotated[
        list[Path] | None,
        options.option("--orthogonal-to", "FILE", "For an excited state: a lower one. Repeat it for others."),
    ] = None,
    checkpoint: Annotated[
        Path | None, options.option("--checkpoint", "FILE", "Keep the run here, and resume it from here.")
    ] = None,
    output: Annotated[
        Path | None, options.option("--output -o", "FILE", "Save the result and its state as .h5.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only estimate the memory.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Find the ground state of an infinite or finite cylinder."""
    from ...files.hdf5 import SUFFIXES

    with ending_cleanly(lambda: _how_to_resume(checkpoint)):
        check_output(checkpoint, spare=[model])
        check_output(output, SUFFIXES, kind="result", spare=[model, checkpoint, *(orthogonal_to or ())])
        mpo, request = mpo_of(model, asked), asked.request() | given(orthogonal_to=orthogonal_to)
        if orthogonal_to and not mpo.chain.finite:
            raise ModelError("Excited states need a finite cylinder. Add --finite and --rings.")
        if not quiet:
            note(describe(model, mpo))
        if dry_run:
            _estimate(mpo, request, as_json)
            return
        result = _run(mpo, checkpoint, quiet, request)

        # The disk may have filled up meanwhile, and a reader of the output may have gone: try both.
        try:
            if output:
                result.save(output)
        finally:
            _report(result, stderr=as_json)
            if as_json:
                say_json(result.to_dict())
        if output:
            note(f"Wrote {output}.")
    asked.exit_unless(result.converged)


def mpo_of(model: str, asked: Solving) -> "MPO":
    """The saved MPO, or the model compiled as `asked`."""
    from ...language.values import parse_tolerance
    from ...mpo import MPO
    from ..loading import is_saved_mpo, load_model

    if not is_saved_mpo(model):
        H = load_model(model, asked.rolled)
        with relay_warnings():
            return H.compile(asked.cylinder(), **asked.model("tol"))
    fixed = {
        name: getattr(asked, name)
        for name in ("rings", "twist", "order", "edges", "rolled", "basis", "conserve")
    }
    _refuse(model, Ly=asked.Ly, set=asked.settings, **fixed)
    mpo = MPO.load(model)
    _refuse(model, finite=asked.finite and not mpo.chain.finite)
    return mpo if asked.mpo_tol is None else mpo.compress(parse_tolerance(asked.mpo_tol, "--mpo-tol"))


def sweep_line(sweep: "Sweep") -> str:
    """One sweep, in columns of fixed width."""
    return (
        f"{sweep.stage:<6} chi={sweep.chi:<4} E={sweep.energy_per_site:<+13.9f} S={sweep.entropy:.5f} "
        f"trunc={sweep.truncation:.0e} {sweep.seconds:5.2f}s"
    )


def _refuse(model: str, **fixed: object) -> None:
    if flags := [f"--{name}" for name, value in fixed.items() if value]:
        raise ModelError(
            f"{model} is a compiled MPO, whose cylinder and parameters are fixed. "
            f"Leave out {', '.join(flags)}, or solve the model itself."
        )


def _estimate(mpo: "MPO", request: dict[str, Any], as_json: bool) -> None:
    from ...memory import available_memory, format_bytes
    from ...solver.request.footprint import footprint
    from ...solver.request.task import Request

    task = Request.checked(**request).on(mpo)
    needed, available, rings = footprint(task, task.rings, task.dtype), available_memory(), task.rings
    if as_json:
        say_json({"memory": needed, "available_memory": available, "rings": rings})
        return
    if rings != mpo.chain.rings:
        reason = "start" if task.start else "filling"
        say(f"The cell will be repeated, to {rings} rings, to fit the {reason}.")
    if task.open:
        say("The solver may choose a longer cell, if that fits. The memory grows in proportion.")
    say(f"The run needs about {format_bytes(needed)} of memory, and {format_bytes(available)} is available.")
    if needed > available:
        say("It would be refused here. Lower --chi, or give a --scratch folder.", style="yellow")


def _run(mpo: "MPO", checkpoint: Path | None, quiet: bool, arguments: dict[str, Any]) -> "Result":
    from ...solver import dmrg, idmrg

    if _exists(checkpoint) and not quiet:
        note(f"Resuming from {checkpoint}.")
    solver, numbers = dmrg if mpo.chain.finite else idmrg, count(1)
    with live("Starting (the first run also compiles the kernels)", quiet=quiet) as show:

        def on_sweep(sweep: "Sweep") -> None:
            if sweep.stage != "search":
                show(f"{next(numbers):>4} {sweep_line(sweep)}", (sweep.stage, sweep.chi))

        return solver(mpo, checkpoint=checkpoint, on_sweep=on_sweep, **arguments)


def _report(result: "Result", stderr: bool) -> None:
    from ...solver.states.result import sorted_notes

    state, last, finite = result.state, result.history[-1], result.state.chain.finite
    rings, cut = counted(result.rings, "ring"), state.chain.middle
    rows = [
        ("energy per site", f"{result.energy_per_site:.10f}"),
        (
            "chi error",
            f"roughly {result.chi_error:.0e} per site; `mpoc extrapolate` measures it"
            if result.chi_error
            else "none",
        ),
        ("energy", f"{result.energy:.10f} {'in all' if finite else 'per cell of'} {rings}"),
        ("charges", assignments(state.charges) or "none"),
        ("entropy", f"{state.entropy(cut):.6f} left of ring {cut}"),
        ("chi", f"{min(max(state.bond_dims), last.chi)}, discarding a weight of {last.truncation:.1e}"),
        ("sweeps", f"{len(result.history)} in this sector, taking {result.history.seconds.sum():.1f} s"),
        ("converged", "yes" if result.converged else "NO"),
    ]
    if result.mpo_error:
        rows.insert(2, ("error of the MPO", f"at most {result.mpo_error:.1e} per site"))
    say_table((), rows, stderr=stderr)
    for remark in sorted_notes(result):
        say(f"\n{remark}", stderr=stderr)
    if result.cells[1:]:
        say("\nThe best start in each cell:", stderr=stderr)
        say_table(
            ("rings", *_COLUMNS), ((cell["rings"], *_row(cell)) for cell in result.cells), stderr=stderr
        )
    if result.sectors[1:]:
        say(
            "\nThese sectors were compared, with spare states beyond chi, and the first was solved:",
            stderr=stderr,
        )
        say_table(_COLUMNS, map(_row, result.sectors), stderr=stderr)
    if not result.converged:
        reasons = "\n".join(f"- {problem}" for problem in result.problems)
        say(with_flags(f"\nThe run has NOT converged:\n{reasons}"), style="yellow", stderr=stderr)


def _row(sector: dict[str, Any]) -> tuple[object, ...]:
    remark = "" if sector.get("steady", True) else "not steady, so perhaps far lower"
    return assignments(sector["charges"]), f"{sector['energy_per_site']:.8f}", sector["chi"], remark


def _exists(checkpoint: Path | None) -> bool:
    return checkpoint is not None and os.path.exists(os.path.expanduser(checkpoint))


def _how_to_resume(checkpoint: Path | None) -> str:
    if checkpoint is None:
        return "The run was not saved. With --checkpoint FILE, the same command resumes where it stopped."
    if _exists(checkpoint):
        return f"Run the same command to resume from {checkpoint}."
    return f"Nothing was saved in {checkpoint} yet, so the same command starts again."
