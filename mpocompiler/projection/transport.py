"""Parallel transport along kx, which gives the Wannier orbitals that are narrowest in x.

`frames` have the shape (kx, position, orbital), with kx from `zone`. `along` is the column of their x.
"""

from itertools import accumulate

import numpy as np
from scipy import linalg

#: `refined` cuts each step into so many, and the error of a step falls with the square of that.
_SUBSTEPS = 32


def zone(points: int) -> np.ndarray:
    """Momenta from 0 up to but without 2π."""
    return 2 * np.pi * np.arange(points) / points


def parallel_transport(frames: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """`frames` turned to match their neighbours, the Wilson loop, and the least overlap of neighbours.

    The frame at 2π would be the first times the loop.
    """
    neighbours = np.exp(-2j * np.pi * along / len(frames)) * np.roll(frames, -1, axis=0)
    turns, overlap = _turns(frames.conj().mT @ neighbours)
    return frames @ turns[:-1], turns[-1], overlap


def refined(frames: np.ndarray, loop: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The result of `parallel_transport` again, in smaller steps, by interpolating its smooth frames."""
    (angles, basis), points = eigenphases(loop), len(frames)
    periodic = frames @ basis * np.exp(-1j * zone(points)[:, None, None] * angles)
    step, rings = 2 * np.pi / (points * _SUBSTEPS), np.fft.fftfreq(points, 1 / points).round().astype(int)
    neighbours = np.fft.fft(
        np.fft.ifft(periodic, axis=0) * np.exp(-1j * step * (along + rings[:, None, None])), axis=0
    )
    harmonics = np.zeros((points * _SUBSTEPS, *loop.shape), complex)
    harmonics[rings] = np.fft.ifft(periodic.conj().mT @ neighbours, axis=0)
    turns, _ = _turns(np.fft.fft(harmonics, axis=0))
    return periodic @ turns[:-1:_SUBSTEPS], turns[-1]


def eigenphases(loop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The phases of a Wilson loop in turns, which are the centres modulo 1, and its eigenvectors."""
    triangle, basis = linalg.schur(loop, output="complex")
    return np.angle(triangle.diagonal()) / (2 * np.pi), basis


def nearest_unitary(matrices: np.ndarray) -> tuple[np.ndarray, float]:
    """The unitary parts of `matrices`, and their smallest singular value."""
    left, values, right = np.linalg.svd(matrices)
    return left @ right, values.min()


def _turns(overlaps: np.ndarray) -> tuple[np.ndarray, float]:
    links, least = nearest_unitary(overlaps)
    identity = np.eye(links.shape[-1], dtype=complex)
    turns = np.array([*accumulate(links, lambda turn, link: link.conj().T @ turn, initial=identity)])
    return nearest_unitary(turns)[0], least  # Rounding adds up over many links.
