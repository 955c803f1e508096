"""Checks that an MPO from outside keeps every promise that the solver relies on."""

import numpy as np

from ..mpo import MPO, Entries

#: The largest imaginary part of an energy, relative to the sum of the sizes of its terms.
_HERMITICITY_TOLERANCE = 1e-9


def validate(mpo: MPO) -> None:
    """Raise `ValueError`, naming the first broken rule, unless `mpo` is a well-formed Hamiltonian."""
    if not mpo.chain.finite and not np.array_equal(mpo.bond_charges[0], mpo.bond_charges[-1]):
        raise ValueError("the last bond of an infinite cell must equal the first")
    if any(charges[[0, -1]].any() for charges in mpo.bond_charges):
        raise ValueError("the states R and F must carry no charge")
    for site, entries in enumerate(mpo.entries):
        left, right = mpo.bond_charges[site : site + 2]
        _check_indices(site, entries, (len(left), len(right), 2, 2))
        _check_identities(site, entries, len(left), len(right))
        created = np.outer(entries.bra - entries.ket, mpo.sites[site].charge)
        excess = left[entries.left] + created - right[entries.right]
        for name, modulus, column in zip(mpo.charges, mpo.chain.moduli, excess.T, strict=True):
            if np.any(column % modulus if modulus else column):
                raise ValueError(f"an entry of site {site} does not conserve {name}")
    _check_hermitian(mpo)


def _check_indices(site: int, entries: Entries, shape: tuple[int, ...]) -> None:
    for name, index, size in zip(Entries._fields, entries, shape, strict=False):
        if np.any((index < 0) | (index >= size)):
            raise ValueError(f"an entry of site {site} has {name} outside 0 … {size - 1}")
    if len(np.unique(np.ravel_multi_index(entries[:4], shape))) < len(entries.value):
        raise ValueError(f"site {site} lists an entry twice")


def _check_identities(site: int, entries: Entries, left_size: int, right_size: int) -> None:
    for rule, chosen, ends in (
        ("only the identity on R may lead to R", entries.right == 0, (0, 0)),
        (
            "only the identity on F may leave F",
            entries.left == left_size - 1,
            (left_size - 1, right_size - 1),
        ),
    ):
        found = set(zip(*(column[chosen].tolist() for column in entries), strict=True))
        if found != {(*ends, 0, 0, 1), (*ends, 1, 1, 1)}:
            raise ValueError(f"on site {site}, {rule}")


def _check_hermitian(mpo: MPO) -> None:
    """A Hermitian H has a real energy in a random product state, and any other H almost surely has not."""
    random = np.random.default_rng(0)
    # A low density keeps the strings across a ring from damping their terms.
    occupied = random.normal(size=(len(mpo.sites), 2)) @ [1, 1j] / np.sqrt(4 * mpo.chain.ring_size)
    states = np.column_stack([np.ones_like(occupied), occupied]) / np.hypot(1, abs(occupied))[:, None]
    weights = [
        state[entries.bra].conj() * entries.value * state[entries.ket]
        for state, entries in zip(states, mpo.entries, strict=True)
    ]
    size = _sum_of_paths(mpo, [abs(site) for site in weights]).real
    if abs(_sum_of_paths(mpo, weights).imag) > _HERMITICITY_TOLERANCE * size:
        raise ValueError("the operator is not Hermitian")


def _sum_of_paths(mpo: MPO, weights: list[np.ndarray]) -> complex:
    """The sum over the paths from R that reach F in one cell, given a weight for each entry."""
    vector = np.eye(1, mpo.bond_dims[0], dtype=complex)[0]
    # No term spans more cells than the bond has states, so by then every cell adds the same.
    for _ in range(1 if mpo.chain.finite else len(vector)):
        vector[-1] = 0
        before = vector
        for entries, weight, bond in zip(mpo.entries, weights, mpo.bond_charges[1:], strict=True):
            contributions = vector[entries.left] * weight
            vector = np.zeros(len(bond), complex)
            np.add.at(vector, entries.right, contributions)
        if np.array_equal(vector[:-1], before[:-1]):
            break
    return complex(vector[-1])
