"""One Landau level on a cylinder, as a chain with one orbital on each ring."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, inf, pi

import numpy as np

from ..compression.cutoff import cut
from ..errors import ModelError
from ..geometry.chain import Chain
from ..geometry.conserving import Conserve, asks_for, conserving, reusable
from ..geometry.cylinder import Cylinder, require_cylinder
from ..language.algebra import kind_of
from ..language.parameters import Params, parse_params
from ..language.particles import Boson, Fermion
from ..language.values import parse_cutoff, parse_integer, parse_real
from ..memory import require_memory
from ..mpo import MPO, laid_out, with_charges_of
from ..progress import reported
from .compiling import chain_of
from .landau_terms import ACCURACY, of_interaction, of_pseudopotentials, sampled, terms, widest_momentum
from .potentials import Interaction
from .strings import exact_mpo
from .table import MAX_RANGE, Table, read_table

#: Terms this much below the cutoff are left out of the table. They are counted in the error.
NEGLIGIBLE = 1e-4
#: The highest Landau level, and the highest angular momentum of a pseudopotential.
MAX_QUANTA = 100


class LandauLevel:
    """Interacting particles in the Landau level `n`, on a cylinder of `circumference` magnetic lengths.

    `pseudopotentials` gives the energy of a pair by its relative angular momentum, as in {1: 1}.
    `interaction` is V(q), a function of an array of |q|, which gets the form factor of level `n`. Its q=0 is
    kept, and there is no background. If both are given they add up.

    `particle` is a `Fermion` or a `Boson`, by default the fermion "c". Its (x, y) = (m, 0) is the orbital
    centred at 2πm/circumference, and not a point in space.
    """

    def __init__(
        self,
        circumference: float,
        *,
        n: int = 0,
        pseudopotentials: Mapping[int, float] | None = None,
        interaction: Interaction | None = None,
        particle: Fermion | Boson | None = None,
    ) -> None:
        self.circumference, self.n = float(parse_real(circumference, "circumference")), _quanta(n, "n")
        self.pseudopotentials, self.interaction = _energies(pseudopotentials), interaction
        self.particle = Fermion("c") if particle is None else particle
        if not self.circumference > 0:
            raise ModelError(
                f"circumference must be a positive number of magnetic lengths, not {circumference}."
            )
        if not isinstance(self.particle, Fermion | Boson):
            raise ModelError(f"`particle` must be a Fermion or a Boson, not {particle!r:.60}.")
        is_fermion = isinstance(self.particle, Fermion)
        if interaction is not None:
            if not callable(interaction):
                raise ModelError(
                    f"`interaction` must be a function V(q), such as dual_gate(...), not {interaction!r:.60}."
                )
            sampled(interaction, np.arange(3.0))
        elif not any(energy and order % 2 == is_fermion for order, energy in self.pseudopotentials.items()):
            parity = "Fermions feel only odd" if is_fermion else "Bosons feel only even"
            raise ModelError(
                f"These particles do not interact. {parity} `pseudopotentials`: give one, such as "
                f"{{{int(is_fermion)}: 1}}, or an `interaction`."
            )

    def compile(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        cutoff: float = 0.0,
        conserve: Conserve = None,
    ) -> MPO:
        """The MPO on `Cylinder(1, ...)`, whose ring m is orbital m. The options are those of `Integrals`.

        A finite cylinder has the charges N and K = Σ m, with a modulus that no state reaches. An infinite one
        has only N. With one orbital on a ring the two bases are the same, and the MPO names the real one.
        """
        require_cylinder(cylinder)
        parse_params((), params)
        cutoff, conserve = parse_cutoff(cutoff), reusable(conserve)
        if cylinder.Ly != 1 or cylinder.twist:
            raise ModelError(
                "A Landau level has one orbital on each ring, and a flux would only move them all along the "
                "cylinder. Use Cylinder(1, ...) with no twist; `circumference` is the width."
            )
        with reported("Compiling the Landau level"):
            table, neglected = self._table(cylinder, cutoff)
            chain = replace(chain_of(table, cylinder, None), basis="real")
            if chain.finite:  # The modulus is over twice the largest K, so differences keep their sign too.
                chain = _with_K(chain, kind_of(self.particle).top * chain.rings**2 + 1)
            elif asks_for(conserve, "K"):
                raise ModelError("K = Σ m is a charge only on a finite cylinder. Leave it out of `conserve`.")
            lower = conserving(chain, conserve)
            mpo = cut(exact_mpo(table, chain), cutoff) if chain.finite else _infinite(table, chain, cutoff)
        is_open = cylinder.rings is None and not chain.finite
        return replace(
            with_charges_of(lower, mpo), model=repr(self), open_cell=is_open, error=mpo.error + neglected
        )

    def _table(self, cylinder: Cylinder, cutoff: float) -> tuple[Table, float]:
        """The terms that matter, and a bound on the energy per orbital of the others."""
        kappa = 2 * pi / self.circumference
        moves = ceil(widest_momentum(max([2 * self.n, *self.pseudopotentials])) / kappa) + 1
        length, reach = (cylinder.rings or 1) if cylinder.finite else inf, 2 * moves
        while True:
            sizes = abs(elements := self._elements(kappa, (moves, reach)))
            rounding = ACCURACY * sizes.max()
            is_small = sizes <= max(NEGLIGIBLE * cutoff, rounding)
            if reach >= length or is_small[:, reach // 2 :].all():
                break
            if reach + moves > MAX_RANGE:
                raise ModelError(
                    f"The interaction has not died away after {reach // 2} orbitals. Raise `cutoff`, or "
                    "screen it more: a kink of V(q), also at q=0, gives it a long tail."
                )
            reach *= 2
        # What lies beyond the reach is less than its outer half, if the tail falls at least as 1/x².
        sizes[:, reach // 2 :] *= 2
        # Each element stands for four halves of a product, whose norm is at most n_max².
        neglected = 2 * kind_of(self.particle).top ** 2 * sizes[is_small & (abs(elements) > rounding)].sum()
        return read_table(None, terms(np.where(is_small, 0, elements)), 1, self.particle), float(neglected)

    def _elements(self, kappa: float, shape: tuple[int, int]) -> np.ndarray:
        require_memory(2000 * shape[0] * shape[1], "This Landau level", "Use a smaller circumference.")
        elements = of_pseudopotentials(self.pseudopotentials, kappa, shape)
        return elements + (of_interaction(self.interaction, self.n, kappa, shape) if self.interaction else 0)

    def __repr__(self) -> str:
        options = {"n": self.n, "pseudopotentials": self.pseudopotentials, "interaction": self.interaction}
        # A function's own text holds its address, which would differ from run to run.
        given = "".join(
            f"{name}={getattr(value, '__name__', value)}, " for name, value in options.items() if value
        )
        return f"LandauLevel({self.circumference}, {given}particle={self.particle!r})"


def _infinite(table: Table, chain: Chain, cutoff: float) -> MPO:
    """The K of a state grows by its N from bond to bond. Where that is 0, it still keeps the blocks small."""
    exact = exact_mpo(table, _with_K(replace(chain, rings=1), 2 * table.rings))
    labels = exact.bond_charges[0] * np.where(exact.bond_charges[0][:, :1], (1, 0), 1)
    return laid_out(cut(replace(exact, bond_charges=(labels, labels)), cutoff), chain)


def _with_K(chain: Chain, modulus: int) -> Chain:
    return replace(chain, charges=("N", "K"), moduli=(0, modulus), orbital_charges=((1, 0),))


def _quanta(value: object, what: str) -> int:
    if not 0 <= (count := parse_integer(value, what)) <= MAX_QUANTA:
        raise ModelError(f"{what} is {count}, which is out of range. Choose it from 0 to {MAX_QUANTA}.")
    return count


def _energies(given: object) -> dict[int, float]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(
            f"`pseudopotentials` is a dict by angular momentum, such as {{1: 1}}, not {given!r:.60}."
        )
    return {
        _quanta(order, "The angular momentum of a pseudopotential"): float(
            parse_real(energy, "A pseudopotential")
        )
        for order, energy in (given or {}).items()
    }
