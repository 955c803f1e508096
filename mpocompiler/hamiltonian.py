"""A Hamiltonian, and the way from it to an MPO."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

from .derivation import derive
from .formula import Formula
from .geometry.chain import chosen_basis
from .geometry.conserving import Conserve, keyword
from .geometry.cylinder import Cylinder
from .geometry.lattice import Point, parse_positions, parse_vectors
from .geometry.orbitals import Exclude
from .geometry.rolling import Rolling
from .language.algebra import Expression, Orbital
from .language.parameters import Params, parse_params
from .language.values import parse_tolerance
from .machine import Machine, finish
from .mpo import MPO
from .passes.ends import terms_on

if TYPE_CHECKING:
    from .symbolic.equation import MixedHamiltonian

#: The passes of a compilation, each under the name of the stage that it leads to.
STAGES = {"trimmed": Machine.trim, "rotated": Machine.to_real, "minimal": Machine.minimize}


class Hamiltonian(Formula):
    """The sum of `expr` over every x and y. Operators at integer coordinates are placed once instead.

    `orbitals` (objects or names) fixes the order of the orbitals on the chain; the default is by name.
    `defaults` gives values to parameters, for use when `compile` gets none for them.

    `exclude` lists groups of Fermions, such as `[(up, down)]`, of which a lattice site holds at most one
    particle each. H is projected on that space, and the orbitals of a group share one site of the chain.

    `vectors` are the Cartesian steps of x and y, and `positions` says by orbital where each lies in the cell,
    as multiples of those two. A third number is a height. Only distances need them, as in `screened_coulomb`.

    Attributes:
        expr: the expression as it was written.
        terms: the normal-ordered terms on the plane, in the form of `Expression.products`. Each is anchored
            so that its smallest dx is 0, as is the smallest dy on that ring, and translates are added up.
            Infinite sums are not among them, but in `expr.sums`.
        orbitals: the names of the orbitals, in order.
        operators: the `Fermion`, `Boson` or `LocalSpin` of each name, to write further terms with.
        fermions: those of them that are `Fermion`s.
        exclude: the groups, by name.
        parameters: the free symbols, sorted by name.
        defaults: exact default values by name.
        vectors, positions: as given, in exact numbers and with three components; or None.
        dropped: how far the `cutoff` of `from_wannier90` may have moved a band; 0 for any other H.
    """

    def __init__(
        self,
        expr: Expression,
        *,
        orbitals: Iterable[Orbital | str] | None = None,
        defaults: Params | None = None,
        vectors: Iterable[Point] | None = None,
        positions: Mapping[Any, Point] | None = None,
        exclude: Exclude = None,
    ) -> None:
        super().__init__(expr, orbitals, defaults, exclude)
        self.vectors = None if vectors is None else parse_vectors(vectors)
        self.positions = None if positions is None else parse_positions(positions, self.orbitals)
        self.dropped = 0.0

    def rolled(self, ring: tuple[int, int]) -> "Hamiltonian":
        """The same model in lattice vectors such that y steps by m a₁ + n a₂, for `ring` = (m, n).

        a₁ and a₂ are the present steps of x and y, and m and n must be coprime. The new x takes the shortest
        step that completes the lattice. On the triangular lattice, (-1, 2) turns a YC cylinder into XC.
        """
        rolling = Rolling.around(ring, self.vectors)
        rolled = Hamiltonian(
            rolling.expression(self.expr),
            orbitals=self.operators.values(),
            defaults=self.defaults,
            vectors=self.vectors and rolling.vectors(*self.vectors),
            positions=self.positions
            and {
                name: (*rolling.coordinates(a, b), height) for name, (a, b, height) in self.positions.items()
            },
            exclude=self.exclude,
        )
        rolled.dropped = self.dropped
        return rolled

    def fourier(self, cylinder: Cylinder, params: Params | None = None) -> "MixedHamiltonian":
        """H in the basis (x, k). It prints as sums over momenta, and `.expand()` lists the terms.

        Parameters stay free, except for those that `params` gives.
        """
        from .symbolic.equation import transform

        chosen_basis("mixed", self._types_by_orbital)
        return transform(*terms_on(cylinder, self.expr, parse_params(self.parameters, params)), cylinder)

    def machine(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        basis: str | None = None,
        tol: float | str | None = None,
    ) -> Machine[Self]:
        """The raw machine, with exact weights. Without `params`, the parameters are left free.

        With `params`, even `{}`, all are bound, and those that it leaves out take their defaults. So they
        are with `tol`, the error in the energy per site that a fit of infinite sums may make.

        If the cell depends on a parameter (a flux, say) and `cylinder.rings` is None, the machine shows one
        ring, whose weights contain its coordinate x, until it is bound.
        """
        values = {} if params is None and tol is None else self.parameter_values(params)
        return derive(Machine, self, cylinder, basis, values, None if tol is None else parse_tolerance(tol))

    def stages(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        basis: str | None = None,
        tol: float | str | None = None,
    ) -> Iterator[tuple[str, Machine[Self]]]:
        """The bound machine after each step of `compile`: "raw", "trimmed", "rotated" and "minimal".

        With `tol`, infinite sums that need it are fitted. Nothing is compressed.
        """
        tol = None if tol is None else parse_tolerance(tol)
        machine = derive(Machine, self, cylinder, basis, self.parameter_values(params), tol)
        yield "raw", machine
        for name, step in STAGES.items():
            machine = step(machine)
            yield name, machine

    def compile(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        basis: str | None = None,
        conserve: Conserve = None,
        tol: float | None = None,
    ) -> MPO:
        """The minimal MPO, in the "mixed" basis (x, k) or the "real" one (x, y). It is real if H is.

        By default the basis is mixed if H has only unconstrained fermions, and otherwise real. Bosons can be
        mixed too, but spins and `exclude` cannot.

        The keys of `params` are names or symbols; the values are numbers or text such as "2*pi/3".

        `conserve` keeps fewer charges than H has, so that the state may break the others. Text or a list,
        such as "N, K mod 2", names those to keep; N stays in any case unless "parity" takes its place. A
        dict names those to change: {"K": 2} keeps K modulo 2, and {"K": None} drops it. Plain
        fermions gain the charge "Sz" if it is named.

        `tol` is the error allowed in the energy per site, in the units of H. It is spent on fitting infinite
        sums and on compression, and `MPO.error` says how much was used. Without it nothing is approximated.
        """
        [(_, minimal)] = deque(self.stages(cylinder, params, basis=basis, **keyword(tol=tol)), maxlen=1)
        return finish(minimal, conserve, tol)

    def __repr__(self) -> str:
        return f"Hamiltonian({self.expr})"
