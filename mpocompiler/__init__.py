"""Compile fermion Hamiltonians on cylinders to matrix product operators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .algebra import Expression as Expression
    from .algebra import Fermion as Fermion
    from .bands.structure import Bands as Bands
    from .cylinder import Cylinder as Cylinder
    from .errors import ModelError as ModelError
    from .hamiltonian import Hamiltonian as Hamiltonian
    from .machine import Machine as Machine
    from .mpo import MPO as MPO
    from .openfermion_import import from_openfermion as from_openfermion
    from .terms import x as x
    from .terms import y as y

# Each name is imported on first use, so that the command line and the solver start without sympy.
_EXPORTS = {
    "Bands": "bands.structure",
    "Cylinder": "cylinder",
    "Expression": "algebra",
    "Fermion": "algebra",
    "Hamiltonian": "hamiltonian",
    "MPO": "mpo",
    "Machine": "machine",
    "ModelError": "errors",
    "from_openfermion": "openfermion_import",
    "x": "terms",
    "y": "terms",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_EXPORTS[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_EXPORTS})
