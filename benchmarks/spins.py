"""The J1-J2 model on 8 rings of 6, from nothing to the energy that TeNPy reaches at χ=1000."""

from . import ours
from .harness import compare, describe_machine, isolated
from .peers.heisenberg import run_block2, run_tenpy

SITES = 48
#: The quickest of five. Its last sweep polishes.
SCHEDULE = (64, 128, 256, 512, 900, 1060)


def main() -> None:
    describe_machine()
    isolated(ours.solve_heisenberg, chi=256, max_sweeps=12, spin=0)  # Compiles the kernels.
    tenpy = isolated(run_tenpy).value
    for sweep in tenpy:
        print(f"TeNPy: χ={sweep.chi}, {SITES * sweep.energy_per_site:.6f} after {sweep.elapsed:.1f} s")
    target = SITES * tenpy[-1].energy_per_site
    block2 = isolated(run_block2, target=target)
    plain, singlet = (
        isolated(ours.solve_heisenberg, chi=SCHEDULE, max_sweeps=len(SCHEDULE), **sector)
        for sector in ({"Sz": 0}, {"spin": 0})
    )
    energies = SITES * block2.value[-1].energy_per_site, plain.value["energy"], singlet.value["energy"]
    print("block2 reached {:.6f}; ours {:.6f} with Sz, and {:.6f} with spin=0".format(*energies))
    if max(energies) > target:
        print(f"One side did not reach {target}.")
    compare("TeNPy against ours, both with Sz", tenpy[-1].elapsed, plain.seconds, "s")
    compare("TeNPy with Sz against ours with spin=0", tenpy[-1].elapsed, singlet.seconds, "s")
    compare("block2 against ours, both with SU(2)", block2.seconds, singlet.seconds, "s")


if __name__ == "__main__":
    main()
