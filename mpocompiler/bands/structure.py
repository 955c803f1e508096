"""The band structure of the quadratic part of a Hamiltonian: energies, widths, gaps and Chern numbers."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, optimize

from ..errors import ModelError
from ..geometry.cylinder import Cylinder, require_cylinder
from ..hamiltonian import Hamiltonian
from ..language.parameters import Params, substitute_in_sums
from ..language.values import parse_integer, parse_real
from ..memory import require_memory
from .bloch import BlochMatrix
from .chern import chern_number

#: How many of the grid's local minima are followed down in the search for an extremum.
_STARTS = 4
#: Bands touch if they come closer than this, in units of the largest amplitude in H.
_TOUCHING = 1e-7


class _Minimum(NamedTuple):
    value: float
    kx: float
    ky: float


class Bands:
    """The Bloch bands of the terms c†c of `H` after normal ordering, on the infinite plane.

    Constants, interactions and `exclude` are left out, so these are the levels of one fermion or boson.
    A state of momentum k has the wave function exp(i k·r) u(r), as in the compiler's Fourier transform, with
    k in radians per lattice site along the axes x and y. Bands are numbered from 0 upwards in energy. Widths
    and gaps are refined between the points of the grid.

    `resolution` is the number of grid points along each axis, by default 48 or 12 for each cell that the
    longest hop spans. Bands whose direct gap is below `min_gap` form one group; by default that is 1e-7
    of the largest amplitude in H.

    Attributes:
        cell: the periods (px, py) of the coefficients. There are px * py * len(H.orbitals) bands.
        kx, ky: the grid's axes, from -π/p up to but without π/p.
        energies: the bands on the grid, with shape (kx, ky, band).
    """

    def __init__(
        self,
        H: Hamiltonian,
        params: Params | None = None,
        *,
        resolution: int | None = None,
        min_gap: float | None = None,
    ) -> None:
        if not isinstance(H, Hamiltonian):
            raise ModelError(f"Bands need a Hamiltonian, such as `models.haldane()`, not {type(H).__name__}.")
        if spins := [name for name, kind in H._kinds.items() if kind.is_spin]:
            raise ModelError(
                f"{spins[0]} is a spin, which has no bands. Give a Hamiltonian of the particles alone."
            )
        sums = substitute_in_sums(H.expr.sums, H.parameter_values(params))
        self._bloch = bloch = BlochMatrix(H.bound_terms(params), sums, H.orbitals)
        points = max(48, 12 * bloch.reach) if resolution is None else parse_integer(resolution, "resolution")
        self._min_gap = _TOUCHING * bloch.scale if min_gap is None else float(parse_real(min_gap, "min_gap"))
        if points < 4 or self._min_gap < 0:
            raise ModelError("Choose a resolution of at least 4, and a `min_gap` that is not negative.")
        require_memory(16 * points**2 * bloch.size, f"A resolution of {points}", "Choose a smaller one.")
        self.cell = bloch.cell
        self.kx, self.ky = (np.linspace(-np.pi, np.pi, points, endpoint=False) / p for p in self.cell)
        self.energies = np.array([self.at(kx, self.ky) for kx in self.kx])

    def at(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The energies at any momenta, which broadcast against each other. The last axis is the band."""
        return np.linalg.eigvalsh(self._bloch(kx, ky))

    def allowed_ky(self, cylinder: Cylinder) -> np.ndarray:
        """The momenta (2πk + twist)/Ly around `cylinder`, for k = 0 … Ly/py - 1."""
        require_cylinder(cylinder)
        Ly, period = cylinder.Ly, self.cell[1]
        if Ly % period:
            raise ModelError(
                f"H repeats every {period} sites in y, which Ly={Ly} does not fit. Use a multiple."
            )
        return (2 * np.pi * np.arange(Ly // period) + cylinder.twist) / Ly

    def on_cylinder(self, cylinder: Cylinder) -> np.ndarray:
        """The energies of the infinite cylinder with this Ly and twist, with shape (kx, allowed ky, band)."""
        return self.at(self.kx[:, None], self.allowed_ky(cylinder))

    @cached_property
    def edges(self) -> np.ndarray:
        """The lowest and the highest energy of each band, with shape (band, 2)."""
        return np.array(
            [[self._minimize(band).value, -self._minimize(-band).value] for band in np.eye(self._bloch.size)]
        )

    @property
    def widths(self) -> np.ndarray:
        """The width of each band."""
        return self.edges[:, 1] - self.edges[:, 0]

    @property
    def gaps(self) -> np.ndarray:
        """The distance from the top of each band to the bottom of the next, negative where they overlap."""
        return self.edges[1:, 0] - self.edges[:-1, 1]

    @property
    def direct_gaps(self) -> np.ndarray:
        """The smallest distance from each band to the next at equal momentum."""
        return np.array([approach.value for approach in self._closest_approaches])

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The bands, with those that touch put together: ((0,), (1, 2)) if only 1 and 2 do."""
        cuts = [0, *(np.flatnonzero(self.direct_gaps > self._min_gap) + 1), self._bloch.size]
        return tuple(tuple(range(start, stop)) for start, stop in pairwise(cuts))

    @cached_property
    def chern_numbers(self) -> tuple[int, ...]:
        """The Chern number of each of `groups`.

        C = (1/2π) ∫ (∂A_y/∂kx - ∂A_x/∂ky) dkx dky, with A = i⟨u|∇u⟩ summed over the group. The lowest band
        of `models.hofstadter` at phi = 2π/3 has C = +1.

        When a cylinder's twist grows by 2π, filled bands pump **+C particles into the left half** (small x).
        For the Wannier centres lie at X(ky) = (1/2π) ∮ A_x dkx cells, so by Stokes' theorem they move by -C
        cells as ky crosses the zone. The twist takes each allowed ky to the next, so the Wannier states of
        all ky together make one such crossing, and C of them pass every cut from right to left.
        """
        below = [0, *(self._chern_number_below(group[0]) for group in self.groups[1:]), 0]
        return tuple(upper - lower for lower, upper in pairwise(below))

    def _chern_number_below(self, band: int) -> int:
        # A band inversion may be smaller than a plaquette, so the grid must pass through the smallest gap.
        _, *closest = self._closest_approaches[band - 1]
        kx, ky = (
            np.union1d(axis, [-axis[0], (point - axis[0]) % (-2 * axis[0]) + axis[0]])
            for axis, point in zip((self.kx, self.ky), closest, strict=True)
        )
        return chern_number(self._bloch, band, kx, ky)

    @cached_property
    def _closest_approaches(self) -> list[_Minimum]:
        return [self._minimize(upper - lower) for lower, upper in pairwise(np.eye(self._bloch.size))]

    def _minimize(self, weights: np.ndarray) -> _Minimum:
        """The minimum over the zone of a weighted sum of the bands."""
        values = self.energies @ weights
        valleys = np.argwhere(values == ndimage.minimum_filter(values, size=3, mode="wrap"))
        # Valleys of equal depth are copies of each other under a symmetry.
        depths = np.round(values[tuple(valleys.T)] / (self._bloch.scale or 1), 12)
        starts = valleys[np.unique(depths, return_index=True)[1][:_STARTS]]
        step = np.diag([self.kx[1] - self.kx[0], self.ky[1] - self.ky[0]])
        minima = []
        for i, j in starts:
            start = np.array([self.kx[i], self.ky[j]])
            # Nelder-Mead needs no gradient, of which a Dirac cone has none.
            found = optimize.minimize(
                lambda k: self.at(*k) @ weights,
                start,
                method="Nelder-Mead",
                options={"initial_simplex": [start, *(start + step)], "xatol": 1e-11, "fatol": np.inf},
            )
            minima.append(_Minimum(float(found.fun), *found.x))
        return min(minima)

    def __repr__(self) -> str:
        return f"<Bands: {self._bloch.size} in a cell of {self.cell[0]} by {self.cell[1]} sites>"
