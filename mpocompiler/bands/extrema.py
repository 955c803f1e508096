"""The minimum of a function over the Brillouin zone, refined between the points of a grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

#: How many of the grid's local minima are followed down.
_STARTS = 4


class Minimum(NamedTuple):
    """The lowest value, and where it is."""

    value: float
    kx: float
    ky: float


def zone_minimum(
    function: Callable[[np.ndarray], float], kx: np.ndarray, ky: np.ndarray, values: np.ndarray, scale: float
) -> Minimum:
    """The minimum of a `function` of (kx, ky), which has these `values` on a grid over the zone."""
    valleys = np.argwhere(values == ndimage.minimum_filter(values, size=3, mode="wrap"))
    # Valleys of equal depth are copies of each other under a symmetry.
    depths = np.round(values[tuple(valleys.T)] / (scale or 1), 12)
    starts = valleys[np.unique(depths, return_index=True)[1][:_STARTS]]
    step = np.diag([kx[1] - kx[0], ky[1] - ky[0]])
    minima = []
    for i, j in starts:
        start = np.array([kx[i], ky[j]])
        # Nelder-Mead needs no gradient, of which a Dirac cone has none.
        found = optimize.minimize(
            function,
            start,
            method="Nelder-Mead",
            options={"initial_simplex": [start, *(start + step)], "xatol": 1e-11, "fatol": np.inf},
        )
        minima.append(Minimum(float(found.fun), *found.x))
    return min(minima)
