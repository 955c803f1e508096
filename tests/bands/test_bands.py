"""The band helper against closed forms, and the sign of its Chern numbers against pumped charge."""

import numpy as np
import pytest
import quadratic
import sympy as sp
from numpy import pi, sqrt
from tiers import slow

import mpocompiler as mc
from mpocompiler import models, x, y

c = mc.Fermion("c")


def hofstadter_in_gauge(phase_x, phase_y):
    hop = c(x, y).dag * (sp.exp(sp.I * phase_x) * c(x + 1, y) + sp.exp(sp.I * phase_y) * c(x, y + 1))
    return mc.Hamiltonian(-hop - hop.dag)


FLUX = 2 * sp.pi / 3


@pytest.mark.parametrize(
    ("phases", "cell", "copies"),
    [((0, FLUX * x), (3, 1), 1), ((-FLUX * y, 0), (1, 3), 1), ((FLUX * y, 2 * FLUX * x), (3, 3), 3)],
)
def test_flux_one_third_in_any_gauge(phases, cell, copies):
    bands = mc.Bands(hofstadter_in_gauge(*phases), resolution=7)
    assert bands.cell == cell
    assert [len(group) for group in bands.groups] == [copies] * 3
    edges = [[bands.edges[group[0], 0], bands.edges[group[-1], 1]] for group in bands.groups]
    # The roots of E³ - 6E = ±4.
    expected = [[-1 - sqrt(3), -2], [1 - sqrt(3), sqrt(3) - 1], [2, 1 + sqrt(3)]]
    np.testing.assert_allclose(edges, expected, atol=1e-9)
    assert bands.chern_numbers == (1, -2, 1)


@pytest.mark.parametrize(("p", "q"), [(-1, 3), (2, 5), (3, 7)])
def test_chern_numbers_solve_the_diophantine_equation_of_tknn(p, q):
    bands = mc.Bands(models.hofstadter(), {"phi": f"2*pi*{p}/{q}"}, resolution=8)
    hall = [next(t for t in range(-(q // 2), q // 2 + 1) if (p * t - gap) % q == 0) for gap in range(q + 1)]
    assert bands.chern_numbers == tuple(np.diff(hall))


def test_touching_bands_share_a_chern_number_even_if_the_grid_misses_their_cones():
    bands = mc.Bands(models.hofstadter(), {"phi": "pi/2"}, resolution=7)
    assert np.diff(bands.energies)[..., 1].min() > 0.05
    assert bands.groups == ((0,), (1, 2), (3,))
    assert bands.chern_numbers == (1, -2, 1)


def test_spin_doubles_the_chern_numbers():
    bands = mc.Bands(models.hofstadter_hubbard(), resolution=12)
    assert (bands.groups, bands.chern_numbers) == (((0, 1), (2, 3), (4, 5)), (2, -4, 2))


@pytest.mark.parametrize(("distance", "chern"), [(-1e-5, (1, -1)), (0, (0,)), (1e-5, (0, 0))])
def test_haldane_phase_boundary(distance, chern):
    mass = 3 * sqrt(3) * 0.1 * np.sin(1) + distance
    bands = mc.Bands(models.haldane(), {"t2": 0.1, "phi": 1, "M": mass}, resolution=7)
    assert bands.direct_gaps == pytest.approx([2 * abs(distance)], abs=1e-9)
    assert bands.chern_numbers == chern


def test_overlapping_bands_have_a_negative_gap_and_a_positive_direct_one():
    a, b = mc.Fermion("a"), mc.Fermion("b")
    hop = a(x, y).dag * a(x + 1, y) + b(x, y).dag * b(x + 1, y)
    bands = mc.Bands(mc.Hamiltonian(hop + hop.dag + b.n(x, y)), resolution=5)
    np.testing.assert_allclose([*bands.widths, *bands.gaps, *bands.direct_gaps], [4, 4, -3, 1], atol=1e-9)
    assert bands.chern_numbers == (0, 0)


def test_a_narrow_avoided_crossing_is_refused_until_min_gap_covers_it():
    a, b = mc.Fermion("a"), mc.Fermion("b")
    hop = a(x, y).dag * (a(x + 1, y) + a(x, y + 1) + b(x, y) / 10**5)
    H = mc.Hamiltonian(hop + hop.dag + b.n(x, y))
    with pytest.raises(mc.ModelError, match="min_gap"):
        _ = mc.Bands(H).chern_numbers
    assert mc.Bands(H, min_gap=1e-3).chern_numbers == (0,)


def test_normal_ordering_decides_what_is_quadratic():
    H = mc.Hamiltonian((c.n(x, y) - 0.5) * (c.n(x + 1, y) - 0.5) + 3 * c(x, y) * c(x, y).dag)
    assert mc.Bands(H, resolution=4).at(0.1, 0.2) == pytest.approx([-4])


def test_interactions_alone_leave_flat_bands_at_zero():
    bands = mc.Bands(models.square_hubbard(), {"t": 0}, resolution=4)
    assert not bands.edges.any()
    assert bands.chern_numbers == (0,)


@pytest.mark.parametrize("H", [models.haldane(), hofstadter_in_gauge(-FLUX * y, 0)])
def test_cylinder_energies_are_those_of_the_twisted_mpo(H):
    cylinder, params = mc.Cylinder(6, twist=1.1), {"V": 0} if H.parameters else {}
    bands, blocks = mc.Bands(H, resolution=5), quadratic.blocks(H.compile(cylinder, params))
    for kx, energies in zip(bands.kx, bands.on_cylinder(cylinder), strict=True):
        expected = np.linalg.eigvalsh(quadratic.bloch(blocks, kx))
        np.testing.assert_allclose(np.sort(energies, axis=None), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("H", "params", "filled"),
    [
        (models.hofstadter(), {"V": 0}, 1),
        slow(models.hofstadter(), {"V": 0}, 2),
        slow(models.haldane(), {"V": 0}, 1),
        slow(models.haldane(), {"V": 0, "phi": -0.656}, 1),
        slow(hofstadter_in_gauge(-FLUX * y, 0), {}, 1),
    ],
)
def test_a_twist_of_two_pi_pumps_the_chern_number_into_the_left_half(H, params, filled):
    bands = mc.Bands(H, params, resolution=12)
    fermi_level = bands.edges[filled - 1, 1] + 0.4 * bands.gaps[filled - 1]
    left = []
    for twist in np.linspace(0, 2 * pi, 13):
        mpo = H.compile(mc.Cylinder(3, twist=twist), params)
        matrix = quadratic.open_cylinder(quadratic.blocks(mpo), cells=48 // mpo.chain.rings)
        energies, states = np.linalg.eigh(matrix)
        left.append(np.sum(abs(states[: len(matrix) // 2, energies < fermi_level]) ** 2))
    # A whole particle comes or goes when a state on the far edge crosses the Fermi level; that is no current.
    steps = np.diff(left) - np.round(np.diff(left))
    assert abs(steps).max() < 0.3
    assert abs(sum(bands.chern_numbers[:filled])) == 1
    assert steps.sum() == pytest.approx(sum(bands.chern_numbers[:filled]), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mc.Bands(models.p_ip()), "conserved particle number"),
        (lambda: mc.Bands(models.haldane), "need a Hamiltonian"),
        (lambda: mc.Bands(mc.Hamiltonian(c.n(0, y))), "fixed place"),
        (lambda: mc.Bands(mc.Hamiltonian(sp.I * c.n(x, y))), "not Hermitian"),
        (lambda: mc.Bands(models.hofstadter(), {"phi": 1}), "not periodic"),
        (lambda: mc.Bands(hofstadter_in_gauge(sp.pi * y / 50, sp.pi * x / 50)), "10000 bands"),
        (lambda: mc.Bands(models.hofstadter(), {"Phi": 1}), "Did you mean"),
        (lambda: mc.Bands(models.square_tv(), resolution=1), "at least 4"),
        (lambda: mc.Bands(models.square_tv(), resolution=10**8), "memory"),
        (lambda: mc.Bands(models.square_tv()).at(np.nan, 0), "finite real"),
        (lambda: mc.Bands(models.square_tv()).on_cylinder(6), "Expected a cylinder"),
        (lambda: mc.Bands(hofstadter_in_gauge(FLUX * y, 0)).on_cylinder(mc.Cylinder(4)), "every 3 sites"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(mc.ModelError, match=message):
        call()


def test_infinite_sums_have_their_bands():
    d, e = sp.symbols("d e", integer=True)
    c, every = mc.Fermion("c"), [(d, -sp.oo, sp.oo), (e, -sp.oo, sp.oo)]
    hop = sp.exp(-2 * abs(d) - 3 * abs(e) + sp.I * d / 2) * c(x, y).dag * c(x + d, y + e)
    holes = mc.Sum((1 - c.n(x, y)) * (1 - c.n(x + d, y)) / d**2, (d, 1, sp.oo))
    bands = mc.Bands(mc.Hamiltonian(mc.Sum(hop, *every) + holes), resolution=4)
    along, around = (np.sinh(a) / (np.cosh(a) - np.cos(k)) for a, k in ((2, 0.3 + 0.5), (3, 0.9)))
    assert bands.at(0.3, 0.9) == pytest.approx(along * around - np.pi**2 / 3, abs=1e-12)
    slow = mc.Sum(c(x, y).dag * c(x + d, y) / d**2, (d, 1, sp.oo))
    with pytest.raises(mc.ModelError, match="fall to rounding"):
        mc.Bands(mc.Hamiltonian(slow + slow.dag))
