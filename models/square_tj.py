import sympy as sp

from mpocompiler import Fermion, Hamiltonian, Spin, x, y


def square_tj() -> Hamiltonian:
    """The t-J model on the square lattice: hopping t and exchange J (S·S - n n/4), no site doubly full."""
    t, J = sp.symbols("t J", real=True)
    up, down = spins = Fermion("up"), Fermion("down")
    S, neighbours = Spin(up, down), [(x + 1, y), (x, y + 1)]
    hop = -t * sum(c(x, y).dag * c(*there) for c in spins for there in neighbours)
    exchange = sum(
        S.dot((x, y), there) - sum(c.n(x, y) * d.n(*there) for c in spins for d in spins) / 4
        for there in neighbours
    )
    return Hamiltonian(
        hop + hop.dag + J * exchange,
        orbitals=spins,
        exclude=[spins],
        defaults={"t": 1, "J": 0.4},
        vectors=[(1, 0), (0, 1)],
        positions=dict.fromkeys(spins, (0, 0)),
    )
