"""Regenerate the gallery: `python diagrams/gallery.py [FOLDER [FORMAT]]`. By default, SVG files here."""

import sys
from pathlib import Path

import sympy as sp

from mpocompiler import Cylinder, Diagram, Fermion, Hamiltonian, LocalSpin, Sum, x, y


def gallery() -> dict[str, Diagram]:
    """This project's version of each machine figure in the paper, and a few of our own."""
    t, V = sp.symbols("t V", real=True)
    c = Fermion("c")
    along = c(x, y).dag * c(x + 1, y)
    around = sp.exp(sp.I * sp.pi * x) * c(x, y).dag * c(x, y + 1)

    # Hopping on a chain is A·B + B·A, with A = σ⁻ and B = σ⁺.
    chain = Hamiltonian(along + along.dag).machine(Cylinder(Ly=1), basis="real").trim()
    hop = -t * (along + around)
    hopping = Hamiltonian(hop + hop.dag).machine(Cylinder(Ly=4), basis="real").trim()
    repulsion = Hamiltonian(V * c.n(x, y) * c.n(x, y + 1))
    ring = repulsion.machine(Cylinder(Ly=8)).trim()
    string = "c†0 c2 c4 c†6"
    between_rings = Hamiltonian(V * c.n(x, y) * c.n(x + 1, y)).machine(Cylinder(Ly=2, rings=2, finite=True))
    d, xi = sp.Symbol("d", integer=True), sp.Symbol("xi", real=True)
    tail = Hamiltonian(Sum(V * sp.exp(-d / xi) * c.n(x, y) * c.n(x + d, y), (d, 1, sp.oo)))
    J, S = sp.Symbol("J", real=True), LocalSpin("S", "1/2")
    heisenberg = Hamiltonian(J * S.dot((x, y), (x + 1, y))).machine(Cylinder(Ly=1)).trim()
    return {
        "ab_plus_ba": chain.draw(
            sites=range(2),
            highlight=["c†0 c1", "c†1 c0"],
            matrix=0,
            title="A·B + B·A, with A = σ⁻ and B = σ⁺",
        ),
        "real_space_hopping": hopping.draw(
            sites=range(4, 8),
            term=hop,
            title="Hopping in real space at L = 4 and φ = π, without its conjugate",
        ),
        "intra_ring_coarse": ring.draw(coarse=True, title="The interaction within a ring, coarse-grained"),
        "path_exponentials": ring.draw(
            highlight=string, isolate=True, title="The paths of c†₀ c₂ c₄ c†₆ at L = 8"
        ),
        "path_rotated": ring.to_real().draw(
            highlight=string, isolate=True, title="The paths of c†₀ c₂ c₄ c†₆ at L = 8, after the rotation"
        ),
        "stage_raw": between_rings.draw(),
        "stage_minimal": between_rings.bind({"V": 1}).minimize().draw(),
        "exponential_loop": tail.machine(Cylinder(Ly=4))
        .trim()
        .draw(coarse=True, title="V exp(−d/ξ) n n, for every distance d along the cylinder"),
        "heisenberg_chain": heisenberg.draw(highlight="S+0 S-1", matrix=0, title="The Heisenberg chain"),
    }


def main(folder: str | Path = Path(__file__).parent, format: str = "svg") -> None:
    """Write every picture into `folder`."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, diagram in gallery().items():
        diagram.save(Path(folder, f"{name}.{format}"))


if __name__ == "__main__":
    main(*sys.argv[1:])
