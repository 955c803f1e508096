"""This project's side of the benchmarks: Hofstadter at V=0.1 and filling 1/3, from the formula on."""

from typing import Any


def compile_hofstadter(Ly: int, basis: str = "mixed", **cylinder: Any) -> Any:
    import mpocompiler as mc
    from mpocompiler import models

    return models.hofstadter().compile(mc.Cylinder(Ly, **cylinder), {"V": 0.1}, basis=basis)


def solve(Ly: int, rings: int | None = None, **options: Any) -> dict[str, Any]:
    """`Result.to_dict()` of an infinite cylinder, or of a finite one if it has `rings`."""
    from mpocompiler.solver import dmrg, idmrg

    mpo = compile_hofstadter(Ly, rings=rings, finite=rings is not None)
    return (dmrg if rings else idmrg)(mpo, filling="1/3", threads=1, **options).to_dict()
