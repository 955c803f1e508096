"""iDMRG beside TeNPy's in mixed space: Hofstadter at Ly=10, V=0.1 and filling 1/3, on one thread."""

from statistics import median
from typing import Any

from . import ours
from .harness import compare, describe_machine, isolated, no_compiled_kernels

LY, TARGET = 10, -0.7949
SCHEDULE = (50, 50, 100, 100, 200, 200, 400, 400, 400, 400, 800, 800, 800, 800)
OUR_SCHEDULE = (48, 96, 192, 384, 384, 700)


def tenpy() -> list[Any]:
    from .peers.tenpy_hofstadter import run_idmrg

    return run_idmrg(LY, SCHEDULE)


def main() -> None:
    describe_machine()
    theirs = isolated(tenpy)
    for sweep in theirs.value:
        print("TeNPy", sweep)

    # TeNPy is given a start in the right sector. Ours ends with a state whose ⟨H⟩ is below the target.
    with no_compiled_kernels():
        first, later = (isolated(ours.solve, LY, K=LY // 2, chi=OUR_SCHEDULE, max_sweeps=7) for _ in range(2))
        searching = isolated(ours.solve, LY, chi=OUR_SCHEDULE[-1], max_sweeps=7)
        runs = {chi: isolated(ours.solve, LY, K=LY // 2, chi=chi, max_sweeps=24) for chi in (400, 800)}
    reached = next((sweep.elapsed for sweep in theirs.value if sweep.energy_per_site <= TARGET), None)
    energies = [run.value["energy_per_site"] for run in (later, searching)]
    print(f"Ours reached {energies[0]:.6f}, and {energies[1]:.6f} when it searched for K")
    if reached is None or max(energies) > TARGET:
        print(f"One side did not reach {TARGET}.")
    else:
        compare(f"From nothing to {TARGET}, compiling the kernels", reached, first.seconds, "s")
        compare(f"From nothing to {TARGET}, with cached kernels", reached, later.seconds, "s")
        compare(f"From nothing to {TARGET}, cached, and finding K", reached, searching.seconds, "s")

    for chi, run in runs.items():
        peer = [sweep for sweep in theirs.value if sweep.chi == chi]
        print(f"chi={chi}: TeNPy {peer[-1].energy_per_site:.6f}, ours {run.value['energy_per_site']:.6f}")
        plain, mixing = (min(s.seconds for s in peer[1:] if s.mixer == mixer) for mixer in (False, True))
        history = [sweep for sweep in run.value["history"] if sweep["chi"] == chi]
        polish, expand = (
            median(s["seconds"] for s in history if s["stage"] == x) for x in ("polish", "expand")
        )
        compare(f"Sweep at chi={chi}, without mixer / polishing", plain, polish, "s")
        compare(f"Sweep at chi={chi}, without mixer / expanding", plain, expand, "s")
        compare(f"Sweep at chi={chi}, with mixer / expanding", mixing, expand, "s")
    compare("Peak memory at chi=800", theirs.megabytes, runs[800].megabytes, "MB")


if __name__ == "__main__":
    main()
