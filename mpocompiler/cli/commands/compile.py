"""`mpoc compile`."""

import re
import time
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import ModelError
from .. import options, parsing
from ..outputs import check_output
from ..terminal import describe, note, relay_warnings, say, say_json, say_table

if TYPE_CHECKING:
    from ...machine import Machine
    from ...mpo import MPO


def compile(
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
    conserve: options.Conserve = None,
    tol: Annotated[
        str | None, options.option("--tol", "ENERGY", "Error allowed per site, for a fit and compression.")
    ] = None,
    fourier: Annotated[bool, Option("--fourier", help="Also print H as sums over momenta.")] = False,
    latex: Annotated[bool, Option("--latex", help="Like --fourier, in LaTeX.")] = False,
    output: Annotated[Path | None, options.option("--output -o", "FILE", "Save as .h5 or .json.")] = None,
    itensor: Annotated[
        Path | None, options.option("--itensor", "FILE", "Write a finite MPO as .h5 for ITensorMPS.jl.")
    ] = None,
    charges: Annotated[
        str | None, options.option("--charges", "LIST", "The charges for --itensor, as in N,K. Default: all.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compile a model, and show the MPO's size after each pass."""
    from ...files.hdf5 import SUFFIXES
    from ...machine import finish
    from ..loading import load_model

    check_output(output, (*SUFFIXES, ".json"), kind="MPO")
    check_output(itensor, SUFFIXES, kind="export", spare=[output])
    if itensor and not finite:
        raise ModelError("--itensor needs a finite cylinder. Add --finite and --rings.")
    if charges is not None and not itensor:
        raise ModelError("--charges chooses the charges of an export. Add --itensor FILE, or leave it out.")
    H, params = load_model(model, rolled), parsing.parameters(settings)
    cylinder = parsing.cylinder(Ly, rings, finite, twist, order, edges)
    stages, started = [], time.perf_counter()
    with relay_warnings():
        for name, machine in H.stages(cylinder, params, **parsing.given(basis=basis, tol=tol)):
            stages.append({"stage": name, **_size(machine), "seconds": time.perf_counter() - started})
            started = time.perf_counter()
    mpo, equation = finish(machine, conserve, tol), None
    if mpo.bond_dims != machine.bond_dims:
        stages.append({"stage": "compressed", **_size(mpo), "seconds": time.perf_counter() - started})
    if fourier or latex:
        mixed = H.fourier(cylinder, params)
        equation = mixed.latex() if latex else str(mixed)

    if as_json:
        content = {"model": mpo.model, "params": dict(mpo.params), "rings": mpo.chain.rings}
        content |= {"charges": mpo.charges, "dtype": str(mpo.dtype), **_size(mpo), "stages": stages}
        content |= {"error": mpo.error}
        say_json(content | parsing.given(fourier=equation))
    else:
        from ...geometry.chain import charges_text

        say(f"{describe(model, mpo)}\n")
        if equation:
            say(f"{equation}\n")
        say_table(("stage", "max D", "mean D", "entries", "per state", "non-zero", "time"), map(_row, stages))
        conserved = charges_text(mpo.chain) if mpo.charges else "no charge"
        say(f"\nThe MPO is {mpo.dtype} and conserves {conserved}.")
        if mpo.error:
            say(f"It changes no energy per site by more than {mpo.error:.2g}.")
    if output:
        mpo.save(output)
        note(f"Wrote {output}.")
    if itensor:
        mpo.to_itensor(itensor, charges=None if charges is None else re.split(r"\s*,\s*", charges))
        note(f"Wrote {itensor}.")


def _size(machine: "Machine | MPO") -> dict[str, Any]:
    """`density` is the fraction of the operator entries of all W that are not zero."""
    dimensions = machine.bond_dims
    places = sum(left * right for left, right in pairwise([*dimensions, dimensions[0]]))
    return {"bond_dims": dimensions, "nnz": machine.nnz, "density": machine.nnz / places}


def _row(stage: dict[str, Any]) -> tuple[object, ...]:
    dimensions = stage["bond_dims"]
    return (
        stage["stage"],
        max(dimensions),
        f"{sum(dimensions) / len(dimensions):.1f}",
        stage["nnz"],
        f"{stage['nnz'] / sum(dimensions):.2f}",
        f"{stage['density']:.1%}",
        f"{stage['seconds']:.2f} s",
    )
