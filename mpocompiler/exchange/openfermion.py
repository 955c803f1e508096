"""OpenFermion: a Hamiltonian from its operator, and back from an MPO."""

from collections.abc import Iterable
from typing import Any

from ..errors import ModelError
from ..geometry.chain import require_fermions
from ..hamiltonian import Hamiltonian
from ..installed import import_extra
from ..language.algebra import Expression, as_coefficient
from ..language.particles import Fermion
from ..language.terms import Operator, Term
from ..language.values import parse_integer
from ..mpo import MPO
from .monomials import monomials


def from_openfermion(operator: Any, *, Ly: int = 1, orbitals: Iterable[str] = ("c",)) -> Hamiltonian:
    """The Hamiltonian of a `FermionOperator`, for finite cylinders of circumference `Ly`.

    Mode `(x * Ly + y) * len(orbitals) + o` is orbital `o` at the lattice site (x, y), so that in the real
    basis `to_matrix()` is OpenFermion's matrix. Symbols in the coefficients become parameters.

    Mode numbers do not say which bonds go around the ring, so a cylinder's twist is a pure gauge here.
    """
    if not isinstance(operator, import_extra("openfermion").FermionOperator):
        raise ModelError(
            f"Expected a FermionOperator, not {type(operator).__name__}. Convert it with "
            "`openfermion.get_fermion_operator`, or for qubits with `openfermion.reverse_jordan_wigner`."
        )
    Ly = parse_integer(Ly, "Ly")
    names = [Fermion(name).name for name in ([orbitals] if isinstance(orbitals, str) else orbitals)]
    if Ly < 1 or not names:
        raise ModelError(f"Ly={Ly} and orbitals={names} leave a ring empty. Give Ly ≥ 1 and an orbital.")

    def ladder(mode: int, action: int) -> Operator:
        site, orbital = divmod(int(mode), len(names))
        return Operator(names[orbital], site // Ly, site % Ly, dagger=bool(action))

    terms = []
    for product, weight in operator.terms.items():
        coefficient = as_coefficient(weight)
        if coefficient is None:
            raise ModelError(f"The term {product} has the coefficient {weight!r}. Use a number or a symbol.")
        terms.append(Term(coefficient, tuple(ladder(*factor) for factor in product), x=0, y=0))
    return Hamiltonian(Expression(terms), orbitals=names)


def to_openfermion(mpo: MPO) -> Any:
    """See `MPO.to_openfermion`."""
    require_fermions(mpo.chain, "The export to OpenFermion")
    operator = import_extra("openfermion").FermionOperator()
    # Adding terms one by one would let OpenFermion discard every coefficient below 1e-8.
    operator.terms = {
        tuple((mode, int(place < created)) for place, mode in enumerate(modes)): weight
        for (created, _), (sites, weights) in monomials(mpo, faint=True).terms.items()
        for modes, weight in zip(sites.tolist(), weights.tolist(), strict=True)
    }
    return operator
