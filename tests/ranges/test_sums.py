"""Infinite sums against Fock-space matrices, closed forms and their own structure."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from long_ranges import (
    EXPONENTIALS,
    HALF_PLANE,
    OTHERS,
    c,
    d,
    down,
    e,
    norm,
    r,
    random_case,
    rings_for,
    up,
    window,
)
from tiers import tiered

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.ranges import quadrature

oo = sp.oo
along, anywhere = c.n(x, y) * c.n(x + d, y), c.n(x, y) * c.n(x + d, y + e)
CHAIN = mc.Cylinder(1)


def chain_couplings(mpo, distances):
    """V(d) of a chain whose MPO holds only Σ V(d) n(x) n(x+d)."""
    W = mpo.tensor(0)
    powers = (np.linalg.matrix_power(W[1:-1, 1:-1, 0, 0], int(each) - 1) for each in distances)
    return np.array([W[0, 1:-1, 1, 1] @ power @ W[1:-1, -1, 1, 1] for power in powers])


@pytest.mark.parametrize("seed", tiered(range(16), quick=(1, 2, 12)))
def test_exponentials_are_exact(seed):
    case = random_case(seed, EXPONENTIALS)
    rings = rings_for(case, 8)
    expected = case.matrix(rings).toarray()
    finite, infinite = (case.H.compile(case.cylinder(each), basis=case.basis) for each in (rings, None))
    assert finite.error == infinite.error == 0
    assert abs(finite.to_matrix() - expected).max() < 1e-12
    assert abs(window(infinite, rings) - expected).max() < 1e-12
    assert (finite.dtype == float) == (abs(expected.imag).max() < 1e-13)


@pytest.mark.parametrize("seed", tiered(range(16), quick=(1, 12), ci=set(range(14)) - {6}))
def test_other_decays_are_exact_on_a_finite_cylinder_or_within_the_error(seed):
    case = random_case(seed, [*OTHERS, EXPONENTIALS[0]])
    rings = rings_for(case, 8)
    expected, sites = case.matrix(rings).toarray(), rings * case.Ly
    exact = case.H.compile(case.cylinder(rings), basis=case.basis)
    assert exact.error == 0 and abs(exact.to_matrix() - expected).max() < 1e-12
    for tol in (3e-2, 1e-6):
        mpo = case.H.compile(case.cylinder(rings), basis=case.basis, tol=tol)
        matrix = mpo.to_matrix().toarray()
        assert norm(matrix - expected) / sites <= mpo.error + 1e-13 and mpo.error <= tol
        assert abs(matrix - matrix.conj().T).max() < 1e-12
        assert (mpo.dtype, mpo.charges) == (exact.dtype, exact.charges)
    mpo = case.H.compile(case.cylinder(), basis=case.basis, tol=1e-3)
    cells = -(-rings // mpo.chain.rings)
    assert norm(window(mpo, rings) - expected) <= mpo.error * cells * mpo.chain.rings * case.Ly + 1e-12


@pytest.mark.parametrize("power, tol", [(2, 1e-8), (3, 1e-11), (1.5, 1e-3)])
def test_a_power_law_is_fitted_out_to_any_distance(power, tol):
    mpo = mc.Hamiltonian(mc.Sum(along / d**power, (d, 1, oo))).compile(CHAIN, tol=tol)
    distances = np.unique(np.geomspace(1, 1e12, 2000).astype(int))
    errors = abs(chain_couplings(mpo, distances) - distances ** -float(power))
    assert np.trapezoid(errors, distances) < mpo.error <= tol
    W = mpo.tensor(0)
    total = W[0, 1:-1, 1, 1] @ np.linalg.solve(np.eye(len(W) - 2) - W[1:-1, 1:-1, 0, 0], W[1:-1, -1, 1, 1])
    assert abs(total - float(mpmath.zeta(power))) <= mpo.error
    assert mpo.bond_dims[0] < 40


def test_loops_that_are_slow_and_close_stay_apart():
    rates = np.geomspace(1e-6, 1e-2, 9) * np.sqrt(2)
    H = mc.Hamiltonian(mc.Sum(sum(rate * sp.exp(-rate * d) for rate in rates) * along, (d, 1, oo)))
    mpo, distances = H.compile(CHAIN), np.array([1, 100, 10**4, 10**6])
    assert mpo.bond_dims == [11]
    assert np.allclose(chain_couplings(mpo, distances), np.exp(-np.outer(distances, rates)) @ rates, 1e-8, 0)


def test_equal_loops_share_their_states():
    def total(*place):
        return up.n(*place) + down.n(*place)

    H = mc.Hamiltonian(mc.Sum(sp.exp(-d - abs(e)) * total(x, y) * total(x + d, y + e), *HALF_PLANE))
    assert H.compile(mc.Cylinder(3)).bond_dims[0] == 2 + 3
    in_two_parts = mc.Sum(along / 2**d, (d, 3, oo)) + mc.Sum(along / 2**d, (d, 1, 2))
    assert mc.Hamiltonian(in_two_parts).compile(CHAIN).bond_dims == [3]


def test_a_wave_stays_real():
    mpo = mc.Hamiltonian(mc.Sum(sp.cos(d) * along / 2**d, (d, 1, oo))).compile(CHAIN)
    distances = np.arange(1, 9)
    assert (mpo.dtype, mpo.bond_dims, mpo.loops) == (float, [4], True)
    assert np.allclose(chain_couplings(mpo, distances), np.cos(distances) / 2.0**distances, 0, 1e-15)


def test_a_pattern_on_the_far_site_is_exact():
    H = mc.Hamiltonian(mc.Sum((x + d) % 3 * along / 2**d, (d, 1, oo)))
    n = np.array([[state >> (5 - site) & 1 for site in range(6)] for state in range(64)])
    expected = sum(b % 3 / 2 ** (b - a) * n[:, a] * n[:, b] for b in range(6) for a in range(b))
    assert abs(window(H.compile(CHAIN), 6) - np.diag(expected)).max() < 1e-13


def test_parameters_stay_symbolic_in_a_loop():
    V, xi = sp.symbols("V xi", real=True)
    H = mc.Hamiltonian(mc.Sum(V * sp.exp(-d / xi) * along, (d, 1, oo)))
    machine = H.machine(CHAIN)
    assert H.parameters == (V, xi)
    assert sp.simplify(machine.coefficient("n0 n7") - V * sp.exp(-7 / xi)) == 0
    assert machine.graph.has_edge((0, 1), (0, 1))
    assert chain_couplings(machine.bind({"V": 3, "xi": 2}).to_mpo(), [4]) == pytest.approx(3 * np.exp(-2))


def test_a_background_charge_gives_its_lattice_sum():
    """Σ 1/r³ over the square lattice is 4 ζ(3/2) β(3/2); the axis d = 0 holds 2 ζ(3) of it."""
    half = float(4 * mpmath.zeta(1.5) * mpmath.dirichlet(1.5, [0, 1, 0, -1]) - 2 * mpmath.zeta(3)) / 2
    H = mc.Hamiltonian(mc.Sum((c.n(x, y) - 0.25) * (c.n(x + d, y + e) - 0.25) / r**3, *HALF_PLANE))
    matrix = H.compile(mc.Cylinder(1, rings=1, finite=True)).to_matrix().toarray()
    assert np.allclose(matrix.diagonal(), [half / 16, half / 16 - half / 2], 1e-12, 0)


@pytest.mark.parametrize("twist", [0, 0.01, 2])
def test_images_of_a_power_law_are_summed_to_rounding(twist):
    hop = mc.Sum(c(x, y).dag * c(x, y + e) / e**2, (e, 1, oo))
    mpo = mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(3, twist=twist))
    k = (2 * np.pi * np.arange(3) + twist) / 3
    levels = [mpo.tensor(site)[0, -1, 1, 1] for site in range(3)]
    assert np.allclose(levels, np.pi**2 / 3 - np.pi * k + k**2 / 2, 0, 1e-13)


@pytest.mark.parametrize("z", [1.0, -1.0, 0.999, np.exp(1e-4j)])
def test_the_quadrature_gives_polylogarithms(z):
    values = (quadrature.rule(z, 50).nodes + 1) ** -1.5
    weights = quadrature.completed(z, 50, quadrature.falloff(values, z, 50)).weights
    assert abs(z * values @ weights - complex(mpmath.polylog(1.5, z))) < 1e-12


def test_a_fit_keeps_the_spin_symmetry():
    def spin(*place):
        flip = up(*place).dag * down(*place)
        return flip + flip.dag, -1j * (flip - flip.dag), up.n(*place) - down.n(*place)

    exchange = sum(a * b for a, b in zip(spin(x, y), spin(x + d, y), strict=True))
    charge = (up.n(x, y) + down.n(x, y)) * (up.n(x + d, y) + down.n(x + d, y))
    H = mc.Hamiltonian(mc.Sum(exchange / 2**d + charge / d**3, (d, 1, oo)))
    turn = mc.Hamiltonian(spin(x, y)[0]).compile(mc.Cylinder(1, rings=4, finite=True)).to_matrix()
    for tol in (0.5, 0.05):
        mpo = H.compile(CHAIN, tol=tol)
        matrix = window(mpo, 4)
        assert mpo.error > tol / 100 and abs(matrix @ turn - turn @ matrix).max() < 1e-12


@pytest.mark.slow
def test_screened_coulomb_needs_few_states_at_any_screening_length():
    H = models.screened_coulomb(models.hofstadter())
    short, long = (H.compile(mc.Cylinder(10), {"V": 0, "xi": xi}, tol=1e-6) for xi in (5, 10))
    assert short.bond_dims[0] <= long.bond_dims[0] <= min(70, 1.1 * short.bond_dims[0])
    assert (short.dtype, short.charges) == (float, ("N", "K"))


hop = c(x, y).dag * c(x + d, y)


@pytest.mark.parametrize(
    "expr, tol, message",
    [
        (mc.Sum(anywhere / r, *HALF_PLANE), 1e-6, "diverges.*Screen it"),
        (mc.Sum(anywhere / r**2, *HALF_PLANE), None, "diverges"),
        (mc.Sum(along / d, (d, 1, oo)), 1e-3, "diverges"),
        (mc.Sum((-1) ** d * along / d, (d, 1, oo)), 1e-3, "diverges"),
        (mc.Sum(along, (d, 1, oo)), None, "diverges"),
        (mc.Sum(sp.exp(d) * along / d, (d, 1, oo)), 1e-3, "diverges"),
        (mc.Sum(along / d**1.1, (d, 1, oo)), 1e-6, "too slowly for tol"),
        (mc.Sum(along / d**3, (d, 1, oo)), 1e-16, "too slowly|cannot be fitted"),
        (mc.Sum(along * sp.exp(-d) / d, (d, 1, oo)), 1e-16, "cannot be fitted"),
        (mc.Sum(anywhere * sp.exp(-r) / r, *HALF_PLANE), None, r"not a pure exponential.*tol=1e-6"),
        (mc.Sum(along / d**2, (d, -oo, oo)), 1e-3, r"infinite for n_c\(x,y\) n_c\(x,y\)"),
        (mc.Sum(along / (d - 3) ** 2, (d, 1, oo)), 1e-3, "NaN or infinite"),
        (mc.Sum(hop / 2**d, (d, 1, oo)), None, "not Hermitian"),
        (mc.Sum(hop / d**3, (d, 1, oo)), 1e-3, "not Hermitian"),
        (
            mc.Sum(hop / 2**d + hop.dag * (3**-d + 1 / 6), (d, 1, 1))
            + mc.Sum(hop / 2**d + hop.dag / 3**d, (d, 2, oo)),
            None,
            "not Hermitian",
        ),
        (
            mc.Sum(c.n(x, y) * c.n(x, y + e) * sp.Heaviside(999 - e) / e**2, (e, 1, oo)),
            None,
            "steps|computed",
        ),
        (mc.Sum(anywhere / (1 + (e - d) ** 4) / d**3, *HALF_PLANE), 1e-3, "peaks"),
        (mc.Sum(along / 2**d, (d, 1, oo)), 0, "positive energy"),
    ],
)
def test_refusals(expr, tol, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.Hamiltonian(expr).compile(mc.Cylinder(2), tol=tol)
