"""Landau levels against their wave functions, exact zero modes, and values from an independent code.

Those values are from exact diagonalisation, and for the infinite cylinder from iDMRG, with q=0 kept.
"""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import eval_hermite, eval_laguerre, factorial
from tables import fock_matrix, opened_matrix
from tiers import release, slow

import mpocompiler as mc
from mpocompiler import plots, x, y
from mpocompiler.files.validation import validate
from mpocompiler.integrals import landau
from mpocompiler.solver import State, dmrg, idmrg

GATED = mc.LandauLevel(8, interaction=mc.dual_gate(xi=4, strength=1))
BOSON = mc.Boson("b", n_max=3)


def strip(orbitals):
    return mc.Cylinder(1, rings=orbitals, finite=True)


def root(particles):
    return ([1, 0, 0] * particles)[:-2]


def levels(mpo, N, K):
    """The spectrum of one sector, with the charges counted here."""
    top, rings = mpo.tensor(0).shape[2] - 1, mpo.chain.rings
    occupations = np.indices((top + 1,) * rings).reshape(rings, -1)
    sector = np.flatnonzero((occupations.sum(axis=0) == N) & (np.arange(rings) @ occupations == K))
    return np.linalg.eigvalsh(mpo.to_matrix()[sector][:, sector].toarray())


def test_the_dual_gate_is_the_sum_of_its_images():
    V, q, images = mc.dual_gate(xi=3, strength=2), np.array([0.3, 1, 7]), np.arange(-200, 201)[:, None]
    assert V(q) == pytest.approx(
        ((-1.0) ** images * 4 * np.pi / q * np.exp(-3 * q * abs(images))).sum(axis=0)
    )
    assert V(np.zeros(1)) == pytest.approx(6 * np.pi)
    with pytest.raises(mc.ModelError, match="must be positive"):
        mc.dual_gate(xi=0, strength=1)


@pytest.mark.parametrize(("n", "particle"), [(0, None), (1, None), (2, mc.Boson("b", n_max=2))])
def test_the_terms_are_integrals_over_wave_functions(n, particle):
    """For V(r) = exp(-r²/2), summed over its images around the cylinder."""
    length, count, step = 7, 4 if particle else 5, 0.2
    kappa, along = 2 * np.pi / length, np.arange(-9, 13, step)
    shifted = along - kappa * np.arange(count)[:, None]
    waves = eval_hermite(n, shifted) * np.exp(-(shifted**2) / 2) / np.sqrt(2**n * factorial(n) * np.pi**0.5)
    kernel = np.exp(-((along[:, None] - along) ** 2) / 2) * step**2
    # One of each set of translates.
    quads = [m for m in np.ndindex((count,) * 4) if m[0] + m[1] == m[2] + m[3] and min(m) == 0]
    values = [
        np.sqrt(2 * np.pi) / length * np.exp(-((kappa * (a - d)) ** 2) / 2) / 2
        * ((waves[a] * waves[d]) @ kernel @ (waves[b] * waves[c]))
        for a, b, c, d in quads
    ]  # fmt: skip
    table = np.array(quads)[..., None] * [1, 0, 0], values
    expected = fock_matrix([table], Ly=1, rings=count, tops=[2 if particle else 1], is_fermion=[not particle])
    H = mc.LandauLevel(length, n=n, interaction=lambda q: 2 * np.pi * np.exp(-(q**2) / 2), particle=particle)
    finite, infinite = H.compile(strip(count)), H.compile(mc.Cylinder(1))
    assert abs(finite.to_matrix() - expected).max() < 1e-12
    assert abs(opened_matrix(infinite, count) - expected).max() < 1e-12
    validate(finite)
    validate(infinite)


@pytest.mark.parametrize(("particle", "energies"), [(None, {1: 1, 3: 0.3}), (BOSON, {0: 1, 2: -0.3})])
def test_pseudopotentials_are_laguerre_polynomials(particle, energies):
    def V(q):
        return 4 * np.pi * sum(energy * eval_laguerre(order, q**2) for order, energy in energies.items())

    listed, smooth = (
        mc.LandauLevel(9, particle=particle, **given).compile(strip(5)).to_matrix()
        for given in ({"pseudopotentials": energies}, {"interaction": V})
    )
    assert abs(listed - smooth).max() < 1e-12 < 0.1 < abs(listed).max()


@pytest.mark.slow
def test_a_pair_costs_its_pseudopotential():
    """Up to the curvature of the cylinder and its ends, which are both small here."""
    mpo = mc.LandauLevel(14, pseudopotentials={1: 1}).compile(strip(14))
    assert levels(mpo, 2, 13) == pytest.approx([0] * 6 + [1], abs=1e-6)


@pytest.mark.slow
def test_bosons_have_their_laughlin_state_and_its_edge():
    """Three bosons at filling 1/2 have 1, 1, 2, 3 zero modes at and above the K of the root 10101."""
    mpo = mc.LandauLevel(7, pseudopotentials={0: 1}, particle=BOSON).compile(strip(8))
    assert [(levels(mpo, 3, K) < 1e-12).sum() for K in range(5, 10)] == [0, 1, 1, 2, 3]


@pytest.mark.slow
def test_the_gated_strip_has_the_reference_energy():
    mpo = GATED.compile(strip(16))
    assert levels(mpo, 6, 45)[0] == pytest.approx(0.388362977519, abs=1e-12)
    result = dmrg(mpo, chi=64, filling="6/16", K=45)
    assert (result.energy, result.K) == (pytest.approx(0.388362977519, abs=1e-10), 45)


@pytest.mark.parametrize("K", [slow(18), release(20)])
def test_the_search_keeps_K(K):
    """It starts with a hopping added to H, which must conserve K as well."""
    mpo = mc.LandauLevel(14, pseudopotentials={1: 1}).compile(strip(10))
    assert dmrg(mpo, chi=32, filling="4/10", K=K).energy == pytest.approx(levels(mpo, 4, K)[0], abs=1e-9)


@pytest.fixture(scope="module")
def laughlin():
    mpo = mc.LandauLevel(14, pseudopotentials={1: 1}).compile(strip(22))
    return mpo, dmrg(mpo, chi=300, initial=root(8))


@pytest.mark.release
def test_the_laughlin_state_has_the_reference_gap(laughlin):
    mpo, ground = laughlin
    excited = dmrg(mpo, chi=300, filling="8/22", K=84, orthogonal_to=[ground])
    assert excited.energy == pytest.approx(0.313364113, abs=1e-8)


@pytest.mark.slow
def test_the_laughlin_state_has_the_reference_entanglement(laughlin):
    _, ground = laughlin
    assert (ground.K, ground.energy) == (84, pytest.approx(0, abs=1e-10))
    spectrum = ground.state.entanglement_spectrum("middle")
    for K, expected in enumerate(
        [[0.953396], [1.101371], [3.096035, 4.153117], [4.468379, 7.681687, 8.89217]]
    ):
        own = spectrum[(spectrum.N == 0) & (spectrum.K == K) & (spectrum.level < 20)]
        assert own.level == pytest.approx(expected, abs=1e-5)
    assert np.ptp(plots.spectrum(ground, ax=Figure().subplots()).get_xlim()) < 40


@pytest.mark.slow
def test_the_infinite_cylinder_has_the_reference_energy():
    mpo = GATED.compile(mc.Cylinder(1), cutoff=1e-8)
    assert (mpo.charges, mpo.open_cell) == (("N",), True)
    assert idmrg(mpo, chi=48, initial=[0, 1, 0]).energy_per_site == pytest.approx(0.0267654, abs=1e-7)


@pytest.mark.slow
def test_a_cutoff_stays_within_its_error():
    exact = GATED.compile(strip(8)).to_matrix()
    finite, infinite = (GATED.compile(each, cutoff=1e-3) for each in (strip(8), mc.Cylinder(1, rings=1)))
    for mpo, matrix in ((finite, finite.to_matrix()), (infinite, opened_matrix(infinite, 8))):
        assert 1e-6 < abs(np.linalg.eigvalsh((matrix - exact).toarray())).max() <= 8 * mpo.error
    # Though it is no charge of the infinite MPO, K is conserved.
    K = np.arange(8) @ np.indices((2,) * 8).reshape(8, -1)
    assert abs(matrix.toarray()[K[:, None] != K]).max() < 1e-14


@pytest.mark.slow
def test_K_is_the_sum_of_the_orbitals(tmp_path):
    mpo = GATED.compile(strip(7))
    mpo.save(tmp_path / "H.json")
    state = State.product(mc.MPO.load(tmp_path / "H.json").chain, [0, 1, 0, 1, 1, 1, 1])
    assert state.charges == {"N": 5, "K": 19}
    assert state.density().ravel().tolist() == [0, 1, 0, 1, 1, 1, 1]
    for measure in (lambda c: state.expect(c.n(3, 0)), lambda c: state.average(c.n(x, y))):
        with pytest.raises(mc.ModelError, match="conserve='N'"):
            measure(GATED.particle)


@pytest.mark.slow
def test_tenpy_gets_K():
    tenpy, mpo = pytest.importorskip("tenpy"), GATED.compile(strip(7))
    model = mpo.to_tenpy()
    psi = tenpy.MPS.from_product_state(model.lat.mps_sites(), root(3), unit_cell_width=1)
    assert psi.get_total_charge(only_physical_legs=True).tolist() == [3, 9]
    assert model.H_MPO.expectation_value(psi) == pytest.approx(mpo.to_matrix()[0b1001001, 0b1001001])


@pytest.mark.slow
def test_the_solver_finds_the_laughlin_state_of_bosons():
    mpo = mc.LandauLevel(8, pseudopotentials={0: 1}, particle=mc.Boson("b", n_max=4)).compile(strip(7))
    assert dmrg(mpo, chi=32, filling="4/7", K=12).energy == pytest.approx(0, abs=1e-10)


@pytest.mark.slow
def test_operators_are_measured_without_K():
    result, c = dmrg(GATED.compile(strip(7)), chi=16, initial=root(3)), GATED.particle
    again = dmrg(GATED.compile(strip(7), conserve="N"), chi=16, initial=result)
    assert again.energy == pytest.approx(result.energy, abs=1e-10)
    assert again.state.expect(c.n(3, 0)) == pytest.approx(result.state.density()[3].item(), abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "do not interact"),
        ({"pseudopotentials": {0: 1}}, "only odd"),
        ({"pseudopotentials": {1: 1}, "particle": BOSON}, "only even"),
        ({"pseudopotentials": [0, 1]}, "is a dict"),
        ({"pseudopotentials": {-1: 1}}, "out of range"),
        ({"pseudopotentials": {1: 1}, "n": 0.5}, "whole number"),
        ({"pseudopotentials": {1: 1}, "particle": "c"}, "Fermion or a Boson"),
        ({"pseudopotentials": {1: 1}, "circumference": 0}, "positive"),
        ({"interaction": 1}, "must be a function"),
        ({"interaction": lambda q: 1 / q}, "not finite at q=0"),
        ({"interaction": lambda q: 1j * q}, "real number"),
    ],
)
def test_a_bad_level_is_refused(options, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.LandauLevel(**{"circumference": 8} | options)


@pytest.mark.parametrize(
    ("cylinder", "options", "message"),
    [
        (mc.Cylinder(2), {}, "one orbital on each ring"),
        (mc.Cylinder(1, twist=1), {}, "no twist"),
        (mc.Cylinder(1), {"conserve": "N, K"}, "only on a finite cylinder"),
    ],
)
def test_a_bad_request_is_refused(cylinder, options, message):
    with pytest.raises(mc.ModelError, match=message):
        GATED.compile(cylinder, **options)


def test_a_tail_without_end_is_refused(monkeypatch):
    monkeypatch.setattr(landau, "MAX_RANGE", 40)
    with pytest.raises(mc.ModelError, match="has not died away"):
        mc.LandauLevel(6, interaction=lambda q: 1 / (1 + q)).compile(mc.Cylinder(1))
