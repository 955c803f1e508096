"""How much memory a solve will need."""

from math import prod

import numpy as np
from scipy.linalg import orth

from ...files.atomic import PathLike
from ...geometry.chain import Chain, in_units, types_of
from ...memory import require_memory
from ...mpo import MPO
from ..environments.halving import HALVED_CHI
from .filling import FillingLike
from .initial import Initial
from .options import Chi
from .spin import SpinLike
from .task import Request, Task

#: The Schmidt states of a bond spread over about this many values of each conserved particle number.
NUMBER_SPREAD = 4
#: The environments at the ends, in use and being checkpointed, in units of the largest one.
EXTRA_ENVIRONMENTS = 6
#: Multiplets shrink the environments by about this factor.
SPIN_SAVING = 8
#: The part of its channels that a halved environment keeps.
KEPT_CHANNELS = 0.6


def estimate_memory(
    mpo: MPO,
    *,
    chi: Chi,
    filling: FillingLike = None,
    initial: Initial = None,
    scratch: PathLike | None = None,
    spin: SpinLike = None,
) -> int:
    """The bytes that solving `mpo` with these options adds to the process, to within about a factor of 2.

    Nearly all of it is one environment for each bond. How the states spread over the charge sectors is
    only known afterwards; a typical spread is assumed. The spare states of an expanding sweep are
    left out, since such sweeps are mostly in single precision. If the solver may choose the cell, this is
    for the shortest, and it tries no longer one that would not fit.
    """
    task = Request.checked(chi=chi, filling=filling, initial=initial, scratch=scratch, spin=spin).on(mpo)
    return footprint(task, task.rings, task.dtype)


def require_room(task: Task, rings: int, dtype: np.dtype) -> None:
    """Raise ModelError unless a run on a window of `rings` rings fits in memory."""
    options = task.options
    remedy = "Lower chi." if options.scratch else "Lower chi, or give a folder as `scratch` to use the disk."
    require_memory(footprint(task, rings, dtype), f"Solving at chi={options.chi}", remedy)


def footprint(task: Task, rings: int, dtype: np.dtype) -> int:
    """The bytes of a run on a window of `rings` rings."""
    mpo, options = task.mpo, task.options
    channels = np.resize(mpo.bond_dims, rings * mpo.chain.ring_size)
    states = np.full(len(channels), float(options.chi))
    if mpo.chain.finite:
        bits = np.log2([1, *(site.dimension for site in types_of(mpo.chain))]).cumsum()
        states = np.minimum(states, 2 ** np.minimum(bits, bits[-1] - bits)[:-1].clip(max=100))
    matrices = states**2 / _sectors(mpo.chain)
    environments = channels * matrices / (SPIN_SAVING if task.spin else 1)
    halved = options.chi >= HALVED_CHI and not task.spin
    resting = 0 if options.scratch else environments.sum() * (KEPT_CHANNELS if halved else 1)
    return int(dtype.itemsize * (resting + EXTRA_ENVIRONMENTS * environments.max() + 6 * matrices.sum()))


def _sectors(chain: Chain) -> int:
    """The number of equal sectors that would take as much memory as the real ones."""
    numbers = np.array(chain.orbital_charges)[:, np.equal(chain.moduli, 0)]
    moduli = in_units(dict(zip(chain.charges, chain.moduli, strict=True))).values()
    return prod(filter(None, moduli)) * NUMBER_SPREAD ** min(3, len(orth(numbers).T) if numbers.size else 0)
