"""A two-dimensional Hamiltonian from the three-dimensional one of wannier90."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike
from ...geometry.lattice import Point, parse_positions
from ...hamiltonian import Hamiltonian
from ...language.particles import Fermion
from ...language.values import parse_integer, parse_real
from ..hoppings import from_hoppings, named
from .files import Element, Key, Vector, opposite, read_hr, read_wsvec

logger = logging.getLogger("mpocompiler")

#: An element may differ from the conjugate of its partner by this much, since the file has six decimals.
ROUNDING = 1e-5

Hoppings = dict[tuple[int, int], np.ndarray]


def from_wannier90(
    path: PathLike,
    *,
    cutoff: float = 0,
    spinful: bool = False,
    orbitals: Iterable[Fermion | str] | None = None,
    axes: Sequence[int] = (0, 1),
    kz: float = 0,
    wsvec: PathLike | bool = True,
    vectors: Iterable[Point] | None = None,
    positions: Mapping[Any, Point] | None = None,
) -> Hamiltonian:
    """The tight-binding Hamiltonian of a `seedname_hr.dat` file, in its units, which are usually eV.

    Args:
        cutoff: Hops that are smaller are dropped; the energies of the orbitals never are. A warning says how
            many, and `H.dropped` bounds how far that moves any band.
        spinful: Make each orbital "c0" into "c0_up" and "c0_down", with the same hops. Leave it out if the
            Wannier functions are spinors already.
        orbitals: A name for each Wannier function. By default "c0", "c1", …, or "c" for a single one.
        axes: The lattice vectors, counted from 0, that become x and y.
        kz: The momentum along the remaining one, in radians per cell.
        wsvec: The `seedname_wsvec.dat` file, which spreads each hop over its equivalent translations. By
            default it is used if it lies beside `path`. False ignores it.
        vectors, positions: Those of `Hamiltonian`, since the file has neither. Both spins share a position.
    """
    smallest, momentum = float(parse_real(cutoff, "cutoff")), float(parse_real(kz, "kz"))
    if smallest < 0:
        raise ModelError(f"cutoff={cutoff} is negative. Give the smallest hop to keep, such as 1e-3.")
    if not isinstance(path, str | os.PathLike) or not isinstance(wsvec, str | os.PathLike | bool):
        raise ModelError(
            f"Give the names of the files, such as 'seedname_hr.dat', not {path!r} and {wsvec!r}."
        )
    order = _parse_axes(axes)
    count, elements = read_hr(path)
    _check_hermitian(elements, path)
    hoppings = _flattened(elements, _shifts(path, wsvec, elements), count, order, momentum)
    dropped = _drop(hoppings, smallest)

    fermions = named(orbitals, count)
    places: Any = None if positions is None else parse_positions(positions, [each.name for each in fermions])
    if spinful:
        spins = {f"{each.name}_{spin}": each.name for each in fermions for spin in ("up", "down")}
        fermions, places = list(map(Fermion, spins)), places and {name: places[spins[name]] for name in spins}
        hoppings = {step: np.kron(matrix, np.eye(2)) for step, matrix in hoppings.items()}
    H = from_hoppings(hoppings, orbitals=fermions, vectors=vectors, positions=places)
    H.dropped = dropped
    return H


def _parse_axes(axes: object) -> list[int]:
    """The lattice vectors that are x and y, and then the third."""
    chosen = [parse_integer(each, "Each of axes") for each in axes] if isinstance(axes, Iterable) else []
    if len(chosen) != 2 or len(third := {0, 1, 2} - set(chosen)) != 1:
        raise ModelError(f"axes={axes!r} must be two different ones of 0, 1 and 2, such as (0, 1).")
    return [*chosen, *third]


def _check_hermitian(elements: dict[Key, Element], path: PathLike) -> None:
    for (R, m, n), (value, _, line) in elements.items():
        partner = elements[opposite(R), n, m]
        if abs(value - partner.value.conjugate()) > ROUNDING:
            raise ModelError(
                f"{path}, line {line}: H is not Hermitian, since {value:g} is not the conjugate of "
                f"{partner.value:g} on line {partner.line}. Correct one of them, or copy the file again."
            )


def _shifts(path: PathLike, wsvec: PathLike | bool, elements: dict[Key, Element]) -> dict[Key, list[Vector]]:
    """The translations of each element, which are the opposites of those of its conjugate."""
    if isinstance(wsvec, bool):
        seed, found, rest = (source := Path(path).expanduser()).name.rpartition("_hr")
        beside = source.with_name(f"{seed}_wsvec{rest}")
        if not (wsvec and found and beside.exists()):
            return {key: [(0, 0, 0)] for key in elements}
        wsvec = beside
    shifts = read_wsvec(wsvec, elements)
    for (R, m, n), translations in shifts.items():
        if sorted(map(opposite, translations)) != sorted(shifts[opposite(R), n, m]):
            raise ModelError(
                f"In {wsvec}, the translations of the element on line {elements[R, m, n].line} of {path} "
                "are not the opposites of its conjugate's. Copy the file again, or give wsvec=False."
            )
    return shifts


def _flattened(
    elements: dict[Key, Element], shifts: dict[Key, list[Vector]], count: int, axes: list[int], kz: float
) -> Hoppings:
    """The hoppings in the plane at the momentum `kz`, made exactly Hermitian."""
    sums: Hoppings = defaultdict(lambda: np.zeros((count, count), complex))
    for R, m, n in sorted(elements):
        value, degeneracy, _ = elements[R, m, n]
        for shift in sorted(shifts[R, m, n]):
            dx, dy, dz = (R[axis] + shift[axis] for axis in axes)
            sums[dx, dy][m, n] += value * np.exp(1j * kz * dz) / (degeneracy * len(shifts[R, m, n]))
    hoppings = {(dx, dy): (sums[dx, dy] + sums[-dx, -dy].conj().T) / 2 for dx, dy in sorted(sums)}
    # Where hops to several layers cancel, their rounding would count as a coupling.
    noise = 1e-15 * max(abs(element.value) for element in elements.values())
    for matrix in hoppings.values():
        matrix.view(float)[abs(matrix.view(float)) < noise] = 0
    return hoppings


def _drop(hoppings: Hoppings, cutoff: float) -> float:
    """Set the hops below `cutoff` to 0, and bound the norm of the Bloch matrix of what has gone."""
    lost = []
    for step, matrix in hoppings.items():
        weak = (abs(matrix) < cutoff) & ~(np.eye(len(matrix), dtype=bool) & (step == (0, 0)))
        lost.append(abs(matrix) * weak)
        matrix[weak] = 0
    sizes = np.array(lost)
    bound = float(np.linalg.norm(sizes.sum(axis=0), 2))
    if bound:
        total = np.count_nonzero(sizes) + sum(map(np.count_nonzero, hoppings.values()))
        logger.warning(
            "cutoff=%g drops %d of %d elements, the largest of size %.3g. No band moves by more than %.3g.",
            *(cutoff, np.count_nonzero(sizes), total, sizes.max(), bound),
        )
    return bound
