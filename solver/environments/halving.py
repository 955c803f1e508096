"""Environments without the channels that are the adjoints of others.

H is Hermitian, so the channels with the charge -q are combinations of the adjoints of those with q. Only one
of the two sets is computed and stored, and the other is filled in when the environment is used.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.chain import reduced
from ..tensors import kernels
from ..tensors.tensor import Tensor
from ..tensors.workspace import Costs, spread
from .environment import absorb, environment_layout
from .operators import OperatorTensor

#: Halving pays from this many states on a bond.
HALVED_CHI = 1000


@dataclass(frozen=True, eq=False)
class Halved(Tensor):
    """The kept channels of an environment whose channels have the charges `channels`.

    Each row of `recipe` is (a channel, a kept one that it holds, whether as the adjoint), with a weight.
    """

    channels: np.ndarray
    recipe: np.ndarray
    weights: np.ndarray


def absorb_half(
    behind: Tensor, operator: OperatorTensor, ket: Tensor, bra: Tensor, adjoints: np.ndarray
) -> Halved:
    """Like `absorb`. Channel b ahead is Σ `adjoints[b, a]` times the adjoint of channel a."""
    charges, opposite = operator.ahead, reduced(-operator.ahead, bra.left.moduli)
    is_kept = np.array([own >= other for own, other in zip(charges.tolist(), opposite.tolist(), strict=True)])
    places, used = is_kept.cumsum() - 1, is_kept[operator.entries[:, 1]]
    entries = operator.entries[used]
    entries[:, 1] = places[entries[:, 1]]
    kept = replace(operator, ahead=charges[is_kept], entries=entries, values=operator.values[used])
    half = absorb(behind, kept, ket, bra)
    fits = (opposite[:, None] == charges).all(axis=2)
    weights = np.where(is_kept[:, None], np.eye(len(charges)), adjoints * fits)
    channels, sources = np.nonzero(weights)
    recipe = np.column_stack([channels, places[sources], ~is_kept[channels]])
    return Halved(half.layout, half.data, charges, recipe, weights[channels, sources].astype(half.dtype))


def whole(environment: Tensor) -> Tensor:
    """`environment` with all its channels."""
    if not isinstance(environment, Halved):
        return environment
    layout = environment_layout(environment.left, environment.channels)
    out, half = Tensor(layout, np.zeros(layout.size, environment.dtype)), environment
    costs = Costs(len(layout.width), layout.size, lambda: 40 * layout.left.dims * layout.width)
    source, target = (*half.blocks, half.layout.offset), (*out.blocks, layout.index, layout.offset)
    spread(kernels.combine, costs, half.recipe, half.weights, source, target)
    return out
