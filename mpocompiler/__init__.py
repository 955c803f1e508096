"""Compile fermion Hamiltonians on cylinders to matrix product operators.

Write a `Hamiltonian` in terms of `Fermion`s at the coordinates `x` (along the cylinder) and `y` (around it),
and compile it for a `Cylinder`. `solver` finds the ground state of the `MPO`, and `plots` shows it. `models`
holds ready-made Hamiltonians.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import models as models
    from . import plots as plots
    from . import solver as solver
    from .algebra import Expression, Fermion
    from .bands.structure import Bands
    from .chain import Chain, Site
    from .cylinder import Cylinder
    from .drawing.diagram import Diagram
    from .errors import ModelError
    from .hamiltonian import Hamiltonian
    from .machine import Machine
    from .mpo import MPO
    from .openfermion_import import from_openfermion
    from .symbolic.equation import MixedHamiltonian
    from .symbolic.matrix import SITE_OPERATORS
    from .terms import x, y

    __version__: str

__all__ = [
    "MPO",
    "SITE_OPERATORS",
    "Bands",
    "Chain",
    "Cylinder",
    "Diagram",
    "Expression",
    "Fermion",
    "Hamiltonian",
    "Machine",
    "MixedHamiltonian",
    "ModelError",
    "Site",
    "from_openfermion",
    "x",
    "y",
]

# Each name is imported on first use, so that the command line and the solver start without sympy.
_HOMES = {
    "MPO": "mpo",
    "SITE_OPERATORS": "symbolic.matrix",
    "Bands": "bands.structure",
    "Chain": "chain",
    "Cylinder": "cylinder",
    "Diagram": "drawing.diagram",
    "Expression": "algebra",
    "Fermion": "algebra",
    "Hamiltonian": "hamiltonian",
    "Machine": "machine",
    "MixedHamiltonian": "symbolic.equation",
    "ModelError": "errors",
    "Site": "chain",
    "from_openfermion": "openfermion_import",
    "x": "terms",
    "y": "terms",
}
_MODULES = ("models", "plots", "solver")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]


if not TYPE_CHECKING:  # A type checker would take this to mean that any name exists.

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f".{_HOMES[name]}", __name__), name)
        if name in _MODULES:
            return import_module(f".{name}", __name__)
        if name == "__version__":
            return import_module(".version", __name__).package_version()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
