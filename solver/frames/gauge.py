"""Phases on the sites that make a complex H real, and with it its states.

On the triangular lattice the hop between rings is 2cos(k/2) exp(-ik/2), and the phase exp(ikx/2) on each
site removes the factor. The phases may advance from cell to cell by any symmetry of H, here a step around
the cylinder for every two rings.
"""

from dataclasses import replace
from math import pi
from typing import NamedTuple

import numpy as np

from ...exchange.monomials import monomials
from ...geometry.chain import Chain, types_of
from ...mpo import MPO
from ..engine.canonical import SchmidtForm, canonical_form
from ..engine.cell import Cell
from ..environments.operators import mirrored
from ..environments.transfer import Overlap
from ..krylov import leading
from ..tensors.tensor import Tensor
from .channels import actions, cleaned, independent, rebased
from .spin import TotalSpin

#: An angle of this size is rounding, as is a weight this much smaller than the largest.
ROUNDING, FAINTEST = 1e-11, 1e-13
#: A state is made real if its overlap with its complex conjugate falls by less than this on each site.
NEARLY_REAL = 1e-4


class RealGauge(NamedTuple):
    """A particle on site i of cell n gets the phase `phases[i]` + n `advance` · (its charges)."""

    phases: tuple[float, ...]
    advance: tuple[float, ...]

    def inverse(self) -> "RealGauge":
        return RealGauge(tuple(-each for each in self.phases), tuple(-each for each in self.advance))


def real_gauge(mpo: MPO, spin: TotalSpin | None) -> RealGauge | None:
    """A gauge in which every term of `mpo` is real, the same for both spins; None if there is none."""
    chain, size, count = mpo.chain, len(mpo.sites), len(mpo.chain.orbitals)
    charges, leaders = np.array([site.charge for site in mpo.sites]), np.arange(size)
    for up, down in spin.doublets if spin else ():
        leaders[down::count] = leaders[up::count]
    numbers = np.flatnonzero((np.array(chain.moduli) == 0) & (spin.invariant if spin else True))
    # The unknowns are the phase of each site, and below 0 the advance of each particle number.
    equations, tables = [], monomials(mpo).terms
    largest = max(abs(weights).max() for _, weights in tables.values())
    for (created, removed), (sites, weights) in sorted(tables.items(), key=lambda item: sum(item[0])):
        signs, (cells, places) = np.repeat([1, -1], [created, removed]), np.divmod(sites, size)
        moved = np.einsum("p,tp,tpq->tq", signs, cells, charges[places])
        for t in np.flatnonzero(abs(weights) > FAINTEST * largest).tolist():
            unknowns = [*leaders[places[t]].tolist(), *(~numbers).tolist()]
            factors = [*signs.tolist(), *moved[t, numbers].tolist()]
            equations.append((list(zip(unknowns, factors, strict=True)), -np.angle(weights[t]), moved[t, -1]))
    for turn in np.arange(1 if chain.finite else chain.K_modulus) * 2 * pi / chain.K_modulus:
        if (angles := _solved([(row, angle - turn * K) for row, angle, K in equations])) is not None:
            advance = np.array([angles.get(~q, 0.0) for q in range(len(chain.charges))])
            advance[-1] += turn
            return RealGauge(
                tuple(angles.get(leader, 0.0) for leader in leaders.tolist()), tuple(advance.tolist())
            )
    return None


def _solved(equations: list[tuple[list[tuple[int, int]], float]]) -> dict[int, float] | None:
    """Angles with Σ factor · angle[unknown] = target modulo π in every equation, by Euclid's elimination."""
    rows: dict[int, tuple[dict[int, int], float]] = {}
    for summands, target in equations:
        row: dict[int, int] = {}
        for unknown, factor in summands:
            row[unknown] = row.get(unknown, 0) + factor
        while row := {unknown: factor for unknown, factor in row.items() if factor}:
            pivot = max(row)
            other, angle = rows.get(pivot, ({}, 0.0))
            if not other or abs(other[pivot]) > abs(row[pivot]):
                rows[pivot], row, target = (row, target), dict(other), angle
                continue
            times = row[pivot] // other[pivot]
            target = (target - times * angle) % pi
            for unknown, factor in other.items():
                row[unknown] = row.get(unknown, 0) - times * factor
        if abs(np.sin(target)) > ROUNDING:
            return None
    angles: dict[int, float] = {}
    for pivot, (row, target) in sorted(rows.items()):
        angles[pivot] = (target - sum(row[each] * angles.get(each, 0) for each in row)) / row[pivot] % pi
    return angles


def real_cell(cell: Cell, gauge: RealGauge, chain: Chain) -> Cell:
    """`cell` in `gauge`, between channels that are real or imaginary parts of its own."""
    operators = cell.operators
    tensors = [
        each.dense() * np.exp(1j * phase * np.subtract.outer(site.numbers, site.numbers))
        for each, phase, site in zip(operators, gauge.phases, types_of(chain), strict=True)
    ]
    tensors[-1] *= np.exp(-1j * (operators[-1].ahead @ gauge.advance))[:, None, None]
    bases, pivots, start = [], [], np.eye(len(tensors[0]))
    for conjugation, norms in actions(tensors, chain.finite, start, np.conj):
        unit = np.eye(len(norms))
        parts = np.stack([(unit - conjugation) / 2j, (unit + conjugation) / 2], axis=2).reshape(len(unit), -1)
        chosen = independent(parts, ends=(1, parts.shape[1] - 1))
        pivots.append(chosen // 2)
        bases.append(cleaned(parts[:, chosen], 1) * norms[pivots[-1]] / norms[:, None])
    real = []
    for i, (each, tensor) in enumerate(zip(operators, tensors, strict=True)):
        channels = replace(each, behind=each.behind[pivots[i]], ahead=each.ahead[pivots[i + 1]])
        real.append(channels.holding(rebased(tensor, bases[i], bases[i + 1]).real))
    return replace(cell, operators=real, penalties=[*map(np.take, cell.penalties, pivots)])


def gauged(tensors: list[Tensor], gauge: RealGauge, chain: Chain) -> list[Tensor]:
    """The tensors of a state in `gauge`."""
    turned = [Tensor(tensor.layout, tensor.data.astype(complex)) for tensor in tensors]
    ends = np.exp(-1j * (tensors[-1].right.charges @ gauge.advance))
    for tensor, phase, site in zip(turned, gauge.phases, types_of(chain), strict=True):
        factors = np.exp(1j * phase * site.numbers)
        for _, s, k, block in tensor.parts():
            block *= factors[s] * (ends[k] if tensor is turned[-1] else 1)
    return turned


def made_real(
    tensors: list[Tensor], values: list[np.ndarray], periodic: bool, rough: bool
) -> SchmidtForm | None:
    """A complex state in Schmidt form, in real numbers. None if it is far from real, unless it is `rough`.

    The overlap X of the right parts of the state with their complex conjugates is symmetric on each bond.
    With X = W Wᵀ, the columns of W are the real ones among them.
    """
    carry = Overlap([each.conj() for each in reversed(tensors)], mirrored(tensors))
    end = Tensor.diagonal(tensors[-1].right, 1, np.dtype(complex)).data
    if periodic:
        end = leading(carry, end, 1e-3 if rough else 1e-9, count=1)[1]
    found = [*carry.walk(end)][::-1]
    least = (0.5 if rough else 1 - NEARLY_REAL) ** len(tensors)
    if np.linalg.norm(found[0].data) <= least * np.linalg.norm(end):
        return None
    bases = [each.normalized().map(_real_columns) for each in found]
    bases[-1] = Tensor(found[-1].layout, bases[0].data) if periodic else bases[-1]
    real = []
    for tensor, left, right in zip(tensors, bases, bases[1:], strict=False):
        data = (left.adjoint() @ tensor.times(right)).data
        real.append(Tensor(tensor.layout, (data * np.exp(-0.5j * np.angle(data @ data))).real.copy()))
    centre = bases[0].adjoint() @ Tensor.diagonal(tensors[0].left, values[0], np.dtype(complex)) @ bases[0]
    return canonical_form(real, Tensor(centre.layout, centre.data.real.copy()), periodic, rough)


def _real_columns(overlap: np.ndarray) -> np.ndarray:
    """The W of Takagi's X = W s Wᵀ. Each column solves X w* = s w, which is linear in its two parts."""
    real, imaginary, size = overlap.real, overlap.imag, len(overlap)
    vectors = np.linalg.eigh(np.block([[real, imaginary], [imaginary, -real]]))[1][:, size:]
    return vectors[:size] + 1j * vectors[size:]
