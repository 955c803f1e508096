"""Some bands of a continuum model, in as many plane waves as they need."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from ..errors import ModelError
from ..language.values import parse_integer
from ..memory import require_memory
from .bloch import TOUCHING, stacked_momenta
from .continuum import Continuum

MAX_STATES = 3000
#: Convergence is judged at these momenta: the centre of the zone, its rim, and some between.
_PROBES = np.pi * np.array([(0, 0), (1, 0), (0, 1), (1, 1), (0.62, -0.7), (-0.37, -0.21)])
#: Solutions are kept for so many momenta, since gaps, Chern numbers and orbitals share their grids.
_REMEMBERED = 2048


class _Solution(NamedTuple):
    waves: np.ndarray  # (wave, 2): the g of each exp(i(k + g·b)·r)
    energies: np.ndarray  # (band,)
    amplitudes: np.ndarray  # (wave, component, band)


class PlaneWaves:
    """The consecutive `bands` of `model`, and the next band on each side that has one.

    Momenta are phases per lattice vector. The basis at k is the disc |k + G| ≤ `radius`, so the states at
    k + G are those at k, and not only nearly so.

    Attributes:
        numbers: the numbers of all these bands, of which there are `size`.
        shown: where `bands` are among them.
        noise: the amplitude that the disc leaves out of a state of `bands`.
        transfers: the rows g at which a product of two states has weight.
        cell, scale, resolution, touching: as in `BlochMatrix`.
        grid: the number of points along a₁ and a₂ at which `states` samples a cell.
    """

    cell, resolution = (1, 1), 18

    def __init__(self, model: Continuum, bands: range) -> None:
        self.model, self.scale = model, model._scale
        self.touching = max(TOUCHING * self.scale, 10 * model.tol)
        lowest = -np.inf if model._falling else 0
        highest = np.inf if model._falling < len(model.orbitals) else -1
        if bands[0] < lowest or bands[-1] > highest:
            numbering = "up from 0" if lowest == 0 else "down from -1"
            raise ModelError(
                f"There are no bands {list(bands)}. Those of this model are numbered {numbering}."
            )
        self.numbers = range(bands[0] - (bands[0] > lowest), bands[-1] + 1 + (bands[-1] < highest))
        self.size = len(self.numbers)
        self.shown = slice(self.numbers.index(bands[0]), self.numbers.index(bands[-1]) + 1)
        self.radius, self.noise = self._converge()
        # Products of two states reach further than one does.
        self.transfers = self.waves_within(self.radius + model._zone_width, np.zeros(2))
        self.grid = tuple(fft.next_fast_len(int(2 * reach + 1)) for reach in self.transfers.max(axis=0) + 1)
        self._solved = lru_cache(_REMEMBERED)(lambda kx, ky: self._solve(np.array([kx, ky]), self.radius))

    def energies(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The energies at momenta that broadcast to some shape S, with shape (*S, size)."""
        momenta = stacked_momenta(kx, ky)
        energies = [self._solved(*k).energies for k in momenta.reshape(-1, 2).tolist()]
        return np.reshape(energies, (*momenta.shape[:-1], self.size))

    def states(self, kx: ArrayLike, ky: ArrayLike) -> np.ndarray:
        """The whole Bloch functions at the `positions`, normalised there, with shape (*S, position, size)."""
        momenta = stacked_momenta(kx, ky)
        shape = (*self.grid, len(self.model.orbitals), self.size)
        if (needed := 48 * momenta[..., 0].size * int(np.prod(shape))) > 2**26:
            require_memory(needed, f"A grid of {self.size} bands", "Use fewer momenta.")
        spectra = np.zeros((momenta[..., 0].size, *shape), complex)
        for spectrum, k in zip(spectra, momenta.reshape(-1, 2).tolist(), strict=True):
            waves, _, amplitudes = self._solved(*k)
            spectrum[tuple((waves % self.grid).T)] = amplitudes
        periodic = fft.ifft2(spectra, axes=(1, 2), norm="ortho").reshape(*momenta.shape[:-1], -1, self.size)
        return np.exp(1j * momenta @ self.positions.T)[..., None] * periodic

    @property
    def positions(self) -> np.ndarray:
        """Each point of the grid in units of the lattice vectors, once for each component."""
        return (np.indices(self.grid).reshape(2, -1).T / self.grid).repeat(len(self.model.orbitals), axis=0)

    def waves_within(self, radius: float, k: np.ndarray) -> np.ndarray:
        """The rows g with |k + G| ≤ radius."""
        reach = (radius * np.linalg.norm(self.model.vectors, axis=1) / (2 * np.pi)).astype(int) + 1
        box = np.indices(2 * reach + 1).reshape(2, -1).T - reach - np.rint(k / (2 * np.pi)).astype(int)
        return box[np.linalg.norm(self._momenta(k, box), axis=1) <= radius]

    def _momenta(self, k: np.ndarray, waves: np.ndarray) -> np.ndarray:
        return (k / (2 * np.pi) + waves) @ self.model.reciprocal

    def _solve(self, k: np.ndarray, radius: float) -> _Solution:
        model, waves = self.model, self.waves_within(radius, k)
        size, each = len(waves) * len(model.orbitals), np.arange(len(waves))
        if size > MAX_STATES:
            raise ModelError(
                f"The bands {list(self.numbers[self.shown])} do not converge to tol={model.tol:.1e} within "
                f"{MAX_STATES} plane waves. Give the Continuum a larger `tol`, and check "
                "that its terms are in the same units, and that p is measured from the valley."
            )
        matrix = np.zeros((len(waves), len(model.orbitals)) * 2, complex)
        matrix[each, :, each] = model.kinetic(self._momenta(k, waves))
        labels = waves @ [1, 1j]
        differences = labels[:, None] - labels
        for g, block in model.potential.items():
            rows, columns = np.nonzero(differences == complex(*g))
            matrix[rows, :, columns] += block
        zero = model._falling * len(waves)
        wanted = zero + self.numbers[0], zero + self.numbers[-1]
        energies, vectors = linalg.eigh(
            matrix.reshape(size, size), subset_by_index=wanted, check_finite=False
        )
        return _Solution(waves, energies, vectors.reshape(len(waves), -1, self.size))

    def _converge(self) -> tuple[float, float]:
        """The smallest radius that is good enough, and the amplitude beyond it."""
        model, width = self.model, self.model._zone_width
        # A larger disc tells something new only if every harmonic of the potential leads out to it.
        margin = np.linalg.norm(np.array([*np.eye(2), *model.potential]) @ model.reciprocal, axis=1).max()
        least = 2 * max(-self.numbers[0], self.numbers[-1] + 1)
        for radius in count(1.51 * width, width / 3):
            if min(len(self.waves_within(radius - width, k)) for k in _PROBES) < least:
                continue
            missing = []
            for k in _PROBES:
                larger = self._solve(k, radius + margin)
                if abs(self._solve(k, radius).energies - larger.energies).max() > model.tol:
                    break
                is_outside = np.linalg.norm(self._momenta(k, larger.waves), axis=1) > radius
                missing.append(np.linalg.norm(larger.amplitudes[is_outside, :, self.shown]))
            else:
                break
        return radius, float(max(missing))


def parse_bands(bands: object) -> tuple[int, ...]:
    """Different band numbers, rising."""
    listed = list(bands) if isinstance(bands, Iterable) and not isinstance(bands, str) else []
    numbers = sorted(parse_integer(band, "Each of `bands`") for band in listed)
    if not numbers or len(set(numbers)) < len(numbers):
        raise ModelError(f"`bands` must list different bands, such as [0] or [0, 1], not {bands!r}.")
    return tuple(numbers)


def shown_bands(model: Continuum, bands: object) -> range:
    """The consecutive `bands`, or for None the four that are nearest to where the numbering starts."""
    if bands is None:
        first = -4 if model._falling == len(model.orbitals) else -2 if model._falling else 0
        return range(first, first + 4)
    numbers = parse_bands(bands)
    if numbers[-1] - numbers[0] >= len(numbers):
        raise ModelError(f"`bands` must be consecutive, such as range(4), not {bands!r}.")
    return range(numbers[0], numbers[-1] + 1)
