"""The choice of the cell, and what is said when no cell will do.

Bounds that are not derived here are ⟨H⟩ of states that release 0.1.0 found in a cell given by hand.
"""

from dataclasses import replace

import numpy as np
import pytest
from random_models import random_model
from solver_cases import c, down, hofstadter, solve, spinless_chain, up
from tiers import release, tiered

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.exchange.monomials import monomials
from mpocompiler.solver.course import Solve
from mpocompiler.solver.request.period import shortest_cell
from mpocompiler.solver.request.task import Request
from mpocompiler.solver.search.starts import Starts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "Ly", "params", "filling", "chi", "bound"),
    [
        ("triangular_hubbard", 4, {"U": 9}, "1/2", 128, -0.519711),
        release("square_hubbard", 4, {"U": 8}, "1/4", 128, -1.0079),
        ("square_tv", 5, {"V": 1}, "2/5", 96, -0.570552),
        release("square_tv", 6, {"V": 1}, "1/3", 128, -0.598716),
        release("square_tv", 4, {"V": 0.5}, "1/4", 96, -0.601192),
    ],
)
def test_the_default_call_finds_the_cell(model, Ly, params, filling, chi, bound):
    result = solve(models.MODELS[model]().compile(mc.Cylinder(Ly), params), filling=filling, chi=chi)
    assert result.energy_per_site < bound + 2e-3
    assert result.rings == result.cells[0]["rings"] > 1


@pytest.mark.release
# With seeds 0 and 7, on some processors, the sea of two rings falls into a local minimum.
@pytest.mark.parametrize("seed", [0, 1, 7])
def test_a_longer_cell_is_not_above_one_that_it_contains(seed):
    energies = {}
    for rings in (2, 4):
        mpo = models.triangular_hubbard().compile(mc.Cylinder(4, rings=rings), {"U": 9})
        result = solve(mpo, filling="1/2", chi=128, seed=seed)
        assert (result.rings, result.cells) == (rings, [])
        assert result.energy_per_site < -0.52  # States that repeat every ring end near -0.51.
        energies[rings] = result.energy_per_site
    assert energies[4] <= energies[2] + 1e-4


@pytest.mark.parametrize("rings", [None, 2, 4])
def test_twice_the_cell_of_the_leader_gets_a_second_try(rings):
    mpo = models.triangular_hubbard().compile(mc.Cylinder(4, rings=rings), {"U": 9})
    task = Request.checked(filling="1/2", chi=128).on(mpo)
    lineup = Starts(task, Solve(task, None, None).field, task.cells, stiff=False, frozen=False)
    [leader] = [start for start in lineup.first if start.sector == (1, (4, 2, 2, 0)) and start.kind == "sea"]
    rough = [start.sector for start in lineup.neighbours([leader], -0.51, True) if start.kind == "rough"]
    assert rough == [(2, (8, 4, 4, 0))]  # The sea of one ring is a product state, with nothing to cut away.


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_two_fermi_seas_get_a_cell_that_fits_both(basis):
    # The rungs split the bands by 2, so that they hold 2/3 and 1/3.
    hop = -c(x, y).dag * (c(x + 1, y) + c(x, y + 1) / 2)
    result = solve(
        mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(2), basis=basis), filling="1/2", chi=32, tol=1e-5
    )
    # The real basis does not tie the number at each momentum to the cell, so a shorter one does as well.
    assert result.rings == (3 if basis == "mixed" else 2)
    assert result.state.momentum_occupations().mean(axis=0).ravel() == pytest.approx([2 / 3, 1 / 3], abs=1e-3)
    assert 0 < result.energy_per_site - (-(3**0.5) / np.pi - 1 / 6) < 3e-3
    compared = sorted(cell["rings"] for cell in result.cells)
    assert {1, 3} <= set(compared)
    assert f"Cells of {', '.join(map(str, compared))} rings were compared" in repr(result)


def test_the_shortest_cell_wins_a_tie():
    result = solve(spinless_chain(4).compile(mc.Cylinder(1)), filling="1/2", chi=16)
    assert (result.converged, [cell["rings"] for cell in result.cells]) == (True, [2, 4])


def test_a_band_insulator_needs_no_contest():
    sweeps = []
    result = solve(hofstadter(4, 0.1), filling="1/3", chi=32, on_sweep=sweeps.append)
    assert (result.rings, result.K, len(result.cells), len(sweeps)) == (3, 2, 1, len(result.history))
    assert "no other cell or sector was tried" in repr(result)


@pytest.mark.parametrize("options", [{"K": 0}, {"initial": [1, 0, 0, 1, 0]}])
def test_a_sector_or_a_start_fixes_the_cell(options):
    result = solve(
        spinless_chain(10, 10).compile(mc.Cylinder(1)), filling="2/5", chi=8, max_sweeps=4, **options
    )
    assert (result.rings, result.cells) == (5, [])


@pytest.mark.slow
def test_an_order_longer_than_the_filling_asks_for():
    result = solve(spinless_chain(10, 10).compile(mc.Cylinder(1)), filling="2/5", chi=24)
    assert (result.converged, result.rings) == (True, 10)
    assert result.energy_per_site == pytest.approx(0.9212477, abs=1e-6)


@pytest.mark.slow
def test_a_classical_pattern_names_a_cell_that_no_fermi_sea_does():
    # Only the third neighbours repel, and the first attract, so three full sites follow three empty ones.
    result = solve(spinless_chain(-8, 0, 30).compile(mc.Cylinder(1)), filling="1/2", chi=12)
    assert (result.converged, result.rings) == (True, 6)
    assert result.energy_per_site < -8 / 3
    assert "at (π/3, 0)" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_a_metal_that_locks_to_a_given_cell_says_so(basis):
    mpo = models.square_tv().compile(mc.Cylinder(3, rings=4), {"V": 0.01}, basis=basis)
    result = solve(mpo, filling="1/3", chi=32, tol=1e-5)
    assert (result.converged, result.rings) == (False, 4)
    assert "Hartree-Fock" in result.problems[0] and "Fermi momenta" in result.problems[0]
    assert "have locked" in result.problems[0] or basis == "real"
    # The Hartree-Fock energy is -0.72952.
    assert float(result.problems[0].split()[3]) == pytest.approx(result.energy_per_site + 0.72952, rel=0.05)


@pytest.mark.slow
def test_phase_separation_is_named():
    hop = -up(x, y).dag * up(x + 1, y) - down(x, y).dag * down(x + 1, y)
    here, there = (up.n(ring, y) + down.n(ring, y) for ring in (x, x + 1))
    result = solve(
        mc.Hamiltonian(hop + hop.dag - 2 * here * there).compile(mc.Cylinder(1)), filling="1/2", chi=24
    )
    assert "phase separation" in result.problems[0]
    assert "fillings 0 and 1 have the lower energy -4 per site" in result.problems[0]
    assert "rings=" not in " ".join(result.problems)


@pytest.mark.slow
@pytest.mark.parametrize(("V", "separates"), [(-1.5, False), (-2.5, True)])
def test_the_chain_separates_beyond_its_ferromagnetic_point(V, separates):
    result = solve(spinless_chain(V).compile(mc.Cylinder(1)), filling="1/2", chi=16, tol=1e-5)
    assert ("phase separation" in repr(result), result.converged) == (separates, not separates)


def terms_of(mpo, cells):
    """The monomials that begin in `cells` cells, by their sites."""
    return {
        (kind, *(row + cell * len(mpo.sites))): weight
        for kind, (sites, weights) in monomials(mpo).terms.items()
        for row, weight in zip(sites, weights, strict=True)
        for cell in range(cells)
        if any(kind) and abs(weight) > 1e-10
    }


@pytest.mark.parametrize("seed", tiered(range(12), quick=range(4)))
def test_the_period_of_an_mpo_is_found_whatever_its_gauge(seed):
    model, basis = random_model(seed, finite=False, max_sites=6), "mixed" if seed % 2 else "real"
    period = model.H.compile(model.cylinder).chain.rings
    long = model.H.compile(replace(model.cylinder, rings=2 * period), basis=basis)
    short = shortest_cell(long)
    assert short.chain.rings == period
    assert terms_of(short, 2) == pytest.approx(terms_of(long, 1), abs=1e-10)


@pytest.mark.parametrize("weak", [1, 1e-3])
def test_a_weak_modulation_beside_a_large_coupling_keeps_its_period(weak):
    H = spinless_chain(1e6)
    H = mc.Hamiltonian(H.expr + weak * (-1) ** x * c.n(x, y) * c.n(x + 1, y))
    assert shortest_cell(H.compile(mc.Cylinder(1, rings=4))).chain.rings == 2


def test_cells_are_compared_by_energies_that_states_have():
    # Away from half filling, a state that is not yet in its canonical form seems to lie below the Fermi sea.
    hop = -c(x, y).dag * c(x + 1, y)
    mpo = mc.Hamiltonian(hop + hop.dag - 2 * c.n(x, y)).compile(mc.Cylinder(1))
    result = solve(mpo, filling="1/4", chi=32, tol=1e-4)
    exact = -(2**0.5) / np.pi - 1 / 2
    assert [cell["rings"] for cell in result.cells] == [4, 8]
    assert all(0 < cell["energy_per_site"] - exact < 1e-3 for cell in result.cells)


def test_few_sweeps_reach_chi_where_no_search_is_needed():
    result = solve(hofstadter(4, 0.1), filling="1/3", chi=64, max_sweeps=2)
    assert result.history.chi[-2:].tolist() == [64, 64]
    assert result.history.stage[-3:].tolist() == ["ramp", "expand", "polish"]
