"""Finite DMRG beside block2 with U(1) x Z6: Hofstadter on 6 rings at Ly=6, V=0.1, N=12 and K=0."""

from typing import Any

from . import ours
from .harness import compare, describe_machine, isolated, no_compiled_kernels

TARGET = -26.9585


def block2() -> list[Any]:
    from .peers.block2_hofstadter import run_dmrg

    return run_dmrg(target=TARGET)


def main() -> None:
    describe_machine()
    theirs = isolated(block2)
    with no_compiled_kernels():
        first, later = (isolated(ours.solve, 6, rings=6, K=0, chi=800, max_sweeps=12) for _ in range(2))
    energies = 36 * theirs.value[-1].energy_per_site, later.value["energy"]
    print(f"block2 reached {energies[0]:.6f} in {len(theirs.value)} sweeps, ours {energies[1]:.6f}")
    if max(energies) > TARGET:
        print(f"One side did not reach {TARGET}.")
    compare("From nothing, compiling the kernels", theirs.seconds, first.seconds, "s")
    compare("From nothing, with cached kernels", theirs.seconds, later.seconds, "s")


if __name__ == "__main__":
    main()
