"""Energies per site from the Bethe ansatz, free fermions and exact diagonalisation, with hopping -1."""

from itertools import combinations

import numpy as np
from scipy import integrate, optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, eigsh


def tv_chain(V):
    """At half filling, for |V| < 2: the XXZ chain (Yang and Yang)."""
    angle = np.arccos(V / 2)
    total = integrate.quad(
        lambda t: np.sinh((np.pi - angle) * t) / np.sinh(np.pi * t) / np.cosh(angle * t), 0, 60
    )
    return V / 2 - 2 * np.sin(angle) * total[0]


def hubbard_chain(U, density):
    """The integral equation of Lieb and Wu, on Gauss-Legendre points."""
    nodes, weights = np.polynomial.legendre.leggauss(120)

    def kernel(x):
        half = 1j * x / U
        return (special.psi(1 + half) - special.psi(0.5 + half)).real / (np.pi * U)

    def solve(edge):
        k, w = edge * nodes, edge * weights
        matrix = np.eye(len(k)) - np.cos(k)[:, None] * kernel(np.sin(k)[:, None] - np.sin(k)) * w
        rho = np.linalg.solve(matrix, np.full(len(k), 1 / (2 * np.pi)))
        return w @ rho, -2 * (w * np.cos(k)) @ rho

    if density == 1:
        return solve(np.pi)[1]
    return solve(optimize.brentq(lambda edge: solve(edge)[0] - density, 0, np.pi, xtol=1e-14))[1]


def bogoliubov(band, pairing, Ly):
    """Spinless fermions with these functions of (kx, ky)."""
    kx, ky = 2 * np.pi * (np.arange(20000)[:, None] + 0.5) / 20000, 2 * np.pi * np.arange(Ly) / Ly
    return np.mean(band(kx, ky) - np.hypot(band(kx, ky), abs(pairing(kx, ky)))) / 2


def hofstadter_band(Ly, rings=300):
    """The filled lowest band at flux 1/3."""
    hop, x = np.roll(np.eye(rings), 1, axis=1), np.arange(rings)
    chains = (np.diag(-2 * np.cos(2 * np.pi * (k / Ly + x / 3))) - hop - hop.T for k in range(Ly))
    return sum(np.linalg.eigvalsh(chain)[: rings // 3].sum() for chain in chains) / (rings * Ly)


def bonds(rings, Ly):
    """The neighbour matrix of a finite cylinder. Bonds wrap literally, even onto their own site."""
    around = np.roll(np.eye(Ly), 1, axis=1)
    forward = np.kron(np.eye(rings, k=1), np.eye(Ly)) + np.kron(np.eye(rings), around)
    return forward + forward.T


def free_cylinder(rings, Ly, N):
    return np.linalg.eigvalsh(-bonds(rings, Ly))[:N].sum() / (rings * Ly)


def _one_species(links, N):
    """The hopping matrix among all placements of N fermions, and their occupations."""
    masks = np.sort([sum(1 << site for site in sites) for sites in combinations(range(len(links)), N)])
    matrix = sparse.csr_array((len(masks),) * 2)
    for i, j in zip(*np.nonzero(np.triu(links, 1)), strict=True):
        rows = np.flatnonzero((masks >> i & 1) & ~(masks >> j & 1))
        signs = (-1.0) ** np.bitwise_count(masks[rows] & ((1 << j) - (2 << i)))
        columns = np.searchsorted(masks, masks[rows] ^ (1 << i | 1 << j))
        matrix += sparse.csr_array((-links[i, j] * signs, (rows, columns)), matrix.shape)
    n = masks[:, None] >> np.arange(len(links)) & 1
    return matrix + matrix.T - sparse.diags_array(n @ links.diagonal()), n


def tv_levels(rings, Ly, V, N, count=1):
    """The lowest total energies of the t-V model on a finite cylinder."""
    hopping, n = _one_species(links := bonds(rings, Ly), N)
    return _lowest(hopping + sparse.diags_array(V / 2 * ((n @ links) * n).sum(axis=1)), count)


def hubbard_levels(rings, Ly, U, ups, downs, count=1):
    """The same for the Hubbard model."""
    (first, up), (second, down) = (_one_species(bonds(rings, Ly), N) for N in (ups, downs))
    repulsion = U * up @ down.T

    def apply(vector):
        psi = vector.reshape(repulsion.shape)
        return (first @ psi + (second @ psi.T).T + repulsion * psi).ravel()

    return _lowest(LinearOperator((repulsion.size,) * 2, apply, dtype=float), count)


def _lowest(matrix, count):
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    return np.sort(eigsh(matrix, count, which="SA", v0=start, tol=1e-12, return_eigenvectors=False))
