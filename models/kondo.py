import sympy as sp

from mpocompiler import Fermion, Hamiltonian, LocalSpin, Spin, x, y


def kondo(length: object = "1/2") -> Hamiltonian:
    """The Kondo lattice: electrons with hopping t, and on each site their exchange J with a moment S.

    The lattice is square, and the moments have this `length`.
    """
    t, J = sp.symbols("t J", real=True)
    up, down = spins = Fermion("up"), Fermion("down")
    S = LocalSpin("S", length)
    hop = -t * sum(c(x, y).dag * (c(x + 1, y) + c(x, y + 1)) for c in spins)
    return Hamiltonian(
        hop + hop.dag + J * S.dot((x, y), (x, y), Spin(up, down)),
        orbitals=[up, down, S],
        defaults={"t": 1, "J": 1},
        vectors=[(1, 0), (0, 1)],
        positions=dict.fromkeys([up, down, S], (0, 0)),
    )
