"""The time, memory and dimension of tables of terms and of Landau levels."""

import time

import numpy as np

from .harness import describe_machine, isolated

#: The rings that a term may span, as in a moiré band with gates 20 nm apart.
REACH = 8
CUTOFF = 0.01


def dense_table(Ly: int) -> tuple[np.ndarray, np.ndarray]:
    """Every two-body term within the reach: two overlaps and an interaction, each of which decays."""
    grid = np.indices((2 * REACH + 1,) * 3 + (Ly,) * 3, np.int16).reshape(6, -1)
    rings = np.vstack([0 * grid[0], grid[:3] - REACH])
    inside = np.ptp(rings, axis=0) <= REACH
    rings, k = rings[:, inside], grid[3:, inside]
    k = np.vstack([k, (k[0] + k[1] - k[2]) % Ly])
    centres = rings + k / Ly
    apart = centres[:2] - centres[:1:-1]
    overlaps = np.exp(-2 * np.hypot(0.5, apart) + 1j * np.sin(2 * np.pi * k[:2] / Ly) * apart).prod(axis=0)
    values = 100 / Ly * overlaps * np.exp(-np.hypot(0.5, [1, -1, -1, 1] @ centres / 2))
    modes = np.stack([rings.T, k.T, 0 * k.T], axis=2)
    return np.concatenate([modes, modes[:, ::-1]]), np.concatenate([values, values.conj()])


def measure(case: str, size: int) -> str:
    """One row. The imports and the making of a table are left out of its time."""
    from mpocompiler import Cylinder, LandauLevel, dual_gate, from_integrals

    table = dense_table(size) if case == "table" else None
    start = time.perf_counter()
    if table:
        mpo = from_integrals(None, table, Ly=size).compile(Cylinder(size), cutoff=CUTOFF)
    elif case == "V1":
        mpo = LandauLevel(size, pseudopotentials={1: 1}).compile(Cylinder(1), cutoff=1e-6)
    else:
        mpo = LandauLevel(size, interaction=dual_gate(xi=10, strength=1)).compile(Cylinder(1), cutoff=1e-6)
    seconds = time.perf_counter() - start
    return f"{mpo.bond_dims[0]} states between rings, {mpo.nnz} entries, {seconds:.2f} s; {mpo.model}"


def main() -> None:
    describe_machine()
    for case, size in (("table", 3), ("table", 4), ("table", 6), ("table", 8), ("V1", 20), ("gate", 20)):
        row = isolated(measure, case, size)
        print(f"{row.megabytes:5.0f} MB, {row.value}", flush=True)


if __name__ == "__main__":
    main()
