"""A particle in the continuum, in a periodic potential: the description of a moiré material."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..geometry.lattice import Point, parse_vectors
from ..language.values import parse_integer, parse_tolerance

#: The default error of a band, in units of the largest amplitude of the potential.
_RELATIVE_TOLERANCE = 1e-8
#: No band is known better than this fraction of the energies in H.
_ROUNDING = 1e-12
#: Directions that no symmetry singles out.
_DIRECTIONS = np.array([(np.cos(angle), np.sin(angle)) for angle in 0.3 + 0.9 * np.arange(7)])
#: Momenta count as large from this many times the width of the zone.
_FAR = 16


class Continuum:
    """H = kinetic(p) + Σ [M exp(i(g1 b₁ + g2 b₂)·r) + h.c.], for a particle with one or more components.

    `vectors` are a₁ (along the cylinder) and a₂ (around it), and b₁ and b₂ their reciprocal vectors.
    `kinetic(p)` is a Hermitian matrix, or a number, at the Cartesian momentum p. `potential` lists
    `((g1, g2), M)`. The conjugate of each is added, also at g = (0, 0). `orbitals` names the components.

    Plane waves are added until the bands in use move by less than the energy `tol`, by default 1e-8 of the
    largest entry of the potential. Bands are numbered from 0 at the bottom. If `kinetic` has branches that
    fall without bound, as a Dirac cone does, their bands are numbered downwards from -1.

    Attributes:
        vectors, reciprocal: a₁ and a₂, and b₁ and b₂, as rows.
        potential: the matrix of each (g1, g2), with the conjugates.
        orbitals: the names of the components, by default c0, c1, ….
        tol: as given, or its default.
    """

    def __init__(
        self,
        *,
        vectors: Iterable[Point],
        kinetic: Callable[[np.ndarray], ArrayLike],
        potential: Iterable[tuple[Iterable[int], ArrayLike]],
        orbitals: Iterable[str] | None = None,
        tol: float | None = None,
    ) -> None:
        steps = np.array(parse_vectors(vectors), float)
        if steps[:, 2].any():
            raise ModelError("The `vectors` of a Continuum must lie in the plane. Give two components each.")
        self.vectors = steps[:, :2]
        self.reciprocal = 2 * np.pi * np.linalg.inv(self.vectors).T
        if not callable(kinetic):
            raise ModelError(f"`kinetic` must be a function, such as lambda p: p @ p / 2, not {kinetic!r}.")
        self._kinetic = kinetic
        self._size = len(_matrix(kinetic(np.zeros(2)), "kinetic(p)"))
        self.potential = _harmonics(potential, self._size)
        self.orbitals = _names(orbitals, self._size)
        self._falling = self._count_falling_branches()
        self.tol = _RELATIVE_TOLERANCE * self._scale if tol is None else parse_tolerance(tol)
        if self.tol < (least := _ROUNDING * max(self._scale, self._kinetic_scale)):
            if tol is not None:
                raise ModelError(f"tol={tol} is lost in the rounding of H. Choose at least {2 * least:.0e}.")
            self.tol = least

    def kinetic(self, momenta: ArrayLike) -> np.ndarray:
        """The kinetic matrix at each row of Cartesian `momenta`, along a first axis."""
        momenta = np.array(momenta, float).reshape(-1, 2)
        given = [self._kinetic(p) for p in momenta]
        try:
            matrices = np.array(given, complex).reshape(len(momenta), self._size, self._size)
        except (TypeError, ValueError):
            raise ModelError(
                f"kinetic(p) must be a {self._size} by {self._size} matrix at every p."
            ) from None
        mismatch = abs(matrices - matrices.conj().mT).max(axis=(1, 2))
        if not (is_sound := mismatch <= 1e-12 * abs(np.nan_to_num(matrices)).max()).all():
            raise ModelError(
                f"kinetic(p) is not a finite Hermitian matrix at p = {momenta[is_sound.argmin()]}. "
                "Give both of its triangles."
            )
        return matrices

    @property
    def _zone_width(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.reciprocal))))

    @property
    def _scale(self) -> float:
        """A typical energy."""
        largest = max((abs(matrix).max() for matrix in self.potential.values()), default=0)
        return float(largest or self._kinetic_scale)

    @property
    def _kinetic_scale(self) -> float:
        return float(abs(self.kinetic(self._zone_width * _DIRECTIONS)).max())

    @property
    def _couplings(self) -> np.ndarray:
        """Whether H joins two components, as a matrix."""
        matrices = [*self.kinetic(self._zone_width * _DIRECTIONS), *self.potential.values()]
        return np.count_nonzero(matrices, axis=0) > 0

    def _count_falling_branches(self) -> int:
        near, far = (
            np.linalg.eigvalsh(self.kinetic(factor * self._zone_width * _DIRECTIONS))
            for factor in (_FAR, 2 * _FAR)
        )
        falls = far < near
        if (falls != falls[0]).any() or (abs(far - near) <= 1e-12 * abs(far).max()).any():
            raise ModelError(
                "Plane waves converge only if each eigenvalue of kinetic(p) rises, or falls, without bound "
                "in all directions of p. Give every component a mass or a velocity."
            )
        return int(falls[0].sum())

    def __repr__(self) -> str:
        return f"<Continuum of {', '.join(self.orbitals)}, with {len(self.potential)} harmonics>"


def require_no_params(params: object) -> None:
    """Raise ModelError if a Continuum is given parameters."""
    if params:
        raise ModelError(
            f"A Continuum has no free parameters, but is given {params!r}. Build another one, as in "
            "`models.twisted_mote2(theta=3.5)`."
        )


def _matrix(given: Any, what: str) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.array(given, complex))
    except (TypeError, ValueError):
        matrix = np.array([np.nan])
    if matrix.shape != (len(matrix),) * 2 or not np.isfinite(matrix).all():
        raise ModelError(f"{what} must be a square matrix of finite numbers, or one number, not {given!r}.")
    return matrix


def _harmonics(potential: Any, size: int) -> dict[tuple[int, int], np.ndarray]:
    try:
        listed = [(g1, g2, given) for (g1, g2), given in potential]
    except (TypeError, ValueError):
        raise ModelError(
            f"`potential` must list pairs ((g1, g2), M), such as [((1, 0), 0.5)], not {potential!r}."
        ) from None
    harmonics: dict[tuple[int, int], np.ndarray] = {}
    for *indices, given in listed:
        g1, g2 = (parse_integer(each, "Each g of the potential") for each in indices)
        matrix = _matrix(given, f"The potential at g = {g1, g2}")
        if len(matrix) != size:
            raise ModelError(
                f"The potential at g = {g1, g2} is {len(matrix)} by {len(matrix)}, but kinetic(p) is "
                f"{size} by {size}. Give matrices of one size."
            )
        for g, part in (((g1, g2), matrix), ((-g1, -g2), matrix.conj().T)):
            harmonics[g] = harmonics.get(g, 0) + part
    return harmonics


def _names(orbitals: Any, size: int) -> tuple[str, ...]:
    if orbitals is None:
        return tuple(f"c{index}" for index in range(size))
    names = tuple(orbitals) if isinstance(orbitals, Iterable) and not isinstance(orbitals, str) else ()
    if not all(isinstance(name, str) and name.isidentifier() for name in names) or not (
        len(names) == len(set(names)) == size
    ):
        raise ModelError(f"`orbitals` must list {size} different names, one a component, not {orbitals!r}.")
    return names
