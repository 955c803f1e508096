"""What the example scripts share: their command line, progress lines and output files."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mpocompiler.solver import Sweep


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options of every example. A script may add its own."""
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--quick", action="store_true", help="a small case that takes seconds")
    options.add_argument("--output", type=Path, default=Path("runs"), help="for checkpoints and results")
    return options


def folder(arguments: argparse.Namespace) -> Path:
    """Where this run keeps its files. Quick runs stay apart from full ones."""
    path = arguments.output / "quick" if arguments.quick else arguments.output
    path.mkdir(parents=True, exist_ok=True)
    return path


def show(sweep: Sweep) -> None:
    print(
        f"{sweep.stage:>6}  chi={sweep.chi:<5} E={sweep.energy_per_site:.9f}  S={sweep.entropy:.5f}  "
        f"discarded {sweep.truncation:.1e}  {sweep.seconds:.1f} s",
        file=sys.stderr,
        flush=True,
    )


def publish(figure: Figure, data: Any, path: Path) -> None:
    """Write `path`.png, and beside it the numbers behind it as `path`.json."""
    figure.savefig(path.with_suffix(".png"), dpi=130)
    path.with_suffix(".json").write_text(json.dumps(data, indent=1) + "\n")
    print(f"Wrote {path}.png and .json")
