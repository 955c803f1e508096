"""From a filling to whole particle numbers, and the cell that they need."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from ...errors import ModelError
from ...geometry.chain import Chain, has_only_fermions, kinds_by_orbital, members
from ...geometry.spin_names import named_doublets
from ...phrases import assignments
from ..inputs import real_number

Number = str | int | float | Fraction | np.number
FillingLike = Number | Mapping[str, Number] | None

#: The most times that the MPO's cell is repeated to fit a filling.
MOST_REPEATS = 64


@dataclass(frozen=True)
class Filling:
    """The fraction of all orbitals that is occupied, or a dict with that of each orbital by name.

    `exact` holds Fractions or sympy numbers. `typed` has the same shape, with the user's own spelling.
    """

    exact: Any
    typed: str | dict[str, str]

    @classmethod
    def checked(cls, filling: FillingLike) -> "Filling | None":
        """The filling as a user gives it."""
        if not isinstance(filling, Mapping):
            return None if filling is None else cls(real_number(filling, "filling"), str(filling))
        given = {getattr(key, "name", key): value for key, value in filling.items()}
        exact = {name: real_number(given[name], f"filling[{name!r}]") for name in sorted(given, key=str)}
        return cls(exact, {name: str(value) for name, value in given.items()})

    @property
    def by_orbital(self) -> bool:
        return isinstance(self.exact, dict)

    def __str__(self) -> str:
        return assignments(self.typed) if isinstance(self.typed, dict) else self.typed


@dataclass(frozen=True)
class Occupancy:
    """The particles in `repeats` cells of the MPO.

    Each of `pools` is (orbital indices, number of particles shared among them). Orbitals that are in no
    pool are paired, and have no fixed number.
    """

    repeats: int
    pools: tuple[tuple[tuple[int, ...], int], ...]


def _counting(chain: Chain) -> list[int]:
    """The charges that count particles. Sz does beside N, if all orbitals are plain fermions with a spin."""
    weights = dict(zip(chain.charges, np.transpose(chain.orbital_charges), strict=True))
    is_split = has_only_fermions(chain) and "N" in weights and np.all(weights.get("Sz", 0))
    return [
        column
        for column, (name, modulus) in enumerate(zip(chain.charges, chain.moduli, strict=True))
        if not modulus and (name.split("_")[0] == "N" or is_split)
    ]


def has_only_species(chain: Chain) -> bool:
    """Whether every charge without a modulus follows from the numbers of the `species`."""
    return len(_counting(chain)) == chain.moduli.count(0)


def species(chain: Chain) -> list[tuple[int, ...]]:
    """The groups of orbitals whose particle number is conserved."""
    groups: dict[tuple[int, ...], list[int]] = {}
    columns = _counting(chain)
    for orbital, charge in enumerate(chain.orbital_charges):
        if any(numbers := tuple(charge[column] for column in columns)):
            groups.setdefault(numbers, []).append(orbital)
    return [tuple(group) for group in groups.values()]


def species_numbers(chain: Chain, charges: Mapping[str, int]) -> list[int]:
    """The particles of each of the `species` in a state with these charges."""
    columns, weights = _counting(chain), np.array(chain.orbital_charges)[[each[0] for each in species(chain)]]
    numbers = np.linalg.lstsq(weights[:, columns].T, [charges[chain.charges[i]] for i in columns])[0]
    return [round(number) for number in numbers]


def occupancy(chain: Chain, filling: Filling | None) -> Occupancy:
    """Check `filling` against the charges of `chain`, and count the particles."""
    groups, places = species(chain), chain.rings * chain.Ly
    if not groups:
        if filling is not None and all(kind.is_spin for kind in kinds_by_orbital(chain).values()):
            raise ModelError(
                "H has only spins, and no particles. Leave out `filling`; `Sz` fixes the sector."
            )
        if filling is not None:
            raise ModelError(
                "H has pairing, or `conserve` drops N, so no number is fixed. Leave out `filling`; "
                "a chemical potential in H sets the density, and `initial` fixes any other charge."
            )
        return Occupancy(1, ())
    if filling is None:
        raise ModelError('H conserves particle number, so it needs a `filling`, such as filling="1/2".')

    if filling.by_orbital:
        by_orbital = _by_orbital(chain, groups, filling)
        numbers = [places * sum((by_orbital[orbital] for orbital in group), Fraction()) for group in groups]
        pools = list(zip(groups, numbers, strict=True))
    else:
        numbers = [
            places * len(group) * _fraction(filling.exact, "filling", chain, group) for group in groups
        ]
        pools = [(tuple(sorted(sum(groups, ()))), sum(numbers, Fraction()))]

    counted = tuple(orbital for orbitals, _ in pools for orbital in orbitals)
    if (total := sum(number for _, number in pools) / places) > (most := _room(chain, counted)):
        raise ModelError(
            f"filling={filling} puts {float(total):g} particles on a lattice site, and `exclude` allows "
            f"{most}. It counts for each orbital, so the most is {Fraction(most, len(counted))}."
        )
    if chain.finite:
        for orbitals, number in pools:
            if number.denominator != 1:
                size = places * len(orbitals)
                raise ModelError(
                    f"filling={filling} puts {float(number):g} particles on {size} orbitals. "
                    f"Use {Fraction(int(number), size)} or {Fraction(int(number) + 1, size)}."
                )
        return Occupancy(1, tuple((orbitals, int(number)) for orbitals, number in pools))

    # Every species must be able to take its own share: one electron a cell could only be fully polarised.
    repeats = lcm(*(number.denominator for number in numbers))
    if repeats > MOST_REPEATS:
        near = ", ".join(
            dict.fromkeys(
                f'"{_simple(number / (places * len(group)))}"'
                for group, number in zip(groups, numbers, strict=True)
            )
        )
        raise ModelError(
            f"filling={filling} needs a cell of {repeats * chain.rings} rings. Did you mean {near}? "
            "If a long cell is intended, set it with Cylinder(rings=...)."
        )
    return Occupancy(repeats, tuple((orbitals, int(number * repeats)) for orbitals, number in pools))


def pooled_unevenly(chain: Chain, filling: Filling) -> list[list[str]]:
    """The groups of orbitals that share their particles, although `filling` tells them apart."""
    groups = species(chain)
    fractions = _by_orbital(chain, groups, filling)
    uneven = (group for group in groups if len({fractions[orbital] for orbital in group}) > 1)
    return [[chain.orbitals[orbital] for orbital in group] for group in uneven]


def _by_orbital(chain: Chain, groups: list[tuple[int, ...]], filling: Filling) -> dict[int, Fraction]:
    names = {chain.orbitals[orbital]: orbital for group in groups for orbital in group}
    given = filling.exact
    if set(given) != set(names):
        raise ModelError(
            f"`filling` names the orbitals {list(given)}, but must name exactly {list(names)}. "
            "Give a fraction for each, or one number for all."
        )
    return {names[name]: _fraction(given[name], f"filling[{name!r}]", chain, [names[name]]) for name in given}


def _fraction(value: Any, what: str, chain: Chain, orbitals: Iterable[int]) -> Fraction:
    fraction = value if isinstance(value, Fraction) else Fraction(float(value)).limit_denominator(10**6)
    if not 0 <= float(fraction) <= (high := np.mean([_room(chain, [each]) for each in orbitals])):
        raise ModelError(
            f"{what}={float(value):g} is not between 0 and {high:g}. It is the fraction of orbitals "
            "occupied: half filling is 1/2, also with spin."
            + " For more bosons raise n_max."
            * bool(high != 1)
        )
    return fraction


def _room(chain: Chain, orbitals: Iterable[int]) -> int:
    """The most particles that these orbitals hold on one lattice site."""
    inside = np.isin(range(len(chain.orbitals)), list(orbitals)).astype(int)
    sites = zip(members(chain), chain.site_types, strict=True)
    return sum(int((site.quanta @ inside[own]).max()) for own, site in sites)


def magnetised(chain: Chain, filling: Filling | None, twice: int) -> Filling | None:
    """`filling` for each orbital, at Sz = `twice` / 2. None unless the `species` are up and down."""
    sides = [
        tuple(sorted(map(chain.orbitals.index, each)))
        for each in zip(*named_doublets(chain.orbitals), strict=True)
    ]
    if not filling or filling.by_orbital or not has_only_fermions(chain) or set(sides) != set(species(chain)):
        return None
    filled = occupancy(chain, filling)
    [(_, number)], size = filled.pools, len(chain.sites) * filled.repeats
    if (number + twice) % 2 or abs(twice) > min(number, size - number):
        raise ModelError(
            f"No state of {number} particles here has Sz={twice / 2:g}. Take |Sz| up to "
            f"{min(number, size - number) / 2:g}, in steps of 1 from there."
        )
    shares = zip(sides, (number + twice, number - twice), strict=True)
    return Filling.checked({chain.orbitals[i]: Fraction(count, size) for side, count in shares for i in side})


def _simple(fraction: Fraction) -> Fraction:
    """The simplest fraction within one percent of `fraction`, or a close one."""
    guesses = (fraction.limit_denominator(limit) for limit in range(1, MOST_REPEATS + 1))
    return next(
        (g for g in guesses if abs(g - fraction) <= fraction / 100), fraction.limit_denominator(MOST_REPEATS)
    )
