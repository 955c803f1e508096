"""Continuum models, their bands and their projections, against closed forms and independent codes."""

import numpy as np
import pytest
from scipy import special
from tiers import release, slow
from tori import continuum_on_torus, lowest_levels, table_on_torus

import mpocompiler as mc
from mpocompiler import models, plots
from mpocompiler.bands import plane_waves
from mpocompiler.solver import idmrg

SQUARE = [(np.pi, 0), (0, np.pi)]
# The values for MoTe₂ are from an independent plane-wave code, with the parameters of Wang et al., Phys. Rev.
# Lett. 132, 036501, and gates 20 nm apart in a dielectric constant of 15.
GATE = mc.dual_gate(xi=20, strength=1439.9645 / 15)
MOTE2 = mc.Projected(models.twisted_mote2(), interaction=GATE)


def egg_box(depth=2, **changes):
    """Mathieu's equation in x and in y."""
    given = {"vectors": SQUARE, "kinetic": lambda p: p @ p, "potential": [((1, 0), depth), ((0, 1), depth)]}
    return mc.Continuum(**given | changes)


def test_plane_waves_converge_to_mathieus_values():
    even, odd = special.mathieu_a(0, 2), special.mathieu_b(1, 2)
    found = mc.Bands(egg_box(), bands=[0], resolution=4).at([0, np.pi, 5 * np.pi], [0, 0, -np.pi])
    np.testing.assert_allclose(found[:, 0], [2 * even, even + odd, 2 * odd], atol=1e-7, rtol=0)


def test_a_far_harmonic_alone_is_not_missed():
    model = egg_box(potential=[((4, 0), 0.16)], tol=1e-5)
    found = mc.Bands(model, bands=[0], resolution=4).at(0, 0)
    assert found == pytest.approx(16 * special.mathieu_a(0, 0.01), abs=1e-6)


def test_falling_bands_are_numbered_down_from_minus_one():
    bands = mc.Bands(egg_box(kinetic=lambda p: -p @ p), resolution=4)
    assert bands.numbers == range(-4, 0)
    assert bands.at(0, 0)[-1] == pytest.approx(-2 * special.mathieu_a(0, 2), abs=1e-7)


@pytest.mark.slow
def test_a_group_that_touches_further_bands_has_no_chern_number():
    bands = mc.Bands(egg_box(tol=1e-4), bands=[0, 1], resolution=6)
    assert (bands.groups, bands.chern_numbers) == (((0,), (1,)), (0, None))
    legend = plots.bands(bands, cylinder=mc.Cylinder(3)).get_legend()
    assert [each.get_text() for each in legend.get_texts()][:2] == ["touches further bands", "$C$ = 0"]


@pytest.mark.slow
def test_mote2_has_the_known_bands():
    bands = mc.Bands(models.twisted_mote2(), bands=[0, 1], resolution=9)
    assert bands.chern_numbers == (1, -1)
    assert bands.at(0, 0)[0] == pytest.approx(-28.043701, abs=1e-6)
    assert bands.widths[0] == pytest.approx(8.853141, abs=1e-6)
    assert bands.gaps[0] == pytest.approx(8.54755, abs=1e-5)


@pytest.mark.slow
def test_mote2_has_the_known_energy_on_a_torus():
    torus = table_on_torus(MOTE2, 4, 3, cutoff=1e-6)
    assert lowest_levels(torus, 8, 1)[0] == pytest.approx(221.669038, abs=2e-6)


@pytest.mark.parametrize(("cutoff", "rank"), [slow(0.1, 61), release(0.01, 102), release(0.001, 190)])
def test_mote2_is_near_its_operator_schmidt_rank_between_rings(cutoff, rank):
    assert MOTE2.compile(mc.Cylinder(6), cutoff=cutoff).bond_dims[0] - 2 == pytest.approx(rank, rel=0.1)


@pytest.mark.release
def test_idmrg_on_mote2_ends_between_extrapolations_of_tori():
    """Those take the error of a torus to fall as exp(-π L/xi). The independent code quotes 19.569."""
    result = idmrg(MOTE2.compile(mc.Cylinder(3, rings=1), cutoff=1e-3), filling="2/3", K=0, chi=48)
    assert 19.5683 < result.energy_per_site < 19.5737  # From 5 and 6 rings, and from 4 and 5.


def test_chiral_graphene_is_flat_at_the_magic_angle():
    """α = w1 / (ħv kθ) = 0.586, by Tarnopolsky, Kruchkov and Vishwanath."""
    k_theta = 8 * np.pi / (3 * 0.246) * np.sin(np.radians(1.05) / 2)

    def width(alpha):
        model = models.twisted_bilayer_graphene(w0=0, w1=alpha * 500 * k_theta, velocity=500)
        return np.ptp(plane_waves.PlaneWaves(model, range(-1, 1)).energies(0, 0)[1:3])

    assert width(0.586) < 0.01 * width(0.5)


@pytest.mark.parametrize(
    ("model", "bands", "below", "reach", "error"),
    [
        slow(egg_box(potential=[((1, 0), 2), ((0, 1), 2j), ((1, 1), 0.5)]), [0], 0, 6, 1e-6),
        release(models.twisted_mote2(), [0, 1], 0, 6, 1e-5),
        release(models.twisted_bilayer_graphene(), [-1, 0], 2, 6, 1e-3),
    ],
    ids=["no symmetry", "two bands of MoTe2", "graphene"],
)
def test_a_torus_has_the_spectrum_of_a_projection_on_bloch_states(model, bands, below, reach, error):
    gate = mc.dual_gate(xi=2 * model.vectors[1, 1], strength=5 * model.vectors[1, 1])
    Lx = 4 // len(bands)
    ours = table_on_torus(mc.Projected(model, bands, interaction=gate), Lx, 2, twist=0.9, cutoff=error / 10)
    theirs = continuum_on_torus(model, bands, gate, Lx, 2, twist=0.9, reach=reach, below=below)
    np.testing.assert_allclose(lowest_levels(ours, 3), lowest_levels(theirs, 3), atol=error, rtol=0)


@pytest.mark.release
def test_the_flat_bands_of_graphene_touch_and_wind_in_opposite_directions():
    model = models.twisted_bilayer_graphene()
    with pytest.raises(mc.ModelError, match="Bands -1 and 0 touch"):
        mc.Projected(model, [0]).compile(mc.Cylinder(2))
    flat = mc.Projected(model, [-1, 0])
    moved = flat.centres(mc.Cylinder(2, twist=4 * np.pi)) - flat.centres(mc.Cylinder(2))
    np.testing.assert_allclose(np.sort(moved), [[-1, 1]] * 2, atol=1e-3)


@pytest.mark.slow
def test_valleys_keep_their_charges():
    model = egg_box(
        kinetic=lambda p: np.diag([(p[0] - 0.3) ** 2, (p[0] + 0.3) ** 2]) + p[1] ** 2 * np.eye(2),
        potential=[((1, 0), 2 * np.eye(2)), ((0, 1), 2 * np.eye(2))],
        orbitals=["K", "Kp"],
        tol=1e-4,
    )
    mpo = mc.Projected(model, [0, 1], interaction=lambda q: 1).compile(mc.Cylinder(2), cutoff=1e-2)
    assert mpo.charges == ("N", "N_K", "N_Kp", "K")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vectors": [(1, 0), (2, 0)]}, "parallel"),
        ({"vectors": [(1, 0, 1), (0, 1, 0)]}, "must lie in the plane"),
        ({"kinetic": 1}, "must be a function"),
        ({"kinetic": lambda p: p}, "square matrix"),
        ({"kinetic": lambda p: 1j * p @ p}, "not a finite Hermitian matrix"),
        ({"kinetic": lambda p: np.eye(1 + p.any())}, "1 by 1 matrix at every p"),
        ({"kinetic": lambda p: p[0] ** 2 - p[1] ** 2}, "rises, or falls, without bound"),
        ({"kinetic": lambda p: 1}, "rises, or falls, without bound"),
        ({"potential": [(1, 0, 2)]}, "must list pairs"),
        ({"potential": [((0.5, 0), 2)]}, "whole number"),
        ({"potential": [((1, 0), np.eye(2))]}, "matrices of one size"),
        ({"potential": [((1, 0), np.nan)]}, "finite numbers"),
        ({"orbitals": ["a", "b"]}, "must list 1 different names"),
        ({"tol": 0}, "positive energy"),
        ({"tol": 1e-15}, "lost in the rounding"),
    ],
)
def test_bad_models_are_refused(changes, message):
    with pytest.raises(mc.ModelError, match=message):
        egg_box(**changes)


def _with(interaction):
    return mc.Projected(egg_box(tol=1e-2), interaction=interaction).compile(mc.Cylinder(1))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: mc.Bands(egg_box(), {"V": 1}), "no free parameters"),
        (lambda: mc.Bands(egg_box(), bands=[0, 2]), "must be consecutive"),
        (lambda: mc.Bands(egg_box(), bands=[-1]), "numbered up from 0"),
        (lambda: mc.Bands(models.haldane(), bands=[0]), "is for a Continuum"),
        (lambda: MOTE2.compile(mc.Cylinder(3), {"theta": 3}), "no free parameters"),
        (lambda: models.twisted_mote2(theta=0), "between 0 and 30"),
        (lambda: models.twisted_mote2(mass=-1), "must be positive"),
        (lambda: _with(3), "must be a function of"),
        slow(lambda: _with(lambda q: 1 / q), r"not a finite real number at \|q\| = 0"),
        slow(lambda: _with(lambda q: 1 if q < 1 else 0), "numpy's functions"),
        release(lambda: _with(lambda q: 1 / (q + 1e-3)), "Screen it more"),
    ],
)
def test_bad_requests_are_refused(request_, message):
    with pytest.raises(mc.ModelError, match=message):
        request_()


def test_bands_that_do_not_converge_are_refused(monkeypatch):
    monkeypatch.setattr(plane_waves, "MAX_STATES", 60)
    with pytest.raises(mc.ModelError, match=r"do not converge .* within 60 plane waves"):
        mc.Bands(egg_box(depth=1000))
