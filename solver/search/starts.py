"""The trial states that mean-field theory suggests, and the neighbours of the best one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...geometry.chain import Chain, parity_charge, reduced
from ...phrases import assignments
from ..mps import labels_of, lowered
from ..request.task import Task
from ..states.state import State
from . import patterns
from .mean_field import MeanField
from .seas import Seas
from .splits import Split, Splits
from .tuning import ANNEALING, FITTING_CELLS, LONGEST_SEA, MOST_MOVES, PATTERNS, ROUGH_CHI


class Start(NamedTuple):
    """A state on `rings` rings, with these total `charges`.

    The `kind` "sea" or "rough" has `numbers` particles in the wires, and "pattern" on the sites. "excited"
    lists the filled levels. "shuffled" is a sea rearranged as one of `PATTERNS`, whose index comes first.
    "repeat" is the best state so far, whose rings and charges are in `numbers`.
    """

    rings: int
    charges: tuple[int, ...]
    kind: str
    numbers: tuple[int, ...]

    @property
    def sector(self) -> tuple[int, tuple[int, ...]]:
        return self.rings, self.charges


def repeat_of(best: Start, rings: int, chain: Chain) -> Start:
    """The start that repeats the state of `best` to fill `rings` rings."""
    charges = reduced(np.array(best.charges, np.int64) * (rings // best.rings), chain.moduli)
    return Start(rings, tuple(charges.tolist()), "repeat", (best.rings, *best.charges))


class Starts:
    """The starts for a task that has no `initial`. `cells` are the lengths, in rings, that it may use.

    H may be `stiff` with penalties, and have numbers `frozen` on blocks of sites.
    """

    #: Mean-field theory bounds the energy, so no rough run has to.
    probed = None

    def __init__(self, task: Task, field: MeanField, cells: list[int], stiff: bool, frozen: bool) -> None:
        self.task, self.field, self.chain, self.cells = task, field, field.chain, cells
        self.splits, self.seas = Splits(field, task.spin, bool(task.others)), Seas(field)
        self._frozen, self._is_gapped = frozen, field.is_insulator and not (task.others or frozen)
        self._short = [rings for rings in cells if rings <= max(LONGEST_SEA, 2 * cells[0]) or not task.open]
        # A Fermi sea breaks every constraint, so a pattern stands in for it where that has the same charges.
        self._constrained = stiff and not field.paired and (self.chain.basis == "real" or self.chain.Ly == 1)

    @cached_property
    def first(self) -> list[Start]:
        """The starts of the first round."""
        if self._is_gapped and (lowest := self._allowed(islice(self._seas(self.cells[0]), 1))):
            return lowest
        if self.task.is_solvable:
            splits = list(self.splits.every())
            splits = splits if self.task.is_small or len(splits) <= 2 * MOST_MOVES else splits[:1]
            starts = [start for split in splits for start in self._seas(self.cells[0], split)]
        elif self.task.open:
            starts = [*self._seas(self.cells[0]), *self._fitting_seas(), *self._patterns()]
        else:
            starts = [*(start for rings in self.cells for start in self._seas(rings)), *self._patterns()]
            starts += self._excited()
        if allowed := self._allowed(starts):
            return allowed
        fixed = self.task.fixed
        possible = sorted({tuple(self._reported(start)[name] for name in fixed) for start in starts})
        choices = "; ".join(assignments(dict(zip(fixed, values, strict=True))) for values in possible)
        raise ModelError(
            f"No state at this filling has {assignments(fixed)}. Choose from {choices}, or leave it out."
        )

    def neighbours(self, left: list[Start], energy: float = np.inf, steady: bool = True) -> list[Start]:
        """Other sectors, starts, splits and a longer cell for the best of those `left`, which comes first."""
        best = left[0]
        if self.task.is_small or (self._is_gapped and [best] == self.first):
            return []
        rings, copies = best.rings, self._copies(best.rings)
        split = self.splits.of(best.charges, copies)
        starts = list(self._seas(rings, split))
        if self._frozen:
            own, ways = [start for start in starts if start.sector == best.sector], range(1, len(PATTERNS))
            starts += [one._replace(numbers=(way, *one.numbers[1:])) for one in own for way in ways]
        elif self.field.is_strong and not (
            self._constrained or self.task.options.schedule or self.task.is_solvable
        ):
            # A sea can fall into a local minimum. With only one try, such bad luck would rule out its sector,
            # or twice the cell where the order needs that.
            sectors = {*(each.sector for each in left), (2 * rings, self._times(best.charges, 2))}
            seas = (
                sea for sea in [*starts, *self.first] if sea.sector in sectors and self._is_entangled(sea)
            )
            starts += [sea._replace(kind="rough") for sea in seas]
        # The next level lies near those below it, wherever the best so far does.
        lower = {tuple(labels_of(lowered(each, self.chain)).values()) for each in self.task.others}
        origins = [split, *(self.splits.of(charges, copies) for charges in sorted(lower))]
        for other in (each for origin in origins for each in self.splits.near(origin, copies, energy)):
            # In a cell, a wrong momentum costs far more than it does once in a whole finite cylinder.
            starts += islice(self._seas(rings, other), None if self.chain.finite or self.task.fixed else 1)
        longer = 2 * rings if self.task.open else self.cells[-1]
        if longer > rings and longer in self._short:
            # A state whose cells keep differing asks for a longer cell, but cannot be repeated.
            starts += [repeat_of(best, longer, self.chain)] if steady else self._seas(longer)
        return self._allowed(starts)

    def state(self, start: Start, chi: int) -> State:
        """`start`, with up to `chi` states on a bond."""
        chain, copies = replace(self.chain, rings=start.rings), self._copies(start.rings)
        if start.kind == "pattern":
            return State.product(chain, start.numbers)
        if start.kind == "shuffled":
            way, *shares = start.numbers
            rng = np.random.default_rng([self.task.options.seed, way])
            return State.product(chain, self.seas.shuffled(shares, copies, PATTERNS[way][0], rng))
        if start.kind == "excited":
            return self.seas.determinant(start.numbers, chi)
        if self._constrained and not self.task.is_solvable:
            split = self.splits.of(start.charges, copies)
            return State.product(chain, patterns.classical(self.field.terms, split, copies)[1])
        return self.seas.state(start.numbers, copies, min(chi, ROUGH_CHI) if start.kind == "rough" else chi)

    def annealing(self, start: Start) -> tuple[float, ...]:
        """The strengths of the hopping that frees the frozen numbers of `start`, if H has any."""
        return ANNEALING[PATTERNS[start.numbers[0]][1] :] if start.kind == "shuffled" else ()

    def _is_entangled(self, start: Start) -> bool:
        return start.kind == "sea" and self.seas.is_entangled(start.numbers, self._copies(start.rings))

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
            kind, numbers = ("shuffled", (0, *sea.shares)) if self._frozen else ("sea", sea.shares)
            yield Start(rings, sea.charges, kind, numbers)

    def _excited(self) -> list[Start]:
        """The lowest determinants. No sweep would carry a particle to a localised level far away."""
        if not self.task.others or self.field.paired:
            return []
        count, field = 2 * len(self.task.others) + 2, self.field
        numbers = self.splits.suggested(1) if self.task.spin else field.pools
        found = islice(self.seas.determinants(numbers), count * self.chain.K_modulus**2)
        return self._allowed(Start(self.chain.rings, charges, "excited", own) for charges, own in found)[
            :count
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
