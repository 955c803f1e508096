"""⟨H²⟩ - ⟨H⟩², from an environment that has a channel for each pair of those of H.

An infinite state needs the environment that a cell leaves unchanged. Once H has lost its mean, only the
channel (F, F) keeps growing, and it gains the variance of one cell.
"""

from functools import reduce

import numpy as np

from ...errors import ModelError
from ...memory import require_memory
from ..environments.environment import boundary, environment_layout, extend, single, trace
from ..environments.operators import FINAL, READY, OperatorTensor
from ..environments.transfer import CAT_DECAY, Transfer
from ..tensors.tensor import Tensor
from .products import less, product
from .series import geometric_sum

#: From this bond dimension on, a finite variance is found in single precision, unless it is below this.
SINGLE_CHI, SINGLE_VARIANCE = 1000, 1e-2


def finite_variance(operators: list[OperatorTensor], tensors: list[Tensor]) -> float:
    """The variance of H in a finite state. The couplings are of order one."""
    dtype = tensors[0].dtype

    def mean(sites: list[OperatorTensor], precision: np.dtype) -> float:
        _require_room(sites, tensors, 2 * precision.itemsize)
        environment = boundary(tensors[0].left, sites[0].behind, READY, 1, precision)
        return trace(extend(environment, sites, tensors)).real

    # Taking the mean out first avoids the difference of two large numbers.
    share = mean(operators, dtype) / len(operators)
    squared = _squared([less(operator, share) for operator in operators])
    if max(tensor.left.size for tensor in tensors) >= SINGLE_CHI:
        rounded = mean(squared, single(dtype))
        if rounded > SINGLE_VARIANCE:
            return rounded
    return mean(squared, dtype)


def infinite_variance(operators: list[OperatorTensor], tensors: list[Tensor], values: np.ndarray) -> float:
    """The variance of H per cell, in a periodic state with the Schmidt `values` on its first bond."""
    _require_decay(operators)
    space, dtype, count = tensors[0].left, tensors[0].dtype, len(operators[0].behind)
    start = boundary(space, operators[0].behind, READY, values**2, dtype)
    grown = _after_a_cell(start, [READY, FINAL], operators, tensors)
    energy = trace(grown).real
    gain = grown.data[grown.layout.block(FINAL)] - energy * start.data[start.layout.block(READY)]
    so_far = geometric_sum(Transfer(tensors, values), gain)

    squared = _squared([less(operators[0], energy), *operators[1:]])
    _require_room(squared, tensors, 6 * dtype.itemsize)
    start, once = boundary(space, squared[0].behind, READY, values**2, dtype), [count - 1, -count]
    for channel in once:  # (R, F) and (F, R)
        start.data[start.layout.block(channel)] = so_far
    return trace(_after_a_cell(start, [READY, *once, FINAL], squared, tensors)).real


def _squared(operators: list[OperatorTensor]) -> list[OperatorTensor]:
    return [product(operator, operator) for operator in operators]


def _require_decay(operators: list[OperatorTensor]) -> None:
    """The sum over cells would take a loop that is too slow for an order of the state, and leave it out."""
    lap = reduce(np.matmul, (operator.dense()[1:FINAL, 1:FINAL, 0, 0] for operator in operators))
    if abs(np.linalg.eigvals(lap)).max(initial=0) > 1 - CAT_DECAY:
        raise ModelError(
            f"The variance cannot be summed, since a tail of H reaches beyond {1 / CAT_DECAY:.0f} cells. "
            "Compile with a larger `tol`, or screen the tail."
        )


def _require_room(operators: list[OperatorTensor], tensors: list[Tensor], bytes_per_number: int) -> None:
    sizes = (environment_layout(t.left, each.behind).size for t, each in zip(tensors, operators, strict=True))
    if (needed := max(sizes) * bytes_per_number) > 2**26:
        require_memory(needed, "The variance", "Take a smaller chi.")


def _after_a_cell(
    start: Tensor, given: list[int], operators: list[OperatorTensor], tensors: list[Tensor]
) -> Tensor:
    """Fill all but the `given` channels of `start` with what a cell reproduces, and cross one cell."""
    layout = start.layout
    known = np.concatenate([layout.block(channel) for channel in given])

    def unfinished(vector: np.ndarray) -> np.ndarray:
        image = extend(Tensor(layout, vector), operators, tensors).data
        image[known] = 0
        return image

    steady = Tensor(layout, start.data + geometric_sum(unfinished, unfinished(start.data)))
    return extend(steady, operators, tensors)
