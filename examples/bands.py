"""The Hofstadter bands at flux 1/3, with their Chern numbers."""

from common import folder, parser, publish
from matplotlib.figure import Figure

import mpocompiler as mc
from mpocompiler import models, plots


def main() -> None:
    output = folder(parser(__doc__).parse_args())
    bands, figure = mc.Bands(models.hofstadter()), Figure(figsize=(6, 4), layout="constrained")
    plots.bands(bands, ax=figure.add_subplot())
    data = {
        name: [float(value) for value in getattr(bands, name)] for name in ("widths", "gaps", "chern_numbers")
    }
    publish(figure, data, output / "bands")


if __name__ == "__main__":
    main()
