"""`mpoc measure`."""

from math import pi
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ...errors import ModelError
from ...phrases import assignments
from .. import options, parsing
from ..measuring import Subject
from ..options import option
from ..terminal import note, say, say_json, say_table

if TYPE_CHECKING:
    from ...solver import State

#: The peaks that are printed. JSON has all.
MOST_PEAKS = 12


def measure(
    file: Annotated[Path, Argument(metavar="FILE", help="A result, a checkpoint or a state.")],
    expect: Annotated[
        list[str] | None,
        option(
            "--expect", "OPERATOR", 'As in "c(0,0).dag*c(1,0)". One at (x, y) is averaged over the sites.'
        ),
    ] = None,
    structure_factor: Annotated[
        list[str] | None, option("--structure-factor", "OPERATOR", 'Written at (x, y), as in "S(x,y)".')
    ] = None,
    qx: Annotated[
        str, option("--qx", "VALUES", "FIRST:LAST:COUNT or A,B,C, in radians. Default: 0:pi:9.")
    ] = "0:pi:9",
    qy: Annotated[str | None, option("--qy", "VALUES", "Likewise. Default: all that the ring has.")] = None,
    variance: Annotated[
        str | None, option("--variance", "MODEL", "Of this model at the result's parameters, or a saved MPO.")
    ] = None,
    settings: options.Settings = None,
    edges: options.Edges = None,
    rolled: options.Rolled = None,
    overlap: Annotated[list[Path] | None, option("--overlap", "FILE", "With the state in this file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Measure a saved state. Without options: its entropy and correlation length."""

    for flag, value in {"--set": settings, "--edges": edges, "--rolled": rolled}.items():
        if value and not variance:
            raise ModelError(f"{flag} changes the model of --variance. Add that, or leave out {flag}.")
    subject = Subject.load(file)
    state, chain = subject.state, subject.state.chain
    # All is read before anything is measured, so that a mistake costs no time.
    operators = {text: subject.operator(text) for text in [*(expect or ()), *(structure_factor or ())]}
    along = _angles(qx, "--qx")
    around = _angles(qy, "--qy") if qy else [2 * pi * k / chain.Ly for k in range(chain.Ly)]
    others = {str(path): Subject.load(path).state for path in overlap or ()}
    mpo = subject.mpo(variance, parsing.parameters(settings), edges, rolled) if variance else None

    found: dict[str, Any] = {"converged": subject.result and subject.result.converged}
    if not (operators or others or mpo):
        found["entropy"] = state.entropy("middle")
        found |= {} if chain.finite else {"correlation_length": state.correlation_length()}
    found["expect"] = {text: _expect(state, operators[text]) for text in expect or ()}
    found["overlap"] = {name: _parts(state.overlap(other)) for name, other in others.items()}
    found["structure_factor"] = {
        text: _structure(state, operators[text], along, around) for text in structure_factor or ()
    }
    if mpo:
        found["variance"] = state.variance(mpo)
        note(f"The variance is that of {variance}{f' ({assignments(mpo.params)})' if mpo.params else ''}.")
    if as_json:
        say_json(found)
    else:
        _report(found, chain.finite)
    if found["converged"] is False:
        note(f"The run in {file} has NOT converged.", style="yellow")


def _angles(text: str, flag: str) -> list[float]:
    from ...language.values import parse_real

    return [float(parse_real(value, f"A value of {flag}")) for value in parsing.series(text, flag)]


def _parts(value: complex) -> dict[str, float]:
    return {"real": value.real, "imag": value.imag}


def _expect(state: "State", op: Any) -> dict[str, float]:
    from ...solver.states.observables import is_everywhere

    if isinstance(op, tuple):
        raise ModelError('--expect takes one operator at a time, such as "S.z(0, 0)". Repeat it for others.')
    return _parts(state.average(op) if is_everywhere(op) else state.expect(op))


def _structure(state: "State", op: Any, qx: list[float], qy: list[float]) -> dict[str, Any]:
    values, peaks = state.structure_factor(op, qx, qy), state.bragg_peaks(op).tolist()
    records = [dict(zip(("qx", "qy", "weight"), peak, strict=True)) for peak in peaks]
    return {"qx": qx, "qy": qy, "values": values.tolist(), "bragg_peaks": records}


def _report(found: dict[str, Any], finite: bool) -> None:
    def text(value: dict[str, float]) -> str:
        return f"{value['real']:.10g}" + (f" {value['imag']:+.10g}i" if value["imag"] else "")

    names = {
        "entropy": "entropy in the middle" if finite else "entropy left of ring 0",
        "correlation_length": "correlation length in rings",
        "variance": "variance per site",
    }
    overlap = "overlap" if finite else "fidelity per ring"
    rows = [
        *((label, f"{found[name]:.6g}") for name, label in names.items() if name in found),
        *((f"⟨{name}⟩", text(value)) for name, value in found["expect"].items()),
        *((f"{overlap} with {name}", text(value)) for name, value in found["overlap"].items()),
    ]
    if rows:
        say_table((), rows)
    for name, table in found["structure_factor"].items():
        say(f"\nThe connected structure factor of {name}:")
        say_table(
            ["qx/π", *(f"qy/π={qy / pi:.4g}" for qy in table["qy"])],
            (
                (f"{qx / pi:.4g}", *(f"{round(value, 8) + 0.0:.8f}" for value in row))
                for qx, row in zip(table["qx"], table["values"], strict=True)
            ),
        )
        if peaks := table["bragg_peaks"][:MOST_PEAKS]:
            say("\nIts strongest Bragg peaks:")
            say_table(
                ("qx/π", "qy/π", "weight"),
                ((f"{p['qx'] / pi:.4g}", f"{p['qy'] / pi:.4g}", f"{p['weight']:.6g}") for p in peaks),
            )
