"""Expectation values of MPOs in a state in Schmidt form."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ...geometry.chain import is_odd, type_at
from ...mpo import MPO
from ..engine.cell import Cell
from ..environments.environment import boundary, extend, trace
from ..environments.loops import from_the_left
from ..environments.operators import READY, OperatorTensor, operator_tensors
from ..mps import MPS
from ..tensors.tensor import Tensor


def tensors_from(state: MPS, site: int, length: int) -> list[Tensor]:
    """The tensors of `length` sites from `site` on, with the labels of the first cell."""
    return [state.tensors[each % len(state.tensors)] for each in range(site, site + length)]


def left_environment(state: MPS, site: int, operators: list[OperatorTensor]) -> Tensor:
    """The environment after `operators`, which begin at `site` in the channel R."""
    tensors, values = tensors_from(state, site, len(operators)), state.schmidt_values
    weights, dtype = values[site % len(values)] ** 2, np.result_type(state.dtype, operators[0].values)
    return extend(boundary(tensors[0].left, operators[0].behind, READY, weights, dtype), operators, tensors)


def passing(state: MPS, sites: range, channels: np.ndarray, odd: np.ndarray | bool) -> list[OperatorTensor]:
    """The identity on `sites`, or in the `channels` that are `odd` the Jordan-Wigner string."""
    strings = (np.where(np.reshape(odd, (-1, 1)), type_at(state.chain, site).string, 1) for site in sites)
    pairs = zip(tensors_from(state, sites.start, len(sites)), strings, strict=True)
    return [OperatorTensor.passing(channels, tensor.shifts, string) for tensor, string in pairs]


def energy(state: MPS, cell: Cell) -> float:
    """⟨H⟩ of a finite state, or per cell of an infinite one, without the constant."""
    operators = cell.operators
    if state.chain.finite:
        return cell.scale * trace(left_environment(state, 0, operators)).real
    if cell.loops:
        before = from_the_left(state.schmidt_values[0], operators, state.tensors)
    else:  # Terms that end in the cell begin up to `reach` sites before it.
        lead = [operators[site % len(operators)] for site in range(-cell.reach, 0)]
        before = left_environment(state, -cell.reach, lead)
    return cell.scale * (trace(extend(before, operators, state.tensors)) - trace(before)).real


def expectations(state: MPS, first_ring: int, observable: MPO, cut: int) -> Iterator[complex]:
    """⟨observable⟩ from `first_ring` on, with 0, 1, 2, … rings put in after its first `cut` rings."""
    operators, size = operator_tensors(observable, observable.dtype), state.chain.ring_size
    head, tail = operators[: cut * size], operators[cut * size :]
    environment = left_environment(state, first_ring * size, head)
    gap = passing(state, range(size), head[-1].ahead, is_odd(state.chain, head[-1].ahead))
    for site in count((first_ring + cut) * size, size):
        yield trace(extend(environment, tail, tensors_from(state, site, len(tail))))
        environment = extend(environment, gap, tensors_from(state, site, size))
