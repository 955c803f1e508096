"""The band structure of the quadratic part of a Hamiltonian: energies, widths, gaps and Chern numbers."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..geometry.cylinder import Cylinder, require_cylinder
from ..hamiltonian import Hamiltonian
from ..language.parameters import Params, substitute_in_sums
from ..language.values import parse_integer, parse_real
from ..memory import require_memory
from ..progress import reported, tracked
from .bloch import BlochMatrix
from .chern import chern_number
from .continuum import Continuum, require_no_params
from .extrema import Minimum, zone_minimum
from .plane_waves import PlaneWaves, shown_bands


class Bands:
    """The Bloch bands of the terms c†c of `H` after normal ordering, on the infinite plane.

    Constants, interactions and `exclude` are left out, so these are the levels of one fermion or boson.
    A state of momentum k has the wave function exp(i k·r) u(r), as in the compiler's Fourier transform, with
    k in radians per lattice site along the axes x and y. Bands are numbered from 0 upwards in energy. Widths
    and gaps are refined between the points of the grid.

    `resolution` is the number of grid points along each axis, by default 48 or 12 for each cell that the
    longest hop spans. Bands whose direct gap is below `min_gap` form one group; by default that is 1e-7
    of the largest amplitude in H.

    `H` may be a `Continuum`. Then k is the phase per lattice vector, the resolution is 18 by default, and
    `bands` says which consecutive bands to take: by default the first four, or -2 … 1 for a Dirac model.

    Attributes:
        numbers: the number of each band, in the order of all arrays.
        cell: the periods (px, py) of the coefficients. There are px * py * len(H.orbitals) bands.
        kx, ky: the grid's axes, from -π/p up to but without π/p.
        energies: the bands on the grid, with shape (kx, ky, band).
    """

    def __init__(
        self,
        H: Hamiltonian | Continuum,
        params: Params | None = None,
        *,
        resolution: int | None = None,
        min_gap: float | None = None,
        bands: Iterable[int] | None = None,
    ) -> None:
        self._bloch = bloch = _bloch_problem(H, params, bands)
        points = bloch.resolution if resolution is None else parse_integer(resolution, "resolution")
        self._min_gap = bloch.touching if min_gap is None else float(parse_real(min_gap, "min_gap"))
        if points < 4 or self._min_gap < 0:
            raise ModelError("Choose a resolution of at least 4, and a `min_gap` that is not negative.")
        require_memory(16 * points**2 * bloch.size, f"A resolution of {points}", "Choose a smaller one.")
        self.cell, self.numbers = bloch.cell, bloch.numbers[bloch.shown]
        self.kx, self.ky = (np.linspace(-np.pi, np.pi, points, endpoint=False) / p for p in self.cell)
        with reported("Finding the bands"):
            self._energies = np.array([bloch.energies(kx, self.ky) for kx in tracked(self.kx, "momentum")])
        self.energies = self._energies[..., bloch.shown]

    def at(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The energies at any momenta, which broadcast against each other. The last axis is the band."""
        return self._bloch.energies(kx, ky)[..., self._bloch.shown]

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
        bands = np.eye(self._bloch.size)[self._bloch.shown]
        return np.array([[self._minimize(band).value, -self._minimize(-band).value] for band in bands])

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
        shown = self._bloch.shown
        return np.array(
            [approach.value for approach in self._closest_approaches[shown.start : shown.stop - 1]]
        )

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The bands, with those that touch put together: ((0,), (1, 2)) if only 1 and 2 do."""
        cuts = [0, *(np.flatnonzero(self.direct_gaps > self._min_gap) + 1), len(self.numbers)]
        return tuple(tuple(self.numbers[start:stop]) for start, stop in pairwise(cuts))

    @cached_property
    def chern_numbers(self) -> tuple[int | None, ...]:
        """The Chern number of each of `groups`; None if it touches a band of a continuum beyond `numbers`.

        C = (1/2π) ∫ (∂A_y/∂kx - ∂A_x/∂ky) dkx dky, with A = i⟨u|∇u⟩ summed over the group. The lowest band
        of `models.hofstadter` at phi = 2π/3 has C = +1.

        When a cylinder's twist grows by 2π, filled bands pump **+C particles into the left half** (small x).
        For the Wannier centres lie at X(ky) = (1/2π) ∮ A_x dkx cells, so by Stokes' theorem they move by -C
        cells as ky crosses the zone. The twist takes each allowed ky to the next, so the Wannier states of
        all ky together make one such crossing, and C of them pass every cut from right to left.
        """
        cuts = [self._bloch.numbers.index(group[0]) for group in self.groups] + [self._bloch.shown.stop]
        gapped = [cut for cut in cuts if all(gap.value > self._min_gap for gap in self._approaches_at(cut))]
        below = {cut: self._chern_number_between(gapped[0], cut) for cut in gapped}
        return tuple(
            below[upper] - below[lower] if lower in below and upper in below else None
            for lower, upper in pairwise(cuts)
        )

    def _chern_number_between(self, start: int, stop: int) -> int:
        if stop - start in (0, self._bloch.size):  # No band, or all of a lattice.
            return 0
        # A band inversion may be smaller than a plaquette, so the grid must pass through the smallest gap.
        closest = np.array([*self._approaches_at(start), *self._approaches_at(stop)])[:, 1:]
        kx, ky = (
            np.union1d(axis, [-axis[0], *((points - axis[0]) % (-2 * axis[0]) + axis[0])])
            for axis, points in zip((self.kx, self.ky), closest.T, strict=True)
        )
        with reported("Finding Chern numbers"):
            return chern_number(self._bloch, slice(start, stop), kx, ky)

    def _approaches_at(self, cut: int) -> list[Minimum]:
        """Where the bands on the two sides of `cut` come closest, unless one side has none."""
        return self._closest_approaches[max(cut - 1, 0) : cut]

    @cached_property
    def _closest_approaches(self) -> list[Minimum]:
        return [self._minimize(upper - lower) for lower, upper in pairwise(np.eye(self._bloch.size))]

    def _minimize(self, weights: np.ndarray) -> Minimum:
        """The minimum over the zone of a weighted sum of the bands."""
        bloch, values = self._bloch, self._energies @ weights
        return zone_minimum(lambda k: bloch.energies(*k) @ weights, self.kx, self.ky, values, bloch.scale)

    def __repr__(self) -> str:
        return f"<Bands: {len(self.numbers)} in a cell of {self.cell[0]} by {self.cell[1]} sites>"


def _bloch_problem(H: object, params: Params | None, bands: object) -> BlochMatrix | PlaneWaves:
    if isinstance(H, Continuum):
        require_no_params(params)
        return PlaneWaves(H, shown_bands(H, bands))
    if not isinstance(H, Hamiltonian):
        raise ModelError(
            f"Bands need a Hamiltonian, such as `models.haldane()`, or a Continuum, not {type(H).__name__}."
        )
    if spins := [name for name, kind in H._kinds.items() if kind.is_spin]:
        raise ModelError(
            f"{spins[0]} is a spin, which has no bands. Give a Hamiltonian of the particles alone."
        )
    if bands is not None:
        raise ModelError("`bands` is for a Continuum. Leave it out: a lattice model gets all of its bands.")
    return bloch_matrix(H, params)


def bloch_matrix(H: Hamiltonian, params: Params | None) -> BlochMatrix:
    """The Bloch matrix of `H` at these parameters."""
    sums = substitute_in_sums(H.expr.sums, H.parameter_values(params))
    return BlochMatrix(H.bound_terms(params), sums, H.orbitals)
