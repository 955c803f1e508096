"""The Chern number of the bands below a gap, from the Berry flux through each plaquette of a grid.

The fluxes always add up to an integer, but to the right one only if the states change little from each
point to the next. So the grid's lines are doubled wherever they change much, as they do near a small gap.
"""

import numpy as np

from ..errors import ModelError
from .bloch import BlochMatrix
from .plane_waves import PlaneWaves

_MAX_FLUX = 0.5
_MIN_OVERLAP = 0.8
_MAX_POINTS = 300_000
_MAX_REFINEMENTS = 50


def chern_number(bloch: BlochMatrix | PlaneWaves, filled: slice, kx: np.ndarray, ky: np.ndarray) -> int:
    """The Chern number of the `filled` bands, starting from the rising momenta `kx` and `ky`.

    Each axis must hold both edges of the Brillouin zone. `Bands.chern_numbers` states the sign.
    """
    for _ in range(_MAX_REFINEMENTS):
        along, around = _links(bloch, filled, kx, ky)
        # ⟨u(k)|u(k+dk)⟩ = exp(-i A·dk) for A = i⟨u|∇u⟩, and the loop runs anticlockwise.
        flux = -np.angle(along[:, :-1] * around[1:] * (along[:, 1:] * around[:-1]).conj())
        coarse = abs(flux) > _MAX_FLUX
        split_x = coarse.any(axis=1) | (abs(along) < _MIN_OVERLAP).any(axis=1)
        split_y = coarse.any(axis=0) | (abs(around) < _MIN_OVERLAP).any(axis=0)
        if not (split_x.any() or split_y.any()):
            return round(flux.sum() / (2 * np.pi))
        kx, ky = _bisect(kx, split_x), _bisect(ky, split_y)
        if kx.size * ky.size > _MAX_POINTS:
            break
    last = bloch.numbers[filled][-1]
    raise ModelError(
        f"Bands {last} and {last + 1} come too close to resolve their Chern numbers. "
        "Pass a `min_gap` above their entry in `direct_gaps`, to count them as one group."
    )


def _links(
    bloch: BlochMatrix | PlaneWaves, filled: slice, kx: np.ndarray, ky: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The overlaps of the filled states at neighbouring points, along kx and along ky."""

    def overlap(bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        return np.linalg.det(bras.conj().mT @ kets)

    along, around, previous = [], [], None
    for momentum in kx:
        states = bloch.states(momentum, ky)[..., filled]
        around.append(overlap(states[:-1], states[1:]))
        if previous is not None:
            along.append(overlap(previous, states))
        previous = states
    return np.array(along), np.array(around)


def _bisect(points: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.union1d(points, ((points[:-1] + points[1:]) / 2)[chosen])
