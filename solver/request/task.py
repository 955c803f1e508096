"""A `Request` is checked without an MPO, as a scan needs it. Put on one, it is the `Task` of a solve."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from math import gcd, lcm, prod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...errors import ModelError
from ...geometry.chain import Chain, charges_text, has_only_fermions, in_units, types_of
from ...geometry.conserving import lowers
from ...mpo import MPO, laid_out
from ...phrases import assignments
from ..frames.spin import TotalSpin
from ..inputs import whole_number
from ..mps import digest, labels_of
from ..states.state import State
from .filling import (
    Filling,
    FillingLike,
    Occupancy,
    has_only_species,
    magnetised,
    occupancy,
    species,
    species_numbers,
)
from .initial import Initial, Others, Start, fitted, loaded, loaded_others, require_fit
from .options import Options
from .period import shortest_cell
from .spin import SpinLike, doubled, require_possible, spin_of

if TYPE_CHECKING:
    from ...language.algebra import Expression

Bias: TypeAlias = "Expression | str | None"

#: The solver tries cells of up to this many rings, or three times the shortest.
LONGEST_CELL = 16
#: A sweep that holds this many states on a bond is cheap at any chi.
WHOLE_STATES = 256


@dataclass(frozen=True, eq=False)
class Request:
    """The state that the user asks for, and the `options` for finding it. None leaves a choice open."""

    options: Options
    filling: Filling | None
    K: int | None
    parity: int | None
    initial: Start
    #: Twice the total spin.
    spin: int | None
    others: tuple[State, ...]
    bias: Bias
    #: Twice Sz.
    Sz: int | None

    @classmethod
    def checked(
        cls,
        *,
        filling: FillingLike = None,
        K: int | None = None,
        parity: int | None = None,
        initial: Initial = None,
        spin: SpinLike = None,
        orthogonal_to: Others = None,
        bias: Bias = None,
        Sz: SpinLike = None,
        **options: Any,
    ) -> "Request":
        """The keywords of `idmrg`, as a user gives them."""
        return cls(
            Options.checked(**options),
            Filling.checked(filling),
            None if K is None else whole_number(K, "K"),
            None if parity is None else whole_number(parity, "parity"),
            loaded(initial),
            None if spin is None else doubled(spin),
            loaded_others(orthogonal_to),
            bias,
            None if Sz is None else doubled(Sz, "Sz"),
        )

    def on(self, mpo: MPO) -> "Task":
        """This request, checked against the sites and charges of `mpo`."""
        if not isinstance(mpo, MPO):
            raise ModelError(
                f"The solver needs an MPO, not a {type(mpo).__name__}. Call H.compile(cylinder) first."
            )
        if self.Sz is not None and self.spin not in (None, self.Sz):
            raise ModelError(f"The result of spin={self.spin / 2:g} has that Sz. Leave out `Sz` or `spin`.")
        if self.Sz is not None and (split := magnetised(mpo.chain, self.filling, self.Sz)):
            return replace(self, filling=split, Sz=None).on(
                replace(mpo, open_cell=mpo.open_cell and not self.Sz)
            )
        mpo, bias = (mpo, None) if self.bias is None else self._with_bias(mpo)
        chain = mpo.chain
        options, fixed = self.options.for_cell(len(chain.sites)), self._fixed_charges(chain)
        spin = None if self.spin is None else spin_of(mpo, self.spin)
        # A state in multiplets may have had to give up some charges.
        is_member = spin and isinstance(self.initial, State) and lowers(self.initial.chain, spin.result_chain)
        start = (
            None
            if self.initial is None
            else fitted(self.initial, spin.result_chain if spin and is_member else chain)
        )
        filled = None if start and not self.filling else occupancy((start or mpo).chain, self.filling)
        # Only an Sz of 0 means the same in every cell.
        is_open = mpo.open_cell and not start and self.K is None and self.parity is None and not self.Sz
        if spin:
            require_possible(spin, (start or mpo).chain, filled, fixed)
        require_fit(self.others, chain)
        task = Task(mpo, options, self.filling, filled, fixed, start, is_open, spin, self.others, bias)
        if start and (problem := task.difference(start.chain, labels_of(start))):
            raise ModelError(
                f"`initial` has {problem}, and no update changes a charge. Change one, or leave it out."
            )
        return task

    def _with_bias(self, mpo: MPO) -> tuple[MPO, MPO]:
        """`mpo` with the charges that the bias leaves, on a cell that fits both; and the bias compiled."""
        from ...perturbation import compile_term

        bias = compile_term(self.bias, mpo, "bias")
        left = dict(zip(bias.chain.charges, bias.chain.moduli, strict=True))
        for name, modulus in zip(mpo.charges, mpo.chain.moduli, strict=True):
            is_counted = name.startswith("N_") and self.filling and self.filling.by_orbital
            is_given = is_counted or name in self._fixed_charges(mpo.chain)
            if left.get(name) != modulus and (is_given or (name, modulus) == ("N", 0)):
                raise ModelError(
                    f"`bias` breaks the conservation of {name}, which this call fixes. Take another bias, or "
                    "give up that charge: compile with `conserve`, and leave out what fixes it."
                )
        rings = lcm(mpo.chain.rings, bias.chain.rings)
        if rings > mpo.chain.rings and not mpo.open_cell:
            raise ModelError(f"`bias` does not repeat with the cell. Compile with Cylinder(rings={rings}).")
        return laid_out(mpo, replace(bias.chain, rings=rings)), bias

    def _fixed_charges(self, chain: Chain) -> dict[str, int]:
        fixed = {}
        if self.K is not None and "K" in chain.charges:
            fixed["K"] = self.K % chain.K_modulus
        elif self.K is not None and chain.Ly > 1:
            reason = "in the real basis" if chain.basis == "real" else "for this H, which breaks the symmetry"
            raise ModelError(f"K is not a conserved charge {reason}. Leave out `K`.")
        if self.parity is not None:
            if "parity" not in chain.charges:
                raise ModelError(
                    "H has no pairing, so the parity is no charge of its own. Leave out `parity`."
                )
            if self.parity not in (0, 1):
                raise ModelError(f"parity is 0 for even and 1 for odd, not {self.parity}.")
            fixed["parity"] = self.parity
        if self.Sz is not None:
            if "Sz" not in chain.charges:
                raise ModelError(
                    f"Sz is not a charge of this MPO, which has {charges_text(chain)}. Leave out `Sz`."
                    + " If H conserves it, give one `filling`, or compile with conserve={'Sz': True}."
                    * has_only_fermions(chain)
                )
            modulus = chain.moduli[chain.charges.index("Sz")]
            fixed["Sz"] = self.Sz % modulus if modulus else self.Sz
        return fixed


@dataclass(frozen=True, eq=False)
class Task:
    """All that one solve is to do. `fixed` holds the labels of K, the parity and Sz, where given."""

    mpo: MPO
    options: Options
    filling: Filling | None
    #: The particles in the cell of `start`, or else of the MPO. None if `start` alone gives their number.
    filled: Occupancy | None
    fixed: Mapping[str, int]
    start: State | None
    #: Whether the solver chooses the cell.
    open: bool
    spin: TotalSpin | None
    #: The states to be orthogonal to.
    others: tuple[State, ...]
    #: What is added to H at first.
    bias: MPO | None

    @cached_property
    def shortest(self) -> MPO:
        """The MPO on the period of H."""
        return shortest_cell(self.mpo)

    @property
    def cells(self) -> list[int]:
        """The lengths that a search may try: those within the user's cell, or longer ones if it is open."""
        chain = self.shortest.chain
        step = lcm(
            chain.rings * occupancy(chain, self.filling).repeats, self.bias.chain.rings if self.bias else 1
        )
        if self.open:
            return list(range(step, max(LONGEST_CELL, 3 * step) + 1, step))
        return [rings for rings in range(step, self.rings + 1, step) if self.rings % rings == 0]

    @property
    def has_monomials(self) -> bool:
        """Whether H can be read back from the MPO as products of c† and c.

        The real gauge and the notes on the basis need that, and are otherwise left out.
        """
        return has_only_fermions(self.mpo.chain)

    @property
    def has_mean_field(self) -> bool:
        """Whether Fermi seas can start the search, in every sector. Otherwise product states do."""
        return self.has_monomials and has_only_species(self.mpo.chain) and "Sz" not in self.fixed

    @cached_property
    def half_states(self) -> int:
        """The states of the larger half of a finite cylinder. No bond can need more."""
        dims, half = [site.dimension for site in types_of(self.mpo.chain)], len(self.mpo.sites) // 2
        return max(prod(dims[:half]), prod(dims[::-1][:half]))

    @property
    def is_small(self) -> bool:
        """Whether the bonds can hold every state of each half of a finite cylinder, if only for one sweep."""
        chi = self.options.chi
        return self.mpo.chain.finite and self.half_states <= max(chi, min(4 * chi, WHOLE_STATES))

    @property
    def is_solvable(self) -> bool:
        """Whether a search finds the exact energy of a sector. A bias asks for the order that chi allows."""
        is_tiny = self.mpo.chain.finite and self.half_states <= WHOLE_STATES
        return self.is_small or (is_tiny and not (self.start or self.bias))

    @property
    def rings(self) -> int:
        """The rings of the finite cylinder, or of the shortest cell that the start or the filling allows."""
        if self.start:
            return self.start.chain.rings
        assert self.filled
        return self.mpo.chain.rings * self.filled.repeats

    @property
    def dtype(self) -> np.dtype:
        """The type of the numbers in the run."""
        return np.result_type(
            *(each.dtype for each in (self.mpo, self.start, self.bias, *self.others) if each)
        )

    @property
    def chosen(self) -> list[str]:
        """The names of the charges that the user has fixed, where the solver would otherwise choose."""
        names = self.mpo.chain.charges
        if self.start:
            return list(names)
        by_orbital = self.filling and self.filling.by_orbital
        return [*self.fixed, *(name for name in names if name.startswith("N_") and by_orbital)]

    def difference(self, chain: Chain, charges: Mapping[str, int]) -> str:
        """How the labels `charges` of a cell differ from those asked for, or nothing."""
        asked, shown = assignments(in_units(self.fixed)), assignments(in_units(charges))
        if not self.keeps_fixed(chain):
            return f"an order that leaves only {charges_text(chain)}, where {asked} is asked for"
        if (found := {name: charges[name] for name in self.fixed}) != self.fixed:
            return f"{assignments(in_units(found))} where {asked} is asked for"
        if self.start and not self.has_sector(self.start, chain, charges):
            return f"{shown} in {chain.rings} rings, unlike the `initial` given"
        if self.filling is None:
            return ""
        filled = occupancy(chain, self.filling)
        numbers = list(zip(species(chain), species_numbers(chain, charges), strict=True))
        held = [sum(count for group, count in numbers if group[0] in pool) for pool, _ in filled.pools]
        if [count * filled.repeats for count in held] == [number for _, number in filled.pools]:
            return ""
        return f"{shown} in {chain.rings} rings, which is not filling={self.filling}"

    def keeps_fixed(self, chain: Chain) -> bool:
        """Whether `chain` has every charge that is `fixed`, in full."""
        ours, theirs = (dict(zip(each.charges, each.moduli, strict=True)) for each in (self.mpo.chain, chain))
        return all(theirs.get(name) == ours[name] for name in self.fixed)

    def has_sector(self, state: State, chain: Chain, charges: Mapping[str, int]) -> bool:
        """Whether `state` has the cell `chain` and these `charges`, as far as both keep them."""
        ours, theirs = (dict(zip(each.charges, each.moduli, strict=True)) for each in (state.chain, chain))
        # A projection on the spin may change the numbers of up and down.
        names = (name for name in ours.keys() & theirs if not (self.spin and name.startswith(("N_", "Sz"))))
        apart = ((labels_of(state)[name] - charges[name], gcd(ours[name], theirs[name])) for name in names)
        return state.chain.rings == chain.rings and all(gcd(gap, n) == n for gap, n in apart)

    def record(self) -> dict[str, Any]:
        """What `Result.options` holds."""
        sector: dict[str, Any] = {"filling": self.filling and self.filling.typed, **in_units(self.fixed)}
        sector |= {"spin": self.spin.twice / 2} if self.spin else {}
        sector |= {"orthogonal_to": [digest(each) for each in self.others]} if self.others else {}
        sector |= {"bias": self.bias.model} if self.bias else {}
        return sector | asdict(self.options) | {"schedule": list(self.options.schedule)}
