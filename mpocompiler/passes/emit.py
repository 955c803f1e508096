"""Write a machine out as an MPO, rounding to floats only now."""

from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from math import prod

import numpy as np

from ..errors import ModelError
from ..geometry.site_type import SiteType
from ..language import notation
from ..language.algebra import Expression
from ..language.precision import Number, clean, precisely
from ..mpo import MPO, Entries, Summand
from .elimination import accumulate
from .jordan_wigner import Word
from .network import Network


@precisely
def emit(network: Network, model: str, params: Mapping[str, str]) -> MPO:
    """The MPO of a machine whose parameters are bound. It is float64 if every weight is real."""
    n_sites = len(network.chain.sites)
    tensors: list[dict[tuple[int, int, int, int], Number]] = [{} for _ in range(n_sites)]
    bonds, positions = network.states["bond"].tolist(), network.positions.tolist()
    types = network.chain.site_types
    elements = cache(lambda slot, operator: _elements(types[slot], network.words[operator]))
    for left, right, operator, weight, _ in network.edges.tolist():
        value = network.weights[weight].value
        for bra, ket, element in elements(bonds[left] % len(types), operator):
            index = positions[left], positions[right], bra, ket
            accumulate(tensors[bonds[left]], index, value * element, network.noise)

    indices = [sorted(tensor) for tensor in tensors]
    values = [
        np.array([complex(clean(tensor[index], network.noise)) for index in order])
        for tensor, order in zip(tensors, indices, strict=True)
    ]
    if not all(np.isfinite(site).all() and site.all() for site in values):
        raise ModelError("A coupling is too large or too small for a float. Use units in which H is near 1.")
    if not any(site.imag.any() for site in values):
        values = [site.real.copy() for site in values]
    entries = tuple(
        Entries._make([*np.array(order).T.copy(), site]) for order, site in zip(indices, values, strict=True)
    )
    charges = tuple(network.charges[network.layers[bond % network.n_bonds]] for bond in range(n_sites + 1))
    return MPO(network.chain, entries, charges, model, dict(params), error=network.error)


def summands(expr: Expression) -> tuple[Summand, ...]:
    """The products and infinite sums of `expr` as plain text, which needs no sympy to be read."""
    written = [(term, notation.text([term])) for term in expr.products]
    written += [(series.term, notation.text((), [series])) for series in expr.sums]
    printed = cache(str)
    return tuple(
        Summand(text, printed(weight), tuple((name, repr((*anchor, *rest))) for name, *rest in operators))
        for (weight, operators, *anchor), text in written
    )


def _elements(site: SiteType, word: Word) -> list[tuple[int, int, Decimal]]:
    """The non-zero (bra, ket, value) of a word. Each factor is the root of a whole number of quarters."""
    found = []
    for ket in range(site.dimension):
        bra, factors = ket, []
        for matrix in map(site.operator, reversed(word)):
            factors.append(matrix[:, bra].sum())
            bra = int(abs(matrix[:, bra]).argmax())
        if size := prod(Decimal(round(4 * each**2)) / 4 for each in factors):
            found.append((bra, ket, Decimal(size).sqrt().copy_sign(Decimal(prod(factors)))))
    return found
