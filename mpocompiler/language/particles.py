"""Orbitals of fermions and of bosons."""

from ..errors import ModelError
from .algebra import Expression, Orbital
from .kinds import FERMIONS, bosons
from .values import parse_integer

#: The most steps in the ladder of a boson or a spin.
MAX_STEPS = 100


class Particle(Orbital):
    """An orbital that holds particles."""

    def __call__(self, x: object, y: object) -> Expression:
        """The annihilation operator at (x, y)."""
        return self._at(x, y, -1)

    def n(self, x: object, y: object) -> Expression:
        """The number operator at (x, y)."""
        return self._at(x, y, 1) * self._at(x, y, -1)


class Fermion(Particle):
    """One orbital on every lattice site. Spins, sublattices and layers are further `Fermion`s.

    `c(x + 1, y)` annihilates, `c(x + 1, y).dag` creates and `c.n(x, y)` counts. A coordinate is `x` (or `y`)
    plus an integer, which a Hamiltonian sums over, or a plain integer, which it does not. Inside a `Sum` the
    integer may be its index. Fillings, charges and files know the orbital by its `name`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, FERMIONS)

    def __repr__(self) -> str:
        return f"Fermion({self.name!r})"


class Boson(Particle):
    """An orbital of bosons on every lattice site, with a `name` and the operators of a `Fermion`.

    Products are normal ordered with [b, b†] = 1, and then cut off at `n_max` bosons: on each lattice site in
    the real basis, and on each momentum of each ring in the mixed one.
    """

    def __init__(self, name: str, n_max: int = 3) -> None:
        self.n_max = parse_integer(n_max, "n_max")
        if not 1 <= self.n_max <= MAX_STEPS:
            raise ModelError(f"n_max={n_max} is out of range. Choose it from 1 to {MAX_STEPS}.")
        super().__init__(name, bosons(self.n_max))

    def __repr__(self) -> str:
        return f"Boson({self.name!r}, n_max={self.n_max})"
