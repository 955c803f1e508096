"""Fit tails that are not exponential with as few wires as a tolerance allows.

One threshold applies to the singular values of all sectors, and it lies in a gap between them. So what a
symmetry of H makes degenerate is kept or dropped as a whole, and the fit has that symmetry too.
"""

from collections.abc import Iterator

import numpy as np

from ..errors import ModelError
from ..language.precision import from_float
from ..language.weight import Weight
from ..memory import require_memory
from .bridge import Bridge, Matrix, Role
from .hankel import Hankel, Samples, Wires, samples
from .numeric import OCTAVES_ALONG, diverges
from .quadrature import SLOWEST
from .table import ROUNDING, Family, Table

#: The Hankel matrices end where the rest of the tails is this fraction of the tolerance.
NEGLECTED = 0.05
#: They hold this many rings on each side, and then so many for each octave: at first, and if that fails.
SAMPLINGS = ((32, 4), (128, 12))
#: The error is added up exactly over so many rings. Beyond them it is sampled, and counted twice to be safe.
CHECKED = 1024
#: Singular values that differ by less than this fraction are not parted.
GAP = 1e-3

Block = tuple[Family, np.ndarray, np.ndarray]


def fitted_bridges(table: Table, tol: float) -> tuple[list[Bridge], float]:
    """Bridges for the tails, and a bound on the error that they cause in the energy per site."""
    nearest = np.arange(1, max(tail.start for tail in table.tails) + CHECKED // 16)
    table.check_hermitian(table.couplings(nearest))
    reach = _reach(table, tol)
    judge, least = _Judge(table, reach), np.inf
    for dense, per_octave in [(reach, 1)] if table.rings else SAMPLINGS:
        dense += max(tail.start for tail in table.tails) - 1
        offsets = samples(reach, dense, per_octave, 1 if table.rings else table.width)
        hankels = _hankels(table, offsets, judge.is_real)
        for threshold in _thresholds(np.concatenate([each.values for each in hankels]), tol):
            wires = [each.wires(threshold) for each in hankels]
            if (error := judge.error(wires)) <= tol:
                return _bridges(list(zip(judge.blocks, wires, strict=True)), table), error
            least = min(least, error)
    raise ModelError(
        f"{table.tails[0].name} cannot be fitted to tol={tol:g}: the smallest error reached is {least:.1e}. "
        "Use a larger `tol`, or finite limits if the coefficient is not smooth."
    )


def check_convergence(table: Table) -> None:
    """Raise ModelError if the tails diverge on an infinite cylinder."""
    _reach(table, np.inf)


def _reach(table: Table, tol: float) -> int:
    """The distance beyond which all that is left is negligible."""
    if table.rings:
        sizes = table.energy_bound(list(table.blocks(table.couplings(np.arange(1, table.rings)))))
        return max(1, int((sizes[::-1].cumsum() > NEGLECTED * tol).sum()))
    points, weights = samples(2**OCTAVES_ALONG, 64, 8, 2)
    sizes = weights * table.energy_bound(list(table.blocks(table.couplings(points + 1))))
    if (beyond := _beyond(sizes)) == np.inf:
        raise diverges(table.tails[0].name)
    needed = int((beyond + sizes[::-1].cumsum()[::-1] > NEGLECTED * tol).sum())
    if needed > len(points) - 48:
        raise ModelError(
            f"{table.tails[0].name} falls off too slowly for tol={tol:g}, which would take over "
            f"{points[-48]:.0e} rings. Use a larger `tol`, or screen it."
        )
    return int(points[needed]) + 1


def _hankels(table: Table, offsets: Samples, is_real: bool) -> list[Hankel]:
    distances = Hankel.needed(offsets)
    side = (
        len(offsets.points) * len(table.sectors[0]) * max(len(max(each, key=len)) for each in table.families)
    )
    needed = 32 * side**2 * (table.rings or table.width) * len(table.sectors) * len(table.families)
    require_memory(needed // (4 if table.rings else 1), "The fit of the infinite sums", "Use a larger `tol`.")
    known: list[tuple[int, np.ndarray, Hankel]] = []
    for _, labels, block in table.blocks(table.couplings(distances)):
        # Twins, such as S⁺S⁻ and Sz Sz, share one decomposition. Two would amplify the rounding differently.
        twin = next(
            (each for label, other, each in known if label == labels[0] and _same(block, other)), None
        )
        own = twin or Hankel(block.real if is_real else block, distances, offsets, table.rings)
        known.append((labels[0], block, own))
    return [hankel for _, _, hankel in known]


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two blocks differ only by rounding, at each distance."""
    sizes = abs(one).max(axis=(2, 3), keepdims=True)
    return one.shape == other.shape and bool((abs(one - other) <= ROUNDING / 10 * sizes).all())


def _thresholds(values: np.ndarray, tol: float) -> Iterator[float]:
    """Falling thresholds, each in a gap of `values`, from the first that might do down to their rounding."""
    rounding = 1e-15 * values.max(initial=0)
    ladder = np.concatenate([[np.inf], np.sort(values[values > rounding])[::-1], [rounding]])
    gaps = ladder[:-1] > (1 + GAP) * ladder[1:] + 10 * rounding
    previous = np.inf
    for dropped in ladder[1:][gaps]:
        # The error is at least about the largest value dropped. Trying every gap would gain little.
        if dropped <= min(10 * tol, previous / 1.5) or dropped == rounding:
            previous = dropped
            yield float((1 + GAP / 2) * dropped + 5 * rounding)


class _Judge:
    """Compares wires with the table, far beyond the `reach` that they were fitted to."""

    def __init__(self, table: Table, reach: int) -> None:
        self.table, self.rings = table, table.rings
        stop = self.rings - 1 if self.rings else 2**OCTAVES_ALONG
        points, weights = samples(
            stop, stop if self.rings else min(CHECKED, 4 * reach), 8, 1 if self.rings else 2
        )
        self.distances, self.weights = points + 1, np.where(weights > 1, 2 * weights, 1)
        self.blocks = list(table.blocks(table.couplings(self.distances)))
        size = max(abs(matrices).max() for _, _, matrices in self.blocks)
        self.is_real = all(abs(matrices.imag).max() <= ROUNDING * size for _, _, matrices in self.blocks)
        sizes = self.weights * table.energy_bound(self.blocks)
        self.floor = ROUNDING * sizes.sum() + (0 if self.rings else _beyond(sizes))

    def error(self, wires: list[Wires]) -> float:
        """A bound on the operator norm per site of what the wires get wrong."""
        if not self.rings and not all(each.decays for each in wires):
            return np.inf
        differences = []
        for (family, labels, exact), each in zip(self.blocks, wires, strict=True):
            difference = each.couplings(self.distances) - exact
            if self.rings:
                difference[np.arange(self.rings)[:, None] + self.distances >= self.rings] = 0
            differences.append((family, labels, difference))
        return float(self.weights @ self.table.energy_bound(differences) + self.floor)


def _beyond(sizes: np.ndarray) -> float:
    """What follows the last of `sizes`, which has 16 for each octave, if they go on falling as they do."""
    before, last = sizes[-32:-16].sum(), sizes[-16:].sum()
    return (
        0.0
        if last <= ROUNDING * sizes.sum()
        else last**2 / (before - last)
        if last < SLOWEST * before
        else np.inf
    )


def _bridges(found: list[tuple[Block, Wires]], table: Table) -> list[Bridge]:
    """One bridge for each family, with the wires of all its sectors."""
    Ly, bridges = table.cylinder.Ly, []
    for family in table.families:
        own = [(labels, wires) for (each, labels, _), wires in found if each == family]
        is_real, period = np.isrealobj(own[0][1].carry), len(own[0][1].carry)
        opening, carry, closing = ([Matrix() for _ in range(period)] for _ in range(3))
        wire_labels: list[int] = []
        for labels, wires in own:
            numbers = len(wire_labels) + np.arange(wires.carry.shape[1])
            wire_labels += [int(labels[0])] * len(numbers)
            firsts, seconds = (np.add.outer(Ly * np.arange(len(each)), labels).ravel() for each in family)
            left, right = (np.sqrt(table.weights(each)).repeat(len(labels)) for each in family)
            for ring in range(period):
                opening[ring] |= _sparse(wires.opening[ring] / left[:, None], firsts, numbers)
                carry[ring] |= _sparse(wires.carry[ring], numbers, numbers)
                closing[ring] |= _sparse(wires.closing[ring] / right, numbers, seconds)
        if wire_labels:
            bridges.append(
                Bridge(*family, wire_labels, opening, carry, closing, Role.REAL if is_real else Role.COMPLEX)
            )
    return bridges


def _sparse(dense: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Matrix:
    matrix: Matrix = {}
    for i, j in zip(*np.nonzero(dense), strict=True):
        matrix.setdefault(int(rows[i]), {})[int(columns[j])] = Weight.numeric(from_float(dense[i, j]))
    return matrix
