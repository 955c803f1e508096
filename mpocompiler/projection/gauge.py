"""A smooth gauge: the eigenstates of the Wilson loop along kx, followed continuously in ky.

Whatever is done here is a unitary change of basis within the bands. It decides how short the terms are, and
to which ring an orbital belongs, but no energy of an infinite cylinder.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.sparse.csgraph import connected_components

from .subspace import Sector, Subspace
from .transport import eigenphases, nearest_unitary, parallel_transport, refined, zone

#: The centres are followed from this ky, which no symmetry singles out, in so many steps through the zone.
_START, _STEPS = 0.05, 12
#: A step in ky is halved, up to so many times, if a centre jumps further or a state keeps less overlap.
_HALVINGS, _LONGEST_JUMP, _LEAST_OVERLAP = 10, 0.2, 0.8
#: The points along kx are doubled, within these limits, until neighbours have that overlap too.
_FEWEST_POINTS, _MOST_POINTS = 12, 1536
#: Orbitals whose centres are this close, modulo 1, are told apart by where they were before.
_DEGENERATE = 1e-3
#: Ring 0 holds the mean centres from this far left of its middle on. Symmetries favour multiples of 1/12.
_LEFT_EDGE = 0.46


class Line(NamedTuple):
    """The smooth `frames` (kx, position, orbital) at one `ky`, for kx from 0 to 2π, and their `centres`."""

    ky: float
    frames: np.ndarray
    centres: np.ndarray


class Gauge:
    """The smooth gauge of one sector. It depends on the span of the bands only, and continuously on ky."""

    def __init__(self, space: Subspace, sector: Sector) -> None:
        self._space, self._sector = space, sector
        self._nodes = {0: self._next(self._trial(), _START, None)[0]}
        path = np.array([self._node(index).centres for index in range(_STEPS + 1)])
        means = np.trapezoid(path, axis=0) / _STEPS - space.middle + _LEFT_EDGE
        # Only the frames at kx = 0 are used again, and those do not change when an orbital moves by a ring.
        order = np.argsort((means % 1).round(3), kind="stable")
        self._nodes = {
            index: Line(ky, frames[:1, :, order], (centres - np.floor(means))[order])
            for index, (ky, frames, centres) in self._nodes.items()
        }

    def line(self, ky: float, points: int) -> Line:
        """The gauge at `ky`, on so many `points` along kx."""
        nearby = self._follow(self._node(round((ky - _START) * _STEPS / (2 * np.pi))), ky)
        return self._next(nearby, ky, points)[0]

    def _node(self, index: int) -> Line:
        step = 1 if index > 0 else -1
        for each in range(step, index + step, step):
            if each not in self._nodes:
                self._nodes[each] = self._follow(self._nodes[each - step], _START + 2 * np.pi * each / _STEPS)
        return self._nodes[index]

    def _follow(self, before: Line, ky: float, halvings: int = _HALVINGS) -> Line:
        line, overlap = self._next(before, ky, None)
        if halvings and (
            overlap < _LEAST_OVERLAP or abs(line.centres - before.centres).max() > _LONGEST_JUMP
        ):
            return self._follow(self._follow(before, (before.ky + ky) / 2, halvings - 1), ky, halvings - 1)
        return line

    def _trial(self) -> Line:
        """Something to start from: the positions at which the bands have most of their weight."""
        [frame], rows = self._span(np.zeros(1), _START), np.flatnonzero(self._sector.rows)
        tilted = frame[rows].T * np.linspace(1.001, 1, len(rows))  # Symmetry would leave the choice to noise.
        chosen = rows[linalg.qr(tilted, mode="r", pivoting=True)[1][: frame.shape[1]]]
        units = (np.arange(len(frame))[:, None] == chosen).astype(complex)
        return Line(_START, units[None], self._space.positions[chosen, 0])

    def _span(self, kx: np.ndarray, ky: float) -> np.ndarray:
        """An orthonormal basis of the sector's bands, which is exactly 0 in all other sectors."""
        states = self._space.states(kx, ky) * self._sector.rows[:, None]
        return (
            states @ np.linalg.eigh(states.conj().mT @ states).eigenvectors[..., -len(self._sector.names) :]
        )

    def _transported(self, ky: float, points: int | None) -> tuple[np.ndarray, np.ndarray]:
        """See `parallel_transport`. Without `points` it is rough, and on as few as it can be."""
        count, along = points or _FEWEST_POINTS, self._space.positions[:, :1]
        while True:
            frames, loop, overlap = parallel_transport(self._span(zone(count), ky), along)
            if points:
                return refined(frames, loop, along)
            if overlap > _LEAST_OVERLAP or count >= _MOST_POINTS:
                return frames, loop
            count *= 2

    def _next(self, before: Line, ky: float, points: int | None) -> tuple[Line, float]:
        """The eigenstates of the Wilson loop that continue those `before`, and the least overlap."""
        frames, loop = self._transported(ky, points)
        angles, basis = eigenphases(loop)
        labels = connected_components(abs(_wrapped(angles[:, None] - angles)) < _DEGENERATE)[1]
        phases = np.exp(1j * (ky - before.ky) * self._space.positions[:, 1:])
        overlaps = (frames[0] @ basis).conj().T @ (phases * before.frames[0])

        weights = (labels[:, None] == labels) @ abs(overlaps) ** 2
        order = optimize.linear_sum_assignment(weights.T, maximize=True)[1]
        is_alike = labels[order, None] == labels[order]
        mixing, overlap = nearest_unitary(overlaps[order] * is_alike)

        # Degenerate orbitals are mixed while they are on one ring, and only then moved to their own.
        shared = angles[order][is_alike.argmax(axis=0)]
        angles = shared + _wrapped(angles[order] - shared)
        rings = np.rint(before.centres - angles)
        kx = zone(len(frames))[:, None, None]
        periodic = (frames @ basis[:, order] * np.exp(-1j * kx * angles)) @ mixing * np.exp(-1j * kx * rings)
        return Line(ky, periodic, angles @ abs(mixing) ** 2 + rings), overlap


def _wrapped(turns: np.ndarray) -> np.ndarray:
    return turns - np.rint(turns)
