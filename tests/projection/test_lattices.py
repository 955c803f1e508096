"""Projected lattice models against exact diagonalisation, and against the whole model."""

import logging
import pickle

import numpy as np
import pytest
import sympy as sp
from tiers import release, slow
from tori import lattice_on_torus, lowest_levels, table_on_torus

import mpocompiler as mc
from mpocompiler import memory, models, progress, x, y
from mpocompiler.bands.bloch import BlochMatrix
from mpocompiler.integrals.table import read_table
from mpocompiler.solver import idmrg

HALDANE = models.haldane()
a, b = HALDANE.fermions.values()
FLAT_BAND = mc.Projected(HALDANE, kinetic=0)
#: A correlated hop, a hop of two particles and a constant, with no symmetry to hide a wrong sign.
_ODD = (0.2 + 0.3j) * a(x, y).dag * b.n(x, y + 1) * a(x + 1, y - 1)
_ODD += (0.1 - 0.4j) * a(x, y).dag * b(x + 1, y).dag * b(x, y + 1) * b(x, y)
ODD_TERMS = _ODD + _ODD.dag + 0.7


def haldane_with(expr):
    return mc.Hamiltonian(HALDANE.expr + expr, defaults=HALDANE.defaults, positions=HALDANE.positions)


def spinful_haldane(opposite):
    """Two copies of the Haldane model with an on-site repulsion, and with equal or opposite Chern numbers."""
    expr, sites = 0, {spin: (mc.Fermion(f"a_{spin}"), mc.Fermion(f"b_{spin}")) for spin in ("up", "down")}
    for (c, d), t2 in zip(sites.values(), (0.3j, -0.3j if opposite else 0.3j), strict=True):
        expr -= sum(c(x, y).dag * d(*r) for r in [(x, y), (x - 1, y), (x, y - 1)])
        for r in [(x + 1, y), (x - 1, y + 1), (x, y - 1)]:
            expr += t2 * (c(*r).dag * c(x, y) + d(x, y).dag * d(*r))
    return mc.Hamiltonian(
        expr + expr.dag + sum(u.n(x, y) * v.n(x, y) for u, v in zip(*sites.values(), strict=True))
    )


def spectrum(mpo, particles):
    matrix = mpo.to_matrix()
    kept = np.flatnonzero(np.bitwise_count(np.arange(matrix.shape[0])) == particles)
    return np.linalg.eigvalsh(matrix[kept][:, kept].toarray())


# The values for the Haldane band are from an independent projection, which gives the eight levels that
# DiagHam publishes for the checkerboard band to 4e-15.
@pytest.mark.parametrize(
    ("Lx", "energy"), [slow(4, 0.0234543755), release(5, 0.0306264194), release(6, 0.0347308400)]
)
def test_haldane_band_has_the_known_energy_on_a_torus(Lx, energy):
    torus = table_on_torus(FLAT_BAND, Lx, 3, cutoff=1e-10)
    assert lowest_levels(torus, Lx, 1)[0] == pytest.approx(energy, abs=1e-10)


@pytest.mark.parametrize(
    ("Ly", "cutoff", "rank"),
    [(3, 1e-3, 45), slow(3, 1e-5, 102), release(4, 1e-4, 123), release(3, 1e-6, 144), release(4, 1e-6, 234)],
)
def test_haldane_band_has_its_operator_schmidt_rank_between_rings(Ly, cutoff, rank):
    mpo = FLAT_BAND.compile(mc.Cylinder(Ly), cutoff=cutoff)
    assert (mpo.bond_dims[0], mpo.charges) == (rank + 2, ("N", "K"))


@pytest.mark.slow
def test_idmrg_on_the_haldane_band_ends_between_the_two_longest_tori():
    mpo = FLAT_BAND.compile(mc.Cylinder(3, rings=1), cutoff=1e-4)
    result = idmrg(mpo, filling="1/3", K=0, chi=32, tol=1e-6)
    assert 0.0019727 < result.energy_per_site < 0.0019940  # 8 and 7 rings


@pytest.mark.release
def test_idmrg_has_the_known_energy_without_the_terms_below_1e_4():
    """The independent projection was solved so. That alone lowers the energy by 1.5e-5."""
    terms = FLAT_BAND._at(None)[1].terms(mc.Cylinder(3), 1e-5).two_body
    _, whole = read_table(None, (terms.modes, terms.values), 3, None).products
    modes, values = whole.where(abs(whole.values) > 1e-4)
    table = mc.from_integrals(None, (np.stack([modes // 3, modes % 3, 0 * modes], axis=-1), values), Ly=3)
    result = idmrg(table.compile(mc.Cylinder(3, rings=1)), filling="1/3", K=0, chi=48)
    assert result.energy_per_site == pytest.approx(0.0019644, abs=1e-7)


@pytest.mark.parametrize(
    ("H", "bands", "size", "cell"),
    [
        (HALDANE, [0], (2, 3), (1, 1)),
        slow(haldane_with(ODD_TERMS), [0], (3, 3), (1, 1)),
        release(haldane_with(ODD_TERMS), [1], (4, 2), (1, 1)),
        release(models.checkerboard(), [0], (3, 3), (1, 1)),
        slow(models.hofstadter(), [1], (2, 4), (3, 1)),
        slow(models.hofstadter(), [0, 1], (2, 2), (3, 1)),
        release(models.hofstadter(), [0, 2], (2, 2), (3, 1)),
        release(spinful_haldane(opposite=True), [0, 1], (2, 2), (1, 1)),
    ],
    ids=["Haldane", "odd terms", "upper band", "checkerboard", "C=-2", "two bands", "two apart", "spin"],
)
def test_a_torus_has_the_spectrum_of_a_projection_on_eigenstates(H, bands, size, cell):
    ours = table_on_torus(mc.Projected(H, bands, kinetic=0.6), *size, twist=0.9, cutoff=1e-8)
    theirs = lattice_on_torus(H, bands, *size, twist=0.9, cell=cell, kinetic=0.6)
    np.testing.assert_allclose(lowest_levels(ours, 3), lowest_levels(theirs, 3), atol=1e-8, rtol=0)


@pytest.mark.release
def test_a_cell_may_be_long_around_the_ring():
    c = mc.Fermion("c")
    hop = c(x, y).dag * (sp.exp(2 * sp.pi * sp.I * y / 3) * c(x + 1, y) + c(x, y + 1))
    H = mc.Hamiltonian(hop + hop.dag + c.n(x, y) * ((1 + y % 3) * c.n(x, y + 1) + c.n(x + 1, y - 2)))
    ours = table_on_torus(mc.Projected(H), 4, 2, twist=-2, cutoff=1e-8)
    theirs = lattice_on_torus(H, [0], 4, 2, twist=-2, cell=(1, 3))
    np.testing.assert_allclose(lowest_levels(ours, 3), lowest_levels(theirs, 3), atol=1e-8, rtol=0)


@pytest.mark.slow
def test_an_infinite_sum_is_the_limit_of_finite_ones():
    d = sp.Symbol("d", integer=True)

    def with_tail(end):
        pair = a.n(x, y) * b.n(x + d, y + 1) + a(x, y).dag * b(x, y) * b(x + d, y).dag * a(x + d, y) * sp.I
        tail = mc.Sum(pair / 5**d, (d, 1, end))
        return haldane_with(tail + tail.dag)

    ours = table_on_torus(mc.Projected(with_tail(sp.oo)), 3, 3, cutoff=1e-8)
    theirs = lattice_on_torus(with_tail(14), [0], 3, 3)
    np.testing.assert_allclose(lowest_levels(ours, 3), lowest_levels(theirs, 3), atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    "H", [haldane_with(ODD_TERMS), release(models.kagome()), slow(models.square_hubbard())]
)
def test_keeping_every_band_changes_nothing(H):
    cylinder = mc.Cylinder(3, rings=2 if len(H.orbitals) == 2 else 1, finite=True, twist=0.9, order=(2, 0, 1))
    ours = mc.Projected(H, range(len(H.orbitals))).compile(cylinder, cutoff=1e-9)
    np.testing.assert_allclose(spectrum(ours, 3), spectrum(H.compile(cylinder), 3), atol=1e-9, rtol=0)
    assert ours.chain.twist == 0.9


@pytest.mark.slow
def test_a_model_and_its_projection_agree_as_the_gap_grows():
    errors = []
    for factor in (1000, 10000):
        params = {"t": factor, "t2": 0.3155 * factor}
        ours = table_on_torus(mc.Projected(HALDANE), 3, 3, params, cutoff=1e-6)
        whole = lattice_on_torus(HALDANE, [0, 1], 3, 3, params)
        errors.append(lowest_levels(ours, 3, 1)[0] - lowest_levels(whole, 3, 1)[0])
    assert 0 < errors[1] < 1e-5
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(("H", "bands"), [slow(HALDANE, [0]), slow(models.hofstadter(), [0, 1])])
def test_random_phases_on_the_bloch_states_change_nothing(H, bands, monkeypatch):
    def compiled():
        cylinder = mc.Cylinder(2, rings=4 // len(bands), finite=True, twist=0.3)
        return mc.Projected(H, bands).compile(cylinder, cutoff=1e-3)

    def scrambled(self, kx, ky):
        found = states(self, kx, ky)
        return found * np.exp(2j * np.pi * random.random(found[..., :1, :].shape))

    plain, states, random = compiled(), BlochMatrix.states, np.random.default_rng(0)
    monkeypatch.setattr(BlochMatrix, "states", scrambled)
    other = compiled()
    assert other.bond_dims == plain.bond_dims
    assert abs(other.to_matrix() - plain.to_matrix()).max() < 1e-9


def test_subtracting_a_half_is_writing_n_minus_a_half():
    c, cylinder = mc.Fermion("c"), mc.Cylinder(3, rings=3, finite=True, edges="monomials")
    hop = -c(x, y).dag * (c(x + 1, y) + c(x, y + 1))
    plain, centred = (
        mc.Hamiltonian(hop + hop.dag + (c.n(x, y) - n) * (c.n(x + 1, y) + c.n(x, y + 1) - 2 * n))
        for n in (0, 0.5)
    )
    ours = mc.Projected(plain, subtract="1/2").compile(cylinder, cutoff=1e-9)
    np.testing.assert_allclose(spectrum(ours, 4), spectrum(centred.compile(cylinder), 4), atol=1e-9, rtol=0)


@pytest.mark.slow
def test_subtracting_a_filled_band_takes_away_its_hartree_fock_terms():
    H, cylinder = HALDANE, mc.Cylinder(3, rings=2, finite=True, twist=0.9)
    kx, ky = np.meshgrid(np.linspace(0, 2 * np.pi, 200, endpoint=False), mc.Bands(H).allowed_ky(cylinder))
    on_a, on_b = BlochMatrix(H.bound_terms({"M": 0.3}), (), H.orbitals).states(kx, ky)[..., 0].T
    n_a, n_b, field = np.mean(abs(on_a) ** 2), np.mean(abs(on_b) ** 2), 0
    for dx, dy in [(0, 0), (-1, 0), (0, -1)]:
        bond = np.mean(on_a.conj() * on_b * np.exp(1j * (kx * dx + ky * dy)).T)
        exchange = bond.conjugate() * a(x, y).dag * b(x + dx, y + dy)
        field += n_b * a.n(x, y) + n_a * b.n(x, y) - n_a * n_b - exchange - exchange.dag + abs(bond) ** 2
    ours = mc.Projected(H, [0, 1], subtract=[1, 0]).compile(cylinder, {"M": 0.3}, cutoff=1e-8)
    theirs = haldane_with(-field).compile(cylinder, {"M": 0.3})
    np.testing.assert_allclose(spectrum(ours, 3), spectrum(theirs, 3), atol=1e-8, rtol=0)


@pytest.mark.parametrize(("H", "band", "chern"), [slow(HALDANE, 0, 1), release(models.hofstadter(), 1, -2)])
def test_centres_move_continuously_by_the_chern_number(H, band, chern):
    projected = mc.Projected(H, [band])
    centres = np.array(
        [projected.centres(mc.Cylinder(3, twist=t))[:, 0] for t in np.linspace(0, 2 * np.pi, 5)]
    )
    assert abs(np.diff(centres, axis=0)).max() < 0.35
    np.testing.assert_allclose(centres[-1], [*centres[0, 1:], centres[0, 0] - chern], atol=1e-9)
    before = projected.centres(mc.Cylinder(3, twist=-12 * np.pi))[:, 0]
    np.testing.assert_allclose(before, centres[0] + 2 * chern, atol=1e-6)


@pytest.mark.slow
def test_a_small_twist_changes_the_matrix_little():
    first, second, third = (
        FLAT_BAND.compile(mc.Cylinder(3, rings=3, finite=True, twist=twist), cutoff=1e-6).to_matrix()
        for twist in (0.9, 0.94, 0.98)  # From the second to the third, k = 0 starts from another point.
    )
    assert abs(first - 2 * second + third).max() < 0.05 * abs(third - first).max()


@pytest.mark.slow
def test_spins_keep_their_charges_and_their_symmetry():
    cylinder = mc.Cylinder(2, rings=2, finite=True)
    mpo = mc.Projected(spinful_haldane(opposite=False), [0, 1], kinetic=0).compile(cylinder, cutoff=1e-8)
    assert mpo.charges == ("N", "N_down", "N_up", "K")
    levels = spectrum(mpo, 4)
    assert abs(levels[:5]).max() < 1e-7 < 1e-4 < levels[5]  # The flat band is a ferromagnet, of spin 2.
    centres = mc.Projected(spinful_haldane(opposite=True), [0, 1]).centres(mc.Cylinder(8, twist=np.pi))
    assert abs(np.diff(centres.mean(axis=0))) < 0.1


def test_the_mpo_records_what_it_was_made_from(tmp_path):
    mpo = FLAT_BAND.compile(mc.Cylinder(2), {"M": "1/10"}, cutoff=1e-2, conserve={"K": None})
    mpo.save(tmp_path / "band.h5")
    loaded = mc.MPO.load(tmp_path / "band.h5")
    assert (loaded.charges, loaded.params["M"], loaded.open_cell) == (("N",), "1/10", True)
    assert loaded.model.endswith("bands=[0], kinetic=0)")
    assert repr(pickle.loads(pickle.dumps(FLAT_BAND))) == loaded.model


def test_an_interaction_above_the_gap_is_warned_of(caplog):
    for V, count in ((1, 0), (-5, 1)):
        with caplog.at_level(logging.WARNING, "mpocompiler"):
            mc.Projected(HALDANE).centres(mc.Cylinder(1), {"V": V})
        assert caplog.text.count("The interaction (5) exceeds the gap") == len(caplog.records) == count


def test_slow_steps_report_their_progress(monkeypatch, caplog):
    monkeypatch.setattr(progress, "INTERVAL", 1e-3)
    FLAT_BAND.compile(mc.Cylinder(2), cutoff=1e-2)
    assert "Projecting on the bands, momentum" in caplog.text


def test_a_request_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**7)
    with pytest.raises(mc.ModelError, match=r"needs about .* of memory.*smaller Ly"):
        FLAT_BAND.compile(mc.Cylinder(8))


def _three_bodies():
    return haldane_with(a.n(x, y) * b.n(x, y) * a.n(x + 1, y))


def _unequal_partners():
    term = a(x, y).dag * b.n(x, y) * a(x + 1, y)
    return haldane_with(term + 2 * term.dag)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (models.kagome, {"bands": [2]}, r"Bands 1 and 2 touch.*bands=\[1, 2\]"),
        (models.square_hubbard, {}, "Each spin or valley counts as a band"),
        (models.kagome, {"bands": [0, 1, 2], "subtract": [1, 0, 0]}, "`subtract` cannot tell them apart"),
        (models.haldane, {"bands": [2]}, "no band 2"),
        (models.haldane, {"bands": [-1]}, "no band -1"),
        (models.haldane, {"bands": 0}, "must list different bands"),
        (models.haldane, {"bands": [0, 0]}, "must list different bands"),
        (models.haldane, {"subtract": 2}, "occupation from 0 to 1"),
        (models.haldane, {"subtract": [1, 0]}, "one for each"),
        (models.haldane, {"subtract": "filled"}, "occupation from 0 to 1"),
        (models.haldane, {"kinetic": 1j}, "kinetic must be real"),
        (models.haldane, {"interaction": np.exp}, "is for a Continuum"),
        (models.kondo, {}, "is a spin"),
        (models.bose_hubbard, {}, "is a boson"),
        (models.square_tj, {}, "is under `exclude`"),
        (models.p_ip, {}, "conserved particle number"),
        (lambda: "haldane", {}, "needs a Hamiltonian"),
        (_three_bodies, {}, "more than two particles"),
        (_unequal_partners, {}, "not Hermitian"),
        (lambda: haldane_with(a.n(0, y) * b.n(0, y)), {}, "at a fixed place"),
        (lambda: haldane_with((-1) ** x * a.n(x, y) * b.n(x, y)), {}, "does not repeat with the cell"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.Projected(model(), **options).compile(mc.Cylinder(3))


@pytest.mark.parametrize(
    ("cylinder", "options", "message"),
    [
        (3, {}, "Expected a cylinder"),
        (mc.Cylinder(3), {"cutoff": 0}, "cutoff must be a positive energy"),
        (mc.Cylinder(3, finite=True, edges="bonds"), {}, "Leave out `edges`"),
        (mc.Cylinder(3, twist=1e6), {}, "modulo 2π"),
        slow(mc.Cylinder(3), {"params": {"t2": 1e-3}}, "reach further than 192 rings"),
    ],
)
def test_bad_compilations_are_refused(cylinder, options, message):
    with pytest.raises(mc.ModelError, match=message):
        FLAT_BAND.compile(cylinder, **options)
