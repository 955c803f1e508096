"""The time to compile Hofstadter beside TeNPy's mixed-space model, and how it grows with Ly."""

import time

import numpy as np

from .harness import compare, describe_machine, isolated, peak_megabytes
from .ours import compile_hofstadter


def tenpy(Ly: int) -> float:
    from .peers.tenpy_hofstadter import build_model

    start = time.perf_counter()
    build_model(Ly)
    return time.perf_counter() - start


def ours(Ly: int) -> tuple[float, float]:
    """Seconds and added megabytes. As for TeNPy, the imports are left out."""
    compile_hofstadter(1)
    start, before = time.perf_counter(), peak_megabytes()
    compile_hofstadter(Ly)
    return time.perf_counter() - start, peak_megabytes() - before


def main() -> None:
    describe_machine()
    costs = {Ly: isolated(ours, Ly).value for Ly in (16, 25, 50, 100)}
    compare("Compile at Ly=16, TeNPy / ours", isolated(tenpy, 16).value, costs[16][0], "s")
    for Ly, (seconds, megabytes) in costs.items():
        print(f"Ly={Ly:<4} {seconds:6.2f} s {megabytes:6.0f} MB")
    powers = np.log2(np.divide(costs[100], costs[50]))
    print(f"From Ly=50 to 100, time grows as Ly^{powers[0]:.1f} and memory as Ly^{powers[1]:.1f}")


if __name__ == "__main__":
    main()
