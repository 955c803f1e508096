import sympy as sp

from mpocompiler import Fermion, Hamiltonian, x, y


def checkerboard() -> Hamiltonian:
    """The checkerboard lattice with a nearly flat Chern band, and neighbour repulsion V.

    b lies at (1/2, 1/2) from a. Neighbours hop with -t exp(±i phi), second neighbours with ±t2 and third
    neighbours with t3. The defaults are those of Sun, Gu, Katsura and Das Sarma, Phys. Rev. Lett. 106, 236803
    (2011), with the sign of H reversed so that the flat band is the lower one.
    """
    t, t2, t3, phi, V = sp.symbols("t t2 t3 phi V", real=True)
    a, b = Fermion("a"), Fermion("b")
    neighbours = {(x, y): 1, (x - 1, y): -1, (x - 1, y - 1): 1, (x, y - 1): -1}
    first = sum(sp.exp(sp.I * sign * phi) * a(x, y).dag * b(*r) for r, sign in neighbours.items())
    second = sum(sign * c(x, y).dag * (c(x + 1, y) - c(x, y + 1)) for c, sign in [(a, 1), (b, -1)])
    third = sum(c(x, y).dag * (c(x + 1, y + 1) + c(x + 1, y - 1)) for c in (a, b))
    hop = -t * first + t2 * second + t3 * third
    repulsion = sum(a.n(x, y) * b.n(*r) for r in neighbours)
    return Hamiltonian(
        hop + hop.dag + V * repulsion,
        defaults={"t": 1, "t2": "1/(2 + sqrt(2))", "t3": "1/(2 + 2*sqrt(2))", "phi": "pi/4", "V": 1},
        vectors=[("sqrt(2)", 0), (0, "sqrt(2)")],
        positions={a: (0, 0), b: ("1/2", "1/2")},
    )
