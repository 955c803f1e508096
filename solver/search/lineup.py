"""Who enters the contest: the starts that mean-field theory suggests, and the neighbours of the leader."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...geometry.chain import parity_charge, reduced
from ...phrases import assignments
from ..request.task import Task
from ..states.state import State
from . import patterns
from .mean_field import MeanField
from .seas import Seas
from .splits import Split, Splits

#: Seas are tried in cells of up to this many rings, or twice the shortest.
LONGEST_SEA = 8
#: Besides the shortest cell and its double, this many enter for fitting the Fermi momenta best.
FITTING_CELLS = 3
#: A rough sea keeps this many states. With its symmetries cut away, strong interactions reshape it sooner.
ROUGH_CHI = 4


class Start(NamedTuple):
    """A state on `rings` rings, with these total `charges`.

    The `kind` "sea" or "rough" has `numbers` particles in the wires, and "pattern" on the sites. "repeat" is
    the state of the leader, whose rings and charges are in `numbers`.
    """

    rings: int
    charges: tuple[int, ...]
    kind: str
    numbers: tuple[int, ...]

    @property
    def sector(self) -> tuple[int, tuple[int, ...]]:
        return self.rings, self.charges


class Lineup:
    """The starts for a task that has no `initial`. `cells` are the lengths, in rings, that it may use."""

    def __init__(self, task: Task, field: MeanField, cells: list[int], stiff: bool) -> None:
        self.task, self.field, self.chain, self.cells = task, field, field.chain, cells
        self.splits, self.seas = Splits(field, task.spin, bool(task.others)), Seas(field)
        self._is_gapped = field.is_insulator and not task.others
        self._short = [rings for rings in cells if rings <= max(LONGEST_SEA, 2 * cells[0]) or not task.open]
        # A Fermi sea breaks every constraint, so a pattern stands in for it where that has the same charges.
        self._constrained = stiff and not field.paired and (self.chain.basis == "real" or self.chain.Ly == 1)

    @cached_property
    def first(self) -> list[Start]:
        """The starts of the first round."""
        if self._is_gapped and (lowest := self._allowed(islice(self._seas(self.cells[0]), 1))):
            return lowest
        if self.task.is_small:
            starts = [start for split in self.splits.every() for start in self._seas(self.cells[0], split)]
        elif self.task.open:
            starts = [*self._seas(self.cells[0]), *self._fitting_seas(), *self._patterns()]
        else:
            starts = [*(start for rings in self.cells for start in self._seas(rings)), *self._patterns()]
        if allowed := self._allowed(starts):
            return allowed
        fixed = self.task.fixed
        possible = sorted({tuple(self._reported(start)[name] for name in fixed) for start in starts})
        choices = "; ".join(assignments(dict(zip(fixed, values, strict=True))) for values in possible)
        raise ModelError(
            f"No state at this filling has {assignments(fixed)}. Choose from {choices}, or leave it out."
        )

    def neighbours(self, leader: Start, energy: float, steady: bool) -> list[Start]:
        """The other sectors of the leader's cell, the splits next to its own, and itself in a longer cell."""
        if self.task.is_small or (self._is_gapped and [leader] == self.first):
            return []
        rings, copies = leader.rings, self._copies(leader.rings)
        split = self.splits.of(leader.charges, copies)
        starts = list(self._seas(rings, split))
        if self.field.is_strong and not self._constrained and not self.task.options.schedule:
            starts += self._rough_seas(leader, starts)
        for other in self.splits.near(split, copies, energy):
            # In a cell, a wrong momentum costs far more than it does once in a whole finite cylinder.
            starts += islice(self._seas(rings, other), None if self.chain.finite or self.task.fixed else 1)
        longer = 2 * rings if self.task.open else self.cells[-1]
        if longer > rings and longer in self._short:
            charges = self._times(leader.charges, longer // rings)
            # A leader whose cells keep differing asks for a longer cell, but has no state to give it.
            starts += (
                [Start(longer, charges, "repeat", (rings, *leader.charges))] if steady else self._seas(longer)
            )
        return self._allowed(starts)

    def state(self, start: Start, chi: int) -> State:
        """The sea or the pattern `start`, with up to `chi` states on a bond."""
        chain, copies = replace(self.chain, rings=start.rings), self._copies(start.rings)
        if start.kind == "pattern":
            return State.product(chain, start.numbers)
        if self._constrained and not self.task.is_small:
            split = self.splits.of(start.charges, copies)
            return State.product(chain, patterns.classical(self.field.terms, split, copies)[1])
        return self.seas.state(start.numbers, copies, min(chi, ROUGH_CHI) if start.kind == "rough" else chi)

    def _copies(self, rings: int) -> int:
        return rings // self.chain.rings

    def _times(self, charges: tuple[int, ...], factor: int) -> tuple[int, ...]:
        return tuple(reduced(np.multiply(charges, factor), np.array(self.chain.moduli)).tolist())

    def _reported(self, start: Start) -> dict[str, int]:
        """The charges of `start` in the user's cell."""
        charges = self._times(start.charges, max(1, self.task.rings // start.rings))
        return dict(zip(self.chain.charges, charges, strict=True))

    def _allowed(self, starts: Iterable[Start]) -> list[Start]:
        fixed, spin = self.task.fixed.items(), self.task.spin
        number = self.chain.charges.index(parity_charge(self.chain))
        starts = (each for each in starts if not (spin and (each.charges[number] - spin.twice) % 2))
        return [start for start in dict.fromkeys(starts) if fixed <= self._reported(start).items()]

    def _seas(self, rings: int, split: Split | None = None, dearest: float = np.inf) -> Iterator[Start]:
        """A start for each sector of a split, by default the suggested one, up to the cost `dearest`."""
        copies = self._copies(rings)
        seas = self.seas.by_sector(split or self.splits.suggested(copies), copies)
        for sea in takewhile(lambda sea: sea.cost <= dearest, seas):
            yield Start(rings, sea.charges, "sea", sea.shares)

    def _rough_seas(self, leader: Start, seas: list[Start]) -> list[Start]:
        """Rough copies of the `seas` in the leader's sector, and of one that has entered in twice its cell.

        Either kind can fall into a local minimum. If the longer cell had only one try, such bad luck would
        hand the contest to a cell that is too short for the order.
        """
        doubled = 2 * leader.rings, self._times(leader.charges, 2)
        own = [start for start in seas if start.sector == leader.sector]
        longer = [start for start in self.first if start.sector == doubled and start.kind == "sea"]
        return [
            start._replace(kind="rough")
            for start in [*own, *longer]
            if self.seas.is_entangled(start.numbers, self._copies(start.rings))
        ]

    def _fitting_seas(self) -> Iterator[Start]:
        """The lowest seas of the longer cells in which the Fermi momenta lose the least by locking."""
        bands, shortest, losses, seen = self.field.by_momentum, self.cells[0], {}, set()
        for rings in self._short:
            copies = self._copies(rings)
            numbers = np.array(bands.shares(self.splits.suggested(copies), copies)) / copies
            if tuple(numbers) not in seen:
                losses[rings] = round(self.field.locking(numbers) / bands.width, 9)
            seen.add(tuple(numbers))
        better = sorted(
            (rings for rings in losses if losses[rings] < losses[shortest]), key=losses.__getitem__
        )
        for rings in [*better[:FITTING_CELLS], *losses.keys() & {2 * shortest}]:
            # An open shell can be filled in several ways at the same price. K and -K are mostly alike.
            ways: dict[int, Start] = {}
            for start in self._seas(rings, dearest=1e-6 * bands.width):
                K = start.charges[-1] % self.chain.K_modulus
                ways.setdefault(min(K, self.chain.K_modulus - K), start)
            yield from ways.values()

    def _patterns(self) -> Iterator[Start]:
        field, size = self.field, self.chain.ring_size
        if field.terms.quadratic or field.paired:
            return
        splits = {copies: self.splits.suggested(copies) for copies in map(self._copies, self.cells)}
        found = patterns.thin_torus(field.bare, splits[min(splits)], min(splits))
        for pattern in [*found, *patterns.crystal(field, splits)]:
            charges = State.product(replace(self.chain, rings=len(pattern) // size), pattern).charges
            yield Start(len(pattern) // size, tuple(charges.values()), "pattern", tuple(pattern.tolist()))
