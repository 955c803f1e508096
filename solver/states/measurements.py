"""Measuring real-space expressions: each is compiled to an MPO in the basis of the state."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ModelError
from ...geometry.chain import kinds_by_orbital
from ...language.algebra import Expression, as_expression
from ...language.spin import LocalSpin, orbital_of
from ...language.terms import rings_of
from ...observable import compile_observable
from ..contractions.expectation import expectations
from ..inputs import whole_number
from ..mps import MPS, occupations
from ..tensors.workspace import workspace


def expect(state: MPS, op: object) -> float | complex:
    """See `State.expect`."""
    first_ring, observable = compile_observable(op, state.chain)
    with workspace():
        return real_if_close(next(expectations(state, first_ring, observable, observable.chain.rings))).item()


def correlations(state: MPS, first: object, second: object, distances: Iterable[int]) -> np.ndarray:
    """See `State.correlations`."""
    fixed, moving = as_expression(first), as_expression(second)
    if not isinstance(distances, Iterable):
        raise ModelError(f"`distances` must be a list, such as range({distances}).")
    steps = [whole_number(distance, "distance") for distance in distances]

    def product(step: int) -> Expression:
        terms = (term if term.x is None else term._replace(x=term.x + step) for term in moving.products)
        return fixed * Expression(terms, moving.orbitals)

    left, right = rings_of(fixed.products), rings_of(moving.products)
    values: dict[int, complex] = {}
    if left and right and steps and max(steps) >= (apart := max(left) + 1 - min(right)):
        # Nearer than `apart` the two overlap. The farthest product is compiled to check it.
        start, cut = compile_observable(product(max(steps)), state.chain)[0], max(left) + 1
        with workspace():
            series = expectations(state, *compile_observable(product(apart), state.chain), cut - start)
            values = dict(enumerate(islice(series, max(steps) - apart + 1), apart))
    return real_if_close([values[step] if step in values else expect(state, product(step)) for step in steps])


def occupations_in(state: MPS, basis: str) -> np.ndarray:
    """⟨n⟩ of the orbitals of `basis`, which need not be that of the state, as (rings, Ly, orbitals)."""
    chain, Ly = state.chain, state.chain.Ly
    if basis == chain.basis:
        return occupations(state)
    out = np.empty((chain.rings, Ly, len(chain.orbitals)))
    objects = [orbital_of(*each) for each in kinds_by_orbital(chain).items()]
    for ring, orbital in np.ndindex(chain.rings, len(chain.orbitals)):
        if isinstance(c := objects[orbital], LocalSpin):
            out[ring, :, orbital] = np.nan
        elif basis == "real":
            one_period = [expect(state, c.n(ring, y)) for y in range(Ly // chain.K_modulus)]
            out[ring, :, orbital] = np.resize(np.real(one_period), Ly)
        else:
            hops = [sum(c(ring, y).dag * c(ring, y + dy) for y in range(Ly)) for dy in range(Ly)]
            out[ring, :, orbital] = np.fft.fft([expect(state, hop) for hop in hops]).real / Ly
    return out


def real_if_close(values: ArrayLike) -> np.ndarray:
    """`values`, without imaginary parts that are only rounding."""
    array = np.asarray(values, complex)
    return array.real if (np.abs(array.imag) <= 1e-13 * np.abs(array.real)).all() else array
