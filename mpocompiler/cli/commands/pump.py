"""`mpoc pump`."""

from math import pi
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .. import options, parsing
from ..hints import with_flags
from ..interrupts import ending_cleanly, how_to_resume_from
from ..outputs import check_output
from ..solving import Solving, solving
from ..terminal import live, note, say, say_json, say_table
from .solve import sweep_line

if TYPE_CHECKING:
    from ...solver import Pump, Result, Sweep


@solving("finite", "edges", "twist", "parity")
def pump(
    model: options.Model,
    asked: Solving,
    twists: Annotated[
        str, Option("--twists", metavar="VALUES", help="FIRST:LAST:COUNT, or a list A,B,C.")
    ] = "0:2*pi:7",
    checkpoint: Annotated[
        Path | None, options.option("--checkpoint", "FOLDER", "Keep each step here, and resume from here.")
    ] = None,
    output: Annotated[Path | None, options.option("--output -o", "FILE", "Save the table as .json.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Thread flux through an infinite cylinder, and measure the charge pumped."""
    from ... import solver
    from ..loading import load_model

    with ending_cleanly(lambda: how_to_resume_from(checkpoint)):
        check_output(output, (".json",), kind="pump", spare=[checkpoint])
        if checkpoint and checkpoint.is_dir():
            check_output(checkpoint / "step.h5")
        H, cylinder = load_model(model, asked.rolled), asked.cylinder()
        angles = parsing.series(twists, "--twists")
        problems: list[list[str]] = []
        with live("Starting", quiet=quiet) as show:

            def on_sweep(sweep: "Sweep") -> None:
                if sweep.stage != "search":
                    show(f"{len(problems) + 1}/{len(angles)} {sweep_line(sweep)}", len(problems))

            def on_step(twist: float, charge: float, result: "Result") -> None:
                step = len(problems)
                show(f"{step + 1}/{len(angles)} twist={twist / pi:.4g}π charge={charge:+.6f}", step)
                problems.append(result.problems)

            pumped = solver.pump(
                H,
                cylinder,
                twists=angles,
                checkpoint=checkpoint,
                on_step=on_step,
                on_sweep=on_sweep,
                **asked.model(),
                **asked.request(),
            )
        try:
            if output:
                pumped.save(output)
        finally:
            _report(pumped, problems, stderr=as_json)
            if as_json:
                say_json(pumped.to_dict())
        if output:
            note(f"Wrote {output}.")
    asked.exit_unless(all(pumped.converged & pumped.adiabatic))


def _report(pumped: "Pump", problems: list[list[str]], stderr: bool) -> None:
    from ...geometry.chain import kinds_by_orbital

    is_spin = pumped.last and all(each.is_spin for each in kinds_by_orbital(pumped.last.state.chain).values())
    moved = "Sz" if is_spin else "charge"
    columns = {
        "twist/π": [f"{twist / pi:.4f}" for twist in pumped.twists],
        moved: [f"{charge:+.6f}" for charge in pumped.charge],
        "energy per site": [f"{energy:.10f}" for energy in pumped.energy_per_site],
        "entropy": [f"{entropy:.6f}" for entropy in pumped.entropy],
        "fidelity": [f"{fidelity:.4f}" for fidelity in pumped.fidelity],
        "adiabatic": ["yes" if holds else "NO" for holds in pumped.adiabatic],
        "converged": ["yes" if holds else "NO" for holds in pumped.converged],
    }
    say_table(list(columns), zip(*columns.values(), strict=True), stderr=stderr)
    say(f"\nThe {moved} pumped into the left half is {pumped.charge[-1]:+.4f}.", stderr=stderr)
    for remark in pumped.last.notes if pumped.last else ():
        say(remark, stderr=stderr)
    doubts = [
        f"At twist {twist}π the run has NOT converged. {' '.join(reasons)}"
        for twist, reasons in zip(columns["twist/π"], problems, strict=True)
        if reasons
    ]
    if not pumped.adiabatic.all():
        doubts.append(
            "A step was NOT adiabatic, so do not trust the charge. Use more --twists, or raise --chi."
        )
    if doubts:
        say(with_flags("\n".join(doubts)), style="yellow", stderr=stderr)
