"""Spins: of a pair of orbitals, and of any length on their own."""

from abc import ABC, abstractmethod

import sympy as sp

from ..errors import ModelError
from .algebra import Expression, Orbital
from .kinds import FERMIONS, Kind, spins
from .particles import MAX_STEPS, Boson, Fermion, Particle
from .values import parse_real

Place = tuple[object, object]


class Vector(ABC):
    """All that follows from S⁺ and Sz."""

    @abstractmethod
    def plus(self, x: object, y: object) -> Expression:
        """S⁺."""

    @abstractmethod
    def z(self, x: object, y: object) -> Expression:
        """Sz."""

    def __call__(self, x: object, y: object) -> tuple[Expression, Expression, Expression]:
        """(Sx, Sy, Sz) at (x, y)."""
        return self.x(x, y), self.y(x, y), self.z(x, y)

    def minus(self, x: object, y: object) -> Expression:
        """S⁻, the conjugate of S⁺."""
        return self.plus(x, y).dag

    def x(self, x: object, y: object) -> Expression:
        """Sx = (S⁺ + S⁻) / 2."""
        return (self.plus(x, y) + self.minus(x, y)) / 2

    def y(self, x: object, y: object) -> Expression:
        """Sy = (S⁺ - S⁻) / 2i."""
        return (self.plus(x, y) - self.minus(x, y)) / (2 * sp.I)

    def dot(self, here: Place, there: Place, other: "Vector | None" = None) -> Expression:
        """S(here) · S(there), as in `S.dot((x, y), (x + 1, y))`. The second spin may be an `other` one."""
        other = self if other is None else other
        if not isinstance(other, Vector) or not _are_places(here, there):
            raise ModelError("S·S needs two places, each in brackets, as in S.dot((x, y), (x + 1, y)).")
        flips = self.plus(*here) * other.minus(*there) + self.minus(*here) * other.plus(*there)
        return flips / 2 + self.z(*here) * other.z(*there)

    def chirality(
        self, a: Place, b: Place, c: Place, second: "Vector | None" = None, third: "Vector | None" = None
    ) -> Expression:
        """S(a) · (S(b) × S(c)). The spins at b and c may be a `second` and a `third` one."""
        vectors = [self if each is None else each for each in (self, second, third)]
        if not all(isinstance(each, Vector) for each in vectors) or not _are_places(a, b, c):
            raise ModelError(
                "A chirality needs three places, as in S.chirality((x, y), (x + 1, y), (x, y + 1))."
            )
        A, B, C = (
            (each.z(*place), each.plus(*place), each.minus(*place))
            for each, place in zip(vectors, (a, b, c), strict=True)
        )
        # The determinant of the components (z, +, -).
        cycles = (A[i] * (B[i - 2] * C[i - 1] - B[i - 1] * C[i - 2]) for i in range(3))
        return sum(cycles, Expression()) * (sp.I / 2)


def _are_places(*places: object) -> bool:
    return all(isinstance(place, tuple | list) and len(place) == 2 for place in places)


class Spin(Vector):
    """The spin 1/2 of the orbitals `up` and `down`: S = c† σ c / 2, so that Sz is ±1/2.

    With `S = Spin(up, down)`, `S.z(x, y)` is one component, and `S(x, y)` all three. Coordinates are those of
    a `Fermion`.
    """

    def __init__(self, up: Fermion, down: Fermion) -> None:
        if not isinstance(up, Fermion) or not isinstance(down, Fermion) or up.name == down.name:
            raise ModelError(
                f"A Spin needs two different Fermions, as in Spin(up, down), not {up!r:.40} and {down!r:.40}."
                + " For a spin on its own, use LocalSpin('S', '1/2')." * isinstance(up, str)
            )
        self.up, self.down = up, down

    def plus(self, x: object, y: object) -> Expression:
        """S⁺ = up† down."""
        return self.up(x, y).dag * self.down(x, y)

    def z(self, x: object, y: object) -> Expression:
        """Sz = (n_up - n_down) / 2."""
        return (self.up.n(x, y) - self.down.n(x, y)) / 2

    def __repr__(self) -> str:
        return f"Spin({self.up!r}, {self.down!r})"


class LocalSpin(Orbital, Vector):
    """A spin of the `length` 1/2, 1, 3/2, … on every lattice site, with the methods of `Spin`.

    It is an orbital of its own, which H, charges and files know by its `name`.
    """

    def __init__(self, name: str, length: object = "1/2") -> None:
        twice = 2 * parse_real(length, "The length of a spin")
        if not float(twice).is_integer() or not 1 <= twice <= MAX_STEPS:
            raise ModelError(f"A spin cannot have the length {length}. Use 1/2, 1, 3/2, … {MAX_STEPS // 2}.")
        super().__init__(name, spins(int(twice)))
        self.length = sp.Rational(int(twice), 2)

    def plus(self, x: object, y: object) -> Expression:
        """S⁺ = Sx + i Sy."""
        return self._at(x, y, 1)

    def z(self, x: object, y: object) -> Expression:
        """Sz, from -length to length."""
        return self._at(x, y, 0)

    def __repr__(self) -> str:
        return f"LocalSpin({self.name!r}, '{self.length}')"


def orbital_of(name: str, kind: Kind) -> Particle | LocalSpin:
    """The `Fermion`, `Boson` or `LocalSpin` of this kind."""
    if kind.is_spin:
        return LocalSpin(name, sp.Rational(kind.top, 2))
    return Fermion(name) if kind == FERMIONS else Boson(name, kind.top)
