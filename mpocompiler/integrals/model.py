"""A Hamiltonian that is given as a table of terms."""

from dataclasses import replace

from ..errors import ModelError
from ..geometry.conserving import Conserve
from ..geometry.cylinder import Cylinder, require_cylinder
from ..language.parameters import Params, parse_params
from ..language.values import parse_cutoff
from ..mpo import MPO
from ..phrases import counted
from ..progress import reported
from .compiling import compile_table
from .table import Given, Orbitals, Table, read_table


class Integrals:
    """What `from_integrals` returns.

    Attributes:
        Ly: the number of momenta.
        orbitals: the names of the orbitals, in order.
    """

    def __init__(self, table: Table) -> None:
        self._table, self.Ly, self.orbitals = table, table.Ly, tuple(table.kinds)

    def compile(
        self,
        cylinder: Cylinder,
        params: Params | None = None,
        *,
        cutoff: float = 0.0,
        conserve: Conserve = None,
    ) -> MPO:
        """The MPO in the mixed basis. It is real if the table is. A table has no `params`.

        Operator singular values below `cutoff`, in the units of H, are dropped, and `MPO.error` bounds what
        that changes. The default drops only rounding. `conserve` is as in `Hamiltonian.compile`.
        """
        require_cylinder(cylinder)
        parse_params((), params)
        if cylinder.twist:
            raise ModelError(
                "A table cannot be twisted, since it does not say how its values depend on the flux. Work "
                "them out at the momenta (2πk + twist)/Ly, and leave `twist` out of the Cylinder."
            )
        return replace(compile_table(self._table, cylinder, parse_cutoff(cutoff), conserve), model=repr(self))

    def __repr__(self) -> str:
        one, two = (len(each.values) for each in self._table.products)
        return (
            f"<Integrals of {', '.join(self.orbitals)} at Ly={self.Ly}: {one:,} one-body and {two:,} "
            f"two-body terms, on up to {counted(self._table.rings, 'ring')}>"
        )


def from_integrals(one_body: Given, two_body: Given, *, Ly: int, orbitals: Orbitals = None) -> Integrals:
    """The Hamiltonian Σ t c†c + Σ V c†c†cc in the basis (x, k), summed over all shifts in x.

    Each of `one_body` and `two_body` is `(modes, values)`, or None. `modes[t]` has a row (x, k, orbital) of
    integers for each operator, in the order of the product, and `values[t]` multiplies it with no further
    factor. Terms that are the same operator are added up. The sum must be Hermitian, and conserve K.

    `orbitals` lists names, `Fermion`s or `Boson`s. By default they are the fermions "c", or "c0", "c1", …
    """
    with reported("Reading the table"):
        return Integrals(read_table(one_body, two_body, Cylinder(Ly).Ly, orbitals))
