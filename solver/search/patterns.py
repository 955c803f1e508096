"""Product states for where the interaction dominates, as an occupation for each site of `copies` cells."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from .bands import Group, WireBands
from .mean_field import MeanField
from .terms import Terms

#: Wannier functions are found on a torus of at least this many rings.
WANNIER_RINGS = 12
#: The most offsets tried for a pattern of every m-th Wannier function.
MOST_OFFSETS = 5
#: The search for a classical pattern is shaken up about this many times, and less often in a large system.
KICKS = 40


def thin_torus(bands: WireBands, numbers: Mapping[Group, int], copies: int) -> Iterator[np.ndarray]:
    """If the bands below a gap are partly filled: a particle in every m-th of their Wannier functions.

    These are the roots of fractional Chern insulators, at each offset along the cylinder.
    """
    size = copies * len(bands.chain.sites)
    below = {
        group: _below_a_gap(bands, group, number / copies) for group, number in numbers.items() if number
    }
    if not all(below.values()) or all(count * copies == numbers[group] for group, count in below.items()):
        return
    homes = {group: _wannier_sites(bands, group, count, copies) for group, count in below.items()}
    spacing = max(-(-len(sites) // numbers[group]) for group, sites in homes.items())
    for offset in range(min(spacing, MOST_OFFSETS)):
        pattern = np.zeros(size, int)
        for rank, (group, sites) in enumerate(homes.items()):
            # Species interleave, which avoids double occupancy.
            phase = np.arange(numbers[group]) + rank / len(homes)
            chosen = np.floor(phase * len(sites) / numbers[group] + 1e-9).astype(int) + offset
            pattern[sites[chosen % len(sites)]] = 1
        yield pattern


def _below_a_gap(bands: WireBands, group: Group, number: float) -> int:
    """The states of a cell below the first clear gap at or above the Fermi level; 0 if there is none."""
    levels, first = np.sort(bands.levels(group)).reshape(-1, len(bands.hopping)), int(np.ceil(number))
    clear = np.flatnonzero((levels[1:, 0] - levels[:-1, -1])[first - 1 :] > 0.1 * bands.width)
    return first + int(clear[0]) if len(clear) else 0


def _wannier_sites(bands: WireBands, group: Group, count: int, copies: int) -> np.ndarray:
    """One site for each of the `count` lowest states of each cell, in order of their Wannier centres."""
    chain, size, centres, homes = bands.chain, len(bands.chain.sites), [], []
    cells = 1 if chain.finite else max(3, -(-WANNIER_RINGS // chain.rings))
    for wire, share in zip(bands.wires, bands.shares({group: count}, 1), strict=True):
        if not share:
            continue
        band = np.linalg.eigh(wire.matrix(cells, periodic=True))[1][:, : share * cells]
        sites = (size * np.arange(cells)[:, None] + wire.sites).ravel()
        # The small slope within a ring spreads out functions that would otherwise share a centre.
        x = sites // chain.ring_size + 0.01 * (sites % chain.ring_size) / chain.ring_size
        turn = 2 * np.pi / (chain.rings * cells * (4 if chain.finite else 1))
        phases, functions = np.linalg.eig(band.conj().T @ (np.exp(1j * turn * (x + 0.25))[:, None] * band))
        position = np.angle(phases) % (2 * np.pi) / turn
        first = np.argsort(position)[:share]
        weights = (np.abs(band @ functions[:, first]) ** 2).reshape(cells, -1, share).sum(axis=0)
        homes.append(wire.sites[linear_sum_assignment(weights.T, maximize=True)[1]])
        centres.append(position[first])
    ordered = np.concatenate(homes)[np.argsort(np.concatenate(centres), kind="stable")]
    return (size * np.arange(copies)[:, None] + ordered).ravel()


def classical(terms: Terms, numbers: Mapping[Group, int], copies: int) -> tuple[float, np.ndarray]:
    """The lowest energy per site found for particles at rest on the lattice sites, and their pattern."""
    on_site, pair = terms.classical(copies)
    orbitals = np.arange(len(on_site)) % len(terms.chain.orbitals)
    groups = [np.flatnonzero(np.isin(orbitals, group)) for group in numbers]
    # A site's own images count once, like a potential.
    on_site, pair = on_site + pair.diagonal() / 2, pair - np.diag(pair.diagonal())
    rng, rounding = np.random.default_rng(0), 1e-12 * (abs(pair).max() + abs(on_site).max())
    lowest, best = np.inf, np.zeros(len(on_site), int)
    for _ in range(max(1, min(KICKS, 100 * KICKS // len(best)))):
        # Take some particles out at random, and put each back where it costs least.
        pattern = best * (rng.random(len(best)) > 0.5)
        field = on_site + pair @ pattern + rounding * rng.random(len(best)) * (lowest < np.inf)
        while wanting := [
            each for each, n in zip(groups, numbers.values(), strict=True) if pattern[each].sum() < n
        ]:
            for sites in wanting:
                site = sites[np.argmin(np.where(pattern[sites], np.inf, field[sites]))]
                pattern[site], field = 1, field + pair[site]
        if (energy := pattern @ (on_site + pair @ pattern / 2)) <= lowest + rounding:
            lowest, best = energy, pattern
    return float(lowest) / (copies * terms.chain.rings * terms.chain.Ly), best


def crystal(field: MeanField, splits: Mapping[int, Mapping[Group, int]]) -> Iterator[np.ndarray]:
    """The shortest of the lowest classical patterns, if it can compete. `splits` is keyed by copies."""
    if not field.is_strong:
        return
    chain, terms, density = field.chain, field.terms, field.bands.density(field.numbers)
    found = [classical(terms, split, copies) for copies, split in splits.items()]
    lowest = min(energy for energy, _ in found) + 1e-9 * terms.interaction
    energy, pattern = next(each for each in found if each[0] <= lowest)
    # The particles give up their kinetic energy, but virtual hops win back a good part.
    kinetic = (terms.hopping * density).sum() - terms.hopping[0].diagonal() @ density[0].diagonal()
    if energy >= field.energy - kinetic.real / (chain.rings * chain.Ly) / 2:
        return
    if chain.basis == "mixed":
        # Each ring and orbital keeps its particles, in the momenta that the Fermi sea fills most.
        shape = -1, chain.Ly, len(chain.orbitals)
        fullness = np.resize(density[0].diagonal().real.round(9), len(pattern)).reshape(shape)
        ranks = np.argsort(np.argsort(-fullness, axis=1, kind="stable"), axis=1)
        pattern = (ranks < pattern.reshape(shape).sum(axis=1, keepdims=True)).astype(int).ravel()
    yield pattern
