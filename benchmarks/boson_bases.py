"""Energy against time in both bases, for bosons at ν=1/2: flux π/2, U=8, Ly=8, and a cell of four rings."""

import time

from .harness import describe_machine, isolated

#: The basis, n_max and the bond dimensions.
CASES = [("mixed", 3, (100, 200, 400)), ("mixed", 4, (100, 200, 400, 800)), ("real", 2, (100, 200, 400))]


def solve(basis: str, n_max: int, chi: int) -> tuple[float, float]:
    """The energy per site, and the time without the imports."""
    import mpocompiler as mc
    from mpocompiler import models
    from mpocompiler.solver import idmrg

    start, H = time.perf_counter(), models.bose_hubbard(n_max)
    mpo = H.compile(mc.Cylinder(8, rings=4), {"phi": "pi/2", "U": 8}, basis=basis)
    sector = {"K": 0} if basis == "mixed" else {}
    result = idmrg(mpo, filling="1/8", chi=chi, tol=1e-5, threads=1, **sector)
    return result.energy_per_site, time.perf_counter() - start


def main() -> None:
    describe_machine()
    for basis, n_max, chis in CASES:
        for chi in chis:
            energy, seconds = isolated(solve, basis, n_max, chi).value
            print(f"{basis:<6} n_max={n_max} χ={chi:<4} {energy:.6f} {seconds:6.1f} s", flush=True)


if __name__ == "__main__":
    main()
