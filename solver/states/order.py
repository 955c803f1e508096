"""Order that breaks a symmetry: finding it in a cat state, and taking one pure state out of the cat."""

from fractions import Fraction
from math import gcd
from typing import NamedTuple

import numpy as np

from ...geometry.chain import is_odd
from ...geometry.conserving import conserving
from ..engine.canonical import entropy_of, orthogonalize, schmidt_form
from ..environments.transfer import CAT_DECAY, Transfer, sectors_of
from ..mps import lowered
from ..tensors.tensor import Tensor
from .state import State

#: The longest period of an order that is recognised, in cells.
LONGEST_PERIOD = 12
#: A cat is taken apart in at most so many steps.
MOST_STEPS = 8


class Order(NamedTuple):
    """A correlation that never decays. It carries the momentum `K`, and advances by `turns` in each cell.

    `operator` is how it looks from the first bond. `broken` names the other charges that it carries.
    """

    K: int
    turns: Fraction
    operator: Tensor
    broken: tuple[str, ...]


def hidden_order(state: State) -> Order | None:
    """The order of an infinite state that is a cat, a sum of several ordered states. Otherwise None."""
    chain, space, values = state.chain, state.tensors[0].left, state.schmidt_values[0]
    sectors = sectors_of(space)
    sectors = sectors[~sectors[:, space.moduli == 0].any(axis=1) & ~is_odd(chain, sectors)]
    if chain.finite or (transfer := Transfer(state.tensors, values, sectors)).cells_to_fade(1e-4, 20) < 20:
        return None
    factor, vector = transfer.slowest()
    if abs(factor) <= 1 - CAT_DECAY:
        return None
    operator = Tensor(transfer.layout, np.ascontiguousarray(vector))
    charges = dict(zip(chain.charges, sectors[np.argmax(operator.middle_norms())].tolist(), strict=True))
    turns = Fraction(np.angle(factor) / (2 * np.pi)).limit_denominator(LONGEST_PERIOD)
    return Order(
        charges.get("K", 0), turns, operator, tuple(name for name in charges if charges[name] and name != "K")
    )


def purified(state: State, order: Order) -> State:
    """One of the ordered states in a cat with this `order`, with only the symmetries that it has left."""
    for _ in range(MOST_STEPS):
        state = _purer(state, order)
        if not (remaining := hidden_order(state)):
            break
        order = remaining
    return state


def _purer(state: State, order: Order) -> State:
    """A step from a cat towards one of its ordered states.

    If the order breaks a symmetry that `state` keeps, the step is to give that up: charges are lowered
    and the cell repeated. Otherwise the first bond has groups of states that never mix, and some are dropped.
    """
    if order.K or order.turns or order.broken:
        lower = conserving(
            state.chain, dict.fromkeys(order.broken) | {"K": gcd(state.chain.K_modulus, order.K)}
        )
        return lowered(state, lower).repeated(order.turns.denominator)
    # The operator is a sum of the density matrices of the groups, with weights of both signs.
    matrix = order.operator.dense()[:, np.argmax(order.operator.middle_norms())]
    matrix = matrix / np.sign(matrix.flat[np.argmax(abs(matrix))])
    # A real state stays real, unless its groups are each other's complex conjugates.
    parts = [matrix.real if state.dtype.kind == "f" else matrix, matrix, 1j * matrix]
    hermitian = next(
        each for part in parts if abs(each := part + part.conj().T).max() > 0.1 * abs(matrix).max()
    )
    layout = Tensor.diagonal(state.tensors[0].left, 1, state.dtype).layout
    sides = (Tensor(layout, sign * hermitian[:, None][layout.allowed()]) for sign in (1, -1))
    # The side with the purer density matrix has fewer groups.
    centres = [side.map(_root_of_positive_part).normalized() for side in sides]
    centre = min(centres, key=entropy_of)
    tensors = [tensor.astype(centre.dtype) for tensor in state.tensors]
    return State(
        state.chain, *schmidt_form(tensors, centre, orthogonalize(centre, tensors)[1], periodic=True)
    )


def _root_of_positive_part(matrix: np.ndarray) -> np.ndarray:
    weights, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.where(weights > 1e-12, weights, 0))) @ vectors.conj().T


def density_wave(state: State, period: int) -> tuple[str, Fraction, Fraction, float]:
    """The strongest wave in the density that an H with `period` rings does not impose.

    Returns the orbital, qx / π, qy / π and the amplitude.
    """
    chain = state.chain
    if chain.basis == "mixed" and chain.K_modulus == chain.Ly:
        density = state.momentum_occupations().mean(axis=1, keepdims=True)
    else:
        density = state.density()
    waves = np.abs(np.fft.fft2(density, axes=(0, 1), norm="forward"))
    waves[:: chain.rings // period, 0] = 0
    along, around, orbital = np.unravel_index(np.argmax(waves.round(9)), waves.shape)
    qx, qy = (half_turns(Fraction(int(n), size)) for n, size in ((along, chain.rings), (around, chain.Ly)))
    amplitude = waves[along, around, orbital] * (1 if qx.denominator == qy.denominator == 1 else 2)
    return chain.orbitals[orbital], qx, qy, float(amplitude)


def half_turns(turns: Fraction) -> Fraction:
    """The angle in units of π, above -1 and up to 1."""
    return 1 - (1 - 2 * turns) % 2
