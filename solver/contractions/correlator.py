"""⟨O(s)† O(s+d)⟩ at every distance d, for an operator O(s) on the `span` rings from ring s on.

Where the two overlap, their MPOs are multiplied. Beyond, the left one leaves an environment with a single
channel, which the transfer operator carries to the environment of the right one::

    opened(s) ── T ── T ── … ── closing(s+d)
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..environments.environment import boundary, environment_layout, extend, trace
from ..environments.operators import OperatorTensor, mirrored
from ..environments.transfer import Overlap
from ..mps import MPS
from ..tensors.tensor import Tensor, no_shift
from .expectation import left_environment, passing, tensors_from
from .products import adjoint, product
from .series import geometric_series

#: A part of the correlations that never decays: `weight` · exp(i `q` d).
Wave = tuple[float, float]


@dataclass(frozen=True)
class Correlator:
    """`parts[s]` is O(s), with one channel at each end, for the s of one cell or of the finite state.

    It is missing where O vanishes, and cut short at the ends of a finite state. Each adds `charge`, and an
    `odd` one has a Jordan-Wigner string to its left. All numbers are of one type.
    """

    state: MPS
    parts: Mapping[int, list[OperatorTensor]]
    span: int
    charge: np.ndarray
    odd: bool

    @property
    def rings(self) -> int:
        return self.state.chain.rings

    def means(self) -> dict[int, complex]:
        """⟨O(s)⟩ for each s of `parts`."""
        if self.charge.any():
            return dict.fromkeys(self.parts, 0j)
        return {start: trace(self._across(start, part)) for start, part in self.parts.items()}

    def transform(self, q: np.ndarray) -> tuple[np.ndarray, list[Wave]]:
        """Σ_s Σ_d exp(-iqd) ⟨O(s)† O(s+d)⟩, connected, and the waves that an infinite state has besides."""
        return (self._finite(q), []) if self.state.chain.finite else self._infinite(q)

    def _finite(self, q: np.ndarray) -> np.ndarray:
        by_distance, means = np.zeros(self.rings + self.span, complex), self.means()
        for start in self.parts:
            by_distance[: self.span] += self._near(start)
            for other in range(start, self.rings):
                by_distance[other - start] -= np.conj(means[start]) * means.get(other, 0)
        for ring, closings in self._closings(self.rings, self.rings):
            if ring - self.span in self.parts:
                by_distance[self.span : self.span + len(closings)] += closings @ self._opened(
                    ring - self.span
                )
        return _both_ways(by_distance, q)

    def _infinite(self, q: np.ndarray) -> tuple[np.ndarray, list[Wave]]:
        rings, span, total, waves = self.rings, self.span, np.zeros(len(q)), []
        near, far = np.arange(span), span + np.arange(rings)
        for ring, closings in islice(self._closings(span + 2 * rings - 1, span + rings), rings):
            if (start := ring - span) not in self.parts:
                continue
            series = geometric_series(self._transfer(ring), self._opened(start), np.exp(-1j * q * rings))
            readings, close = series.basis @ closings.T, self._near(start)
            total += 2 * (series.sums @ readings * np.exp(-1j * np.outer(q, far))).sum(axis=1).real
            for phase, amplitudes in zip(series.phases, series.lasting @ readings, strict=True):
                for wave in (np.angle(phase) + 2 * np.pi * np.arange(rings)) / rings:
                    weight = np.mean(amplitudes * np.exp(-1j * wave * far))
                    close -= weight * np.exp(1j * wave * near)
                    waves.append((wave, weight.real))
            total += _both_ways(close, q)
        return total, waves

    def _near(self, start: int) -> np.ndarray:
        """The correlations at the distances at which the two operators overlap."""
        values, end = np.zeros(self.span, complex), start + self.span
        for distance in range(self.span):
            if second := self._part(start + distance):
                first = self.parts[start] + self._passing(end, end + distance, self.charge, string=False)
                second = self._passing(start, start + distance, 0 * self.charge, self.odd) + second
                values[distance] = trace(self._across(start, list(map(product, map(adjoint, first), second))))
        return values

    def _opened(self, start: int) -> np.ndarray:
        """The environment after O(start)† and the string of a later O."""
        string = self._passing(start, start + self.span, 0 * self.charge, self.odd)
        return self._across(start, list(map(product, map(adjoint, self.parts[start]), string))).data

    def _closings(self, end: int, first: int) -> Iterator[tuple[int, np.ndarray]]:
        """For each ring below `first`, backwards: the environments there of O(ring), O(ring + 1), …

        They go up to the ring `end`, and cover at most one cell.
        """
        later: list[Tensor] = []
        for ring in range(end - 1, 0, -1):
            string = self._passing(ring, ring + 1, -self.charge, self.odd)
            later = [self._back(each, ring, string) for each in later[: self.rings - 1]]
            later.insert(0, self._closing(ring))
            if ring < first:
                yield ring, np.array([each.data for each in later])

    def _closing(self, start: int) -> Tensor:
        tensors = self._tensors(start, start + self.span)
        if not (part := self._part(start)):
            layout = environment_layout(tensors[0].left, -self.charge[None])
            return Tensor(layout, np.zeros(layout.size, tensors[0].dtype))
        # O† has taken the charge out further left.
        part = [replace(w, behind=w.behind - self.charge, ahead=w.ahead - self.charge) for w in part]
        space = tensors[-1].right
        return self._back(boundary(space, no_shift(space), 0, 1, tensors[0].dtype), start, part)

    def _across(self, start: int, operators: list[OperatorTensor]) -> Tensor:
        """The left environment of `operators`, which begin on the ring `start`."""
        return left_environment(self.state, self._sites(start, start).start, operators)

    def _back(self, environment: Tensor, start: int, operators: list[OperatorTensor]) -> Tensor:
        """A right environment, carried across `operators` to the ring `start` on which they begin."""
        tensors = self._tensors(start, start + self.span)[: len(operators)]
        return extend(environment, mirrored(operators), mirrored(tensors))

    def _part(self, start: int) -> list[OperatorTensor] | None:
        return self.parts.get(start if self.state.chain.finite else start % self.rings)

    def _sites(self, start: int, end: int) -> range:
        """The sites of these rings, as far as the cylinder has them."""
        chain = self.state.chain
        if chain.finite:
            start, end = max(start, 0), min(end, chain.rings)
        return range(start * chain.ring_size, end * chain.ring_size)

    def _tensors(self, start: int, end: int) -> list[Tensor]:
        sites = self._sites(start, end)
        return tensors_from(self.state, sites.start, len(sites))

    def _passing(self, start: int, end: int, charge: np.ndarray, string: bool) -> list[OperatorTensor]:
        """The identity or the string on these rings, in one channel of this `charge`."""
        return passing(self.state, self._sites(start, end), charge[None], string)

    def _transfer(self, ring: int) -> Overlap:
        """What carries an opened environment from `ring` across one cell."""
        tensors = self._tensors(ring, ring + self.rings)
        string = self._passing(ring, ring + self.rings, -self.charge, self.odd)
        return Overlap([tensor.mirror() for tensor in tensors], tensors, string)


def _both_ways(by_distance: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Σ_d exp(-iqd) C(d), given C for d ≥ 0. At -d it is the complex conjugate."""
    phases = np.exp(-1j * np.outer(q, np.arange(len(by_distance))))
    return 2 * (phases @ by_distance).real - by_distance[0].real
