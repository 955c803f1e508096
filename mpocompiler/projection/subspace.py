"""The chosen bands of a lattice or a continuum, checked to be apart from all others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..bands.bloch import BlochMatrix
from ..bands.continuum import Continuum
from ..bands.extrema import zone_minimum
from ..bands.plane_waves import PlaneWaves
from ..bands.structure import bloch_matrix
from ..errors import ModelError
from ..hamiltonian import Hamiltonian
from ..language.parameters import Params
from ..progress import tracked

#: Momenta that no symmetry singles out.
_GENERIC = np.array([0.41, -1.13]), np.array([0.77, 1.91])


class Sector(NamedTuple):
    """Components that no hop leaves, such as one spin: a mask of `rows`, and a name for each band in it."""

    rows: np.ndarray
    names: tuple[str, ...]


class Subspace:
    """The span of `bands`. Momenta are phases per unit cell, and lengths are in unit cells.

    A state is a column of amplitudes at the `positions` of one cell, which are the orbitals of a lattice, or
    the points of a grid. It is the whole Bloch function there, so it is periodic in k.

    Attributes:
        sectors: those that hold some of the bands.
        gap: the smallest distance to another band at equal momentum.
        middle: the x of the middle of cell 0.
        noise: how far the amplitudes of a state may be off.
    """

    def __init__(self, model: Hamiltonian | Continuum, bands: Sequence[int], params: Params | None) -> None:
        self.bloch: BlochMatrix | PlaneWaves
        if isinstance(model, Continuum):
            self.bloch = waves = PlaneWaves(model, range(bands[0], bands[-1] + 1))
            self.positions, self.middle, self.noise = waves.positions, 0.0, waves.noise
            couplings = model._couplings
        else:
            self.bloch = matrix = bloch_matrix(model, params)
            self.positions = _lattice_positions(model, matrix.cell)
            self.middle, self.noise = self.positions[:, 0].mean(), 1e-14
            sites, size = int(np.prod(matrix.cell)), len(model.orbitals)
            couplings = abs(matrix(*_GENERIC)).reshape(-1, sites, size, sites, size).sum(axis=(0, 1, 3)) > 0
        numbers = self.bloch.numbers
        if absent := [band for band in bands if band not in numbers]:
            raise ModelError(f"H has no band {absent[0]}. Choose `bands` from 0 … {numbers[-1]}.")
        self.bands, self._columns = bands, [numbers.index(band) for band in bands]
        self.gap = self._gap_to_others()
        self.sectors = self._find_sectors(couplings, model.orbitals)

    def energies(self, kx: np.ndarray, ky: float) -> np.ndarray:
        """The energies along a line, with shape (kx, band)."""
        return self.bloch.energies(kx / self.bloch.cell[0], ky / self.bloch.cell[1])[..., self._columns]

    def states(self, kx: np.ndarray, ky: float) -> np.ndarray:
        """The eigenstates along a line, in no particular gauge, with shape (kx, position, band)."""
        return self.bloch.states(kx / self.bloch.cell[0], ky / self.bloch.cell[1])[..., self._columns]

    def gap_above(self, band: int) -> float:
        """The smallest distance from `band` to the next at equal momentum; 0 if they touch."""
        bloch, lower = self.bloch, self.bloch.numbers.index(band)

        def distance(k: Sequence | np.ndarray) -> np.ndarray:
            energies = bloch.energies(*k)
            return energies[..., lower + 1] - energies[..., lower]

        kx, ky = (np.linspace(-np.pi, np.pi, bloch.resolution, endpoint=False) / p for p in bloch.cell)
        values = np.array([distance((each, ky)) for each in tracked(kx, "momentum")])
        gap = zone_minimum(lambda k: float(distance(k)), kx, ky, values, bloch.scale).value
        return gap if gap > bloch.touching else 0.0

    def _gap_to_others(self) -> float:
        gaps = [np.inf]
        for lower in self.bloch.numbers[:-1]:
            if (lower in self.bands) != (lower + 1 in self.bands):
                gaps.append(self.gap_above(lower))
                if not gaps[-1]:
                    raise ModelError(
                        f"Bands {lower} and {lower + 1} touch, so one cannot be kept without the other. Use "
                        f"bands={sorted({*self.bands, lower, lower + 1})}, or open a gap between them. Each "
                        "spin or valley counts as a band of its own."
                    )
        return min(gaps)

    def _find_sectors(self, couplings: np.ndarray, components: Sequence[str]) -> list[Sector]:
        count, labels = connected_components(couplings, directed=False)
        weights = (abs(self.states(_GENERIC[0], _GENERIC[1][0])[0]) ** 2).sum(axis=1)
        rows = [np.resize(labels == label, len(weights)) for label in range(count)]
        stems = _stems([np.array(components)[labels == label].tolist() for label in range(count)])
        sizes = [round(weights[each].sum()) for each in rows]
        return [
            Sector(
                own, tuple(f"w{n}_{stem}".rstrip("_") if size > 1 or not stem else stem for n in range(size))
            )
            for own, stem, size in zip(rows, stems, sizes, strict=True)
            if size
        ]


def _lattice_positions(H: Hamiltonian, cell: tuple[int, int]) -> np.ndarray:
    """In the order of the rows of a `BlochMatrix`."""
    within = np.array([H.positions[name][:2] if H.positions else (0, 0) for name in H.orbitals], float)
    return (np.indices(cell).reshape(2, -1).T[:, None] + within).reshape(-1, 2) / cell


def _stems(groups: list[list[str]]) -> list[str]:
    """A name for each group of names: what they share, as "up" of "a_up" and "b_up", or else the first."""
    if len(groups) == 1:
        return [""]
    shared = [
        "_".join(word for word in names[0].split("_") if all(word in name.split("_") for name in names))
        for names in groups
    ]
    are_names = len(set(shared)) == len(shared) and all(map(str.isidentifier, shared))
    return shared if are_names else [names[0] for names in groups]
