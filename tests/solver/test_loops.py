"""The solver on MPOs that loop, against Bloch bands, lattice sums and TeNPy."""

import logging
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from long_ranges import HALF_PLANE, c, d, down, e, r, up
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import models, solver, x, y
from mpocompiler.solver.request.period import shortest_cell
from mpocompiler.solver.search.terms import Terms

oo = sp.oo
along = c.n(x, y) * c.n(x + d, y)


def staggered(decay, Ly=1, **options):
    """Hops of -decay(d) along x and -0.2 around, in a staggered potential that opens a gap."""
    hop = mc.Sum(decay * c(x, y).dag * c(x + d, y), (d, 1, oo)) + 0.2 * (Ly > 1) * c(x, y).dag * c(x, y + 1)
    return mc.Hamiltonian(-hop - hop.dag + 2 * (-1) ** x * c.n(x, y)).compile(mc.Cylinder(Ly), **options)


def band_energy(decay, count=2**18):
    """Per site, of the filled lower band of `staggered`. The hops around the ring average to nothing."""
    distances = np.arange(1, count // 2)
    hops = np.zeros(count)
    hops[distances] = hops[-distances] = -sp.lambdify(d, decay)(distances.astype(float))
    here, folded = np.fft.fft(hops).real.reshape(2, -1)
    return ((here + folded) / 2 - np.hypot((here - folded) / 2, 2)).mean() / 2


@pytest.mark.parametrize(
    "decay, Ly, tol",
    [(sp.exp(-d / 2), 1, None), slow(1 / d**3, 1, 1e-6), slow(1 / d**2, 2, 1e-6)],
)
def test_hopping_gives_the_energy_of_its_bands(decay, Ly, tol):
    mpo = staggered(decay, Ly, tol=tol)
    result = solver.idmrg(mpo, filling="1/2", chi=32 * Ly, threads=1)
    assert mpo.loops and result.converged
    assert abs(result.energy_per_site - band_energy(decay)) < (mpo.error or 1e-10)


@pytest.mark.parametrize("seed", tiered(range(4), quick=[0]))
def test_the_error_never_understates_that_of_a_crystal(seed):
    """One particle on every third site has the energy ζ(p) / 3^(p+1) per site."""
    rng = np.random.default_rng(seed)
    power, tol = rng.uniform(2, 4), 10 ** rng.uniform(-8, -4)
    mpo = mc.Hamiltonian(mc.Sum(along / d**power, (d, 1, oo))).compile(mc.Cylinder(1), tol=tol)
    result = solver.idmrg(mpo, chi=4, initial=[1, 0, 0], threads=1)
    assert result.converged
    assert abs(result.energy_per_site - float(mpmath.zeta(power)) / 3 ** (power + 1)) <= mpo.error <= tol


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["real", "mixed"])
def test_dipoles_form_a_checkerboard_with_the_energy_of_its_lattice_sum(basis):
    """Σ 1/r³ over the square lattice is 4 ζ(3/2) β(3/2), and the checkerboard is √2 times as wide."""
    dipoles = mc.Sum(c.n(x, y) * c.n(x + d, y + e) / r**3, *HALF_PLANE)
    dipoles += mc.Sum(c.n(x, y) * c.n(x, y + e) / e**3, (e, 1, oo))
    mpo = mc.Hamiltonian(dipoles).compile(mc.Cylinder(2 if basis == "mixed" else 4), basis=basis, tol=1e-6)
    result = solver.idmrg(mpo, filling="1/2", chi=8, threads=1)
    expected = float(mpmath.zeta(1.5) * mpmath.dirichlet(1.5, [0, 1, 0, -1])) / 2**1.5
    assert result.converged and abs(result.energy_per_site - expected) <= mpo.error


def test_mean_field_theory_counts_the_whole_tail():
    """With every site filled, each of the ζ(2) per site is there, most of the last 1e-3 beyond any list."""
    terms = Terms(mc.Hamiltonian(mc.Sum(along / d**2, (d, 1, oo))).compile(mc.Cylinder(3), tol=1e-6))
    full = np.zeros(terms.hopping.shape)
    full[0] = np.eye(3)
    assert terms.plain and abs(terms.energy(full) - np.pi**2 / 6) < 2e-6


def test_a_longer_cell_is_reduced_to_the_period():
    assert (
        shortest_cell(
            mc.Hamiltonian(mc.Sum(along / 2**d, (d, 1, oo))).compile(mc.Cylinder(2, rings=3))
        ).chain.rings
        == 1
    )


@pytest.mark.parametrize("power", [2, 3])
def test_so_is_one_with_a_fitted_tail(power):
    H = mc.Hamiltonian(mc.Sum(along / d**power, (d, 1, oo)))
    short = shortest_cell(H.compile(mc.Cylinder(1, rings=4), tol=1e-3))
    # With every site filled, each distance counts once.
    filled = short.tensor(0)[:, :, 1, 1]
    passing = np.eye(len(filled) - 2) - filled[1:-1, 1:-1]
    energy = filled[0, -1] + filled[0, 1:-1] @ np.linalg.solve(passing, filled[1:-1, -1])
    assert short.chain.rings == 1
    assert energy == pytest.approx(float(sp.zeta(power)), abs=short.error)


def test_a_finite_cylinder_has_the_energy_of_its_matrix():
    H, cylinder = models.screened_coulomb(models.square_tv()), mc.Cylinder(2, rings=4, finite=True)
    half = np.bitwise_count(np.arange(256)) == 4
    expected = np.linalg.eigvalsh(H.compile(cylinder).to_matrix().toarray()[np.ix_(half, half)])[0]
    mpo = H.compile(cylinder, tol=1e-2)
    assert abs(solver.dmrg(mpo, filling="1/2", chi=16, threads=1).energy - expected) / 8 <= mpo.error


def tenpy_energy(mpo, occupations, **keywords):
    tenpy = pytest.importorskip("tenpy")
    model = mpo.to_tenpy()
    sites = model.lat.mps_sites()
    psi = tenpy.MPS.from_product_state(sites, occupations, bc="infinite", unit_cell_width=mpo.chain.rings)
    options = {
        "mixer": True,
        "mixer_params": {"amplitude": 1e-3, "disable_after": 4},
        "trunc_params": {"chi_max": 96},
        "N_sweeps_check": 2,
        "max_E_err": 1e-8,
        "max_S_err": 1e-4,
    }
    return tenpy.TwoSiteDMRGEngine(psi, model, options, **keywords).run()[0]


@pytest.mark.slow
def test_tenpy_reaches_the_same_energy():
    mpo = models.screened_coulomb(models.hofstadter()).compile(mc.Cylinder(3), {"Vc": 0.5, "xi": 2}, tol=1e-6)
    ours = solver.idmrg(mpo, filling="1/3", chi=96, threads=1).energy_per_site
    assert abs(tenpy_energy(mpo, [1, 0, 0, 0, 0, 1, 0, 1, 0]) - ours) < 1e-8


@pytest.mark.slow
def test_tenpy_takes_a_looping_string_with_the_option_that_is_named(caplog):
    with caplog.at_level(logging.WARNING, "mpocompiler"):
        start = {"init_env_data": {"force_init_method": "TM"}}
        energy = tenpy_energy(staggered(sp.exp(-d)), [0, 1], resume_data=start)
    assert f"resume_data={start}" in caplog.text
    assert abs(energy - band_energy(sp.exp(-d))) < 1e-9


def test_results_record_the_error(tmp_path):
    mpo = mc.Hamiltonian(mc.Sum(along / d**3, (d, 1, oo))).compile(mc.Cylinder(1), tol=1e-4)
    solver.idmrg(mpo, chi=2, initial=[1, 0], threads=1).save(tmp_path / "result.h5")
    result = solver.Result.load(tmp_path / "result.h5")
    assert result.mpo_error == mpo.error > 0 and "mpo_error" in repr(result)


def test_a_scan_tells_sums_and_tolerances_apart(tmp_path):
    def scanned(power, start, tol):
        H = mc.Hamiltonian(mc.Sum(along / d**power, (d, start, oo)))
        with ThreadPoolExecutor(1) as executor:
            options = {"initial": [1], "output": tmp_path / "scan.csv", "executor": executor}
            table = solver.scan(H, mc.Cylinder(1), {"chi": [1]}, mpo_tol=tol, **options)
        expected = float(mpmath.zeta(power, start))
        assert abs(table["energy_per_site"][0] - expected) <= table.result(0).mpo_error <= tol
        return table["status"][0]

    cases = [(3, 1, 1e-3), (4, 1, 1e-3), (3, 2, 1e-3), (3, 1, 1e-5), (3, 1, 1e-3)]
    assert [scanned(*each) for each in cases] == ["solved"] * 4 + ["reused"]


def spin_chain(decay, rings, **options):
    """A dimerised Hubbard chain, with a density and an exchange interaction that both fall as `decay`."""

    def parts(*place):
        flip, ups, downs = up(*place).dag * down(*place), up.n(*place), down.n(*place)
        return ups + downs - 1, (flip + flip.dag) / 2, (flip - flip.dag) / 2j, (ups - downs) / 2

    hop = sum(s(x, y).dag * s(x + 1, y) for s in (up, down)) * (1 + (-1) ** x * 0.8)
    tail = mc.Sum(decay * sum(a * b for a, b in zip(parts(x, y), parts(x + d, y), strict=True)), (d, 1, oo))
    H = mc.Hamiltonian(-hop - hop.dag + 4 * up.n(x, y) * down.n(x, y) + tail, orbitals=[up, down])
    return H.compile(mc.Cylinder(1, rings=rings), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "decay, rings, tol, compress",
    [(2**-d, None, None, None), (1 / d**3, 2, 1e-6, None), (1 / d**3, None, 1e-7, 1e-3)],
)
def test_multiplets_give_the_same_energy(decay, rings, tol, compress):
    mpo = spin_chain(decay, rings, tol=tol)
    mpo = mpo.compress(compress) if compress else mpo
    plain, singlet = (solver.idmrg(mpo, filling="1/2", chi=32, spin=spin, threads=1) for spin in (None, 0))
    assert mpo.loops and plain.converged and singlet.converged
    assert abs(plain.energy_per_site - singlet.energy_per_site) < 1e-7


def test_the_variance_of_a_tail_is_right_or_refused():
    def variance(decay, **options):
        hop = mc.Sum(decay * c(x, y).dag * c(x + d, y), (d, 1, oo))
        mpo = mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(1, rings=2), **options)
        return solver.State.product(mpo.chain, [1, 0]).variance(mpo)

    # Each particle can hop to the holes at the odd distances on both sides.
    assert variance(d**-3, tol=1e-6) == pytest.approx(np.pi**6 / 960, abs=1e-5)
    with pytest.raises(mc.ModelError, match="larger `tol`"):
        variance(d**-2, tol=1e-6)


def test_an_extrapolation_with_a_tail():
    found = solver.extrapolate(staggered(2**-d), chi=[2, 4, 8], filling="1/2", threads=1)
    assert found.energy_per_site == pytest.approx(band_energy(2**-d), abs=max(3 * found.error, 1e-9))
