"""A basis in which each state that loops returns only to itself. TeNPy builds its environments that way."""

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from ..mpo import MPO

#: A change of basis may cost this factor in rounding.
WORST_CONDITION = 1e4


def with_simple_loops(mpo: MPO) -> list[np.ndarray] | None:
    """The dense tensors of an infinite MPO, with every loop a positive multiple of the identity on each site.

    None if there is no such basis: where a loop oscillates, or carries a Jordan-Wigner string.
    """
    tensors = [mpo.tensor(site) for site in range(len(mpo.sites))]
    for members in _knots(mpo):
        following = [*members[1:], members[0]]
        blocks = [tensor[np.ix_(*ends)] for tensor, *ends in zip(tensors, members, following, strict=True)]
        if not all(np.array_equal(block, block[:, :, :1, :1] * np.eye(block.shape[3])) for block in blocks):
            return None
        if (found := _eigenbases([block[:, :, 0, 0] for block in blocks])) is None:
            return None
        bases, factors = found
        for site, tensor in enumerate(tensors):
            rows, columns = members[site], following[site]
            inverse = np.linalg.inv(bases[(site + 1) % len(bases)])
            tensor[rows] = np.einsum("ab,bcst->acst", bases[site], tensor[rows])
            tensor[:, columns] = np.einsum("abst,bc->acst", tensor[:, columns], inverse)
            # The same again, but with exact zeros.
            diagonal = np.eye(len(factors[site]), len(columns)) * factors[site][:, None]
            tensor[np.ix_(rows[: len(diagonal)], columns)] = np.multiply.outer(
                diagonal, np.eye(tensor.shape[3])
            )
    return tensors


def _knots(mpo: MPO) -> list[list[np.ndarray]]:
    """For each set of inner states that all lead to each other, its members on each bond."""
    starts = np.cumsum([0, *mpo.bond_dims])
    left = np.concatenate([start + site.left for start, site in zip(starts, mpo.entries, strict=False)])
    right = np.concatenate(
        [end % starts[-1] + site.right for end, site in zip(starts[1:], mpo.entries, strict=True)]
    )
    graph = sparse.csr_array((np.ones(len(left)), (left, right)), shape=(starts[-1],) * 2)
    labels = connected_components(graph, connection="strong")[1]
    looping = set(labels[left[labels[left] == labels[right]]]) - {labels[0], labels[starts[1] - 1]}
    return [
        [np.flatnonzero(bond == label) for bond in np.split(labels, starts[1:-1])]
        for label in sorted(looping)
    ]


def _eigenbases(passes: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]] | None:
    """For each bond a basis, whose first rows each pass on to their like; and the factors that they gain."""
    lap = passes[0]
    for matrix in passes[1:]:
        lap = lap @ matrix
    values, vectors = np.linalg.eig(lap.T)
    if (abs(values.imag) > 1e-13 * abs(values)).any() or (values.real <= 0).any():
        return None
    rows, bases, factors = vectors.T, [], []
    for matrix in passes:
        bases.append(np.concatenate([rows, null_space(rows).conj().T]))
        factors.append(np.linalg.norm(rows @ matrix, axis=1))
        rows = rows @ matrix / factors[-1][:, None]
    # Rounding may have turned a fast loop towards a slow one on the way round.
    factors[-1] = factors[-1] * np.einsum("ab,ab->a", rows, bases[0].conj()).real
    exact = abs(rows - bases[0]).max(axis=1) * factors[-1] < 1e-12
    sound = all(len(each) == each.shape[1] and np.linalg.cond(each) < WORST_CONDITION for each in bases)
    return (bases, factors) if sound and exact.all() else None
