"""The momentum of each entanglement level in the real basis (Cincio and Vidal, PRL 110, 067208).

If turning the cylinder by one step leaves a state as it is, it only rotates the Schmidt states of a cut.
Their overlaps with the turned ones are then the Schmidt weights times exp(2πiK/Ly).
"""

from itertools import islice, product
from math import prod

import numpy as np

from ...geometry.chain import Chain, reduced, state_charges, types_of
from ...memory import require_memory
from ..environments.operators import OperatorTensor, mirrored
from ..environments.transfer import Overlap
from ..krylov import leading
from ..mps import MPS

#: A state counts as invariant if turning keeps this overlap for each ring. Truncation alone costs some.
LEAST_OVERLAP = 0.9
#: Unless they are asked for, momenta are measured only with up to so many channels.
CHEAP_WIDTH = 256
#: The state on each wire that crosses a bond. A wire is known by the site that it leaves.
Wires = tuple[tuple[int, int], ...]


def _images(chain: Chain) -> list[int]:
    """The site that each one of a ring is moved to."""
    count = len(chain.site_types)
    return [chain.order.index((y + 1) % chain.Ly) * count + i for y in chain.order for i in range(count)]


def width_of_turning(chain: Chain) -> int:
    """The most channels of `turning`: the squared dimension of a lattice site, or more in another order."""
    wires = [
        (sorted(ends), site.dimension)
        for ends, site in zip(enumerate(_images(chain)), types_of(chain), strict=False)
    ]
    return max(prod(size for (low, high), size in wires if low <= bond < high) for bond in range(len(wires)))


def turning(chain: Chain) -> list[OperatorTensor]:
    """The operator on one ring that moves every site from y to y + 1.

    A wire leads from each site to its image, and a channel holds the states on the wires that cross a bond.
    """
    images, types, shifts = _images(chain), types_of(chain), state_charges(chain)
    channels: dict[Wires, int] = {(): 0}
    operators, behind = [], np.zeros((1, len(chain.moduli)), np.int64)
    for site in range(len(images)):
        arriving, following, rows, ahead = images.index(site), dict[Wires, int](), [], list[np.ndarray]()
        for held, left in channels.items():
            known = dict(held)
            options = (
                [known[wire]] if wire in known else range(len(shifts[site])) for wire in (arriving, site)
            )
            for bra, ket in product(*options):
                wires = known | {arriving: bra, site: ket}
                if wires[arriving] != bra:
                    continue
                # Two fermions trade places if their wires cross, which is counted when both are first known.
                odd = [wire for wire, state in wires.items() if types[wire].parities[state]]
                crossings = sum(
                    a < b and images[a] > images[b] and not {a, b} <= known.keys() for a in odd for b in odd
                )
                onward = tuple(sorted(each for each in wires.items() if max(each[0], images[each[0]]) > site))
                if onward not in following:
                    following[onward] = len(ahead)
                    ahead.append(behind[left] + shifts[site][bra] - shifts[site][ket])
                rows.append((left, following[onward], bra, ket, (-1) ** crossings))
        table, labels = np.array(rows), reduced(np.array(ahead), chain.moduli)
        empty = OperatorTensor(table, table, shifts[site], behind, labels)
        operators.append(empty.listing(table[:, :4], table[:, 4].astype(float)))
        channels, behind = following, labels
    return operators


def level_momenta(state: MPS, ring: int) -> tuple[np.ndarray, np.ndarray] | None:
    """K of each Schmidt state left of `ring`, from the likeliest, and its error. None if there is no K."""
    chain, cut = state.chain, ring % state.chain.rings * state.chain.ring_size
    needed = width_of_turning(chain) * (1000 + 16 * max(state.bond_dims) ** 2)
    require_memory(needed, "Turning this state", "Use momentum=False.")
    operators, values = turning(chain) * chain.rings, state.schmidt_values[cut]
    tensors = state.tensors if chain.finite else state.repeated(2).tensors[cut:][: len(operators)]
    # From the right, the tensors give the rotation U itself. The left part turns the other way.
    carry = Overlap(tensors[::-1], mirrored(tensors), mirrored(operators))
    end = np.ones(1) if chain.finite else np.random.default_rng(0).standard_normal(carry.layout.size)
    factor, end = (1, end) if chain.finite else leading(carry, end, 1e-8, count=1)
    if np.iscomplexobj(end):
        tensors = [each.astype(end.dtype) for each in tensors]
        carry = Overlap(tensors[::-1], mirrored(tensors), mirrored(operators))
    found = [*islice(carry.walk(end), 0, None, chain.ring_size)][::-1]
    if abs(found[0].data.sum() if chain.finite else factor) < LEAST_OVERLAP**chain.rings:
        return None
    rotation = found[ring % chain.rings if chain.finite else 0]
    momenta, first = np.zeros(len(values), complex), 0
    for block in rotation.blocks.matrices():
        own = values[first : first + len(block)]
        weights = np.linalg.eigvals(own[:, None] * block * own)
        momenta[first + np.argsort(-own, kind="stable")] = (
            weights[np.argsort(-abs(weights))] / np.sort(own)[::-1] ** 2
        )
        first += len(block)
    momenta /= momenta[np.argsort(-values, kind="stable")[0]]
    turns = np.angle(momenta) * chain.Ly / (2 * np.pi)
    return turns.round().astype(np.int64) % chain.Ly, np.maximum(
        abs(turns - turns.round()), abs(abs(momenta) - 1)
    )
