"""Compile Hamiltonians on cylinders to matrix product operators.

Write a `Hamiltonian` in terms of `Fermion`s, `Boson`s and `LocalSpin`s at the coordinates `x` (along the
cylinder) and `y` (around it), and compile it for a `Cylinder`. `solver` finds the ground state of the `MPO`,
and `plots` shows it. `models` holds ready-made Hamiltonians.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import models as models
    from . import plots as plots
    from . import solver as solver
    from .bands.continuum import Continuum
    from .bands.structure import Bands
    from .drawing.diagram import Diagram
    from .drawing.explorer.page import Explorer
    from .errors import ModelError
    from .exchange.hoppings import from_hoppings
    from .exchange.openfermion import from_openfermion
    from .exchange.wannier90.model import from_wannier90
    from .geometry.chain import Chain, Site
    from .geometry.cylinder import Cylinder
    from .hamiltonian import Hamiltonian
    from .integrals.landau import LandauLevel
    from .integrals.model import Integrals, from_integrals
    from .integrals.potentials import dual_gate
    from .language.algebra import Expression
    from .language.particles import Boson, Fermion
    from .language.spin import LocalSpin, Spin
    from .language.summation import Sum
    from .language.terms import x, y
    from .machine import Machine
    from .mpo import MPO
    from .projection.projected import Projected
    from .symbolic.equation import MixedHamiltonian
    from .symbolic.matrix import SITE_OPERATORS

    __version__: str

__all__ = [
    "MPO",
    "SITE_OPERATORS",
    "Bands",
    "Boson",
    "Chain",
    "Continuum",
    "Cylinder",
    "Diagram",
    "Explorer",
    "Expression",
    "Fermion",
    "Hamiltonian",
    "Integrals",
    "LandauLevel",
    "LocalSpin",
    "Machine",
    "MixedHamiltonian",
    "ModelError",
    "Projected",
    "Site",
    "Spin",
    "Sum",
    "dual_gate",
    "from_hoppings",
    "from_integrals",
    "from_openfermion",
    "from_wannier90",
    "x",
    "y",
]

# Each name is imported on first use, so that the command line and the solver start without sympy.
_HOMES = {
    "MPO": "mpo",
    "SITE_OPERATORS": "symbolic.matrix",
    "Bands": "bands.structure",
    "Boson": "language.particles",
    "Chain": "geometry.chain",
    "Continuum": "bands.continuum",
    "Cylinder": "geometry.cylinder",
    "Diagram": "drawing.diagram",
    "Explorer": "drawing.explorer.page",
    "Expression": "language.algebra",
    "Fermion": "language.particles",
    "Hamiltonian": "hamiltonian",
    "Integrals": "integrals.model",
    "LandauLevel": "integrals.landau",
    "LocalSpin": "language.spin",
    "Machine": "machine",
    "MixedHamiltonian": "symbolic.equation",
    "ModelError": "errors",
    "Projected": "projection.projected",
    "Site": "geometry.chain",
    "Spin": "language.spin",
    "Sum": "language.summation",
    "dual_gate": "integrals.potentials",
    "from_hoppings": "exchange.hoppings",
    "from_integrals": "integrals.model",
    "from_openfermion": "exchange.openfermion",
    "from_wannier90": "exchange.wannier90.model",
    "x": "language.terms",
    "y": "language.terms",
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
            return import_module(".installed", __name__).package_version()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
