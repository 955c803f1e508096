"""Interactions in two dimensions, as functions of the length of the wave vector."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..language.values import parse_real

#: V(q) of an array of |q|, in energy × area.
Interaction = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, repr=False)
class _DualGate:
    xi: float
    strength: float

    def __call__(self, q: ArrayLike) -> np.ndarray:
        phase = np.maximum(abs(np.asarray(q, float)) * self.xi / 2, 1e-100)
        return np.pi * self.strength * self.xi * np.tanh(phase) / phase

    def __repr__(self) -> str:
        return f"dual_gate(xi={self.xi!r}, strength={self.strength!r})"


def dual_gate(*, xi: float, strength: float) -> Interaction:
    """V(q) = 2π · strength · tanh(q · xi/2) / q: the potential strength/r midway between gates `xi` apart."""
    distance = float(parse_real(xi, "xi"))
    if not distance > 0:
        raise ModelError(f"xi is the distance between the two gates, so it must be positive, not {xi!r}.")
    return _DualGate(distance, float(parse_real(strength, "strength")))
