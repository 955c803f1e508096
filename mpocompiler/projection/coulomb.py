"""The interaction ½ Σ_q V(|q|) :ρ(q) ρ(-q): / area of a continuum model, with q = 0 kept."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..bands.plane_waves import PlaneWaves
from ..errors import ModelError
from .pairs import moved
from .wannier import Wannier

#: The form factors of so many pairs are worked out at a time.
_BATCH = 16


class ContinuumInteraction:
    """An `Interaction` whose μ is the reciprocal vector G in q + G."""

    reach = step = 0

    def __init__(self, waves: PlaneWaves, potential: Callable[[np.ndarray], np.ndarray]) -> None:
        self._waves, self._potential, self.width = waves, potential, len(waves.transfers)
        # V(r) at 0, for charges that are smeared over a cell.
        zone = 2 * np.pi * (np.indices((24, 24)).reshape(2, -1).T / 24 - 1 / 2)
        self.strength = float(abs(self._per_cell(zone)).mean())

    def factors(
        self, orbitals: Wannier, pairs: np.ndarray, transfer: int, qx: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """See `Interaction`."""
        waves, (Ly, _, cells, _) = self._waves, orbitals.amplitudes.shape
        q = np.column_stack([qx, np.full(len(qx), 2 * np.pi * (transfer / Ly - round(transfer / Ly)))])
        amplitudes = orbitals.amplitudes.reshape(
            Ly, -1, cells, np.prod(waves.grid), len(waves.model.orbitals)
        )
        across_cells = np.exp(1j * np.outer(qx, range(cells)))
        within_cell = np.exp(1j * q @ waves.positions[:: len(waves.model.orbitals)].T)
        form = np.empty((len(qx), len(pairs), self.width), complex)
        for start in range(0, len(pairs), _BATCH):
            k, n, m, d = pairs[start : start + _BATCH].T
            bras = moved(amplitudes[(k + transfer) % Ly, n], d).conj()
            density = across_cells @ np.einsum("pxrc,pxrc->pxr", bras, amplitudes[k, m]) * within_cell
            spectrum = fft.ifft2(density.reshape(len(k), len(qx), *waves.grid), norm="forward")
            form[:, start : start + _BATCH] = spectrum[:, :, *waves.transfers.T].swapaxes(0, 1)
        return form * self._per_cell(q[:, None] + 2 * np.pi * waves.transfers)[:, None] / 2, form

    def _per_cell(self, phases: np.ndarray) -> np.ndarray:
        """V(|q|) over the area of a cell, at momenta that are given as phases per lattice vector."""
        model = self._waves.model
        lengths = np.linalg.norm(phases @ model.reciprocal, axis=-1) / (2 * np.pi)
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self._potential(lengths), complex), lengths.shape)
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"`interaction` must take an array of |q| to an array of numbers, but fails: {error}. "
                "Write it with numpy's functions."
            ) from error
        if not (is_sound := np.isfinite(values) & (values.imag == 0)).all():
            raise ModelError(
                f"`interaction` is not a finite real number at |q| = {lengths[~is_sound].min():.3g}. "
                "Screen it, as `dual_gate` does, and give it its limit at q = 0."
            )
        return values.real / abs(np.linalg.det(model.vectors))
