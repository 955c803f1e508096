"""The record of a machine: its network, what that was derived from, and the passes that it went through."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import sympy as sp

from .formula import Formula
from .geometry.chain import Chain
from .geometry.cylinder import Cylinder
from .passes.layout import lay_out
from .passes.minimize import minimize
from .passes.network import Network
from .passes.rotate import rotate
from .passes.trim import trim
from .progress import reported

_PASSES = {"trim": trim, "to_real": rotate, "minimize": minimize}


@dataclass(frozen=True, eq=False, repr=False)
class Derivation:
    """The data of a machine: all that a drawing needs. `Machine` documents them."""

    hamiltonian: Formula
    cylinder: Cylinder
    #: Internal: the states and edges as arrays. `Machine.graph` is their public form.
    network: Network
    params: Mapping[str, sp.Expr]
    passes: tuple[str, ...] = ()
    tol: float | None = None

    @property
    def chain(self) -> Chain:
        """The sites and charges."""
        return self.network.chain

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters that are still free."""
        return () if self.params else self.hamiltonian.parameters


#: A `Machine` stays one through the functions below.
_Machine = TypeVar("_Machine", bound=Derivation)


@reported("Compiling: build")
def derive(
    kind: type[_Machine],
    H: Formula,
    cylinder: Cylinder,
    basis: str | None,
    params: Mapping[str, sp.Expr],
    tol: float | None,
) -> _Machine:
    """The machine before any pass, as a `kind`, with exact values for all parameters or for none."""
    network = lay_out(H, params, cylinder, basis, tol)
    return kind(H, cylinder, network, params, tol=tol if network.error else None)


def apply_pass(machine: _Machine, name: str) -> _Machine:
    """The machine after "trim", "to_real" or "minimize"."""
    with reported(f"Compiling: {name}"):
        return replace(machine, network=_PASSES[name](machine.network), passes=(*machine.passes, name))


def rederive(machine: _Machine, params: Mapping[str, sp.Expr], passes: Iterable[str]) -> _Machine:
    """The machine of the same formula and cylinder, made anew with these values and passes."""
    basis = machine.chain.basis
    machine = derive(type(machine), machine.hamiltonian, machine.cylinder, basis, params, machine.tol)
    for name in passes:
        machine = apply_pass(machine, name)
    return machine
