"""The arguments and options that several commands share. Numbers stay text until the library parses them."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .terminal import hush


def option(names: str, metavar: str, help: str) -> Any:
    """An option with a value. Typer would make a name such as --Ly lower case if left to derive it."""
    return Option(*names.split(), metavar=metavar, help=help, show_default=False)


Model = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="A bundled model[:NAME=VALUE] (see `mpoc models`), FILE.py[:NAME] or SEED_hr.dat.",
    ),
]
ModelOrMPO = Annotated[
    str,
    Argument(
        metavar="MODEL", help="A bundled model[:NAME=VALUE], FILE.py[:NAME], SEED_hr.dat or a saved MPO."
    ),
]
Settings = Annotated[
    list[str] | None, option("--set", "NAME=VALUE", "A parameter, as in phi=2*pi/3. Repeat it for others.")
]

Ly = Annotated[str | None, option("--Ly", "N", "Lattice sites around the cylinder. 1 is a chain.")]
Rings = Annotated[
    str | None, option("--rings", "N", "Rings of the finite cylinder or the cell. Default: the period of H.")
]
Finite = Annotated[bool, Option("--finite", help="A finite cylinder of --rings rings.")]
Twist = Annotated[str | None, option("--twist", "ANGLE", "Flux through the cylinder, as in pi/2.")]
Order = Annotated[str | None, option("--order", "LIST", "Order of k (or y) within a ring, as in 0,2,1,3.")]
Basis = Annotated[
    str | None,
    option("--basis", "mixed|real", "Orbitals (x, k) or (x, y). Default: mixed for plain fermions."),
]
Edges = Annotated[
    str | None, option("--edges", "bonds|monomials", "What a finite cylinder drops whole at its ends.")
]
Rolled = Annotated[
    str | None, option("--rolled", "M,N", "Roll the lattice so that the ring runs along M a1 + N a2.")
]
Conserve = Annotated[
    str | None, option("--conserve", "LIST", "Keep only these charges, as in N,K=2 for K modulo 2.")
]

Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Quiet = Annotated[bool, Option("--quiet", "-q", callback=hush, help="Show no progress.")]
Picture = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The suffix sets the format.")]
