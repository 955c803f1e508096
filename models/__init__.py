"""Bundled models. Each function in `MODELS` returns a `Hamiltonian` with free parameters and their defaults.

The twisted bilayers take their parameters as arguments, and return a `Continuum`.
"""

from collections.abc import Callable

from mpocompiler import Hamiltonian

from .bose_hubbard import bose_hubbard
from .checkerboard import checkerboard
from .coulomb import screened_coulomb
from .haldane import haldane
from .heisenberg import heisenberg_chain, kagome_heisenberg, square_heisenberg, triangular_heisenberg
from .hofstadter import hofstadter
from .hofstadter_hubbard import hofstadter_hubbard
from .kagome import kagome
from .kondo import kondo
from .p_ip import p_ip
from .square_hubbard import square_hubbard
from .square_tj import square_tj
from .square_tv import square_tv
from .triangular_hubbard import triangular_hubbard
from .twisted_bilayers import twisted_bilayer_graphene, twisted_mote2

#: The models by name. The first line of each docstring describes the model.
MODELS: dict[str, Callable[[], Hamiltonian]] = {
    model.__name__: model
    for model in (
        hofstadter,
        square_tv,
        square_hubbard,
        triangular_hubbard,
        hofstadter_hubbard,
        haldane,
        checkerboard,
        kagome,
        p_ip,
        square_heisenberg,
        triangular_heisenberg,
        kagome_heisenberg,
        heisenberg_chain,
        square_tj,
        kondo,
        bose_hubbard,
    )
}

__all__ = [
    "MODELS",
    "bose_hubbard",
    "checkerboard",
    "haldane",
    "heisenberg_chain",
    "hofstadter",
    "hofstadter_hubbard",
    "kagome",
    "kagome_heisenberg",
    "kondo",
    "p_ip",
    "screened_coulomb",
    "square_heisenberg",
    "square_hubbard",
    "square_tj",
    "square_tv",
    "triangular_heisenberg",
    "triangular_hubbard",
    "twisted_bilayer_graphene",
    "twisted_mote2",
]
