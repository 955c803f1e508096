"""A Hamiltonian in some of its bands."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..bands.continuum import Continuum, require_no_params
from ..bands.plane_waves import parse_bands
from ..errors import ModelError
from ..geometry.chain import described
from ..geometry.conserving import Conserve
from ..geometry.cylinder import Cylinder, require_cylinder
from ..geometry.site_type import FERMION
from ..hamiltonian import Hamiltonian
from ..integrals.compiling import compile_table
from ..integrals.table import read_table
from ..language.parameters import Params
from ..language.values import parse_real, parse_tolerance
from ..mpo import MPO, Entries
from ..progress import reported
from .projection import Projection, Request
from .reference import parse_occupations


class Projected:
    """A lattice `Hamiltonian` of fermions, or a `Continuum` with an `interaction`, in some of its `bands`.

    Bands are numbered as in `Bands`, and must not touch any that are left out. Those are empty. `kinetic`
    multiplies the energies of the bands. `interaction` is V(q) of an array of |q|, in energy × area.

    The interaction is normal ordered against the empty bands. With `subtract`, it is so against the state in
    which the chosen bands have that occupation: a number from 0 to 1, or a list of one for each, from the
    lowest up. That takes away the Hartree-Fock potential of that state, and its interaction energy.

    A lattice site of the cylinder is one unit cell, with a hybrid Wannier orbital for each band. Components
    that no hop joins, such as two spins, keep their own orbitals, and so their charges.
    """

    def __init__(
        self,
        H: Hamiltonian | Continuum,
        bands: Iterable[int] = (0,),
        *,
        kinetic: float = 1,
        subtract: float | str | Sequence[float] | None = None,
        interaction: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        _check_model(H, interaction)
        numbers, factor = parse_bands(bands), float(parse_real(kinetic, "kinetic"))
        self._request = Request(H, numbers, factor, parse_occupations(subtract, numbers), interaction)
        self._latest: tuple[dict[str, str], Projection] | None = None

    def compile(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        cutoff: float | None = None,
        conserve: Conserve = None,
    ) -> MPO:
        """The MPO in the mixed basis. A finite cylinder keeps the terms between the orbitals of its rings.

        Operator singular values below `cutoff` are dropped. It is in the units of H, and by default 1e-5 of
        the interaction. `params` and `conserve` are as in `Hamiltonian.compile`.
        """
        require_cylinder(cylinder)
        if cylinder.finite and cylinder.edges == "bonds":
            raise ModelError("A projected model has no bonds to keep or drop whole. Leave out `edges`.")
        cutoff = None if cutoff is None else parse_tolerance(cutoff, "cutoff")
        values, projection = self._at(params)
        cutoff = cutoff or projection.default_cutoff
        with reported("Projecting on the bands"):
            one, two, constant = projection.terms(cylinder, cutoff)
            table = read_table(
                (one.modes, one.values), (two.modes, two.values), cylinder.Ly, projection.names
            )
        mpo = _plus_constant(compile_table(table, cylinder, cutoff, conserve), constant)
        error = mpo.error + (one.dropped + two.dropped) / cylinder.Ly
        return replace(mpo, model=repr(self), params=values, error=error)

    def centres(self, cylinder: Cylinder, params: Params | None = None) -> np.ndarray:
        """The x of the orbitals of ring 0, in unit cells, with shape (k, orbital).

        They move continuously with the twist. Those of a band with the Chern number C fall by C as the
        momentum crosses the zone.
        """
        require_cylinder(cylinder)
        _, projection = self._at(params)
        with reported("Finding the orbitals"):
            return projection.orbitals(cylinder, projection.default_cutoff).centres

    def _at(self, params: Params | None) -> tuple[dict[str, str], Projection]:
        """The parameters as text, and the projection there, which is kept for further cylinders."""
        model = self._request.model
        if isinstance(model, Continuum):
            require_no_params(params)
        exact = model.parameter_values(params) if isinstance(model, Hamiltonian) else {}
        values = {name: str(value) for name, value in exact.items()}
        if self._latest is None or self._latest[0] != values:
            with reported("Finding the bands and their gauge"):
                self._latest = values, Projection(self._request, params)
        return self._latest

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_latest": None}

    def __repr__(self) -> str:
        model, bands, kinetic, occupations, potential = self._request
        options = f", subtract={occupations.tolist()}" * bool(occupations.any())
        options += f", interaction={getattr(potential, '__name__', potential)}" * bool(potential)
        return f"Projected({model}, bands={list(bands)}, kinetic={kinetic:g}{options})"


def _check_model(H: object, interaction: object) -> None:
    if not isinstance(H, Hamiltonian | Continuum):
        raise ModelError(
            "Projected needs a Hamiltonian, such as `models.haldane()`, or a Continuum, "
            f"not {type(H).__name__}."
        )
    if isinstance(H, Continuum):
        if not (interaction is None or callable(interaction)):
            raise ModelError(
                f"`interaction` must be a function of |q|, such as dual_gate(xi=20, strength=96), not "
                f"{interaction!r}."
            )
        return
    if interaction is not None:
        raise ModelError(
            "`interaction` is for a Continuum. Write that of a lattice into H, "
            "as `models.screened_coulomb` does."
        )
    for name, site in H._types_by_orbital.items():
        if site != FERMION:
            raise ModelError(
                f"Only unconstrained fermions can be projected on bands, but {name} {described(site)}. "
                "Use `H.compile` for the whole model."
            )


def _plus_constant(mpo: MPO, per_ring: float) -> MPO:
    """`mpo` with this energy on the first site of each ring."""
    entries = list(mpo.entries)
    for site in range(0, len(entries), mpo.chain.ring_size) if per_ring else ():
        tensor = mpo.tensor(site)
        tensor[0, -1] += per_ring * np.eye(2)
        entries[site] = Entries.of(tensor)
    return replace(mpo, entries=tuple(entries))
