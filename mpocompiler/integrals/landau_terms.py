"""The two-body terms of one Landau level on a cylinder, in magnetic lengths.

Orbital m has the momentum κm around the cylinder, for κ = 2π/circumference, and is centred at x = κm. Since
Σ m is conserved, H = ½ Σ V[a, b] c†(m + a) c†(m + b) c(m + a + b) c(m): one particle moves by a, and the
other back by as much, a distance b away. V is real, and even in a and in b.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import eval_laguerre

from ..errors import ModelError
from .potentials import Interaction

#: The accuracy of the integrals, relative to the largest.
ACCURACY = 1e-13


def widest_momentum(quanta: int) -> float:
    """The q beyond which exp(-q²/2) L(q²) is rounding, for a Laguerre polynomial of this degree."""
    return 10 + 2 * float(np.sqrt(quanta))


def of_pseudopotentials(energies: Mapping[int, float], kappa: float, shape: tuple[int, int]) -> np.ndarray:
    """V[a, b]. Each angular momentum of a pair is a Hermite function of the distance between its centres."""
    a, b = np.indices(shape)
    distances, total = kappa / np.sqrt(2) * np.array([a - b, -a - b]), np.zeros(shape)
    below, wave = np.zeros(distances.shape), np.exp(-(distances**2) / 2) / np.pi**0.25
    for order in range(max(energies, default=-1) + 1):
        total += energies.get(order, 0) * np.sqrt(2) * kappa * wave[0] * wave[1]
        below, wave = wave, (np.sqrt(2) * distances * wave - np.sqrt(order) * below) / np.sqrt(order + 1)
    return total


def of_interaction(interaction: Interaction, level: int, kappa: float, shape: tuple[int, int]) -> np.ndarray:
    """V[a, b] = κ/(2π)² ∫ dqx V(q) F(q)² cos(κ b qx) at qy = κa, with the level's form factor F."""
    qy, distances = (kappa * np.arange(count) for count in shape)

    def integrand(qx: float) -> np.ndarray:
        q = np.hypot(qx, qy)
        smeared = sampled(interaction, q) * (np.exp(-(q**2) / 4) * eval_laguerre(level, q**2 / 2)) ** 2
        return np.outer(smeared, np.cos(qx * distances))

    integral, error = quad_vec(
        integrand, 0, widest_momentum(2 * level), epsrel=ACCURACY, norm="max", limit=4000
    )
    if error > 100 * ACCURACY * abs(integral).max():
        raise ModelError("The integral over `interaction` does not converge. Give a smooth, bounded V(q).")
    return integral * kappa / (2 * np.pi**2)


def sampled(interaction: Callable[[np.ndarray], object], q: np.ndarray) -> np.ndarray:
    """V(q), checked."""
    with np.errstate(all="ignore"):
        values = np.asarray(interaction(q))
    if values.dtype.kind not in "iuf" or values.shape not in ((), q.shape):
        raise ModelError(
            f"`interaction` must give a real number for each |q| of an array, not {values!r:.60}."
        )
    if not (is_finite := np.isfinite(values)).all():
        raise ModelError(
            f"`interaction` is not finite at q={q[is_finite.argmin()]:g}. No background cancels q=0, so give "
            "its limit there, and screen a Coulomb potential, as `dual_gate` does."
        )
    return values


def terms(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `two_body` table of V[a, b], for both signs of each."""
    a, b = np.nonzero(elements)
    signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    values = elements[a, b] / 2 / np.where(a, 1, 2) / np.where(b, 1, 2)
    a, b = np.outer(signs[:, 0], a).ravel(), np.outer(signs[:, 1], b).ravel()
    modes = np.zeros((len(a), 4, 3), int)
    modes[:, :3, 0] = np.column_stack([a, b, a + b])
    return modes, np.tile(values, len(signs))
