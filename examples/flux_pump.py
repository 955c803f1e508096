"""The fractional Chern insulator at V=7 and filling 1/9 pumps one charge for every three flux quanta."""

import numpy as np
from common import folder, parser, publish
from matplotlib.figure import Figure

import mpocompiler as mc
from mpocompiler import models, plots
from mpocompiler.solver import pump


def main() -> None:
    arguments = parser(__doc__).parse_args()
    output, (chi, steps) = folder(arguments), (16, 6) if arguments.quick else (64, 24)
    result = pump(
        models.hofstadter(),
        mc.Cylinder(6),
        {"V": 7},
        filling="1/9",
        K=3,
        chi=chi,
        twists=np.linspace(0, 6 * np.pi, steps + 1),
        checkpoint=output / "pump",
        on_step=lambda twist, charge, _: print(f"twist {twist / np.pi:.2f} π: {charge:+.4f}", flush=True),
    )
    figure = Figure(figsize=(6, 4), layout="constrained")
    plots.pump(result, ax=figure.add_subplot()).set_title(f"$L_y$=6, $V$=7, filling 1/9, χ={chi}")
    publish(
        figure, {"twists": result.twists.tolist(), "charge": result.charge.tolist()}, output / "flux_pump"
    )


if __name__ == "__main__":
    main()
