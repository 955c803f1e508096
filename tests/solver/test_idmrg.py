"""Infinite cylinders against free fermions, the Bethe ansatz and TeNPy."""

import logging
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from solver_cases import hofstadter, hofstadter_correlations, solve
from tiers import release, slow

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.solver import State
from mpocompiler.solver.tensors import workspace

c = mc.Fermion("c")


@cache
def filled_band():
    return solve(hofstadter(4, 0), filling="1/3", chi=256)


@cache
def precise_band():
    return solve(hofstadter(3, 0), filling="1/3", chi=384, tol=1e-12).state


def test_free_fermions_with_default_options():
    result = filled_band()
    assert result.converged
    # From the Bloch bands and the correlation matrix.
    assert result.energy_per_site == pytest.approx(-0.8101228444, abs=1e-7)
    assert result.state.entropy() == pytest.approx(0.9699892, abs=2e-5)
    assert result.energy == pytest.approx(12 * result.energy_per_site)
    assert (result.rings, result.K, result.state.dtype) == (3, 2, np.float64)
    assert max(result.state.bond_dims) == 256
    assert list(result.history.chi) == sorted(result.history.chi)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("V", "filling", "at_256", "at_1024", "sectors"),
    # TeNPy 1.1.1, two-site iDMRG in mixed space.
    [
        (0.1, "1/3", -0.7926169, -0.7926896, {3}),
        (7, "1/9", -0.2702509, -0.2702778, {1, 3, 5}),
    ],
)
def test_interacting_hofstadter(V, filling, at_256, at_1024, sectors):
    result = solve(hofstadter(6, V), filling=filling, chi=256)
    assert result.converged
    assert at_1024 - 1e-5 <= result.energy_per_site <= at_256 + 3e-5
    assert result.K in sectors


@pytest.mark.slow
def test_sectors_that_are_too_close_to_call_go_on_to_half_of_chi():
    sectors = solve(hofstadter(6, 7, rings=3), filling="1/9", chi=400, max_sweeps=1).sectors
    furthest = {each["charges"]["K"]: each["chi"] for each in sectors if each["chi"] > 128}
    assert furthest == {1: 200, 3: 200, 5: 200}


@pytest.mark.release
def test_the_search_goes_on_while_it_cannot_tell():
    # At chi=100 a wrong sector is lowest. The Laughlin states have every third orbital filled.
    assert solve(hofstadter(12, 7), filling="1/9", chi=800, max_sweeps=1).K in (2, 6, 10)


@pytest.mark.parametrize(("Ly", "chi"), [(3, 96), release(4, 256)])
def test_both_bases_agree(Ly, chi):
    mixed, real = (solve(hofstadter(Ly, 1, basis), filling="1/3", chi=chi) for basis in ("mixed", "real"))
    assert mixed.converged and real.converged and real.K is None
    assert real.energy_per_site == pytest.approx(mixed.energy_per_site, abs=1e-7)
    operator = c(-1, 0).dag * c.n(0, 2) * c(3, 1)
    assert real.state.expect(operator) == pytest.approx(mixed.state.expect(operator), abs=1e-6)
    assert real.state.momentum_occupations() == pytest.approx(mixed.state.momentum_occupations(), abs=1e-5)


@pytest.mark.slow
def test_entanglement_against_the_correlation_matrix():
    state, Ly = precise_band(), 3
    # The torus has two cuts, so weight each mode of its left half by how near it is to the middle one.
    spectrum, entropy = [(0.0, 0, 0)], 0.0
    for k, matrix in enumerate(hofstadter_correlations(Ly, 120)):
        occupations, modes = np.linalg.eigh(matrix[:60, :60] + 1e-13 * np.diag(np.arange(60) >= 30))
        for n in occupations[((modes[30:] ** 2).sum(axis=0) > 0.5) & (abs(occupations - 0.5) < 0.5 - 1e-11)]:
            entropy -= n * np.log(n) + (1 - n) * np.log(1 - n)
            stay, flip, sign = -np.log(max(n, 1 - n)), -np.log(min(n, 1 - n)), 1 if n < 0.5 else -1
            flipped = [(level + flip, N + sign, (K + sign * k) % Ly) for level, N, K in spectrum]
            spectrum = sorted([(level + stay, N, K) for level, N, K in spectrum] + flipped)[:200]
    assert state.entropy() == pytest.approx(entropy, abs=1e-8)
    found = state.entanglement_spectrum()
    assert found.level[:30] == pytest.approx([level for level, _, _ in spectrum[:30]], abs=1e-4)
    # Levels are degenerate, so each is looked up among those of its charges.
    for index, (level, N, K) in enumerate(spectrum[:30]):
        rank = sum(other[1:] == (N, K) for other in spectrum[:index])
        assert found.level[(found["N"] == N) & (found["K"] == K)][rank] == pytest.approx(level, abs=1e-4)


@pytest.mark.slow
def test_correlations_against_the_correlation_matrix():
    state, Ly = precise_band(), 3
    by_momentum = hofstadter_correlations(Ly, 120)

    def exact(first, second, dy):
        return np.exp(2j * np.pi * np.arange(Ly) * dy / Ly) @ by_momentum[:, first, second] / Ly

    assert state.expect(c(-2, 1).dag * c(3, 2)) == pytest.approx(exact(-2, 3, 1), abs=1e-7)
    assert state.expect(c(4, 0) * c(0, 1).dag) == pytest.approx(-exact(0, 4, -1), abs=1e-7)
    distances = range(-2, 12)
    expected = [exact(1, 1 + distance, 1) for distance in distances]
    assert state.correlations(c(1, 0).dag, c(1, 1), distances) == pytest.approx(expected, abs=1e-7)
    wick = [exact(0, 0, 0) * exact(d, d, 0) - abs(exact(0, d, 1)) ** 2 for d in range(6)]
    assert state.correlations(c.n(0, 0), c.n(0, 1), range(6)) == pytest.approx(wick, abs=1e-7)
    assert state.momentum_occupations()[..., 0] == pytest.approx(
        np.einsum("kxx->xk", by_momentum)[:3], abs=1e-7
    )
    assert state.expect(c(0, 0)) == 0
    assert state.expect(2.5) == pytest.approx(2.5)


def test_correlations_cost_is_linear_in_distance(monkeypatch):
    monkeypatch.setattr(workspace, "SMALLEST_COUNTED_JOB", 0)
    state, costs = filled_band().state, []
    for farthest in (12, 24):
        before = workspace.flops()
        state.correlations(c(0, 0).dag, c(0, 0), range(1, farthest + 1))
        costs.append(workspace.flops() - before)
    assert 1.7 < costs[1] / costs[0] < 2.3


def test_correlation_length():
    # A dimerised chain decays by the ratio of its two hoppings from each dimer to the next.
    hop = (3 + (-1) ** x) / 4 * c(x, y).dag * c(x + 1, y)
    state = solve(
        mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(1)), filling="1/2", chi=40, tol=1e-12
    ).state
    length, exact = state.correlation_length(), 2 / np.log(2)
    # A finite chi always falls short of the edge of the continuum.
    assert 0.85 * exact < length < exact
    assert state.repeated(2).correlation_length() == pytest.approx(length, rel=1e-6)
    assert state.correlation_length({"N": 1}) == pytest.approx(length, rel=1e-6)
    assert state.correlation_length({"N": -1}) == pytest.approx(length, rel=1e-6)
    assert state.correlation_length({"N": 0}) == pytest.approx(length / 2, rel=0.05)
    assert state.correlation_length({"N": 50}) == 0
    assert State.product(state.chain, [0, 1]).correlation_length() == 0


@pytest.mark.slow
def test_the_cell_is_repeated_for_the_filling():
    result = solve(models.square_hubbard().compile(mc.Cylinder(1), {"U": 4}), filling="1/2", chi=48, tol=1e-6)
    assert (result.rings, result.state.charges) == (2, {"N": 2, "N_up": 1, "N_down": 1})
    assert "repeated 2 times" in repr(result)
    # Lieb and Wu's energy, and -2t per particle from the bond that wraps around a ring of one site.
    assert 0 < result.energy_per_site - (-0.5737293679 - 2) < 3e-4


@pytest.mark.slow
def test_a_topological_superconductor():
    result = solve(models.p_ip().compile(mc.Cylinder(1), {"mu": -1.5}), chi=16)
    k = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    band = -2 * np.cos(k) - 2 + 1.5
    assert result.converged
    assert result.energy_per_site == pytest.approx(
        np.mean(band - np.hypot(band, 2 * np.sin(k))) / 2, abs=1e-8
    )
    assert 0.3 < result.state.correlation_length() < 1 / np.log(4)


def test_hops_that_skip_sites_get_out_of_a_product_state():
    hop = c(x, y).dag * c(x + 5, y)
    mpo = mc.Hamiltonian(hop + hop.dag + 4 * (-1) ** x * c.n(x, y)).compile(mc.Cylinder(1))
    exact = -np.mean(np.hypot(4, 2 * np.cos(np.linspace(0, np.pi, 100, endpoint=False)))) / 2
    assert solve(mpo, filling="1/2", chi=128).energy_per_site == pytest.approx(exact, abs=2e-5)


@pytest.mark.parametrize(("factor", "offset"), [(1, 10**8), (1e-9, 0), (1e9, 0)])
def test_offsets_and_units_cost_no_precision(factor, offset):
    hop = c(x, y).dag * (c(x + 1, y) + c(x, y + 1) / 4)
    H = hop + hop.dag + 2 * (-1) ** x * c.n(x, y) + c.n(x, y) * c.n(x + 1, y)
    plain, changed = (
        solve(mc.Hamiltonian(each).compile(mc.Cylinder(2)), filling="1/2", chi=48)
        for each in (H, factor * H + offset)
    )
    assert changed.converged
    # 1.5e-8 is the spacing of floats at 1e8.
    assert (changed.energy_per_site - offset) / factor == pytest.approx(plain.energy_per_site, abs=3e-8)
    assert changed.state.entropy() == pytest.approx(plain.state.entropy(), abs=1e-6)


@pytest.mark.slow
def test_a_cell_that_does_not_fit_the_order_is_reported(caplog):
    H = models.square_tv()
    with caplog.at_level(logging.WARNING):
        short = solve(H.compile(mc.Cylinder(2, rings=1), {"V": 10}, basis="real"), filling="1/2", chi=8)
    assert not short.converged
    assert "does not fit the order" in short.problems[0] and "Cylinder(rings=2)" in short.problems[0]
    assert "has not converged" in caplog.text and "NOT converged" in repr(short)
    assert len(short.history) < 150
    fitting = solve(H.compile(mc.Cylinder(2, rings=2), {"V": 10}, basis="real"), filling="1/2", chi=8)
    assert fitting.converged
    assert fitting.energy_per_site < short.energy_per_site


def test_a_domain_wall_is_reported():
    # Strong attraction separates the chain into a full half and an empty one, with the wall in the cell.
    mpo = models.square_tv().compile(mc.Cylinder(1), {"V": -8})
    result = solve(mpo, chi=8, initial=[1, 1, 0, 0])
    assert not result.converged
    assert "domain wall" in result.problems[0]


@pytest.mark.parametrize(
    ("along", "around", "options"),
    [
        (1, 0.5, {"filling": "1/2", "seed": 0}),
        slow(1, 0.5, {"filling": "1/2", "seed": 1}),
        (0.5, 1, {"filling": "1/2", "K": 1}),
        slow(0.5, 1, {"filling": "1/4", "K": 1}),
    ],
)
def test_a_fermi_sea_that_does_not_fit_the_cell_is_never_called_converged(along, around, options):
    # Such a run can collapse into an exact eigenstate, such as one full momentum beside an empty one.
    hop = c(x, y).dag * (along * c(x + 1, y) + around * c(x, y + 1))
    try:
        problems = solve(
            mc.Hamiltonian(-hop - hop.dag).compile(mc.Cylinder(2, rings=1)), chi=16, **options
        ).problems
    except mc.ModelError as error:
        problems = [str(error)]
    assert "does not fit" in problems[0]


def test_the_split_between_species_is_named_and_checked():
    a, b = mc.Fermion("a"), mc.Fermion("b")
    hop = a(x, y).dag * a(x + 1, y) + b(x, y).dag * b(x + 1, y)
    mpo = mc.Hamiltonian(hop + hop.dag + a.n(x, y) - b.n(x, y)).compile(mc.Cylinder(1, rings=2))
    result = solve(mpo, filling="1/2", chi=32, tol=1e-5)
    assert "shared as N_a=1, N_b=1" in repr(result)
    assert "above the exact energy" in result.problems[0]


def test_a_wrong_sector_that_imitates_the_ground_state_loses():
    hop = c(x, y).dag * (0.3 * c(x + 1, y) + c(x, y + 1))
    # The interaction rules out the short cut for band insulators.
    H = mc.Hamiltonian(-hop - hop.dag + 2 * c.n(x, y) * c.n(x, y + 1))
    result = solve(H.compile(mc.Cylinder(2, rings=1)), filling="1/2", chi=48, seed=1)
    assert (result.converged, result.K) == (True, 0)
    assert [each["beaten"] for each in result.sectors] == [False, True]


def test_a_run_cut_short_says_so_and_reports_the_energy_of_its_state():
    result = solve(hofstadter(4, 1), filling="1/3", K=2, chi=[8, 24], max_sweeps=3)
    assert (result.converged, list(result.history.chi)) == (False, [8, 24, 24])
    assert "max_sweeps" in result.problems[-1]
    assert max(result.state.bond_dims) <= 24
    hops = [c(i, 0).dag * (c(i + 1, 0) + np.exp(2j * np.pi * i / 3) * c(i, 1)) for i in range(3)]
    pairs = [c.n(i, 0) * (c.n(i + 1, 0) + c.n(i, 1)) for i in range(3)]
    measured = result.state.expect(sum(pairs) - sum(hops) - sum(hops).dag) / 3
    assert result.energy_per_site == pytest.approx(measured, abs=1e-10)


@pytest.mark.slow
def test_runs_depend_on_the_seed_and_not_on_threads_or_the_disk(monkeypatch, tmp_path):
    monkeypatch.setattr(workspace, "SMALLEST_SHARED_JOB", 0)
    monkeypatch.setattr(workspace, "SMALLEST_COUNTED_JOB", 0)
    monkeypatch.setattr("mpocompiler.solver.environments.spill.SMALLEST_SPILLED", 0)
    options = {"filling": "1/3", "K": 2, "chi": 24, "max_sweeps": 4}
    variants = [{}, {"threads": 2}, {"scratch": tmp_path}, {"seed": 1}]
    energies = [solve(hofstadter(4, 1), **options, **variant).energy for variant in variants]
    assert energies[0] == energies[1] == energies[2] != energies[3]
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="Open files are listed there.")
def test_scratch_keeps_one_file_open(monkeypatch, tmp_path):
    monkeypatch.setattr("mpocompiler.solver.environments.spill.SMALLEST_SPILLED", 0)
    counts = []

    def count(_):
        counts.append(sum(str(tmp_path) in str(link.resolve()) for link in Path("/proc/self/fd").iterdir()))

    solve(hofstadter(4, 1), filling="1/3", K=2, chi=8, max_sweeps=2, scratch=tmp_path, on_sweep=count)
    assert set(counts) == {1}


@pytest.mark.slow
def test_the_work_of_a_sweep(monkeypatch):
    """Cost, pinned by counting: products per update, and operations against one product of dense blocks."""
    monkeypatch.setattr(workspace, "SMALLEST_COUNTED_JOB", 0)
    mpo, marks = hofstadter(6, 0.1), []
    result = solve(
        mpo, filling="1/3", K=3, chi=128, max_sweeps=14, on_sweep=lambda _: marks.append(workspace.flops())
    )
    updates = 2 * len(mpo.sites)
    assert result.history.matvecs[-6:].max() < 2.5 * updates
    cubes = np.mean([(tensor.left.dims**3).sum() for tensor in result.state.tensors])
    product = 8 * np.mean(mpo.bond_dims) * cubes
    assert marks[-1] - marks[-2] < 4 * updates * product
