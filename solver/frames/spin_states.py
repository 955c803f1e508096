"""From a state in multiplets to an ordinary one, and back."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..engine.canonical import SchmidtForm, canonical_form, cell_charge, polar
from ..engine.infinite import LONGEST_LEAD, ROUGH_LEAD
from ..tensors.blocks import starts_of, svd
from ..tensors.tensor import Layout, Space, Tensor, VanishingState, no_shift
from .coupling import FusedSite, projections
from .regrouping import Pieces, assembled, fused, parted, swapped
from .spin import TotalSpin

#: A projection keeps no multiplet with a smaller amplitude, and has settled when a cell changes it by less.
FAINTEST, SETTLED = 1e-8, 1e-5
#: It keeps as many multiplets as the state has states, and at least this many.
FEWEST = 32

#: For each (sector of the ordinary state, twice the spin), ⟨multiplet, member|state⟩ with these three legs.
Overlaps = dict[tuple[int, int], np.ndarray]


def expanded(spin: TotalSpin, tensors: list[Tensor], values: list[np.ndarray], rough: bool) -> SchmidtForm:
    """The highest member of a multiplet in Schmidt form, on `spin.result_chain`."""
    chain, dtype = spin.result_chain, tensors[0].dtype
    moduli, bonds, weights = np.array(chain.moduli, np.int64), [], []
    for bond, space in enumerate([*(tensor.left for tensor in tensors), tensors[-1].right]):
        is_end = chain.finite and bond == len(tensors)
        members = [(j, m) for j, own in enumerate(space.spins.tolist()) for m in projections(own)[-is_end:]]
        sectors, heights = np.array(members).T
        pieces = Pieces(spin.charges(space.charges[sectors], heights), space.dims[sectors], moduli)
        bonds.append((pieces, {member: i for i, member in enumerate(members)}))
        if bond < len(tensors):
            shared = values[bond] / (space.spins + 1).repeat(space.dims) ** 0.5
            own = np.split(shared, starts_of(space.dims)[1:])
            weights.append(np.concatenate(pieces.arranged(np.concatenate([own[j] for j in sectors]))))
    ordinary = []
    sites = zip(tensors, spin.sites, spin.spans, pairwise(bonds), strict=True)
    for tensor, site, span, ((left, rows), (right, columns)) in sites:
        spins, steps = tensor.left.spins.tolist(), site.steps
        # The root keeps the tensors right-orthonormal.
        parts = (
            (rows[j, m], s, columns[k, m + steps[s]], site.joining(spins[j], m, t, s) * root * block)
            for j, t, k, block in tensor.parts()
            for root in [((spins[j] + 1) / (spins[j] + 1 + steps[t])) ** 0.5]
            for step, s in site.overlaps
            for m in projections(spins[j])
            if step == t and (k, m + steps[s]) in columns
        )
        shifts = spin.charges(tensor.shifts, np.array(steps))
        whole = assembled(left, shifts, right, parts, dtype)
        ordinary += parted(whole, shifts[::2], shifts[:2]) if span.stop - span.start > 1 else [whole]

    # A singlet is in that form already, unless a site was parted or has forbidden steps.
    if not spin.twice and len(ordinary) == len(tensors) and all(max(site.steps) < 2 for site in spin.sites):
        return ordinary, weights
    centre = Tensor.diagonal(ordinary[0].left, weights[0], dtype)
    back = [(site, second, first) for site, first, second in reversed(spin.swaps)]
    return canonical_form(swapped(ordinary, back), centre, not chain.finite, rough)


def projected(spin: TotalSpin, tensors: list[Tensor], values: list[np.ndarray], rough: bool) -> SchmidtForm:
    """The part of a state in Schmidt form that has this spin. Raises `VanishingState` if there is none.

    From left to right, each site is coupled to the multiplets so far. An infinite state is begun from one
    multiplet on one bond, and followed until it repeats.
    """
    tensors, dtype, room = swapped(tensors, spin.swaps), tensors[0].dtype, -int(spin.moduli[-1])
    spaces = [*(tensors[span.start].left for span in spin.spans), tensors[-1].right]
    bonds = [Pieces(spin.labels(space.charges), space.dims, spin.moduli) for space in spaces]
    sites = []
    for span, (left, right) in zip(spin.spans, pairwise(bonds), strict=True):
        first, *others = tensors[span]
        shifts, parts = fused(first, *others) if others else (first.shifts, list(first.parts()))
        sites.append(assembled(left, spin.labels(shifts), right, parts, dtype))
    most, steps = max(FEWEST, *map(len, values)), list(zip(sites, spin.sites, spin.shifts, strict=True))

    def carried(overlaps: Overlaps) -> Overlaps:
        for step in 2 * steps:
            overlaps, _ = _coupled(overlaps, *step, most, room, False)
        return overlaps

    # Among spins alone, a bond may have only half-integer ones. A product state says so by its label.
    heights = np.zeros(1) if spin.doublets else spaces[0].labels[:, spin.chain.charges.index("Sz")]
    heights = heights - (round(values[0] ** 2 @ heights) if len(heights) > 1 else 0)
    is_halved = heights[0] % 2
    overlaps = (
        _doublet(bonds[0], values[0], heights, carried, dtype)
        if is_halved
        else _singlet(bonds[0], values[0], dtype)
    )
    laps = 1 if spin.chain.finite else max(3, (ROUGH_LEAD if rough else LONGEST_LEAD) // len(sites))
    for _ in range(laps):
        start, paths = overlaps, []
        for step in steps:
            overlaps, path = _coupled(overlaps, *step, most, room, spin.twice == 0)
            paths.append(path)
        links = {
            key: np.tensordot(overlaps[key], start[key].conj(), ([1, 2], [1, 2]))
            for key in overlaps
            if not spin.chain.finite and key in start
        }
        if sum(svd(link)[1].sum() for link in links.values()) > 1 - SETTLED**2:
            break

    last, opening = _bond(overlaps, sites[-1].right), _bond(start, sites[0].left)
    if spin.chain.finite:
        if (ending := overlaps.get((0, spin.twice))) is None:
            raise VanishingState
        start, links = {(0, spin.twice): np.ones(1)}, {(0, spin.twice): svd(ending[:, :, 0])[0][:, :1]}
    rows, columns = ({key: i for i, key in enumerate(each)} for each in (overlaps, start))
    parts = [(rows[key], 0, columns[key], polar(link)) for key, link in links.items()]
    closing = assembled(last, no_shift(last.space), _bond(start, sites[-1].right), parts, dtype)
    paths[-1] = paths[-1].times(closing)
    return canonical_form(paths, Tensor.diagonal(opening.space, 1, dtype), not spin.chain.finite, rough)


def _singlet(bond: Pieces, values: np.ndarray, dtype: np.dtype) -> Overlaps:
    """The Schmidt state that stands out most among those that a rotation could mix it with."""
    weights = bond.arranged(values)
    sector = int(np.argmax([np.diff(np.sort(np.append(0, each)))[-1] for each in weights]))
    return {(sector, 0): np.eye(1, len(weights[sector]), int(weights[sector].argmax()), dtype)[None]}


def _doublet(
    bond: Pieces,
    values: np.ndarray,
    heights: np.ndarray,
    carry: Callable[[Overlaps], Overlaps],
    dtype: np.dtype,
) -> Overlaps:
    """The likeliest Schmidt states with the `heights` 2Sz = ±1, for a bond that has no singlets.

    Any but their true relative phase would leave a free spin behind, and so raise S² after a `carry`.
    """
    sector = int(np.argmax([each.max() for each in bond.arranged(values)]))
    sides = [bond.arranged(values * (heights == side))[sector] for side in (-1, 1)]
    members = np.array([each == each.max() for each in sides], dtype)
    members *= members.cumsum(axis=1) == 1

    def opening(phase: complex) -> Overlaps:
        return {(sector, 1): (members * np.array([[1], [phase]]) / 2**0.5)[None]}

    wave = sum(
        phase * twice * (twice + 2) * np.linalg.norm(overlap) ** 2
        for phase in ((1, -1, 1j, -1j) if dtype.kind == "c" else (1, -1))
        for (_, twice), overlap in carry(opening(phase)).items()
    )
    return opening(-wave / abs(wave) if wave else 1)


def _bond(overlaps: Overlaps, space: Space) -> Pieces:
    sectors, spins = np.array(list(overlaps)).T
    labels = np.column_stack([space.charges[sectors, :-1], spins])
    return Pieces(labels, np.array([len(each) for each in overlaps.values()]), space.moduli)


def _coupled(
    overlaps: Overlaps,
    tensor: Tensor,
    site: FusedSite,
    shifts: np.ndarray,
    most: int,
    room: int,
    is_singlet: bool,
) -> tuple[Overlaps, Tensor]:
    """The overlaps of the `most` likeliest multiplets after `site`, and the tensor that leads to them."""
    blocks = {(j, s): (k, block) for j, s, k, block in tensor.parts()}
    grown: dict[tuple[int, int], dict[tuple[int, int], np.ndarray]] = defaultdict(dict)
    for i, ((j, spin), overlap) in enumerate(overlaps.items()):
        for t, s in site.overlaps:
            if (j, s) in blocks and 0 <= (after := spin + site.steps[t]) < room:
                k, block = blocks[j, s]
                factors = [
                    [site.joining(spin, m, t, s) * (m + site.steps[s] == n) for m in projections(spin)]
                    for n in projections(after)
                ]
                rows = grown[k, after]
                rows[i, t] = rows.get((i, t), 0) + np.array(factors) @ np.tensordot(overlap, block, 1)
    found = {}
    for key, rows in grown.items():
        stacked = np.concatenate(list(rows.values()))
        left, sizes, right = svd(stacked.reshape(len(stacked), -1))
        right = right.reshape(len(sizes), key[1] + 1, -1)
        # In a singlet all members are equally likely. The multiplets that only a lack of symmetry calls for
        # would grow from site to site, so they are damped by how unequal theirs are.
        members = (abs(stacked) ** 2).sum(axis=(0, 2))
        evenness = members.mean() / members.max() if is_singlet and members.any() else 1
        found[key] = left, evenness * sizes, right
    ranked = np.sort(np.concatenate([[0], *(sizes for _, sizes, _ in found.values())]))[::-1]
    if ranked[0] < FAINTEST:
        raise VanishingState
    least, norm = max(FAINTEST * ranked[0], ranked[:most][-1]), np.linalg.norm(ranked)
    following: Overlaps = {}
    parts = []
    for key, (left, sizes, right) in found.items():
        if count := np.count_nonzero(sizes >= least):
            ends = np.cumsum([len(each) for each in grown[key].values()])
            bands = np.split(left[:, :count], ends[:-1])
            parts += [(i, t, len(following), band) for (i, t), band in zip(grown[key], bands, strict=True)]
            following[key] = (sizes[:count, None, None] / norm) * right[:count]
    return following, assembled(
        _bond(overlaps, tensor.left), shifts, _bond(following, tensor.right), parts, tensor.dtype
    )


def any_state(spin: TotalSpin, tensors: list[Tensor]) -> SchmidtForm:
    """Some finite state with this spin and the other charges of `tensors`, or else `VanishingState`."""
    space = Space.vacuum(spin.moduli)
    end = space.shifted(spin.labels(cell_charge(tensors)[None])[0] + spin.twice * (spin.moduli < 0))
    spaces, longest = [space], max(max(site.steps) for site in spin.sites)
    for shifts in spin.shifts[:-1]:
        space = space.reach(shifts, space)
        spaces.append(space := space.resized(1 * (space.spins <= spin.twice + longest)))
    bonds = pairwise([*spaces, end])
    layouts = [Layout(left, shifts, right) for shifts, (left, right) in zip(spin.shifts, bonds, strict=True)]
    paths = [Tensor(layout, np.ones(layout.size)) for layout in layouts]
    return canonical_form(paths, Tensor.diagonal(spaces[0], 1, paths[0].dtype), periodic=False)
