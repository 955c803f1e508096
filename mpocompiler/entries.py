"""The sparse form of one tensor of an MPO."""

from typing import NamedTuple

import numpy as np


class Entries(NamedTuple):
    """The non-zero numbers of one site's tensor: `W[left, right, bra, ket] = value`, each index once."""

    left: np.ndarray
    right: np.ndarray
    bra: np.ndarray
    ket: np.ndarray
    value: np.ndarray
