"""A matrix product state as a plain record, and the ways to put one on another chain."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import gcd, lcm
from typing import Any, Self, TypeVar

import numpy as np

from ..errors import ModelError
from ..geometry.chain import Chain, in_units, kinds_by_orbital, reduced, state_charges, types_of
from ..geometry.conserving import conserving, relabelled
from .engine.canonical import SchmidtForm, cell_charge, repeated
from .inputs import whole_number
from .tensors.tensor import Layout, Space, Tensor


@dataclass(frozen=True, eq=False, repr=False)
class MPS:
    """Right-orthonormal `tensors` on `chain`, and the `schmidt_values` left of each."""

    chain: Chain
    tensors: list[Tensor]
    schmidt_values: list[np.ndarray]

    @property
    def dtype(self) -> np.dtype:
        """float64 or complex128."""
        return self.tensors[0].dtype

    @property
    def bond_dims(self) -> list[int]:
        """The number of Schmidt states left of each site."""
        return [len(values) for values in self.schmidt_values]

    @property
    def charges(self) -> dict[str, Any]:
        """The total charges of the finite cylinder or of one cell, by name. Sz is 0.5 for one spin up."""
        return in_units(labels_of(self))

    def repeated(self, copies: int) -> Self:
        """The same infinite state, with a cell `copies` times as long."""
        if self.chain.finite:
            raise ModelError("Only the cell of an infinite cylinder can be repeated.")
        copies = whole_number(copies, "copies", 1)
        chain = replace(self.chain, rings=self.chain.rings * copies)
        return type(self)(chain, repeated(self.tensors, range(copies)), self.schmidt_values * copies)


AnyMPS = TypeVar("AnyMPS", bound=MPS)


def labels_of(state: MPS) -> dict[str, int]:
    """The `charges` as whole numbers."""
    total = reduced(cell_charge(state.tensors), state.chain.moduli)
    return dict(zip(state.chain.charges, total.tolist(), strict=True))


def from_arrays(
    chain: Chain, arrays: Iterable[np.ndarray], labels: list[np.ndarray], values: list[np.ndarray]
) -> SchmidtForm:
    """The state with the dense tensors T[l, s, r], whose bond states have these charges and Schmidt values.

    `labels` includes the last bond, which on an infinite cylinder lists the states of the first.
    """
    bonds = [Space.sorting(each, np.array(chain.moduli, np.int64)) for each in labels]
    if not chain.finite:
        bonds[-1] = bonds[0][0].shifted(labels[-1][0] - labels[0][0]), bonds[0][1]
    tensors, sites = [], zip(state_charges(chain), arrays, pairwise(bonds), strict=True)
    for shifts, array, ((left, rows), (right, columns)) in sites:
        layout = Layout(left, shifts, right)
        tensors.append(Tensor(layout, array[rows][:, :, columns][layout.allowed()]))
    return tensors, [each[order] for each, (_, order) in zip(values, bonds, strict=False)]


def lowered(state: AnyMPS, lower: Chain) -> AnyMPS:
    """The same state with only the charges of the chain `lower`."""
    chain = replace(
        state.chain, charges=lower.charges, moduli=lower.moduli, orbital_charges=lower.orbital_charges
    )
    if chain == state.chain:
        return state
    spaces = [*(tensor.left for tensor in state.tensors), state.tensors[-1].right]
    labels = [relabelled(space.labels, state.chain, lower) for space in spaces]
    arrays = (tensor.dense() for tensor in state.tensors)
    return type(state)(chain, *from_arrays(chain, arrays, labels, state.schmidt_values))


def shared_chain(first: Chain, second: Chain, both: str) -> Chain:
    """The chain with the charges that the two share, and a cell that holds each. Twists may differ."""
    for name in ["finite", "Ly", *["rings"] * first.finite, "orbitals", "site_types", "basis", "order"]:
        if (one := getattr(first, name)) != (other := getattr(second, name)):
            raise ModelError(
                f"{both} lie on different cylinders: one has {name}={one!r}, and the other {name}={other!r}. "
                "Compile both for the same cylinder and basis."
            )
    kept = {name: name in second.charges for name in first.charges}
    lower = conserving(first, kept | {"K": gcd(first.K_modulus, second.K_modulus)})
    return replace(lower, rings=lcm(first.rings, second.rings))


def laid_on(chain: Chain, state: AnyMPS) -> AnyMPS:
    """`state` with the charges and the cell of a `shared_chain`."""
    state = lowered(state, chain)
    return state if chain.finite else state.repeated(chain.rings // state.chain.rings)


def populations(state: MPS) -> Iterator[np.ndarray]:
    """For each site, the probability of each of its states."""
    for tensor, values in zip(state.tensors, state.schmidt_values, strict=True):
        yield (Tensor.diagonal(tensor.left, values, state.dtype) @ tensor).middle_norms() ** 2


def occupations(state: MPS) -> np.ndarray:
    """⟨n⟩ in the state's own basis, or ⟨Sz⟩ of a spin, as (rings, Ly, orbitals)."""
    chain = state.chain
    means = (weights @ site.quanta for weights, site in zip(populations(state), types_of(chain), strict=True))
    out = np.concatenate(list(means)).reshape(chain.rings, chain.Ly, -1)[:, np.argsort(chain.order)]
    return out / [kind.step for kind in kinds_by_orbital(chain).values()]


def digest(state: MPS) -> str:
    """A SHA-256 of the chain and of every number."""
    found = hashlib.sha256(repr(state.chain).encode())
    for tensor, values in zip(state.tensors, state.schmidt_values, strict=True):
        for array in (tensor.left.charges, tensor.right.charges, tensor.data, values):
            found.update(array.tobytes())
    return found.hexdigest()
