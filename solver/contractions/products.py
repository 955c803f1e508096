"""The algebra of operator tensors, site by site."""

from dataclasses import replace

import numpy as np

from ..environments.operators import FINAL, READY, OperatorTensor


def product(first: OperatorTensor, second: OperatorTensor) -> OperatorTensor:
    """`first` times `second`. Its channels are the pairs of theirs, so R stays first and F last."""
    one, other = np.nonzero(first.entries[:, 3, None] == second.entries[:, 2])
    (a, b, bra, _), (c, d, _, ket) = first.entries[one].T, second.entries[other].T
    behind, ahead = (
        (ours[:, None] + theirs).reshape(len(ours) * len(theirs), -1)
        for ours, theirs in ((first.behind, second.behind), (first.ahead, second.ahead))
    )
    shape = len(ahead), len(first.shifts), len(behind), len(first.shifts)
    places = np.ravel_multi_index((b * len(second.ahead) + d, bra, a * len(second.behind) + c, ket), shape)
    places, rows = np.unique(places, return_inverse=True)
    values = np.zeros(len(places), np.result_type(first.values, second.values))
    np.add.at(values, rows, first.values[one] * second.values[other])
    entries = np.column_stack(np.unravel_index(places, shape))[:, [2, 0, 1, 3]]
    return OperatorTensor(np.ascontiguousarray(entries), values, first.shifts, behind, ahead)


def adjoint(operator: OperatorTensor) -> OperatorTensor:
    """The Hermitian conjugate."""
    flipped = replace(operator, behind=-operator.behind, ahead=-operator.ahead)
    return flipped.holding(operator.dense().swapaxes(2, 3).conj())


def less(operator: OperatorTensor, constant: float) -> OperatorTensor:
    """The tensor of H - `constant`, for one tensor of H."""
    tensor = operator.dense()
    tensor[READY, FINAL] -= constant * np.eye(len(operator.shifts))
    return operator.holding(tensor)


def closed(operators: list[OperatorTensor]) -> list[OperatorTensor]:
    """A finite MPO with only the channel R at its left end, and only F at its right."""
    first, *rest = operators
    *rest, last = replace(first, behind=first.behind[:1]).holding(first.dense()[:1]), *rest
    return [*rest, replace(last, ahead=last.ahead[-1:]).holding(last.dense()[:, -1:])]
