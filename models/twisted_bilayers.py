"""Continuum models of one valley and spin of two twisted layers. Energies are in meV, and lengths in nm."""

import numpy as np

from mpocompiler import Continuum, ModelError

#: ħ²/2m of a free electron.
FREE_ELECTRON = 38.09982
#: The harmonics at which the layers are joined, each turned by 120° from the last.
TUNNELLING = [(0, 0), (0, -1), (1, -1)]


def twisted_mote2(
    theta: float = 3.89, *, V: float = 20.8, psi: float = 107.7, w: float = -23.8, mass: float = 0.6
) -> Continuum:
    """Holes in twisted bilayer MoTe₂, whose band 0 is the top valence band. Angles are in degrees.

    V and psi are the depth and phase of the moiré potential, w is the tunnelling, and `mass` is in electron
    masses. The defaults are those of Wang et al., Phys. Rev. Lett. 132, 036501 (2024).
    """
    vectors, corners = _moire_lattice(0.352, theta)
    if not mass > 0:
        raise ModelError(f"The mass of a hole must be positive, such as 0.6, not {mass!r}.")
    within = -V * np.diag(np.exp(1j * np.radians([psi, -psi])))
    between = -w * np.array([[0, 1], [0, 0]])
    return Continuum(
        vectors=vectors,
        kinetic=lambda p: np.diag(FREE_ELECTRON / mass * ((p - corners) ** 2).sum(axis=1)),
        potential=[(g, within) for g in [(1, 0), (-1, 1), (0, -1)]] + [(g, between) for g in TUNNELLING],
        orbitals=["bottom", "top"],
    )


def twisted_bilayer_graphene(
    theta: float = 1.05, *, w0: float = 79.7, w1: float = 97.5, velocity: float = 2135.4 * 0.246
) -> Continuum:
    """Electrons in twisted bilayer graphene, whose flat bands are -1 and 0. `theta` is in degrees.

    This is the model of Bistritzer and MacDonald, with the tunnelling w0 between like sublattices and w1
    between unlike ones, and ħv = `velocity`. The defaults are those of Koshino et al., Phys. Rev. X 8, 031087
    (2018). The bands are converged to 1e-4 meV.
    """
    vectors, corners = _moire_lattice(0.246, theta)
    turns = np.exp(0.5j * np.radians([theta, -theta]))

    def cones(p: np.ndarray) -> np.ndarray:
        first, second = velocity * turns * ((p - corners) @ [1, 1j])
        upper = np.diag([first, 0, second], 1)
        return upper + upper.conj().T

    stackings = [np.array([[w0, w1 * z], [w1 / z, w0]]) for z in np.exp(2j * np.pi / 3 * np.arange(3))]
    return Continuum(
        vectors=vectors,
        kinetic=cones,
        potential=[(g, np.kron([[0, 1], [0, 0]], T)) for g, T in zip(TUNNELLING, stackings, strict=True)],
        orbitals=["a_bottom", "b_bottom", "a_top", "b_top"],
        tol=1e-4,
    )


def _moire_lattice(spacing: float, theta: float) -> tuple[np.ndarray, np.ndarray]:
    """The lattice vectors, and the corner of the moiré zone at which the valley of each layer lies."""
    if not 0 < theta < 30:
        raise ModelError(f"The twist angle is in degrees, and must lie between 0 and 30, not at {theta!r}.")
    period, height = spacing / (2 * np.sin(np.radians(theta) / 2)), np.sqrt(3) / 2
    vectors = period * np.array([(height, -1 / 2), (0, 1)])
    return vectors, 4 * np.pi / (3 * period) * np.array([(-height, -1 / 2), (-height, 1 / 2)])
