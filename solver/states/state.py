"""A matrix product state on a cylinder, and what can be measured in it."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import gcd, lcm
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ModelError
from ...files.atomic import PathLike
from ...files.hdf5 import read_hdf5, write_hdf5
from ...geometry.chain import (
    Chain,
    has_only_fermions,
    in_units,
    parity_charge,
    reduced,
    state_charges,
    summary,
    unit_of,
)
from ...mpo import MPO, with_charges_of
from ...phrases import assignments
from ..contractions.translation import CHEAP_WIDTH, level_momenta, width_of_turning
from ..contractions.variance import finite_variance, infinite_variance
from ..engine.canonical import cell_charge, entropy
from ..engine.cell import Cell
from ..engine.infinite import window_type
from ..engine.sweeps import Snapshot
from ..environments import transfer
from ..frames.frame import Frame
from ..inputs import real_number, whole_number
from ..mps import MPS, labels_of, laid_on, shared_chain
from ..tensors.tensor import Layout, Space, Tensor
from ..tensors.workspace import workspace
from . import storage

if TYPE_CHECKING:
    from ...language.algebra import Expression

logger = logging.getLogger("mpocompiler")

ON_OTHER_STATES = (
    " Bosons go up to n_max, and a spin counts its steps from -S. The site 'a|b' is empty, b or a."
)

Ring = int | Literal["middle"]


class _Unchosen(int):
    """A default that can be told from the same number given on purpose."""


_FIRST = _Unchosen(0)


class Solved(Protocol):
    """What holds a state, as a `Result` does."""

    @property
    def state(self) -> "State": ...


@dataclass(frozen=True, eq=False, repr=False)
class State(MPS):
    """The state of a finite cylinder, or the repeating cell of an infinite one, in Schmidt form.

    `chain` describes its sites and charges, and `schmidt_values[i]` are those left of site i, sector by
    sector. A cut is named by the ring to its right, or is "middle". On an infinite cylinder a ring may be any
    integer.
    """

    @classmethod
    def product(cls, chain: Chain, occupations: ArrayLike) -> "State":
        """The state with the given occupation of each site of `chain`, such as `mpo.chain`.

        A spin counts its steps up from -S, and the site "a|b" of an exclusion is empty, b or a for 0, 1, 2.
        """
        filled = np.asarray(occupations, object).ravel()
        sites = state_charges(chain) if isinstance(chain, Chain) else []
        fits = all(state in range(len(shifts)) for state, shifts in zip(filled, sites, strict=False))
        if not (fits and len(filled) == len(sites) > 0):
            raise ModelError(
                f"A product state needs `mpo.chain`, and a 0 or 1 for each of `mpo.sites`.{ON_OTHER_STATES}"
            )
        space, tensors = Space.vacuum(np.array(chain.moduli, np.int64)), []
        for shifts, state in zip(sites, map(int, filled), strict=True):
            layout = Layout(space, shifts, space := space.shifted(shifts[state]))
            tensors.append(Tensor(layout, np.eye(len(shifts))[state, layout.index[0] >= 0]))
        return cls(chain, tensors, [np.ones(1)] * len(tensors))

    def _ring(self, ring: Ring) -> int:
        if isinstance(ring, str) and ring.strip().lower() == "middle":
            ring = self.chain.middle
        ring, rings = whole_number(ring, "ring"), self.chain.rings
        if self.chain.finite and not 0 <= ring <= rings:
            raise ModelError(f"There is no cut left of ring {ring}. Use a ring from 0 to {rings}.")
        return ring

    def _cut(self, ring: Ring) -> tuple[np.ndarray, np.ndarray]:
        """The Schmidt weights left of `ring`, and the charges of their left parts."""
        if ring is _FIRST and self.chain.middle:
            logger.warning('Nothing lies left of ring 0 of a finite cylinder. Did you mean ring="middle"?')
        cell, site = divmod(self._ring(ring) * self.chain.ring_size, len(self.tensors))
        space = self.tensors[site].left.shifted(cell * cell_charge(self.tensors))
        return self.schmidt_values[site] ** 2, space.labels

    def entropy(self, ring: Ring = _FIRST) -> float:
        """The von Neumann entropy, in nats, of the cut left of `ring`.

        On a finite cylinder nothing lies left of ring 0, and `ring="middle"` is the cut into halves.
        """
        return entropy(self._cut(ring)[0])

    def entanglement_spectrum(self, ring: Ring = _FIRST, *, momentum: bool | None = None) -> np.recarray:
        """The levels -ln λ² of the cut left of `ring`, ascending, as a record array.

        After `level` comes one field per charge: that of the left part, relative to the lowest level.
        A charge with a modulus, such as K, runs from 0 to the modulus less one.

        In the real basis, `momentum` measures `K` by turning the left part around the cylinder, and adds
        `K_error`: by how much each level misses that whole number, or its weight. By default that is done
        for spins, bosons and t-J, if the state is invariant. Plain fermions have the mixed basis for it.
        """
        chain, (weights, labels) = self.chain, self._cut(ring)
        order = np.argsort(-weights, kind="stable")
        labels = reduced(labels[order] - labels[order[0]], chain.moduli)
        fields = {"level": 0.0 - np.log(weights[order])} | in_units(
            dict(zip(chain.charges, labels.T, strict=True))
        )
        is_default = chain.Ly > 1 and not has_only_fermions(chain) and width_of_turning(chain) <= CHEAP_WIDTH
        if chain.basis == "real" and (is_default if momentum is None else momentum):
            with workspace():
                found = level_momenta(self, self._ring(ring))
            if found is None and momentum:
                raise ModelError(
                    "This state changes when it is turned around the cylinder, so its levels have no "
                    "momentum. If H and its order allow that symmetry, raise chi."
                )
            fields |= {} if found is None else {"K": found[0][order], "K_error": found[1][order]}
        return np.rec.fromarrays(
            list(fields.values()), dtype=[(name, each.dtype) for name, each in fields.items()]
        )

    def left_charge(self, ring: Ring = _FIRST, charge: str = "N") -> float:
        """The mean particle number left of `ring`, or another `charge` such as "Sz".

        On an infinite cylinder it is counted from an arbitrary whole number, which a warm start keeps.
        """
        numbers = [
            name for name, modulus in zip(self.chain.charges, self.chain.moduli, strict=True) if not modulus
        ]
        if charge not in numbers:
            raise ModelError(f"{charge!r} is not a conserved particle number. This state has {numbers}.")
        weights, charges = self._cut(ring)
        return float(weights @ charges[:, self.chain.charges.index(charge)]) * unit_of(charge)

    def expect(self, op: "Expression | complex") -> float | complex:
        """⟨op⟩ for a real-space expression at integer coordinates, such as `c(0, 0).dag * c(4, 1)`.

        The basis makes no difference. A twist adds no phase to `op`. The value is a float if it is real.
        """
        from .measurements import expect

        return expect(self, op)

    def correlations(self, first: "Expression", second: "Expression", distances: Iterable[int]) -> np.ndarray:
        """⟨first · second⟩ with `second` moved along the cylinder by each of `distances` rings.

        All distances together cost as much as one walk to the farthest.
        """
        from .measurements import correlations

        return correlations(self, first, second, distances)

    def average(self, op: "Expression") -> float | complex:
        """⟨op⟩ per lattice site, for an expression that is written at (x, y), such as `c.n(x, y)`."""
        from .structure import average

        with workspace():
            return average(self, op)

    def structure_factor(
        self, op: "Expression | Sequence[Expression]", qx: ArrayLike, qy: ArrayLike
    ) -> np.ndarray:
        """(1/sites) Σ exp(iq·(r-r')) ⟨op(r)† op(r')⟩, connected, for `op` written at (x, y).

        `qx` and `qy` are in radians, and the result has the shape (qx, qy); a single number adds no axis.
        Each qy must be a multiple of 2π/Ly. For a list of operators, such as the components of a spin, their
        structure factors are added. An infinite cylinder is summed to infinity, without its `bragg_peaks`.
        """
        from .structure import structure_factor

        with workspace():
            return structure_factor(self, op, qx, qy)

    def bragg_peaks(self, op: "Expression | Sequence[Expression]") -> np.recarray:
        """What `structure_factor` leaves out, as records of `qx`, `qy` and `weight`, strongest first.

        The weight is |(1/sites) Σ exp(-iq·r) ⟨op(r)⟩|², and a peak adds `sites` times it to the structure
        factor. In a cat state, correlations that never decay count too. A finite cylinder is sampled at the
        multiples of qx = 2π/rings.
        """
        from .structure import bragg_peaks

        with workspace():
            return bragg_peaks(self, op)

    def variance(self, mpo: MPO) -> float:
        """⟨H²⟩ - ⟨H⟩² per lattice site, which is 0 in an eigenstate.

        It takes about as many times the memory of one environment as the MPO has states on a bond.
        """
        if not isinstance(mpo, MPO):
            raise ModelError(f"The variance needs an MPO, not a {type(mpo).__name__}. Call H.compile first.")
        chain = shared_chain(self.chain, mpo.chain, "The state and the MPO")
        state, dtype = laid_on(chain, self), np.result_type(self.dtype, mpo.dtype)
        cell = Cell.of(with_charges_of(chain, mpo), dtype, chain.rings // mpo.chain.rings)
        tensors = [tensor.astype(dtype) for tensor in state.tensors]
        with workspace():
            if chain.finite:
                total = finite_variance(cell.operators, tensors)
            else:
                total = infinite_variance(cell.operators, tensors, state.schmidt_values[0])
        return max(0.0, total) * cell.scale**2 / (chain.rings * chain.Ly)

    def overlap(self, other: "State | Solved") -> float | complex:
        """⟨self|other⟩ on a finite cylinder, whose phase is arbitrary for states that were solved apart.

        On an infinite cylinder it is the fidelity per ring, from 0 to 1: the factor by which |⟨self|other⟩|
        falls with each ring. The two cells may differ in length, and are both laid from ring 0 on.
        """
        if not isinstance(ket := getattr(other, "state", other), State):
            raise ModelError(
                f"An overlap needs a State or a Result, not a {type(other).__name__}. Open a file with "
                "State.load."
            )
        chain = shared_chain(self.chain, ket.chain, "The two states")
        bra, ket = laid_on(chain, self), laid_on(chain, ket)
        with workspace():
            if chain.finite:
                value = transfer.overlap(bra.tensors, ket.tensors, periodic=False)
                return value if abs(value.imag) > 1e-13 * abs(value) else value.real
            # Cells that differ in K agree again after a few. Different densities never do.
            apart = [labels_of(bra)[name] - labels_of(ket)[name] for name in chain.charges]
            pairs = list(zip(apart, chain.moduli, strict=True))
            if any(difference and not modulus for difference, modulus in pairs):
                return 0.0
            copies = lcm(*(modulus // gcd(modulus, difference) for difference, modulus in pairs if modulus))
            per_cell = transfer.overlap(bra.repeated(copies).tensors, ket.repeated(copies).tensors, True)
        return min(1.0, abs(per_cell)) ** (1 / (copies * chain.rings))

    def density(self) -> np.ndarray:
        """⟨n(x, y)⟩, or ⟨Sz⟩ of a `LocalSpin`, with shape (rings, Ly, orbitals)."""
        from .measurements import occupations_in

        return occupations_in(self, "real")

    def momentum_occupations(self) -> np.ndarray:
        """⟨n(x, k)⟩ for k = 0 … Ly-1, with shape (rings, Ly, orbitals). A `LocalSpin` has NaN."""
        from .measurements import occupations_in

        return occupations_in(self, "mixed")

    def correlation_length(self, sector: Mapping[str, float] | None = None) -> float:
        """The longest correlation length of an infinite state, in rings; 0 for a product state.

        `sector`, such as `{"N": 1, "K": 0}`, restricts it to operators with those charges. A charge that
        is left out may take any value.
        """
        chain, space = self.chain, self.tensors[0].left
        if chain.finite:
            raise ModelError(
                "A finite cylinder has no correlation length. Use `correlations` to see the decay."
            )
        sectors = transfer.sectors_of(space)
        if sector is not None:
            if not isinstance(sector, Mapping) or set(sector) - set(chain.charges):
                raise ModelError(
                    f"`sector` must be a dict with keys from {list(chain.charges)}, not {sector!r}."
                )
            columns = [chain.charges.index(name) for name in sector]
            wanted = np.array(
                [whole_number(real_number(n, name) / unit_of(name), name) for name, n in sector.items()],
                np.int64,
            )
            misses = (reduced(sign * sectors[:, columns] - wanted, space.moduli[columns]) for sign in (1, -1))
            sectors = sectors[np.any([~miss.any(axis=1) for miss in misses], axis=0)]

        def decay(sectors: np.ndarray) -> float:
            return transfer.slowest_decay(
                self.tensors, self.schmidt_values[0], sectors, max(3, 12 // chain.rings)
            )

        with workspace():
            factor = decay(sectors)
            if factor > 1 - transfer.CAT_DECAY and parity_charge(chain) == "parity":
                # A Majorana mode at each end leaves an odd eigenvalue 1, which no local operator can see.
                # The odd sectors then repeat the spectrum of the even ones.
                sectors[:, chain.charges.index("parity")] = 0
                factor = decay(np.unique(sectors, axis=0))
        if factor < 1e-14 or factor > 1 - 1e-12:
            return 0.0 if factor < 1 / 2 else np.inf
        return float(-chain.rings / np.log(factor))

    def save(self, path: PathLike) -> None:
        """Write the state to an HDF5 file, atomically."""
        with write_hdf5(path, "state", storage.STATE_VERSION) as file:
            storage.store_state(file, self)

    @staticmethod
    def load(path: PathLike) -> "State":
        """Read the state from a state, result or checkpoint file."""
        with read_hdf5(path, ("state", "result", "checkpoint"), storage.VERSION) as file, workspace():
            if "state" in file:
                return State(*storage.restore_state(file))
            return state_of(*storage.restore_window(file))

    def __repr__(self) -> str:
        return f"<State of {summary(self.chain)}, chi={max(self.bond_dims)}, {assignments(self.charges)}>"


def state_of(frame: Frame, snapshot: Snapshot) -> State:
    """The state that a window stands for."""
    return State(*frame.leave(*window_type(frame.chain).leave(snapshot)))
