"""How much memory a solve will need."""

import numpy as np

from ..chain import Chain
from ..files.atomic import PathLike
from ..mpo import MPO
from .filling import Filling, occupancy, species
from .options import TOL, Chi, Options

#: The Schmidt states of a bond spread over about this many values of each conserved particle number.
NUMBER_SPREAD = 4
#: The environments at the ends, in use and being checkpointed, in units of the largest one.
EXTRA_ENVIRONMENTS = 6


def estimate_memory(mpo: MPO, *, chi: Chi, filling: Filling = None, scratch: PathLike | None = None) -> int:
    """The bytes that solving `mpo` adds to the process, to within about a factor of 2.

    Nearly all of it is one environment for each bond. How the states spread over the charge sectors is
    only known afterwards; a typical spread is assumed. The spare states of an expanding sweep are
    left out, since such sweeps are mostly in single precision.
    """
    options = Options.checked(len(mpo.sites), chi, None, TOL, 1, 0, scratch)
    return footprint(mpo, occupancy(mpo.chain, filling).repeats, mpo.dtype, options)


def footprint(mpo: MPO, repeats: int, dtype: np.dtype, options: Options) -> int:
    chi = options.chi
    channels, states = (
        np.tile(mpo.bond_dims, repeats),
        np.full(repeats * len(mpo.sites), float(chi)),
    )
    if mpo.chain.finite:
        bond = np.arange(len(states))
        states = np.minimum(states, 2.0 ** np.minimum(bond, len(states) - bond).clip(max=100))
    matrices = states**2 / _sectors(mpo.chain)
    environments = channels * matrices
    resting = 0 if options.scratch else environments.sum()
    return int(dtype.itemsize * (resting + EXTRA_ENVIRONMENTS * environments.max() + 6 * matrices.sum()))


def _sectors(chain: Chain) -> int:
    """The number of equal sectors that would take as much memory as the real ones."""
    return int(np.prod([modulus for modulus in chain.moduli if modulus])) * NUMBER_SPREAD ** min(
        3, len(species(chain))
    )
