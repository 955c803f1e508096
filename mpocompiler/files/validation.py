"""Checks that an MPO from outside keeps every promise that the solver relies on."""

import numpy as np

from ..geometry.chain import state_charges, type_at
from ..mpo import MPO, Entries

#: The largest imaginary part of an energy, relative to the sum of the sizes of its terms.
_HERMITICITY_TOLERANCE = 1e-9


def validate(mpo: MPO) -> None:
    """Raise `ValueError`, naming the first broken rule, unless `mpo` is a well-formed Hamiltonian."""
    if not mpo.chain.finite and not np.array_equal(mpo.bond_charges[0], mpo.bond_charges[-1]):
        raise ValueError("the last bond of an infinite cell must equal the first")
    if any(charges[[0, -1]].any() for charges in mpo.bond_charges):
        raise ValueError("the states R and F must carry no charge")
    for site, (entries, own) in enumerate(zip(mpo.entries, state_charges(mpo.chain), strict=True)):
        left, right = mpo.bond_charges[site : site + 2]
        _check_indices(site, entries, (len(left), len(right), len(own), len(own)))
        _check_identities(site, entries, len(left), len(right), len(own))
        excess = left[entries.left] + own[entries.bra] - own[entries.ket] - right[entries.right]
        for name, modulus, column in zip(mpo.charges, mpo.chain.moduli, excess.T, strict=True):
            if np.any(column % modulus if modulus else column):
                raise ValueError(f"an entry of site {site} does not conserve {name}")
    _check_loops_decay(mpo)
    _check_hermitian(mpo)


def _check_indices(site: int, entries: Entries, shape: tuple[int, ...]) -> None:
    for name, index, size in zip(Entries._fields, entries, shape, strict=False):
        if np.any((index < 0) | (index >= size)):
            raise ValueError(f"an entry of site {site} has {name} outside 0 … {size - 1}")
    if len(np.unique(np.ravel_multi_index(entries[:4], shape))) < len(entries.value):
        raise ValueError(f"site {site} lists an entry twice")


def _check_identities(site: int, entries: Entries, left_size: int, right_size: int, states: int) -> None:
    for rule, chosen, ends in (
        ("only the identity on R may lead to R", entries.right == 0, (0, 0)),
        (
            "only the identity on F may leave F",
            entries.left == left_size - 1,
            (left_size - 1, right_size - 1),
        ),
    ):
        found = set(zip(*(column[chosen].tolist() for column in entries), strict=True))
        if found != {(*ends, state, state, 1) for state in range(states)}:
            raise ValueError(f"on site {site}, {rule}")


def _check_loops_decay(mpo: MPO) -> None:
    """A loop that does not, in the empty or the full state, gives terms of any range the same strength."""
    for occupation in (0, -1) if mpo.loops else ():
        lap = np.eye(mpo.bond_dims[0] - 2)
        for site in range(len(mpo.sites)):
            lap = lap @ mpo.tensor(site)[1:-1, 1:-1, occupation, occupation]
        if not np.isfinite(lap).all() or abs(np.linalg.eigvals(lap)).max() >= 1:
            raise ValueError("a state other than R and F loops without decaying")


def _check_hermitian(mpo: MPO) -> None:
    """A Hermitian H has a real energy in a random product state, and any other H almost surely has not.

    On an infinite cylinder the state is a patch in the vacuum, since a periodic one would see only kx = 0.
    """
    length = len(mpo.sites)
    margin = 0 if mpo.chain.finite else _longest_term(mpo) * length
    # A low density keeps the strings across a ring from damping their terms.
    most = max(each.dimension for each in mpo.chain.site_types)
    patch = np.random.default_rng(0).normal(size=(margin + length, most - 1, 2)) @ [1, 1j]
    amplitudes = np.pad(patch / np.sqrt(4 * mpo.chain.ring_size), ((margin, margin), (0, 0)))

    energy = np.eye(1, mpo.bond_dims[0], dtype=complex)[0]
    size = energy.real.copy()
    for position, excited in enumerate(amplitudes):
        state = np.append(1, excited[: type_at(mpo.chain, position).dimension - 1])
        state /= np.linalg.norm(state)
        if position == margin:
            energy[-1] = 0  # What the left end has added so far lacks the terms that begin beyond it.
        entries = mpo.entries[position % length]
        weights = state[entries.bra].conj() * entries.value * state[entries.ket]
        energy = _advance(mpo, position % length, energy, weights)
        size = _advance(mpo, position % length, size, abs(weights))
    if abs(energy[-1].imag) > _HERMITICITY_TOLERANCE * size[-1]:
        raise ValueError("the operator is not Hermitian")


def _longest_term(mpo: MPO) -> int:
    """The number of cells after which every path from the first bond has reached F, at most its dimension."""
    unfinished = np.ones(mpo.bond_dims[0], bool)
    unfinished[0] = False
    for cells in range(len(unfinished)):
        if not unfinished[:-1].any():
            return cells
        for site, entries in enumerate(mpo.entries):
            unfinished = _advance(mpo, site, unfinished, entries.value != 0)
    return len(unfinished)


def _advance(mpo: MPO, site: int, vector: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Carry a vector of bond states across a site, given a weight for each of its entries."""
    entries = mpo.entries[site]
    advanced = np.zeros(len(mpo.bond_charges[site + 1]), vector.dtype)
    np.add.at(advanced, entries.right, vector[entries.left] * weights)
    return advanced
