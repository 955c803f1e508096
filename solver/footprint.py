"""How much memory a solve will need."""

import numpy as np

from ..chain import Chain
from ..mpo import MPO
from .filling import Filling, occupancy, species
from .options import Chi, Options, spare_states

#: The Schmidt states of a bond spread over about this many values of each conserved particle number.
NUMBER_SPREAD = 3
#: Scratch memory and the environments at the ends, in units of the largest environment.
EXTRA_ENVIRONMENTS = 10


def estimate_memory(mpo: MPO, *, chi: Chi, filling: Filling = None) -> int:
    """The bytes that solving `mpo` adds to the process, to within about a factor of 2.

    Nearly all of it is one environment for each bond. How the states spread over the charge sectors is
    only known afterwards; a typical spread is assumed.
    """
    final = Options.checked(1, chi, None, 0.5, 1, 0).chi
    return footprint(mpo, occupancy(mpo.chain, filling).repeats, final, mpo.dtype)


def footprint(mpo: MPO, repeats: int, chi: int, dtype: np.dtype) -> int:
    channels, states = (
        np.tile(mpo.bond_dims, repeats),
        np.full(repeats * len(mpo.sites), float(chi + spare_states(chi))),
    )
    if mpo.chain.finite:
        bond = np.arange(len(states))
        states = np.minimum(states, 2.0 ** np.minimum(bond, len(states) - bond).clip(max=100))
    matrices = states**2 / _sectors(mpo.chain)
    environments = channels * matrices
    return int(
        dtype.itemsize * (environments.sum() + EXTRA_ENVIRONMENTS * environments.max() + 6 * matrices.sum())
    )


def _sectors(chain: Chain) -> int:
    """The number of equal sectors that would take as much memory as the real ones."""
    return int(np.prod([modulus for modulus in chain.moduli if modulus])) * NUMBER_SPREAD ** min(
        3, len(species(chain))
    )
