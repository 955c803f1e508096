"""A user's arrays of terms, checked and brought into normal form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..language.algebra import kind_of
from ..language.kinds import FERMIONS, Kind
from ..language.particles import Fermion, Particle
from ..memory import require_memory
from .products import Products, normal_form, summed

#: `(modes, values)`, or None for no terms.
Given = tuple[ArrayLike, ArrayLike] | None
Orbitals = Iterable[Particle | str] | Particle | str | None

#: What breaks Hermiticity or K, or is imaginary, is rounding if it is this much below the largest value.
ROUNDING = 1e-12
MAX_RANGE = 2048
MAX_ORBITALS = 1000
_BYTES_PER_TERM = 400


@dataclass(frozen=True, eq=False)
class Table:
    """The one-body and the two-body `products` of a Hermitian H that conserves K, in normal form."""

    Ly: int
    kinds: dict[str, Kind]
    products: tuple[Products, ...]

    @property
    def ring_size(self) -> int:
        """The number of modes in a ring."""
        return self.Ly * len(self.kinds)

    @property
    def rings(self) -> int:
        """The number of rings that the longest term covers."""
        return max(int(each.modes.max(initial=0)) for each in self.products) // self.ring_size + 1

    @property
    def is_fermion(self) -> np.ndarray:
        """For each mode of a ring, whether it holds fermions."""
        return np.tile([kind == FERMIONS for kind in self.kinds.values()], self.Ly)

    def text(self, modes: np.ndarray) -> str:
        """One product, as in "c†(x+1, k=2) c(x, k=2)"."""
        rings, rest = np.divmod(modes, self.ring_size)
        names = list(self.kinds)
        return " ".join(
            f"{names[orbital]}{'†' * (2 * place < len(modes))}(x{f'+{ring}' if ring else ''}, k={k})"
            for place, (ring, k, orbital) in enumerate(zip(rings, *np.divmod(rest, len(names)), strict=True))
        )


def read_table(one_body: Given, two_body: Given, Ly: int, orbitals: Orbitals) -> Table:
    """See `from_integrals`."""
    given = {"one_body": _arrays(one_body, "one_body", 2), "two_body": _arrays(two_body, "two_body", 4)}
    kinds = _kinds(orbitals, 1 + max(int(modes[..., 2].max(initial=0)) for modes, _ in given.values()))
    layout = Table(Ly, kinds, ())
    is_hard = np.tile([kind.top == 1 for kind in kinds.values()], Ly)
    checked = []
    for name, (modes, values) in given.items():
        _check_modes(name, modes, layout)
        numbered = (modes[..., 0].astype(np.int64) * Ly + modes[..., 1]) * len(kinds) + modes[..., 2]
        products = normal_form(Products(numbered, values), layout.is_fermion, is_hard)
        noise = ROUNDING * abs(values).max(initial=0)
        products = _hermitian(name, _conserving(name, products, layout, noise), layout, noise)
        if abs(products.values.imag).max(initial=0) <= noise / 100:
            products = Products(products.modes, products.values.real).where(products.values.real != 0)
        checked.append(products)
    return Table(Ly, kinds, tuple(checked))


def _arrays(given: Any, name: str, length: int) -> tuple[np.ndarray, np.ndarray]:
    form = f"`{name}` is None or a pair (modes, values), with the shapes (terms, {length}, 3) and (terms,)"
    try:
        modes, values = map(np.asarray, ((), ()) if given is None else given)
    except (TypeError, ValueError):
        raise ModelError(f"{form}. This is no pair of arrays.") from None
    if not modes.size and not values.size:
        return np.zeros((0, length, 3), int), np.zeros(0)
    if values.ndim != 1 or modes.shape != (len(values), length, 3):
        raise ModelError(f"{form}, not {modes.shape} and {values.shape}.")
    if modes.dtype.kind not in "iu":
        raise ModelError(f"The modes of `{name}` are {modes.dtype}. Give (x, k, orbital) as integers.")
    if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
        raise ModelError(f"The values of `{name}` must be finite numbers. Replace any symbol, nan or inf.")
    require_memory(_BYTES_PER_TERM * len(values), f"A table of {len(values):,} terms", "Shorten its range.")
    signed = modes.astype(np.int64) if modes.dtype.kind == "u" else modes
    return signed, values.astype(complex if values.dtype.kind == "c" else float)


def _kinds(orbitals: Orbitals, count: int) -> dict[str, Kind]:
    if orbitals is None:
        orbitals = "c" if count == 1 else [f"c{index}" for index in range(min(count, MAX_ORBITALS))]
    listed = (
        list(orbitals) if isinstance(orbitals, Iterable) and not isinstance(orbitals, str) else [orbitals]
    )
    if not listed or not all(isinstance(each, Particle | str) for each in listed):
        raise ModelError(f"`orbitals` must list names, Fermions or Bosons, not {orbitals!r:.60}.")
    particles = [Fermion(each) if isinstance(each, str) else each for each in listed]
    kinds = {each.name: kind_of(each) for each in particles}
    if len(kinds) < len(particles):
        raise ModelError(f"orbitals={listed} repeats a name. List each orbital once.")
    return kinds


def _check_modes(name: str, modes: np.ndarray, layout: Table) -> None:
    def require(holds: np.ndarray, problem: str) -> None:
        if not holds.all():
            row = int(holds.argmin())
            raise ModelError(f"Term {row} of `{name}`, on the modes {modes[row].tolist()}, {problem}")

    rings, k, orbital = np.moveaxis(modes, 2, 0)
    count = len(layout.kinds)
    require(((k >= 0) & (k < layout.Ly)).all(axis=1), f"has a k outside 0 … {layout.Ly - 1}. Use k % Ly.")
    require(
        ((orbital >= 0) & (orbital < count)).all(axis=1),
        f"has an orbital outside 0 … {count - 1}. Count from 0, and list them all in `orbitals`.",
    )
    require(np.ptp(rings.astype(np.int64), axis=1) <= MAX_RANGE, f"spans over {MAX_RANGE} rings. Drop it.")
    require(
        layout.is_fermion[orbital].sum(axis=1) % 2 == 0,
        "has an odd number of fermion operators. Check the order of `orbitals`.",
    )


def _conserving(name: str, products: Products, layout: Table, noise: float) -> Products:
    added = products.modes // len(layout.kinds) @ products.steps % layout.Ly
    if (sizes := abs(products.values) * (added != 0)).max(initial=0) > noise:
        worst = sizes.argmax()
        raise ModelError(
            f"`{name}` does not conserve K: {layout.text(products.modes[worst])}, with the value "
            f"{products.values[worst]:.6g}, adds {added[worst]} modulo {layout.Ly}. Check Ly, and that each "
            "term lists its creators first."
        )
    return products.where(added == 0)


def _hermitian(name: str, products: Products, layout: Table, noise: float) -> Products:
    half = Products(products.modes, products.values / 2)
    excess = summed(products, Products(products.modes, -products.values).adjoint())
    if abs(excess.values).max(initial=0) > noise:
        modes = excess.modes[abs(excess.values).argmax()]
        own, other = (
            products.values[(products.modes == each).all(axis=1)].sum() for each in (modes, modes[::-1])
        )
        raise ModelError(
            f"`{name}` is not Hermitian: {layout.text(modes)} has the value {own:.14g}, but its conjugate "
            f"{layout.text(modes[::-1])} has {other:.14g}. List the conjugate of each term too."
        )
    return summed(half, half.adjoint())
