"""How the engine holds the states of one cell, and the way to and from the user's form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...geometry.chain import Chain, state_charges
from ...mpo import MPO, laid_out
from ..engine.canonical import SchmidtForm
from ..engine.cell import Cell
from ..mps import MPS
from ..tensors.tensor import Tensor, VanishingState
from .gauge import RealGauge, gauged, made_real, real_cell, real_gauge
from .spin import TotalSpin
from .spin_operators import between_multiplets
from .spin_states import any_state, expanded, projected


@dataclass(frozen=True)
class Frame:
    """States on `chain`: in real numbers if there is a `gauge`, and in multiplets if there is a `spin`."""

    chain: Chain
    gauge: RealGauge | None = None
    spin: TotalSpin | None = None

    def made_real(self, mpo: MPO) -> "Frame":
        """This frame with a gauge in which the complex `mpo` is real, if there is one."""
        return replace(self, gauge=real_gauge(laid_out(mpo, self.chain), self.spin))

    def cell(self, mpo: MPO, dtype: np.dtype) -> Cell:
        """H in this frame, for a state of `dtype`. `mpo` has the charges of `chain`, and may be shorter.

        Raises `BrokenSymmetry` if its channels do not allow the frame.
        """
        cell = Cell.of(mpo, np.result_type(mpo.dtype, dtype), self.chain.rings // mpo.chain.rings)
        cell = real_cell(cell, self.gauge, self.chain) if self.gauge else cell
        return between_multiplets(cell, self.spin) if self.spin else cell

    def enter(self, state: MPS, rough: bool) -> SchmidtForm | None:
        """`state` in this frame. None if it is not real in the gauge.

        Raises `VanishingState` if it has no part with the spin, and is more than a `rough` guess.
        """
        chain, tensors, values = self.chain, state.tensors, state.schmidt_values
        if self.gauge:
            if not (real := made_real(gauged(tensors, self.gauge, chain), values, not chain.finite, rough)):
                return None
            tensors, values = real
        try:
            return projected(self.spin, tensors, values, rough) if self.spin else (tensors, values)
        except VanishingState:
            if not (self.spin and rough and chain.finite):
                raise
            return any_state(self.spin, tensors)

    def leave(
        self, tensors: list[Tensor], values: list[np.ndarray], rough: bool = False
    ) -> tuple[Chain, list[Tensor], list[np.ndarray]]:
        """The fields of the ordinary state that these stand for."""
        chain = self.spin.result_chain if self.spin else self.chain
        if self.spin:
            tensors, values = expanded(self.spin, tensors, values, rough)
        if self.gauge:
            advance = dict(zip(self.chain.charges, self.gauge.advance, strict=True))
            gauge = self.gauge._replace(advance=tuple(advance[name] for name in chain.charges))
            tensors = gauged(tensors, gauge.inverse(), chain)
        return chain, tensors, values

    @property
    def moduli(self) -> np.ndarray:
        """Those of the labels on a bond."""
        return self.spin.moduli if self.spin else np.array(self.chain.moduli, np.int64)

    @property
    def shifts(self) -> list[np.ndarray]:
        """What each state of each site adds to the labels."""
        return self.spin.shifts if self.spin else state_charges(self.chain)

    def record(self) -> dict[str, Any]:
        """All but the chain, as JSON values."""
        return {"gauge": self.gauge, "spin": self.spin and [self.spin.doublets, self.spin.twice]}

    @classmethod
    def recorded(cls, chain: Chain, record: dict[str, Any]) -> "Frame":
        """The frame with this `record`. Raises `ValueError` if it does not fit `chain`."""
        gauge = spin = None
        if record.get("gauge"):
            gauge = RealGauge(*(tuple(map(float, each)) for each in record["gauge"]))
            if (len(gauge.phases), len(gauge.advance)) != (len(chain.sites), len(chain.charges)):
                raise ValueError("the gauge does not fit the chain")
        if record.get("spin"):
            doublets, twice = record["spin"]
            spin = TotalSpin(chain, tuple((int(up), int(down)) for up, down in doublets), int(twice))
            paired = np.ravel(spin.doublets).tolist()
            if len(set(paired) & set(range(len(chain.orbitals)))) < len(paired) or spin.twice < 0:
                raise ValueError("the spin does not fit the chain")
        return cls(chain, gauge, spin)
