"""Runs for an excited state: the states to avoid in their frame, and the check that they were."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...errors import ModelError
from ..engine.canonical import cell_charge
from ..engine.sweeps import Snapshot
from ..frames.frame import Frame
from ..mps import lowered
from ..states.state import State
from ..tensors.tensor import Tensor, VanishingState

#: A state with a larger overlap is not orthogonal.
LARGEST_OVERLAP = 1e-4


def avoided(others: Sequence[State], frame: Frame, snapshot: Snapshot) -> Iterator[list[Tensor]]:
    """The tensors, in `frame`, of those of `others` that lie in the sector of a window."""
    for state in others:
        with suppress(VanishingState):  # It has another spin.
            form = frame.enter(lowered(state, frame.chain), rough=False)
            if form and np.array_equal(cell_charge(form[0]), snapshot.charge):
                yield [tensor.astype(snapshot.centre.dtype) for tensor in form[0]]


def objections(state: State, others: Sequence[State]) -> Iterator[str]:
    """The problem if `state` is not quite orthogonal to `others`, or a `ModelError` if it is far from it."""
    overlaps = np.abs([state.overlap(other) for other in others])
    if (overlaps**2).sum() > 1 / 2:
        raise ModelError(
            "No state was found that is orthogonal to `orthogonal_to`. Either they fill their sector, so "
            "give fewer; or chi is too small to tell them apart, so raise it."
        )
    if overlaps.max(initial=0) > LARGEST_OVERLAP:
        yield (
            f"The overlap with state {overlaps.argmax()} of `orthogonal_to` is still {overlaps.max():.1e}, "
            "so the energy may be too low. Raise chi, or lower tol."
        )
