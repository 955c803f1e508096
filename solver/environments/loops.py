"""Environments of an MPO whose channels loop: every earlier cell adds to them, in a geometric series."""

from functools import reduce

import numpy as np

from ..tensors.tensor import Tensor
from .environment import boundary, extend
from .operators import FINAL, READY, OperatorTensor, mirrored

#: Cells are added until the environment changes by less than this fraction, or up to so many sites. Only the
#: connected correlations beyond them are lost, which a state other than a cat does not have.
SETTLED, MOST_SITES = 1e-13, 1500


def from_the_left(values: np.ndarray, operators: list[OperatorTensor], tensors: list[Tensor]) -> Tensor:
    """All terms that are open left of a cell in Schmidt form. The trace of a channel is its mean."""
    start = boundary(tensors[0].left, operators[0].behind, READY, values**2, tensors[0].dtype)
    return _settled(start, READY, operators, tensors, values**2, np.ones(len(values)))


def from_the_right(values: np.ndarray, operators: list[OperatorTensor], tensors: list[Tensor]) -> Tensor:
    """The environment right of such a cell, without the terms that lie wholly in it."""
    start = boundary(tensors[-1].right, operators[0].behind, FINAL, 1, tensors[0].dtype)
    return _settled(start, FINAL, mirrored(operators), mirrored(tensors), np.ones(len(values)), values**2)


def scalar_channels(operator: OperatorTensor) -> np.ndarray:
    """The channels behind `operator` that can have a mean: those without charge or spin."""
    neutral = operator.neutral[0]
    # A multiplet lists its lowest projection first, so only the middle of one follows a negative projection.
    return neutral if operator.values.ndim == 1 else neutral[operator.behind[neutral - 1, -1] >= 0]


def _settled(
    start: Tensor,
    source: int,
    operators: list[OperatorTensor],
    tensors: list[Tensor],
    fixed: np.ndarray,
    dual: np.ndarray,
) -> Tensor:
    """`start`, plus what the infinitely many cells behind it have put into the channels between R and F.

    It holds only the channel `source`. `fixed` and `dual` are the diagonals of the two fixed points of the
    state's transfer operator. They give the mean of each channel, whose series may take millions of cells and
    is summed in closed form.
    """
    layout, neutral, scalars = start.layout, operators[0].neutral[0], scalar_channels(operators[0])[1:-1]
    ends, diagonals = np.append(layout.block(READY), layout.block(FINAL)), layout.diagonal(scalars)
    passing = reduce(np.matmul, (operator.neutral[2][0, 0] for operator in operators))
    lap = passing[np.ix_(*[neutral.searchsorted(scalars)] * 2)]
    all_laps = np.linalg.solve(np.eye(len(lap)) - lap, lap)

    environment = start
    for _ in range(max(50, MOST_SITES // len(tensors))):
        data = extend(environment, operators, tensors).data
        # A slow loop would amplify the least loss of norm.
        data /= data[layout.diagonal(source)] @ dual
        data[ends] = start.data[ends]
        change = data - environment.data
        data[diagonals] += np.outer(change[diagonals] @ dual @ all_laps, fixed)
        environment = Tensor(layout, data)
        if np.linalg.norm(change) <= SETTLED * np.linalg.norm(data):
            break
    return environment
