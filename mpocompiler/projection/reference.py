"""Normal ordering against a reference density: its Hartree-Fock potential is taken out of the interaction."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..errors import ModelError
from ..language.values import parse_real
from .subspace import Subspace
from .terms import Terms
from .wannier import hermitian_part

#: Each way to contract one creator of c†₀ c†₁ c₂ c₃ with one annihilator: those two, the rest, and the sign.
_CONTRACTIONS = ((0, 3, 1, 2, 1), (1, 2, 0, 3, 1), (0, 2, 1, 3, -1), (1, 3, 0, 2, -1))


def parse_occupations(subtract: object, bands: Sequence[int]) -> np.ndarray:
    """The occupation of each of `bands` in the reference."""
    form = f"`subtract` is an occupation from 0 to 1, or a list of one for each of the bands {list(bands)}"
    given = subtract.tolist() if isinstance(subtract, np.ndarray) else 0 if subtract is None else subtract
    listed = given if isinstance(given, list | tuple) else [given] * len(bands)
    try:
        occupations = np.array([float(parse_real(each, "subtract")) for each in listed])
    except ModelError:
        occupations = np.zeros(0)
    if len(occupations) != len(bands) or occupations.min() < 0 or occupations.max() > 1:
        raise ModelError(f"{form}, not {subtract!r}.")
    return occupations


def require_smooth(space: Subspace, occupations: np.ndarray) -> None:
    """Raise ModelError if the reference density jumps somewhere in the zone."""
    for (lower, first), (upper, second) in pairwise(zip(space.bands, occupations, strict=True)):
        if upper == lower + 1 and first != second and not space.gap_above(lower):
            raise ModelError(
                f"Bands {lower} and {upper} touch, so `subtract` cannot tell them apart. "
                "Give both the same occupation."
            )


def hartree_fock(terms: Terms, density: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean field of two-body `terms` in `density`, both laid out like `Wannier.hopping`, and its energy.

    That is per ring. By Wick's theorem, the terms minus the field plus the energy are normal ordered.
    """
    reach, span = density.shape[-1] // 2, int(np.ptp(terms.modes[..., 0], axis=1).max(initial=0))
    field = np.zeros((*density.shape[:-1], 2 * span + 1), complex)
    for created, annihilated, bra, ket, sign in _CONTRACTIONS:
        rings, k, _ = (terms.modes[:, created] - terms.modes[:, annihilated]).T
        is_close = (k == 0) & (abs(rings) <= reach)
        x, k, n = terms.modes[is_close].T
        # ⟨a†_i a_j⟩ = ⟨j|density|i⟩
        expected = density[k[created], n[annihilated], n[created], x[annihilated] - x[created] + reach]
        np.add.at(
            field, (k[bra], n[bra], n[ket], x[bra] - x[ket] + span), sign * terms.values[is_close] * expected
        )
    field = hermitian_part(np.moveaxis(field, -1, 0)).transpose(1, 2, 3, 0)
    return field, np.vdot(*padded_alike(density, field)).real / 2


def padded_alike(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays like `Wannier.hopping`, over the distances of the longer."""
    length = max(first.shape[-1], second.shape[-1])
    first, second = (
        np.pad(each, [(0, 0)] * 3 + [((length - each.shape[-1]) // 2,) * 2]) for each in (first, second)
    )
    return first, second
