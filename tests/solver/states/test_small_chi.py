"""What a result says when chi is small."""

import exact_energies as exact
import pytest
from command_line import mpoc
from ladders import finite
from solver_cases import solve

import mpocompiler as mc
from mpocompiler import models, x, y


@pytest.mark.parametrize("spin", [0, 1, 2])
def test_the_error_counts_multiplets(spin):
    result = solve(models.square_hubbard().compile(finite(4, 2), {"U": 8}), filling="1/2", chi=24, spin=spin)
    # The lowest level with Sz = S has the spin S on this bipartite lattice.
    true = result.energy_per_site - exact.hubbard_levels(4, 2, 8, 4 + spin, 4 - spin)[0] / 8
    assert true / 5 < result.chi_error < 5 * true


@pytest.mark.slow
@pytest.mark.parametrize(("V", "rings"), [(0, None), (0.5, 2)])
def test_the_advice_is_to_raise_chi_and_not_to_change_the_cell(V, rings):
    """Eight dimers cross each cut, which takes 256 states."""
    a, b = mc.Fermion("a"), mc.Fermion("b")
    hop = -0.3 * a(x, y).dag * b(x, y) - b(x, y).dag * (a(x + 1, y) + 0.2 * a(x, y + 1))
    mpo = mc.Hamiltonian(hop + hop.dag + V * a.n(x, y) * b.n(x, y)).compile(mc.Cylinder(8, rings=rings))
    result = solve(mpo, filling="1/2", chi=64, max_sweeps=60)
    assert "Raise chi" in result.problems[0]
    assert "rings=" not in " ".join(result.problems)
    assert result.chi_error > 0.15


@pytest.mark.slow
def test_the_cell_that_is_advised_is_not_the_one_in_use():
    mpo = models.square_tv().compile(mc.Cylinder(1, rings=4), {"V": -8})
    assert "Cylinder(rings=8)" in solve(mpo, chi=8, initial=[1, 1, 0, 0]).problems[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_crystal_that_four_states_miss_is_flagged(seed):
    mpo = models.square_tv().compile(mc.Cylinder(2), {"V": 10})
    result = solve(mpo, filling="1/2", chi=4, seed=seed)
    best = solve(mpo, filling="1/2", chi=16).energy_per_site
    assert result.converged == (result.energy_per_site < best + 1e-3)


def test_the_command_shows_the_chi_asked_for_and_a_line_for_each_start():
    shown = mpoc("solve square_hubbard --Ly 2 --rings 5 --finite --filling 1/2 --chi 12 --spin 0")
    assert int(shown.out.split(", discarding")[0].split()[-1]) <= 12
    starts = [line for line in shown.err.splitlines() if line.split()[0] == "search"]
    assert 2 <= len(starts) <= 4
    assert all("5 rings, N=10" in line for line in starts)
    assert [line.endswith("chosen") for line in starts].count(True) == 1
