import sympy as sp

from mpocompiler import Boson, Hamiltonian, x, y


def bose_hubbard(n_max: int = 3) -> Hamiltonian:
    """Bosons on the square lattice with flux phi per plaquette and the repulsion U n(n - 1)/2.

    The gauge is that of `hofstadter`. With `n_max=1` the bosons have a hard core.
    """
    t, U, phi = sp.symbols("t U phi", real=True)
    b = Boson("b", n_max)
    hop = -t * b(x, y).dag * (b(x + 1, y) + sp.exp(sp.I * phi * x) * b(x, y + 1))
    return Hamiltonian(
        hop + hop.dag + U / 2 * b.n(x, y) * (b.n(x, y) - 1),
        defaults={"t": 1, "U": 4, "phi": 0},
        vectors=[(1, 0), (0, 1)],
    )
