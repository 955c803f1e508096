"""One model in its chosen bands, at given parameters: all that is the same on every cylinder."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..bands.continuum import Continuum
from ..bands.plane_waves import PlaneWaves
from ..errors import ModelError
from ..geometry.cylinder import Cylinder
from ..hamiltonian import Hamiltonian
from ..language.parameters import Params
from .coulomb import ContinuumInteraction
from .gauge import Gauge
from .lattice import LatticeInteraction, read_lattice
from .pairs import Interaction
from .reference import hartree_fock, padded_alike, require_smooth
from .subspace import Subspace
from .terms import NO_INTERACTION, Terms, one_body_terms, two_body_terms
from .wannier import Wannier, wannier_orbitals

logger = logging.getLogger("mpocompiler")

#: The default cutoff, in units of the interaction.
_RELATIVE_CUTOFF = 1e-5
#: Terms are dropped only this far below the cutoff, since a sharp edge in the table has a high rank.
_MARGIN = 1e-3
#: The most times that a twist may carry the momenta through the zone.
_MOST_TURNS = 20


class Request(NamedTuple):
    """The checked arguments of `Projected`."""

    model: Hamiltonian | Continuum
    bands: Sequence[int]
    kinetic: float
    occupations: np.ndarray
    potential: Callable[[np.ndarray], np.ndarray] | None


class ProjectedTerms(NamedTuple):
    """H on one cylinder, with its `constant` per ring."""

    one_body: Terms
    two_body: Terms
    constant: float


class Projection:
    """The bands, their gauge and the interaction. `names` are those of the orbitals."""

    def __init__(self, request: Request, params: Params | None) -> None:
        self._request, self._constant = request, 0.0
        self._space = space = Subspace(request.model, request.bands, params)
        require_smooth(space, request.occupations)
        self._interaction: Interaction | None = None
        if isinstance(request.model, Hamiltonian):
            terms, self._constant = read_lattice(request.model, params, space.bloch.cell)
            self._interaction = LatticeInteraction(terms, len(space.positions)) if len(terms.values) else None
        elif request.potential and isinstance(space.bloch, PlaneWaves):
            self._interaction = ContinuumInteraction(space.bloch, request.potential)
        self._strength = self._interaction.strength if self._interaction else 0.0
        if self._strength > space.gap:
            logger.warning(
                "The interaction (%.3g) exceeds the gap to the other bands (%.3g), so the projection leaves "
                "out mixing with them that may matter. Keep more bands to see how much.",
                self._strength,
                space.gap,
            )
        self._gauges = [Gauge(space, sector) for sector in space.sectors]
        self.names = tuple(name for sector in space.sectors for name in sector.names)
        self.default_cutoff = _RELATIVE_CUTOFF * (self._strength or abs(request.kinetic) * space.bloch.scale)

    def orbitals(self, cylinder: Cylinder, cutoff: float) -> Wannier:
        """The orbitals of `cylinder`, as far out as they matter at this `cutoff`."""
        if abs(cylinder.twist) > 2 * np.pi * _MOST_TURNS * cylinder.Ly:
            raise ModelError(f"A twist of {cylinder.twist:g} moves the orbitals too far. Take it modulo 2π.")
        ky = (2 * np.pi * np.arange(cylinder.Ly) + cylinder.twist) / cylinder.Ly
        largest = max(self._strength, abs(self._request.kinetic) * self._space.bloch.scale, cutoff)
        faint = _MARGIN * cutoff / largest if largest else _MARGIN
        return wannier_orbitals(self._space, self._gauges, ky, self._request.occupations, faint)

    def terms(self, cylinder: Cylinder, cutoff: float) -> ProjectedTerms:
        """The terms on `cylinder` that matter at this `cutoff`."""
        orbitals, noise = self.orbitals(cylinder, cutoff), max(self._space.noise**2, 1e-14)
        floor = max(_MARGIN * cutoff, noise * self._strength)
        interaction = self._interaction if self._strength else None
        two_body = two_body_terms(orbitals, interaction, floor) if interaction else NO_INTERACTION
        hopping, constant = self._request.kinetic * orbitals.hopping, self._constant * cylinder.Ly
        if self._request.occupations.any():
            field, energy = hartree_fock(two_body, orbitals.density)
            hopping, constant = np.subtract(*padded_alike(hopping, field)), constant + energy
        return ProjectedTerms(
            one_body_terms(hopping, max(floor, noise * abs(hopping).max())), two_body, constant
        )
