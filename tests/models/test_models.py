"""The bundled models against bands worked out on paper, and against the geometry of their lattices."""

from collections import Counter

import numpy as np
import pytest
import quadratic
from numpy import cos, exp, pi, sin, sqrt

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.models import MODELS


def harper(kx, ky, t, phi):
    forward = np.roll(np.eye(round(2 * pi / phi)), 1, axis=1) * exp(1j * kx)
    on_site = np.diag(2 * cos(ky + phi * np.arange(len(forward))))
    return np.linalg.eigvalsh(-t * (forward + forward.conj().T + on_site))


def haldane_bands(kx, ky, t, t2, phi, M):
    angles = np.array([kx, ky - kx, -ky])
    mass = M + 2 * t2 * sin(phi) * sin(angles).sum()
    half_gap = np.hypot(mass, t * abs(1 + exp(1j * kx) + exp(1j * ky)))
    return 2 * t2 * cos(phi) * cos(angles).sum() + np.array([-half_gap, half_gap])


def checkerboard_bands(kx, ky, t, t2, t3, phi):
    even, odd = cos(phi) * cos(kx / 2) * cos(ky / 2), sin(phi) * sin(kx / 2) * sin(ky / 2)
    half_gap = np.linalg.norm([4 * t * even, 4 * t * odd, 2 * t2 * (cos(kx) - cos(ky))])
    return 4 * t3 * cos(kx) * cos(ky) + np.array([-half_gap, half_gap])


def kagome_bands(kx, ky, t):
    root = sqrt(3 + 2 * (cos(kx) + cos(ky) + cos(kx - ky)))
    return [-t * (1 + root), -t * (1 - root), 2 * t]


#: For each model that conserves particles: its interaction, other parameters, and its bands.
FREE = {
    "hofstadter": ("V", {"t": 0.9, "phi": 2 * pi / 3}, harper),
    "square_tv": ("V", {"t": 0.9}, lambda kx, ky, t: [-2 * t * (cos(kx) + cos(ky))]),
    "square_hubbard": (
        "U",
        {"t": 0.9, "tp": -0.3},
        lambda kx, ky, t, tp: [-2 * t * (cos(kx) + cos(ky)) - 4 * tp * cos(kx) * cos(ky)] * 2,
    ),
    "triangular_hubbard": (
        "U",
        {"t": 0.9},
        lambda kx, ky, t: [-2 * t * (cos(kx) + cos(ky) + cos(kx - ky))] * 2,
    ),
    "hofstadter_hubbard": (
        "U",
        {"t": 0.9, "phi": 2 * pi / 3},
        lambda kx, ky, t, phi: np.repeat(harper(kx, ky, t, phi), 2),
    ),
    "haldane": ("V", {"t": 0.9, "t2": 0.4, "phi": 0.5, "M": 0.2}, haldane_bands),
    "checkerboard": ("V", {"t": 0.9, "t2": 0.4, "t3": 0.3, "phi": 0.5}, checkerboard_bands),
    "kagome": ("V", {"t": 0.9}, kagome_bands),
}


#: These have a test file of their own.
OTHER_SITES = {"square_tj", "kondo", "bose_hubbard", "heisenberg_chain"}
OTHER_SITES |= {f"{lattice}_heisenberg" for lattice in ("square", "triangular", "kagome")}


def test_registry_lists_every_model_with_a_description_and_full_defaults():
    others = {"MODELS", "screened_coulomb", "twisted_bilayer_graphene", "twisted_mote2"}
    assert set(MODELS) == {*FREE, "p_ip", *OTHER_SITES} == set(models.__all__) - others
    for name, model in MODELS.items():
        H = model()
        assert getattr(models, name) is model
        assert model.__doc__.splitlines()[0].endswith(".")
        assert set(H.defaults) == set(map(str, H.parameters))


@pytest.mark.parametrize("basis", ["mixed", "real"])
@pytest.mark.parametrize("name", FREE)
def test_free_limit_of_the_mpo_has_the_bloch_bands(name, basis):
    interaction, params, formula = FREE[name]
    Ly, twist = 4, 0.7
    mpo = MODELS[name]().compile(mc.Cylinder(Ly, twist=twist), {**params, interaction: 0}, basis=basis)
    blocks = quadratic.blocks(mpo)
    labels = np.array([site.label for site in mpo.sites])
    for kx in (0.3, -1.9):
        matrix = quadratic.bloch(blocks, kx * mpo.chain.rings)
        expected = np.array([formula(kx, (2 * pi * k + twist) / Ly, **params) for k in range(Ly)])
        np.testing.assert_allclose(np.linalg.eigvalsh(matrix), np.sort(expected, axis=None), atol=1e-12)
        if basis == "mixed":
            by_momentum = [np.linalg.eigvalsh(matrix[labels == k][:, labels == k]) for k in range(Ly)]
            np.testing.assert_allclose(by_momentum, expected, atol=1e-12)


@pytest.mark.parametrize("name", FREE)
def test_band_helper_has_the_bloch_bands(name):
    _, params, formula = FREE[name]
    bands = mc.Bands(MODELS[name](), params, resolution=5)
    expected = [[formula(kx, ky, **params) for ky in bands.ky] for kx in bands.kx]
    np.testing.assert_allclose(bands.energies, expected, atol=1e-12)


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_p_ip_has_the_bogoliubov_bands(basis):
    t, Delta, mu, Ly = 0.9, 0.4, -1.3, 5
    mpo = models.p_ip().compile(mc.Cylinder(Ly), {"t": t, "Delta": Delta, "mu": mu}, basis=basis)
    hopping, pairing = quadratic.blocks(mpo), quadratic.blocks(mpo, pairing=True)
    ky = 2 * pi * np.arange(Ly) / Ly
    for kx in (0.3, -1.9):
        gap = quadratic.bloch(pairing, kx)
        matrix = np.block(
            [[quadratic.bloch(hopping, kx), gap], [gap.conj().T, -quadratic.bloch(hopping, -kx).T]]
        )
        energy = np.hypot(-2 * t * (cos(kx) + cos(ky)) - mu, 2 * Delta * np.hypot(sin(kx), sin(ky)))
        np.testing.assert_allclose(np.linalg.eigvalsh(matrix), np.sort([*-energy, *energy]), atol=1e-12)


def test_p_ip_pairing_winds_anticlockwise():
    mpo = models.p_ip().compile(mc.Cylinder(4), basis="real")
    pairing = quadratic.blocks(mpo, pairing=True)
    assert (pairing[1][0, 0], pairing[0][0, 1]) == (1, 1j)


SQUARE, SKEWED = np.eye(2), np.array([[1, 0], [1 / 2, sqrt(3) / 2]])
HONEYCOMB = {"a": (0, 0), "b": (1 / 3, 1 / 3)}
KAGOME = {"a": (0, 0), "b": (1 / 2, 0), "c": (0, 1 / 2)}


def position(operator, axes, offsets):
    return np.add((operator.dx, operator.dy), offsets.get(operator.orbital, 0)) @ axes


@pytest.mark.parametrize(
    ("name", "params", "axes", "offsets", "shells", "repelled"),
    [
        ("square_tv", {}, SQUARE, {}, {1: 4}, {1: 4}),
        ("hofstadter", {}, SQUARE, {}, {1: 4}, {1: 4}),
        ("square_hubbard", {"tp": 0.2}, SQUARE, {}, {1: 4, sqrt(2): 4}, {0: 1}),
        ("hofstadter_hubbard", {}, SQUARE, {}, {1: 4}, {0: 1}),
        ("triangular_hubbard", {}, SKEWED, {}, {1: 6}, {0: 1}),
        ("haldane", {}, SKEWED, HONEYCOMB, {sqrt(1 / 3): 3, 1: 6}, {sqrt(1 / 3): 3}),
        ("kagome", {}, SKEWED, KAGOME, {1 / 2: 4}, {1 / 2: 4}),
    ],
)
def test_every_orbital_has_the_neighbours_of_its_lattice(name, params, axes, offsets, shells, repelled):
    H = MODELS[name]()
    strength = H.defaults[FREE[name][0]]
    found = {2: Counter(), 4: Counter()}
    for term in H.bound_terms(params):
        first, second = term.operators[:2]
        distance = np.linalg.norm(position(first, axes, offsets) - position(second, axes, offsets))
        found[len(term.operators)].update((each.orbital, round(distance, 9)) for each in (first, second))
        assert len(term.operators) == 2 or term.coefficient == strength
    # A bond is two hops, and one interaction.
    for counts, expected, repeats in ((found[2], shells, 2), (found[4], repelled, 1)):
        assert counts == {(o, round(r, 9)): repeats * n for o in H.orbitals for r, n in expected.items()}


def test_haldane_phase_is_positive_for_clockwise_hops():
    hops = [term for term in models.haldane().bound_terms() if complex(term.coefficient).imag]
    assert len(hops) == 12
    centres = [np.array([i + 2 / 3, j + 2 / 3]) @ SKEWED for i in range(-3, 3) for j in range(-3, 3)]
    for term in hops:
        end, start = (position(operator, SKEWED, HONEYCOMB) for operator in term.operators)
        centre = min(centres, key=lambda point: np.linalg.norm(point - (start + end) / 2))
        anticlockwise = np.linalg.det([start - centre, end - centre])
        assert np.sign(complex(term.coefficient).imag) == -np.sign(anticlockwise)


def test_haldane_defaults_make_the_lower_band_a_flat_chern_band():
    bands = mc.Bands(models.haldane())
    assert bands.gaps[0] / bands.widths[0] > 6
    assert bands.widths[1] > 10 * bands.widths[0]
    assert bands.chern_numbers == (1, -1)


def test_checkerboard_defaults_make_the_lower_band_a_flat_chern_band():
    bands = mc.Bands(models.checkerboard(), resolution=12)
    assert bands.gaps[0] / bands.widths[0] > 25
    assert bands.chern_numbers == (1, -1)


def test_kagome_has_a_flat_band_that_touches_the_others():
    bands = mc.Bands(models.kagome(), resolution=7)
    np.testing.assert_allclose(bands.edges, [[-4, -1], [-1, 2], [2, 2]], atol=1e-9)
    assert bands.groups == ((0, 1, 2),)
