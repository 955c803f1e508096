"""Hartree-Fock theory: the bands that suggest starts, and upper bounds by which to judge a result."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import linprog

from ...mpo import MPO
from ..request.filling import Occupancy, species
from ..states.state import State
from .bands import CLEAR_GAP, Group, WireBands, connected_sites
from .terms import Terms, plane_waves

#: The steps towards self-consistency. Any determinant gives a bound, so they need not reach it.
STEPS = 10
#: An interaction is strong from this fraction of the width of the bands on.
STRONG = 0.4
#: The fillings that a mixture of phases is made from are multiples of one over this.
MIXTURE_GRID = 12


class MeanField:
    """The best Slater determinant found that has the symmetries of H, at the filling `filled`.

    `bare` are the bands of the hopping, and `bands` those of the determinant, whose energy per site without
    the constant is `energy`. `numbers` are its particles in a cell of the MPO, for each species and for the
    `paired` orbitals. The bare bands fix them, since mean-field theory polarises far too readily.
    """

    def __init__(self, mpo: MPO, filled: Occupancy) -> None:
        chain, self.terms = mpo.chain, Terms(mpo)
        self.chain, self.species, sites = chain, species(chain), connected_sites(self.terms.hopping)
        self.paired = tuple(sorted(set(range(len(chain.orbitals))) - set(sum(self.species, ()))))
        self.pools = {group: number / filled.repeats for group, number in filled.pools}
        self.bare = self.bands = bands = WireBands(chain, self.terms.hopping, sites)
        held = self._held(bands, self.pools)
        self.numbers = {group: float(held[bands.within(group)].sum()) for group in self.species}
        if self.paired:
            self.numbers[self.paired] = float((bands.levels(self.paired) < 0).sum() / self.terms.cells)

        density = bands.density(self.numbers)
        self.energy = self.terms.energy(density)
        for _ in range(STEPS if len(self.terms.weights) else 0):
            bands = WireBands(chain, self.terms.fock(density), sites)
            own = bands.density(self.numbers)
            if (energy := self.terms.energy(own)) <= self.energy + 1e-12 * abs(self.energy):
                self.bands, self.energy = bands, energy
            if abs(own - density).max() < 1e-4:
                break
            density = (density + own) / 2

    @staticmethod
    def _held(bands: WireBands, numbers: Mapping[Group, float]) -> np.ndarray:
        return np.array([filled.sum() / len(filled) for filled in bands.occupations(numbers)])

    def _gap(self, bands: WireBands) -> float:
        """The energy that it costs to move a particle to an empty level, within or between species."""
        return min(bands.gap(self.numbers), bands.gap(self.pools))

    @cached_property
    def is_metal(self) -> bool:
        """Whether the bands of an infinite cylinder cross the Fermi level."""
        return not self.chain.finite and self._gap(self.bands) < CLEAR_GAP * self.bands.width

    @cached_property
    def is_insulator(self) -> bool:
        """Whether an infinite cylinder has a gap that its interaction is too weak to close."""
        # A particle and a hole bind by about one coupling, and `interaction` sums over several.
        weak = (
            self.terms.interaction < 2 * min(self._gap(self.bare), self._gap(self.bands))
            and not self.is_strong
        )
        return self.terms.plain and weak and not (self.chain.finite or self.is_metal)

    @cached_property
    def is_strong(self) -> bool:
        """Whether the interaction rivals the hopping."""
        return self.terms.interaction > STRONG * self.bare.width

    def bare_energy(self, numbers: Mapping[Group, float]) -> float:
        """The energy per site of the Fermi sea of the bare bands with other `numbers`."""
        return self.terms.energy(self.bare.density({**self.numbers, **numbers}))

    @cached_property
    def by_momentum(self) -> WireBands:
        """`bands` with a wire for each momentum that the hopping conserves, whatever the basis."""
        chain = self.chain
        if chain.basis == "mixed":
            return self.bands
        turn = np.kron(np.kron(np.eye(chain.rings), plane_waves(chain)), np.eye(len(chain.orbitals)))
        hopping = turn @ self.bands.hopping @ turn.conj().T
        hopping[abs(hopping) < 1e-6 * self.bands.width] = 0
        return WireBands(chain, hopping, connected_sites(hopping))

    def locking(self, numbers: np.ndarray) -> float:
        """The energy per site that is lost if the wires of `by_momentum` hold `numbers`."""
        bands = self.by_momentum
        return bands.energy(numbers) - bands.energy(self._held(bands, self.numbers))

    def wire_numbers(self, state: State) -> np.ndarray:
        """The particles that `state` has in each of those wires, for one cell of the MPO."""
        occupations = state.momentum_occupations()[:, list(state.chain.order)]
        by_site = occupations.reshape(-1, self.terms.size).mean(axis=0)
        return np.array([by_site[wire.sites].sum() for wire in self.by_momentum.wires])

    def mixture(self) -> tuple[float, list[str]]:
        """The lowest energy per site of long regions side by side, and their fillings."""
        places = self.chain.rings * self.chain.Ly
        phases = list(self._phases())
        fillings = np.array(phases, float) * [places * len(group) for group in self.species]
        energies = [self.bare_energy(dict(zip(self.species, row, strict=True))) for row in fillings]
        totals = [
            fillings[:, [group[0] in pool for group in self.species]].sum(axis=1) for pool in self.pools
        ]
        best = linprog(energies, A_eq=[np.ones(len(phases)), *totals], b_eq=[1, *self.pools.values()])
        if not best.success:
            return np.inf, []
        present = [phases[index] for index in np.flatnonzero(best.x > 1e-9)]
        return best.fun, [
            str(each[0]) if len(set(each)) == 1 else f"({', '.join(map(str, each))})" for each in present
        ]

    def _phases(self) -> Iterator[tuple[Fraction, ...]]:
        """Fillings by species: all alike, and each empty or full."""
        yield from ((Fraction(step, MIXTURE_GRID),) * len(self.species) for step in range(1, MIXTURE_GRID))
        corners = product(map(Fraction, (0, 1)), repeat=len(self.species))
        yield from (each for each in corners if len(self.species) <= 4 or len(set(each)) == 1)
