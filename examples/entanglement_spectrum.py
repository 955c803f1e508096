"""The entanglement spectrum of the fractional Chern insulator at Ly=12, V=7 and filling 1/9.

The edge of the 1/3 Laughlin state has 1, 1, 2, 3, 5, 7, … levels at successive momenta. The rule that reads
them from the data: take the cut of lowest entropy and the charge of its lowest level. At each momentum,
count the levels below the widest gap among the lowest ten. Momenta run from the lowest level in the
direction of the lower of its two neighbours.
"""

from pathlib import Path

import numpy as np
from common import folder, parser, publish, show
from matplotlib.figure import Figure

import mpocompiler as mc
from mpocompiler import models, plots
from mpocompiler.solver import State, idmrg


def counting(state: State, ring: int, momenta: int) -> list[tuple[int, int, float]]:
    """For each of the first `momenta`: K, the number of levels below the widest gap, and that gap."""
    levels, Ly = state.entanglement_spectrum(ring), state.chain.Ly
    columns = [levels.level[(levels.N == 0) & (levels.K == K)][:10] for K in range(Ly)]
    direction = 1 if columns[1][0] < columns[-1][0] else -1
    gaps = {K: np.diff(columns[K], append=columns[K][-1]) for K in range(0, direction * momenta, direction)}
    return [(K, int(np.argmax(gap)) + 1, float(gap.max())) for K, gap in gaps.items()]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--chi", type=int, default=6400, help="800, 1600, 3200, or the paper's 6400 (13 GB)")
    options.add_argument("--threads", type=int)
    options.add_argument("--scratch", type=Path, help="a folder for the environments, to save memory")
    arguments = options.parse_args()
    output = folder(arguments)
    # The most sweeps at each chi, each run starting from the one before.
    Ly, stages = (6, {64: 8}) if arguments.quick else (12, {800: 24, 1600: 5, 3200: 4, 6400: 3})
    mpo, result = models.hofstadter().compile(mc.Cylinder(Ly), {"V": 7}), None
    for chi in (chi for chi in stages if chi <= arguments.chi):
        # Every third orbital of the band is filled in the three ground states, so one has K = Ly/2.
        result = idmrg(
            mpo,
            filling="1/9",
            K=Ly // 2,
            chi=chi,
            initial=result,
            max_sweeps=stages[chi],
            threads=arguments.threads,
            scratch=arguments.scratch,
            checkpoint=output / f"spectrum-{chi}.h5",
            on_sweep=show,
        )
    if result is None:
        options.error(f"--chi must be at least {min(stages)}")
    ring = min(range(result.rings), key=result.state.entropy)
    counts = counting(result.state, ring, Ly // 2)
    print("counting:", [count for _, count, _ in counts])

    figure = Figure(figsize=(7.5, 5), layout="constrained")
    leftmost = min(K for K, _, _ in counts) - Ly // 4
    axes = plots.spectrum(result, ring=ring, highest=14, leftmost=leftmost, ax=figure.add_subplot())
    for K, count, _ in counts:
        axes.annotate(str(count), (K, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom")
    axes.set_title(f"$L_y$={Ly}, $V$=7, filling 1/9, χ={max(result.state.bond_dims)}", pad=16)
    summary = {name: getattr(result, name) for name in ("energy_per_site", "converged", "problems")}
    data = summary | {"chi": result.options["chi"], "ring": ring, "K, count, gap": counts}
    publish(figure, data, output / "entanglement_spectrum")


if __name__ == "__main__":
    main()
