"""Find the conserved charges from the terms: the null space of what they change, in a physicist's names."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..language.kinds import FERMIONS, Kind
from ..language.terms import Monomial
from .chain import Chain, has_only_fermions, kinds_by_orbital, members
from .integers import diagonalised, neutral_part
from .spin_names import named_doublets

#: With more clusters of orbitals than this, only single clusters and their remainder are tried as groups.
MAX_SEARCHED_CLUSTERS = 12


class Charge(NamedTuple):
    """What one quantum of each orbital adds to a charge, and the modulus to which that is conserved."""

    name: str
    weights: np.ndarray
    modulus: int


def with_symmetries(chain: Chain, monomials: Iterable[Monomial], K_modulus: int, Sz: bool = False) -> Chain:
    """`chain` with the charges that `monomials` conserve, and K if its modulus exceeds 1.

    Plain fermions get their particle numbers, or the parity if they pair, and `Sz` only if that is asked for.
    """
    names, kinds = chain.orbitals, list(kinds_by_orbital(chain).values())
    steps, is_plain = np.diag([kind.step for kind in kinds]), has_only_fermions(chain)
    rows = {
        tuple(sum(each.created for each in operators if each.orbital == name) for name in names)
        for operators in monomials
    }
    changes = np.array(sorted(rows), int).reshape(-1, len(names)) @ steps

    def charge(name: str, weights: np.ndarray) -> Charge:
        return Charge(name, weights.astype(int), math.gcd(*(changes @ weights.astype(int)).tolist()))

    particles, fermions = np.array([(not kind.is_spin, kind == FERMIONS) for kind in kinds]).T
    total = [charge("N", particles)] * bool(particles.any())
    numbers = [charge(name, weights) for name, weights in _groups(chain, changes, particles)]
    spin = [charge("Sz", weights) for weights in _spin_weights(chain, changes)] if Sz or not is_plain else []
    spin = sorted(spin, key=lambda each: -each.modulus if each.modulus else -math.inf)[:1]
    found = [each for each in (*total, *numbers, *spin) if not each.modulus]

    # The signs of fermions rest on a charge that counts them.
    is_counted = not fermions.any() or any(np.array_equal(each.weights, fermions) for each in found)
    last = [] if is_counted else [Charge("parity", fermions.astype(int), 2)]
    if not is_plain:
        renamed = [each._replace(name="parity") if each.modulus == 2 and not last else each for each in total]
        others = [_named(chain, kinds, *each) for each in diagonalised(changes // steps.diagonal())]
        found += _further([*found, *last], [*spin, *renamed, *others], steps)
    found += last + [Charge("K", 0 * particles, K_modulus)] * (K_modulus > 1)
    table = np.array([each.weights for each in found], int).reshape(-1, len(names))
    return replace(
        chain,
        charges=tuple(each.name for each in found),
        moduli=tuple(each.modulus for each in found),
        orbital_charges=tuple(map(tuple, table.T.tolist())),
    )


def _groups(chain: Chain, changes: np.ndarray, particles: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The numbers of particles that are conserved apart from that of all."""
    indices = np.flatnonzero(particles)
    for group in _conserved_groups(set(map(tuple, changes[:, indices].tolist())), len(indices)):
        if len(group) < len(indices):
            name = "N_" + "+".join(chain.orbitals[index] for index in indices[group])
            yield name, np.isin(range(len(particles)), indices[group])


def _spin_weights(chain: Chain, changes: np.ndarray) -> Iterator[np.ndarray]:
    """Guesses of 2Sz. The spins of electrons are told by their names, by `exclude`, or by their coupling."""
    kinds = kinds_by_orbital(chain)
    moments = np.array([kind.is_spin for kind in kinds.values()], int)
    shared = [chain.orbitals[own] for own in members(chain) if own.stop - own.start == 2]
    for doublets in (named_doublets([name for name in kinds if kinds[name] == FERMIONS]), shared):
        if doublets:
            ups, downs = (np.isin(chain.orbitals, side) for side in zip(*doublets, strict=True))
            yield moments + ups - downs
    if moments.any():
        # The least weights that make up for what the moments change. They hold no conserved particle number.
        weights = moments + np.linalg.lstsq(changes * (1 - moments), -changes @ moments)[0]
        yield from (each.round() for each in (weights, moments) if np.allclose(each, each.round()))


def _named(chain: Chain, kinds: Sequence[Kind], per_step: np.ndarray, modulus: int) -> Charge:
    """A charge with no name but its formula, such as "Q_atom+2*pair". With a spin in it, it is doubled."""
    per_step = per_step % modulus if modulus else per_step * np.sign(per_step[np.flatnonzero(per_step)[0]])
    terms = [(name, weight) for name, weight in zip(chain.orbitals, per_step.tolist(), strict=True) if weight]
    text = "".join(f"{weight:+d}*".replace("+1*", "+").replace("-1*", "-") + name for name, weight in terms)
    factor = max(kind.step for kind, weight in zip(kinds, per_step, strict=True) if weight)
    weights = per_step * factor // [kind.step for kind in kinds]
    return Charge(("Sz_" if factor > 1 else "Q_") + text.removeprefix("+"), weights, factor * modulus)


def _further(known: Sequence[Charge], candidates: Sequence[Charge], steps: np.ndarray) -> Iterator[Charge]:
    """The candidates that tell sectors apart which those before them do not. Plain numbers come first."""
    neutral = steps
    for place, each in enumerate([*known, *sorted(candidates, key=lambda each: each.modulus > 0)]):
        if place >= len(known) and math.gcd(each.modulus, *(neutral @ each.weights).tolist()) != each.modulus:
            yield each
        neutral = neutral_part(neutral, each.weights, each.modulus)


def momentum_modulus(transfers: Iterable[int], Ly: int) -> int:
    """The modulus to which K is conserved by terms that add these momenta."""
    return math.gcd(Ly, *transfers)


def _conserved_groups(changes: set[tuple[int, ...]], n_orbitals: int) -> list[list[int]]:
    """Disjoint groups of orbitals that each keep their particle number, the smallest taken first."""
    clusters = [[index] for index in range(n_orbitals)]
    for change in changes:
        touched = {index for index, amount in enumerate(change) if amount}
        if len(touched) == 2:  # No conserved group holds just one of the two.
            joined = sorted(index for cluster in clusters if touched & set(cluster) for index in cluster)
            clusters = sorted([joined, *(cluster for cluster in clusters if not touched & set(cluster))])

    groups: list[list[int]] = []
    size = 1
    while size <= len(clusters):
        for choice in combinations(clusters, size):
            group = sorted(index for cluster in choice for index in cluster)
            if not any(sum(change[index] for index in group) for change in changes):
                groups.append(group)
                clusters = [cluster for cluster in clusters if cluster not in choice]
                break
        else:
            size = size + 1 if len(clusters) <= MAX_SEARCHED_CLUSTERS else max(size + 1, len(clusters))
    return sorted(groups)
