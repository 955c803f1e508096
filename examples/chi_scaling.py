"""Energy, entropy, time and memory against chi in both bases, at Ly=10, V=0.1 and filling 1/3.

Each point is a process of its own on one thread, which starts from the state at half its chi. It has at most
three sweeps that expand and one that polishes, or more while they are cheap. Finished points are kept, so
the script resumes. A basis ends before the point that would take it past its time limit: `--minutes 240 60`
reaches the paper's last point, chi=12800. That has two sweeps, and keeps its environments on disk.
"""

import json
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import folder, parser, publish, show
from matplotlib.figure import Figure

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import idmrg

#: The work grows as chi cubed.
GROWTH = 8
LARGEST_IN_MEMORY = 6400
PANELS = {
    "energy_per_site": "energy per site",
    "entropy": "entanglement entropy",
    "seconds": "time of a polishing sweep (s)",
    "megabytes": "peak memory of the process (MB)",
}


def point(Ly: int, basis: str, chi: int, output: Path) -> dict[str, float]:
    mpo = models.hofstadter().compile(mc.Cylinder(Ly), basis=basis)
    before, cheap = output / f"{basis}-{chi // 2}.h5", chi <= (800 if basis == "mixed" else 100)
    on_disk = chi > LARGEST_IN_MEMORY
    result = idmrg(
        mpo,
        filling="1/3",
        chi=chi,
        initial=before if before.exists() else None,
        max_sweeps=20 if cheap else 2 if on_disk else 4,
        threads=1,
        scratch=output if on_disk else None,
        checkpoint=output / f"{basis}-{chi}.h5",
        on_sweep=show,
    )
    return {
        "chi": chi,
        "energy_per_site": result.energy_per_site,
        "entropy": result.state.entropy(),
        "seconds": result.history.seconds[-1],
        "total_seconds": result.history.seconds.sum(),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
    }


def series(Ly: int, basis: str, chis: list[int], minutes: float, output: Path) -> list[dict[str, float]]:
    table = output / f"{basis}.json"
    points = json.loads(table.read_text()) if table.exists() else []
    for chi in chis[len(points) :]:
        times = [each["total_seconds"] for each in points]
        if times and sum(times) + GROWTH * times[-1] > 60 * minutes:
            break
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            points.append(pool.submit(point, Ly, basis, chi, output).result())
        table.write_text(json.dumps(points))
    return points


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--minutes", type=float, nargs=2, default=(60, 60), metavar=("MIXED", "REAL"))
    arguments = options.parse_args()
    output = folder(arguments)
    Ly, chis = (4, [16, 32]) if arguments.quick else (10, [100 * 2**n for n in range(8)])
    limits = dict(zip(("mixed", "real"), arguments.minutes, strict=True))
    data = {basis: series(Ly, basis, chis, minutes, output) for basis, minutes in limits.items()}

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (key, label) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        for (basis, points), style in zip(data.items(), ("o-", "s-"), strict=True):
            axes.plot([each["chi"] for each in points], [each[key] for each in points], style, label=basis)
        scale = "log" if key in ("seconds", "megabytes") else "linear"
        axes.set(xscale="log", yscale=scale, xlabel="χ", ylabel=label)
        axes.set_xticks(ticks := chis[: len(data["mixed"])], map(str, ticks))
        axes.set_xticks([], minor=True)
    figure.axes[0].legend(title="basis", frameon=False)
    publish(figure, data, output / "chi_scaling")


if __name__ == "__main__":
    main()
