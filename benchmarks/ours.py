"""This project's side of the benchmarks, from the formula on. Each solve returns `Result.to_dict()`."""

from pathlib import Path
from typing import Any


def _compile(model: str, params: dict[str, float], Ly: int, basis: str | None = None, **cylinder: Any) -> Any:
    import mpocompiler as mc
    from mpocompiler import models

    return models.MODELS[model]().compile(mc.Cylinder(Ly, **cylinder), params, basis=basis)


def _solve(mpo: Any, save_state: Path | None = None, **options: Any) -> dict[str, Any]:
    from mpocompiler.solver import dmrg, idmrg

    result = (dmrg if mpo.chain.finite else idmrg)(mpo, threads=1, **options)
    if save_state:
        result.state.save(save_state)
    return result.to_dict()


def compile_hofstadter(Ly: int, basis: str = "mixed", **cylinder: Any) -> Any:
    return _compile("hofstadter", {"V": 0.1}, Ly, basis, **cylinder)


def solve(Ly: int, rings: int | None = None, **options: Any) -> dict[str, Any]:
    """Hofstadter at V=0.1 and filling 1/3, on an infinite cylinder, or a finite one if it has `rings`."""
    return _solve(compile_hofstadter(Ly, rings=rings, finite=rings is not None), filling="1/3", **options)


def solve_hubbard(**options: Any) -> dict[str, Any]:
    """The half-filled Hubbard model at U=4 on 8 rings with Ly=4: the singlet with K=0."""
    mpo = _compile("square_hubbard", {"U": 4}, 4, rings=8, finite=True)
    return _solve(mpo, filling="1/2", K=0, spin=0, **options)


def solve_triangular(**options: Any) -> dict[str, Any]:
    """The half-filled triangular Hubbard model at U=9 and Ly=4, in a cell of two rings with K=0."""
    return _solve(_compile("triangular_hubbard", {"U": 9}, 4, rings=2), filling="1/2", K=0, **options)


def solve_heisenberg(**options: Any) -> dict[str, Any]:
    """The J1-J2 model at J2=0.5 on 8 rings with Ly=6."""
    return _solve(_compile("square_heisenberg", {"J2": 0.5}, 6, rings=8, finite=True), **options)
